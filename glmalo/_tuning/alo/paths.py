"""Refits that walk the whole path again, where one from the full fit would inherit its choices.

The left-out rows helped to set an adaptive penalty's weights, and to pick a concave one's local
minimum. So each fold here is fitted as cross-validation fits it.
"""

from collections.abc import Sequence

import numpy as np

from glmalo_cy.support import costs

from ..._model.coefficients import Coefficients, at_points, linear_predictor
from ..._support import Floats, Indices
from ..folds import Splits
from .curve import LeftOutCurve
from .folds import LEAST_FOLDS, Effects
from .full_fit import FullFit
from .refits import failed_share, refit_cost
from .relaxed import best_pairs
from .trust import MOST_RELIABLE_ERROR

MOST_PATHS = 64
_GOAL, _TOLERATED = 0.024, 0.01  # relative errors: of the folds, and of a leak that is let pass


def may_mislead(curve: LeftOutCurve, leaks: Floats) -> bool:
    """Whether these errors reach a point that could be chosen."""
    large = leaks > _TOLERATED
    return bool(large.any() and large[~curve.worse_than(curve.choices()[0], 1.5)].any())


def refit_until_reliable(curves: list[LeftOutCurve], seed: int) -> None:
    """A few folds find where the choices lie, and then more settle the path up to there."""
    full = curves[-1].full
    path_cost = refit_cost(full).sum() + costs.PATH_SET_UP
    is_cheap = len(full.units) * path_cost < full.x.thresholds.cheap_paths
    count, stop = len(full.units) if is_cheap else LEAST_FOLDS, full.shape[2]
    while not refit_paths(curves, count, stop, seed) and count < MOST_PATHS:
        pairs = best_pairs(curves)
        point, g = max(pairs, key=lambda pair: curves[pair[1]].errors[pair[0]])
        if curves[g].errors[point] <= MOST_RELIABLE_ERROR:
            return
        effects = Effects.of(curves[g].losses, curves[g].estimates.shifts[..., point, None], point)
        count = min(max(effects.folds_for(_GOAL, alone=False), 2 * count), MOST_PATHS)
        best, g = pairs[0]
        stop = min(int(np.flatnonzero(~curves[g].worse_than(best, 1))[-1]) + 3, full.shape[2])


def refit_paths(curves: list[LeftOutCurve], count: int, stop: int, seed: int) -> bool:
    """The first `stop` points, by `count` folds; returns whether each unit was left out alone."""
    full, units = curves[-1].full, curves[-1].full.units
    firsts, is_exact = units.rows[units.starts[:-1]], 1.5 * count >= len(units)
    # Dealt out in the order of y, with ties at random, so that no fold takes a whole class.
    keys = np.random.default_rng(seed).random(len(units)), *full.loss.response.y[firsts].T
    sets = units if is_exact else units.merged(np.lexsort(keys).argsort() % count)
    reached = np.zeros(full.shape[0], dtype=np.intp)
    _ = full.eta, full.couples_rows and full.row_losses  # before several threads ask for them

    def use(label: int, paths: Sequence[Coefficients], solved: int) -> None:
        rows = sets.members(label)
        reached[rows] = solved
        for curve, path in zip(curves, paths, strict=True):
            curve.estimates.shifts[rows, :, :stop] = _shifts(full, path, rows, stop)

    foldid = np.full(full.shape[0], -1)
    foldid[sets.rows] = np.arange(len(sets)).repeat(sets.sizes)
    assert full.refit_path is not None
    full.refit_path(Splits(list(range(len(sets))), foldid), stop, use)
    for curve in curves:
        curve.refresh(np.arange(stop))
        curve.methods[:stop] = "exact" if is_exact else "folds"
        for point in range(stop):
            effects = Effects.of(curve.losses, curve.estimates.shifts[..., point, None], point)
            noise = 0 if is_exact else effects.errors(len(sets), firsts[:0])
            (curve.errors[point],) = noise + failed_share(effects.losses, reached[firsts] > point)
    return is_exact


def _shifts(full: FullFit, path: Coefficients, rows: Indices, stop: int) -> Floats:
    loss, path = full.loss, at_points(path, slice(stop))
    level = np.tensordot(full.objective.scaling.centre[path.support], path.values, 1)
    if full.couples_rows:
        eta, kernel = linear_predictor(full.x, path, loss.offset) - level, loss.kernel()
        shares = np.array([kernel.row_losses(column.copy())[rows] for column in eta[:, 0].T]).T
        eta, last = eta[rows], shares - full.row_losses[rows, :stop]
    else:
        eta = linear_predictor(full.x, path, loss.kernel_offset, rows) - loss.origin
        last = (path.intercept[0] + level[0] - full.theta[0, 0, :stop]) * full.tracks_intercept
    if loss.target is not None:
        eta = (eta - loss.target.shift[:, None]) / loss.scale[:, None]
    shifts = np.empty((len(rows), loss.outputs + 1, stop))
    shifts[:, :-1], shifts[:, -1] = eta - full.eta[rows, :, :stop], last
    return shifts
