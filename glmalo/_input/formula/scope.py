"""The caller's own functions and constants, which an expression may use."""

import importlib
import sys
from types import FrameType
from typing import Any, NamedTuple

import numpy as np

# These may stand between the user and a fit, or run it on a worker.
_LIBRARIES = {"glmalo", "sklearn", "joblib", "dask", "distributed", *sys.stdlib_module_names}


class Module(NamedTuple):
    """Stands for one of the caller's modules, which could not be pickled."""

    name: str


def callers_names() -> dict[str, Any]:
    """Nothing on a worker, where no caller is to be seen."""
    frame: FrameType | None = sys._getframe()
    while frame is not None and _package(frame) in _LIBRARIES:
        frame = frame.f_back
    return {} if frame is None else {**frame.f_globals, **frame.f_locals}


def _package(frame: FrameType) -> str:
    spec = frame.f_globals.get("__spec__")
    name = spec.name if spec is not None else frame.f_globals.get("__name__", "")
    return str(name).partition(".")[0]


def kept(value: Any) -> Any:
    """What a fit holds of it, which later changes to the caller's cannot reach."""
    if isinstance(value, type(sys)):
        return Module(value.__name__)
    if type(value) is list:
        return list(map(kept, value))
    return value.copy() if isinstance(value, np.ndarray | dict | set) else value


def imported(value: Any) -> Any:
    return importlib.import_module(value.name) if isinstance(value, Module) else value


def is_plain(value: Any) -> bool:
    """Whether a file can hold it."""
    if type(value) in (list, tuple):
        return all(map(is_plain, value))
    if type(value) is np.ndarray or isinstance(value, np.generic):
        return value.dtype.kind in "biufU"
    return value is None or type(value) in (bool, int, float, str)
