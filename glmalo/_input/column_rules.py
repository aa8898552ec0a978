"""The options that have a value for each column, by position or by the columns' names."""

import difflib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from .._support import Array, Floats, Indices, Mask
from .arrays import as_finite_vector, as_vector
from .containers import as_array, series_labels
from .groups import Groups, read_groups
from .options import Options
from .preprocessor import Preprocessor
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

    def with_signs(self, signs: Floats) -> "ColumnRules":
        """With a limit of 0 on each coefficient that must have a sign."""
        return self._replace(limits=np.where([signs > 0, signs < 0], 0, self.limits))

    def after_covariates(self, both: Preprocessor) -> "ColumnRules":
        """The covariates come first, without a penalty or limits. Each is a group of its own."""
        count = both.width - len(self.excluded)
        groups = self.groups
        if groups is not None:
            names = np.array([*(both.names or ())[:count], *groups.names.tolist()], dtype=object)
            groups = Groups(names, np.append(np.arange(count), count + groups.codes))
        assert both.parts is not None
        return ColumnRules(
            excluded=np.append(np.zeros(count, dtype=bool), self.excluded),
            penalty_factor=np.append(np.zeros(count), self.penalty_factor),
            limits=np.hstack([np.tile([[-np.inf], [np.inf]], count), self.limits]),
            groups=groups,
            unused=np.append(both.parts[0].unused, self.unused),
        )

    @classmethod
    def of(cls, options: Options, preprocessor: Preprocessor) -> "ColumnRules":
        """A column's name stands for all its levels, and an integer is a position."""
        p = preprocessor.width
        finder = ColumnFinder(preprocessor)
        listed = options.exclude
        if listed is not None and not callable(listed):
            keys = list(listed) if isinstance(listed, set | frozenset) else listed
            keys = np.asarray(keys, dtype=object).ravel().tolist()
            if any(isinstance(key, str) for key in keys):
                listed = [place for key in keys for place in finder.find(key, "exclude")]
        factor, lower, upper = (
            finder.spread(name, getattr(options, name), rest) for name, rest in _UNLISTED.items()
        )
        excluded = as_excluded(None if callable(listed) else listed, p)
        factor = _factors(factor, p)
        limits = _limits(lower, "lower_limits", p, -1), _limits(upper, "upper_limits", p, 1)
        groups = None
        if options.group is not None:
            groups = read_groups(options.group, preprocessor, partial(finder.spread, "group"))
        return cls(excluded, factor, np.array(limits), groups, preprocessor.unused)


def with_plain_labels(options: Options) -> Options:
    """Turn a labelled pandas Series into a dict or a list of names, which a fit can keep."""
    plain: dict[str, Any] = {}
    for argument in (*_UNLISTED, "exclude", "group"):
        value = getattr(options, argument)
        if (labels := series_labels(value)) is None:
            continue
        entries = dict(zip(labels, value, strict=True))
        if len(entries) < len(labels):
            raise ValueError(f"{argument} names a column twice")
        if argument != "exclude":
            plain[argument] = entries
        elif value.dtype.kind == "b":
            plain[argument] = [label for label, is_excluded in entries.items() if is_excluded]
    return replace(options, **plain)


class ColumnFinder:
    def __init__(self, preprocessor: Preprocessor) -> None:
        self.preprocessor = preprocessor

    @cached_property
    def places(self) -> dict[str, list[int]]:
        """By the name of a column of the matrix, or of a term."""
        coding = self.preprocessor
        of_columns: dict[str, list[int]] = {}
        of_terms: dict[str, list[int]] = {}
        for place, name in enumerate(coding.names or ()):
            of_columns.setdefault(name, []).append(place)
        for name, span in zip(coding.term_names, coding.spans, strict=True):
            of_terms.setdefault(name, []).extend(span)
        return of_columns | of_terms

    @cached_property
    def transforms(self) -> dict[str, list[int]]:
        """By the name of a frame's column: the terms of one variable that are made of it alone."""
        coding = self.preprocessor
        places: dict[str, list[int]] = {}
        for term, sources, span in zip(
            coding.terms, coding.term_sources, coding.spans, strict=True
        ):
            if len(term) == len(sources) == 1:
                places.setdefault(min(sources), []).extend(span)
        return places

    def spread(self, argument: str, given: Any, unlisted: Array | float) -> Any:
        if not isinstance(given, Mapping):
            return given
        values = np.full(self.preprocessor.width, unlisted, dtype=object)
        # The entry of a single level outweighs that of its column.
        found = [(self.find(key, argument), value) for key, value in given.items()]
        for places, value in sorted(found, key=lambda pair: -len(pair[0])):
            if np.ndim(value):
                raise ValueError(f"{argument} must map each column to one value, not to {value!r}")
            values[places] = value
        return values

    def find(self, key: Any, argument: str) -> list[int]:
        p = self.preprocessor.width
        if not isinstance(key, str):
            if as_integer(key, f"a position in {argument}", least=0) >= p:
                raise ValueError(f"{argument} has the position {key}, but x has {p} columns")
            return [int(key)]
        if self.preprocessor.names is None:
            raise TypeError(f"{argument} names the column {key!r}, but x has no column names")
        if self.preprocessor.formula is not None:
            # A limit on a variable's slope says nothing of the coefficients of its transforms.
            if key in self.transforms and not argument.endswith("limits"):
                return self.transforms[key]
            if key not in self.places:
                terms = {_spelt_freely(term): term for term in self.preprocessor.term_names}
                key = terms.get(_spelt_freely(key), key)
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
    if as_array(value, "exclude").dtype == bool:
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
