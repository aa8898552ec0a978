"""`alo_glmnet`."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._input.options import read_gammas
from .._input.row_arguments import read_data
from .._input.scalars import as_choice, as_integer
from .._model.objective import Objective
from .._model.problem import Problem, read_call
from .._path.fit import fit_path
from .._results.alo import AloFit
from .._results.glmnet import GlmnetFit
from .._results.tuned import typical_sizes
from .._support import Features, thread_budget
from .._tuning.adaptive import adapted
from .._tuning.alo.full_fit import FullFit
from .._tuning.alo.inverses import UPDATES
from .._tuning.alo.risk import METHODS, leave_one_out, require_room_for_rows, warn_if_unreliable
from .._tuning.alo.sets import Sets, read_clusters
from .._tuning.cv.fit import refit_path
from .._tuning.huber import with_huber_threshold
from .._tuning.intervals import IntervalWidths
from .._tuning.relaxed import JudgedRiskCurve, choose_relaxed
from .._tuning.risk import choose, measure_name
from .alphas import over_alphas, read_keep, require_a_path


class _Method(NamedTuple):
    name: str
    update: str
    seed: int
    keep: Any


def alo_glmnet(
    x: Features,
    y: Any = None,
    family: Any = "gaussian",
    *,
    method: str = "auto",
    type_measure: str = "default",
    update: str = "auto",
    seed: int = 0,
    keep: bool | str = False,
    clusters: Any = None,
    gamma: ArrayLike = (0, 0.25, 0.5, 0.75, 1),
    **options: Any,
) -> AloFit:
    """Choose lambda by leave-one-out, from a single fit.

    Rows must be independent, unless `clusters` says which belong together. Rows in time order need
    `cv_glmnet` with `foldid`.

    Parameters
    ----------
    x, y, family, **options
        As for `glmnet`. Several values of ``alpha`` choose that too, and ``relax=True`` `gamma`.
    method : {"auto", "newton", "proximal", "exact"}
        ``"auto"`` estimates what ``cv_glmnet(nfolds=n)`` gives: it takes Newton's method along the
        path, then refits around `lambda_min` and `lambda_1se` until they stand. The others keep the
        full data's standardisation and total penalty. ``"newton"`` is classic ALO: one Newton step
        on the active set. ``"proximal"`` solves the same quadratic model with the penalty, so that
        coefficients can enter and leave. ``"exact"`` solves each left-out fit in full.
        Where an adaptive or concave penalty would carry the left-out row into such refits,
        ``"auto"`` and ``"exact"`` fit each path anew, as `cv_glmnet` does; the others flag it.
    type_measure : str
        As for `cv_glmnet`.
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
    gamma : array_like
        With ``relax=True``, the blends to try. That needs ``"auto"`` or ``"exact"``.

    Returns
    -------
    AloFit

    Warns
    -----
    GlmaloWarning
        If the estimate at `lambda_min` or `lambda_1se` is not reliable.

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
    how = _Method(
        as_choice(method, "method", METHODS),
        as_choice(update, "update", ["auto", *UPDATES]),
        as_integer(seed, "seed", least=0),
        keep,
    )
    x, y, options = read_data(x, y, family, options | {"clusters": clusters})
    clusters = options.pop("clusters")

    def tune(options: dict[str, Any]) -> AloFit:
        problem = read_call(x, y, family, options, "alo_glmnet", rows_stay=True)
        problem.x.refuse(problem, how.name, clusters is not None)
        problem = with_huber_threshold(replace(problem, x=problem.x.for_leverages()))
        own = how._replace(keep=read_keep(keep, problem))
        sets = None if clusters is None else read_clusters(clusters, x, y, problem)
        return _tune(problem, own, measure_name(problem.family, type_measure), sets, gamma)

    result = over_alphas(tune, options)
    errors = result.error[list(result.index)].tolist()
    if result.relaxed is not None:
        errors = [result.relaxed.statlist[g].error[point] for point, g in result.relaxed.index]
    by_folds = "cv_glmnet" if clusters is None else "cv_glmnet(foldid=clusters)"
    warn_if_unreliable(
        dict(zip(["lambda_min", "lambda_1se"], errors, strict=True)), method, by_folds
    )
    return result


def _tune(
    problem: Problem, how: _Method, key: str, clusters: Sets | None, gamma: ArrayLike
) -> AloFit:
    options, measure = problem.options, problem.family.measures()[key]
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
    wanted = np.unique(read_gammas(gamma)) if options.relax else np.ones(1)
    if how.keep is True or problem.x.in_memory:
        shape = problem.nobs, problem.response.outputs, options.length(100), len(wanted)
        require_room_for_rows(shape)
    with thread_budget(options.n_jobs, options.trace_it) as runtime:
        solution = fit_path(objective := adapted(problem, Objective.of(problem, runtime)))
        gammas = np.union1d(wanted, 1)
        full = FullFit.of(
            solution,
            tracks_intercept=key == "auc",
            counts_errors=problem.family.has_intervals,
            restandardises=how.name == "auto",
            clusters=clusters,
            gammas=gammas,
            refit_path=partial(refit_path, problem, objective, solution.lambdas, gammas.tolist()),
            offered=len(wanted),
        )
        risks = leave_one_out(full.x, full, key, *how)
    fit, risk, relaxed = GlmnetFit._of(solution, problem, objective), risks[-1], None
    fields = risk._asdict()
    del fields["error_counts"]
    if options.relax:
        risks, sizes = risks[: len(wanted)], typical_sizes(fit)
        curves = [
            JudgedRiskCurve(fit.lambda_, r.cvm, r.cvsd, sizes, r.method, r.error) for r in risks
        ]
        relaxed = choose_relaxed(wanted, curves, measure.higher_is_better)
        if risk.loss is not None:
            fields |= {"fit_preval": [r.fit_preval for r in risks], "loss": [r.loss for r in risks]}
    intervals = None
    if (target := objective.loss.target) is not None and full.counts_errors:
        counts = [each.error_counts for each in risks if each.error_counts]
        intervals = IntervalWidths.of(counts, target.ridge_scale)
    return AloFit(
        lambda_=solution.lambdas,
        index=choose(risk.cvm, risk.cvsd, measure.higher_is_better),
        name=measure.name,
        type_measure=key,
        alpha=options.alpha,
        glmnet_fit=fit,
        relaxed=relaxed,
        call=problem.call.text("alo_glmnet", method=how.name, clusters=clusters),
        _higher_is_better=measure.higher_is_better,
        _intervals=intervals,
        **fields,
    )
