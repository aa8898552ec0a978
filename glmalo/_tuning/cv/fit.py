"""Fitting without one fold, and scoring that fold."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import singledispatch
from typing import Any, Literal, NamedTuple

import numpy as np

from glmalo_cy.support.runtime import Runtime

from ..._model.coefficients import Coefficients, at_points, blended, interpolate
from ..._model.families.base import Measure
from ..._model.objective import Objective
from ..._model.problem import Problem
from ..._model.storage import Storage
from ..._path.fit import fit_path
from ..._path.relaxed import relax_path
from ..._path.solve import Solution, solve_path
from ..._support import Floats, Indices, NothingToFitError, map_stage
from ..adaptive import adapted
from ..folds import Splits, without_fold
from ..tally import Tally
from .objective import Removed, fold_objective
from .scoring import ScoredRows, Scoring, as_tally


class FoldResult(NamedTuple):
    """The lists have an entry for each gamma."""

    ending: str
    lambdas: Floats  # of its own path
    paths: Sequence[Coefficients] = ()  # until they are scored
    tallies: Sequence[Tally] = ()
    etas: Sequence[Floats] = ()  # if they are kept


class Validation(NamedTuple):
    solution: Solution  # on all rows
    results: list[FoldResult]
    foldid: Any  # if it is kept
    held_out: Callable[[int], Any]  # each row's linear predictors, for the gamma at a position


@dataclass(frozen=True)
class FoldFit:
    problem: Problem
    full: Objective
    splits: Splits
    gammas: list[float]  # [1] without relaxation
    measure: Measure
    grouped: bool = True
    by_position: bool = False
    keep: bool | Literal["lazy"] = False
    lambdas: Floats = field(default_factory=lambda: np.empty(0))  # the full fit's, once known

    def run(self, label: int, runtime: Runtime) -> FoldResult:
        return self.scored(label, self.aligned(self.fit(label, runtime)))

    def fit(self, label: int, runtime: Runtime, removed: Removed | None = None) -> FoldResult:
        """On its own lambdas."""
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
        return FoldResult(solution.ending, lambdas, paths)

    def constant(self, intercept: Floats) -> FoldResult:
        path = Coefficients(
            np.empty(0, np.intp), np.empty((0, len(intercept), 1)), intercept[:, None]
        )
        return FoldResult("complete", np.zeros(1), [path] * len(self.gammas))

    def scored(self, label: int, fitted: FoldResult) -> FoldResult:
        problem = self.problem
        rows = ScoredRows(problem.x, problem.response, problem.offset, self.splits)
        scores = [rows.score(self.scoring, path, label) for path in fitted.paths]
        tallies = [as_tally(self.measure, score) for score, _ in scores]
        etas = [eta for _, eta in scores] if self.keep else []
        return fitted._replace(paths=(), tallies=tallies, etas=etas)

    def aligned(self, fitted: FoldResult) -> FoldResult:
        """With its paths at the full fit's lambdas."""
        if self.by_position:
            points = np.minimum(np.arange(len(self.lambdas)), len(fitted.lambdas) - 1)
            return fitted._replace(paths=[at_points(path, points) for path in fitted.paths])
        paths = [interpolate(path, fitted.lambdas, self.lambdas) for path in fitted.paths]
        return fitted._replace(paths=paths)

    @property
    def scoring(self) -> Scoring:
        couples_rows = self.problem.family.couples_rows
        return Scoring(self.measure, self.grouped, couples_rows, self.keep is True)

    def validation(self, solution: Solution, results: list[FoldResult]) -> Validation:
        """For results that have their etas, if those are kept."""

        def held_out(g: int) -> Floats:
            etas = dict(
                zip(self.splits.labels, (result.etas[g] for result in results), strict=True)
            )
            return by_row(self.problem.nobs, self.splits, etas)

        return Validation(solution, results, self.splits.foldid, held_out)


def by_row(n: int, splits: Splits, etas: dict[int, Floats]) -> Floats:
    """Each row's mean over the splits that hold it out."""
    eta, counts = np.zeros((n, *next(iter(etas.values())).shape[1:])), np.zeros(n)
    for label, own in etas.items():
        eta[rows := splits.held_out(label)] += own
        counts[rows] += 1
    eta /= np.where(counts > 0, counts, np.nan)[:, None, None]
    return eta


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
    problem, full = replace(problem.gathered(), options=options), full.gathered()
    job = FoldFit(problem, full, Splits([1], folds), gammas, measure, lambdas=lambdas[:stop])
    try:
        result = job.aligned(job.fit(1, runtime))
    except ValueError as error:  # as when too little of a class is left
        if not isinstance(error.__cause__, NothingToFitError):
            raise
        return (), 0
    return result.paths, stop if result.ending == "complete" else len(result.lambdas)


@singledispatch
def run_folds(x: Storage, job: FoldFit) -> Validation:
    """The full path, then the folds side by side; unless the storage registers a way of its own."""
    job = replace(job, lambdas=(solution := fit_path(job.full)).lambdas)
    return job.validation(
        solution, map_stage("Folds", job.run, job.splits.labels, job.full.runtime)
    )
