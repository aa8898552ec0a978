"""The options of `glmnet`: its arguments that do not have a value for each row."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support import Floats
from .arrays import as_finite_vector, as_vector
from .control import ARGUMENTS_IN_CONTROL, TRACE_KEYS, Control, as_control
from .imputation import WAYS
from .scalars import as_choice, as_flag, as_integer, as_number

MOST_POINTS = 100_000  # of a computed grid


def _share(value: Any, name: str) -> float:
    if not 0 <= as_number(value, name) <= 1:
        raise ValueError(f"{name} must lie in [0, 1], not {value!r}")
    return float(value)


def _ratio(value: Any, name: str) -> float:
    if not 0 <= as_number(value, name) < 1:
        raise ValueError(f"{name} must be at least 0 and below 1, not {value!r}")
    return float(value)


def as_jobs(value: Any, name: str = "n_jobs") -> int | None:
    if value is not None and as_integer(value, name) == 0:
        raise ValueError("n_jobs must not be 0; use None or -1 for all cores")
    return None if value is None else int(value)


def _option(default: Any, check: Callable[..., Any], **bounds: Any) -> Any:
    return field(default=default, metadata={"check": partial(check, **bounds)})


@dataclass(frozen=True)
class Options:
    """Checked as it is made, but for those that `ColumnRules` must check against x."""

    alpha: float = _option(1.0, _share)
    nlambda: int = _option(100, as_integer, least=1, most=MOST_POINTS)
    lambda_min_ratio: float | None = _option(None, _ratio)
    lambda_: ArrayLike | None = None
    standardize: bool = _option(True, as_flag)
    intercept: bool = _option(True, as_flag)
    thresh: float = _option(1e-7, as_number, above=0)
    dfmax: int | None = _option(None, as_integer, least=0)
    pmax: int | None = _option(None, as_integer, least=0)
    max_size: int | None = _option(None, as_integer, least=1)
    exclude: Any = None
    penalty: str = "lasso"
    concavity: float | None = _option(None, as_number)
    group: Any = None
    l1_share: float = _option(0.0, _share)
    penalty_factor: ArrayLike | Mapping[Any, float] | None = None
    lower_limits: ArrayLike | Mapping[Any, float] = -np.inf
    upper_limits: ArrayLike | Mapping[Any, float] = np.inf
    monotone: Mapping[Any, str] | None = None
    maxit: int = _option(100_000, as_integer, least=1)
    type_gaussian: str | None = _option(None, as_choice, choices=["covariance", "naive"])
    type_logistic: str = _option("Newton", as_choice, choices=["Newton", "modified.Newton"])
    standardize_response: bool = _option(False, as_flag)
    type_multinomial: str = _option("ungrouped", as_choice, choices=["ungrouped", "grouped"])
    relax: bool = _option(False, as_flag)
    maxp: int | None = _option(None, as_integer, least=0)
    path: bool = _option(False, as_flag)
    trace_it: bool = _option(False, as_flag)
    cox_ties: str = _option("breslow", as_choice, choices=["breslow", "efron"])
    missing: str = _option("error", as_choice, choices=WAYS)
    control: Mapping[str, Any] | None = None
    n_jobs: int | None = _option(None, as_jobs)
    rules: Control = field(init=False)  # `control`, with its defaults
    lambdas: Floats | None = field(init=False)  # `lambda_`, descending

    def __post_init__(self) -> None:
        values = vars(self)
        values["rules"] = as_control(self.control)
        control = dict(self.control or {})
        for name in control.keys() & ARGUMENTS_IN_CONTROL:  # in 5.0 an argument outweighs it
            default: Any = OPTIONS[name].default
            if (value := control.pop(name)) is not None and (
                self.rules.mirror != "5.0" or np.array_equal(values[name], default)
            ):
                values[name] = value
        for name in control.keys() & TRACE_KEYS:
            values["trace_it"] = as_number(control.pop(name), f"control[{name!r}]") > 0
        values["control"] = control or None
        values["lambdas"] = None if self.lambda_ is None else _lambdas(self.lambda_)
        for name, option in OPTIONS.items():
            if option.metadata and values[name] is not option.default:
                values[name] = option.metadata["check"](values[name], name)

    def length(self, longest_grid: float = np.inf) -> int:
        """Of the path, if it runs to its end; a computed grid counts up to `longest_grid`."""
        return int(min(self.nlambda, longest_grid)) if self.lambdas is None else len(self.lambdas)

    def plain_lasso(self, **changes: Any) -> "Options":
        """For a pilot fit: the lasso on single columns, with the whole of its default path."""
        shape = {"alpha": 1, "penalty": "lasso", "concavity": None, "l1_share": 1}
        unset = dict.fromkeys(["lambda_", "lambda_min_ratio", "dfmax", "pmax", "max_size"])
        options: dict[str, Any] = shape | unset | {"nlambda": 100, "relax": False} | changes
        return replace(self, **options)

    def most_active(self, p: int) -> int:
        return p + 1 if self.dfmax is None else min(self.dfmax, p + 1)

    def most_ever_active(self, p: int) -> int:
        return min(2 * self.most_active(p) + 20 if self.pmax is None else self.pmax, p)

    def given(self) -> dict[str, Any]:
        """Copies of those that differ from their defaults."""
        values = ((name, getattr(self, name), option.default) for name, option in OPTIONS.items())
        return {
            name: copy.copy(value)
            for name, value, default in values
            if value is not default and not (np.isscalar(value) and value == default)
        }


OPTIONS = {option.name: option for option in fields(Options) if option.init}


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


def read_gammas(gamma: Any) -> Floats:
    values = as_finite_vector(gamma, "gamma")
    if not values.size or values.min() < 0 or values.max() > 1:
        raise ValueError(f"gamma must hold values between 0 and 1, not {gamma!r}")
    return values
