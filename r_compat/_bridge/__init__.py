"""The Python half of the R package in r_compat/rpkg."""

import ctypes
import signal
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

from glmalo import ConvergenceWarning
from glmalo._support.progress import reported

from .messages import in_r_terms
from .operations import OPERATIONS
from .wire import CallbackFailed, Reader, Writer

PROTOCOL = 3  # the R package must have the same

_LARGE = 2**20  # bytes of a reply that R releases at once, and does not leave for the next request

_replies: list[Writer] = []  # their arrays must live until R has copied them
_address = ctypes.c_void_p
_number = ctypes.c_int
_get_handler = ctypes.PYFUNCTYPE(_address, _number)(("PyOS_getsig", ctypes.pythonapi))
_set_handler = ctypes.PYFUNCTYPE(_address, _number, _address)(("PyOS_setsig", ctypes.pythonapi))


@contextmanager
def _python_takes_ctrl_c() -> Iterator[None]:
    """reticulate's own handler can turn Ctrl-C into an error. R's is in C, and is put back so."""
    in_c = _get_handler(signal.SIGINT)
    in_python = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        yield
    finally:
        if in_python is not None:
            signal.signal(signal.SIGINT, in_python)
        _set_handler(signal.SIGINT, in_c)


def _no_bar_through_r() -> AbstractContextManager[None]:
    """The bar has a thread of its own, which must not write to a stream that calls R."""
    return nullcontext() if sys.stderr is sys.__stderr__ else reported(lambda *_: None)


def serve(tokens: list[str], call_back: Callable[[list[str]], list[str]]) -> list[str]:
    """Run one request. Nothing is raised: R turns the reply's outcome into a condition.

    One more token after the reply tells its size.
    """
    reply: dict[str, Any] = {"outcome": "value"}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            operation, arguments = Reader(tokens, call_back).read()
            with _python_takes_ctrl_c(), _no_bar_through_r():
                reply["value"] = OPERATIONS[operation](**(arguments or {}))
        except KeyboardInterrupt:
            reply["outcome"] = "interrupt"
        except CallbackFailed:
            reply["outcome"] = "callback"
        except Exception as error:
            expected = isinstance(error, ValueError | TypeError | MemoryError)
            message = in_r_terms(str(error)) if expected else f"internal error: {error!r}"
            reply.update(outcome="error", message=message)
    reply["warnings"] = [
        [in_r_terms(str(warning.message)), issubclass(warning.category, ConvergenceWarning)]
        for warning in caught
        if not issubclass(warning.category, DeprecationWarning | ResourceWarning)
    ]
    _replies[:] = [writer := Writer(reply)]
    return [*writer.tokens, "large" if writer.size > _LARGE else "small"]


def release() -> None:
    _replies.clear()
