"""The graphical lasso from data, along a path of rho."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from glmalo_cy.support.runtime import Runtime

from .._display import graph as display
from .._display.report import Report
from .._input.arrays import as_finite_vector, as_numbers, column_label, require_finite
from .._input.features import read_x
from .._input.options import MOST_POINTS, as_jobs
from .._input.scalars import as_flag, as_integer, as_number
from .._results.base import Result
from .._support import Features, Floats, Indices, Names, require_memory, stage, thread_budget
from .api import check_gap, present
from .checks import penalty_matrix, read_solver, require_room_for_graph
from .duality import inverse, log_det
from .result import GraphFit
from .solve import Solved, Solver, solve


@dataclass(frozen=True)
class Sample:
    """A covariance, and how rho applies to it: entry (i, j) pays rho scale_i scale_j."""

    s: Floats
    scale: Floats
    penalize_diagonal: bool
    solver: Solver

    def solve(self, rho: float, guess: Any, runtime: Runtime) -> Solved:
        penalty = rho * np.outer(self.scale, self.scale)
        penalty = penalty_matrix(self.s, penalty, self.penalize_diagonal)
        return solve(self.s, penalty, self.solver, runtime, guess)

    def carried(self, precision: Floats, covariance: Floats, ratio: float) -> tuple[Floats, Floats]:
        """For a smaller rho: W moves towards S, which keeps it feasible and positive definite."""
        return precision, self.s + min(ratio, 1) * (covariance - self.s)

    def walk(self, rhos: Floats, runtime: Runtime) -> Iterator[Solved]:
        guess = None
        for rho, following in zip(rhos, np.append(rhos[1:], 0), strict=True):
            yield (solved := self.solve(rho, guess, runtime))
            guess = self.carried(solved.precision, solved.covariance, following / (rho or 1))


def deviance(s: Floats, precision: Floats) -> float:
    """Twice the negative gaussian log-likelihood, per row, of rows whose second moment is s."""
    return float(np.vdot(s, precision)) - log_det(precision) + len(s) * np.log(2 * np.pi)


@dataclass(frozen=True, repr=False, eq=False)
class GraphPath(Result):
    """Sparse inverse covariances at L values of rho, from `graphical_lasso_path`.

    Attributes
    ----------
    rho : ndarray, shape (L,)
        In descending order.
    precisions : list of scipy.sparse.csc_array
        On the scale of x.
    nedges, gap, iterations, loglik : ndarray, shape (L,)
        The last is the gaussian log-likelihood of the training rows.
    mean : ndarray, shape (p,)
    nobs : int
    variable_names : tuple of str or None
    """

    rho: Floats
    precisions: list[Any]
    gap: Floats
    iterations: Indices
    loglik: Floats
    mean: Floats
    nobs: int
    variable_names: Names
    _sample: Sample

    @property
    def nedges(self) -> Indices:
        return np.array([(matrix.nnz - len(self.mean)) // 2 for matrix in self.precisions])

    def at(self, rho: float) -> GraphFit:
        """Give the whole fit at any rho, solved from the nearest point of the path.

        Parameters
        ----------
        rho : float

        Examples
        --------
        >>> import numpy as np, glmalo
        >>> x = np.random.default_rng(0).standard_normal((200, 4)).cumsum(axis=1)
        >>> glmalo.graphical_lasso_path(x).at(0.3).precision.shape
        (4, 4)
        """
        if (rho := as_number(rho, "rho")) < 0:
            raise ValueError(f"rho must be at least 0, not {rho:g}")
        nearest = abs(self.rho - rho).argmin()
        precision = self.precisions[nearest].toarray()
        sample = self._sample
        with thread_budget(None) as runtime:
            guess = sample.carried(precision, inverse(precision), rho / (self.rho[nearest] or 1))
            solved = sample.solve(rho, guess, runtime)
        return present(solved, sample.solver, rho, self.variable_names)

    def _report(self) -> Report:
        return display.path_table(self)


def graphical_lasso_path(
    x: Features,
    rho: ArrayLike | None = None,
    *,
    nrho: int = 20,
    rho_min_ratio: float | None = None,
    standardize: bool = True,
    penalize_diagonal: bool = True,
    method: str = "auto",
    tol: float = 1e-7,
    maxit: int = 10_000,
    n_jobs: int | None = None,
) -> GraphPath:
    """Fit the graphical lasso to data at many penalties, each started from the one before.

    Parameters
    ----------
    x : array, SciPy sparse matrix or data frame, shape (n, p)
        Its covariance is taken with the divisor n.
    rho : array_like, optional
        By default `nrho` values, down from the least that gives no edges.
    nrho, rho_min_ratio
        That grid's length, and its last value over its first: 0.1 if n < p, and else 0.01.
    standardize : bool
        Apply rho to the correlations. Results are on the scale of x either way.
    penalize_diagonal, method, tol, maxit, n_jobs
        As for `graphical_lasso`.

    Returns
    -------
    GraphPath

    Examples
    --------
    >>> import numpy as np, glmalo
    >>> x = np.random.default_rng(0).standard_normal((200, 4)).cumsum(axis=1)
    >>> glmalo.graphical_lasso_path(x, nrho=5).nedges[0].item()
    0
    """
    rows, names = read_rows(x)
    (n, p), (mean, s) = rows.shape, moments(rows, names)
    sd = np.sqrt(s.diagonal())
    standardize = as_flag(standardize, "standardize")
    if standardize and not sd.all():
        column = column_label(sd.argmin(), names)
        raise ValueError(f"{column} of x is constant, so it has no correlations; drop it")
    flag = as_flag(penalize_diagonal, "penalize_diagonal")
    solver = read_solver(method, tol, maxit)
    sample = Sample(s, sd if standardize else np.ones(p), flag, solver)
    ratio = (0.1 if n < p else 0.01) if rho_min_ratio is None else rho_min_ratio
    rhos = _grid(sample, rho, nrho, ratio)
    points = list[tuple[Any, ...]]()
    with thread_budget(as_jobs(n_jobs)) as runtime, stage("Path", len(rhos)) as progress:
        progress.count = points.__len__
        for value, solved in zip(rhos, sample.walk(rhos, runtime), strict=True):
            check_gap(solved.gap, solved.iterations, p, solver, f"at rho={value:.3g}, ")
            loglik = -n / 2 * deviance(s, solved.precision)
            points.append((sp.csc_array(solved.precision), solved.gap, solved.iterations, loglik))
    precisions, *figures = zip(*points, strict=True)
    gaps, iterations, logliks = map(np.array, figures)
    return GraphPath(rhos, list(precisions), gaps, iterations, logliks, mean, n, names, sample)


def read_rows(x: Features) -> tuple[Floats, Names]:
    """Dense rows, and the names of their columns."""
    rows, preprocessor = read_x(x)
    names = preprocessor.names
    n, p = rows.shape
    if n < 2 or p < 1:
        raise ValueError(f"x needs at least 2 rows and 1 column, but has shape {rows.shape}")
    require_room_for_graph(p)
    require_finite(rows, "x", names)
    return as_numbers(rows, "x"), names


def moments(rows: Floats, names: Names = None) -> tuple[Floats, Floats]:
    deviations = rows - rows[0]  # exactly 0 in a constant column
    deviations -= (shift := deviations.mean(axis=0))
    with np.errstate(over="ignore", invalid="ignore"):
        s = deviations.T @ deviations / len(rows)
    if not np.isfinite(s.diagonal()).all():
        column = column_label(s.diagonal().argmax(), names)
        raise ValueError(f"{column} of x is too large to square; rescale it")
    return rows[0] + shift, s


def _grid(sample: Sample, given: Any, count: Any, ratio: Any) -> Floats:
    if given is not None:
        rhos = -np.sort(-as_finite_vector(given, "rho"))
        if not rhos.size or rhos[-1] < 0:
            raise ValueError(f"rho must hold one or more values, each at least 0, not {given!r}")
        return rhos
    ratio = as_number(ratio, "rho_min_ratio", above=0, below=1)
    count = as_integer(count, "nrho", least=1, most=MOST_POINTS)
    require_memory((count, len(sample.s)), "the path", "lower nrho", copies=2)
    fractions = np.geomspace(1, ratio, count)
    top = abs(np.triu(sample.s, 1) / np.outer(sample.scale, sample.scale)).max() * (1 + 1e-12)
    return top * fractions if top else np.zeros(1)
