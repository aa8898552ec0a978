"""Checks of the graphical lasso's input."""

from typing import Any

import numpy as np

from .._input.arrays import as_numbers, in_column_order, require_finite
from .._input.containers import column_names
from .._input.scalars import as_choice, as_integer, as_number
from .._support import Floats, Names, require_memory
from .methods import METHODS
from .solve import Solver

_ROUNDING = 1e-6  # relative; enough for a matrix that was computed in single precision


def read_solver(method: Any, tol: Any, maxit: Any) -> Solver:
    method = as_choice(method, "method", ["auto", *METHODS])
    return Solver(method, as_number(tol, "tol", above=0), as_integer(maxit, "maxit", least=1))


def require_room_for_graph(p: int) -> None:
    require_memory((p, p), "the graphical lasso", "use fewer variables", copies=6)


def read_covariance(value: Any) -> Floats:
    require_room_for_graph(min(getattr(value, "shape", ()), default=0))
    s = as_numbers(value, "s")
    s = s.reshape(1, 1) if s.ndim == 0 else s
    if s.ndim != 2 or s.shape[0] != s.shape[1] or not s.size:
        raise ValueError(f"s must be a square matrix, not an array of shape {s.shape}")
    require_finite(s, "s", column_names(value))
    if (variances := s.diagonal()).min() < 0:
        raise ValueError(f"s has a negative variance in row {variances.argmin()}")
    return _symmetric(s, "s", np.sqrt(variances))


def _symmetric(matrix: Floats, name: str, scale: Floats | None) -> Floats:
    """`matrix` itself, or its mean with its transpose if they differ only by rounding."""
    flipped = np.ascontiguousarray(matrix.T) if matrix.flags.c_contiguous else matrix.T.copy("F")
    if np.array_equal(matrix, flipped):
        return matrix
    with np.errstate(invalid="ignore"):
        sizes = np.minimum(matrix, flipped) if scale is None else np.outer(scale, scale)
        wrong = abs(matrix - flipped) > _ROUNDING * sizes
    if wrong.any():
        i, j = np.argwhere(wrong)[0]
        raise ValueError(
            f"{name} must be symmetric, but has {matrix[i, j]:g} at row {i}, column {j}, "
            f"and {matrix[j, i]:g} opposite"
        )
    return matrix / 2 + flipped / 2


def read_penalty(value: Any, p: int, names: Names = None) -> Floats:
    """A scalar, or a p x p matrix."""
    labels = column_names(value) or ()
    if names and labels not in ((), names) and sorted(labels) == sorted(names):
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
        return _symmetric(rho, "rho", None)
    with np.errstate(invalid="ignore"):
        return np.nan_to_num(np.outer(np.sqrt(rho), np.sqrt(rho)), nan=np.inf, posinf=np.inf)


def penalty_matrix(s: Floats, rho: Floats, penalize_diagonal: bool) -> Floats:
    matrix = np.broadcast_to(rho, s.shape)
    if not penalize_diagonal:
        np.fill_diagonal(matrix := matrix.copy(), 0)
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
