"""R's `glmnet.control`, given per call."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from .scalars import as_choice, as_integer, as_number, reject_unknown

# R's settings for its own algorithm. They are accepted, so that calls carry over, and unused.
_WITHOUT_EFFECT = ("exmx", "prec", "mxit", "epsnr", "mxitnr")
# Arguments of `glmnet` that R 5.0 also takes in `control`
ARGUMENTS_IN_CONTROL = ("thresh", "maxit", "dfmax", "pmax")
TRACE_KEYS = ("trace_it", "trace.it", "itrace")
_MIRRORS = ("4.1", "5.0")


class Control(NamedTuple):
    fdev: float = 1e-5
    devmax: float = 0.999
    eps: float = 1e-6
    big: float = 9.9e35
    mnlam: int = 5
    pmin: float = 1e-9
    mirror: str | None = None  # a release of glmnet, to follow even where it ends too soon


def as_control(value: Any) -> Control:
    if value is None:
        return Control()
    if not isinstance(value, Mapping):
        raise TypeError(f"control must be a dict such as {{'fdev': 0}}, not {value!r}")
    known = *Control._fields, *_WITHOUT_EFFECT, *ARGUMENTS_IN_CONTROL, *TRACE_KEYS
    reject_unknown(value, known, "control")
    checked = dict[str, Any]()
    for name in value.keys() & Control._fields:
        label = f"control[{name!r}]"
        if name == "mirror":
            checked[name] = value[name] and as_choice(value[name], label, _MIRRORS)
        elif name == "mnlam":
            checked[name] = as_integer(value[name], label, least=1)
        elif (number := as_number(value[name], label)) < 0 or (name == "big" and number == 0):
            raise ValueError(f"{label} must be positive, not {number!r}")
        else:
            checked[name] = number
    return Control(**checked)
