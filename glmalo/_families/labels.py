"""Reading class labels and count matrices."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from .._frames.columns import declared_levels
from .._input.arrays import as_columns, column_names, missing_objects, require_finite
from .._input.memory import require_memory
from .._types import Array, Floats, Indices


def encode(value: Any, name: str, rows: int, levels: Array | None = None) -> tuple[Array, Indices]:
    """Give the distinct labels, sorted or in a categorical's order, and each row's position."""
    if len(column_names(value) or ()) == 1:  # the frame's column may know its order
        value = value[next(iter(getattr(value, "column_names", value.columns)))]
    labels = np.asarray(value)
    if labels.dtype.kind in "US" and isinstance(value, list | tuple):
        _require_present(np.asarray(value, dtype=object).ravel(), name)  # or NaN reads as "nan"
    if labels.shape not in ((rows,), (rows, 1)):
        raise ValueError(f"{name} must have {rows} rows to match x, not shape {labels.shape}")
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has a missing value at index {value.mask.argmax()}")
    labels = labels.ravel()
    _require_present(labels, name)
    try:
        found, codes = np.unique(labels, return_inverse=True)
    except TypeError:  # labels of mixed types have no order of their own
        _, first, codes = np.unique(labels.astype(str), return_index=True, return_inverse=True)
        found = labels[first]
    if levels is None:
        if (categories := declared_levels(value)) is None:
            return found, codes
        levels = np.array(categories, dtype=found.dtype if found.dtype.kind == "O" else None)
    position = {label: k for k, label in enumerate(levels.tolist())}
    for label in found.tolist():
        if label not in position:
            raise ValueError(f"{name} has the label {label!r}, which is not in {levels.tolist()}")
    return levels, np.array([position[label] for label in found.tolist()], dtype=np.intp)[codes]


def _require_present(labels: Array, name: str) -> None:
    if labels.dtype.kind == "f":
        require_finite(labels, name)
    elif labels.dtype.kind in "OMm" and (missing := missing_objects(labels)).any():
        raise ValueError(f"{name} has a missing value at index {missing.argmax()}")


def read_classes(y: Any, weights: Floats, names: Array | None) -> tuple[Floats, Floats, Array]:
    """Give each row's class proportions, the weights times the row totals, and the classes."""
    try:
        shape = y.shape if sp.issparse(y) else np.shape(y)
    except ValueError as error:
        raise ValueError(f"y is not a rectangular array: {error}") from None
    if len(shape) != 2 or shape[1] < 2:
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
    counts = as_columns(y, "y", len(weights), None if names is None else len(names))
    if counts.min() < 0:
        raise ValueError(f"y has a negative count in row {counts.min(axis=1).argmin()}")
    totals = counts.sum(axis=1)
    if not (weights * totals).any():
        raise ValueError("y has no positive count in a row of positive weight")
    if names is None:
        names = np.array(column_names(y) or range(counts.shape[1]))
    proportions = np.where(totals[:, None] > 0, counts, 1)
    return (
        np.asfortranarray(proportions / proportions.sum(axis=1)[:, None]),
        weights * totals,
        names,
    )
