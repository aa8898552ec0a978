"""The operations that the R package can ask for, by their names in `OPERATIONS`.

R names the arguments, so the parameters' names are part of the protocol. Positions go back to R
counted from 1.
"""

from collections.abc import Callable
from contextlib import nullcontext
from typing import Any, TypeVar, cast

import numpy as np

import glmalo
from glmalo._covariance.checks import read_penalty
from glmalo._files.archive import from_bytes
from glmalo._input.column_rules import RowRule
from glmalo._input.survival_columns import in_survival_order
from glmalo._model.families.registry import find_family
from glmalo._support import Array, Floats
from glmalo._support.progress import Listener, reported
from glmalo._tools.refits import with_refits

from . import genotypes, models, reports
from .models import read_family, rebuild_fit
from .wire import RList

Fit = TypeVar("Fit")


def _fit_operation(
    function: Callable[..., Fit], describe: Callable[[Fit], object]
) -> Callable[..., object]:
    """Make the operation that fits by `function`, reports its progress, and describes the fit."""

    def fit(progress: Listener | None = None, **options: object) -> object:
        with reported(progress) if progress else nullcontext():
            return describe(function(**_read_fit_options(options)))

    return fit


def _read_fit_options(options: RList) -> RList:
    """Turn R's forms of the family, genotypes, `exclude` and `monotone` into Python's."""
    family = options.get("family", ())
    exclude = options.get("exclude")
    if callable(exclude) or callable(options.get("kernel")) or "linkinv" in family:
        options["n_jobs"] = 1  # R's functions must run on R's one thread.
    if genotypes.is_reference(options.get("x")):
        options["x"] = genotypes.open_reference(options["x"])
    if callable(exclude):  # R gets the rows' numbers, and takes those rows from its own x and y.
        options["exclude"] = RowRule(lambda rows: exclude(rows + 1))
    if "monotone" in options:
        columns, directions = options["monotone"]
        positions = columns.astype(int).tolist()
        options["monotone"] = dict(zip(positions, directions.tolist(), strict=True))
    if family:
        options["family"] = read_family(family)
    return options


def _relax(model: RList, **options: Any) -> dict[str, object]:
    """Add relaxed refits to a fit that R holds."""
    options = _read_fit_options(options)
    del options["family"]
    options.pop("progress", None)
    fit = with_refits(rebuild_fit(model), **options)
    return models.describe_fit(fit)


def _assess(link: Floats, family: str | RList, **options: Any) -> dict[str, list[object]]:
    """Give each measure's values for the linear predictors `link`, with the measure's name."""
    given_family = read_family(family)
    scores = glmalo.assess_glmnet(link, family=given_family, **options)
    measures = find_family(given_family).measures()
    return {key: [values, measures[key].name] for key, values in scores.items()}


def _confusion(link: Floats, **options: Any) -> list[Array]:
    tables = cast(list[glmalo.Confusion], glmalo.confusion_glmnet(link, **options))
    return [table.counts for table in tables]


def _roc(link: Floats, newy: Array) -> list[list[object]]:
    curves = cast(list[glmalo.Roc], glmalo.roc_glmnet(link, newy=newy))
    return [[*curve, curve.thresholds] for curve in curves]


def _survfit(model: RList, **options: Any) -> list[dict[str, Array]]:
    curves = cast(list[glmalo.SurvivalCurves], glmalo.survfit(rebuild_fit(model), **options))
    return [
        {
            "time": curve.time,
            "cumhaz": curve.cumhaz,
            "surv": curve.surv,
            "risk": curve.n_risk,
            "event": curve.n_event,
        }
        for curve in curves
    ]


def _make_x(train: RList, test: RList | None, flags: Array, **options: bool) -> dict[str, object]:
    """Encode R's data frames as matrices.

    `flags` names the logical columns, which come as numbers if they have missing values.
    """
    for frame in filter(None, [train, test]):
        for name in flags:
            frame[name] = [None if np.isnan(value) else bool(value) for value in frame[name]]
    matrix = glmalo.make_x(train, test, **options)
    return vars(matrix) | {"columns": np.array(matrix.columns)}


def _kernel_method(
    state: Array, kernel: Callable[..., Array] | None, method: str, **options: object
) -> object:
    """Call a method of the kernel fit whose saved bytes R holds as `state`."""
    fit = from_bytes(state.tobytes(), {"kernel": kernel})
    return getattr(fit, method)(**options)


def _glasso(
    s: Floats, rho: float | Floats, zero: Array | None, nobs: float | None, **options: Any
) -> dict[str, object]:
    """Fit the graphical lasso. The rows of `zero` are pairs whose precision is held at 0."""
    rho = read_penalty(rho, len(s))
    if zero is not None:
        rho = np.broadcast_to(rho, s.shape).copy()
        pairs = zero.T.astype(int)
        rho[pairs, pairs[::-1]] = np.inf
    fit = glmalo.graphical_lasso(s, rho, **options)
    # At the optimum, tr(S P) and the penalty add up to p.
    loglik = None if nobs is None else nobs / 2 * (np.linalg.slogdet(fit.precision)[1] - len(s))
    return {
        "w": fit.covariance,
        "wi": fit.precision,
        "loglik": loglik,
        "gap": fit.gap,
        "niter": fit.iterations,
    }


OPERATIONS: dict[str, Callable[..., object]] = {
    "glmnet": _fit_operation(glmalo.glmnet, models.describe_fit),
    "big_glm": _fit_operation(glmalo.big_glm, models.describe_fit),
    "cv": _fit_operation(glmalo.cv_glmnet, models.describe_tuned),
    "alo": _fit_operation(glmalo.alo_glmnet, models.describe_tuned),
    "ic": _fit_operation(glmalo.ic_glmnet, models.describe_tuned),
    "stability": _fit_operation(glmalo.stability_selection, models.describe_stability),
    "infer": _fit_operation(reports.infer, reports.describe_inference),
    "relax": _relax,
    "assess": _assess,
    "confusion": _confusion,
    "roc": _roc,
    "effect_frame": reports.effect_frame,
    "predict_interval": reports.predict_interval,
    "predict_survival": reports.predict_survival,
    "validate": reports.validate,
    "read_plink": genotypes.describe_file,
    "unpack_genotypes": genotypes.unpack,
    "genotype_product": genotypes.product,
    "measures": glmalo.glmnet_measures,
    "survival_columns": in_survival_order,
    "cindex": glmalo.cindex,
    "coxgrad": glmalo.coxgrad,
    "coxnet_deviance": glmalo.coxnet_deviance,
    "survfit": _survfit,
    "make_x": _make_x,
    "na_replace": glmalo.na_replace,
    "kernel_lasso": _fit_operation(glmalo.kernel_lasso, models.describe_kernel_fit),
    "alo_kernel_lasso": _fit_operation(glmalo.alo_kernel_lasso, models.describe_tuned_kernel),
    "tune_kernel_lasso": _fit_operation(glmalo.tune_kernel_lasso, models.describe_tuned_kernel),
    "glasso": _glasso,
    "kernel_method": _kernel_method,
}
