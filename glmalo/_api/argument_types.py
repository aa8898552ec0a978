"""The types of the public functions' arguments, beyond the data in `_support/types.py`."""

from collections.abc import Callable, Iterable, Mapping, Set
from typing import Any, Protocol, TypeAlias

from numpy.typing import ArrayLike

from .._support import RowValues


class Splitter(Protocol):
    """A scikit-learn cross-validator, such as ``KFold`` or ``TimeSeriesSplit``."""

    def split(self, x: Any, y: Any, /) -> Iterable[tuple[ArrayLike, ArrayLike]]:
        """Give the positions of the training rows and of the test rows of each split."""


# Each row's fold, a splitter, or the training and test rows of each split
FoldsArgument: TypeAlias = RowValues | Splitter | Iterable[tuple[ArrayLike, ArrayLike]]
# Columns by name, position or mask, or a function of x, y and the weights that chooses them
ExcludeArgument: TypeAlias = ArrayLike | Set[int | str] | Callable[..., ArrayLike | None]
# A number for each column of x, or a dict of numbers by the columns' names or positions
ColumnNumbers: TypeAlias = ArrayLike | Mapping[Any, float]
