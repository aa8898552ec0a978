"""The one form of a data frame: columns by name, each read once and only if it is used."""

import difflib
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .._support import Array, Floats
from .arrays import IMPUTE_ADVICE, not_finite
from .columns import Column, read_column
from .containers import Frame, open_frame
from .lazy import is_dask
from .rows import require_same_index
from .spelling import lookalike_hint, separator_hint


class Table:
    """`name` is its argument's. `names` leave out a stored index, which can still be asked for."""

    def __init__(self, frame: Frame, name: str) -> None:
        self.name = name
        self.rows = frame.rows
        self.index = None if frame.pandas is None else frame.pandas.index
        self.names = tuple(frame.labels[place] for place in frame.predictors)
        self._frame = frame
        self._places = {label: place for place, label in enumerate(frame.labels)}
        self._repeated = {label for label, count in Counter(frame.labels).items() if count > 1}
        self._read: dict[str, Column] = {}

    @classmethod
    def of(cls, value: Any, name: str) -> "Table | None":
        """None if `value` has no named columns, or is on Dask."""
        frame = open_frame(value, name)
        if frame is not None and isinstance(value, Mapping):
            require_same_index(**{f"{name}[{key!r}]": column for key, column in value.items()})
        return None if frame is None else cls(frame, name)

    @classmethod
    def required(cls, value: Any, name: str, user: str) -> "Table":
        if is_dask(value):
            raise TypeError(f"{user} needs {name} in memory; call {name}.compute()")
        if (table := cls.of(value, name)) is None:
            raise TypeError(f"{user} needs {name} as a data frame, not {type(value).__name__}")
        return table

    def __contains__(self, label: str) -> bool:
        return label in self._places

    def given(self, label: str) -> Any:
        """The column in its own container."""
        return self._frame.column(self._place(label))

    def column(self, label: str) -> Column:
        if label not in self._read:
            self._read[label] = read_column(self.given(label), label)
        return self._read[label]

    def predictors(self, labels: Iterable[str]) -> dict[str, Column]:
        return {label: self.column(label).as_predictor(label) for label in labels}

    def block(self, labels: tuple[str, ...]) -> Array | None:
        """Columns of numbers and booleans as one matrix, if that needs no look at each."""
        is_all = labels == self.names  # Names may then be repeated.
        places = self._frame.predictors if is_all else list(map(self._place, labels))
        return self._frame.block(places)

    def numbers(self, labels: tuple[str, ...]) -> Floats | None:
        """As `block` does, but from any container, as floats, and with NaN for a missing value."""
        if self._repeated or not all(map(self._places.__contains__, labels)):
            return None
        return self._frame.numbers([self._places[label] for label in labels])

    @property
    def block_flags(self) -> tuple[str, ...]:
        """The boolean columns of a table that is one `block`."""
        marks = self._frame.holds_booleans()
        return tuple(self._frame.labels[k] for k in self._frame.predictors if marks[k])

    def _place(self, label: str) -> int:
        if label in self._repeated:
            raise ValueError(f"{self.name} has several columns named {label!r}")
        return self._places[label]

    def require(self, labels: Iterable[str]) -> None:
        if lacking := [label for label in labels if label not in self]:
            more = f" and {len(lacking) - 10} more" * (len(lacking) > 10)
            hint = separator_hint(self.names) or lookalike_hint(lacking, self.names)
            raise ValueError(f"{self.name} lacks the columns {lacking[:10]}{more}{hint}")

    def lacks(self, label: str, user: str) -> ValueError:
        close = difflib.get_close_matches(label, self.names, 1)
        hint = separator_hint(self.names) or (f"; did you mean {close[0]!r}?" if close else "")
        return ValueError(f"{user} needs the column {label!r}, which {self.name} lacks{hint}")


def require_present(
    columns: Mapping[str, Column], name: str, factors: Iterable[str] | None = None
) -> None:
    """`factors` are an earlier fit's, if these are new rows."""
    for label, column in columns.items():
        if not (rows := column.missing_rows).size:
            continue
        place = f"{name} has a missing value at row {rows[0]}, column {label!r}"
        if column.has_levels or label in (factors or ()):
            raise ValueError(
                f"{place}; drop such rows, {IMPUTE_ADVICE}, or give them a level such as 'missing'"
            )
        if factors is None and column.rows is None and len(rows) == len(column.values):
            raise ValueError(f"{place}, as on every other row; drop that column")
        raise not_finite(name, (int(rows[0]), 0), np.nan, (label,))
