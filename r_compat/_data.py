"""A call's data as plain arrays. glmalo has already accepted the call, so nothing is checked."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from glmalo._input.containers import as_array
from glmalo._input.survival_columns import in_survival_order

from ._checks import Floats


@dataclass(frozen=True)
class Data:
    x: Any  # dense, or canonical CSC
    y: Floats  # a matrix: numbers, counts, class indicators, or ([start,] stop, status)
    labelled: bool  # y came as class labels
    weights: Floats
    offset: Floats | None  # a matrix
    strata: Floats | None  # codes


def read_data(x: Any, y: Any, family: Any, options: Mapping[str, Any], classes: Any) -> Data:
    """`classes` are those of glmalo's fit, so that both sides order them alike."""
    if sp.issparse(x):
        x = sp.csc_array(x, dtype=float, copy=True)
        x.sum_duplicates()
    else:
        x = _dense(x).astype(float, copy=False)
    n = x.shape[0]
    values = _dense(in_survival_order(y) if family == "cox" else y).reshape(n, -1)
    labelled = classes is not None and family != "mgaussian" and values.shape[1] == 1
    if labelled:
        position = {label: k for k, label in enumerate(classes.tolist())}
        values = np.eye(len(classes))[[position[label] for label in values[:, 0].tolist()]]
        values = values if isinstance(family, str) else values[:, 1:]
    values = values.astype(float)
    if family == "cox" and values[:, -1].max() == 2:  # status coded as 1 and 2
        values[:, -1] -= 1
    weights, offset, strata = (options.get(name) for name in ("weights", "offset", "strata"))
    return Data(
        x=x,
        y=values,
        labelled=labelled and isinstance(family, str),
        weights=np.ones(n) if weights is None else _dense(weights).astype(float).ravel(),
        offset=None if offset is None else _dense(offset).astype(float).reshape(n, -1),
        strata=None if strata is None else _codes(strata),
    )


def excluded_columns(data: Data, y: Any, exclude: Any, rows: Any = slice(None)) -> Any:
    """The 0-based indices that `exclude` stands for, on some of the rows."""
    if callable(exclude):
        exclude = exclude(data.x[rows], np.asarray(y)[rows], data.weights[rows])
    if exclude is None:
        return np.empty(0, dtype=int)
    values = np.ravel(list(exclude) if isinstance(exclude, set | frozenset) else exclude)
    return np.flatnonzero(values) if values.dtype == bool else np.unique(values.astype(int))


def _dense(value: Any) -> Any:
    return as_array(value, "the data")


def _codes(labels: Any) -> Floats:
    seen: dict[Any, int] = {}
    return np.array([seen.setdefault(v, len(seen) + 1) for v in np.ravel(labels).tolist()], float)
