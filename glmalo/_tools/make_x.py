"""Turning data frames into numeric matrices, and filling in missing values."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import narwhals.stable.v1 as nw
import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from .._errors import warn
from .._input.arrays import as_features, as_finite_vector, as_numbers, missing_objects
from .._input.scalars import as_flag
from .._types import Array, Features, Floats


@dataclass(frozen=True, eq=False)
class ModelMatrix:
    """The result of `make_x`.

    Attributes
    ----------
    x : ndarray or scipy.sparse.csc_array
    xtest : the same, or None
    columns : list of str
    means : ndarray or None
        The training means that filled in missing values.
    """

    x: Features
    xtest: Features
    columns: list[str]
    means: Floats | None


def make_x(
    train: Any, test: Any = None, na_impute: bool = False, sparse: bool = False
) -> ModelMatrix:
    """Encode a data frame as a numeric matrix, as R's ``makeX`` does.

    Numbers pass through. A categorical or text column gives a 0/1 column for every level, named
    column + level; a boolean one gives column + "TRUE". A missing value is NaN in all of them.

    Parameters
    ----------
    train, test : pandas, Polars or Arrow data frame, or dict of columns
        Levels are pooled over the two, so that their matrices match.
    na_impute : bool
        Fill in missing values with the training means.
    sparse : bool

    Returns
    -------
    ModelMatrix

    Examples
    --------
    >>> import glmalo
    >>> made = glmalo.make_x({"age": [30, None, 50], "sex": ["f", "m", "f"]}, na_impute=True)
    >>> made.columns
    ['age', 'sexf', 'sexm']
    >>> made.x[1].tolist()
    [40.0, 0.0, 1.0]
    """
    first = _read_frame(train, "train")
    frames = [first] if test is None else [first, _read_frame(test, "test")]
    if differing := first.keys() ^ frames[-1].keys():
        raise ValueError(f"train and test differ in the columns {sorted(differing)}")
    columns = {name: _pooled(name, [frame[name] for frame in frames]) for name in first}
    # R gives the first logical column both its levels, unless a factor already spans the constant.
    spanned = any(column.kind == "levels" for column in columns.values())
    names, blocks = [], []
    for name, column in columns.items():
        if column.kind == "numbers":
            names.append(name)
            blocks.append(sp.csc_array(as_numbers(column.values, name)[:, None]))
            continue
        levels: list[Any] = column.levels
        suffixes = list(map(str, levels))
        if column.kind == "flags":
            levels, suffixes = [False, True][spanned:], ["FALSE", "TRUE"][spanned:]
            spanned = True
        elif len(levels) == 1:
            warn(f"column {name!r} has a single level, so it gives a constant column")
        names += [name + suffix for suffix in suffixes]
        blocks.append(_indicators(column.values, levels))
    matrix, rows = sp.csc_array(sp.hstack(blocks)), len(next(iter(first.values())).values)
    means = _observed_means(matrix[:rows], names) if as_flag(na_impute, "na_impute") else None
    matrix = matrix if means is None else na_replace(matrix, means)
    matrix = matrix if as_flag(sparse, "sparse") else matrix.toarray()
    return ModelMatrix(matrix[:rows], None if test is None else matrix[rows:], names, means)


def na_replace(x: Features, m: ArrayLike | None = None) -> Features:
    """Replace each NaN by a value for its column, in a copy.

    Parameters
    ----------
    x : array or SciPy sparse matrix
    m : array_like, shape (p,), optional
        By default the means of the values that are present.

    Examples
    --------
    >>> import numpy as np, glmalo
    >>> glmalo.na_replace([[1, 10], [np.nan, 20], [3, np.nan]]).tolist()
    [[1.0, 10.0], [2.0, 20.0], [3.0, 15.0]]
    """
    filled = as_features(x, "x").copy()
    p = filled.shape[1]
    values = _observed_means(filled, range(p)) if m is None else as_finite_vector(m, "m")
    if len(values) != p:
        raise ValueError(f"m needs one value per column of x ({p}), but has {len(values)}")
    if sp.issparse(filled):
        np.copyto(filled.data, values.repeat(np.diff(filled.indptr)), where=np.isnan(filled.data))
    else:
        np.copyto(filled, values, where=np.isnan(filled))
    return filled


@dataclass(frozen=True)
class _Column:
    kind: str  # "numbers", "flags", "levels", or "unknown" if every value is missing
    values: Array
    levels: list[Any]  # a categorical's own, in order


def _read_frame(frame: Any, name: str) -> dict[str, _Column]:
    if not isinstance(frame, Mapping):
        try:
            frame = nw.from_native(frame, eager_only=True).to_dict()
        except TypeError:
            raise TypeError(f"{name} must be a data frame or a dict of columns") from None
    columns = {str(label): _read_column(values, str(label)) for label, values in frame.items()}
    if len({column.values.shape for column in columns.values()}) != 1:
        raise ValueError(f"{name} must have one or more columns, all of one length")
    return columns


def _read_column(column: Any, name: str) -> _Column:
    series, levels = nw.from_native(column, series_only=True, pass_through=True), None
    if isinstance(series, nw.Series):
        if series.dtype.is_numeric():
            return _Column("numbers", as_numbers(series.to_numpy(), name), [])
        if series.dtype in (nw.Categorical, nw.Enum):
            levels = series.cat.get_categories().to_list()
        column = series.to_list()
    elif hasattr(getattr(column, "dtype", None), "categories"):
        levels = list(column.dtype.categories)
    values = np.array(column, dtype=object)
    if values.ndim != 1:
        raise ValueError(f"column {name!r} must be a vector, not of shape {values.shape}")
    values[missing_objects(values)] = None
    kinds = {np.dtype(kind).kind for kind in set(map(type, values)) - {type(None)}}
    if levels is not None or kinds == {"U"}:
        return _Column("levels", values, levels or [])
    if not kinds <= set("iuf") and kinds != {"b"}:
        raise TypeError(f"column {name!r} must hold only numbers, only text or only booleans")
    return _Column("flags" if kinds == {"b"} else "numbers" if kinds else "unknown", values, [])


def _pooled(name: str, parts: list[_Column]) -> _Column:
    kinds = {part.kind for part in parts} - {"unknown"} or {"numbers"}
    if len(kinds) > 1:
        raise TypeError(f"column {name!r} has different types in train and test")
    kind, values = kinds.pop(), np.concatenate([part.values for part in parts])
    levels = [level for part in parts for level in part.levels]
    if kind == "levels":
        levels += sorted(set(values.tolist()) - {None}, key=str)
    return _Column(kind, values, list(dict.fromkeys(levels)))


def _indicators(values: Array, levels: list[Any]) -> Any:
    position = {None: -1} | {level: k for k, level in enumerate(levels)}
    codes = np.array([position.get(value, -2) for value in values], dtype=int)
    present, missing = np.flatnonzero(codes >= 0), np.flatnonzero(codes == -1)
    rows = np.concatenate([present, missing.repeat(len(levels))])
    columns = np.concatenate([codes[present], np.tile(np.arange(len(levels)), len(missing))])
    entries = np.where(np.arange(len(rows)) < len(present), 1, np.nan)
    return sp.csc_array((entries, (rows, columns)), shape=(len(values), len(levels)))


def _observed_means(x: Features, names: Any) -> Floats:
    if sp.issparse(x):
        column, absent = np.arange(x.shape[1]).repeat(np.diff(x.indptr)), np.isnan(x.data)
        sums = np.bincount(column, np.where(absent, 0, x.data), x.shape[1])
        counts = x.shape[0] - np.bincount(column, absent, x.shape[1])
    else:
        sums, counts = np.nansum(x, axis=0, dtype=float), (~np.isnan(x)).sum(axis=0)
    if not counts.all():
        raise ValueError(f"column {names[counts.argmin()]!r} has no values to take a mean of")
    return sums / counts
