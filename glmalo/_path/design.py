"""Handing x to the kernels, and standardising it without a copy."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from glmalo_cy.dense import DenseDesign
from glmalo_cy.design import Design
from glmalo_cy.runtime import Runtime
from glmalo_cy.sparse import SparseDesign

from .._blocks import Blocks
from .._blocks.design import BlockDesign
from .._input.arrays import column_label, require_finite
from .._input.problem import Problem
from .._types import Features, Floats, Indices

# Products with x are centred afterwards, which loses log10(mean / sd) digits; twice that for a
# sparse Gram matrix. Columns beyond these ratios are shifted beforehand, in a copy.
_MOST_DENSE_RATIO, _MOST_SPARSE_RATIO = 1e5, 100
_LEAST_CACHE_BYTES = 1 << 20


@dataclass(frozen=True)
class Scaling:
    """The kernels fit theta_j = beta_j scale_j to the columns (x_j - centre_j) / scale_j."""

    centre: Floats
    scale: Floats
    sd: Floats  # 0 for a constant column

    @classmethod
    def of(cls, problem: Problem, mean: Floats, variance: Floats) -> "Scaling":
        sd = np.sqrt(np.maximum(variance, 0))
        # Cox's loss ignores a shift of eta, so its columns can be centred for free.
        if problem.settings.intercept or not problem.family.has_intercept:
            return cls(mean, np.where(sd > 0, sd, 1), sd)
        return cls(np.zeros_like(mean), np.where(sd > 0, np.hypot(sd, mean), 1), sd)


def standardised_design(problem: Problem, runtime: Runtime) -> tuple[Design, Scaling]:
    x, weights = problem.x, problem.unit_weights
    design = wrap(x, runtime)
    mean, variance = design.moments(weights)
    _check_moments(problem, mean, variance)
    scaling = Scaling.of(problem, mean, variance)
    centre = scaling.centre
    ratio = _MOST_SPARSE_RATIO if sp.issparse(x) else _MOST_DENSE_RATIO
    far = np.flatnonzero(abs(centre) > ratio * np.where(scaling.sd > 0, scaling.sd, np.inf))
    if far.size:
        x, shift = _shifted(x, far, mean)
        design = wrap(x, runtime)
        centre, variance = design.moments(weights)
        scaling = Scaling.of(problem, centre + shift, variance)
    design.standardise(centre, scaling.scale)
    return design, scaling


def wrap(x: Features, runtime: Runtime) -> Design:
    if isinstance(x, Blocks):
        return BlockDesign(x, runtime)
    if not sp.issparse(x):
        return DenseDesign(x, runtime, max(x.nbytes // 4, _LEAST_CACHE_BYTES))
    if x.shape[0] > np.iinfo(np.intc).max:
        raise ValueError(f"a sparse x can have at most 2**31 - 1 rows, not {x.shape[0]}")
    rows = np.ascontiguousarray(x.indices, np.intc)
    return SparseDesign(x.data, rows, x.indptr.astype(np.int64), x.shape[0], runtime)


def _check_moments(problem: Problem, mean: Floats, variance: Floats) -> None:
    names = problem.variable_names
    if not variance.max() < 1e305:
        require_finite(problem.x, "x", names)
        column = column_label(np.argmin(variance < 1e305), names)
        raise ValueError(f"{column} of x is too large to square; rescale it")
    tiny = (variance < 1e-290) & (abs(mean) < 1e-130) & ((mean != 0) | (variance != 0))
    if tiny.any():
        column = column_label(tiny.argmax(), names)
        raise ValueError(f"{column} of x is too small to square; rescale it")


def _shifted(x: Features, columns: Indices, mean: Floats) -> tuple[Features, Floats]:
    """A copy of x with `columns` moved near 0, and the shift of each column."""
    shift = np.zeros(x.shape[1], dtype=getattr(x, "dtype", float))
    shift[columns] = mean[columns]
    if isinstance(x, Blocks):
        return x.shifted(shift), shift
    if not sp.issparse(x):
        return x - shift, shift
    counts = np.diff(x.indptr)
    shift[counts < x.shape[0]] = 0  # only a column without zeros stays as sparse as it was
    return sp.csc_array((x.data - np.repeat(shift, counts), x.indices, x.indptr), x.shape), shift
