"""The caller's own functions and constants, which a formula's expressions may use."""

import importlib
import sys
from types import FrameType, ModuleType
from typing import NamedTuple

import numpy as np

# Code from these packages may be on the stack between the user's call and the fit.
_LIBRARIES = {"glmalo", "sklearn", "joblib", "dask", "distributed", *sys.stdlib_module_names}


class Module(NamedTuple):
    """A reference by name to one of the caller's modules, since a module cannot be pickled."""

    name: str


def callers_names() -> dict[str, object]:
    """Collect the global and local names of the nearest caller that is not a library.

    On a worker there is no such caller, and so there are no names.
    """
    frame: FrameType | None = sys._getframe()
    while frame is not None and _package_of(frame) in _LIBRARIES:
        frame = frame.f_back
    return {} if frame is None else {**frame.f_globals, **frame.f_locals}


def _package_of(frame: FrameType) -> str:
    spec = frame.f_globals.get("__spec__")
    name = spec.name if spec is not None else frame.f_globals.get("__name__", "")
    return str(name).partition(".")[0]


def snapshot(value: object) -> object:
    """Copy a caller's value for a fit to keep, so that later changes to it do not alter the fit.

    Lists, arrays, dicts and sets are copied, and a module is replaced by its name.
    """
    if isinstance(value, ModuleType):
        return Module(value.__name__)
    if type(value) is list:
        return list(map(snapshot, value))
    return value.copy() if isinstance(value, np.ndarray | dict | set) else value


def from_snapshot(value: object) -> object:
    """Import a module that `snapshot` replaced by its name, and leave other values as they are."""
    return importlib.import_module(value.name) if isinstance(value, Module) else value


def is_storable(value: object) -> bool:
    """Say whether a constant is plain data, which a saved file can hold."""
    if type(value) is list or type(value) is tuple:
        return all(map(is_storable, value))
    if type(value) is np.ndarray or isinstance(value, np.generic):
        return value.dtype.kind in "biufU"
    return value is None or type(value) in (bool, int, float, str)
