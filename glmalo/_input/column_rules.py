"""The options that have a value for each column, by position or by the columns' names."""

import difflib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._support import Array, Floats, Indices, Mask
from .arrays import as_finite_vector, as_vector
from .features import Predictors
from .formula.formula import Formula
from .groups import Groups, read_groups
from .options import Options
from .scalars import as_integer

_UNLISTED = {"penalty_factor": 1.0, "lower_limits": -np.inf, "upper_limits": np.inf}


@dataclass(frozen=True)
class RowRule:
    """An `exclude` function of the training rows' indices, for a caller that holds the data."""

    function: Callable[[Indices], Any]

    def __call__(self, rows: Indices) -> Any:
        return self.function(rows)


class ColumnRules(NamedTuple):
    excluded: Mask  # without those that a function picks
    penalty_factor: Floats  # as given
    limits: Floats  # the lower ones, then the upper ones
    groups: Groups | None
    unused: Mask  # the columns of levels that a categorical declares, but no row has

    @property
    def always_excluded(self) -> Mask:
        """On any rows, whatever an `exclude` function picks there."""
        return self.excluded | np.isinf(self.penalty_factor)

    @classmethod
    def of(cls, options: Options, x: Predictors) -> "ColumnRules":
        """A column's name stands for all its levels, and an integer is a position."""
        p, finder, listed = x.matrix.shape[1], _Finder(x), options.exclude
        if listed is not None and not callable(listed):
            keys = list(listed) if isinstance(listed, set | frozenset) else listed
            keys = np.asarray(keys, dtype=object).ravel().tolist()
            if any(isinstance(key, str) for key in keys):
                listed = [place for key in keys for place in finder.find(key, "exclude")]
        factor, lower, upper = (
            finder.spread(name, getattr(options, name), rest) for name, rest in _UNLISTED.items()
        )
        excluded, factor = as_excluded(None if callable(listed) else listed, p), _factors(factor, p)
        limits = _limits(lower, "lower_limits", p, -1), _limits(upper, "upper_limits", p, 1)
        groups = None
        if options.group is not None:
            groups = read_groups(options.group, x, partial(finder.spread, "group"))
        unused = np.zeros(p, dtype=bool) if x.encoding is None else x.encoding.unused
        return cls(excluded, factor, np.array(limits), groups, unused)


def with_plain_labels(options: Options) -> Options:
    """Turn a labelled pandas Series into a dict or a list of names, which a fit can keep."""
    plain: dict[str, Any] = {}
    for argument in (*_UNLISTED, "exclude", "group"):
        value = getattr(options, argument)
        if not hasattr(value, "iloc") or value.index.equals(value.reset_index(drop=True).index):
            continue
        if argument != "exclude":
            plain[argument] = {str(label): entry for label, entry in value.items()}
        elif value.dtype.kind == "b":
            plain[argument] = [str(label) for label in value.index[value]]
    return replace(options, **plain)


class _Finder:
    def __init__(self, x: Predictors) -> None:
        self.x, self.places = x, dict[str, list[int]]()

    def spread(self, argument: str, given: Any, unlisted: Array | float) -> Any:
        if not isinstance(given, Mapping):
            return given
        values = np.full(self.x.matrix.shape[1], unlisted, dtype=object)
        # The entry of a single level outweighs that of its column.
        found = [(self.find(key, argument), value) for key, value in given.items()]
        for places, value in sorted(found, key=lambda pair: -len(pair[0])):
            if np.ndim(value):
                raise ValueError(f"{argument} must map each column to one value, not to {value!r}")
            values[places] = value
        return values

    def find(self, key: Any, argument: str) -> list[int]:
        (_, p), names, encoding = self.x.matrix.shape, self.x.names, self.x.encoding
        if not isinstance(key, str):
            if as_integer(key, f"a position in {argument}", least=0) >= p:
                raise ValueError(f"{argument} has the position {key}, but x has {p} columns")
            return [int(key)]
        if names is None:
            raise TypeError(f"{argument} names the column {key!r}, but x has no column names")
        if not self.places:
            for place, name in enumerate(names):
                self.places.setdefault(name, []).append(place)
            self.places |= {k: list(v) for k, v in encoding.places.items()} if encoding else {}
        if key not in self.places and isinstance(encoding, Formula):
            key = {_spelt_freely(term): term for term in encoding.sources}.get(
                _spelt_freely(key), key
            )
        if key not in self.places:
            close = difflib.get_close_matches(key, self.places, 1)
            hint = f"; did you mean {close[0]!r}?" if close else ""
            raise ValueError(f"{argument} names the column {key!r}, which x lacks{hint}")
        return self.places[key]


def _spelt_freely(term: str) -> tuple[str, ...]:
    """A term is the same with other spaces or quotes, and with its factors in any order."""
    return tuple(sorted("".join(term.split()).replace('"', "'").replace("^", "**").split(":")))


def as_excluded(value: Any, p: int) -> Mask:
    """A mask of columns, from indices or from a mask."""
    mask = np.zeros(p, dtype=bool)
    if value is None:
        return mask
    if isinstance(value, set | frozenset):
        value = list(value)
    if np.asarray(value).dtype == bool:
        return as_vector(value, "exclude", p, "column of x") != 0
    indices = as_finite_vector(value, "exclude")
    for bad in indices[(indices < 0) | (indices >= p) | (indices % 1 != 0)][:1]:
        raise ValueError(f"exclude must hold column indices from 0 to {p - 1}, not {bad:g}")
    mask[indices.astype(int)] = True
    return mask


def _factors(value: Any, p: int) -> Floats:
    if value is None:
        return np.ones(p)
    factors = as_vector(value, "penalty_factor", p, "column of x")
    if np.isnan(factors).any():
        raise ValueError(f"penalty_factor has a NaN at index {np.isnan(factors).argmax()}")
    if factors.min() < 0:
        raise ValueError(f"penalty_factor must not be negative, but index {factors.argmin()} is")
    if not factors.max() > 0:
        raise ValueError("penalty_factor must have a positive entry; lambda_=0 fits unpenalised")
    return factors


def _limits(value: Any, name: str, p: int, sign: int) -> Floats:
    limits = as_vector(value, name)
    if len(limits) not in (1, p):
        raise ValueError(f"{name} needs one value, or one per column ({p}), but has {len(limits)}")
    for bad in limits[~(sign * limits >= 0)][:1]:
        raise ValueError(f"{name} must be at {'least' if sign > 0 else 'most'} 0, not {bad:g}")
    return np.full(p, limits)
