"""Estimates of the relative error of the risk, where no refit measures it.

Every error is a share of the *optimism*: the part of the risk that leaving out adds to the
training loss. The constants are empirical; benchmarks/trust.py measures them on other problems.
"""

from typing import NamedTuple

import numpy as np

from ..._support import Array, Floats, Indices
from .full_fit import FullFit
from .losses import RowLosses, runs

MOST_RELIABLE_ERROR = 0.03
HOPELESS = 0.3  # an error at which Newton's step does not even say where the minimum is
_LEAST_OPTIMISM = 0.01  # for which x is read again from disk, to bound the leak through its scales
_OUTLIER = 0.6  # a column's concentration, where one row has about 3/4 of its variance


class Optimism(NamedTuple):
    """What the rows' shifts add to the risk at each point, as a share of it."""

    total: Floats
    leveraged: Floats  # each row's part times its leverage
    scatter: Floats  # the root sum of squares of those

    @classmethod
    def of(
        cls,
        losses: RowLosses,
        values: Floats,
        leverage: Floats,
        points: Indices | slice = slice(None),
    ) -> "Optimism":
        weights, (n, outputs, length) = losses.full.loss.weights, losses.full.shape
        result = np.empty((3, length))
        for run in runs(np.arange(length)[points], losses.full):
            unmoved = np.broadcast_to(0.0, (n, outputs + 1, run.stop - run.start))
            with np.errstate(invalid="ignore"):
                added = abs(values[:, run] - losses(unmoved, run))
                added *= weights[:, None] / np.maximum(losses.risk(values[:, run]), 1e-300)
            if not np.isfinite(added.sum()):
                added = np.where(np.isfinite(added), added, weights[:, None] > 0)
            result[0, run] = added.sum(axis=0)
            added *= np.minimum(leverage[:, run], 1)
            result[1:, run] = added.sum(axis=0), np.linalg.norm(added, axis=0)
        return cls(*result[:, points])

    def merged(self, other: "Optimism", share: Floats) -> "Optimism":
        """That of two sets of rows, of which `other` has this share of the risk."""
        a, b = np.array(self) * (1 - share), np.array(other) * share
        return Optimism(a[0] + b[0], a[1] + b[1], np.hypot(a[2], b[2]))


def curvature_errors(optimism: Optimism) -> Floats:
    """From keeping the full fit's curvature, which is wrong for rows that move far."""
    return 0.02 * optimism.total + 0.05 * optimism.leveraged + 0.25 * optimism.scatter


def newton_errors(full: FullFit, optimism: Optimism, probed: Array) -> Floats:
    errors = 0.1 * probed * optimism.total
    if not full.is_plain_ridge:  # coefficients may enter or leave
        # That averages out over rows, but only over those that a column touches.
        rows_per_column = max(full.x.stored / full.x.shape[1], 1)
        scatter = np.maximum(optimism.scatter, 2 * optimism.leveraged / rows_per_column**0.5)
        errors += 0.05 * optimism.total + 3 * scatter
    if not full.loss.is_quadratic:
        errors += curvature_errors(optimism)
    if full.clusters is not None:  # probes leave out only rows, and few clusters do not average
        errors += probed + 2 * optimism.total * full.unit_share**0.5
    return errors


def entry_errors(full: FullFit, points: Indices) -> Floats:
    """Newton's step leaves an empty model empty. Without a row, a whole group may enter it, or a
    coefficient that a concave penalty hardly shrinks."""
    penalty = full.objective.penalty
    if penalty.is_convex and not penalty.has_groups:
        return np.zeros(len(points))
    active = full.theta[np.isin(full.columns, penalty.penalised)].any(axis=1).sum(axis=0)
    width = active[active > 0][:1].sum() if penalty.is_convex else 2
    return (active[points] == 0) * 2 * full.unit_share * max(width, 1) ** 0.5


def leak_errors(full: FullFit, optimism: Floats, points: Indices) -> Floats:
    """From keeping the full data's scales, which the left-out unit has helped to set."""
    real = full.unrotated or full
    if not full.restandardises:
        return np.zeros(len(points))
    share = full.unit_share  # the penalty follows the weight
    active = real.theta[1:, :, points].any(axis=1)
    counts = active.sum(axis=0)
    is_worth_a_pass = real.x.in_memory or optimism.max(initial=0) > _LEAST_OPTIMISM
    if not (real.objective.options.standardize and is_worth_a_pass):
        return (optimism + (counts > 0)) * share
    excess = np.maximum(real.concentration - 3 * full.loss.squared_weight, 0)
    # Without its largest value, a column may be rescaled until it explodes on that row.
    outliers = (excess[real.objective.penalty.penalised] > _OUTLIER).any()
    mean = excess[real.columns[1:]] @ active / np.maximum(counts, 1)
    return optimism * (share + mean) + (share + 0.01 * outliers) * (counts > 0)


def selection_errors(full: FullFit, optimism: Floats) -> Floats:
    """At each point, from weights or a local minimum that the left-out unit has helped to choose.

    At worst every column then costs as much as each nonzero one is seen to, and twice that for the
    search among them.
    """
    if full.sound_points >= len(optimism):
        return np.zeros(len(optimism))
    real = full.unrotated or full
    candidates = len(real.objective.penalty.penalised) * full.shape[1]
    least = 2 * full.unit_share  # as in least squares
    errors = np.minimum(2 * candidates * np.maximum(optimism / np.maximum(real.sizes, 1), least), 1)
    errors[: full.sound_points] = 0
    return errors


def with_audit(
    prior: Floats, newton: Floats, refitted: Floats, errors: Floats, audited: Array
) -> Floats:
    """Raise the `prior` errors wherever the audited points show them to be too small."""
    if not audited.any():
        return prior
    with np.errstate(all="ignore"):
        seen = np.nan_to_num(abs(newton / refitted - 1) - errors, nan=0, posinf=1)[audited]
    return prior * max(1, float(np.max(seen / np.maximum(prior[audited], 1e-3))))
