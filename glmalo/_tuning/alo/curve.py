"""The left-out estimates along a path, with the risk curve that they give."""

from dataclasses import replace

import numpy as np

from ..._support import Floats, Indices, Mask
from ..risk import choose, risk_curve
from ..tally import Scatter, Tally
from .full_fit import FullFit
from .losses import RowLosses, runs
from .newton import Estimates
from .pooled import pooled_score
from .trust import Optimism

_CLEAR_RISE = 0.03  # of the risk above its minimum, relative
_MOST_SPREAD = 0.06  # a larger relative standard error comes from rows that all points share


class LeftOutCurve:
    """Each point has the name of what produced it, and an estimate of its relative error."""

    def __init__(self, full: FullFit, key: str) -> None:
        length = full.shape[2]
        self.full, self.losses = full, RowLosses.smooth(full, key)
        self.measure, self.estimates = full.measure(key), Estimates.empty(full)
        self.methods, self.errors = np.full(length, "newton", dtype="U12"), np.zeros(length)
        self.values = np.empty_like(self.estimates.leverage)  # of `losses`, n x L
        self.row_scores = np.empty_like(self.values) if key == "class" else self.values
        self.risks = np.zeros(length)  # under `losses`
        self.scanned = 0  # the points that Newton's method has reached
        self._scores, self._changed = np.zeros((2, length)), np.zeros(length, dtype=bool)

    def refresh(self, points: Indices) -> None:
        """Follow a change in the shifts at `points`."""
        self._changed[points] = True
        for run in runs(points, self.full):
            self.values[:, run] = self.losses(self.estimates.shifts[..., run], run)
            self.risks[run] = self.losses.risk(self.values[:, run])

    def optimism(self, points: Indices) -> Optimism:
        return Optimism.of(self.losses, self.values, self.estimates.leverage, points)

    def scores(self) -> Floats:
        """cvm and cvsd."""
        shifts = self.estimates.shifts
        for run in runs(np.flatnonzero(self._changed), self.full):
            if self.row_scores is not self.values:
                self.row_scores[:, run] = RowLosses(self.full, "class")(shifts[..., run], run)
            if self.measure.score is None:
                tally = self.tally(self.row_scores[:, run])
                self._scores[:, run] = risk_curve([tally], by_rows=True)
            else:
                self._scores[:, run] = pooled_score(self.full, self.measure, shifts[..., run], run)
        self._changed[:] = False
        return self._scores

    def choices(self, stop: int | None = None) -> tuple[int, int]:
        cvm, cvsd = self.scores()[:, :stop]
        return choose(cvm, cvsd, self.measure.higher_is_better)

    def worse_than(self, best: int, standard_errors: float) -> Mask:
        cvm, cvsd = self.scores()
        gaps = cvm[best] - cvm if self.measure.higher_is_better else cvm - cvm[best]
        return gaps > standard_errors * min(cvsd[best], _MOST_SPREAD * abs(cvm[best]))

    def has_turned(self, stop: int) -> bool:
        """Whether the last of the first `stop` points is clearly worse than the best."""
        risen = self.risks[stop - 1] > (1 + _CLEAR_RISE) * self.risks[:stop].min()
        return bool(risen and self.worse_than(self.choices(stop)[0], 0.5)[stop - 1])

    def tally(self, losses: Floats) -> Tally:
        """Of some points' row losses, with the rows or the clusters as its units."""
        response = self.full.loss.response
        clusters = self.full.clusters
        weights = response.weights
        sizes = self.measure.sizes(response)
        sizes = sizes * (weights.sum() / sizes.sum())  # The losses' weighted mean is the measure.
        tally = Tally.of_rows(losses, weights, sizes=sizes)
        if clusters is None:
            return tally
        with np.errstate(all="ignore"):
            totals = clusters.sums(np.where(weights[:, None] > 0, losses, 0) * weights[:, None])
            return replace(tally, scatter=Scatter.of(totals, clusters.sums(sizes)))
