"""Stability selection (Meinshausen and Bühlmann, 2010): what enters first on halves of the rows.

A *candidate* is a column or a group. Each random half follows its own path, and selects the first
q of the p candidates to enter. If those that a share t of the halves select are kept, then

    E(number of false picks) <= q^2 / ((2 t - 1) p)

The halves come in complementary pairs (Shah and Samworth, 2013). So that strong effects cannot
displace each other, a half may also select every candidate that enters before noise could.
"""

from bisect import bisect_left
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._input.options import Options
from .._path.solve import Solution
from .._path.walk import Walk
from .._support import Floats, Indices, Mask, NothingToFitError
from .driver import Fold

# The bootstrap's draws come in batches, since the first usually decides. There are 49 in all, so
# noise exceeds them on one half in 50.
_BOOTSTRAP_BATCHES = (1, 8, 20, 20)


class Entrants(NamedTuple):
    """The candidates that one half selects."""

    units: Indices
    lambdas: Floats  # the lambda at which each entered
    ending: str  # the reason for which the half's path ended


def draw_halves(kinds: Indices, count: int, seed: int | None) -> list[Mask]:
    """Draw `count` halves in complementary pairs, stratified by `kinds`.

    Each half has half of the items of every kind. Items of the kind -1 are in no half.
    """
    rng = np.random.default_rng(seed)
    eligible = np.flatnonzero(kinds >= 0)
    halves: list[Mask] = []
    while len(halves) < count:
        shuffled = rng.permutation(eligible)
        by_kind = shuffled[np.argsort(kinds[shuffled], kind="stable")]
        for first in 0, 1:
            halves.append(np.bincount(by_kind[first::2], minlength=len(kinds)) > 0)
    return halves[:count]


@dataclass(frozen=True)
class HalfFit:
    """The selection that is run on each half."""

    options: Options
    units: Indices  # each column's candidate, or -1 if the column does not compete
    most: int  # q, the number of candidates that a half may select
    least_lambda: float  # Candidates that enter below this lambda are not selected.
    # Each row's cluster, for the bootstrap. With None, a half never selects more than q.
    clusters: Indices | None

    def run(self, half: Fold) -> Entrants:
        """Follow the half's path until a point would bring in too many candidates."""
        try:
            walk = Walk(half.objective(self.options))
        except NothingToFitError as error:
            if error.intercept is None:
                raise ValueError(f"on a half of the rows, {error}") from error
            return Entrants(np.empty(0, dtype=np.intp), np.empty(0), "complete")
        admitted = self.most
        while True:
            solution = walk.admit(self._most_columns(admitted))
            length = len(solution.lambdas)
            entries = self._entry_points(solution)
            # The selection can end where any candidate after the first q enters, or with the path.
            possible_ends = np.sort(np.append(entries, length))[self.most :]
            end = self._first_point_within_noise(solution, np.unique(possible_ends))
            was_cut_short = end >= length and solution.ending == "pmax"
            if not (was_cut_short and self._is_above_noise(solution, end - 1)):
                break
            admitted *= 4
        selected = np.flatnonzero(entries < end)
        selected = selected[solution.lambdas[entries[selected]] >= self.least_lambda]
        is_complete = end < length or solution.ending == "pmax"
        ending = "complete" if is_complete else solution.ending
        return Entrants(selected, solution.lambdas[entries[selected]], ending)

    def _most_columns(self, candidates: int) -> int:
        """Count the columns of this many of the largest candidates, and all that do not compete."""
        sizes = np.sort(np.bincount(self.units[self.units >= 0]))[::-1]
        return int(sizes[:candidates].sum() + (self.units < 0).sum())

    def _entry_points(self, solution: Solution) -> Indices:
        """Find the point at which each candidate enters, or the path's length if it never does."""
        path = solution.coefficients
        length = len(solution.lambdas)
        is_active = np.count_nonzero(path.values, axis=1) > 0
        by_column = np.where(is_active.any(axis=1), is_active.argmax(axis=1), length)
        by_candidate = np.full(self.units.max() + 2, length)  # The last entry is for the index -1.
        np.minimum.at(by_candidate, self.units[path.support], by_column)
        return by_candidate[:-1]

    def _first_point_within_noise(self, solution: Solution, points: Indices) -> int:
        """Find the first of these ascending points at which noise could enter, or else the last."""

        def is_within_noise(point: int) -> bool:
            return not self._is_above_noise(solution, point)

        if len(points) == 1 or is_within_noise(points[0]):
            return int(points[0])
        return int(points[bisect_left(points[:-1], True, lo=1, key=is_within_noise)])

    def _is_above_noise(self, solution: Solution, point: int) -> bool:
        """Tell whether a point's lambda is above any at which a column of noise would enter.

        With the signs of the rows' gradients flipped at random, every column is noise. This is the
        multiplier bootstrap of Chernozhukov, Chetverikov and Kato (2013).
        """
        if self.clusters is None:
            return False
        assert solution.scaled is not None
        objective = solution.scaled.objective
        path = solution.scaled.path
        design = objective.design
        penalty = objective.penalty
        theta = np.roll(path.theta[..., [point]], 1, axis=0)
        eta = objective.loss.eta(design, np.append(design.p, path.support), theta)
        row_gradients = objective.loss.kernel().derivatives(eta[..., 0])[1]
        gradient = np.zeros((design.p + 1, eta.shape[1]))
        rng = np.random.default_rng(0)
        for count in _BOOTSTRAP_BATCHES:
            signs = rng.choice([-1.0, 1.0], (self.clusters.max() + 1, count, 1))[self.clusters]
            flipped = (signs * row_gradients[:, None]).reshape(design.n, -1)
            draws = design.transposed_product(np.arange(design.p), flipped)
            for draw in np.split(draws, count, axis=1):
                gradient[:-1] = draw
                entry_lambda = penalty.entries(gradient).max(initial=0) / penalty.alpha
                # A draw whose signs are all equal gives lambda itself, so there is a margin.
                if not entry_lambda < 0.99 * solution.lambdas[point]:
                    return False
        return True


def false_pick_bound(most: int, candidates: int, threshold: float) -> float:
    """Bound the expected number of false picks, if each half selects `most` candidates."""
    return most**2 / ((2 * threshold - 1) * candidates)
