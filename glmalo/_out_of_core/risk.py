"""The leave-one-out risk by Newton's method, for a streamed x.

Each strip reduces its rows' left-out losses to a summary, so nothing of length n is collected.
"""

from functools import partial
from math import prod
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._support import Floats, Mask, stage
from .._tuning.alo.concentration import Concentration
from .._tuning.alo.curve import LeftOutRisk, Method
from .._tuning.alo.full_fit import FullFit
from .._tuning.alo.losses import RowLosses, runs
from .._tuning.alo.newton import Estimates
from .._tuning.alo.plan import Plan
from .._tuning.alo.risk import COPIES
from .._tuning.alo.steps import interpolated
from .._tuning.alo.trust import (
    Doubts,
    Effects,
    even_bias,
    newton_doubts,
    scales_doubts,
    selection_errors,
)
from .._tuning.intervals import ErrorCounts
from .._tuning.risk import risk_curve, unit_deviations
from .._tuning.tally import Groups, Tally
from .design import design_of, storage_of
from .leverages import NewtonInStrips, point_batches

if TYPE_CHECKING:
    import dask.array as da


class _Summary(NamedTuple):
    """What the risk curve and its estimated error need from some consecutive rows."""

    tally: Tally  # of the left-out losses under the chosen measure
    smooth_risk: Floats  # these rows' part of the risk under the smooth measure
    optimism: Floats  # the share of `smooth_risk` that leaving out adds
    doubts: Doubts  # as shares of `smooth_risk`
    row_count: int
    error_counts: ErrorCounts | None  # for prediction intervals
    groups: Groups  # for the standard errors of paired differences

    @classmethod
    def of(cls, method: Method, skipped: Mask, fit: FullFit, estimates: Estimates) -> "_Summary":
        """Summarise one strip, whose estimates are interpolated at the `skipped` points."""
        _interpolate_skipped(fit.lambdas, skipped, estimates)
        weights = fit.loss.response.weights
        smooth = RowLosses.smooth(fit, method.key)
        smooth_losses = _left_out_losses(smooth, estimates)
        losses = smooth_losses
        if smooth.key != method.key:
            losses = _left_out_losses(RowLosses(fit, method.key), estimates)
        effects = Effects.of(smooth, estimates.shifts, estimates.leverage)
        by_column = Concentration(fit.objective.design).add(fit.columns[1:], estimates.leverage)
        concentration = by_column.of_units(fit)
        doubts = newton_doubts(fit, effects, concentration)
        if method.name == "auto":
            doubts = doubts.plus(scales_doubts(fit, effects, concentration))
        return cls(
            tally=Tally.of_rows(losses, weights),
            smooth_risk=smooth.risk(smooth_losses),
            optimism=effects.added.sum(axis=0),
            doubts=doubts.summed(),
            row_count=len(weights),
            error_counts=fit.error_counts(estimates.shifts),
            groups=Groups.of(losses, weights, weights),
        )

    def merged(self, other: "_Summary") -> "_Summary":
        """Pool this summary with that of the rows which follow."""
        smooth_risk = self.smooth_risk + other.smooth_risk
        share = np.nan_to_num(other.smooth_risk / smooth_risk, nan=1)
        error_counts = None
        if self.error_counts and other.error_counts:
            error_counts = ErrorCounts.summed([self.error_counts, other.error_counts])
        return _Summary(
            tally=self.tally.merged(other.tally, first_row=self.row_count),
            smooth_risk=smooth_risk,
            optimism=(1 - share) * self.optimism + share * other.optimism,
            doubts=self.doubts.scaled(1 - share).plus(other.doubts.scaled(share)),
            row_count=self.row_count + other.row_count,
            error_counts=error_counts,
            groups=self.groups.merged(other.groups, first_row=self.row_count),
        )


def _interpolate_skipped(lambdas: Floats, skipped: Mask, estimates: Estimates) -> None:
    """Fill in the estimates at the `skipped` points from those at the computed points."""
    computed_points = np.flatnonzero(~skipped).tolist()
    for values in estimates.shifts, estimates.leverage:
        known = {point: values[..., point] for point in computed_points}
        values[..., skipped] = interpolated(known, lambdas, np.flatnonzero(skipped))


