"""The package's errors and warnings, and the functions that raise them."""

import re
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from types import FrameType

from .types import Floats

_PACKAGE = str(Path(__file__).parents[1])
# Group 1 is a row number in a message. A quoted name is matched whole, to skip any number in it.
_ROW_NUMBER = re.compile(r"""(?:(?<=\brow )|(?<=\bindex ))(\d+)|(?<!\w)(['"])(?:\\.|[^\\])*?\2""")
_is_silent = ContextVar("is_silent", default=False)


class GlmaloWarning(UserWarning):
    """A warning about a problem that still leaves a usable result."""


class ConvergenceWarning(GlmaloWarning):
    """The path ended early because a point could not be solved."""


class NothingToFitError(ValueError):
    """The training rows carry too little information for a fit.

    If the reason is that y is constant, `intercept` holds the intercept that fits y exactly.
    """

    def __init__(self, message: str, intercept: Floats | None = None) -> None:
        super().__init__(message)
        self.intercept = intercept


def warn(message: str, category: type[Warning] = GlmaloWarning) -> None:
    """Issue a warning that points at the first calling line outside this package."""
    if _is_silent.get():
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def renumber_rows_in_errors(number: Callable[[int], int], silent: bool = True) -> Iterator[None]:
    """Make the errors from checking a subset of the rows refer to the whole data.

    `number` maps a row's position in the subset to its position in the whole data. `silent`
    suppresses warnings, as is right on a Dask worker, since the client issues them.
    """

    def renumber(match: re.Match[str]) -> str:
        return str(number(int(match[1]))) if match[1] else match[0]

    token = _is_silent.set(silent)
    try:
        yield
    except (TypeError, ValueError) as error:
        message = _ROW_NUMBER.sub(renumber, str(error))
        if "shape" in message:
            message += " (in a part of the rows)"
        raise type(error)(message) from None
    finally:
        _is_silent.reset(token)
