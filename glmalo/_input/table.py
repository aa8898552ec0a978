"""The one form in which the package reads a data frame, whatever library holds it."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .._support import Array, Floats
from .arrays import IMPUTE_ADVICE, not_finite
from .columns import Column, read_column
from .frames import Frame, open_frame
from .lazy import is_dask
from .rows import require_same_index
from .spelling import closest_match_hint, lookalike_hint, separator_hint


class Table:
    """Columns by name, each of which is read once, and only if it is used.

    `name` is the name of the argument, for messages. `names` lists the columns except a stored
    index, which can still be read by its name.
    """

    def __init__(self, frame: Frame, name: str) -> None:
        self.name = name
        self.rows = frame.rows
        self.index = None if frame.pandas is None else frame.pandas.index
        self.names = tuple(frame.labels[position] for position in frame.predictors)
        self._frame = frame
        self._positions = {label: position for position, label in enumerate(frame.labels)}
        self._repeated = {label for label, count in Counter(frame.labels).items() if count > 1}
        self._cache: dict[str, Column] = {}

    @classmethod
    def of(cls, value: object, name: str) -> "Table | None":
        """Open `value` as a table. Return None if it has no named columns, or is on Dask."""
        frame = open_frame(value, name)
        if frame is not None and isinstance(value, Mapping):
            require_same_index(**{f"{name}[{key!r}]": column for key, column in value.items()})
        return None if frame is None else cls(frame, name)

    @classmethod
    def required(cls, value: object, name: str, user: str) -> "Table":
        """Open `value` as a table, or raise an error which says that `user` needs one."""
        if is_dask(value):
            raise TypeError(f"{user} needs {name} in memory; call {name}.compute()")
        table = cls.of(value, name)
        if table is None:
            raise TypeError(f"{user} needs {name} as a data frame, not {type(value).__name__}")
        return table

    def __contains__(self, label: str) -> bool:
        return label in self._positions

    def given(self, label: str) -> Any:
        """Return a column as the user gave it, in its own container."""
        return self._frame.column(self._position(label))

    def column(self, label: str) -> Column:
        if label not in self._cache:
            self._cache[label] = read_column(self.given(label), label)
        return self._cache[label]

    def predictors(self, labels: Iterable[str]) -> dict[str, Column]:
        """Read some columns, and check that each can be a predictor."""
        return {label: self.column(label).as_predictor(label) for label in labels}

    def pandas_matrix(self, labels: tuple[str, ...]) -> Array | None:
        """Return columns as one matrix, if pandas holds them as NumPy numbers or booleans."""
        if labels == self.names:  # The whole table can be read even if names are repeated.
            return self._frame.pandas_matrix(self._frame.predictors)
        return self._frame.pandas_matrix(list(map(self._position, labels)))

    def float_matrix(self, labels: tuple[str, ...]) -> Floats | None:
        """Return numeric columns as one matrix of doubles, with NaN for a missing value.

        Return None if the columns cannot be read all at once.
        """
        if self._repeated or not all(map(self._positions.__contains__, labels)):
            return None
        return self._frame.float_matrix([self._positions[label] for label in labels])

    @property
    def boolean_names(self) -> tuple[str, ...]:
        """The names of the boolean columns of a pandas frame."""
        frame = self._frame
        is_boolean = frame.holds_booleans()
        return tuple(
            frame.labels[position] for position in frame.predictors if is_boolean[position]
        )

    def _position(self, label: str) -> int:
        if label in self._repeated:
            raise ValueError(f"{self.name} has several columns named {label!r}")
        return self._positions[label]

    def require(self, labels: Iterable[str]) -> None:
        """Raise an error if the table lacks any of these columns."""
        if lacking := [label for label in labels if label not in self]:
            more = f" and {len(lacking) - 10} more" if len(lacking) > 10 else ""
            hint = separator_hint(self.names) or lookalike_hint(lacking, self.names)
            raise ValueError(f"{self.name} lacks the columns {lacking[:10]}{more}{hint}")

    def lacks(self, label: str, user: str) -> ValueError:
        """Build the error for a column that `user` needs, but that the table lacks."""
        hint = separator_hint(self.names) or closest_match_hint(label, self.names)
        return ValueError(f"{user} needs the column {label!r}, which {self.name} lacks{hint}")


def require_present(
    columns: Mapping[str, Column], name: str, factors: Iterable[str] | None = None
) -> None:
    """Raise an error at the first missing value, with advice that suits its column.

    For new rows, `factors` names the columns that were factors in the fit.
    """
    for label, column in columns.items():
        rows = column.missing_rows
        if not rows.size:
            continue
        place = f"{name} has a missing value at row {rows[0]}, column {label!r}"
        if column.has_levels or label in (factors or ()):
            raise ValueError(
                f"{place}; drop such rows, {IMPUTE_ADVICE}, or give them a level such as 'missing'"
            )
        if factors is None and column.rows is None and len(rows) == len(column.values):
            raise ValueError(f"{place}, as on every other row; drop that column")
        raise not_finite(name, (int(rows[0]), 0), np.nan, (label,))
