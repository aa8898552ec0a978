"""The function `alo_glmnet`, which tunes a path by approximate leave-one-out."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from .._input.containers import row_dates
from .._input.options import read_gammas
from .._input.row_arguments import read_data
from .._input.scalars import as_choice, as_flag, as_integer
from .._model.families.base import Measure
from .._model.objective import Objective
from .._model.problem import Problem
from .._path.fit import finish_path
from .._results.alo import AloFit
from .._results.glmnet import GlmnetFit
from .._results.tuned import ByGamma, nonzero_counts
from .._support import Features, Floats, Indices, RowValues, thread_budget
from .._tuning.adaptive import adapted
from .._tuning.alo.curve import Method
from .._tuning.alo.inverses import UPDATES
from .._tuning.alo.pooled import with_level_tested
from .._tuning.alo.risk import (
    METHODS,
    require_room_for_rows,
    warn_if_unreliable,
    warn_of_dependence,
)
from .._tuning.alo.sets import Sets, neighbours_in_time, read_clusters
from .._tuning.intervals import IntervalWidths
from .._tuning.left_out import LeaveOneOut, LeftOutEstimate, Rows
from .._tuning.own_measure import TypeMeasure, read_measure
from .._tuning.relaxed import JudgedRiskCurve, choose_relaxed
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


def alo_glmnet(
    x: Features,
    y: RowValues | None = None,
    family: FamilyLike = "gaussian",
    *,
    method: str = "auto",
    type_measure: TypeMeasure = "default",
    update: str = "auto",
    seed: int = 0,
    keep: bool | str = False,
    clusters: RowValues | None = None,
    early_stop: bool = False,
    gamma: ArrayLike = (0, 0.25, 0.5, 0.75, 1),
    **options: Any,
) -> AloFit:
    """Choose lambda by approximate leave-one-out (ALO), and say whether the estimate is reliable.

    Rows must be independent, unless `clusters` says which belong together. Rows in time order need
    `cv_glmnet` with a forward splitter as `foldid`.

    Parameters
    ----------
    x, y, family, **options
        These are as for `glmnet`. If ``alpha`` has several values, the best of them is chosen too.
        With ``relax=True``, so is the best value of `gamma`.
    method : {"auto", "newton", "proximal", "exact"}, default "auto"
        How each left-out fit is found. ``"auto"`` estimates what ``cv_glmnet(nfolds=n)`` gives: it
        takes Newton's step along the path, and refits the rows for which that step fails, alone or
        in folds. The other methods keep the full data's standardisation and total penalty.
        ``"newton"`` is classic ALO, one Newton step on the active set (Rahnama Rad and Maleki,
        2020). ``"proximal"`` solves the same quadratic model with the penalty, so that
        coefficients can enter and leave (Wilson, Kasy and Mackey, 2020). ``"exact"`` solves each
        left-out fit in full.

        With an adaptive or concave penalty, an ``exclude`` function, or an unpenalised effect of
        one row or cluster, a fit that starts from the full fit still depends on the left-out row.
        ``"auto"`` and ``"exact"`` then fit each path anew, as `cv_glmnet` does, and the other two
        methods report their estimates as not reliable.
    type_measure : str or function, default "default"
        The measure of error, as for `cv_glmnet`. A function gets all the rows' left-out
        predictions at once, and its standard error comes from a jackknife over ten groups of rows.
    update : {"auto", "refactor", "cholesky", "schulz"}, default "auto"
        How Newton's method updates the inverse Hessian from one lambda to the next. The choice
        affects the speed, and not the results.
    seed : int, default 0
        The seed of any folds and random probes. No global random state is used.
    keep : bool or "lazy", default False
        Whether to return each row's ``fit_preval``, ``loss`` and ``leverage``. y and much of x can
        be worked out from them, so think before you share such a result. With x on Dask,
        ``"lazy"`` gives them as Dask arrays, and ``"auto"`` then uses Newton's method alone. It
        also does so for a memory map or Dask if they are not kept and would take over 256 MiB.
    clusters : array_like of shape (n,), or the name of a column of ``data``, optional
        A label for each row, such as its patient or site. Each cluster is left out whole, and
        ``cvsd`` is the standard error over clusters. By default each row is left out alone.
    early_stop : bool, default False
        Whether to end the path once the risk has clearly passed its minimum. That is quicker if
        the minimum comes early, but leaves less of the curve to plot.
    gamma : array_like, default (0, 0.25, 0.5, 0.75, 1)
        With ``relax=True``, the blends to try, from 0 for the unpenalised refit to 1 for the
        penalised fit. Relaxed fits need the method ``"auto"`` or ``"exact"``.

    Returns
    -------
    AloFit
        The path, its estimated risk at each lambda, and the chosen values of lambda.

    Warns
    -----
    GlmaloWarning
        If the estimate at ``lambda_min`` or ``lambda_1se`` is not reliable, or if the rows of a
        frame have dates and the residuals of consecutive rows are correlated.

    Examples
    --------
    >>> import numpy as np, glmalo
    >>> rng = np.random.default_rng(0)
    >>> x = rng.standard_normal((100, 5))
    >>> y = 2 * x[:, 0] - x[:, 1] + rng.standard_normal(100)
    >>> alo = glmalo.alo_glmnet(x, y)
    >>> alo.predict(type="nonzero", s="lambda_1se")
    array([0, 1])
    >>> bool(alo.reliable[list(alo.index)].all())
    True
    """
    as_choice(method, "method", METHODS)
    as_choice(update, "update", ["auto", *UPDATES])
    seed = as_integer(seed, "seed", least=0)
    early_stop = as_flag(early_stop, "early_stop")
    given_data = (x, y, options.get("data"))  # Reading a formula drops the dates in these.
    x, y, options = read_data(x, y, family, options | {"clusters": clusters})
    clusters = options.pop("clusters")
    problems = read_problems(x, y, family, options, "alo_glmnet", rows_stay=True)
    for problem in problems:
        problem.x.require_supported(problem, method, clusters is not None)
    problems = prepare_problems(problems, for_leverages=True)
    first = problems[0]

    measure_key, measure = read_measure(first, type_measure)
    measure = with_level_tested(measure, first)
    settings = Method(measure_key, method, update, seed, read_keep(keep, first))
    cluster_sets = None if clusters is None else read_clusters(clusters, x, y, first)
    rows = Rows(cluster_sets, _consecutive_rows(first, cluster_sets, given_data))
    gammas = np.unique(read_gammas(gamma)) if first.options.relax else np.ones(1)
    _require_feasible(first, measure, settings, gammas)
    call_arguments = {"method": method, "clusters": clusters, "early_stop": early_stop or None}

    results = []
    serial_correlations = []
    with thread_budget(first.options.n_jobs, first.options.trace_it) as runtime:
        shared = Objective.of(first, runtime)
        for problem in problems:
            objective = adapted(problem, shared.with_options(first, problem.options))
            estimator = LeaveOneOut(problem, objective, measure, settings, rows, gammas)
            estimate = search(estimator, early_stop)
            results.append(_build_result(estimator, estimate, call_arguments))
            serial_correlations.append(estimate.by_gamma[-1].dependence)
    result = choose_alpha(results, options)

    if serial_correlation := max(serial_correlations):
        warn_of_dependence(serial_correlation)
    else:
        alternative = "cv_glmnet" if clusters is None else "cv_glmnet(foldid=clusters)"
        warn_if_unreliable(_errors_at_choices(result), method, alternative)
    return result


def _consecutive_rows(
    problem: Problem, clusters: Sets | None, given_data: Iterable[object]
) -> tuple[Indices, ...]:
    """Find the pairs of rows that follow each other in time, if x, y or the frame has dates."""
    if not problem.x.in_memory:
        return ()
    for dates in map(row_dates, given_data):
        if dates is not None:
            units = clusters or Sets.singles(np.flatnonzero(problem.response.weights))
            return neighbours_in_time(dates, units)
    return ()


def _require_feasible(problem: Problem, measure: Measure, method: Method, gammas: Floats) -> None:
    """Refuse options that the method cannot serve, and results that would not fit in memory."""
    options = problem.options
    require_several_lambdas(options)
    if options.relax and method.name in ("newton", "proximal"):
        raise ValueError(
            f'relax=True needs method="auto" or "exact", not "{method.name}": each left-out fit '
            "must choose its own columns and then be refitted"
        )
    can_be_lazy = method.name in ("auto", "newton") and measure.row_loss is not None
    if method.keep == "lazy" and not can_be_lazy:
        raise ValueError(
            'keep="lazy" needs method="auto" or "newton", and a measure with a loss for each row; '
            "the others bring the rows here, so use keep=True"
        )
    if method.keep is True or problem.x.in_memory:
        shape = problem.nobs, problem.response.outputs, options.length(100), len(gammas)
        require_room_for_rows(shape)


def _errors_at_choices(result: AloFit) -> dict[str, float]:
    """Give the estimated relative error of the risk at `lambda_min` and at `lambda_1se`."""
    if result.relaxed is None:
        errors = result.error[list(result.index)].tolist()
    else:
        curves = cast(list[JudgedRiskCurve], result.relaxed.statlist)
        errors = [curves[blend].error[point] for point, blend in result.relaxed.index]
    return dict(zip(["lambda_min", "lambda_1se"], errors, strict=True))


def _build_result(
    estimator: LeaveOneOut, estimate: LeftOutEstimate, call_arguments: Mapping[str, object]
) -> AloFit:
    """Assemble the result for one alpha. Its printed call shows the `call_arguments`."""
    problem = estimator.problem
    objective = estimator.walk.objective
    measure = estimator.measure
    fit = GlmnetFit._of(finish_path(objective, estimate.solution), problem, objective)
    # The last risk is that of gamma = 1, which is estimated even if it may not be chosen.
    penalised = estimate.by_gamma[-1]
    candidates = estimate.by_gamma[: len(estimator.gammas)]

    relaxed = None
    fit_preval: ByGamma | None = penalised.fit_preval
    loss: ByGamma | None = penalised.loss
    if problem.options.relax:
        sizes = nonzero_counts(fit)
        curves = [
            JudgedRiskCurve(fit.lambda_, risk.cvm, risk.cvsd, sizes, risk.method, risk.error)
            for risk in candidates
        ]
        relaxed = choose_relaxed(estimator.gammas, curves, measure.higher_is_better)
        if penalised.loss is not None:
            fit_preval = [risk.fit_preval for risk in candidates if risk.fit_preval is not None]
            loss = [risk.loss for risk in candidates if risk.loss is not None]

    means = [risk.cvm for risk in candidates]
    deviations = [risk.deviations for risk in candidates]
    error_tables = [risk.error_table for risk in candidates if risk.error_table is not None]
    return AloFit(
        lambda_=fit.lambda_,
        cvm=penalised.cvm,
        cvsd=penalised.cvsd,
        index=choose(penalised.cvm, penalised.cvsd, measure.higher_is_better),
        name=measure.name,
        type_measure=estimator.method.key,
        alpha=problem.options.alpha,
        glmnet_fit=fit,
        relaxed=relaxed,
        call=problem.call.text("alo_glmnet", **call_arguments),
        method=penalised.method,
        error=penalised.error,
        fit_preval=fit_preval,
        loss=loss,
        leverage=penalised.leverage,
        _higher_is_better=measure.higher_is_better,
        _paired=choose_paired(means, deviations, measure.higher_is_better),
        _intervals=IntervalWidths.of(error_tables) if error_tables else None,
    )
