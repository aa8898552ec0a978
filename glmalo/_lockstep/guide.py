"""What one path leaves for others on much the same data: its folds, and its left-out fits."""

from typing import NamedTuple

from .._path.compiled import Walk
from .._types import Floats, Indices
from .curvature import Anchor


class Guide(NamedTuple):
    lambdas: Floats
    walk: Walk
    columns: Indices  # of the anchors
    anchors: list[Anchor]