def _left_out_losses(losses: RowLosses, estimates: Estimates) -> Floats:
    values = np.empty_like(estimates.leverage)
    for run in runs(losses.full):
        values[:, run] = losses(estimates.shifts[..., run], run)
    return values


def _can_be_summed(full: FullFit, method: Method, plan: Plan) -> bool:
    """Tell whether summaries of the strips will do, so that no row's estimates are collected."""
    if method.name not in ("auto", "newton") or method.keep is True:
        return False
    # `auto` needs every row's estimates to choose its refits. If those would take too much memory,
    # or are to stay on the workers, it does without refits and is Newton's method alone.
    rows_fit_in_memory = 8 * COPIES * prod(full.shape) <= full.x.thresholds.most_kept_bytes
    if method.name == "auto" and method.keep is False and rows_fit_in_memory:
        return False
    if full.clusters is not None or len(full.gammas) != 1 or plan.probed.any():
        return False
    return full.measure(method.key).row_loss is not None


def summed_risk(full: FullFit, method: Method) -> LeftOutRisk | None:
    """Sum the risk where the rows are stored, or return None if their estimates must be collected.

    With `keep="lazy"`, the results for each row are Dask arrays.
    """
    is_auto = method.name == "auto"
    plan = Plan.of(full, thrifty=is_auto)
    if not _can_be_summed(full, method, plan):
        return None
    x = storage_of(full.objective)
    design = design_of(full.objective)
    _, outputs, length = full.shape
    cvm, cvsd, smooth_risk, errors = np.empty((4, length))
    infinite_row = np.empty(length, dtype=np.intp)
    shared_bias = even_bias(full, restandardises=is_auto)
    deviations: list[Floats] = []
    error_tables: list[Floats] = []
    by_row: list[da.Array] = []
    for number, batch in enumerate(point_batches(full, np.flatnonzero(~plan.skipped))):
        span = slice(batch[0], batch[-1] + 1)
        skipped = plan.skipped[span]
        with stage("Leave-one-out"):
            steps = NewtonInStrips.of(full.at(span), batch - batch[0], method.update)
            job = steps.as_pass(partial(_Summary.of, method, skipped), _Summary.merged)
            summary = design.run(job, full.loss)
        cvm[span], cvsd[span] = risk_curve([summary.tally], by_rows=True)
        smooth_risk[span] = summary.smooth_risk
        doubts = summary.doubts._replace(bias=summary.doubts.bias + shared_bias[span])
        errors[span] = doubts.errors + selection_errors(full.at(span), summary.optimism)
        assert summary.tally.infinite_row is not None
        infinite_row[span] = summary.tally.infinite_row

        first_new = 1 if number else 0  # A later batch begins with the last point of the previous.
        deviations.append(unit_deviations(*summary.groups)[:, first_new:])
        if summary.error_counts:
            error_tables.append(summary.error_counts.table()[..., first_new:])
        if method.keep:
            rows_job = steps.as_pass(partial(_results_by_row, method.key, skipped), _stack_rows)
            row_shape = outputs + 2, span.stop - span.start
            lazy = x.lazy_array(rows_job, x.rows.distribute(full.loss), row_shape)
            by_row.append(lazy[..., 1:] if number else lazy)

    serial_correlation = np.zeros(length)
    risk = LeftOutRisk(
        cvm,
        cvsd,
        smooth_risk,
        plan.methods,
        errors,
        infinite_row,
        serial_correlation,
        np.hstack(deviations),
        error_table=np.concatenate(error_tables, axis=2) if error_tables else None,
    )
    if not method.keep:
        return risk
    values = np.concatenate(by_row, axis=2)
    eta = values[:, :-2] if full.loss.family.has_output_axis else values[:, 0]
    return risk._replace(fit_preval=eta, loss=values[:, -2], leverage=values[:, -1])


def _results_by_row(key: str, skipped: Mask, fit: FullFit, estimates: Estimates) -> Floats:
    """Stack each row's K left-out linear predictors, its left-out loss and its leverage."""
    _interpolate_skipped(fit.lambdas, skipped, estimates)
    losses = _left_out_losses(RowLosses(fit, key), estimates)
    eta = fit.predictions(estimates.shifts)
    return np.concatenate([eta, np.stack([losses, estimates.leverage], axis=1)], axis=1)


def _stack_rows(first: Floats, second: Floats) -> Floats:
    return np.concatenate([first, second])
