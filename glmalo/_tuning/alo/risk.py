"""The left-out risk along a path, by any of the methods."""

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from ..._support import Array, Floats, require_memory, stage, warn
from ..intervals import ErrorCounts
from ..own_measure import require_finite_score
from ..risk import require_finite_risk
from .curve import LeftOutCurve
from .full_fit import FullFit
from .methods import complete_leverages, refit_all, run_newton
from .paths import may_mislead, refit_paths, refit_until_reliable
from .refinement import Refinement
from .relaxed import RelaxedRefinement, offered_scores
from .trust import MOST_RELIABLE_ERROR, selection_errors

Keep = bool | Literal["lazy"]
METHODS = ("auto", "newton", "proximal", "exact")
COPIES = 6  # of an n x K x L array, at most: the predictions, the shifts, the losses, the leverage


class LeftOutRisk(NamedTuple):
    cvm: Floats
    cvsd: Floats
    method: Array
    error: Floats
    fit_preval: Floats | None = None  # these three are by row, if they are kept
    loss: Floats | None = None
    leverage: Floats | None = None
    error_counts: ErrorCounts | None = None


def leave_one_out(
    full: FullFit, key: str, method: str, update: str, seed: int, keep: Keep
) -> list[LeftOutRisk]:
    """For each gamma, under the measure `key`. `keep` asks for the rows' own results too."""
    if (summed := full.objective.source.left_out_risk(full, key, method, update, keep)) is not None:
        return [summed]
    full = replace(full, objective=full.objective.gathered())
    require_room_for_rows((*full.shape, len(full.gammas)))
    curves = [LeftOutCurve(full, key) for _ in full.gammas]
    curve, length = curves[-1], full.shape[2]
    with stage("Leave-one-out"), np.errstate(invalid="ignore"):  # Risks may be infinite.
        run_newton(curve, update, seed, thrifty=method == "auto")
        leaks = np.zeros(length)
        if full.sound_points < length:
            leaks = selection_errors(full, curve.optimism(np.arange(length)).total)
        if method == "auto" and not may_mislead(curve, leaks):
            (RelaxedRefinement if len(curves) > 1 else Refinement)(curves, seed).run()
    if method == "auto" and may_mislead(curve, leaks):
        refit_until_reliable(curves, seed)
    elif method == "exact" and leaks.any():
        refit_paths(curves, len(full.units), length, seed)
    else:
        if method in ("proximal", "exact"):
            refit_all(curves, method)
        for each in curves:
            each.errors += leaks
    if not np.isfinite(cvm := curve.scores()[0]).any():
        require_finite_score(curve.measure, cvm)
        require_finite_risk(cvm, [curve.tally(curve.row_scores)])
    if method == "auto" and keep:
        complete_leverages(curve, curve.choices()[0], update, seed)
    leverage = curve.estimates.leverage if keep else None
    return [_result(curve, g, leverage) for g, curve in enumerate(curves)]


def _result(curve: LeftOutCurve, g: int, leverage: Floats | None) -> LeftOutRisk:
    full, (cvm, cvsd) = curve.full, offered_scores(curve, g)
    errors = np.where(np.isfinite(curve.risks), curve.errors, np.inf)
    counts = full.error_counts(curve.estimates.shifts)
    risk = LeftOutRisk(cvm, cvsd, curve.methods, errors, error_counts=counts)
    if leverage is None:
        return risk
    eta = curve.estimates.shifts[:, :-1]
    eta = np.add(full.eta, eta, out=full.eta if g == len(full.gammas) - 1 else None)  # its last use
    eta = full.loss.unscaled(eta, slice(None))
    eta = eta if full.loss.family.has_output_axis else eta[:, 0]
    return risk._replace(fit_preval=eta, loss=curve.row_scores, leverage=leverage)


def require_room_for_rows(shape: tuple[int, ...]) -> None:
    advice = "lower nlambda, or give x as a memory map and leave keep=False"
    require_memory(shape, "leave-one-out's results for each row", advice, COPIES)


def warn_if_unreliable(errors: dict[str, float], method: str, by_folds: str) -> None:
    """`errors` are at the named choices, and `by_folds` names the call that cross-validates."""
    for name, error in errors.items():
        if not error <= MOST_RELIABLE_ERROR:
            advice = by_folds if method in ("auto", "exact") else f'method="auto" or {by_folds}'
            warn(
                f"the leave-one-out error at {name} is not reliable: it may be off by "
                f"{min(error, 9.99):.0%}; use {advice}"
            )
