"""Reading class labels and count matrices."""

from collections.abc import Hashable
from contextlib import suppress
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._support import Array, Floats, Indices, require_memory
from .arrays import as_outputs, missing_objects, require_finite
from .containers import as_array, categories_of, named_columns
from .lazy import in_memory
from .spelling import lookalike_hint, warn_of_lookalikes


def encode(value: Any, name: str, rows: int, levels: Array | None = None) -> tuple[Array, Indices]:
    """Give the labels that rows have, sorted or in a categorical's order, and each row's position.

    `levels` are those of an earlier fit.
    """
    value = _only_column(in_memory(value, name), name)
    labels = as_array(value, name)
    if labels.shape not in ((rows,), (rows, 1)):
        raise ValueError(f"{name} must have {rows} rows to match x, not shape {labels.shape}")
    require_labels(labels := labels.ravel(), name)
    found, codes = distinct_labels(labels)
    if levels is not None:
        return levels, _positions(found, levels, name)[codes]
    warn_of_lookalikes(found.tolist(), name)
    if (categories := declared_classes(value)) is None:
        return found, codes
    order = _positions(found, categories, name).argsort()
    return found[order], order.argsort()[codes]


def declared_classes(value: Any) -> Array | None:
    found = categories_of(_only_column(value, "y"))
    return np.fromiter(found.values, object) if found and found.is_declared else None


def _only_column(value: Any, name: str) -> Any:
    """That of a frame, since it may know the order of its labels."""
    columns = named_columns(value, name) or []
    return columns[0][1] if len(columns) == 1 else value


def has_several_columns(y: Any) -> bool:
    shape = y.shape if sp.issparse(y) else as_array(y, "y").shape
    return len(shape) == 2 and shape[1] > 1


def distinct_labels(labels: Array) -> tuple[Array, Indices]:
    """`np.unique`, which sorts objects slowly, and wrongly if they have only a partial order."""
    if not labels.dtype.hasobject:
        return np.unique(labels, return_inverse=True)
    first: dict[Any, int] = {}
    keys = (label if isinstance(label, Hashable) else repr(label) for label in labels.tolist())
    rows = np.fromiter((first.setdefault(key, row) for row, key in enumerate(keys)), np.intp)
    rows, codes = np.unique(rows, return_inverse=True)
    try:
        order = labels[rows].argsort(kind="stable")
    except TypeError:  # labels of mixed types have no order of their own
        order = np.argsort([str(label) for label in labels[rows]], kind="stable")
    return labels[rows[order]], order.argsort()[codes]


def _positions(found: Array, levels: Array, name: str) -> Indices:
    """A label whose type a file could not hold is known by its text."""
    if times := [labels.dtype for labels in (found, levels) if labels.dtype.kind in "Mm"]:
        with suppress(TypeError, ValueError):  # `tolist` depends on their unit
            found, levels = (
                np.array([getattr(time, "asm8", time) for time in labels], np.result_type(*times))
                for labels in (found, levels)
            )
    known = levels.tolist()
    positions = []
    position = {label: k for k, label in enumerate(known) if isinstance(label, Hashable)}
    for label in found.tolist():
        place = position.get(label) if isinstance(label, Hashable) else None
        place = position.get(str(label)) if place is None else place
        if place is None and label not in known:
            hint = lookalike_hint([label], known)
            raise ValueError(f"{name} has the label {label!r}, which is not in {known}{hint}")
        positions.append(known.index(label) if place is None else place)
    return np.array(positions, dtype=np.intp)


def require_labels(labels: Array, name: str) -> None:
    if labels.dtype.kind == "f":
        require_finite(labels, name)
    elif labels.dtype.kind in "OMm" and (missing := missing_objects(labels)).any():
        raise ValueError(f"{name} has a missing value at index {missing.argmax()}")


def read_classes(y: Any, weights: Floats, names: Array | None) -> tuple[Floats, Floats, Array]:
    """Give each row's class proportions, the weights times the row totals, and the classes."""
    if not has_several_columns(y):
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
    proportions = np.where(totals[:, None] > 0, counts, 1)
    proportions /= proportions.sum(axis=1)[:, None]
    return np.asfortranarray(proportions), weights * totals, names
