"""Newton's risk curve for a streamed x, summed where the rows lie, so that none comes here."""

from dataclasses import replace
from functools import partial
from math import prod
from typing import Any, NamedTuple

import numpy as np

from .._support import Floats, Mask, stage
from .._tuning.alo.full_fit import FullFit
from .._tuning.alo.losses import RowLosses, runs
from .._tuning.alo.newton import Estimates
from .._tuning.alo.plan import Plan, fill_skipped
from .._tuning.alo.risk import COPIES, Keep, LeftOutRisk
from .._tuning.alo.trust import Optimism, leak_errors, newton_errors, selection_errors
from .._tuning.intervals import ErrorCounts
from .._tuning.risk import require_finite_risk, risk_curve
from .._tuning.tally import Tally
from .design import design_of, storage_of
from .leverages import groups, newton_in_strips


class _Summary(NamedTuple):
    tally: Tally
    risk: Floats  # these rows' part of it, under the smooth measure
    optimism: Optimism
    rows: int
    error_counts: ErrorCounts | None

    @classmethod
    def of(cls, key: str, skipped: Mask, full: FullFit, estimates: Estimates) -> "_Summary":
        fill_skipped(full.lambdas, skipped, estimates)
        smooth, weights = RowLosses.smooth(full, key), full.loss.response.weights
        values = _losses(smooth, estimates)
        scored = values if smooth.key == key else _losses(RowLosses(full, key), estimates)
        optimism = Optimism.of(smooth, values, estimates.leverage)
        tally = Tally.of_rows(scored, weights)
        counts = full.error_counts(estimates.shifts)
        return cls(tally, smooth.risk(values), optimism, len(weights), counts)

    def merged(self, other: "_Summary") -> "_Summary":
        risk = self.risk + other.risk
        share = np.nan_to_num(other.risk / risk, nan=1)
        optimism = self.optimism.merged(other.optimism, share)
        tally = self.tally.merged(other.tally, first_row=self.rows)
        counts = None
        if self.error_counts and other.error_counts:
            counts = self.error_counts.merged(other.error_counts)
        return _Summary(tally, risk, optimism, self.rows + other.rows, counts)


def _losses(losses: RowLosses, estimates: Estimates) -> Floats:
    values = np.empty_like(estimates.leverage)
    for run in runs(np.arange(values.shape[1]), losses.full):
        values[:, run] = losses(estimates.shifts[..., run], run)
    return values


def summed_risk(
    full: FullFit, key: str, method: str, update: str, keep: Keep
) -> LeftOutRisk | None:
    """None, if the rows' estimates must come here."""
    x = storage_of(full.objective)
    # Refits need every row's estimates here. Where those are too many, `auto` is Newton's method.
    has_room = 8 * COPIES * prod(full.shape) <= x.thresholds.most_kept_bytes
    refits = method == "auto" and keep is False and has_room
    plan = Plan.of(full, thrifty=method == "auto")
    by_row = full.measure(key).row_loss
    is_plain = full.clusters is None and len(full.gammas) == 1 and not plan.probed.any()
    if keep is True or refits or not (is_plain and by_row and method in ("auto", "newton")):
        return None
    curve, optimism = np.empty((2, len(plan.skipped))), np.empty((3, len(plan.skipped)))
    design, lazy = design_of(full.objective), list[Any]()
    tallies = []
    masses: list[Floats] = []
    for group in groups(full, np.flatnonzero(~plan.skipped)):
        span = slice(group[0], group[-1] + 1)
        finish = partial(_Summary.of, key, plan.skipped[span])
        with stage("Leave-one-out"):
            job = newton_in_strips(full.at(span), group - group[0], update, finish, _Summary.merged)
            found = design.run(job.as_pass(), full.loss)
        curve[:, span], optimism[:, span] = risk_curve([found.tally], by_rows=True), found.optimism
        tallies.append(found.tally)
        if found.error_counts:
            masses.append(found.error_counts.masses[..., bool(masses) :])  # The groups overlap.
        if keep:
            own: Any = {"finish": partial(_by_row, key, plan.skipped[span]), "combine": _stacked}
            rows = replace(job, **own).as_pass()
            shape = full.shape[1] + 2, span.stop - span.start
            values = x.lazily(rows, x.rows.spread(full.loss), shape)
            lazy.append(values[..., 1:] if lazy else values)  # the groups overlap
    errors = newton_errors(full, Optimism(*optimism), plan.probed)
    errors += leak_errors(full, optimism[0], np.arange(len(errors)))
    errors += selection_errors(full, optimism[0])
    require_finite_risk(curve[0], tallies)
    errors[np.isinf(curve[0])] = np.inf
    counts = ErrorCounts(np.concatenate(masses, axis=2)) if masses else None
    risk = LeftOutRisk(curve[0], curve[1], plan.methods, errors, error_counts=counts)
    if not keep:
        return risk
    values = np.concatenate(lazy, axis=2)
    eta = values[:, :-2] if full.loss.family.has_output_axis else values[:, 0]
    return risk._replace(fit_preval=eta, loss=values[:, -2], leverage=values[:, -1])


def _by_row(key: str, skipped: Mask, full: FullFit, estimates: Estimates) -> Floats:
    """Each row's K left-out linear predictors, then its loss and leverage."""
    fill_skipped(full.lambdas, skipped, estimates)
    others = _losses(RowLosses(full, key), estimates), estimates.leverage
    return np.concatenate([full.predictions(estimates.shifts), np.stack(others, axis=1)], axis=1)


def _stacked(first: Floats, second: Floats) -> Floats:
    return np.concatenate([first, second])
