"""The graphical lasso from data, along a path of rho on which each fit warm-starts the next."""

from collections.abc import Iterator
from dataclasses import dataclass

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
from .api import as_graph_fit, check_gap
from .checks import penalty_matrix, read_solver, require_room_for_graph
from .duality import inverse, log_det
from .result import GraphFit
from .solve import Solution, Solver, solve
from .start import Guess


@dataclass(frozen=True)
class Sample:
    """A sample covariance, with the settings for fitting it at any rho."""

    s: Floats
    scale: Floats  # Entry (i, j) has the penalty rho scale_i scale_j.
    penalize_diagonal: bool
    solver: Solver

    def solve(self, rho: float, guess: Guess | None, runtime: Runtime) -> Solution:
        penalty = rho * np.outer(self.scale, self.scale)
        penalty = penalty_matrix(self.s, penalty, self.penalize_diagonal)
        return solve(self.s, penalty, self.solver, runtime, guess)

    def warm_start(self, precision: Floats, covariance: Floats, ratio: float) -> Guess:
        """Adapt a solution to a penalty that is `ratio` times its own.

        For a smaller penalty W moves towards S, which keeps it feasible and positive definite.
        """
        return Guess(precision, self.s + min(ratio, 1) * (covariance - self.s))

    def solve_path(self, rhos: Floats, runtime: Runtime) -> Iterator[Solution]:
        """Yield the solution at each of the descending `rhos`."""
        guess = None
        for rho, next_rho in zip(rhos, np.append(rhos[1:], 0), strict=True):
            solution = self.solve(rho, guess, runtime)
            yield solution
            guess = self.warm_start(solution.precision, solution.covariance, next_rho / (rho or 1))


def deviance(s: Floats, precision: Floats) -> float:
    """Compute -2 times the gaussian log-likelihood per row, for rows whose second moment is `s`."""
    return float(np.vdot(s, precision)) - log_det(precision) + len(s) * np.log(2 * np.pi)


