"""The options that apply to single columns: exclusions, penalty factors, limits and groups.

A user may give each of them by the columns' positions or by their names.
"""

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
from .spelling import closest_match_hint

_PER_COLUMN_OPTIONS = ("penalty_factor", "lower_limits", "upper_limits", "exclude", "group")


@dataclass(frozen=True)
class RowRule:
    """An `exclude` function that takes the indices of the training rows, instead of their data.

    It serves a caller that holds the data itself, such as the R package.
    """

    function: Callable[[Indices], object]

    def __call__(self, rows: Indices) -> object:
        return self.function(rows)


class ColumnRules(NamedTuple):
    """The checked options for each of the p columns of the model matrix."""

    excluded: Mask  # the columns that `exclude` lists; none if it is a function
    penalty_factor: Floats  # as given, without rescaling
    limits: Floats  # 2 x p: the lower limits, then the upper limits
    groups: Groups | None
    unused: Mask  # the columns of levels that a categorical declares, but no row has

    @property
    def always_excluded(self) -> Mask:
        """The columns that are excluded on any rows, whatever an `exclude` function picks."""
        return self.excluded | np.isinf(self.penalty_factor)

    def with_signs(self, signs: Floats) -> "ColumnRules":
        """Set a lower limit of 0 where `signs` is positive, and an upper one where negative."""
        return self._replace(limits=np.where([signs > 0, signs < 0], 0, self.limits))

    def after_covariates(self, both: Preprocessor) -> "ColumnRules":
        """Put rules for the covariates first: no penalty, no limits, and a group for each column.

        `both` is the joint preprocessor of the covariates and x.
        """
        assert both.parts is not None
        count = both.width - len(self.excluded)
        groups = self.groups
        if groups is not None:
            covariate_names = (both.names or ())[:count]
            names = np.array([*covariate_names, *groups.names.tolist()], dtype=object)
            groups = Groups(names, np.append(np.arange(count), count + groups.codes))
        no_limits = np.tile([[-np.inf], [np.inf]], count)
        return ColumnRules(
            excluded=np.append(np.zeros(count, dtype=bool), self.excluded),
            penalty_factor=np.append(np.zeros(count), self.penalty_factor),
            limits=np.hstack([no_limits, self.limits]),
            groups=groups,
            unused=np.append(both.parts[0].unused, self.unused),
        )

    @classmethod
    def of(cls, options: Options, preprocessor: Preprocessor) -> "ColumnRules":
        """Check the options against the columns of x.

        The name of a factor refers to the columns of all its levels. An integer is a position.
        """
        p = preprocessor.width
        finder = ColumnFinder(preprocessor)
        listed = _listed_exclusions(options.exclude, finder)
        factors = finder.expand("penalty_factor", options.penalty_factor, default=1.0)
        lower = finder.expand("lower_limits", options.lower_limits, default=-np.inf)
        upper = finder.expand("upper_limits", options.upper_limits, default=np.inf)
        excluded = as_excluded(listed, p)
        penalty_factor = _as_penalty_factors(factors, p)
        lower_limits = _as_limits(lower, "lower_limits", p, sign=-1)
        upper_limits = _as_limits(upper, "upper_limits", p, sign=1)
        groups = None
        if options.group is not None:
            groups = read_groups(options.group, preprocessor, partial(finder.expand, "group"))
        limits = np.array([lower_limits, upper_limits])
        return cls(excluded, penalty_factor, limits, groups, preprocessor.unused)


def with_plain_labels(options: Options) -> Options:
    """Turn each labelled pandas Series into a dict or a list of names, which a fit can keep."""
    changes: dict[str, Any] = {}
    for argument in _PER_COLUMN_OPTIONS:
        value = getattr(options, argument)
        labels = series_labels(value)
        if labels is None:
            continue
        entries = dict(zip(labels, value, strict=True))
        if len(entries) < len(labels):
            raise ValueError(f"{argument} names a column twice")
        if argument != "exclude":
            changes[argument] = entries
        elif value.dtype.kind == "b":
            changes[argument] = [label for label, is_excluded in entries.items() if is_excluded]
    return replace(options, **changes)


