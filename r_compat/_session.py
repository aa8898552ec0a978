"""Starting the embedded R, and moving values to it and back.

Only rpy2's low-level interface is used, so converters that the user has activated play no part.
"""

import importlib
import os
import warnings
from types import ModuleType
from typing import Any

import numpy as np

_INSTALL_RPY2 = "pip install 'glmalo[r]' (with R older than 4.5: pip install rpy2==3.5.17)"
_VERSIONS = """function() {
  if (!requireNamespace("glmnet", quietly = TRUE)) return(NULL)
  paste0("R ", getRversion(), ", glmnet ", utils::packageDescription("glmnet")$Version)
}"""


class RUnavailableError(ImportError):
    """R, its glmnet package or rpy2 is missing. The message says what to install."""


class RError(RuntimeError):
    """R stopped with an error, or cannot make the call."""


def r_version() -> str:
    """Start R, and name its version and that of its glmnet.

    Returns
    -------
    str
        Both versions, as in the example.

    Raises
    ------
    RUnavailableError
        If R, glmnet or rpy2 is missing.

    Examples
    --------
    >>> import r_compat
    >>> r_compat.r_version()  # doctest: +SKIP
    'R 4.2.2, glmnet 4.1-6'
    """
    versions = call_r(_VERSIONS)
    if versions is None:
        raise RUnavailableError('R has no glmnet package. In R, run install.packages("glmnet")')
    return str(versions[0])


def call_r(function: str, *arguments: object) -> Any:
    """Call the R function whose source is `function`.

    The arguments and the result are made of None, dicts, lists, strings and arrays of floats.
    """
    r = _start_r()
    try:
        # Under baseenv(), nothing in the user's workspace can mask a function.
        closure = r.baseenv["eval"](r.parse(function), r.baseenv)
        return _from_r(r, closure(*(_to_r(r, argument) for argument in arguments)))
    except r.embedded.RRuntimeError as error:
        raise RError(str(error).strip()) from None


def _start_r() -> ModuleType:
    """Start R unless it is running, and give rpy2's low-level module."""
    try:
        importlib.import_module("rpy2")
    except ImportError as error:
        raise RUnavailableError(f"rpy2 is missing. Install R, then {_INSTALL_RPY2}") from error
    library_path = os.environ.get("LD_LIBRARY_PATH")
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Environment variable .* redefined by R")
            importlib.import_module("rpy2.robjects")  # starts R
        return importlib.import_module("rpy2.rinterface")
    except Exception as error:  # The error's type depends on the platform and on rpy2's version.
        raise RUnavailableError(
            f"rpy2 could not start R ({error}). Install R from https://cran.r-project.org, put it "
            f"on the PATH or set R_HOME, then {_INSTALL_RPY2}"
        ) from error
    finally:
        # rpy2 exports R's library path, which can make a Python subprocess load another libpython.
        if library_path is None:
            os.environ.pop("LD_LIBRARY_PATH", None)
        else:
            os.environ["LD_LIBRARY_PATH"] = library_path


def _to_r(r: ModuleType, value: object) -> object:
    """Convert a value to an R object. Dicts become named lists, and all numbers become doubles."""
    if value is None:
        return r.NULL
    if isinstance(value, dict):
        return r.baseenv["list"](**{name: _to_r(r, item) for name, item in value.items()})
    if isinstance(value, list):
        return r.baseenv["list"](*(_to_r(r, item) for item in value))
    if isinstance(value, str):
        return r.StrSexpVector([value])
    if isinstance(value, bool):
        return r.BoolSexpVector([value])
    array = np.asarray(value, dtype=float)
    if not array.size:
        return r.FloatSexpVector([])
    vector = r.FloatSexpVector.from_memoryview(array.flatten(order="F").data)
    if array.ndim > 1:
        vector.do_slot_assign("dim", r.IntSexpVector(array.shape))
    return vector


def _from_r(r: ModuleType, value: Any) -> Any:
    """Convert an R object. Even a single string becomes a list, and a single number an array."""
    if value.typeof == r.RTYPES.NILSXP:
        return None
    if value.typeof == r.RTYPES.STRSXP:
        return list(value)
    if value.typeof == r.RTYPES.VECSXP:
        items = [_from_r(r, item) for item in value]
        names = _from_r(r, r.baseenv["names"](value))
        return items if names is None else dict(zip(names, items, strict=True))
    flat = r.baseenv["as.double"](value)
    shape = r.baseenv["dim"](value)
    array = np.array(flat.memoryview()) if len(flat) else np.empty(0)
    return array if shape.typeof == r.RTYPES.NILSXP else array.reshape(tuple(shape), order="F")
