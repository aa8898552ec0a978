"""`alo_kernel_lasso` and `tune_kernel_lasso`."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from glmalo_cy.support.runtime import Runtime

from .._input.arrays import as_finite_vector
from .._input.scalars import as_choice, reject_unknown
from .._path.solve import Solution
from .._support import Features, Floats, stage, thread_budget, warn
from .._tuning.alo.risk import METHODS, warn_if_unreliable
from .._tuning.folds import Splits
from .._tuning.risk import choose
from .._tuning.search import RiskTrend
from .api import Indexing, kernel_lasso, solve_lambdas
from .assembly import assemble_fit
from .data import Data, read_data
from .folds import read_kernel_folds
from .functions import Kernel
from .model import MEASURE, Model
from .pilot import fit_pilot
from .relearning import RelearnedFolds, scales_leak
from .scoring import Scored, by_folds, by_leave_one_out, by_relearned_folds, on_fine_grid
from .search import CLEAR_FALL, Search
from .tuned import RiskSurface, TunedKernelFit

_DEFAULTS = dict(kernel_lasso.__kwdefaults__ or {})
_PATH_OPTIONS = ("lambda_", "t", "nlambda", "lambda_min_ratio")


def alo_kernel_lasso(
    x: Features, y: ArrayLike, *, method: str = "auto", **options: Any
) -> TunedKernelFit:
    """Choose the penalty of one kernel by leave-one-out, from a single path.

    Leaving a row out drops it from the loss, with any rows that repeat it. It stays a candidate
    centre, and the centring, `c` and the total penalty stay those of the full data.

    Parameters
    ----------
    x, y, **options
        As for `kernel_lasso`. ``keep=True`` also gives `fit_preval` and `leverage`.
    method : {"auto", "newton", "proximal", "exact"}
        As for `alo_glmnet`.

    Returns
    -------
    TunedKernelFit

    Warns
    -----
    GlmaloWarning
        If the estimate at `lambda_min` is not reliable.

    Examples
    --------
    >>> import numpy as np, glmalo
    >>> rng = np.random.default_rng(0)
    >>> x = rng.uniform(-3, 3, (100, 1))
    >>> alo = glmalo.alo_kernel_lasso(x, np.sin(x[:, 0]) + 0.1 * rng.standard_normal(100))
    >>> float(alo.cvm.min().round(2)), bool(alo.reliable[alo.index[0]])
    (0.01, True)
    """
    as_choice(method, "method", METHODS)
    reject_unknown(options, _DEFAULTS, "alo_kernel_lasso()")
    data, indexing = _read(x, y, options)
    if indexing.is_scalar:
        raise ValueError("lambda_ or t needs at least two values to choose between")
    with thread_budget(data.options.n_jobs) as runtime:
        model = Model.of(data, data.kernel.gamma)
        c = Search(data, None, runtime).estimate_c(model)
        final = indexing.solve(model, c, runtime)
        scored = _under_other_weights(final, model.untruncated(), model, c, runtime)
        result = _present(model, c, final, by_leave_one_out(model, c, method, scored))
    if RiskTrend(result.lambda_, result.cvm, result.cvsd).is_falling:
        if final.ending == "dfmax":
            warn("the best lambda is the path's last; raise dfmax")
        elif not indexing.is_computed or "lambda_min_ratio" in options:
            warn("the best lambda is the path's last; give a path that goes further")
    warn_if_unreliable(_error_at_best(result), method, 'tune_kernel_lasso(method="cv")')
    return result


def tune_kernel_lasso(
    x: Features,
    y: ArrayLike,
    *,
    gamma: ArrayLike | None = None,
    length_scales: ArrayLike | str | None = "auto",
    centred: bool | None = None,
    method: str = "auto",
    nfolds: int = 10,
    foldid: Any = None,
    **options: Any,
) -> TunedKernelFit:
    """Choose the kernel lasso's length scales, gamma, Huber's c and penalty, in one call.

    A coarse grid of (gamma, lambda) is scored first, then a finer one round its best point.
    The search for gamma and c sees at most 5,000 rows and 1,000 centres; lambda comes from all.
    Rows that repeat each other, as in a bootstrap sample, are left out together.

    The risk allows for what was tuned. Length scales are learned again in each of a few folds,
    which then score the path, and `cvm` is raised by the luck in choosing gamma and lambda.

    Parameters
    ----------
    x, y, **options
        As for `kernel_lasso`, but for the four that set the path: ``lambda_``, ``t``,
        ``nlambda`` and ``lambda_min_ratio``. ``keep=True`` also gives `fit_preval` and `leverage`.
    gamma : float or array_like, optional
        The coarse grid. By default it has steps of 4, and widens while its best point lies on an
        edge.
    length_scales : "auto", None or array_like of shape (p,)
        ``"auto"`` learns one for each column, if the kernel is ``"rbf"`` on standardised columns,
        `gamma` is not given, and the data clearly prefer them. None treats all columns alike.
    centred : bool, optional
        As for `kernel_lasso`. By default false if length scales were learned, and else true.
    method : {"auto", "newton", "proximal", "exact", "cv"}
        With the first four, Newton's leave-one-out scores the search and this method the final
        path, as in `alo_glmnet`. ``"cv"`` scores both by K-fold cross-validation. Leave-one-out
        cannot learn length scales again, so with those, folds score the final path under any
        method, unless there are about 100 rows for each column.
    nfolds, foldid
        As for `cv_glmnet`; ``seed`` draws the folds.

    Returns
    -------
    TunedKernelFit

    Warns
    -----
    GlmaloWarning
        If the best point lies on the edge of the grid, or its estimate is not reliable.

    Examples
    --------
    >>> import numpy as np, glmalo
    >>> rng = np.random.default_rng(0)
    >>> x = rng.uniform(-3, 3, (200, 1))
    >>> y = np.sin(3 * x[:, 0]) + 0.1 * rng.standard_normal(200) + 10 * (rng.random(200) < 0.05)
    >>> tuned = glmalo.tune_kernel_lasso(x, y)
    >>> tuned.predict([[np.pi / 6]]).round(1).tolist(), len(tuned.support) < 30
    ([1.0], True)
    """
    as_choice(method, "method", [*METHODS, "cv"])
    reject_unknown(options, _DEFAULTS.keys() - _PATH_OPTIONS, "tune_kernel_lasso()")
    if foldid is not None and method != "cv":
        raise ValueError('foldid needs method="cv"')
    grid = None if gamma is None else np.unique(as_finite_vector(gamma, "gamma"))
    if grid is not None and not grid.size:
        raise ValueError("gamma is empty")
    is_auto = isinstance(length_scales, str) and as_choice(length_scales, "length_scales", ["auto"])
    options |= {"gamma": None if grid is None else grid[0], "centred": centred is None or centred}
    data, _ = _read(x, y, options | {"length_scales": None if is_auto else length_scales})
    folds = read_kernel_folds(x, data, nfolds, foldid) if method == "cv" else None
    with thread_budget(data.options.n_jobs) as runtime:
        pilot = None
        relearned = None
        if is_auto and _can_learn_scales(data, _DEFAULTS | options):
            with stage("Choosing length scales"):
                pilot = fit_pilot(data, runtime)
            if pilot.length_scales is not None:
                # Given folds may be groups, which are far fewer observations than the rows.
                if foldid is not None or scales_leak(data):
                    relearned = RelearnedFolds(data, pilot, folds, runtime)
                data = replace(data.with_length_scales(pilot.length_scales), centred=bool(centred))
        search = Search(data, folds, runtime, pilot)
        with stage("Choosing gamma"):
            best = search.best_gamma(grid)
        model = Model.of(data, best)
        scored = _score(model, search, method, relearned or folds, runtime)
        final = _under_other_weights(scored.solution, model, model.untruncated(), search.c, runtime)
        result = _present(model, search.c, final, scored)
        result = replace(result, cvm=result.cvm + search.luck() * result.cvm.min())
    if result.cvm[-1] < CLEAR_FALL * result.cvm[:-2].min(initial=result.cvm[0]):
        is_full = result.nzero[-1] >= 0.9 * data.options.most_active(len(data.y))
        cure = "raise dfmax" if is_full else "y has little noise, or gamma is too small"
        warn(f"the best lambda lies on the edge of its grid; {cure}")
    warn_if_unreliable(_error_at_best(result), method, 'method="cv"')
    return replace(result, surface=_surface(search) if len(search.scans) > 1 else None)


def _read(x: Features, y: Any, given: dict[str, Any]) -> tuple[Data, Indexing]:
    rest = _DEFAULTS | given
    kernel = Kernel.read(*map(rest.pop, ("kernel", "gamma", "degree", "coef0")))
    indexing = Indexing(*map(rest.pop, _PATH_OPTIONS))
    return read_data(x, y, kernel=kernel, **rest), indexing


def _can_learn_scales(data: Data, options: dict[str, Any]) -> bool:
    """A given gamma, or columns that are taken as they are, fix the scales already."""
    is_free = data.kernel.kind == "rbf" and options["gamma"] is None and options["standardize"]
    return bool(is_free and np.count_nonzero(data.reader.inverse_scale) > 1)


def _score(
    model: Model,
    search: Search,
    method: str,
    folds: RelearnedFolds | Splits | None,
    runtime: Runtime,
) -> Scored:
    """The path of the kernel that the search chose."""
    if isinstance(folds, Splits):
        return by_folds(model, search.c, folds, runtime)
    if folds is None:
        score = partial(by_leave_one_out, model, search.c, method)
    else:
        score = partial(by_relearned_folds, model, search.c, folds)
    seen = search.scans[model.basis.kernel.gamma]
    depth = seen.lambdas[-1] / (seen.lambdas[0] or 1) * search.share**0.5
    return on_fine_grid(model, search.c, depth, score, runtime)


def _error_at_best(result: TunedKernelFit) -> dict[str, float]:
    return {"lambda_min": float(result.error[result.index[0]])}


def _under_other_weights(
    solution: Solution, model: Model, other: Model, c: float, runtime: Runtime
) -> Solution:
    """The path of `model` again for `other`, if truncation sets their weights apart."""
    if other.lambda_unit == model.lambda_unit:
        return solution
    lambdas = solution.lambdas * (model.lambda_unit / other.lambda_unit)
    return solve_lambdas(other.solver(c, runtime, capped=False), lambdas)


def _present(model: Model, c: float, final: Solution, scored: Scored) -> TunedKernelFit:
    data = model.data
    risk = scored.risk
    fit = assemble_fit(model, c, final, scored.held_out_error)
    count = min(len(final.lambdas), len(risk.cvm))  # Either path may have been cut short.
    if count < len(final.lambdas):
        fit = fit.at(fit.lambda_[:count])
    cvm = risk.cvm[:count]
    cvsd = risk.cvsd[:count]

    def by_given_row(values: Floats, when_absent: Floats | float) -> Floats:
        owners = data.given.owners
        return np.where(owners[:, None] < 0, when_absent, values[owners, :count])

    fit_preval = None
    if risk.fit_preval is not None:
        fit_preval = by_given_row(data.shift + data.scale * risk.fit_preval, fit.fitted)
    return TunedKernelFit(
        lambda_=fit.lambda_,
        cvm=cvm * data.scale**2,
        cvsd=cvsd * data.scale**2,
        index=choose(cvm, cvsd, higher_is_better=False),
        name=MEASURE,
        kernel_fit=fit,
        fit_preval=fit_preval,
        method=risk.method[:count],
        error=risk.error[:count],
        leverage=None if risk.leverage is None else by_given_row(risk.leverage, 0.0),
    )


def _surface(search: Search) -> RiskSurface:
    scans = sorted(search.scans.values(), key=lambda part: part.gamma or 0)
    return RiskSurface(
        np.concatenate([np.full(len(part.lambdas), part.gamma) for part in scans]),
        np.concatenate([part.lambdas * part.lambda_unit for part in scans]),
        np.concatenate([part.risks(search.c) for part in scans]) * search.data.scale**2,
    )