@dataclass(frozen=True, repr=False, eq=False)
class GraphPath(Result):
    """Sparse inverse covariances at L values of rho, from `graphical_lasso_path`.

    Attributes
    ----------
    rho : ndarray, shape (L,)
        The penalties, in descending order.
    precisions : list of scipy.sparse.csc_array
        The inverse covariance at each penalty, on the scale of x.
    nedges, gap, iterations : ndarray, shape (L,)
        The number of edges, the duality gap and the iterations of each fit.
    loglik : ndarray, shape (L,)
        The gaussian log-likelihood of the training rows.
    mean : ndarray, shape (p,)
        The means of the columns of x.
    nobs : int
        The number of rows.
    variable_names : tuple of str or None
        The names of the columns, if x has any.
    """

    rho: Floats
    precisions: list[sp.csc_array]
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
            The penalty, which need not be on the path.

        Returns
        -------
        GraphFit

        Examples
        --------
        >>> import numpy as np, glmalo
        >>> x = np.random.default_rng(0).standard_normal((200, 4)).cumsum(axis=1)
        >>> glmalo.graphical_lasso_path(x).at(0.3).precision.shape
        (4, 4)
        """
        rho = as_number(rho, "rho")
        if rho < 0:
            raise ValueError(f"rho must be at least 0, not {rho:g}")
        nearest = abs(self.rho - rho).argmin()
        precision = self.precisions[nearest].toarray()
        sample = self._sample
        with thread_budget(None) as runtime:
            guess = sample.warm_start(precision, inverse(precision), rho / (self.rho[nearest] or 1))
            solution = sample.solve(rho, guess, runtime)
        return as_graph_fit(solution, sample.solver, rho, self.variable_names)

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
        The data, whose covariance is computed with the divisor n.
    rho : array_like, optional
        The penalties. By default they descend from the least one that gives no edges.
    nrho : int
        The length of that default grid.
    rho_min_ratio : float, optional
        The default grid's last value over its first. By default it is 0.1 if n < p, and else 0.01.
    standardize : bool
        Whether rho applies to the correlations. Results are on the scale of x either way.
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
    n, p = rows.shape
    mean, s = mean_and_covariance(rows, names)
    sd = np.sqrt(s.diagonal())
    standardize = as_flag(standardize, "standardize")
    if standardize and not sd.all():
        column = column_label(sd.argmin(), names)
        raise ValueError(f"{column} of x is constant, so it has no correlations; drop it")
    penalize_diagonal = as_flag(penalize_diagonal, "penalize_diagonal")
    solver = read_solver(method, tol, maxit)
    sample = Sample(s, sd if standardize else np.ones(p), penalize_diagonal, solver)
    if rho_min_ratio is None:
        rho_min_ratio = 0.1 if n < p else 0.01
    rhos = _default_grid(sample, nrho, rho_min_ratio) if rho is None else _read_grid(rho)

    precisions: list[sp.csc_array] = []
    gaps = np.empty(len(rhos))
    iterations = np.empty(len(rhos), dtype=np.intp)
    logliks = np.empty(len(rhos))
    with thread_budget(as_jobs(n_jobs)) as runtime, stage("Path", len(rhos)) as progress:
        progress.count = precisions.__len__
        for k, solution in enumerate(sample.solve_path(rhos, runtime)):
            check_gap(solution.gap, solution.iterations, p, solver, f"at rho={rhos[k]:.3g}, ")
            gaps[k] = solution.gap
            iterations[k] = solution.iterations
            logliks[k] = -n / 2 * deviance(s, solution.precision)
            precisions.append(sp.csc_array(solution.precision))
    return GraphPath(rhos, precisions, gaps, iterations, logliks, mean, n, names, sample)


def read_rows(x: Features) -> tuple[Floats, Names]:
    """Check x, and return it as a dense matrix, with the names of its columns."""
    rows, preprocessor = read_x(x)
    names = preprocessor.names
    n, p = rows.shape
    if n < 2 or p < 1:
        raise ValueError(f"x needs at least 2 rows and 1 column, but has shape {rows.shape}")
    require_room_for_graph(p)
    require_finite(rows, "x", names)
    return as_numbers(rows, "x"), names


def mean_and_covariance(rows: Floats, names: Names = None) -> tuple[Floats, Floats]:
    """Compute the columns' means, and their covariance with the divisor n."""
    deviations = rows - rows[0]  # This makes a constant column exactly 0.
    mean_deviation = deviations.mean(axis=0)
    deviations -= mean_deviation
    with np.errstate(over="ignore", invalid="ignore"):
        s = deviations.T @ deviations / len(rows)
    if not np.isfinite(s.diagonal()).all():
        column = column_label(s.diagonal().argmax(), names)
        raise ValueError(f"{column} of x is too large to square; rescale it")
    return rows[0] + mean_deviation, s


def _read_grid(rho: ArrayLike) -> Floats:
    """Check the user's penalties, and sort them in descending order."""
    rhos = -np.sort(-as_finite_vector(rho, "rho"))
    if not rhos.size or rhos[-1] < 0:
        raise ValueError(f"rho must hold one or more values, each at least 0, not {rho!r}")
    return rhos


def _default_grid(sample: Sample, nrho: object, rho_min_ratio: object) -> Floats:
    """Make a geometric grid that descends from the least rho at which there is no edge."""
    ratio = as_number(rho_min_ratio, "rho_min_ratio", above=0, below=1)
    count = as_integer(nrho, "nrho", least=1, most=MOST_POINTS)
    require_memory((count, len(sample.s)), "the path", "lower nrho", copies=2)
    largest_entry = abs(np.triu(sample.s, 1) / np.outer(sample.scale, sample.scale)).max()
    rho_max = largest_entry * (1 + 1e-12)  # The margin keeps rounding from letting an edge in.
    return rho_max * np.geomspace(1, ratio, count) if rho_max else np.zeros(1)
