"""Solving the graphical lasso one connected component at a time (Mazumder and Hastie, 2012).

The solution has the same connected components as the graph whose edges are the pairs with
|S_ij| > rho_ij. So each component is a problem of its own, and is solved to its share of the gap.
"""

from collections import deque
from contextlib import closing
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from glmalo_cy.support import costs
from glmalo_cy.support.runtime import Runtime

from .._support import Floats, Indices, Mask, map_tasks
from .._support.memory import require_indexable
from .duality import Bounds, Component
from .methods import METHODS, alm_step_cost
from .start import Guess, initial_bounds

_PATIENCE = 200  # A method has stalled after at least so many iterations without a clear gain.
_MOST_UNTHREADED_SIZE = 50  # Threads are used only if two components have more variables.


@dataclass(frozen=True)
class Solver:
    """The user's settings for the solver."""

    method: str
    tol: float  # the duality gap to reach, per variable
    maxit: int


class Solution(NamedTuple):
    """The result at one penalty, with the fields that `GraphFit` describes."""

    precision: Floats
    covariance: Floats
    gap: float
    iterations: int
    methods: tuple[str, ...]
    components: Indices


class _ComponentResult(NamedTuple):
    """How well one component was solved, and by what work."""

    gap: float
    iterations: int
    methods: list[str]


def solve(
    s: Floats, rho: Floats, solver: Solver, runtime: Runtime, guess: Guess | None = None
) -> Solution:
    """Solve the graphical lasso for symmetric matrices `s` and `rho`, starting from any `guess`."""
    variances = s.diagonal() + rho.diagonal()
    s = _column_major(s).T  # The components gather its rows, so row-major order is quickest.
    count, labels = connected_components(_as_sparse_graph(abs(s) > rho), directed=False)
    components = np.split(labels.argsort(kind="stable"), np.bincount(labels).cumsum()[:-1])
    # These diagonal matrices already solve each component that has a single variable.
    precision = np.diag(1 / variances)
    covariance = np.diag(variances)
    components = [variables for variables in components if len(variables) > 1]
    components.sort(key=len, reverse=True)

    def solve_component(variables: Indices, runtime: Runtime) -> _ComponentResult:
        """Scale one component and solve it, and write its entries of the two matrices."""
        entries = np.s_[:, :] if count == 1 else np.ix_(variables, variables)
        sd = np.sqrt(variances[variables])
        scale = np.outer(sd, sd)
        component = Component(
            _column_major(s[entries] / scale), _column_major(rho[entries] / scale)
        )
        np.fill_diagonal(component.s, 1)
        np.fill_diagonal(component.rho, 0)
        start = None
        if guess is not None:
            start = Guess(
                _column_major(guess.precision[entries] * scale),
                _column_major(guess.covariance[entries] / scale),
            )
        bounds = initial_bounds(component, start, runtime)
        result = _close_gap(bounds, solver, runtime)
        precision[entries] = bounds.precision.T / scale
        covariance[entries] = bounds.covariance.T * scale
        return result

    if len(components) > 1 and len(components[1]) > _MOST_UNTHREADED_SIZE:
        results = map_tasks(solve_component, components, runtime)
    else:
        results = [solve_component(variables, runtime) for variables in components]
    return Solution(
        precision,
        covariance,
        gap=sum((result.gap for result in results), 0.0),
        iterations=max((result.iterations for result in results), default=0),
        methods=tuple(dict.fromkeys(name for result in results for name in result.methods)),
        components=labels.astype(np.intp),
    )


def _column_major(symmetric: Floats) -> Floats:
    """Put a symmetric matrix in column-major order, without a copy if it is contiguous."""
    return symmetric if symmetric.flags.f_contiguous else np.asfortranarray(symmetric.T)


def _as_sparse_graph(edges: Mask) -> sp.csr_array:
    """Compress an adjacency matrix, with the 32-bit indices that SciPy's graph routines need."""
    rows, columns = np.divmod(np.flatnonzero(edges), len(edges))
    starts = np.searchsorted(rows, np.arange(len(edges) + 1))
    require_indexable(len(rows), "pairs of variables that the penalty may let in")
    arrays = np.ones(len(rows)), columns.astype(np.intc), starts.astype(np.intc)
    return sp.csr_array(arrays, shape=edges.shape)


def _close_gap(bounds: Bounds, solver: Solver, runtime: Runtime) -> _ComponentResult:
    """Improve the bounds until the gap is small enough, `maxit` is reached or all methods stall.

    "auto" starts with `bcd`, which is nearly always quickest. Once that has cost what `alm` usually
    does, the two take turns, and each turn may do twice the work of the last. A method that stalls
    gets no further turn.
    """
    p = len(bounds.precision)
    goal = solver.tol * p
    work_per_turn = costs.ALM_STEPS * alm_step_cost(p)
    queue = deque(["bcd", "alm"] if solver.method == "auto" else [solver.method])
    used = []
    iterations = 0
    while queue and bounds.gap > goal and iterations < solver.maxit:
        name = queue.popleft()
        used.append(name)
        least_error = np.inf
        last_gain = iterations
        with closing(METHODS[name](bounds, goal, runtime)) as method:
            for work, error in method:
                iterations += 1
                if error < 0.9 * least_error:
                    least_error = error
                    last_gain = iterations
                has_stalled = iterations > last_gain + max(_PATIENCE, last_gain)
                if has_stalled:
                    break
                turn_is_over = work > work_per_turn and len(queue) > 0
                if bounds.gap <= goal or iterations == solver.maxit or turn_is_over:
                    queue.append(name)
                    break
        work_per_turn *= 2
    return _ComponentResult(bounds.gap, iterations, used)
