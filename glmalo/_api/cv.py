"""`cv_glmnet`."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._input.options import read_gammas
from .._input.row_arguments import read_data
from .._input.scalars import as_choice, as_flag
from .._model.families.base import Measure
from .._model.objective import Objective
from .._model.problem import Problem
from .._path.fit import finished
from .._results.cv import CvFit
from .._results.glmnet import GlmnetFit
from .._results.tuned import typical_sizes
from .._support import Features, Floats, require_memory, thread_budget, warn
from .._tuning.adaptive import adapted
from .._tuning.cv.doubts import check_folds
from .._tuning.cv.scoring import Scoring
from .._tuning.cv.splits import FoldRequest, splits_of
from .._tuning.cv.validation import Validation, Validator
from .._tuning.driver import Folds
from .._tuning.folds import Splits
from .._tuning.intervals import ErrorScale, IntervalWidths
from .._tuning.own_measure import TypeMeasure, is_own, read_measure
from .._tuning.relaxed import RiskCurve, choose_relaxed
from .._tuning.risk import choose, choose_paired
from .._tuning.search import search
from .alphas import best_of, completed, read_keep, read_problems, require_a_path


class _Request(NamedTuple):
    key: str  # of the measure
    how: Scoring
    gammas: Floats  # that may be chosen
    splits: Splits
    shown: dict[str, Any]  # in the call


def cv_glmnet(
    x: Features,
    y: Any = None,
    family: Any = "gaussian",
    *,
    type_measure: TypeMeasure = "default",
    nfolds: int = 10,
    foldid: Any = None,
    stratify: bool = False,
    clusters: Any = None,
    seed: int | None = None,
    alignment: str = "lambda",
    grouped: bool = True,
    keep: bool | str = False,
    parallel: bool = True,
    early_stop: bool = False,
    gamma: ArrayLike = (0, 0.25, 0.5, 0.75, 1),
    **options: Any,
) -> CvFit:
    """Choose lambda by K-fold cross-validation, as R's ``cv.glmnet`` does.

    If the risk is still falling where R's path ends, the path goes on until it has turned.

    On large data the folds are solved only so closely that ``cvm`` lies within
    0.1 ``cvsd`` + 0.05 (``cvm`` - its minimum) of the exact curve. Any ``thresh`` below the default
    applies to them in full. The coefficients that are returned are always solved in full.

    Parameters
    ----------
    x, y, family, **options
        As for `glmnet`. Several values of ``alpha`` choose that too, on the same folds.
    type_measure : {"default", "mse", "mae", "deviance", "class", "auc", "C", "brier", "pr_auc"}
        The default is ``"mse"`` for gaussian and mgaussian, and else ``"deviance"``.
        It may also be a function ``f(y, predictions, weights)`` that gives one number, of which
        lower is better. It gets copies of one fold's rows at one lambda: y with its own labels,
        and predictions as from ``predict(type="response")``. If it fails or gives NaN, the error
        names the fold and lambda.
    nfolds : int
        At least 3.
    foldid : array_like of shape (n,), splitter, or iterable of (training, test) pairs, optional
        Each row's fold, as a whole number from 0 on or as text; or a scikit-learn splitter; or the
        positions of each split's rows, such as ``GroupKFold().split(x, y, groups)`` gives.
    stratify : bool
        Draw folds that share out each class evenly, or for Cox the events. With `clusters`,
        each cluster goes by the rarest class that it has.
    clusters : array_like, shape (n,), optional
        A label for each row, such as its patient. The folds are then drawn from whole clusters.
        With a formula, this and `foldid` may name columns of ``data``.
    seed : int, optional
        Gives the folds that R draws after ``set.seed(seed)``. No global random state is used.
    alignment : {"lambda", "fraction"}
        Each fold has its own grid, unless `lambda_` is given. Its path is matched to the full
        one by lambda, or by position.
    grouped : bool
        Take the standard error over folds rather than over rows.
    keep : bool or "lazy"
        Return ``foldid`` and ``fit_preval``. With x on Dask, ``"lazy"`` gives them as Dask arrays.
    parallel : bool
        Accepted as in R. Threads are set by `n_jobs`.
    early_stop : bool
        End the path once the risk has clearly turned. That is quicker if the turn comes early,
        but leaves less of the curve to plot.
    gamma : array_like
        With ``relax=True``, the blends to try.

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
    >>> def worst_miss(y, predictions, weights):
    ...     return abs(y - predictions).max()
    >>> glmalo.cv_glmnet(x, y, type_measure=worst_miss, seed=1).name
    'worst_miss'
    """
    as_flag(parallel, "parallel")
    stratify = as_flag(stratify, "stratify")
    early_stop = as_flag(early_stop, "early_stop")
    x, y, options = read_data(x, y, family, options | {"clusters": clusters, "foldid": foldid})
    clusters = options.pop("clusters")
    foldid = options.pop("foldid")
    problems = read_problems(x, y, family, options, "cv_glmnet", rows_stay=True)
    require_a_path(problems[0].options)
    splits = splits_of(problems[0], FoldRequest(x, y, nfolds, foldid, clusters, seed, stratify))
    first, *_ = problems = completed(problems)
    key, measure = read_measure(first, type_measure)
    grouped = _is_grouped(measure, as_flag(grouped, "grouped"), splits)
    how = Scoring(measure, grouped, first.family.couples_rows, read_keep(keep, first))
    by_position = _aligns_by_position(first, alignment)
    wanted = np.unique(read_gammas(gamma)) if first.options.relax else np.ones(1)
    if how.keep is True:
        shape = first.nobs, first.response.outputs, first.options.length(100), len(wanted)
        require_memory(shape, "fit_preval", "lower nlambda, or set keep=False", copies=2)
    shown = {
        "nfolds": len(splits.labels),
        "foldid": foldid,
        "stratify": stratify or None,
        "clusters": clusters,
        "seed": seed,
        "early_stop": early_stop or None,
    }
    gammas = np.union1d(wanted, 1).tolist()
    results = []
    with thread_budget(first.options.n_jobs, first.options.trace_it) as runtime:
        folds = Folds(first, Objective.of(first, runtime), splits)
        how = how._replace(error_scale=ErrorScale.of(folds.full.loss))
        request = _Request(key, how, wanted, splits, shown)
        for problem in problems:
            full = adapted(problem, folds.full.with_options(first, problem.options))
            validator = Validator(folds, full, how, gammas, len(wanted), by_position)
            validator.keeps_data = problem is not problems[-1]
            results.append(_result(problem, full, search(validator, early_stop), request))
    return best_of(results, options)


def _result(problem: Problem, full: Objective, found: Validation, request: _Request) -> CvFit:
    key, (measure, _, _, keep, error_scale), gammas, splits, shown = request
    fit = GlmnetFit._of(finished(full, found.solution), problem, full)
    check_folds(found, full, measure)
    curves = [RiskCurve(fit.lambda_, cvm, cvsd, typical_sizes(fit)) for cvm, cvsd in found.curves]
    prevals = [found.held_out(g) for g in range(len(gammas) * bool(keep))]
    prevals = prevals if problem.family.has_output_axis else [eta[:, 0] for eta in prevals]
    relaxed = None
    if problem.options.relax:
        relaxed = choose_relaxed(gammas, curves[: len(gammas)], measure.higher_is_better)
    offered = [curve.cvm for curve in curves[: len(gammas)]]
    deviations = [found.deviations(g) for g in range(len(gammas))]
    tables = [found.error_table(g) for g in range(len(gammas)) if error_scale is not None]
    return CvFit(
        lambda_=fit.lambda_,
        cvm=curves[-1].cvm,
        cvsd=curves[-1].cvsd,
        index=choose(curves[-1].cvm, curves[-1].cvsd, measure.higher_is_better),
        name=measure.name,
        type_measure=key,
        glmnet_fit=fit,
        call=problem.call.text("cv_glmnet", **shown),
        alpha=problem.options.alpha,
        _higher_is_better=measure.higher_is_better,
        _paired=choose_paired(offered, deviations, measure.higher_is_better),
        _intervals=IntervalWidths.of(tables) if tables else None,
        foldid=splits.fold_of_rows(lazy=keep == "lazy") if keep else None,
        fit_preval=None if not keep else prevals if relaxed else prevals[0],
        relaxed=relaxed,
    )


def _is_grouped(measure: Measure, grouped: bool, folds: Splits) -> bool:
    """`grouped`, after R's fallbacks for small folds."""
    fold_size = folds.mean_size
    if is_own(measure) and not grouped:
        warn("type_measure gives no loss for each row, so grouped=True is used")
        grouped = True
    if measure.total is not None and not grouped and fold_size < 10:
        warn("folds have under 10 rows, so grouped=True is used")
        grouped = True
    if measure.row_loss is not None and grouped and fold_size < 3:
        warn("folds have under 3 rows, so grouped=False is used")
        grouped = False
    if len(folds.labels) == 1 and (grouped or measure.row_loss is None):
        warn("a single split gives no standard error over folds, so lambda_1se is lambda_min")
    return grouped


def _aligns_by_position(problem: Problem, alignment: Any) -> bool:
    by_position = as_choice(alignment, "alignment", ["lambda", "fraction"]) == "fraction"
    if by_position and problem.options.lambda_ is not None:
        warn('alignment="fraction" does not apply to a given lambda_; using "lambda"')
        return False
    return by_position
