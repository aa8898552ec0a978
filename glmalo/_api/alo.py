"""`alo_glmnet`."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._input.containers import row_dates
from .._input.options import read_gammas
from .._input.row_arguments import read_data
from .._input.scalars import as_choice, as_flag, as_integer
from .._model.families.base import Measure
from .._model.objective import Objective
from .._model.problem import Problem
from .._path.fit import finished
from .._results.alo import AloFit
from .._results.glmnet import GlmnetFit
from .._results.tuned import typical_sizes
from .._support import Features, Floats, Indices, thread_budget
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
from .alphas import best_of, completed, read_keep, read_problems, require_a_path

_FIELDS = ("cvm", "cvsd", "method", "error", "fit_preval", "loss", "leverage")


def alo_glmnet(
    x: Features,
    y: Any = None,
    family: Any = "gaussian",
    *,
    method: str = "auto",
    type_measure: TypeMeasure = "default",
    update: str = "auto",
    seed: int = 0,
    keep: bool | str = False,
    clusters: Any = None,
    early_stop: bool = False,
    gamma: ArrayLike = (0, 0.25, 0.5, 0.75, 1),
    **options: Any,
) -> AloFit:
    """Choose lambda by approximate leave-one-out, and say whether it can be trusted.

    Rows must be independent, unless `clusters` says which belong together. Rows in time order need
    `cv_glmnet` with a forward splitter as `foldid`.

    Parameters
    ----------
    x, y, family, **options
        As for `glmnet`. Several values of ``alpha`` choose that too, and ``relax=True`` `gamma`.
    method : {"auto", "newton", "proximal", "exact"}
        ``"auto"`` estimates what ``cv_glmnet(nfolds=n)`` gives: it takes Newton's method along the
        path, and refits the rows for which that fails, alone or in folds. The others keep the
        full data's standardisation and total penalty. ``"newton"`` is classic ALO: one Newton step
        on the active set. ``"proximal"`` solves the same quadratic model with the penalty, so that
        coefficients can enter and leave. ``"exact"`` solves each left-out fit in full.
        An adaptive or concave penalty, an ``exclude`` function, or an unpenalised effect of one row
        or cluster would carry the left-out row into those. Then ``"auto"`` and ``"exact"`` fit each
        path anew, as `cv_glmnet` does; the others flag it.
    type_measure : str or function
        As for `cv_glmnet`. A function gets all the rows' left-out predictions at once, and its
        standard error is a jackknife's over ten groups of rows.
    update : {"auto", "refactor", "cholesky", "schulz"}
        How Newton's method follows the inverse Hessian along the path. The results are the same.
    seed : int
        For the folds and the random probes. No global random state is used.
    keep : bool or "lazy"
        Return each row's ``fit_preval``, ``loss`` and ``leverage``. They give y and much of x away,
        so think before you share such a result. With x on Dask, ``"lazy"`` gives them as Dask
        arrays, and ``"auto"`` is then Newton's method alone. So it is on a memory map or Dask if
        they are not kept and would take over 256 MiB.
    clusters : array_like of shape (n,), or the name of a column of ``data``, optional
        A label for each row, such as its patient or site. Each cluster is left out whole, and
        `cvsd` is the standard error over clusters.
    early_stop : bool
        End the path once the risk has clearly turned. That is quicker if the turn comes early,
        but leaves less of the curve to plot.
    gamma : array_like
        With ``relax=True``, the blends to try. That needs ``"auto"`` or ``"exact"``.

    Returns
    -------
    AloFit

    Warns
    -----
    GlmaloWarning
        If the estimate at `lambda_min` or `lambda_1se` is not reliable, as when the rows of a
        frame are dated and their residuals follow each other.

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
    dated = (x, y, options.get("data"))
    x, y, options = read_data(x, y, family, options | {"clusters": clusters})
    clusters = options.pop("clusters")
    problems = read_problems(x, y, family, options, "alo_glmnet", rows_stay=True)
    for problem in problems:
        problem.x.refuse(problem, method, clusters is not None)
    first, *_ = problems = completed(problems, for_leverages=True)
    key, measure = read_measure(first, type_measure)
    measure = with_level_tested(measure, first)
    how = Method(key, method, update, seed, read_keep(keep, first))
    sets = None if clusters is None else read_clusters(clusters, x, y, first)
    rows = Rows(sets, _neighbours(first, sets, *dated))
    gammas = np.unique(read_gammas(gamma)) if first.options.relax else np.ones(1)
    _require_feasible(first, measure, how, gammas)
    shown = {"method": method, "clusters": clusters, "early_stop": early_stop or None}
    results = []
    serial = []
    with thread_budget(first.options.n_jobs, first.options.trace_it) as runtime:
        data = Objective.of(first, runtime)
        for problem in problems:
            objective = adapted(problem, data.with_options(first, problem.options))
            estimator = LeaveOneOut(problem, objective, measure, how, rows, gammas)
            found = search(estimator, early_stop)
            results.append(_result(estimator, found, shown))
            serial.append(found.by_gamma[-1].dependence)
    result = best_of(results, options)
    if dependence := max(serial):
        warn_of_dependence(dependence)
        return result
    errors = result.error[list(result.index)].tolist()
    if result.relaxed is not None:
        errors = [result.relaxed.statlist[g].error[point] for point, g in result.relaxed.index]
    by_folds = "cv_glmnet" if clusters is None else "cv_glmnet(foldid=clusters)"
    warn_if_unreliable(
        dict(zip(["lambda_min", "lambda_1se"], errors, strict=True)), method, by_folds
    )
    return result


