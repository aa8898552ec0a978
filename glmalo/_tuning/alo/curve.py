"""From the rows' shifts to a risk curve, a few points at a time.

If row i has the weight w_i, the fitted linear predictor eta_i and the shift s_i, the left-out risk
under a loss L is

    cvm = sum_i w_i L(y_i, eta_i + s_i) / sum_i w_i

Its standard error is that of a ratio over the units (see `_tuning.risk`). Measures that have no
loss for each row, such as the AUC, are scored in `pooled`.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from glmalo_cy.support.runtime import Runtime

from ..._support import Array, Floats, Indices, map_tasks
from ..risk import risk_curve, unit_deviations
from ..tally import Groups, Scatter, Tally
from .full_fit import FullFit
from .losses import RowLosses, runs
from .pooled import pooled_score

Keep = bool | Literal["lazy"]

_BATCH_VALUES = 2**18  # A batch of points holds about this many linear predictors.
_LEAST_VALUES_PER_ROW = 4  # At least this many linear predictors of a row share a pass over x.

# A serial correlation is reported only if it exceeds both of these. At the first, a row's
# neighbours nearly halve what leaving the row out shows. The second is in standard errors.
_LEAST_SERIAL_CORRELATION = 0.3
_LEAST_SERIAL_Z = 3.5


class Method(NamedTuple):
    """The settings of a call of leave-one-out, as `alo_glmnet` describes them."""

    key: str  # the measure's key, such as "deviance"
    name: str  # the method's name, such as "newton"
    update: str = "auto"
    seed: int = 0
    keep: Keep = False


class LeftOutRisk(NamedTuple):
    """Leave-one-out's results for one gamma. The last axis of each field is that of the points."""

    cvm: Floats
    cvsd: Floats
    smooth: Floats  # the risk under the measure if that is smooth, or else the deviance
    method: Array  # the name of what has produced each point
    error: Floats  # the estimated error of `smooth`, relative to it
    infinite_row: Indices  # the first row whose loss is infinite, or -1
    serial: Floats  # the correlation of the residuals of rows that follow each other in time
    deviations: Floats  # the deviations of groups of units, for paired standard errors
    # The next three have a value for each row, and are present only with `keep`.
    fit_preval: Floats | None = None
    loss: Floats | None = None
    leverage: Floats | None = None
    error_table: Floats | None = None  # for prediction intervals

    @classmethod
    def of_curve(cls, cvm: Floats, cvsd: Floats, method: str) -> "LeftOutRisk":
        """Wrap a curve from another source, such as folds, with an estimated error of 0."""
        zeros = np.zeros(len(cvm))
        return cls(
            cvm=cvm,
            cvsd=cvsd,
            smooth=cvm,
            method=np.full(len(cvm), method),
            error=zeros,
            infinite_row=np.full(len(cvm), -1),
            serial=zeros,
            deviations=zeros[None],
        )

    @property
    def dependence(self) -> float:
        """The serial correlation at the best point, or 0 if the rows seem independent."""
        return float(self.serial[self.smooth.argmin()])

    def first(self, count: int) -> "LeftOutRisk":
        """Keep the first `count` points."""
        return LeftOutRisk._make(None if field is None else field[..., :count] for field in self)

    @classmethod
    def joined(cls, parts: "Sequence[LeftOutRisk]") -> "LeftOutRisk":
        """Concatenate the results for consecutive points."""
        if len(parts) == 1:
            return parts[0]
        return cls._make(
            None if pieces[0] is None else np.concatenate(pieces, axis=-1)
            for pieces in zip(*parts, strict=True)
        )


def joined_by_gamma(parts: Sequence[Sequence[LeftOutRisk]]) -> list[LeftOutRisk]:
    """Concatenate the results for consecutive points, where each part has one for every gamma."""
    return [LeftOutRisk.joined(of_gamma) for of_gamma in zip(*parts, strict=True)]


class EstimatedShifts(NamedTuple):
    """The shifts of all rows at some points, and the estimated error of the risk that they give."""

    shifts: Floats  # n x (K + 1) x points
    errors: Floats


# A function of the full fit at some points and of their positions, with a result for each gamma
ShiftEstimator = Callable[[FullFit, Indices], Sequence[EstimatedShifts]]


