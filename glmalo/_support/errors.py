"""Errors and warnings, and how they are raised."""

import re
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from types import FrameType
from typing import Any

_PACKAGE = str(Path(__file__).parents[1])
# A row's number, or else a quoted name, in which a number is no row's
_ROW_NUMBER = re.compile(r"""(?:(?<=\brow )|(?<=\bindex ))(\d+)|(?<!\w)(['"])(?:\\.|[^\\])*?\2""")
_is_silent = ContextVar("is_silent", default=False)


class GlmaloWarning(UserWarning):
    """Trouble that still leaves a usable result."""


class ConvergenceWarning(GlmaloWarning):
    """The path ended early because a point could not be solved."""


class NothingToFitError(ValueError):
    """y holds too little on these rows. If it is constant, `intercept` fits it exactly."""

    def __init__(self, message: str, intercept: Any = None) -> None:
        super().__init__(message)
        self.intercept = intercept


def warn(message: str, category: type[Warning] = GlmaloWarning) -> None:
    """Warn at the user's line, however deep in the package we are."""
    if _is_silent.get():
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame = frame.f_back
        level = level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def on_some_rows(number: Callable[[int], int], silent: bool = True) -> Iterator[None]:
    """Check a part of the data. An error gives its row's `number` in the whole. On a worker, be
    `silent`: the client gives the warnings."""
    token = _is_silent.set(silent)
    try:
        yield
    except (TypeError, ValueError) as error:
        text = _ROW_NUMBER.sub(lambda m: str(number(int(m[1]))) if m[1] else m[0], str(error))
        raise type(error)(text + " (in a part of the rows)" * ("shape" in text)) from None
    finally:
        _is_silent.reset(token)
