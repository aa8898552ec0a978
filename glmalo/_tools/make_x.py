"""Turning data frames into numeric matrices, and filling in missing values."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from .._input.arrays import as_features, as_finite_vector, in_column_order
from .._input.columns import Column
from .._input.containers import column_names
from .._input.doubts import crowding, misreading, values_as_text
from .._input.preprocessor import Preprocessor
from .._input.scalars import as_flag
from .._input.spelling import separator_hint, warn_of_lookalikes
from .._input.table import Table
from .._support import Features, Floats, warn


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
    column + level; a boolean one gives column + "TRUE", and the first also column + "FALSE" if no
    column has levels. A missing value is NaN in all of them. The models do this themselves, but
    for imputing and for that "FALSE". Text that holds numbers or dates is refused.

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
    first = _columns(train, "train")
    frames = [first] if test is None else [first, _columns(test, "test")]
    if differing := first.keys() ^ frames[-1].keys():
        raise ValueError(f"train and test differ in the columns {sorted(differing)}")
    columns = {name: _pooled(name, [frame[name] for frame in frames]) for name in first}
    for name, column in columns.items():
        if len(column.levels) == 1:
            warn(f"column {name!r} has a single level, so it gives a constant column")
        elif column.levels and (mistake := values_as_text(name, column)):
            raise ValueError(mistake + separator_hint(list(columns)))
        elif column.levels and (note := misreading(name, column) or crowding(name, column)):
            warn(note + separator_hint(list(columns)))
        warn_of_lookalikes(column.levels, f"column {name!r}")
    rows = len(next(iter(first.values())).values)
    matrix, names = _encoded(columns, as_flag(sparse, "sparse"))
    means = _observed_means(matrix[:rows], names) if as_flag(na_impute, "na_impute") else None
    matrix = matrix if means is None else na_replace(matrix, means)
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
    m = in_column_order(m, column_names(x), "m")
    p = filled.shape[1]
    values = _observed_means(filled, range(p)) if m is None else as_finite_vector(m, "m")
    if len(values) != p:
        raise ValueError(f"m needs one value per column of x ({p}), but has {len(values)}")
    if sp.issparse(filled):
        np.copyto(filled.data, values.repeat(np.diff(filled.indptr)), where=np.isnan(filled.data))
    else:
        np.copyto(filled, values, where=np.isnan(filled))
    return filled


def _columns(frame: Any, name: str) -> dict[str, Column]:
    table = Table.required(frame, name, "make_x")
    if not table.names:
        raise ValueError(f"{name} has no columns")
    return {k: column.dense(table.rows) for k, column in table.predictors(table.names).items()}


def _encoded(columns: dict[str, Column], sparse: bool) -> tuple[Features, list[str]]:
    """As in R, where no factor spans the constant, the first boolean does."""
    flags = [place for place, column in enumerate(columns.values()) if column.kind == "flags"]
    has_factor = any(column.has_levels for column in columns.values())
    with_false = () if has_factor else tuple((place, place) for place in flags[:1])
    coding = Preprocessor.learn(columns, with_false=with_false)
    matrix = coding.matrix(columns, len(next(iter(columns.values())).values), sparse).astype(float)
    holes = [
        np.meshgrid(column.missing_rows, span)
        for column, span in zip(columns.values(), coding.spans, strict=True)
        if column.has_levels
    ]
    if holes:
        rows, places = np.hstack([np.reshape(pairs, (2, -1)) for pairs in holes])
        matrix = matrix + sp.csc_array((np.full(len(rows), np.nan), (rows, places)), matrix.shape)
    return matrix, list(coding.names or ())


def _pooled(name: str, parts: list[Column]) -> Column:
    known = [part for part in parts if part.kind != "unknown"] or parts
    if len({part.has_levels or part.kind for part in known}) > 1:
        raise TypeError(f"column {name!r} has different types in train and test")
    if not known[0].has_levels:
        return Column(known[0].kind, np.concatenate([part.values for part in parts]))
    declared = [level for part in known if part.kind == "categorical" for level in part.levels]
    found = sorted(level for part in known for level in part.levels)
    position = {level: k for k, level in enumerate(dict.fromkeys(declared + found))}
    codes = [
        np.array([*map(position.get, part.levels), -1])[
            np.nan_to_num(part.values, nan=-1).astype(int)
        ]
        for part in parts
    ]
    return Column("categorical" if declared else "text", np.concatenate(codes), tuple(position))


def _observed_means(x: Features, names: Any) -> Floats:
    if sp.issparse(x):
        column = np.arange(x.shape[1]).repeat(np.diff(x.indptr))
        absent = np.isnan(x.data)
        sums = np.bincount(column, np.where(absent, 0, x.data), x.shape[1])
        counts = x.shape[0] - np.bincount(column, absent, x.shape[1])
    else:
        sums = np.nansum(x, axis=0, dtype=float)
        counts = (~np.isnan(x)).sum(axis=0)
    if not counts.all():
        raise ValueError(f"column {names[counts.argmin()]!r} has no values to take a mean of")
    return sums / counts
