"""Unpenalised fits: of all the columns, or of each active set along a path (relaxed fits)."""

from dataclasses import replace

from .._input.row_arguments import read_data
from .._input.scalars import reject_unknown
from .._model.objective import Objective
from .._model.problem import ROW_ARGUMENTS, read_call
from .._path.fit import warn_of_refits
from .._path.relaxed import relax_path
from .._path.solve import Solution
from .._path.solver import PathSolver
from .._results.again import rebuild_problem, require_same_response
from .._results.baselines import estimate_baseline
from .._results.glmnet import GlmnetFit
from .._support import Features, RowValues, thread_budget
from ..families._protocol import FamilyLike

_REFIT_OPTIONS = ("maxp", "path", "thresh", "maxit", "n_jobs", "trace_it")


def big_glm(
    x: Features, y: RowValues | None = None, family: FamilyLike = "gaussian", **options: object
) -> GlmnetFit:
    """Fit a generalised linear model without a penalty: `glmnet` at lambda = 0.

    Parameters
    ----------
    x, y, family, **options
        As for `glmnet`, without `lambda_`. x may have a single column.

    Returns
    -------
    GlmnetFit
        A path with a single point.

    Raises
    ------
    ValueError
        If x separates y, so that no coefficients fit it best.

    Examples
    --------
    >>> import glmalo
    >>> glmalo.big_glm([[0], [1], [2]], [1, 3, 5]).coef(0).round(6).tolist()
    [1.0, 2.0]
    """
    if "lambda_" in options:
        raise TypeError("big_glm() takes no lambda_; use glmnet() for a penalised fit")
    x, y, options = read_data(x, y, family, options)
    options = {**options, "lambda_": 0}
    problem = read_call(x, y, family, options, "big_glm", least_columns=1, rows_stay=True)
    return GlmnetFit._fitted(problem)


def relax_glmnet(
    fit: GlmnetFit, x: Features, y: RowValues | None = None, **options: object
) -> GlmnetFit:
    """Add relaxed refits to a path, as ``relax=True`` would have.

    Parameters
    ----------
    fit : GlmnetFit
    x, y
        The data of the fit. For a fit of a formula, `x` is the frame.
    **options
        Any ``weights``, ``offset`` or ``strata`` that the fit had; and ``maxp``, ``thresh``,
        ``maxit``, ``n_jobs`` and ``trace_it``, as for `glmnet`.

    Returns
    -------
    GlmnetFit
        A new fit with the field `relaxed`.

    Examples
    --------
    >>> import glmalo
    >>> x, y = [[1, 0], [2, 1], [3, 0], [4, 1], [5, 1]], [2, 4, 6, 8, 10]
    >>> fit = glmalo.relax_glmnet(glmalo.glmnet(x, y), x, y)
    >>> fit.coef(s=1, gamma=0)[1:].round(3).tolist()
    [2.0, 0.0]
    """
    if not isinstance(fit, GlmnetFit):
        raise TypeError(f"fit must be the result of glmnet(), not {type(fit).__name__}")
    reject_unknown(options, [*ROW_ARGUMENTS, *_REFIT_OPTIONS], "relax_glmnet()")
    return with_refits(fit, x=x, y=y, **options)


def with_refits(fit: GlmnetFit, **given: object) -> GlmnetFit:
    """Return a copy of `fit` with relaxed refits.

    `given` holds the training data, and any options of the original call that the fit lacks.
    """
    problem = rebuild_problem(fit, {**given, "relax": True}, "relax_glmnet")
    path = Solution(fit.lambda_, fit._path, fit.dev_ratio, fit.nulldev, fit.kkt, 0, fit.stop_reason)
    with thread_budget(problem.options.n_jobs, problem.options.trace_it) as runtime:
        objective = Objective.of(problem, runtime)
        nulldev = objective.loss.null_deviance(PathSolver(objective).empty_loss)
        require_same_response(fit, nulldev, "relax_glmnet")
        refits = relax_path(objective, path, {})
    warn_of_refits(refits)
    relaxed = GlmnetFit._of(refits, problem, objective)
    fit = replace(fit, _call=problem.call, relaxed=relaxed)
    return replace(fit, _baseline=estimate_baseline(fit, problem))
