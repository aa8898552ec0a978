"""Turning data frames into numeric matrices, and filling in missing values."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from .._input.arrays import as_features, as_finite_vector, in_column_order
from .._input.columns import Column
from .._input.containers import column_names
from .._input.doubts import factor_mistake, many_levels_warning, values_as_text
from .._input.preprocessor import Preprocessor
from .._input.scalars import as_flag
from .._input.spelling import separator_hint, warn_of_lookalikes
from .._input.table import Table
from .._support import Features, Floats, Indices, Matrix, NamedColumns, warn


@dataclass(frozen=True, eq=False)
class ModelMatrix:
    """The result of `make_x`.

    Attributes
    ----------
    x : ndarray or scipy.sparse.csc_array
        The encoded training rows.
    xtest : ndarray, scipy.sparse.csc_array or None
        The encoded test rows.
    columns : list of str
        The names of the encoded columns.
    means : ndarray or None
        The training means that filled in missing values.
    """

    x: Matrix
    xtest: Matrix | None
    columns: list[str]
    means: Floats | None


def make_x(
    train: NamedColumns,
    test: NamedColumns | None = None,
    na_impute: bool = False,
    sparse: bool = False,
) -> ModelMatrix:
    """Encode a data frame as a numeric matrix, as R's ``makeX`` does.

    Numbers pass through. A categorical or text column gives a 0/1 column for every level, named
    column + level. A boolean column gives column + "TRUE"; if no column has levels, the first
    boolean also gives column + "FALSE". A missing value is NaN in all the columns that it affects.
    Text that holds numbers or dates is refused.

    The models encode a frame in this way themselves, apart from the imputation and the "FALSE".

    Parameters
    ----------
    train, test : pandas, Polars or Arrow data frame, or dict of columns
        Levels are pooled over the two, so that their matrices match.
    na_impute : bool
        Fill in missing values with the training means.
    sparse : bool
        Give sparse matrices.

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
    train_columns = _read_columns(train, "train")
    frames = [train_columns]
    if test is not None:
        test_columns = _read_columns(test, "test")
        if differing := train_columns.keys() ^ test_columns.keys():
            raise ValueError(f"train and test differ in the columns {sorted(differing)}")
        frames.append(test_columns)
    columns = {name: _stack(name, [frame[name] for frame in frames]) for name in train_columns}
    _check_levels(columns)
    train_rows = _row_count(train_columns)
    matrix, names = _encode(columns, as_flag(sparse, "sparse"))
    means = None
    if as_flag(na_impute, "na_impute"):
        means = _observed_means(matrix[:train_rows], names)
        matrix = na_replace(matrix, means)
    xtest = None if test is None else matrix[train_rows:]
    return ModelMatrix(matrix[:train_rows], xtest, names, means)


def na_replace(x: Features, m: ArrayLike | None = None) -> Matrix:
    """Replace each NaN by a value for its column, in a copy.

    Parameters
    ----------
    x : array or SciPy sparse matrix
    m : array_like, shape (p,), optional
        The value for each column. By default it is the mean of the values that are present.

    Examples
    --------
    >>> import numpy as np, glmalo
    >>> glmalo.na_replace([[1, 10], [np.nan, 20], [3, np.nan]]).tolist()
    [[1.0, 10.0], [2.0, 20.0], [3.0, 15.0]]
    """
    filled = as_features(x, "x").copy()
    given = in_column_order(m, column_names(x), "m")
    width = filled.shape[1]
    values = _observed_means(filled, range(width)) if m is None else as_finite_vector(given, "m")
    if len(values) != width:
        raise ValueError(f"m needs one value per column of x ({width}), but has {len(values)}")
    if isinstance(filled, np.ndarray):
        np.copyto(filled, values, where=np.isnan(filled))
    else:
        np.copyto(filled.data, values.repeat(np.diff(filled.indptr)), where=np.isnan(filled.data))
    return filled


def _read_columns(frame: NamedColumns, name: str) -> dict[str, Column]:
    table = Table.required(frame, name, "make_x")
    if not table.names:
        raise ValueError(f"{name} has no columns")
    columns = table.predictors(table.names)
    return {label: column.dense(table.rows) for label, column in columns.items()}


