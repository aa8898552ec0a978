"""A checked call of the kernel lasso."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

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
from .._support import Features, Floats, Indices, require_memory
from .._tuning.alo.sets import Sets
from .._tuning.medians import robust_scale, weighted_median
from .basis import Centres
from .functions import Kernel
from .observations import Observations
from .twins import NEAR_IN_SKETCH, distinct_rows, sketch


@dataclass(frozen=True)
class Reader:
    """Turns rows of x into the points that the kernel sees."""

    shift: Floats
    inverse_scale: Floats  # 0 for a constant column
    preprocessor: Preprocessor

    def __call__(self, newx: Features) -> Floats:
        return self.apply(finite_rows(newx, self.preprocessor))

    def apply(self, x: Features) -> Floats:
        x = as_numbers(x, "x") if sp.issparse(x) else x
        if not self.shift.any() and (self.inverse_scale == 1).all():
            return np.asarray(x, dtype=float)
        return (x - self.shift) * self.inverse_scale


class Given(NamedTuple):
    """The rows of the call, for the results that have a value for each."""

    points: Floats
    y: Floats
    owners: Indices  # each one's observation; -1 at a weight of 0


@dataclass(frozen=True)
class Data:
    """It has a row for each of the `Observations`.

    The solver works on (y - shift) / scale, so that nothing depends on the units of y.
    """

    given: Given
    rows: Indices  # among those
    reader: Reader
    points: Floats
    labels: Indices  # equal for equal points
    twins: Indices  # equal for twins
    centres: Centres
    kernel: Kernel
    y: Floats
    shift: float
    scale: float
    weights: Floats  # truncated; they sum to 1
    whole_weights: Floats  # for the final fit; they sum to 1
    kept_weight: float  # the share of those that truncation leaves
    c: float | None  # in the solver's units
    seed: int
    options: Options  # for the solver
    length_scales: Floats | None  # the reader has them already
    centred: bool
    keep: bool

    @property
    def twin_sets(self) -> Sets | None:
        """What must be left out together, unless that is single rows."""
        sets = Sets.by_label(np.arange(len(self.twins)), self.twins)
        return sets if len(sets) < len(self.twins) else None

    def with_length_scales(self, lengths: Floats) -> "Data":
        """They must be finite where a column varies, so that distinct rows stay so."""
        reader = replace(self.reader, inverse_scale=self.reader.inverse_scale / lengths)
        given = self.given._replace(points=self.given.points / lengths)
        points = _take(given.points, self.rows)
        return replace(self, reader=reader, given=given, points=points, length_scales=lengths)

    def take(self, rows: Indices, most_centres: int) -> "Data":
        """A sample for the search."""
        weights = self.weights[rows] / self.weights[rows].sum()
        most = min(len(self.centres.rows), most_centres)
        return replace(
            self,
            rows=self.rows[rows],
            points=_take(self.points, rows),
            labels=self.labels[rows],
            twins=self.twins[rows],
            centres=Centres.choose(self.labels[rows], weights, most, self.seed),
            y=self.y[rows],
            weights=weights,
            whole_weights=weights,
        )


def _take(values: Floats, rows: Indices) -> Floats:
    """These ascending rows, without a copy if they are all."""
    return values if len(rows) == len(values) else values[rows]


def read_data(
    x: Features,
    y: Any,
    weights: Any,
    standardize: Any,
    kernel: Kernel,
    length_scales: Any,
    centred: Any,
    c: Any,
    dfmax: Any,
    max_centres: Any,
    seed: Any,
    keep: bool,
    **solving: Any,
) -> Data:
    require_same_index(x=x, y=y, weights=weights)
    features, preprocessor = read_x(x)
    require_finite(features, "x", preprocessor.names)
    n, p = features.shape
    if kernel.is_precomputed and n != p:
        raise ValueError(f'x must be square for kernel="precomputed", but has shape {(n, p)}')
    if n < 3 or p < 1:
        raise ValueError(f"x needs at least 3 rows and 1 column, but has shape {(n, p)}")
    weights = as_weights(weights, n)
    weights = weights / weights.sum()
    if (count := np.count_nonzero(weights)) < 3:
        raise ValueError(f"weights must be positive for at least 3 rows, not {count}")
    y = as_finite_vector(y, "y", n)
    standardize = as_flag(standardize, "standardize")
    length_scales = in_column_order(length_scales, preprocessor.names, "length_scales")
    lengths = None if length_scales is None else _read_lengths(length_scales, p, kernel)
    if not kernel.is_precomputed:
        require_memory((n, p), "x as dense points", "use fewer rows or columns", copies=6)
    features = as_numbers(features, "x")
    observations = _observe(features, y, weights, kernel, lengths)
    rows = observations.rows
    truncated = observations.truncated_weights()
    is_truncated = bool((truncated < observations.weights).any())
    weights = truncated / truncated.sum()
    if kernel.is_precomputed:
        reader = Reader(np.zeros(p), np.ones(p), Preprocessor(p))
    else:
        shifts, inverse_scale, sd = _scaling(_take(features, rows), weights, kernel, standardize)
        if lengths is not None:
            inverse_scale = inverse_scale / lengths
            sd = sd / lengths
            if not 1e-100 < sd.max() < 1e100:
                raise ValueError("length_scales must leave some column of x a moderate spread")
        reader = Reader(shifts, inverse_scale, preprocessor)
        if kernel.has_gamma and kernel.gamma is None:
            kernel = replace(kernel, gamma=kernel.natural_gamma(sd))
    given = Given(reader.apply(features), y.copy(), observations.owners)
    points = _take(given.points, rows)
    labels = np.arange(len(rows)) if kernel.is_precomputed else distinct_rows(points)[1]
    y = y[rows]
    shift = weighted_median(y, weights)
    if not (scale := robust_scale(y - shift, weights)) > 0:
        raise ValueError("y is constant, so there is nothing to fit")
    most = None if max_centres is None else as_integer(max_centres, "max_centres", least=2)
    seed = as_integer(seed, "seed", least=0)
    if dfmax is None:
        dfmax = min(max(2 * len(rows) // 3, 2), 1000)
    return Data(
        given=given,
        rows=rows,
        reader=reader,
        points=points,
        labels=labels,
        twins=observations.twins,
        centres=Centres.choose(labels, weights, most, seed),
        kernel=kernel,
        y=(y - shift) / scale,
        shift=shift,
        scale=scale,
        weights=weights,
        whole_weights=observations.weights,
        kept_weight=truncated.sum() if is_truncated else 1.0,
        c=None if c is None else np.inf if c == np.inf else as_number(c, "c", above=0) / scale,
        seed=seed,
        options=Options(dfmax=as_integer(dfmax, "dfmax", least=1), standardize=False, **solving),
        length_scales=lengths,
        centred=as_flag(centred, "centred"),
        keep=as_flag(keep, "keep"),
    )


def _observe(
    x: Floats, y: Floats, weights: Floats, kernel: Kernel, lengths: Floats | None
) -> Observations:
    """Twins are sought in what the kernel sees of the rows of positive weight."""
    live = np.flatnonzero(weights)
    if kernel.is_precomputed:
        matrix = x if len(live) == len(x) else x[np.ix_(live, live)]
        return Observations.of(sketch(matrix), y, weights, NEAR_IN_SKETCH)
    seen = _take(x, live) if lengths is None else _take(x, live) * np.isfinite(lengths)
    return Observations.of(seen, y, weights)


def _read_lengths(value: Any, p: int, kernel: Kernel) -> Floats:
    if kernel.is_precomputed:
        raise ValueError('length_scales does not apply to kernel="precomputed"')
    lengths = as_vector(value, "length_scales", p, per="column of x").copy()
    if not (lengths > 1e-100).all():
        raise ValueError(f"length_scales must be positive, but has {lengths.min():g}")
    return lengths


def _scaling(
    x: Floats, weights: Floats, kernel: Kernel, standardize: bool
) -> tuple[Floats, Floats, Floats]:
    """The columns' shifts and inverse scales, and their standard deviations after those."""
    origin = x[weights.argmax()].astype(float)
    deviations = x - origin  # exactly 0 in a constant column
    size = np.maximum(abs(deviations).max(axis=0), 1e-300)
    mean = weights @ deviations
    sd = size * np.sqrt(weights @ ((deviations - mean) / size) ** 2)
    if not sd.any():
        raise ValueError("all rows of x are equal, so there is nothing to fit")
    inverse = 1 / np.where(sd > 0, sd, np.inf) if standardize else np.ones(len(sd))
    shift = (origin + mean) * (standardize or kernel.ignores_shifts)
    return shift, inverse, sd * inverse
