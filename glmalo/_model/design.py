"""Standardise x for the kernels, as a rule without copying it.

The design Z has the columns z_j = (x_j - centre_j) / scale_j, and its coefficients are
theta_j = beta_j scale_j. With an intercept, the centre and scale are the weighted mean and standard
deviation. Without one, the centre is 0 and the scale is the weighted root mean square.
"""

from typing import NamedTuple

import numpy as np

from glmalo_cy.design.base import Design
from glmalo_cy.support.runtime import Runtime

from .._input.arrays import column_label
from .._support import Floats, Indices, Mask
from .problem import Problem

# A column that varies less than this is a constant with rounding errors, as a spline basis of a
# variable with two values can be.
_LEAST_SD_PER_MEAN = 8 * np.finfo(float).eps
# Products with x are centred afterwards, which loses log10(mean / sd) digits. Beyond these ratios x
# is centred in a copy. Sparse Hessians work in single precision, and so have fewer digits to spare.
_MOST_MEAN_PER_SD = 1e5
_MOST_SPARSE_MEAN_PER_SD = 100
# About the most columns, and the most stored values, in one of the `column_panels`
_PANEL_COLUMNS = 512
_PANEL_VALUES = 1 << 21


class Scaling(NamedTuple):
    """The centre and scale of each column of the design, and the moments that they come from."""

    centre: Floats
    scale: Floats
    sd: Floats  # 0 for a constant column
    shift: Floats | float = 0.0  # the part of the centre that was subtracted in a copy of x
    # Whether a column is a constant other than 0, in a model that has no other intercept
    is_intercept: Mask | bool = False
    mean: Floats | None = None  # the means of the user's columns, even if they are not centred

    @classmethod
    def of(cls, problem: Problem, mean: Floats, variance: Floats) -> "Scaling":
        sd = np.sqrt(np.maximum(variance, 0))
        sd[sd < _LEAST_SD_PER_MEAN * abs(mean)] = 0
        # Cox's loss ignores a constant in eta, so its columns can be centred without an intercept.
        if problem.options.intercept or not problem.family.has_intercept:
            return cls(mean, np.where(sd > 0, sd, 1), sd, mean=mean)
        root_mean_square = np.hypot(sd, mean)
        is_intercept = (sd == 0) & (root_mean_square > 0)
        scale = np.where(root_mean_square > 0, root_mean_square, 1)
        return cls(np.zeros_like(mean), scale, sd, is_intercept=is_intercept, mean=mean)

    @property
    def usable(self) -> Mask:
        """The columns that can change a fit."""
        return (self.sd > 0) | self.is_intercept


def standardised_design(
    problem: Problem, runtime: Runtime, whole: tuple[Design, Scaling] | None = None
) -> tuple[Design, Scaling]:
    """Open a problem's design, and standardise it under the problem's weights.

    For a fold, `whole` is the design and scaling of all the rows. If that design is a centred copy
    of x, the fold shares the copy.
    """
    x = problem.x
    weights = problem.unit_weights
    shift: Floats | float = 0.0
    if whole is not None and np.any(whole[1].shift):
        whole_design, whole_scaling = whole
        shift = whole_scaling.shift
        design = whole_design.twin(runtime)
    else:
        design = x.design(runtime)
    mean, variance = design.moments(weights)
    _check_moments(problem, mean, variance)
    scaling = Scaling.of(problem, mean + shift, variance)._replace(shift=shift)
    centre = np.where(shift, mean, scaling.centre)  # of the columns as the design stores them

    most_mean_per_sd = _MOST_SPARSE_MEAN_PER_SD if x.is_sparse else _MOST_MEAN_PER_SD
    is_far_from_zero = (abs(centre) > most_mean_per_sd * scaling.sd) & (scaling.sd > 0)
    if is_far_from_zero.any():
        x, shift = x.shifted(mean * is_far_from_zero + shift)
        design = x.design(runtime)
        centre, variance = design.moments(weights)
        scaling = Scaling.of(problem, centre + shift, variance)._replace(shift=shift)
    design.standardise(centre, scaling.scale)
    return design, scaling


def column_panels(design: Design, columns: Indices) -> list[Indices]:
    """Split `columns` into runs that are small enough to copy."""
    count = 1 + max(len(columns) // _PANEL_COLUMNS, design.stored_in(columns) // _PANEL_VALUES)
    panels = np.array_split(columns, count) if count > 1 else [columns]
    return [panel for panel in panels if len(panel)]


def sums_of_squares(design: Design, columns: Indices, weights: Floats) -> tuple[Floats, Floats]:
    """Sum the squares of Z[:, columns] along each row, and down each column.

    The sums down the columns are weighted, once by each column of `weights`.
    """
    by_row = np.zeros(design.n)
    by_column = [np.empty((0, weights.shape[1]))]
    for panel in column_panels(design, columns):
        # z = values + offsets. Expanding its square keeps sparse values sparse.
        values, offsets = design.standardised_columns(panel)
        squares = values**2
        by_row += squares.sum(axis=1) + 2 * (values @ offsets) + offsets @ offsets
        cross_terms = 2 * (values.T @ weights) + np.outer(offsets, weights.sum(axis=0))
        by_column.append(squares.T @ weights + offsets[:, None] * cross_terms)
    return np.maximum(by_row, 0), np.vstack(by_column)


def _check_moments(problem: Problem, mean: Floats, variance: Floats) -> None:
    """Raise an error if a column is not finite, or if its squares overflow or underflow."""
    names = problem.variable_names
    if not variance.max() < 1e305:
        problem.x.require_finite(names)
        column = column_label(np.argmin(variance < 1e305), names)
        raise ValueError(f"{column} of x is too large to square; rescale it")
    is_tiny = (variance < 1e-290) & (abs(mean) < 1e-130) & ((mean != 0) | (variance != 0))
    if is_tiny.any():
        column = column_label(is_tiny.argmax(), names)
        raise ValueError(f"{column} of x is too small to square; rescale it")
