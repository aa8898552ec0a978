"""`cv_glmnet`."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from glmalo_cy.runtime import Runtime

from .._errors import warn
from .._families import Measure
from .._fit.api import read_call
from .._fit.linear import at_points, interpolate, linear_predictor
from .._fit.result import GlmnetFit, warn_if_cut_short
from .._input.problem import Problem
from .._input.scalars import as_choice, as_flag
from .._path.objective import Objective, build_objective
from .._path.solve import Solution, solve_path
from .._threads import kernel_runtime, map_tasks, thread_budget
from .._types import Features, Floats, Indices
from .folds import read_folds
from .result import TunedFit
from .risk import Tally, choose, measure_name, risk_curve, tally_rows


@dataclass(frozen=True, repr=False, eq=False)
class CvFit(TunedFit):
    """A cross-validated path, from `cv_glmnet`.

    Attributes
    ----------
    lambda_ : ndarray, shape (L,)
    cvm, cvsd, cvup, cvlo : ndarray, shape (L,)
        The mean held-out error, its standard error, and their sum and difference.
    nzero : ndarray, shape (L,)
        The number of nonzero coefficients; its median over classes for ungrouped multinomial.
    lambda_min, lambda_1se : float
        The best lambda, and the largest within one standard error of it.
    index : tuple of int
        Their positions in `lambda_`.
    name, type_measure : str
        The measure that was used, in words and as its keyword.
    glmnet_fit : GlmnetFit
        The path on all rows.
    foldid : ndarray of shape (n,), or None
    fit_preval : ndarray of shape (n, L) or (n, K, L), or None
        With ``keep=True``, each row's fold and its held-out linear predictors, offset included.
    call : str
    """

    foldid: Indices | None
    fit_preval: Floats | None


def cv_glmnet(
    x: Features,
    y: Any,
    family: Any = "gaussian",
    *,
    type_measure: str = "default",
    nfolds: int = 10,
    foldid: ArrayLike | None = None,
    seed: int | None = None,
    alignment: str = "lambda",
    grouped: bool = True,
    keep: bool = False,
    parallel: bool = True,
    **options: Any,
) -> CvFit:
    """Choose lambda by K-fold cross-validation, as R's ``cv.glmnet`` does.

    Parameters
    ----------
    x, y, family, **options
        As for `glmnet`.
    type_measure : {"default", "mse", "mae", "deviance", "class", "auc"}
        The default is ``"mse"`` for gaussian and else ``"deviance"``.
    nfolds : int
        At least 3.
    foldid : array_like, shape (n,), optional
        Each row's fold, numbered from 0 or 1 without gaps.
    seed : int, optional
        Gives the folds that R draws after ``set.seed(seed)``. No global random state is used.
    alignment : {"lambda", "fraction"}
        Each fold has its own grid, unless `lambda_` is given. Its path is matched to the full
        one by lambda, or by position.
    grouped : bool
        Take the standard error over folds rather than over rows.
    keep : bool
        Return ``foldid`` and ``fit_preval``.
    parallel : bool
        Accepted as in R. Threads are set by `n_jobs`.

    Returns
    -------
    CvFit

    Examples
    --------
    >>> import numpy as np, glmalo
    >>> rng = np.random.default_rng(0)
    >>> x = rng.standard_normal((100, 5))
    >>> y = 2 * x[:, 0] - x[:, 1] + rng.standard_normal(100)
    >>> cv = glmalo.cv_glmnet(x, y, seed=1)
    >>> cv.predict(type="nonzero", s="lambda_1se")
    array([0, 1])
    """
    problem, call = read_call(x, y, family, options, "cv_glmnet")
    require_a_path(problem)
    as_flag(parallel, "parallel")
    folds = read_folds(problem.nobs, nfolds, foldid, seed)
    labels = np.unique(folds)
    key, by_rows = _scoring(problem, type_measure, as_flag(grouped, "grouped"), len(labels))
    measure = problem.family.measures()[key]
    by_position = _aligns_by_position(problem, alignment)
    with thread_budget(problem.settings.n_jobs) as threads:
        full = build_objective(problem, kernel_runtime(threads))
        solution = solve_path(full)
        warn_if_cut_short(solution, problem)
        job = _FoldJob(full, folds, solution.lambdas, measure, by_position, as_flag(keep, "keep"))
        results = map_tasks(job.run, labels.tolist(), threads)
    preval = np.empty((len(folds), *solution.theta.shape[1:])) if keep else None
    for label, result in zip(labels, results, strict=True):
        warn_if_cut_short(result.solution, problem, f"in fold {label}, ")
        if preval is not None:
            preval[folds == label] = result.eta
    if preval is not None and not problem.family.has_output_axis:
        preval = preval[:, 0]
    cvm, cvsd = risk_curve([result.tally for result in results], by_rows)
    shown = {"nfolds": len(labels), "foldid": foldid, "seed": seed}
    return CvFit(
        lambda_=solution.lambdas,
        cvm=cvm,
        cvsd=cvsd,
        index=choose(cvm, cvsd, measure.higher_is_better),
        name=measure.name,
        type_measure=key,
        glmnet_fit=GlmnetFit._from_solution(solution, problem, call),
        call=call.text("cv_glmnet", **shown),
        foldid=folds if keep else None,
        fit_preval=preval,
    )


def require_a_path(problem: Problem) -> None:
    if problem.settings.lambda_ is not None and len(problem.settings.lambda_) < 2:
        raise ValueError("lambda_ needs at least two values to choose between")


def _scoring(problem: Problem, type_measure: Any, grouped: bool, folds: int) -> tuple[str, bool]:
    """The measure and whether rows are its units, after R's fallbacks for small folds."""
    key, fold_size = measure_name(problem.family, type_measure), problem.nobs / folds
    if key == "auc" and fold_size < 10:
        warn('folds of under 10 rows are too small for type_measure="auc"; using "deviance"')
        key = "deviance"
    if problem.family.measures()[key].row_loss is None:
        return key, False
    if grouped and fold_size < 3:
        warn("folds have under 3 rows, so grouped=False is used")
        return key, True
    return key, not grouped


def _aligns_by_position(problem: Problem, alignment: Any) -> bool:
    by_position = as_choice(alignment, "alignment", ["lambda", "fraction"]) == "fraction"
    if by_position and problem.settings.lambda_ is not None:
        warn('alignment="fraction" does not apply to a given lambda_; using "lambda"')
        return False
    return by_position


class _FoldResult(NamedTuple):
    solution: Solution
    tally: Tally
    eta: Floats | None


@dataclass(frozen=True)
class _FoldJob:
    """Fit without one fold, and score that fold."""

    full: Objective
    folds: Indices
    lambdas: Floats
    measure: Measure
    by_position: bool
    keep: bool

    def run(self, label: int, runtime: Runtime) -> _FoldResult:
        problem, held_out = self.full.problem, np.flatnonzero(self.folds == label)
        try:
            solution = solve_path(build_objective(problem.restricted(self.folds != label), runtime))
        except ValueError as error:
            raise ValueError(f"without fold {label}, {error}") from error
        if self.by_position:
            points = np.minimum(np.arange(len(self.lambdas)), len(solution.lambdas) - 1)
            path = at_points(solution.coefficients, points)
        else:
            path = interpolate(solution.coefficients, solution.lambdas, self.lambdas)
        eta = linear_predictor(problem.x, path, problem.offset, held_out)
        tally = tally_rows(self.measure, problem.response.take(held_out), eta)
        return _FoldResult(solution, tally, eta if self.keep else None)
