"""The function `cv_glmnet`, which tunes a path by K-fold cross-validation."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._input.options import read_gammas
from .._input.row_arguments import read_data
from .._input.scalars import as_choice, as_flag
from .._model.families.base import Measure
from .._model.objective import Objective
from .._model.problem import Problem
from .._path.fit import finish_path
from .._results.cv import CvFit
from .._results.glmnet import GlmnetFit
from .._results.tuned import nonzero_counts
from .._support import Features, Floats, RowValues, require_memory, thread_budget, warn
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
from ..families._protocol import FamilyLike
from .alphas import (
    choose_alpha,
    prepare_problems,
    read_keep,
    read_problems,
    require_several_lambdas,
)
from .argument_types import FoldsArgument


class _Settings(NamedTuple):
    """The checked arguments of a cross-validation, which are the same for every alpha."""

    measure_key: str  # the measure's keyword, such as "mse"
    scoring: Scoring
    gammas: Floats  # the values of gamma that may be chosen
    splits: Splits
    call_arguments: Mapping[str, object]  # the arguments that the result's printed call shows


def cv_glmnet(
    x: Features,
    y: RowValues | None = None,
    family: FamilyLike = "gaussian",
    *,
    type_measure: TypeMeasure = "default",
    nfolds: int = 10,
    foldid: FoldsArgument | None = None,
    stratify: bool = False,
    clusters: RowValues | None = None,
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

    If the risk is still falling where R's path ends, the path goes on until the risk has passed
    its minimum.

    On large data the folds are solved only so closely that ``cvm`` lies within
    0.1 ``cvsd`` + 0.05 (``cvm`` - its minimum) of the exact curve. With a ``thresh`` below the
    default, the folds are solved in full. The coefficients that are returned always are.

    Parameters
    ----------
    x, y, family, **options
        These are as for `glmnet`. If ``alpha`` has several values, the best of them is chosen too,
        on the same folds. With ``relax=True``, so is the best value of `gamma`.
    type_measure : str or function, default "default"
        The measure of error: ``"mse"``, ``"mae"``, ``"deviance"``, ``"class"``, ``"auc"``,
        ``"C"``, ``"brier"`` or ``"pr_auc"``, as far as the family has them. The default is
        ``"mse"`` for gaussian and mgaussian, and otherwise ``"deviance"``.

        A function ``f(y, predictions, weights)`` must give one number, for which lower is better.
        It gets copies of one fold's rows at one lambda: y with its own labels, and predictions as
        from ``predict(type="response")``. For a Cox fit with strata it also gets ``strata``. If it
        fails or gives NaN, the error names the fold and lambda.
    nfolds : int, default 10
        The number of folds to draw, which must be at least 3. It is ignored if `foldid` is given.
    foldid : array_like of shape (n,), splitter, or iterable of (training, test) pairs, optional
        Your own folds, in place of random ones. Give each row's fold, as a whole number from 0 on
        or as text; or a scikit-learn splitter; or the positions of each split's rows, such as
        ``GroupKFold().split(x, y, groups)`` gives. With a formula, it may name a column of
        ``data``.
    stratify : bool, default False
        Whether to draw folds that share out each class evenly, or for Cox the events. With
        `clusters`, each cluster counts as the rarest class that it has.
    clusters : array_like of shape (n,), or the name of a column of ``data``, optional
        A label for each row, such as its patient. The folds are then drawn from whole clusters,
        so `foldid` cannot be given too.
    seed : int, optional
        The seed of the folds, which are those that R draws after ``set.seed(seed)``. By default
        each call draws other folds. No global random state is used.
    alignment : {"lambda", "fraction"}, default "lambda"
        Whether each fold's path is matched to the full path by lambda or by position. Each fold
        has its own grid, unless ``lambda_`` is given.
    grouped : bool, default True
        Whether the standard error is taken over the folds, rather than over the rows.
    keep : bool or "lazy", default False
        Whether to return ``foldid`` and ``fit_preval``. With x on Dask, ``"lazy"`` gives them as
        Dask arrays.
    parallel : bool, default True
        This is accepted as in R, but has no effect. ``n_jobs`` sets the number of threads.
    early_stop : bool, default False
        Whether to end the path once the risk has clearly passed its minimum. That is quicker if
        the minimum comes early, but leaves less of the curve to plot.
    gamma : array_like, default (0, 0.25, 0.5, 0.75, 1)
        With ``relax=True``, the blends to try, from 0 for the unpenalised refit to 1 for the
        penalised fit.

    Returns
    -------
    CvFit
        The path, its estimated risk at each lambda, and the chosen values of lambda.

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
    require_several_lambdas(problems[0].options)
    splits = splits_of(problems[0], FoldRequest(x, y, nfolds, foldid, clusters, seed, stratify))
    problems = prepare_problems(problems)
    first = problems[0]

    measure_key, measure = read_measure(first, type_measure)
    grouped = _resolve_grouped(measure, as_flag(grouped, "grouped"), splits)
    scoring = Scoring(measure, grouped, first.family.couples_rows, read_keep(keep, first))
    by_position = _aligns_by_position(first, alignment)
    gammas = np.unique(read_gammas(gamma)) if first.options.relax else np.ones(1)
    if scoring.keep is True:
        shape = first.nobs, first.response.outputs, first.options.length(100), len(gammas)
        require_memory(shape, "fit_preval", "lower nlambda, or set keep=False", copies=2)
    call_arguments = {
        "nfolds": len(splits.labels),
        "foldid": foldid,
        "stratify": stratify or None,
        "clusters": clusters,
        "seed": seed,
        "early_stop": early_stop or None,
    }
    # The result's own fields describe gamma = 1, so that is scored even if it may not be chosen.
    scored_gammas = np.union1d(gammas, 1).tolist()

    results = []
    with thread_budget(first.options.n_jobs, first.options.trace_it) as runtime:
        folds = Folds(first, Objective.of(first, runtime), splits)
        scoring = scoring._replace(error_scale=ErrorScale.of(folds.full.loss))
        settings = _Settings(measure_key, scoring, gammas, splits, call_arguments)
        for problem in problems:
            full = adapted(problem, folds.full.with_options(first, problem.options))
            validator = Validator(folds, full, scoring, scored_gammas, len(gammas), by_position)
            validator.keeps_data = problem is not problems[-1]
            results.append(_build_result(problem, full, search(validator, early_stop), settings))
    return choose_alpha(results, options)


def _build_result(
    problem: Problem, full: Objective, validation: Validation, settings: _Settings
) -> CvFit:
    """Assemble the result for one alpha. `full` is the objective on all the rows."""
    scoring = settings.scoring
    measure = scoring.measure
    fit = GlmnetFit._of(finish_path(full, validation.solution), problem, full)
    check_folds(validation, full, measure)
    sizes = nonzero_counts(fit)
    curves = [RiskCurve(fit.lambda_, cvm, cvsd, sizes) for cvm, cvsd in validation.curves]
    penalised = curves[-1]  # at gamma = 1
    candidates = curves[: len(settings.gammas)]
    blends = range(len(candidates))

    foldid = None
    fit_preval: Any = None  # arrays of NumPy or Dask, and a list of them if the fit is relaxed
    if scoring.keep:
        foldid = settings.splits.fold_of_rows(lazy=scoring.keep == "lazy")
        predictions = [validation.held_out(blend) for blend in blends]
        if not problem.family.has_output_axis:
            predictions = [eta[:, 0] for eta in predictions]
        fit_preval = predictions if problem.options.relax else predictions[0]
    relaxed = None
    if problem.options.relax:
        relaxed = choose_relaxed(settings.gammas, candidates, measure.higher_is_better)
    means = [curve.cvm for curve in candidates]
    deviations = [validation.deviations(blend) for blend in blends]
    intervals = None
    if scoring.error_scale is not None:
        intervals = IntervalWidths.of([validation.error_table(blend) for blend in blends])

    return CvFit(
        lambda_=fit.lambda_,
        cvm=penalised.cvm,
        cvsd=penalised.cvsd,
        index=choose(penalised.cvm, penalised.cvsd, measure.higher_is_better),
        name=measure.name,
        type_measure=settings.measure_key,
        glmnet_fit=fit,
        call=problem.call.text("cv_glmnet", **settings.call_arguments),
        alpha=problem.options.alpha,
        foldid=foldid,
        fit_preval=fit_preval,
        relaxed=relaxed,
        _higher_is_better=measure.higher_is_better,
        _paired=choose_paired(means, deviations, measure.higher_is_better),
        _intervals=intervals,
    )


def _resolve_grouped(measure: Measure, grouped: bool, folds: Splits) -> bool:
    """Overrule `grouped`, with a warning, where the measure or small folds need that, as R does."""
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


def _aligns_by_position(problem: Problem, alignment: str) -> bool:
    """Check `alignment`, and tell whether the folds' paths are matched by position."""
    by_position = as_choice(alignment, "alignment", ["lambda", "fraction"]) == "fraction"
    if by_position and problem.options.lambda_ is not None:
        warn('alignment="fraction" does not apply to a given lambda_; using "lambda"')
        return False
    return by_position
