"""Newton's risk curve for x in blocks, summed where the rows lie, so that none is kept."""

from functools import partial
from typing import NamedTuple

import numpy as np

from .._alo.losses import RowLosses, runs
from .._alo.newton import Estimates
from .._alo.plan import Plan, fill_skipped
from .._alo.setting import Setting
from .._alo.strips import groups, newton_in_strips
from .._alo.trust import Optimism, newton_errors
from .._types import Floats, Mask
from .risk import Tally, risk_curve


class _Summary(NamedTuple):
    tally: Tally
    risk: Floats  # these rows' part of it, under the smooth measure
    optimism: Optimism

    @classmethod
    def of(cls, key: str, skipped: Mask, setting: Setting, estimates: Estimates) -> "_Summary":
        fill_skipped(setting.lambdas, skipped, estimates)
        smooth, weights = RowLosses.smooth(setting, key), setting.objective.problem.response.weights
        values = _losses(smooth, estimates)
        scored = values if smooth.key == key else _losses(RowLosses(setting, key), estimates)
        return cls(
            Tally.of_rows(scored, weights, skip=False),
            smooth.risk(values),
            Optimism.of(smooth, values, estimates.leverage),
        )

    def merged(self, other: "_Summary") -> "_Summary":
        risk = self.risk + other.risk
        share = np.nan_to_num(other.risk / risk, nan=1)
        return _Summary(
            self.tally.merged(other.tally), risk, self.optimism.merged(other.optimism, share)
        )


def _losses(losses: RowLosses, estimates: Estimates) -> Floats:
    values = np.empty_like(estimates.leverage)
    for run in runs(np.arange(values.shape[1]), losses.setting):
        values[:, run] = losses(estimates.shifts[..., run], run)
    return values


def streamed_curve(
    setting: Setting, plan: Plan, key: str, update: str
) -> tuple[Floats, Floats, Floats]:
    """cvm, cvsd and the estimate of their relative error."""
    curve, optimism = np.empty((2, len(plan.skipped))), np.empty((3, len(plan.skipped)))
    for group in groups(setting, np.flatnonzero(~plan.skipped)):
        span = slice(group[0], group[-1] + 1)
        finish = partial(_Summary.of, key, plan.skipped[span])
        found = newton_in_strips(
            setting.at(span), group - group[0], update, finish, _Summary.merged
        )
        curve[:, span], optimism[:, span] = risk_curve([found.tally], by_rows=True), found.optimism
    return curve[0], curve[1], newton_errors(setting, Optimism(*optimism), plan.probed)
