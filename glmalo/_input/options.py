"""The options of `glmnet`, which are its arguments that do not have a value for each row."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._support import Floats
from .arrays import as_finite_vector, as_vector
from .control import ARGUMENTS_IN_CONTROL, TRACE_KEYS, Control, as_control
from .imputation import MISSING_CHOICES
from .scalars import as_choice, as_flag, as_integer, as_number

MOST_POINTS = 100_000  # the largest `nlambda`
Value = TypeVar("Value")
# Numbers for the columns, in their order or as a dict by name or position
PerColumn = ArrayLike | Mapping[str, float] | Mapping[int, float] | Mapping[str | int, float]


def _as_share(value: object, name: str) -> float:
    share = as_number(value, name)
    if not 0 <= share <= 1:
        raise ValueError(f"{name} must lie in [0, 1], not {value!r}")
    return share


def _as_ratio(value: object, name: str) -> float:
    ratio = as_number(value, name)
    if not 0 <= ratio < 1:
        raise ValueError(f"{name} must be at least 0 and below 1, not {value!r}")
    return ratio


def as_jobs(value: object, name: str = "n_jobs") -> int | None:
    """Check `n_jobs`, which is None or a nonzero integer."""
    if value is None:
        return None
    jobs = as_integer(value, name)
    if jobs == 0:
        raise ValueError("n_jobs must not be 0; use None or -1 for all cores")
    return jobs


def _option(default: Value, check: Callable[..., object], **bounds: object) -> Value:
    """Declare a field of Options, whose value is checked by `check(value, name, **bounds)`."""
    return field(default=default, metadata={"check": partial(check, **bounds)})


@dataclass(frozen=True)
class Options:
    """The options of a call, as `glmnet` documents them.

    Most are checked on construction. Those that refer to columns are checked later, against x.
    """

    alpha: float = _option(1.0, _as_share)
    nlambda: int = _option(100, as_integer, least=1, most=MOST_POINTS)
    lambda_min_ratio: float | None = _option(None, _as_ratio)
    lambda_: ArrayLike | None = None
    standardize: bool = _option(True, as_flag)
    intercept: bool = _option(True, as_flag)
    thresh: float = _option(1e-7, as_number, above=0)
    dfmax: int | None = _option(None, as_integer, least=0)
    pmax: int | None = _option(None, as_integer, least=0)
    max_size: int | None = _option(None, as_integer, least=1)
    exclude: object = None  # positions, names, a mask or a function
    penalty: str = "lasso"
    concavity: float | None = _option(None, as_number)
    group: object = None  # "terms", labels or a dict
    l1_share: float = _option(0.0, _as_share)
    penalty_factor: PerColumn | None = None
    lower_limits: PerColumn = -np.inf
    upper_limits: PerColumn = np.inf
    monotone: Mapping[str | int, str] | None = None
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
    missing: str = _option("error", as_choice, choices=MISSING_CHOICES)
    control: Mapping[str, object] | None = None
    n_jobs: int | None = _option(None, as_jobs)
    rules: Control = field(init=False)  # the checked `control`, with its defaults filled in
    lambdas: Floats | None = field(init=False)  # the checked `lambda_`, in descending order

    def __post_init__(self) -> None:
        values = vars(self)  # The class is frozen, so the checked values are stored through this.
        values["rules"] = as_control(self.control)
        control = dict(self.control or {})
        for name in control.keys() & ARGUMENTS_IN_CONTROL:
            value = control.pop(name)
            if value is None:
                continue
            # `control` overrides the argument, except that glmnet 5.0 prefers a given argument.
            default = np.asarray(OPTIONS[name].default)
            if self.rules.mirror != "5.0" or np.array_equal(values[name], default):
                values[name] = value
        for name in control.keys() & TRACE_KEYS:
            values["trace_it"] = as_number(control.pop(name), f"control[{name!r}]") > 0
        values["control"] = control or None
        values["lambdas"] = None if self.lambda_ is None else _as_grid(self.lambda_)
        for name, option in OPTIONS.items():
            if option.metadata and values[name] is not option.default:
                values[name] = option.metadata["check"](values[name], name)

    def length(self, longest_grid: float = np.inf) -> int:
        """Return the number of λ on the whole path. `longest_grid` caps only a computed grid."""
        return int(min(self.nlambda, longest_grid)) if self.lambdas is None else len(self.lambdas)

    def plain_lasso(self, **changes: object) -> "Options":
        """Return options for a pilot fit: the lasso on single columns, along its default path."""
        penalty = {"alpha": 1, "penalty": "lasso", "concavity": None, "l1_share": 1}
        unset = dict.fromkeys(["lambda_", "lambda_min_ratio", "dfmax", "pmax", "max_size"])
        options: dict[str, Any] = penalty | unset | {"nlambda": 100, "relax": False} | changes
        return replace(self, **options)

    def max_active(self, p: int) -> int:
        """Return `dfmax`, the limit on the number of active columns, with R's default."""
        return p + 1 if self.dfmax is None else min(self.dfmax, p + 1)

    def max_ever_active(self, p: int) -> int:
        """Return `pmax`, the limit on the columns that are ever active, with R's default."""
        pmax = 2 * self.max_active(p) + 20 if self.pmax is None else self.pmax
        return min(pmax, p)

    def given(self) -> dict[str, Any]:
        """Return copies of the options that differ from their defaults."""
        changed = {}
        for name, option in OPTIONS.items():
            value = getattr(self, name)
            is_default = value is option.default or (np.isscalar(value) and value == option.default)
            if not is_default:
                changed[name] = copy.copy(value)
        return changed


OPTIONS = {option.name: option for option in fields(Options) if option.init}


def _as_grid(value: object) -> Floats:
    """Check the user's `lambda_`, and sort it in descending order."""
    lambdas = as_finite_vector(value, "lambda_")
    if lambdas.size == 0:
        raise ValueError("lambda_ is empty")
    if lambdas.min() < 0:
        raise ValueError(f"lambda_ must not be negative, but holds {lambdas.min():g}")
    return np.sort(lambdas)[::-1].copy()


def read_lambdas(s: object) -> Floats:
    """Check `s`, the values of λ at which a fit is asked for results."""
    if isinstance(s, str):
        raise ValueError(f"s must be numeric here; {s!r} needs a cv_glmnet or alo_glmnet result")
    points = as_vector(s, "s")
    if not points.size or not (points >= 0).all():
        raise ValueError(f"s must hold one or more values of lambda, each at least 0, not {s!r}")
    return points


def read_gammas(gamma: object) -> Floats:
    """Check `gamma`, the values by which a relaxed fit is blended with the penalised fit."""
    values = as_finite_vector(gamma, "gamma")
    if not values.size or values.min() < 0 or values.max() > 1:
        raise ValueError(f"gamma must hold values between 0 and 1, not {gamma!r}")
    return values
