"""Checking the arguments of a kernel lasso call, and preparing its data for the solver."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from .._input.arrays import (
    as_finite_vector,
    as_numbers,
    as_vector,
    as_weights,
    in_column_order,
    require_finite,
)
from .._input.features import finite_rows, read_x
from .._input.options import Options
from .._input.preprocessor import Preprocessor
from .._input.rows import require_same_index
from .._input.scalars import as_flag, as_integer, as_number
from .._support import Features, Floats, Indices, Matrix, require_memory
from .._tuning.alo.sets import Sets
from .._tuning.medians import robust_scale, weighted_median
from .basis import Candidates
from .duplicate_rows import TOLERANCE_IN_SKETCH, distinct_rows, sketch_kernel_matrix
from .functions import Kernel
from .observations import Observations


@dataclass(frozen=True)
class Reader:
    """The transformation from rows of x to the points that the kernel sees."""

    shift: Floats  # the vector that is subtracted from each row
    inverse_scale: Floats  # 0 for a constant column that is standardised, or an ignored column
    preprocessor: Preprocessor

    def __call__(self, newx: Features) -> Floats:
        """Check new rows as the user gave them, and turn them into points."""
        return self.transform(finite_rows(newx, self.preprocessor))

    def transform(self, x: Matrix) -> Floats:
        """Shift and scale rows that are already checked."""
        dense = as_numbers(x, "x") if sp.issparse(x) else x
        if not self.shift.any() and (self.inverse_scale == 1).all():
            return np.asarray(dense, dtype=float)
        return (dense - self.shift) * self.inverse_scale


class GivenRows(NamedTuple):
    """All the rows of the call, which are needed for results that have a value for each row."""

    points: Floats
    y: Floats  # in the user's units
    observation_of: Indices  # each row's observation; -1 for a row of weight 0


@dataclass(frozen=True)
class Data:
    """The prepared data and the settings of a call. The rows are the `Observations`.

    The solver's units are those of (y - y_median) / y_scale, so that no tolerance or default
    depends on the units of y.
    """

    given: GivenRows
    rows: Indices  # each observation's position among the given rows
    reader: Reader
    points: Floats
    point_labels: Indices  # equal for equal points
    clusters: Indices  # equal for observations that duplicate each other
    candidates: Candidates
    kernel: Kernel
    y: Floats  # in the solver's units
    y_median: float
    y_scale: float  # a robust standard deviation
    weights: Floats  # after truncation; they sum to 1
    full_weights: Floats  # before truncation, for the final fit; they sum to 1
    kept_weight_share: float  # the share of the full weight that truncation leaves
    c: float | None  # Huber's threshold in the solver's units, if the user gave one
    seed: int
    options: Options  # the solver's settings
    length_scales: Floats | None  # already applied to `reader` and to the points
    centred: bool
    keep: bool

    @property
    def cluster_sets(self) -> Sets | None:
        """The sets of observations to leave out together; None if each observation is alone."""
        sets = Sets.by_label(np.arange(len(self.clusters)), self.clusters)
        return sets if len(sets) < len(self.clusters) else None

    @property
    def varying_column_count(self) -> int:
        """The number of columns of x that vary, provided that x is standardised."""
        return int(np.count_nonzero(self.reader.inverse_scale))

    def with_length_scales(self, lengths: Floats) -> "Data":
        """Divide each column of the points by its length scale.

        A column that varies needs a finite length scale, so that distinct points stay distinct.
        """
        reader = replace(self.reader, inverse_scale=self.reader.inverse_scale / lengths)
        given = self.given._replace(points=self.given.points / lengths)
        points = _take_rows(given.points, self.rows)
        return replace(self, reader=reader, given=given, points=points, length_scales=lengths)

    def subsample(self, rows: Indices, max_candidates: int) -> "Data":
        """Keep only the ascending observations `rows`, and choose new candidates among them."""
        weights = self.weights[rows] / self.weights[rows].sum()
        point_labels = self.point_labels[rows]
        max_candidates = min(len(self.candidates.rows), max_candidates)
        return replace(
            self,
            rows=self.rows[rows],
            points=_take_rows(self.points, rows),
            point_labels=point_labels,
            clusters=self.clusters[rows],
            candidates=Candidates.choose(point_labels, weights, max_candidates, self.seed),
            y=self.y[rows],
            weights=weights,
            full_weights=weights,
        )


def _take_rows(values: Floats, rows: Indices) -> Floats:
    """Select distinct, ascending rows, without a copy if that selects every row."""
    return values if len(rows) == len(values) else values[rows]


def read_kernel_data(
    x: Features,
    y: ArrayLike,
    kernel: Kernel,
    *,
    weights: ArrayLike | None,
    standardize: bool,
    length_scales: ArrayLike | None,
    centred: bool,
    c: float | None,
    dfmax: int | None,
    max_centres: int | None,
    seed: int,
    keep: bool,
    thresh: float,
    maxit: int,
    n_jobs: int | None,
) -> Data:
    """Check the arguments of `kernel_lasso`, merge duplicate rows, and scale x and y."""
    require_same_index(x=x, y=y, weights=weights)
    matrix, preprocessor = read_x(x)
    require_finite(matrix, "x", preprocessor.names)
    n, p = matrix.shape
    if kernel.is_precomputed and n != p:
        raise ValueError(f'x must be square for kernel="precomputed", but has shape {(n, p)}')
    if n < 3 or p < 1:
        raise ValueError(f"x needs at least 3 rows and 1 column, but has shape {(n, p)}")
    given_weights = _read_weights(weights, n)
    given_y = as_finite_vector(y, "y", n)
    standardize = as_flag(standardize, "standardize")
    ordered_scales = in_column_order(length_scales, preprocessor.names, "length_scales")
    lengths = None if ordered_scales is None else _read_length_scales(ordered_scales, p, kernel)
    if not kernel.is_precomputed:
        require_memory((n, p), "x as dense points", "use fewer rows or columns", copies=6)
    dense_x = as_numbers(matrix, "x")
    del matrix  # This frees any sparse copy of x.

    observations = _find_observations(dense_x, given_y, given_weights, kernel, lengths)
    rows = observations.rows
    truncated = observations.truncated_weights()
    is_truncated = bool((truncated < observations.weights).any())
    unit_weights = truncated / truncated.sum()

    if kernel.is_precomputed:
        reader = Reader(np.zeros(p), np.ones(p), Preprocessor(p))
    else:
        shift, inverse_scale, sd = _column_scaling(
            _take_rows(dense_x, rows), unit_weights, kernel, standardize, lengths
        )
        reader = Reader(shift, inverse_scale, preprocessor)
        if kernel.has_gamma and kernel.gamma is None:
            kernel = replace(kernel, gamma=kernel.default_gamma(sd))
    given = GivenRows(reader.transform(dense_x), given_y.copy(), observations.observation_of)
    points = _take_rows(given.points, rows)
    point_labels = np.arange(len(rows)) if kernel.is_precomputed else distinct_rows(points)[1]

    observed_y = given_y[rows]
    y_median = weighted_median(observed_y, unit_weights)
    y_scale = robust_scale(observed_y - y_median, unit_weights)
    if not y_scale > 0:
        raise ValueError("y is constant, so there is nothing to fit")

    if max_centres is not None:
        max_centres = as_integer(max_centres, "max_centres", least=2)
    seed = as_integer(seed, "seed", least=0)
    if c is not None:
        c = np.inf if c == np.inf else as_number(c, "c", above=0) / y_scale
    if dfmax is None:
        dfmax = min(max(2 * len(rows) // 3, 2), 1000)
    dfmax = as_integer(dfmax, "dfmax", least=1)
    return Data(
        given=given,
        rows=rows,
        reader=reader,
        points=points,
        point_labels=point_labels,
        clusters=observations.clusters,
        candidates=Candidates.choose(point_labels, unit_weights, max_centres, seed),
        kernel=kernel,
        y=(observed_y - y_median) / y_scale,
        y_median=y_median,
        y_scale=y_scale,
        weights=unit_weights,
        full_weights=observations.weights,
        kept_weight_share=truncated.sum() if is_truncated else 1.0,
        c=c,
        seed=seed,
        options=Options(dfmax=dfmax, standardize=False, thresh=thresh, maxit=maxit, n_jobs=n_jobs),
        length_scales=lengths,
        centred=as_flag(centred, "centred"),
        keep=as_flag(keep, "keep"),
    )


def _read_weights(value: ArrayLike | None, n: int) -> Floats:
    """Check the weights, and scale them to sum to 1."""
    weights = as_weights(value, n)
    weights = weights / weights.sum()
    count = np.count_nonzero(weights)
    if count < 3:
        raise ValueError(f"weights must be positive for at least 3 rows, not {count}")
    return weights


def _read_length_scales(value: object, p: int, kernel: Kernel) -> Floats:
    if kernel.is_precomputed:
        raise ValueError('length_scales does not apply to kernel="precomputed"')
    lengths = as_vector(value, "length_scales", p, per="column of x").copy()
    if not (lengths > 1e-100).all():
        raise ValueError(f"length_scales must be positive, but has {lengths.min():g}")
    return lengths


def _find_observations(
    x: Floats, y: Floats, weights: Floats, kernel: Kernel, lengths: Floats | None
) -> Observations:
    """Look for duplicates among the rows of positive weight, in the columns that a kernel uses."""
    present = np.flatnonzero(weights)
    if kernel.is_precomputed:
        matrix = x if len(present) == len(x) else x[np.ix_(present, present)]
        return Observations.of(sketch_kernel_matrix(matrix), y, weights, TOLERANCE_IN_SKETCH)
    compared = _take_rows(x, present)
    if lengths is not None:
        compared = compared * np.isfinite(lengths)  # An ignored column becomes 0.
    return Observations.of(compared, y, weights)


def _column_scaling(
    x: Floats, weights: Floats, kernel: Kernel, standardize: bool, lengths: Floats | None
) -> tuple[Floats, Floats, Floats]:
    """Compute each column's shift, its inverse scale, and its standard deviation once scaled."""
    origin = x[weights.argmax()].astype(float)
    deviations = x - origin  # These are exactly 0 in a constant column.
    largest = np.maximum(abs(deviations).max(axis=0), 1e-300)  # This scale avoids overflow.
    mean = weights @ deviations
    sd = largest * np.sqrt(weights @ ((deviations - mean) / largest) ** 2)
    if not sd.any():
        raise ValueError("all rows of x are equal, so there is nothing to fit")
    inverse_scale = 1 / np.where(sd > 0, sd, np.inf) if standardize else np.ones(len(sd))
    subtracts_mean = standardize or kernel.ignores_shifts
    shift = (origin + mean) * subtracts_mean
    sd = sd * inverse_scale
    if lengths is not None:
        inverse_scale = inverse_scale / lengths
        sd = sd / lengths
        if not 1e-100 < sd.max() < 1e100:
            raise ValueError("length_scales must leave some column of x a moderate spread")
    return shift, inverse_scale, sd