def _neighbours(problem: Problem, clusters: Sets | None, *given: Any) -> tuple[Indices, ...]:
    """The rows that follow each other in time, if any of the `given` data has dates."""
    for dates in map(row_dates, given if problem.x.in_memory else ()):
        if dates is not None:
            units = clusters or Sets.singles(np.flatnonzero(problem.response.weights))
            return neighbours_in_time(dates, units)
    return ()


def _require_feasible(problem: Problem, measure: Measure, how: Method, gammas: Floats) -> None:
    options = problem.options
    require_a_path(options)
    if options.relax and how.name in ("newton", "proximal"):
        raise ValueError(
            f'relax=True needs method="auto" or "exact", not "{how.name}": each left-out fit must '
            "choose its own columns and then be refitted"
        )
    if how.keep == "lazy" and (how.name not in ("auto", "newton") or measure.row_loss is None):
        raise ValueError(
            'keep="lazy" needs method="auto" or "newton", and a measure with a loss for each row; '
            "the others bring the rows here, so use keep=True"
        )
    if how.keep is True or problem.x.in_memory:
        shape = problem.nobs, problem.response.outputs, options.length(100), len(gammas)
        require_room_for_rows(shape)


def _result(estimator: LeaveOneOut, found: LeftOutEstimate, shown: dict[str, Any]) -> AloFit:
    problem = estimator.problem
    objective = estimator.walk.objective
    options = problem.options
    key = estimator.method.key
    wanted = estimator.gammas
    measure = estimator.measure
    fit = GlmnetFit._of(finished(objective, found.solution), problem, objective)
    risks = found.by_gamma
    risk = risks[-1]
    relaxed = None
    fields = {name: getattr(risk, name) for name in _FIELDS}
    if options.relax:
        risks = risks[: len(wanted)]
        sizes = typical_sizes(fit)
        curves = [
            JudgedRiskCurve(fit.lambda_, r.cvm, r.cvsd, sizes, r.method, r.error) for r in risks
        ]
        relaxed = choose_relaxed(wanted, curves, measure.higher_is_better)
        if risk.loss is not None:
            fields |= {"fit_preval": [r.fit_preval for r in risks], "loss": [r.loss for r in risks]}
    tables = [each.error_table for each in risks if each.error_table is not None]
    offered = [each.cvm for each in risks], [each.deviations for each in risks]
    return AloFit(
        lambda_=fit.lambda_,
        index=choose(risk.cvm, risk.cvsd, measure.higher_is_better),
        name=measure.name,
        type_measure=key,
        alpha=options.alpha,
        glmnet_fit=fit,
        relaxed=relaxed,
        call=problem.call.text("alo_glmnet", **shown),
        _higher_is_better=measure.higher_is_better,
        _paired=choose_paired(*offered, measure.higher_is_better),
        _intervals=IntervalWidths.of(tables) if tables else None,
        **fields,
    )
