"""What the R package can ask for. Indices go back counted from 1."""

from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

import numpy as np

import glmalo
from glmalo._covariance.checks import read_penalty
from glmalo._files.archive import from_bytes
from glmalo._input.column_rules import RowRule
from glmalo._input.survival_columns import in_survival_order
from glmalo._model.families.registry import find_family
from glmalo._support.progress import reported
from glmalo._tools.refits import with_refits

from . import genotypes, models, reports
from .models import read_family, rebuild_fit

Options = dict[str, Any]


def _fitting(function: Callable[..., Any], describe: Callable[[Any], Any]) -> Callable[..., Any]:
    def fit(progress: Callable[..., Any] | None = None, **options: Any) -> Any:
        with reported(progress) if progress else nullcontext():
            return describe(function(**_fit_options(options)))

    return fit


def _fit_options(options: Options) -> Options:
    family = options.get("family", ())
    rule = options.get("exclude")
    if callable(rule) or callable(options.get("kernel")) or "linkinv" in family:
        options["n_jobs"] = 1  # R's functions run on R's one thread
    if genotypes.is_reference(options.get("x")):
        options["x"] = genotypes.opened(options["x"])
    if callable(rule):  # it gets the rows' numbers, and takes them from R's own x and y
        options["exclude"] = RowRule(lambda rows: rule(rows + 1))
    if "monotone" in options:
        columns, directions = options["monotone"]
        options["monotone"] = dict(
            zip(columns.astype(int).tolist(), directions.tolist(), strict=True)
        )
    return options | {"family": read_family(family)} if family else options


def _relax(model: Options, **options: Any) -> Any:
    options = _fit_options(options)
    del options["family"]
    options.pop("progress", None)
    fit = with_refits(rebuild_fit(model), **options)
    return models.describe_fit(fit)


def _assess(link: Any, family: Any, **options: Any) -> Any:
    family = read_family(family)
    scores = glmalo.assess_glmnet(link, family=family, **options)
    measures = find_family(family).measures()
    return {key: [values, measures[key].name] for key, values in scores.items()}


def _confusion(link: Any, **options: Any) -> Any:
    tables: Any = glmalo.confusion_glmnet(link, **options)
    return [table.counts for table in tables]


def _roc(link: Any, newy: Any) -> Any:
    curves: Any = glmalo.roc_glmnet(link, newy=newy)
    return [[*curve, curve.thresholds] for curve in curves]


def _survfit(model: Options, **options: Any) -> Any:
    curves: Any = glmalo.survfit(rebuild_fit(model), **options)
    return [
        {"time": c.time, "cumhaz": c.cumhaz, "surv": c.surv, "risk": c.n_risk, "event": c.n_event}
        for c in curves
    ]


def _make_x(train: Options, test: Options | None, flags: Any, **options: Any) -> Any:
    """`flags` names the logical columns, which come as numbers if they have missing values."""
    for frame in filter(None, [train, test]):
        for name in flags:
            frame[name] = [None if np.isnan(value) else bool(value) for value in frame[name]]
    made = glmalo.make_x(train, test, **options)
    return vars(made) | {"columns": np.array(made.columns)}


def _kernel_method(state: Any, kernel: Any, method: str, **options: Any) -> Any:
    return getattr(from_bytes(state.tobytes(), {"kernel": kernel}), method)(**options)


def _glasso(s: Any, rho: Any, zero: Any, nobs: float | None, **options: Any) -> Any:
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


OPERATIONS: dict[str, Callable[..., Any]] = {
    "glmnet": _fitting(glmalo.glmnet, models.describe_fit),
    "big_glm": _fitting(glmalo.big_glm, models.describe_fit),
    "cv": _fitting(glmalo.cv_glmnet, models.describe_tuned),
    "alo": _fitting(glmalo.alo_glmnet, models.describe_tuned),
    "ic": _fitting(glmalo.ic_glmnet, models.describe_tuned),
    "stability": _fitting(glmalo.stability_selection, models.describe_stability),
    "infer": _fitting(reports.infer, reports.describe_inference),
    "relax": _relax,
    "assess": _assess,
    "confusion": _confusion,
    "roc": _roc,
    "effect_frame": reports.effect_frame,
    "predict_interval": reports.predict_interval,
    "predict_survival": reports.predict_survival,
    "validate": reports.validate,
    "read_plink": genotypes.describe_file,
    "unpack_genotypes": genotypes.unpacked,
    "genotype_product": genotypes.product,
    "measures": glmalo.glmnet_measures,
    "survival_columns": in_survival_order,
    "cindex": glmalo.cindex,
    "coxgrad": glmalo.coxgrad,
    "coxnet_deviance": glmalo.coxnet_deviance,
    "survfit": _survfit,
    "make_x": _make_x,
    "na_replace": glmalo.na_replace,
    "kernel_lasso": _fitting(glmalo.kernel_lasso, models.describe_kernel_fit),
    "alo_kernel_lasso": _fitting(glmalo.alo_kernel_lasso, models.describe_tuned_kernel),
    "tune_kernel_lasso": _fitting(glmalo.tune_kernel_lasso, models.describe_tuned_kernel),
    "glasso": _glasso,
    "kernel_method": _kernel_method,
}
