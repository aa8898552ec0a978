"""Handing x to the kernels, and standardising it without a copy."""

from typing import NamedTuple

import numpy as np

from glmalo_cy.design.base import Design
from glmalo_cy.support.runtime import Runtime

from .._input.arrays import column_label
from .._support import Floats, Indices, Mask
from .problem import Problem

# A column that varies less is a constant with rounding errors, as a spline of two values has.
_LEAST_SD_PER_MEAN = 8 * np.finfo(float).eps
# Products are centred afterwards, which loses log10(mean / sd) digits. Beyond these ratios x is
# centred in a copy. Sparse Hessians work in single precision, and so have fewer digits to spare.
_MOST_MEAN_PER_SD = 1e5
_MOST_SPARSE_MEAN_PER_SD = 100
_PANEL_COLUMNS = 512  # the most that `column_panels` takes at once
_PANEL_VALUES = 1 << 21


class Scaling(NamedTuple):
    """The kernels fit theta_j = beta_j scale_j to the columns (x_j - centre_j) / scale_j."""

    centre: Floats
    scale: Floats
    sd: Floats  # 0 for a constant column
    shift: Floats | float = 0.0  # the part of the centre that the design's copy of x already lacks
    is_intercept: Mask | bool = False  # constant, but not 0, in a model that has no other intercept
    mean: Floats | None = None  # of the user's columns, even if they are not centred

    @classmethod
    def of(cls, problem: Problem, mean: Floats, variance: Floats) -> "Scaling":
        sd = np.sqrt(np.maximum(variance, 0))
        sd[sd < _LEAST_SD_PER_MEAN * abs(mean)] = 0
        # A loss that has no use for an intercept ignores a shift of eta, so centring is free.
        if problem.options.intercept or not problem.family.has_intercept:
            return cls(mean, np.where(sd > 0, sd, 1), sd, mean=mean)
        size = np.hypot(sd, mean)
        is_intercept = (sd == 0) & (size > 0)
        scale = np.where(size > 0, size, 1)
        return cls(np.zeros_like(mean), scale, sd, is_intercept=is_intercept, mean=mean)

    @property
    def usable(self) -> Mask:
        """The columns that can change a fit."""
        return (self.sd > 0) | self.is_intercept


def standardised_design(
    problem: Problem, runtime: Runtime, whole: tuple[Design, Scaling] | None = None
) -> tuple[Design, Scaling]:
    """A fold shares any copy of x that was centred for the `whole` of the rows."""
    x = problem.x
    weights = problem.unit_weights
    shift: Floats | float = 0.0 if whole is None else whole[1].shift
    design = whole[0].twin(runtime) if whole and np.any(shift) else x.design(runtime)
    mean, variance = design.moments(weights)
    _check_moments(problem, mean, variance)
    scaling = Scaling.of(problem, mean + shift, variance)._replace(shift=shift)
    centre = np.where(shift, mean, scaling.centre)
    most_mean_per_sd = _MOST_SPARSE_MEAN_PER_SD if x.is_sparse else _MOST_MEAN_PER_SD
    far = (abs(centre) > most_mean_per_sd * scaling.sd) & (scaling.sd > 0)
    if far.any():
        x, shift = x.shifted(mean * far + shift)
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
    """Give each row's sum of z^2 over `columns`, and their sums under each column of `weights`."""
    by_row = np.zeros(design.n)
    by_column = [np.empty((0, weights.shape[1]))]
    for panel in column_panels(design, columns):
        values, offsets = design.standardised_columns(panel)
        squares = values**2
        by_row += squares.sum(axis=1) + 2 * (values @ offsets) + offsets @ offsets
        across = 2 * (values.T @ weights) + np.outer(offsets, weights.sum(axis=0))
        by_column.append(squares.T @ weights + offsets[:, None] * across)
    return np.maximum(by_row, 0), np.vstack(by_column)


def _check_moments(problem: Problem, mean: Floats, variance: Floats) -> None:
    names = problem.variable_names
    if not variance.max() < 1e305:
        problem.x.require_finite(names)
        column = column_label(np.argmin(variance < 1e305), names)
        raise ValueError(f"{column} of x is too large to square; rescale it")
    tiny = (variance < 1e-290) & (abs(mean) < 1e-130) & ((mean != 0) | (variance != 0))
    if tiny.any():
        column = column_label(tiny.argmax(), names)
        raise ValueError(f"{column} of x is too small to square; rescale it")
