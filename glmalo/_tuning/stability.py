"""Which columns or groups enter first, on random halves of the rows."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from glmalo_cy.support.runtime import Runtime

from .._model.objective import Objective
from .._model.problem import Problem
from .._path.solve import solve_path
from .._support import Floats, Indices, Mask, NothingToFitError
from .adaptive import adapted
from .cv.objective import fold_objective


class Entrants(NamedTuple):
    units: Indices
    lambdas: Floats  # at which they entered
    ending: str


def draw_halves(kinds: Indices, count: int, seed: int | None) -> list[Mask]:
    """Pairs of halves that do not overlap. Each has half of every kind, but for the kind -1."""
    rng, live = np.random.default_rng(seed), np.flatnonzero(kinds >= 0)
    halves: list[Mask] = []
    while len(halves) < count:
        shuffled = rng.permutation(live)
        dealt = shuffled[np.argsort(kinds[shuffled], kind="stable")]
        for first in 0, 1:
            halves.append(np.bincount(dealt[first::2], minlength=len(kinds)) > 0)
    return halves[:count]


@dataclass(frozen=True)
class HalfFit:
    problem: Problem
    full: Objective
    units: Indices  # each column's; -1 if the penalty cannot keep it out
    most: int  # units that a half may select

    def run(self, rows: Mask, runtime: Runtime) -> Entrants:
        """The path is followed until a point would bring in too many."""
        sizes = np.sort(np.bincount(self.units[self.units >= 0]))[::-1]
        columns = int(sizes[: self.most].sum() + (self.units < 0).sum())
        options = replace(self.problem.options, dfmax=None, pmax=columns)
        try:
            problem = replace(self.problem, options=options).restricted(rows)
            objective = fold_objective(problem, self.full, runtime)
        except NothingToFitError as error:
            if error.intercept is None:
                raise ValueError(f"on a half of the rows, {error}") from error
            return Entrants(np.empty(0, dtype=np.intp), np.empty(0), "complete")
        solution = solve_path(adapted(problem, objective))
        path, length = solution.coefficients, len(solution.lambdas)
        used = np.count_nonzero(path.values, axis=1) > 0
        firsts = np.full(self.units.max() + 2, length)  # the last is for -1
        entries = np.where(used.any(axis=1), used.argmax(axis=1), length)
        np.minimum.at(firsts, self.units[path.support], entries)
        end = np.sort(np.append(firsts[:-1], length))[self.most]
        units = np.flatnonzero(firsts[:-1] < end)
        is_done = end < length or solution.ending == "pmax"
        ending = "complete" if is_done else solution.ending
        return Entrants(units, solution.lambdas[firsts[units]], ending)


def false_pick_bound(most: int, candidates: int, threshold: float) -> float:
    """On their expected number (Meinshausen and Bühlmann, 2010)."""
    return most**2 / ((2 * threshold - 1) * candidates)
