"""The data frame that a formula reads."""

import difflib
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..arrays import column_names
from ..columns import Column, frame_columns, has_levels, is_frame, read_column
from ..convert import as_array, is_dask
from ..spelling import separator_hint


class Table:
    """Each column is read once, and only if a term uses it."""

    def __init__(self, frame: Any, name: str) -> None:
        if is_dask(frame):
            raise TypeError(f"a formula needs {name} in memory; call {name}.compute()")
        if not is_frame(frame):
            raise TypeError(f"a formula needs {name} as a data frame, not {type(frame).__name__}")
        self.name, self.names = name, column_names(frame) or ()
        self._given = dict(zip(self.names, frame_columns(frame), strict=True))
        self._index = frame.index if hasattr(frame, "iloc") else None
        self._read: dict[str, Column] = {}
        lengths = {len(c) if hasattr(c, "__len__") else -1 for c in self._given.values()}
        if len(lengths) != 1 or -1 in lengths:
            raise ValueError(f"{name} must have one or more columns, all of one length")
        (self.rows,) = lengths

    def __contains__(self, column: str) -> bool:
        return column in self._given

    def lacks(self, column: str, term: str) -> ValueError:
        close = difflib.get_close_matches(column, self.names, 1)
        hint = separator_hint(self.names) or (f"; did you mean {close[0]!r}?" if close else "")
        return ValueError(f"{term} needs the column {column!r}, which {self.name} lacks{hint}")

    def require(self, columns: Iterable[str], term: str) -> None:
        """They must be there, once each, and without missing values."""
        for column in columns:
            if column not in self:
                raise self.lacks(column, term)
            if len(self._given) < len(self.names) and self.names.count(column) > 1:
                raise ValueError(f"{self.name} has several columns named {column!r}")
            if (rows := np.flatnonzero(self._missing(column))).size:
                more = f" and {len(rows) - 1} more" * (len(rows) > 1)
                raise ValueError(
                    f"{term} needs the column {column!r}, which has a missing value at row "
                    f"{rows[0]}{more} of {self.name}; drop such rows, or fill them in"
                )

    def given(self, column: str) -> Any:
        return self._given[column]

    def read(self, column: str) -> Column:
        if column not in self._read:
            self._read[column] = read_column(self._given[column], column)
        return self._read[column]

    def series(self, column: str) -> Any:
        """A copy for expressions. Integers become floats, whose powers do not wrap round."""
        import pandas as pd

        try:
            read = self.read(column)
        except TypeError:  # such as dates, of which an expression can make numbers
            given = self._given[column]
            values = given.array if isinstance(given, pd.Series) else as_array(given, column)
            return pd.Series(values, copy=True)
        if has_levels(read):
            return pd.Series(pd.Categorical.from_codes(read.values, list(read.levels)))
        return pd.Series(read.values.astype(bool if read.kind == "flags" else float))

    def frame_of(self, columns: dict[str, Any]) -> Any:
        """Other columns for the same rows."""
        import pandas as pd

        return pd.DataFrame({k: as_array(v, k) for k, v in columns.items()}, self._index)

    def _missing(self, column: str) -> Any:
        try:
            return self.read(column).missing
        except TypeError:
            return self.series(column).isna()
