"""Fitting without one fold, and scoring that fold."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import singledispatch
from typing import NamedTuple

import numpy as np

from glmalo_cy.support.runtime import Runtime

from ..._model.families.base import Measure
from ..._model.objective import Objective
from ..._model.problem import Problem
from ..._model.storage import Storage
from ..._path.coefficients import Coefficients, at_points, blended, interpolate, linear_predictor
from ..._path.fit import relax_path
from ..._path.solve import solve_path
from ..._support import Floats, Indices, NothingToFitError, map_stage
from ..adaptive import adapted
from ..folds import Splits, without_fold
from ..risk import Tally, tally_rows
from .objective import Products, fold_objective


class FoldResult(NamedTuple):
    """The lists have an entry for each gamma."""

    ending: str
    lambdas: Floats  # of its own path
    paths: Sequence[Coefficients] = ()  # at the full fit's lambdas, until they are scored
    tallies: Sequence[Tally] = ()
    etas: Sequence[Floats] = ()  # if they are kept


@dataclass(frozen=True)
class FoldFit:
    problem: Problem
    full: Objective
    splits: Splits
    lambdas: Floats
    gammas: list[float]  # [1] without relaxation
    measure: Measure
    grouped: bool = True
    by_position: bool = False
    keep: bool = False

    def run(self, label: int, runtime: Runtime) -> FoldResult:
        return self.scored(label, self.fit(label, runtime))

    def fit(self, label: int, runtime: Runtime, removed: Products | None = None) -> FoldResult:
        problem, training = self.problem, self.splits.training(label)
        with without_fold(label, problem.family.fold_classes(problem.response) is not None):
            try:
                problem = problem.restricted(training)
                objective = fold_objective(problem, self.full, runtime, removed)
            except NothingToFitError as error:
                if error.intercept is None:
                    raise
                return self.constant(error.intercept)
            solution = refits = solve_path(objective := adapted(problem, objective))
            if self.gammas != [1]:
                refits, _ = relax_path(objective, solution)
        lambdas = solution.lambdas
        paths = [
            blended(solution.coefficients, lambdas, refits.coefficients, refits.lambdas, gamma)
            for gamma in self.gammas
        ]
        aligned = [self.aligned(path, lambdas) for path in paths]
        return FoldResult(solution.ending, lambdas, aligned)

    def constant(self, intercept: Floats) -> FoldResult:
        intercepts = np.repeat(intercept[:, None], len(self.lambdas), axis=1)
        path = Coefficients(np.empty(0, np.intp), np.empty((0, *intercepts.shape)), intercepts)
        return FoldResult("complete", np.zeros(1), [path] * len(self.gammas))

    def scored(self, label: int, fitted: FoldResult) -> FoldResult:
        tallies, etas = zip(*(self.score(path, label) for path in fitted.paths), strict=True)
        return fitted._replace(paths=(), tallies=tallies, etas=etas * self.keep)

    def aligned(self, path: Coefficients, lambdas: Floats) -> Coefficients:
        if self.by_position:
            return at_points(path, np.minimum(np.arange(len(self.lambdas)), len(lambdas) - 1))
        return interpolate(path, lambdas, self.lambdas)

    def score(self, path: Coefficients, label: int) -> tuple[Tally, Floats]:
        problem, held_out = self.problem, self.splits.held_out(label)
        response, own, total = problem.response, problem.response.take(held_out), self.measure.total
        if total is None or not self.grouped:
            eta = linear_predictor(problem.x, path, problem.offset, held_out)
            return tally_rows(self.measure, own, eta, skip=True), eta
        # The fold's share of a loss that is not a sum over rows: all rows, less the training ones.
        eta = linear_predictor(problem.x, path, problem.offset)
        rest = replace(response, weights=response.weights * self.splits.training(label))
        both = replace(rest, weights=rest.weights.copy())
        both.weights[held_out] = response.weights[held_out]
        tally = Tally.of_total(self.measure, total(both, eta) - total(rest, eta), own)
        return tally, eta[held_out]


def refit_path(
    problem: Problem,
    full: Objective,
    lambdas: Floats,
    gammas: list[float],
    rows: Indices,
    stop: int,
    runtime: Runtime,
) -> tuple[Sequence[Coefficients], int]:
    """A fold for leave-one-out: without `rows`, at the first `stop` of `lambdas`.

    Gives the path for each gamma, and how many points were solved.
    """
    folds, measure = np.zeros(problem.nobs, dtype=np.intp), problem.family.measures()["deviance"]
    folds[rows], options = 1, replace(problem.options, lambda_=lambdas[:stop])
    job = FoldFit(
        replace(problem, options=options), full, Splits([1], folds), lambdas[:stop], gammas, measure
    )
    try:
        result = job.fit(1, runtime)
    except ValueError as error:  # as when too little of a class is left
        if not isinstance(error.__cause__, NothingToFitError):
            raise
        return (), 0
    return result.paths, stop if result.ending == "complete" else len(result.lambdas)


@singledispatch
def run_folds(x: Storage, job: FoldFit) -> list[FoldResult]:
    """Side by side, unless the storage registers a way of its own."""
    return map_stage("Folds", job.run, job.splits.labels, job.full.runtime)