def score_points(
    full: FullFit, method: Method, points: Indices, estimate: ShiftEstimator
) -> list[LeftOutRisk]:
    """Compute each gamma's risk at `points`, from the shifts that `estimate` gives.

    The points are taken in small batches, unless each batch would cost a pass over an x that is
    not in memory.
    """
    rows, outputs, length = full.shape
    batch_size = length
    if full.x.in_memory:
        values_per_row = max(_BATCH_VALUES // rows, _LEAST_VALUES_PER_ROW)
        batch_size = max(values_per_row // outputs, 1)
    batches = np.array_split(points, math.ceil(len(points) / batch_size))

    def score_batch(batch: Indices, runtime: Runtime) -> list[LeftOutRisk]:
        part = full.at(batch)
        if len(batches) > 1:
            part = part.with_runtime(runtime)
        by_gamma = estimate(part, batch)
        by_run = [
            [_score_run(part, method, estimated, run) for estimated in by_gamma]
            for run in runs(part)
        ]
        return joined_by_gamma(by_run)

    return joined_by_gamma(map_tasks(score_batch, batches, full.objective.runtime))


def _score_run(
    full: FullFit, method: Method, estimated: EstimatedShifts, run: slice
) -> LeftOutRisk:
    """Compute one gamma's results at a few consecutive points."""
    shifts = estimated.shifts[..., run]
    measure = full.measure(method.key)
    smooth_losses = RowLosses.smooth(full, method.key)
    losses = smooth_losses(shifts, run)
    smooth_risk = smooth_losses.risk(losses)
    serial = _serial_correlation(full, shifts, run)
    error_counts = full.error_counts(shifts, run)
    if measure.ignores_level:
        shifts = _without_intercept_shift(full, shifts, run)
    if measure.score is None and smooth_losses.key != method.key:
        losses = RowLosses(full, method.key)(shifts, run)
    tally, groups = _tally_units(full, method.key, losses)
    if measure.score is None:
        cvm, cvsd = risk_curve([tally], by_rows=True)
        deviations = unit_deviations(groups.totals, groups.sizes)
    else:
        cvm, cvsd, deviations = pooled_score(full, measure, shifts, run)
    assert tally.infinite_row is not None
    risk = LeftOutRisk(
        cvm=cvm,
        cvsd=cvsd,
        smooth=smooth_risk,
        method=np.full(len(cvm), method.name),
        error=estimated.errors[run],
        infinite_row=tally.infinite_row,
        serial=serial,
        deviations=deviations,
        error_table=None if error_counts is None else error_counts.table(),
    )
    if not method.keep:
        return risk
    eta = full.predictions(shifts, run)
    if not full.loss.family.has_output_axis:
        eta = eta[:, 0]
    return risk._replace(fit_preval=eta, loss=losses)


def _without_intercept_shift(full: FullFit, shifts: Floats, run: slice) -> Floats:
    """Adjust the shifts for a measure that only ranks the rows.

    Leaving a row out moves the intercept away from the row's class. That says nothing of how the
    row ranks against others, and would give an empty model an AUC of 0. So would any tiny
    coefficient that enters an empty model without the row, so there all shifts are set to 0.
    """
    shifts = shifts.copy(order="F")
    if not full.couples_rows:
        shifts[:, :-1] -= shifts[:, -1:]
        shifts[:, -1] = 0
    is_empty = ~full.theta[1:, :, run].any(axis=(0, 1))
    shifts[..., is_empty] = 0
    return shifts


def _tally_units(full: FullFit, key: str, losses: Floats) -> tuple[Tally, Groups]:
    """Add up the rows' losses at some points, with the rows or the clusters as the units."""
    response = full.loss.response
    weights = response.weights
    sizes = full.measure(key).sizes(response)
    sizes = sizes * (weights.sum() / sizes.sum())  # The losses' weighted mean is the measure.
    tally = Tally.of_rows(losses, weights, sizes=sizes)
    if full.clusters is None:
        return tally, Groups.of(losses, weights, sizes)
    sizes = full.clusters.sums(sizes)
    with np.errstate(all="ignore"):
        totals = full.clusters.sums(np.where(weights[:, None] > 0, losses, 0) * weights[:, None])
        tally = replace(tally, scatter=Scatter.of(totals, sizes))
    return tally, Groups.of(totals, np.ones(len(sizes)), sizes)


def _serial_correlation(full: FullFit, shifts: Floats, run: slice) -> Floats:
    """Compute the lag-one correlation of the left-out residuals at each point.

    The result is the highest over the orders in which the rows may follow each other in time, or
    0 where none is both large and significant.
    """
    highest = np.zeros(shifts.shape[2])
    if not full.neighbours:
        return highest
    kernel = full.loss.kernel()
    for point, eta in enumerate((full.eta[..., run] + shifts[:, :-1]).T):
        residuals = kernel.derivatives(np.asfortranarray(eta.T))[1]
        for pairs in full.neighbours:
            earlier, later = residuals[pairs]
            with np.errstate(all="ignore"):
                product = np.vdot(earlier, later)
                correlation = product / np.linalg.norm(earlier) / np.linalg.norm(later)
            by_chance = _LEAST_SERIAL_Z / max(len(later), 1) ** 0.5
            if correlation > max(_LEAST_SERIAL_CORRELATION, by_chance):
                highest[point] = max(highest[point], correlation)
    return highest


def selectable_curve(full: FullFit, risk: LeftOutRisk, blend: int, method: Method) -> Floats:
    """Stack cvm and cvsd of the gamma at the position `blend`.

    Points at which the full fit has no such blend get the worst values, so they are never chosen.
    """
    curve = np.array([risk.cvm, risk.cvsd])
    if full.gammas[blend] < 1:
        worst = -np.inf if full.measure(method.key).higher_is_better else np.inf
        curve[0, ~full.is_relaxed] = worst
        curve[1, ~full.is_relaxed] = np.inf
    return curve
