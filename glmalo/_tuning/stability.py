"""Which columns or groups enter first, on random halves of the rows."""

from bisect import bisect_left
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._input.options import Options
from .._path.solve import Solution
from .._path.walk import Walk
from .._support import Floats, Indices, Mask, NothingToFitError
from .driver import Fold

# In batches, since the first usually decides. With 49, noise passes for clear on one half in 50.
_NOISE_DRAWS = 1, 8, 20, 20


class Entrants(NamedTuple):
    units: Indices
    lambdas: Floats  # at which they entered
    ending: str


def draw_halves(kinds: Indices, count: int, seed: int | None) -> list[Mask]:
    """Pairs of halves that do not overlap. Each has half of every kind, but for the kind -1."""
    rng = np.random.default_rng(seed)
    live = np.flatnonzero(kinds >= 0)
    halves: list[Mask] = []
    while len(halves) < count:
        shuffled = rng.permutation(live)
        dealt = shuffled[np.argsort(kinds[shuffled], kind="stable")]
        for first in 0, 1:
            halves.append(np.bincount(dealt[first::2], minlength=len(kinds)) > 0)
    return halves[:count]


@dataclass(frozen=True)
class HalfFit:
    options: Options
    units: Indices  # each column's; -1 if the penalty cannot keep it out
    most: int  # units that a half may select
    least_lambda: float
    # Each row's cluster, if a half also selects all that enter before noise could
    clusters: Indices | None

    def run(self, half: Fold) -> Entrants:
        """The path is followed until a point would bring in too many."""
        try:
            walk = Walk(half.objective(self.options))
        except NothingToFitError as error:
            if error.intercept is None:
                raise ValueError(f"on a half of the rows, {error}") from error
            return Entrants(np.empty(0, dtype=np.intp), np.empty(0), "complete")
        room = self.most
        while True:
            solution = walk.admit(self._columns(room))
            length = len(solution.lambdas)
            firsts = self._first_points(solution)
            later = np.sort(np.append(firsts, length))[self.most :]
            end = self._first_doubtful_point(solution, np.unique(later))
            if end < length or solution.ending != "pmax" or not self._is_clear(solution, end - 1):
                break
            room *= 4
        units = np.flatnonzero(firsts < end)
        units = units[solution.lambdas[firsts[units]] >= self.least_lambda]
        is_done = end < length or solution.ending == "pmax"
        ending = "complete" if is_done else solution.ending
        return Entrants(units, solution.lambdas[firsts[units]], ending)

    def _columns(self, room: int) -> int:
        """The most that `room` units could hold, with those that are always in."""
        sizes = np.sort(np.bincount(self.units[self.units >= 0]))[::-1]
        return int(sizes[:room].sum() + (self.units < 0).sum())

    def _first_points(self, solution: Solution) -> Indices:
        """Where each unit enters; the length of the path, if it never does."""
        path = solution.coefficients
        length = len(solution.lambdas)
        used = np.count_nonzero(path.values, axis=1) > 0
        firsts = np.full(self.units.max() + 2, length)  # The last is for -1.
        entries = np.where(used.any(axis=1), used.argmax(axis=1), length)
        np.minimum.at(firsts, self.units[path.support], entries)
        return firsts[:-1]

    def _first_doubtful_point(self, solution: Solution, points: Indices) -> int:
        """Of these ascending points, the first at which noise could have entered; or the last."""
        if len(points) == 1 or not self._is_clear(solution, points[0]):
            return int(points[0])
        place = bisect_left(points[:-1], True, 1, key=lambda k: not self._is_clear(solution, k))
        return int(points[place])

    def _is_clear(self, solution: Solution, point: int) -> bool:
        """Whether this lambda is above any at which noise would enter.

        With the signs of the rows' gradients flipped at random, every column is noise. This is the
        multiplier bootstrap of Chernozhukov, Chetverikov and Kato (2013).
        """
        if self.clusters is None:
            return False
        assert solution.scaled is not None
        objective, path = solution.scaled[:2]
        design = objective.design
        penalty = objective.penalty
        theta = np.roll(path.theta[..., [point]], 1, axis=0)
        eta = objective.loss.eta(design, np.append(design.p, path.support), theta)
        row_gradients = objective.loss.kernel().derivatives(eta[..., 0])[1]
        gradient = np.zeros((design.p + 1, eta.shape[1]))
        rng = np.random.default_rng(0)
        for count in _NOISE_DRAWS:
            signs = rng.choice([-1.0, 1.0], (self.clusters.max() + 1, count, 1))[self.clusters]
            flipped = (signs * row_gradients[:, None]).reshape(design.n, -1)
            draws = design.transposed_product(np.arange(design.p), flipped)
            for draw in np.split(draws, count, axis=1):
                gradient[:-1] = draw
                entry = penalty.entries(gradient).max(initial=0) / penalty.alpha
                if not entry < 0.99 * solution.lambdas[point]:  # Equal signs give lambda itself.
                    return False
        return True


def false_pick_bound(most: int, candidates: int, threshold: float) -> float:
    """On their expected number (Meinshausen and Bühlmann, 2010)."""
    return most**2 / ((2 * threshold - 1) * candidates)
