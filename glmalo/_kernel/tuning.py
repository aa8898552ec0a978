"""`alo_kernel_lasso`, which chooses lambda, and `tune_kernel_lasso`, which also chooses a kernel.

Tuning has four stages. A pilot Gaussian process learns length scales (`pilot.py`), a search chooses
gamma and c (`search.py`), the chosen kernel's path is scored on a fine grid (`scoring.py`), and the
risk is corrected for the choice of gamma (`selection_bias.py`).
"""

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
from .api import kernel_lasso
from .assembly import assemble_fit
from .data import Data, read_kernel_data
from .folds import read_kernel_folds
from .functions import Kernel
from .model import MEASURE_NAME, Model
from .nested_folds import NestedFolds, scales_bias_the_risk
from .path_request import PathRequest, solve_lambdas
from .pilot import fit_pilot
from .scoring import (
    ScoredPath,
    score_by_folds,
    score_by_leave_one_out,
    score_by_nested_folds,
    score_on_fine_grid,
)
from .search import CLEAR_FALL, Search
from .tuned import RiskSurface, TunedKernelFit

_DEFAULTS = dict(kernel_lasso.__kwdefaults__ or {})
_PATH_OPTIONS = ("lambda_", "t", "nlambda", "lambda_min_ratio")


def alo_kernel_lasso(
    x: Features, y: ArrayLike, *, method: str = "auto", **options: Any
) -> TunedKernelFit:
    """Choose the penalty of one kernel by leave-one-out, from a single path.

    Leaving a row out drops it from the loss, with any rows that repeat it. The row stays a
    candidate centre, except in the refits of ``"auto"``. The centring and `c` are those of the full
    data, and so is the total penalty outside those refits.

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
    data, request = _read_call(x, y, options)
    if request.is_scalar:
        raise ValueError("lambda_ or t needs at least two values to choose between")
    with thread_budget(data.options.n_jobs) as runtime:
        model = Model.of(data, data.kernel.gamma)
        c = Search(data, None, runtime).choose_c(model)
        # The returned path has the full weights, but its risk is estimated with truncated weights.
        final = request.solve(model, c, runtime)
        truncated = _refit_with_other_weights(final, model.with_full_weights(), model, c, runtime)
        scored = score_by_leave_one_out(model, c, method, truncated)
        result = _assemble_tuned_fit(model, c, final, scored)
    if RiskTrend(result.lambda_, result.cvm, result.cvsd).is_falling:
        if final.ending == "dfmax":
            warn("the best lambda is the path's last; raise dfmax")
        elif not request.uses_default_grid or "lambda_min_ratio" in options:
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
    foldid: object = None,
    **options: Any,
) -> TunedKernelFit:
    """Choose the kernel lasso's length scales, gamma, Huber's c and penalty, in one call.

    A coarse grid of (gamma, lambda) is scored first, then a finer one round its best point.
    The search for gamma and c sees at most 5,000 rows and 1,000 centres; lambda comes from all.
    Rows that repeat each other, as in a bootstrap sample, are left out together.

    The risk allows for what was tuned. Length scales are learned again in each of a few folds,
    which then score the path, and `cvm` is raised by the estimated bias from choosing the best
    gamma and lambda.

    Parameters
    ----------
    x, y, **options
        As for `kernel_lasso`, except for the four that set the path: ``lambda_``, ``t``,
        ``nlambda`` and ``lambda_min_ratio``. ``keep=True`` also gives `fit_preval` and `leverage`.
    gamma : float or array_like, optional
        The coarse grid. By default it has steps of 4, and widens while its best point lies on an
        edge.
    length_scales : "auto", None or array_like of shape (p,)
        ``"auto"`` learns a length scale for each column, if the kernel is ``"rbf"`` on standardised
        columns, `gamma` is not given, and the data clearly prefer separate scales. None treats all
        columns alike.
    centred : bool, optional
        As for `kernel_lasso`. The default is false if length scales were learned, and else true.
    method : {"auto", "newton", "proximal", "exact", "cv"}
        With the first four, Newton's leave-one-out scores the search and this method the final
        path, as in `alo_glmnet`. ``"cv"`` scores both by K-fold cross-validation. Leave-one-out
        cannot learn length scales again, so if they are learned, folds score the final path under
        any method, unless there are about 100 rows for each column.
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
    wants_auto_scales = isinstance(length_scales, str)
    if wants_auto_scales:
        as_choice(length_scales, "length_scales", ["auto"])
    options["gamma"] = None if grid is None else grid[0]
    options["centred"] = True if centred is None else centred
    options["length_scales"] = None if wants_auto_scales else length_scales
    data, _ = _read_call(x, y, options)
    folds = read_kernel_folds(x, data, nfolds, foldid) if method == "cv" else None
    # A given gamma, or columns that are not standardised, already determine the scales.
    learns_scales = (
        wants_auto_scales
        and data.kernel.kind == "rbf"
        and grid is None
        and options.get("standardize", _DEFAULTS["standardize"])
        and data.varying_column_count > 1
    )
    with thread_budget(data.options.n_jobs) as runtime:
        pilot = None
        nested_folds = None
        if learns_scales:
            with stage("Choosing length scales"):
                pilot = fit_pilot(data, runtime)
            if pilot.length_scales is not None:
                # Given folds may be groups, and so far fewer independent units than there are rows.
                if foldid is not None or scales_bias_the_risk(data):
                    nested_folds = NestedFolds(data, pilot, folds, runtime)
                data = replace(data.with_length_scales(pilot.length_scales), centred=bool(centred))
        search = Search(data, folds, runtime, pilot)
        with stage("Choosing gamma"):
            best_gamma = search.choose_gamma(grid)
        c = search.c
        model = Model.of(data, best_gamma)
        scored = _score_chosen_kernel(model, search, method, nested_folds or folds, runtime)
        full_model = model.with_full_weights()
        final = _refit_with_other_weights(scored.solution, model, full_model, c, runtime)
        result = _assemble_tuned_fit(model, c, final, scored)
        result = replace(result, cvm=result.cvm + search.selection_bias() * result.cvm.min())
    _warn_if_still_falling(result, data)
    warn_if_unreliable(_error_at_best(result), method, 'method="cv"')
    return replace(result, surface=_risk_surface(search) if len(search.scans) > 1 else None)