class ColumnFinder:
    """A look-up from the names and positions in an argument to the columns of the model matrix."""

    def __init__(self, preprocessor: Preprocessor) -> None:
        self.preprocessor = preprocessor

    @cached_property
    def _by_name(self) -> dict[str, list[int]]:
        """The positions for each name of a term, or of a column of the model matrix."""
        preprocessor = self.preprocessor
        by_column: dict[str, list[int]] = {}
        by_term: dict[str, list[int]] = {}
        for position, name in enumerate(preprocessor.names or ()):
            by_column.setdefault(name, []).append(position)
        for name, span in zip(preprocessor.term_names, preprocessor.spans, strict=True):
            by_term.setdefault(name, []).extend(span)
        return by_column | by_term

    @cached_property
    def _main_effects(self) -> dict[str, list[int]]:
        """The positions of the main effects that each column of the data frame gives on its own.

        For the column `age`, these may include the terms `age`, `log(age)` and `bs(age)`.
        """
        preprocessor = self.preprocessor
        positions: dict[str, list[int]] = {}
        for term, sources, span in zip(
            preprocessor.terms, preprocessor.term_sources, preprocessor.spans, strict=True
        ):
            if len(term) == len(sources) == 1:
                (source,) = sources
                positions.setdefault(source, []).extend(span)
        return positions

    def expand(self, argument: str, given: object, default: Array | float) -> object:
        """Turn a dict into one value for each column, with `default` for the unlisted columns.

        Anything but a dict is returned unchanged.
        """
        if not isinstance(given, Mapping):
            return given
        values = np.full(self.preprocessor.width, default, dtype=object)
        entries = [(self.find(key, argument), value) for key, value in given.items()]
        # Wide entries go first, so that the entry of a single level overrides that of its factor.
        for positions, value in sorted(entries, key=lambda entry: -len(entry[0])):
            if np.ndim(value):
                raise ValueError(f"{argument} must map each column to one value, not to {value!r}")
            values[positions] = value
        return values

    def find(self, key: object, argument: str) -> list[int]:
        """Return the positions of the columns that a name or a position in `argument` refers to."""
        p = self.preprocessor.width
        if not isinstance(key, str):
            position = as_integer(key, f"a position in {argument}", least=0)
            if position >= p:
                raise ValueError(f"{argument} has the position {key}, but x has {p} columns")
            return [position]
        if self.preprocessor.names is None:
            raise TypeError(f"{argument} names the column {key!r}, but x has no column names")
        if self.preprocessor.formula is not None:
            # A limit on a variable's slope says nothing of the coefficients of its transforms.
            if key in self._main_effects and not argument.endswith("limits"):
                return self._main_effects[key]
            if key not in self._by_name:
                terms = {_normalise_term(term): term for term in self.preprocessor.term_names}
                key = terms.get(_normalise_term(key), key)
        if key not in self._by_name:
            hint = closest_match_hint(key, self._by_name)
            raise ValueError(f"{argument} names the column {key!r}, which x lacks{hint}")
        return self._by_name[key]


def _normalise_term(term: str) -> tuple[str, ...]:
    """Reduce a term to a form that ignores spaces, quote style and the order of its variables."""
    compact = "".join(term.split()).replace('"', "'").replace("^", "**")
    return tuple(sorted(compact.split(":")))


def _listed_exclusions(exclude: object, finder: ColumnFinder) -> object:
    """Replace any names in `exclude` by positions. A function lists no columns, and gives None."""
    if exclude is None or callable(exclude):
        return None
    listed = list(exclude) if isinstance(exclude, set | frozenset) else exclude
    keys = np.asarray(listed, dtype=object).ravel().tolist()
    if not any(isinstance(key, str) for key in keys):
        return exclude
    return [position for key in keys for position in finder.find(key, "exclude")]


def as_excluded(value: object, p: int) -> Mask:
    """Convert column indices, a mask or None to a mask of the p columns."""
    mask = np.zeros(p, dtype=bool)
    if value is None:
        return mask
    if isinstance(value, set | frozenset):
        value = list(value)
    if as_array(value, "exclude").dtype == bool:
        return as_vector(value, "exclude", p, "column of x") != 0
    indices = as_finite_vector(value, "exclude")
    invalid = indices[(indices < 0) | (indices >= p) | (indices % 1 != 0)]
    if invalid.size:
        raise ValueError(f"exclude must hold column indices from 0 to {p - 1}, not {invalid[0]:g}")
    mask[indices.astype(int)] = True
    return mask


def _as_penalty_factors(value: object, p: int) -> Floats:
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


def _as_limits(value: object, name: str, p: int, sign: int) -> Floats:
    """Return a limit for each column. `sign` is -1 for lower limits, and 1 for upper limits."""
    limits = as_vector(value, name)
    if len(limits) not in (1, p):
        raise ValueError(f"{name} needs one value, or one per column ({p}), but has {len(limits)}")
    invalid = limits[~(sign * limits >= 0)]  # This includes NaN.
    if invalid.size:
        bound = "at least 0" if sign > 0 else "at most 0"
        raise ValueError(f"{name} must be {bound}, not {invalid[0]:g}")
    return np.full(p, limits)
