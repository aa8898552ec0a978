"""Warnings, and how they are raised."""

import sys
import warnings
from pathlib import Path
from types import FrameType

_PACKAGE = str(Path(__file__).parent)


class GlmaloWarning(UserWarning):
    """Trouble that still leaves a usable result."""


class ConvergenceWarning(GlmaloWarning):
    """The path ended early because a point could not be solved."""


def warn(message: str, category: type[Warning] = GlmaloWarning) -> None:
    """Warn at the user's line, however deep in the package we are."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