def _row_count(columns: dict[str, Column]) -> int:
    first = next(iter(columns.values()))
    return len(first.values)


def _stack(name: str, parts: list[Column]) -> Column:
    """Join the training and test parts of one column, and pool their levels.

    The levels that a categorical declares come first, in their order. Any others are sorted.
    """
    # A part whose values are all missing has no type of its own.
    typed = [part for part in parts if part.kind != "unknown"] or parts
    types = {"levels" if part.has_levels else part.kind for part in typed}
    if len(types) > 1:
        raise TypeError(f"column {name!r} has different types in train and test")
    if not typed[0].has_levels:
        return Column(typed[0].kind, np.concatenate([part.values for part in parts]))
    declared = [level for part in typed if part.kind == "categorical" for level in part.levels]
    sorted_levels = sorted(level for part in typed for level in part.levels)
    levels = tuple(dict.fromkeys(declared + sorted_levels))
    positions = {level: place for place, level in enumerate(levels)}
    codes = np.concatenate([_pooled_codes(part, positions) for part in parts])
    return Column("categorical" if declared else "text", codes, levels)


def _pooled_codes(part: Column, positions: dict[str, int]) -> Indices:
    """Give each row's position among the pooled levels, or -1 if its value is missing."""
    # A missing value has the code -1, which selects the last entry here.
    new_codes = np.array([*(positions[level] for level in part.levels), -1])
    return new_codes[np.nan_to_num(part.values, nan=-1).astype(int)]


def _check_levels(columns: dict[str, Column]) -> None:
    """Refuse text that holds numbers or dates, and warn of other factors that look mistaken."""
    for name, column in columns.items():
        if len(column.levels) == 1:
            warn(f"column {name!r} has a single level, so it gives a constant column")
        elif column.levels:
            if mistake := values_as_text(name, column):
                raise ValueError(mistake + separator_hint(list(columns)))
            if note := factor_mistake(name, column) or many_levels_warning(name, column):
                warn(note + separator_hint(list(columns)))
        warn_of_lookalikes(column.levels, f"column {name!r}")


def _encode(columns: dict[str, Column], sparse: bool) -> tuple[Matrix, list[str]]:
    """Build the matrix and its names. A missing level is NaN in all its factor's columns."""
    # As in R, if no factor spans the constant, the first boolean does, with a column for FALSE.
    flags = [place for place, column in enumerate(columns.values()) if column.kind == "flags"]
    has_factor = any(column.has_levels for column in columns.values())
    with_false = ((flags[0], flags[0]),) if flags and not has_factor else ()
    preprocessor = Preprocessor.learn(columns, with_false=with_false)
    matrix: Matrix = preprocessor.matrix(columns, _row_count(columns), sparse)
    matrix = matrix.astype(float)
    missing_cells = [
        np.meshgrid(column.missing_rows, span)
        for column, span in zip(columns.values(), preprocessor.spans, strict=True)
        if column.has_levels
    ]
    if missing_cells:
        rows, places = np.hstack([np.reshape(cells, (2, -1)) for cells in missing_cells])
        matrix = matrix + sp.csc_array((np.full(len(rows), np.nan), (rows, places)), matrix.shape)
    return matrix, list(preprocessor.names or ())


def _observed_means(x: Matrix, names: Sequence[str | int]) -> Floats:
    """Compute each column's mean over the values that are not NaN. `names` are for an error."""
    row_count, width = x.shape
    if isinstance(x, np.ndarray):
        sums = np.nansum(x, axis=0, dtype=float)
        counts = (~np.isnan(x)).sum(axis=0)
    else:
        column_of_entry = np.arange(width).repeat(np.diff(x.indptr))
        is_missing = np.isnan(x.data)
        sums = np.bincount(column_of_entry, np.where(is_missing, 0, x.data), width)
        counts = row_count - np.bincount(column_of_entry, is_missing, width)
    if not counts.all():
        raise ValueError(f"column {names[counts.argmin()]!r} has no values to take a mean of")
    return sums / counts
