"""The `control` argument, which holds the settings of R's `glmnet.control` for one call."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from .scalars import as_choice, as_integer, as_number, reject_unknown

# R's settings for its own algorithm. They are accepted, so that calls carry over, but ignored.
_WITHOUT_EFFECT = ("exmx", "prec", "mxit", "epsnr", "mxitnr")
# The arguments of `glmnet` that R's glmnet 5.0 also takes in `control`
ARGUMENTS_IN_CONTROL = ("thresh", "maxit", "dfmax", "pmax")
TRACE_KEYS = ("trace_it", "trace.it", "itrace")
_MIRRORS = ("4.1", "5.0")


class Control(NamedTuple):
    """The checked settings. All but `mirror` have R's names and defaults."""

    fdev: float = 1e-5  # The path ends once the deviance explained gains less than this.
    devmax: float = 0.999  # The path ends once this share of the deviance is explained.
    eps: float = 1e-6  # the least `lambda_min_ratio`
    big: float = 9.9e35  # the number that R uses in place of infinity
    mnlam: int = 5  # the number of points before which the path does not end early
    pmin: float = 1e-9  # R's least probability of a class, which is checked but has no effect
    mirror: str | None = None  # a release of glmnet to follow, even where its path ends too soon


def as_control(value: object) -> Control:
    """Check the user's dict of settings, and fill in the defaults."""
    if value is None:
        return Control()
    if not isinstance(value, Mapping):
        raise TypeError(f"control must be a dict such as {{'fdev': 0}}, not {value!r}")
    known = *Control._fields, *_WITHOUT_EFFECT, *ARGUMENTS_IN_CONTROL, *TRACE_KEYS
    reject_unknown(value, known, "control")
    checked: dict[str, Any] = {}
    for name in value.keys() & Control._fields:
        label = f"control[{name!r}]"
        if name == "mirror":
            checked[name] = value[name] and as_choice(value[name], label, _MIRRORS)
        elif name == "mnlam":
            checked[name] = as_integer(value[name], label, least=1)
        else:
            number = as_number(value[name], label)
            if number < 0 or (name == "big" and number == 0):
                raise ValueError(f"{label} must be positive, not {number!r}")
            checked[name] = number
    return Control(**checked)
