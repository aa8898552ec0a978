"""The Python half of the R package in r_compat/rpkg. R sends every request to `serve`."""

import ctypes
import signal
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

from glmalo import ConvergenceWarning
from glmalo._support.progress import reported

from .messages import in_r_terms
from .operations import OPERATIONS
from .wire import CallbackFailed, Reader, Writer

PROTOCOL = 3  # The R package must have the same number.

_LARGE = 2**20  # R releases a reply of more bytes at once, rather than at the next request.

_replies: list[Writer] = []  # the last reply, whose arrays must live until R has copied them
_address = ctypes.c_void_p
_number = ctypes.c_int
_get_handler = ctypes.PYFUNCTYPE(_address, _number)(("PyOS_getsig", ctypes.pythonapi))
_set_handler = ctypes.PYFUNCTYPE(_address, _number, _address)(("PyOS_setsig", ctypes.pythonapi))


@contextmanager
def _python_takes_ctrl_c() -> Iterator[None]:
    """Let Ctrl-C raise KeyboardInterrupt, since reticulate's handler can turn it into an error.

    R's own handler is a C function, so it is restored through Python's C API.
    """
    c_handler = _get_handler(signal.SIGINT)
    python_handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        yield
    finally:
        if python_handler is not None:
            signal.signal(signal.SIGINT, python_handler)
        _set_handler(signal.SIGINT, c_handler)


def _silence_bar_through_r() -> AbstractContextManager[None]:
    """Hide the progress bar if standard error goes through R, which its thread must not call."""
    return nullcontext() if sys.stderr is sys.__stderr__ else reported(lambda *_: None)


def serve(tokens: list[str], call_back: Callable[[list[str]], list[str]]) -> list[str]:
    """Run one request, and give the tokens of the reply. `call_back` runs R's functions.

    Nothing is raised, since R turns the reply's outcome into a condition. One more token after the
    reply says whether it is "large" or "small".
    """
    reply: dict[str, object] = {"outcome": "value"}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            operation, arguments = Reader(tokens, call_back).read()
            with _python_takes_ctrl_c(), _silence_bar_through_r():
                reply["value"] = OPERATIONS[operation](**(arguments or {}))
        except KeyboardInterrupt:
            reply["outcome"] = "interrupt"
        except CallbackFailed:
            reply["outcome"] = "callback"
        except Exception as error:
            is_users_error = isinstance(error, ValueError | TypeError | MemoryError)
            message = in_r_terms(str(error)) if is_users_error else f"internal error: {error!r}"
            reply.update(outcome="error", message=message)
    reply["warnings"] = [
        [in_r_terms(str(warning.message)), issubclass(warning.category, ConvergenceWarning)]
        for warning in caught
        if not issubclass(warning.category, DeprecationWarning | ResourceWarning)
    ]
    writer = Writer(reply)
    _replies[:] = [writer]
    return [*writer.tokens, "large" if writer.size > _LARGE else "small"]


def release() -> None:
    """Free the arrays of the last reply, once R has copied them."""
    _replies.clear()
