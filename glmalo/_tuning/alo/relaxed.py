"""`auto` for a relaxed fit. Each refit chooses its own columns, which no Newton step can do."""

import numpy as np

from ..._support import Floats
from ..risk import choose_pairs
from .curve import LeftOutCurve
from .methods import extend
from .refinement import Refinement

_KNOTS_BEYOND = 2  # the penalised fit's best; less shrinkage seldom wants more columns


class RelaxedRefinement(Refinement):
    """All knots are settled, from the start of the path to a little beyond the choices."""

    def wanted(self) -> list[int]:
        if self.folds is None:
            return self.up_to(self.curve.choices(self.frontier + 1)[0])
        last = int(np.flatnonzero(self.covered)[-1])
        for curve in self.curves[:-1]:
            extend(curve, last, np.arange(last + 1, len(self.covered)))
        pairs = best_pairs(self.curves)
        # These curves jump as columns enter, so the choices are never left to interpolation.
        points = sorted({point for point, _ in pairs if not self.settled[point]})
        points = self.up_to(pairs[0][0]) or points
        for point, g in pairs:
            points = points or self.finer(self.curves[g], (point, point))
        return points or super().wanted()

    def up_to(self, point: int) -> list[int]:
        knots = self.knots[: np.searchsorted(self.knots, point) + 1 + _KNOTS_BEYOND]
        return knots[~self.settled[knots]].tolist()


def best_pairs(curves: list[LeftOutCurve]) -> list[list[int]]:
    """The point and the position of gamma, for lambda_min and for lambda_1se."""
    offered = curves[: curves[-1].full.offered]
    cvm, cvsd = np.stack([offered_scores(curve, g) for g, curve in enumerate(offered)], axis=2)
    return choose_pairs(cvm, cvsd, curves[-1].measure.higher_is_better).tolist()


def offered_scores(curve: LeftOutCurve, g: int) -> Floats:
    """cvm and cvsd, at their worst where the full fit has no blend with this gamma."""
    full, scores = curve.full, curve.scores().copy()
    if full.gammas[g] < 1:
        scores[:, ~full.relaxed] = [
            [-np.inf if curve.measure.higher_is_better else np.inf],
            [np.inf],
        ]
    return scores
