"""Newton's risk curve for a streamed x, summed where the rows lie, so that none comes here."""

from dataclasses import replace
from functools import partial
from math import prod
from typing import Any, NamedTuple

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
from .leverages import groups, newton_in_strips


class _Summary(NamedTuple):
    tally: Tally
    risk: Floats  # these rows' part of it, under the smooth measure
    added: Floats  # the sum of their effects, as a share of that
    doubts: Doubts  # likewise
    rows: int
    error_counts: ErrorCounts | None
    groups: Groups

    @classmethod
    def of(cls, how: Method, skipped: Mask, full: FullFit, estimates: Estimates) -> "_Summary":
        key = how.key
        _fill_skipped(full.lambdas, skipped, estimates)
        smooth = RowLosses.smooth(full, key)
        weights = full.loss.response.weights
        values = _losses(smooth, estimates)
        scored = values if smooth.key == key else _losses(RowLosses(full, key), estimates)
        effects = Effects.of(smooth, estimates.shifts, estimates.leverage)
        held = Concentration(full.objective.design).add(full.columns[1:], estimates.leverage)
        concentration = held.of_units(full)
        doubts = newton_doubts(full, effects, concentration)
        if how.name == "auto":
            doubts = doubts.plus(scales_doubts(full, effects, concentration))
        sums = effects.added.sum(axis=0), doubts.summed()
        tally = Tally.of_rows(scored, weights)
        by_group = Groups.of(scored, weights, weights)
        counts = full.error_counts(estimates.shifts)
        return cls(tally, smooth.risk(values), *sums, len(weights), counts, by_group)

    def merged(self, other: "_Summary") -> "_Summary":
        risk = self.risk + other.risk
        share = np.nan_to_num(other.risk / risk, nan=1)
        added = (1 - share) * self.added + share * other.added
        doubts = self.doubts.scaled(1 - share).plus(other.doubts.scaled(share))
        tally = self.tally.merged(other.tally, first_row=self.rows)
        counts = None
        if self.error_counts and other.error_counts:
            counts = ErrorCounts.summed([self.error_counts, other.error_counts])
        by_group = self.groups.merged(other.groups, first_row=self.rows)
        return _Summary(tally, risk, added, doubts, self.rows + other.rows, counts, by_group)


def _fill_skipped(lambdas: Floats, skipped: Mask, estimates: Estimates) -> None:
    knots = np.flatnonzero(~skipped).tolist()
    for values in estimates.shifts, estimates.leverage:
        known = {knot: values[..., knot] for knot in knots}
        values[..., skipped] = interpolated(known, lambdas, np.flatnonzero(skipped))


def _losses(losses: RowLosses, estimates: Estimates) -> Floats:
    values = np.empty_like(estimates.leverage)
    for run in runs(losses.full):
        values[:, run] = losses(estimates.shifts[..., run], run)
    return values


def summed_risk(full: FullFit, how: Method) -> LeftOutRisk | None:
    """None, if the rows' estimates must come here."""
    key, method, update, _, keep = how
    x = storage_of(full.objective)
    # Refits need every row's estimates here. Where those are too many, `auto` is Newton's method.
    has_room = 8 * COPIES * prod(full.shape) <= x.thresholds.most_kept_bytes
    refits = method == "auto" and keep is False and has_room
    plan = Plan.of(full, thrifty=method == "auto")
    by_row = full.measure(key).row_loss
    is_plain = full.clusters is None and len(full.gammas) == 1 and not plan.probed.any()
    if keep is True or refits or not (is_plain and by_row and method in ("auto", "newton")):
        return None
    length = full.shape[2]
    curves = np.empty((3, length))  # cvm, cvsd and the smooth risk
    errors = np.empty(length)
    even = even_bias(full, restandardises=method == "auto")
    infinite_row = np.empty(length, dtype=np.intp)
    design = design_of(full.objective)
    lazy = list[Any]()
    tables: list[Floats] = []
    deviations: list[Floats] = []
    for group in groups(full, np.flatnonzero(~plan.skipped)):
        span = slice(group[0], group[-1] + 1)
        finish = partial(_Summary.of, how, plan.skipped[span])
        with stage("Leave-one-out"):
            job = newton_in_strips(full.at(span), group - group[0], update, finish, _Summary.merged)
            found = design.run(job.as_pass(), full.loss)
        curves[:, span] = *risk_curve([found.tally], by_rows=True), found.risk
        doubts = found.doubts._replace(bias=found.doubts.bias + even[span])
        errors[span] = doubts.errors + selection_errors(full.at(span), found.added)
        assert found.tally.infinite_row is not None
        infinite_row[span] = found.tally.infinite_row
        deviations.append(unit_deviations(*found.groups)[:, bool(deviations) :])
        if found.error_counts:
            tables.append(found.error_counts.table()[..., bool(tables) :])  # The groups overlap.
        if keep:
            own: Any = {"finish": partial(_by_row, key, plan.skipped[span]), "combine": _stacked}
            rows = replace(job, **own).as_pass()
            shape = full.shape[1] + 2, span.stop - span.start
            values = x.lazily(rows, x.rows.spread(full.loss), shape)
            lazy.append(values[..., 1:] if lazy else values)  # the groups overlap
    table = np.concatenate(tables, axis=2) if tables else None
    cvm, cvsd, smooth = curves
    trust = plan.methods, errors, infinite_row, np.zeros(length)
    risk = LeftOutRisk(cvm, cvsd, smooth, *trust, np.hstack(deviations), error_table=table)
    if not keep:
        return risk
    values = np.concatenate(lazy, axis=2)
    eta = values[:, :-2] if full.loss.family.has_output_axis else values[:, 0]
    return risk._replace(fit_preval=eta, loss=values[:, -2], leverage=values[:, -1])


def _by_row(key: str, skipped: Mask, full: FullFit, estimates: Estimates) -> Floats:
    """Each row's K left-out linear predictors, then its loss and leverage."""
    _fill_skipped(full.lambdas, skipped, estimates)
    others = _losses(RowLosses(full, key), estimates), estimates.leverage
    return np.concatenate([full.predictions(estimates.shifts), np.stack(others, axis=1)], axis=1)


def _stacked(first: Floats, second: Floats) -> Floats:
    return np.concatenate([first, second])
