"""The arguments of `glmnet` that do not have one value per row."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._errors import warn
from .._types import Floats, Indices, Mask
from .arrays import as_finite_vector, as_vector
from .control import ARGUMENTS_IN_CONTROL, Control, as_control
from .scalars import as_choice, as_flag, as_integer, as_number


@dataclass(frozen=True)
class RowRule:
    """An `exclude` function of the training rows' indices, for a caller that holds the data."""

    function: Callable[[Indices], Any]

    def __call__(self, rows: Indices) -> Any:
        return self.function(rows)


@dataclass(frozen=True)
class Settings:
    alpha: float
    nlambda: int
    lambda_min_ratio: float | None
    lambda_: Floats | None  # descending
    standardize: bool
    intercept: bool
    thresh: float
    dfmax: int
    pmax: int
    maxit: int
    excluded: Mask
    exclude_rule: Callable[..., Any] | None
    penalty_factor: Floats  # as given, but not negative
    lower_limits: Floats
    upper_limits: Floats
    relax: bool
    maxp: int | None
    control: Control
    n_jobs: int | None
    trace_it: bool


def read_settings(options: Mapping[str, Any], p: int) -> Settings:
    control = as_control(options["control"])
    given = options["control"] or {}
    options = {**options, **{name: given[name] for name in ARGUMENTS_IN_CONTROL if name in given}}
    if options["type_gaussian"] is not None:
        as_choice(options["type_gaussian"], "type_gaussian", ["covariance", "naive"])
    as_choice(options["type_logistic"], "type_logistic", ["Newton", "modified.Newton"])
    as_flag(options["path"], "path")
    ratio, rule = options["lambda_min_ratio"], options["exclude"]
    dfmax = p + 1 if options["dfmax"] is None else as_integer(options["dfmax"], "dfmax", 0)
    pmax = 2 * dfmax + 20 if options["pmax"] is None else as_integer(options["pmax"], "pmax", 0)
    return Settings(
        alpha=_alpha(options["alpha"]),
        nlambda=as_integer(options["nlambda"], "nlambda", least=1),
        lambda_min_ratio=None if ratio is None else as_number(ratio, "lambda_min_ratio", below=1),
        lambda_=None if options["lambda_"] is None else _lambdas(options["lambda_"]),
        standardize=as_flag(options["standardize"], "standardize"),
        intercept=as_flag(options["intercept"], "intercept"),
        thresh=as_number(options["thresh"], "thresh", above=0),
        dfmax=min(dfmax, p + 1),
        pmax=min(pmax, p),
        maxit=min(as_integer(options["maxit"], "maxit", least=1), 2**31 - 1),
        excluded=as_excluded(None if callable(rule) else rule, p),
        exclude_rule=rule if callable(rule) else None,
        penalty_factor=_penalty_factor(options["penalty_factor"], p),
        lower_limits=_limits(options["lower_limits"], "lower_limits", p, sign=-1),
        upper_limits=_limits(options["upper_limits"], "upper_limits", p, sign=1),
        relax=as_flag(options["relax"], "relax"),
        maxp=None if options["maxp"] is None else as_integer(options["maxp"], "maxp", least=0),
        control=control,
        n_jobs=as_jobs(options["n_jobs"]),
        trace_it=as_flag(options["trace_it"], "trace_it"),
    )


def as_excluded(value: Any, p: int) -> Mask:
    """A mask of columns, from indices or from a mask."""
    mask = np.zeros(p, dtype=bool)
    if value is None:
        return mask
    if isinstance(value, set | frozenset):
        value = list(value)
    if np.asarray(value).dtype == bool:
        return as_vector(value, "exclude", p, "column of x") != 0
    indices = as_finite_vector(value, "exclude")
    for bad in indices[(indices < 0) | (indices >= p) | (indices % 1 != 0)][:1]:
        raise ValueError(f"exclude must hold column indices from 0 to {p - 1}, not {bad:g}")
    mask[indices.astype(int)] = True
    return mask


def _alpha(value: Any) -> float:
    alpha = as_number(value, "alpha")
    clipped = min(max(alpha, 0.0), 1.0)
    if clipped != alpha:
        warn(f"alpha must lie in [0, 1]; using {clipped:g} in place of {alpha:g}")
    return clipped


def _lambdas(value: Any) -> Floats:
    lambdas = as_finite_vector(value, "lambda_")
    if lambdas.size == 0:
        raise ValueError("lambda_ is empty")
    if lambdas.min() < 0:
        raise ValueError(f"lambda_ must not be negative, but holds {lambdas.min():g}")
    return np.sort(lambdas)[::-1].copy()


def read_lambdas(s: Any) -> Floats:
    """The points at which a fit is asked for results."""
    if isinstance(s, str):
        raise ValueError(f"s must be numeric here; {s!r} needs a cv_glmnet or alo_glmnet result")
    points = as_vector(s, "s")
    if not points.size or not (points >= 0).all():
        raise ValueError(f"s must hold one or more values of lambda, each at least 0, not {s!r}")
    return points


def _penalty_factor(value: Any, p: int) -> Floats:
    if value is None:
        return np.ones(p)
    factors = as_vector(value, "penalty_factor", p, "column of x")
    if np.isnan(factors).any():
        raise ValueError(f"penalty_factor has a NaN at index {np.isnan(factors).argmax()}")
    if not factors.max() > 0:
        raise ValueError("penalty_factor must have a positive entry; lambda_=0 fits unpenalised")
    return np.maximum(factors, 0)


def _limits(value: Any, name: str, p: int, sign: int) -> Floats:
    limits = as_vector(value, name)
    if len(limits) not in (1, p):
        raise ValueError(f"{name} needs one value, or one per column ({p}), but has {len(limits)}")
    for bad in limits[~(sign * limits >= 0)][:1]:
        raise ValueError(f"{name} must be at {'least' if sign > 0 else 'most'} 0, not {bad:g}")
    return np.full(p, limits)


def as_jobs(value: Any) -> int | None:
    if value is not None and as_integer(value, "n_jobs") == 0:
        raise ValueError("n_jobs must not be 0; use None or -1 for all cores")
    return None if value is None else int(value)
