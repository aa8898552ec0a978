"""`graphical_lasso`."""

from typing import Any

from numpy.typing import ArrayLike

from .._input.containers import column_names
from .._input.options import as_jobs
from .._input.scalars import as_flag
from .._support import ConvergenceWarning, Names, thread_budget, warn
from .checks import penalty_matrix, read_covariance, read_penalty, read_solver
from .result import GraphFit
from .solve import Solved, Solver, solve


def graphical_lasso(
    s: ArrayLike,
    rho: ArrayLike,
    penalize_diagonal: bool = True,
    method: str = "auto",
    *,
    tol: float = 1e-7,
    maxit: int = 10_000,
    n_jobs: int | None = None,
) -> GraphFit:
    """Estimate a sparse inverse covariance, as R's ``glasso`` does.

    It maximises ``log det(P) - trace(s @ P) - sum(rho * |P|)`` over positive definite ``P``.

    Parameters
    ----------
    s : array or data frame, shape (p, p)
        A covariance or correlation matrix, which may be singular.
    rho : float, or array_like of shape (p,) or (p, p)
        An infinite entry forces a zero. A vector means ``sqrt(rho[i] * rho[j])``.
    penalize_diagonal : bool
    method : {"auto", "bcd", "alm", "greedy"}
        Block coordinate descent, alternating linearisation, or greedy steps on single pairs. All
        reach the same optimum. ``"auto"`` starts with the first, and turns to the second if that
        proves slow.
    tol : float
        The duality gap to reach, per variable. Errors in the entries go with its square root.
    maxit : int
        The most iterations for each connected component.
    n_jobs : int, optional
        Threads, over which components are shared out.

    Returns
    -------
    GraphFit

    Raises
    ------
    ValueError
        If no optimum exists, as with ``rho=0`` and a singular `s`.

    Warns
    -----
    ConvergenceWarning
        If the gap was not reached. The result is still positive definite, and has its true gap.

    Examples
    --------
    >>> import glmalo
    >>> s = [[1, 0.6, 0.36], [0.6, 1, 0.6], [0.36, 0.6, 1]]
    >>> [edge[:2] for edge in sorted(glmalo.graphical_lasso(s, 0.3).edges)]
    [(0, 1), (1, 2)]
    """
    solver = read_solver(method, tol, maxit)
    matrix = read_covariance(s)
    given = read_penalty(rho, len(matrix), column_names(s))
    penalty = penalty_matrix(matrix, given, as_flag(penalize_diagonal, "penalize_diagonal"))
    with thread_budget(as_jobs(n_jobs)) as runtime:
        solved = solve(matrix, penalty, solver, runtime)
    return present(solved, solver, given.copy() if given.ndim else float(given), column_names(s))


def present(solved: Solved, solver: Solver, rho: Any, names: Names) -> GraphFit:
    converged = check_gap(solved.gap, solved.iterations, len(solved.precision), solver)
    return GraphFit(**solved._asdict(), converged=converged, rho=rho, variable_names=names)


def check_gap(gap: float, iterations: int, p: int, solver: Solver, where: str = "") -> bool:
    if gap <= solver.tol * p:
        return True
    cause = "the solver could make no more progress"
    if iterations >= solver.maxit:
        cause = f"maxit={solver.maxit} iterations were not enough"
    warn(
        f"{where}{cause}; the duality gap is {gap:.3g}, above {solver.tol * p:.3g}",
        ConvergenceWarning,
    )
    return False
