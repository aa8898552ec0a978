"""`cv_glmnet`."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._input.options import read_gammas
from .._input.row_arguments import read_data
from .._input.scalars import as_choice, as_flag
from .._model.objective import Objective
from .._model.problem import Problem, read_call
from .._results.cv import CvFit
from .._results.glmnet import GlmnetFit
from .._results.tuned import typical_sizes
from .._support import Features, require_memory, thread_budget, warn
from .._tuning.adaptive import adapted
from .._tuning.cv.doubts import warn_if_folds_end_at_best, warn_of_folds
from .._tuning.cv.fit import FoldFit, run_folds
from .._tuning.cv.splits import FoldRequest, splits_of
from .._tuning.folds import Splits
from .._tuning.huber import with_huber_threshold
from .._tuning.relaxed import RiskCurve, choose_relaxed
from .._tuning.risk import choose, measure_name, require_finite_risk, risk_curve
from .alphas import over_alphas, read_keep, require_a_path


def cv_glmnet(
    x: Features,
    y: Any = None,
    family: Any = "gaussian",
    *,
    type_measure: str = "default",
    nfolds: int = 10,
    foldid: Any = None,
    stratify: bool = False,
    clusters: Any = None,
    seed: int | None = None,
    alignment: str = "lambda",
    grouped: bool = True,
    keep: bool | str = False,
    parallel: bool = True,
    gamma: ArrayLike = (0, 0.25, 0.5, 0.75, 1),
    **options: Any,
) -> CvFit:
    """Choose lambda by K-fold cross-validation, as R's ``cv.glmnet`` does.

    Parameters
    ----------
    x, y, family, **options
        As for `glmnet`. Several values of ``alpha`` choose that too, on the same folds.
    type_measure : {"default", "mse", "mae", "deviance", "class", "auc", "C"}
        The default is ``"mse"`` for gaussian and mgaussian, and else ``"deviance"``.
    nfolds : int
        At least 3.
    foldid : array_like of shape (n,), splitter, or iterable of (training, test) pairs, optional
        Each row's fold, as a whole number from 0 on or as text; or a scikit-learn splitter; or the
        positions of each split's rows, such as ``GroupKFold().split(x, y, groups)`` gives.
    stratify : bool
        Draw folds that share out each class evenly, or for Cox the events.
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
    """
    as_flag(parallel, "parallel")
    stratify, folds = as_flag(stratify, "stratify"), None
    x, y, options = read_data(x, y, family, options | {"clusters": clusters, "foldid": foldid})
    clusters, foldid = options.pop("clusters"), options.pop("foldid")

    def tune(options: dict[str, Any]) -> CvFit:
        nonlocal folds
        problem = read_call(x, y, family, options, "cv_glmnet", rows_stay=True)
        require_a_path(problem.options)
        folds = folds or splits_of(
            problem, FoldRequest(x, y, nfolds, foldid, clusters, seed, stratify)
        )
        shown = {"foldid": foldid, "stratify": stratify or None, "clusters": clusters, "seed": seed}
        text = problem.call.text("cv_glmnet", nfolds=len(folds.labels), **shown)
        problem = with_huber_threshold(problem)
        return _cross_validate(problem, text, folds, type_measure, alignment, grouped, keep, gamma)

    return over_alphas(tune, options)


def _cross_validate(
    problem: Problem,
    text: str,
    folds: Splits,
    type_measure: str,
    alignment: str,
    grouped: bool,
    keep: Any,
    gamma: ArrayLike,
) -> CvFit:
    labels = folds.labels
    key, grouped = _scoring(problem, type_measure, as_flag(grouped, "grouped"), folds)
    measure, keep = problem.family.measures()[key], read_keep(keep, problem)
    by_position = _aligns_by_position(problem, alignment)
    wanted = np.unique(read_gammas(gamma)) if problem.options.relax else np.ones(1)
    gammas = np.union1d(wanted, 1).tolist()
    if keep is True:
        shape = problem.nobs, problem.response.outputs, problem.options.length(100), len(wanted)
        require_memory(shape, "fit_preval", "lower nlambda, or set keep=False", copies=2)
    with thread_budget(problem.options.n_jobs, problem.options.trace_it) as runtime:
        full = adapted(problem, Objective.of(problem, runtime))
        job = FoldFit(problem, full, folds, gammas, measure, grouped, by_position, keep)
        solution, scored, foldid, held_out = run_folds(problem.x, job)
    fit = GlmnetFit._of(solution, problem, full)
    results = dict(zip(labels, scored, strict=True))
    by_rows = not grouped and measure.row_loss is not None
    curves = [
        RiskCurve(fit.lambda_, *risk_curve(tallies, by_rows, folds.repeats), typical_sizes(fit))
        for tallies in zip(*(result.tallies for result in results.values()), strict=True)
    ]
    require_finite_risk(curves[-1].cvm, [result.tallies[-1] for result in scored])
    prevals = [held_out(g) for g in range(len(wanted) * bool(keep))]
    prevals = prevals if problem.family.has_output_axis else [eta[:, 0] for eta in prevals]
    relaxed = None
    if problem.options.relax:
        relaxed = choose_relaxed(wanted, curves[: len(wanted)], measure.higher_is_better)
    index = choose(curves[-1].cvm, curves[-1].cvsd, measure.higher_is_better)
    warn_of_folds(results, full, measure)
    if problem.options.lambda_ is None and not by_position:
        best, blend = (index[0], -1) if relaxed is None else relaxed.index[0]
        warn_if_folds_end_at_best(list(results.values()), curves[blend], best, full)
    return CvFit(
        lambda_=fit.lambda_,
        cvm=curves[-1].cvm,
        cvsd=curves[-1].cvsd,
        index=index,
        name=measure.name,
        type_measure=key,
        glmnet_fit=fit,
        call=text,
        alpha=problem.options.alpha,
        _higher_is_better=measure.higher_is_better,
        foldid=foldid if keep else None,
        fit_preval=None if not keep else prevals if relaxed else prevals[0],
        relaxed=relaxed,
    )


def _scoring(problem: Problem, type_measure: Any, grouped: bool, folds: Splits) -> tuple[str, bool]:
    """The measure, and `grouped` after R's fallbacks for small folds."""
    key, fold_size = measure_name(problem.family, type_measure), folds.mean_size
    measure = problem.family.measures()[key]
    if measure.total is not None and not grouped and fold_size < 10:
        warn("folds have under 10 rows, so grouped=True is used")
        grouped = True
    if measure.row_loss is not None and grouped and fold_size < 3:
        warn("folds have under 3 rows, so grouped=False is used")
        grouped = False
    if len(folds.labels) == 1 and (grouped or measure.row_loss is None):
        warn("a single split gives no standard error over folds, so lambda_1se is lambda_min")
    return key, grouped


def _aligns_by_position(problem: Problem, alignment: Any) -> bool:
    by_position = as_choice(alignment, "alignment", ["lambda", "fraction"]) == "fraction"
    if by_position and problem.options.lambda_ is not None:
        warn('alignment="fraction" does not apply to a given lambda_; using "lambda"')
        return False
    return by_position
