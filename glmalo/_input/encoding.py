"""R's `makeX` coding: a 0/1 column for every level, and one for a boolean."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._support.errors import warn
from .._support.memory import require_memory
from .._support.types import Features, Floats, Indices, Mask
from .arrays import not_finite
from .columns import Column, has_levels, with_levels
from .doubts import absent_levels
from .spelling import lookalike_hint

_FLAGS = ("FALSE", "TRUE")


@dataclass(frozen=True)
class Encoding:
    sources: tuple[str, ...]  # the frame's columns
    levels: dict[str, tuple[str, ...]]  # of those that are not numbers
    flags: tuple[str, ...]  # the boolean ones
    absent: dict[str, tuple[str, ...]]  # levels that a categorical declared, but no row had

    @classmethod
    def of(cls, columns: dict[str, Column], like_r: bool = False) -> "Encoding":
        coded = {name: column for name, column in columns.items() if has_levels(column)}
        levels = {name: column.levels for name, column in coded.items()}
        flags = tuple(name for name, column in columns.items() if column.kind == "flags")
        levels |= dict.fromkeys(flags, _FLAGS[1:])
        if like_r and flags and not coded:  # no factor spans the constant, so a logical must
            levels[flags[0]] = _FLAGS
        absent = {name: absent_levels(column) for name, column in coded.items()}
        return cls(tuple(columns), levels, flags, absent)

    @classmethod
    def of_flags(cls, sources: tuple[str, ...], flags: tuple[str, ...]) -> "Encoding":
        return cls(sources, dict.fromkeys(flags, _FLAGS[1:]), flags, {})

    @property
    def has_false_column(self) -> bool:
        """As in `make_x`, and in fits that version 0.1.0 saved."""
        return bool(self.flags) and self.levels[self.flags[0]] == _FLAGS

    @property
    def keeps_columns(self) -> bool:
        """Whether each column stays as it is, as a number."""
        return len(self.levels) == len(self.flags) and not self.has_false_column

    @property
    def spans(self) -> list[range]:
        """Where each source lands in the matrix."""
        ends = np.cumsum([0, *(len(self.levels.get(name, ".")) for name in self.sources)]).tolist()
        return list(map(range, ends, ends[1:]))

    @cached_property
    def places(self) -> dict[str, range]:
        return dict(zip(self.sources, self.spans, strict=True))

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(name + level for name in self.sources for level in self.levels.get(name, [""]))

    def unused_levels(self, name: str, width: int = 1) -> Mask:
        """Which of a source's columns stand for a level without rows. A number has `width`."""
        if name not in self.absent:
            return np.zeros(len(self.levels[name]) if name in self.levels else width, dtype=bool)
        absent = set(self.absent[name])
        return np.array([level in absent for level in self.levels[name]], dtype=bool)

    @property
    def unused(self) -> Mask:
        return np.concatenate([self.unused_levels(name) for name in self.sources])

    def apply(
        self, columns: dict[str, Column], sparse: bool | None = None, dtype: Any = float
    ) -> Features:
        """A missing value is NaN in all its columns. By default, many levels make it sparse."""
        shape = len(columns[self.sources[0]].values), self.places[self.sources[-1]].stop
        if sparse is None:
            sparse = shape[1] > 10 * len(self.sources) and shape[0] * shape[1] > 2**22
        blocks = (self._block(name, columns[name]) for name in self.sources)
        if sparse:
            return sp.csc_array(sp.hstack([sp.csc_array(block) for block in blocks]))
        require_memory(shape, "the encoded frame", "drop columns with many levels")
        matrix = np.empty(shape, dtype, order="F")
        for place, block in zip(self.places.values(), blocks, strict=True):
            matrix[:, place.start : place.stop] = block.toarray() if sp.issparse(block) else block
        return matrix

    def _block(self, name: str, column: Column) -> Features:
        if name in self.absent:
            return _indicators(self.codes(name, column), len(self.levels[name]))
        if has_levels(column):
            wanted = "booleans" if name in self.flags else "numbers"
            raise TypeError(f"column {name!r} holds text or categories, but had {wanted} in x")
        values: Floats = column.values[:, None]
        return np.hstack([1 - values, values]) if self.levels.get(name) == _FLAGS else values

    def codes(self, name: str, column: Column) -> Indices:
        """Each row's level; -1 if it is missing, and -2 if it has no column."""
        _, codes, labels, _ = with_levels(column)  # numbers may have been a categorical in x
        position = {level: k for k, level in enumerate(self.levels[name])}
        known = position.keys() - self.absent[name]
        if unseen := [labels[k] for k in np.unique(codes[codes >= 0]) if labels[k] not in known]:
            warn(
                f"column {name!r} has levels that x did not have, {unseen[:10]}"
                f"{lookalike_hint(unseen, known)}; those rows count as having no level"
            )
        return np.array([*(position.get(label, -2) for label in labels), -1])[codes]


def _indicators(codes: Indices, count: int) -> sp.csc_array:
    present, missing = np.flatnonzero(codes >= 0), np.flatnonzero(codes == -1)
    rows = np.concatenate([present, missing.repeat(count)])
    columns = np.concatenate([codes[present], np.tile(np.arange(count), len(missing))])
    entries = np.where(np.arange(len(rows)) < len(present), 1, np.nan)
    return sp.csc_array((entries, (rows, columns)), shape=(len(codes), count))


def require_present(
    columns: dict[str, Column], name: str, encoding: Encoding | None = None
) -> None:
    for label, column in columns.items():
        if not (missing := column.missing).any():
            continue
        place = f"{name} has a missing value at row {missing.argmax()}, column {label!r}"
        if has_levels(column) or (encoding and label in encoding.absent):
            raise ValueError(f"{place}; drop such rows, or give them a level such as 'missing'")
        if missing.all() and not encoding:
            raise ValueError(f"{place}, as on every other row; drop that column")
        raise not_finite(name, (int(missing.argmax()), 0), np.nan, (label,))
