"""The function `graphical_lasso`, which fits one penalty to a covariance matrix."""

from numpy.typing import ArrayLike

from .._input.containers import column_names
from .._input.options import as_jobs
from .._input.scalars import as_flag
from .._support import ConvergenceWarning, Floats, Names, thread_budget, warn
from .checks import penalty_matrix, read_covariance, read_penalty, read_solver
from .result import GraphFit
from .solve import Solution, Solver, solve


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
        The penalty. An infinite entry off the diagonal forces a zero. A vector gives entry (i, j)
        the penalty ``sqrt(rho[i] * rho[j])``.
    penalize_diagonal : bool
        Whether the penalty also applies to the diagonal of ``P``, as it does in R.
    method : {"auto", "bcd", "alm", "greedy"}
        Block coordinate descent, alternating linearisation, or greedy steps on single pairs. All
        reach the same optimum. ``"auto"`` starts with the first, and turns to the second if that
        proves slow.
    tol : float
        The duality gap to reach, per variable. Errors in the entries scale with its square root.
    maxit : int
        The most iterations for each connected component.
    n_jobs : int, optional
        The number of threads, among which the connected components are shared.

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
    names = column_names(s)
    checked_rho = read_penalty(rho, len(matrix), names)
    penalty = penalty_matrix(matrix, checked_rho, as_flag(penalize_diagonal, "penalize_diagonal"))
    with thread_budget(as_jobs(n_jobs)) as runtime:
        solution = solve(matrix, penalty, solver, runtime)
    reported_rho = checked_rho.copy() if checked_rho.ndim else float(checked_rho)
    return as_graph_fit(solution, solver, reported_rho, names)


def as_graph_fit(solution: Solution, solver: Solver, rho: float | Floats, names: Names) -> GraphFit:
    """Make the user's result from a solution, with a warning if it has not converged."""
    converged = check_gap(solution.gap, solution.iterations, len(solution.precision), solver)
    return GraphFit(**solution._asdict(), converged=converged, rho=rho, variable_names=names)


def check_gap(gap: float, iterations: int, p: int, solver: Solver, where: str = "") -> bool:
    """Tell whether a fit has converged. If not, give a warning that begins with `where`."""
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
