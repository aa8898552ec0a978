"""Checking the graphical lasso's arguments, and converting them for the solver."""

import numpy as np
from numpy.typing import ArrayLike

from .._input.arrays import as_numbers, in_column_order, require_finite
from .._input.containers import column_names
from .._input.scalars import as_choice, as_integer, as_number
from .._support import Floats, Names, require_memory
from .methods import METHODS
from .solve import Solver

# This relative asymmetry is allowed, since a matrix may have been computed in single precision.
_ROUNDING = 1e-6


def read_solver(method: object, tol: object, maxit: object) -> Solver:
    return Solver(
        as_choice(method, "method", ["auto", *METHODS]),
        as_number(tol, "tol", above=0),
        as_integer(maxit, "maxit", least=1),
    )


def require_room_for_graph(p: int) -> None:
    """Raise an error if the solver's p x p arrays would not fit in memory."""
    require_memory((p, p), "the graphical lasso", "use fewer variables", copies=6)


def read_covariance(value: ArrayLike) -> Floats:
    """Check that `s` is square, finite and symmetric, and has no negative variance."""
    require_room_for_graph(min(getattr(value, "shape", ()), default=0))
    s = as_numbers(value, "s")
    if s.ndim == 0:
        s = s.reshape(1, 1)
    if s.ndim != 2 or s.shape[0] != s.shape[1] or not s.size:
        raise ValueError(f"s must be a square matrix, not an array of shape {s.shape}")
    require_finite(s, "s", column_names(value))
    variances = s.diagonal()
    if variances.min() < 0:
        raise ValueError(f"s has a negative variance in row {variances.argmin()}")
    return _symmetrised(s, "s", np.sqrt(variances))


def _symmetrised(matrix: Floats, name: str, scale: Floats | None) -> Floats:
    """Average a matrix with its transpose, or raise an error if they differ beyond rounding.

    A difference is measured against scale_i scale_j, or without a `scale`, against the entries.
    """
    # The transpose is copied in the matrix's own order, which makes the comparison quick.
    flipped = np.ascontiguousarray(matrix.T) if matrix.flags.c_contiguous else matrix.T.copy("F")
    if np.array_equal(matrix, flipped):
        return matrix
    with np.errstate(invalid="ignore"):
        sizes = np.minimum(matrix, flipped) if scale is None else np.outer(scale, scale)
        is_asymmetric = abs(matrix - flipped) > _ROUNDING * sizes
    if is_asymmetric.any():
        i, j = np.argwhere(is_asymmetric)[0]
        raise ValueError(
            f"{name} must be symmetric, but has {matrix[i, j]:g} at row {i}, column {j}, "
            f"and {matrix[j, i]:g} opposite"
        )
    return matrix / 2 + flipped / 2


def read_penalty(value: ArrayLike, p: int, names: Names = None) -> Floats:
    """Check `rho`, and return it as an array of no dimensions, or as a p x p matrix."""
    labels = column_names(value)
    if names and labels and labels != names and sorted(labels) == sorted(names):
        raise ValueError("rho has the labels of s in another order; reorder it to match")
    rho = as_numbers(in_column_order(value, names, "rho"), "rho")
    if rho.shape not in ((), (1,), (p,), (p, p)):
        raise ValueError(
            f"rho must be a number, {p} numbers or {p} x {p}, not of shape {rho.shape}"
        )
    if not rho.min() >= 0:
        raise ValueError(f"rho must be at least 0, not {rho.min():g}")
    if rho.size == 1:
        return rho.reshape(())
    if rho.ndim == 2:
        return _symmetrised(rho, "rho", None)
    with np.errstate(invalid="ignore"):  # Infinity times 0 counts as infinity.
        return np.nan_to_num(np.outer(np.sqrt(rho), np.sqrt(rho)), nan=np.inf, posinf=np.inf)


def penalty_matrix(s: Floats, rho: Floats, penalize_diagonal: bool) -> Floats:
    """Expand `rho` to the shape of `s`, and check that every fitted variance is then usable."""
    matrix = np.broadcast_to(rho, s.shape)
    if not penalize_diagonal:
        matrix = matrix.copy()
        np.fill_diagonal(matrix, 0)
    variances = s.diagonal() + matrix.diagonal()
    if np.isinf(variances).any():
        raise ValueError(
            "rho is infinite on the diagonal; lower it, or set penalize_diagonal=False"
        )
    if not variances.min() > 1e-300:
        raise ValueError(
            f"no optimum exists: variable {variances.argmin()} has a variance of 0, and rho adds "
            "nothing to it; drop it, or penalise the diagonal"
        )
    return matrix