def _read_call(x: Features, y: ArrayLike, given: dict[str, Any]) -> tuple[Data, PathRequest]:
    """Check the `given` arguments of `kernel_lasso`, and take its defaults for the others."""
    options = _DEFAULTS | given
    kernel = Kernel.read(
        options.pop("kernel"), options.pop("gamma"), options.pop("degree"), options.pop("coef0")
    )
    request = PathRequest(**{name: options.pop(name) for name in _PATH_OPTIONS})
    return read_kernel_data(x, y, kernel, **options), request


def _score_chosen_kernel(
    model: Model,
    search: Search,
    method: str,
    folds: NestedFolds | Splits | None,
    runtime: Runtime,
) -> ScoredPath:
    """Solve and score the path of the kernel that the search chose, on a fine grid of lambda."""
    if isinstance(folds, Splits):
        return score_by_folds(model, search.c, folds, runtime)
    if folds is None:
        score = partial(score_by_leave_one_out, model, search.c, method)
    else:
        score = partial(score_by_nested_folds, model, search.c, folds)
    # The grid goes as far as the search's scan did, and further if that scan saw only a sample.
    scanned = search.scans[model.basis.kernel.gamma].lambdas
    lambda_ratio = scanned[-1] / (scanned[0] or 1) * search.sample_share**0.5
    return score_on_fine_grid(model, search.c, lambda_ratio, score, runtime)


def _warn_if_still_falling(result: TunedKernelFit, data: Data) -> None:
    """Warn if the last risk is clearly below every risk before the last two."""
    earlier_risk = result.cvm[:-2].min(initial=result.cvm[0])
    if result.cvm[-1] < CLEAR_FALL * earlier_risk:
        is_near_dfmax = result.nzero[-1] >= 0.9 * data.options.max_active(len(data.y))
        advice = "raise dfmax" if is_near_dfmax else "y has little noise, or gamma is too small"
        warn(f"the best lambda lies on the edge of its grid; {advice}")


def _error_at_best(result: TunedKernelFit) -> dict[str, float]:
    """Give the approximation error of the risk at `lambda_min`, for `warn_if_unreliable`."""
    return {"lambda_min": float(result.error[result.index[0]])}


def _refit_with_other_weights(
    solution: Solution, source: Model, target: Model, c: float, runtime: Runtime
) -> Solution:
    """Solve the path of `source` again for `target`, at the same lambdas in the user's units.

    One model has the truncated weights and the other has the full weights. If no weight was
    truncated, the `solution` serves for both.
    """
    if target.lambda_unit == source.lambda_unit:
        return solution
    lambdas = solution.lambdas * (source.lambda_unit / target.lambda_unit)
    return solve_lambdas(target.solver(c, runtime, stop_at_dfmax=False), lambdas)


def _assemble_tuned_fit(
    model: Model, c: float, final: Solution, scored: ScoredPath
) -> TunedKernelFit:
    """Combine the `final` path with the risk of the `scored` path, in the user's units."""
    data = model.data
    risk = scored.risk
    fit = assemble_fit(model, c, final, scored.held_out_error)
    length = min(len(final.lambdas), len(risk.cvm))  # Either path may have been cut short.
    if length < len(final.lambdas):
        fit = fit.at(fit._lambdas[:length])
    cvm = risk.cvm[:length]
    cvsd = risk.cvsd[:length]

    def expand_to_given_rows(values: Floats, at_weight_zero: Floats | float) -> Floats:
        observation_of = data.given.observation_of
        is_absent = observation_of[:, None] < 0
        return np.where(is_absent, at_weight_zero, values[observation_of, :length])

    fit_preval = None
    if risk.fit_preval is not None:
        fit_preval = expand_to_given_rows(
            data.y_median + data.y_scale * risk.fit_preval, fit.fitted
        )
    return TunedKernelFit(
        lambda_=fit._lambdas,
        cvm=cvm * data.y_scale**2,
        cvsd=cvsd * data.y_scale**2,
        index=choose(cvm, cvsd, higher_is_better=False),
        name=MEASURE_NAME,
        kernel_fit=fit,
        fit_preval=fit_preval,
        method=risk.method[:length],
        error=risk.error[:length],
        leverage=None if risk.leverage is None else expand_to_given_rows(risk.leverage, 0.0),
    )


def _risk_surface(search: Search) -> RiskSurface:
    """Collect the risks of all the search's scans, in the user's units."""
    scans = sorted(search.scans.values(), key=lambda scan: scan.gamma or 0)
    return RiskSurface(
        np.concatenate([np.full(len(scan.lambdas), scan.gamma) for scan in scans]),
        np.concatenate([scan.lambdas * scan.lambda_unit for scan in scans]),
        np.concatenate([scan.risks(search.c) for scan in scans]) * search.data.y_scale**2,
    )
