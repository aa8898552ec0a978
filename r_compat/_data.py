"""A call's data as plain arrays. glmalo has already accepted the call, so nothing is checked."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from glmalo._api.argument_types import ExcludeArgument
from glmalo._input.containers import as_array
from glmalo._input.survival_columns import in_survival_order
from glmalo._support import Array, Features, Floats, Indices, Mask, Matrix, RowValues
from glmalo.families._protocol import FamilyLike


@dataclass(frozen=True)
class Data:
    """The data that are sent to R, and on which both sides' fits are judged."""

    x: Matrix  # dense, or CSC without duplicate entries
    y: Floats  # a matrix of numbers, counts, class indicators, or ([start,] stop, status)
    labelled: bool  # whether R should get y as a factor
    weights: Floats
    offset: Floats | None  # a matrix, even for one output
    strata: Floats | None  # each row's stratum, numbered from 1


def read_data(
    x: Features, y: RowValues, family: FamilyLike, options: Mapping[str, Any], classes: Array | None
) -> Data:
    """Convert a call's data. `classes` are those of glmalo's fit, so both sides have one order."""
    if sp.issparse(x):
        matrix = sp.csc_array(x, dtype=float, copy=True)
        matrix.sum_duplicates()
    else:
        matrix = _dense(x).astype(float, copy=False)
    n = matrix.shape[0]
    values = _dense(in_survival_order(y) if family == "cox" else y).reshape(n, -1)
    labelled = False
    if classes is not None and family != "mgaussian" and values.shape[1] == 1:
        position = {label: k for k, label in enumerate(classes.tolist())}
        values = np.eye(len(classes))[[position[label] for label in values[:, 0].tolist()]]
        labelled = isinstance(family, str)
        if not labelled:  # A family object takes the indicator of the event alone.
            values = values[:, 1:]
    values = values.astype(float)
    if family == "cox" and values[:, -1].max() == 2:  # The status is coded as 1 and 2.
        values[:, -1] -= 1
    weights = options.get("weights")
    offset = options.get("offset")
    strata = options.get("strata")
    return Data(
        x=matrix,
        y=values,
        labelled=labelled,
        weights=np.ones(n) if weights is None else _dense(weights).astype(float).ravel(),
        offset=None if offset is None else _dense(offset).astype(float).reshape(n, -1),
        strata=None if strata is None else _stratum_codes(strata),
    )


def excluded_columns(
    data: Data, y: RowValues, exclude: ExcludeArgument | None, rows: Mask | slice = slice(None)
) -> Indices:
    """Give the 0-based positions of the excluded columns. A function is called on `rows` alone."""
    if callable(exclude):
        exclude = exclude(data.x[rows], np.asarray(y)[rows], data.weights[rows])
    if exclude is None:
        return np.empty(0, dtype=int)
    values = np.ravel(
        np.asarray(list(exclude) if isinstance(exclude, set | frozenset) else exclude)
    )
    return np.flatnonzero(values) if values.dtype == bool else np.unique(values.astype(int))


def _dense(value: object) -> Array:
    return as_array(value, "the data")


def _stratum_codes(labels: ArrayLike) -> Floats:
    """Number the labels from 1, in the order in which they first appear."""
    codes: dict[object, int] = {}
    numbers = [codes.setdefault(label, len(codes) + 1) for label in np.ravel(labels).tolist()]
    return np.array(numbers, dtype=float)
