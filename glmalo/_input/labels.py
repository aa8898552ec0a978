"""Reading labels, such as classes, strata, folds and groups, and matrices of class counts."""

from collections.abc import Hashable
from contextlib import suppress

import numpy as np
import scipy.sparse as sp

from .._support import Array, Floats, Indices, Sparse, require_memory
from .arrays import as_outputs, missing_objects, require_finite
from .containers import as_array, categories_of, named_columns
from .lazy import in_memory
from .spelling import lookalike_hint, warn_of_lookalikes


def encode(
    value: object, name: str, rows: int, levels: Array | None = None
) -> tuple[Array, Indices]:
    """Return the distinct labels of the rows, and each row's position among them.

    The labels are sorted, or follow a categorical's declared order. If the `levels` of an earlier
    fit are given, the positions refer to those levels instead.
    """
    value = _only_column(in_memory(value, name), name)
    labels = as_array(value, name)
    if labels.shape not in ((rows,), (rows, 1)):
        raise ValueError(f"{name} must have {rows} rows to match x, not shape {labels.shape}")
    labels = labels.ravel()
    require_labels(labels, name)
    distinct, codes = distinct_labels(labels)
    if levels is not None:
        return levels, _match_labels(distinct, levels, name)[codes]
    warn_of_lookalikes(distinct.tolist(), name)
    declared = declared_classes(value)
    if declared is None:
        return distinct, codes
    order = _match_labels(distinct, declared, name).argsort()
    return distinct[order], order.argsort()[codes]


def declared_classes(value: object) -> Array | None:
    """Return the categories of a categorical, if the user declared their order."""
    categories = categories_of(_only_column(value, "y"))
    if categories is None or not categories.is_declared:
        return None
    return np.fromiter(categories.values, object)


def _only_column(value: object, name: str) -> object:
    """Unwrap a frame that has one column, since that column may declare the order of its labels."""
    columns = named_columns(value, name) or []
    if len(columns) != 1:
        return value
    _, column = columns[0]
    return column


def _has_several_columns(y: object) -> bool:
    matrix: Array | Sparse = y if sp.issparse(y) else as_array(y, "y")
    return len(matrix.shape) == 2 and matrix.shape[1] > 1


def distinct_labels(labels: Array) -> tuple[Array, Indices]:
    """Return the sorted distinct labels, and each row's position among them.

    Python objects are told apart by hashing. `np.unique` would sort all of them, which is slow, and
    is wrong if they have only a partial order.
    """
    if not labels.dtype.hasobject:
        return np.unique(labels, return_inverse=True)
    first_row_of: dict[Hashable, int] = {}
    keys = (label if isinstance(label, Hashable) else repr(label) for label in labels.tolist())
    first_rows = np.fromiter(
        (first_row_of.setdefault(key, row) for row, key in enumerate(keys)), np.intp
    )
    first_rows, codes = np.unique(first_rows, return_inverse=True)
    distinct = labels[first_rows]
    try:
        order = distinct.argsort(kind="stable")
    except TypeError:  # Labels of mixed types have no order, and are sorted as text.
        order = np.argsort([str(label) for label in distinct], kind="stable")
    return distinct[order], order.argsort()[codes]


def _match_labels(labels: Array, levels: Array, name: str) -> Indices:
    """Return the position of each label among `levels`, or raise an error for an unknown label.

    A label also matches by its text, since a saved fit holds as text any type that a file cannot.
    """
    labels, levels = _in_common_time_unit(labels, levels)
    known = levels.tolist()
    position_of = {level: k for k, level in enumerate(known) if isinstance(level, Hashable)}
    positions = []
    for label in labels.tolist():
        position = position_of.get(label) if isinstance(label, Hashable) else None
        if position is None:
            position = position_of.get(str(label))
        if position is None:
            if label not in known:
                hint = lookalike_hint([label], known)
                raise ValueError(f"{name} has the label {label!r}, which is not in {known}{hint}")
            position = known.index(label)
        positions.append(position)
    return np.array(positions, dtype=np.intp)


def _in_common_time_unit(labels: Array, levels: Array) -> tuple[Array, Array]:
    """Give dates or durations the same unit, on which the result of `tolist` depends.

    Other labels, and labels that cannot be converted, are returned unchanged.
    """
    time_dtypes = [array.dtype for array in (labels, levels) if array.dtype.kind in "Mm"]

    def convert(times: Array) -> Array:
        numpy_times = [getattr(time, "asm8", time) for time in times]  # This unwraps pandas' types.
        return np.array(numpy_times, np.result_type(*time_dtypes))

    if time_dtypes:
        with suppress(TypeError, ValueError):
            return convert(labels), convert(levels)
    return labels, levels


def require_labels(labels: Array, name: str) -> None:
    """Raise an error if a label is missing or infinite."""
    if labels.dtype.kind == "f":
        require_finite(labels, name)
    elif labels.dtype.kind in "OMm":
        missing = missing_objects(labels)
        if missing.any():
            raise ValueError(f"{name} has a missing value at index {missing.argmax()}")


def read_classes(y: object, weights: Floats, names: Array | None) -> tuple[Floats, Floats, Array]:
    """Read a y that holds class labels, or one column of counts for each class.

    Return each row's class proportions, the weights multiplied by each row's total count, and the
    classes. `names` holds the classes of an earlier fit, if there is one.
    """
    if not _has_several_columns(y):
        names, codes = encode(y, "y", len(weights), names)
        if len(names) > max(len(weights) // 2, 20):
            raise ValueError(
                f"y has {len(names)} distinct values in {len(weights)} rows, so some classes have "
                "one row; it must hold class labels, or one column of counts per class"
            )
        require_memory((len(weights), len(names)), "the classes of y", "merge rare ones", copies=8)
        proportions = np.zeros((len(weights), len(names)), order="F")
        proportions[np.arange(len(weights)), codes] = 1
        return proportions, weights, names
    counts, names = as_outputs(y, len(weights), names)
    if counts.min() < 0:
        raise ValueError(f"y has a negative count in row {counts.min(axis=1).argmin()}")
    totals = counts.sum(axis=1)
    if not (weights * totals).any():
        raise ValueError("y has no positive count in a row of positive weight")
    # A row without counts gets equal proportions, and a weight of 0.
    proportions = np.where(totals[:, None] > 0, counts, 1)
    proportions /= proportions.sum(axis=1)[:, None]
    return np.asfortranarray(proportions), weights * totals, names
