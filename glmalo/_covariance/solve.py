"""The whole problem: split into connected components, each solved to its share of the gap."""

from contextlib import closing
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from glmalo_cy.support import costs
from glmalo_cy.support.runtime import Runtime

from .._support import Floats, Indices, Mask, map_tasks
from .._support.memory import require_indexable
from .duality import Block, Bounds
from .methods import METHODS, alm_step_cost
from .start import first_bounds

_PATIENCE = 200  # iterations without a clear gain, at least, before a method has stalled


@dataclass(frozen=True)
class Solver:
    method: str
    tol: float  # on the gap, per variable
    maxit: int


class Solved(NamedTuple):
    precision: Floats
    covariance: Floats
    gap: float
    iterations: int  # the most that a component took
    methods: tuple[str, ...]
    components: Indices  # each variable's


def solve(
    s: Floats,
    rho: Floats,
    solver: Solver,
    runtime: Runtime,
    guess: tuple[Floats, Floats] | None = None,
) -> Solved:
    """`s` and `rho` are symmetric, and `guess` is a precision and a covariance."""
    s, variances = _by_columns(s).T, s.diagonal() + rho.diagonal()  # rows are gathered below
    count, labels = connected_components(_graph(abs(s) > rho), directed=False)
    groups = np.split(labels.argsort(kind="stable"), np.bincount(labels).cumsum()[:-1])
    groups = sorted((group for group in groups if len(group) > 1), key=len, reverse=True)
    precision = np.diag(1 / variances)
    covariance = np.diag(variances)

    def task(group: Indices, runtime: Runtime) -> tuple[float, int, list[str]]:
        at: Any = (slice(None),) * 2 if count == 1 else np.ix_(group, group)
        scale = np.outer(sd := np.sqrt(variances[group]), sd)
        block = Block(_by_columns(s[at] / scale), _by_columns(rho[at] / scale))
        np.fill_diagonal(block.s, 1)
        np.fill_diagonal(block.rho, 0)
        start = guess and (_by_columns(guess[0][at] * scale), _by_columns(guess[1][at] / scale))
        bounds = first_bounds(block, start, runtime)
        effort = _improve(bounds, solver, runtime)
        precision[at] = bounds.precision.T / scale
        covariance[at] = bounds.covariance.T * scale
        return bounds.gap, *effort

    if len(groups) > 1 and len(groups[1]) > 50:
        results = map_tasks(task, groups, runtime)
    else:
        results = [task(group, runtime) for group in groups]
    gaps, iterations, methods = zip((0.0, 0, []), *results, strict=True)
    used = tuple(dict.fromkeys(name for names in methods for name in names))
    return Solved(precision, covariance, sum(gaps), max(iterations), used, labels.astype(np.intp))


def _by_columns(symmetric: Floats) -> Floats:
    return symmetric if symmetric.flags.f_contiguous else np.asfortranarray(symmetric.T)


def _graph(edges: Mask) -> sp.csr_array:
    rows, columns = np.divmod(np.flatnonzero(edges), len(edges))
    starts = np.searchsorted(rows, np.arange(len(edges) + 1))
    require_indexable(len(rows), "pairs of variables that the penalty may let in")
    indices = columns.astype(np.intc), starts.astype(np.intc)  # as SciPy's graphs need them
    return sp.csr_array((np.ones(len(rows)), *indices), shape=edges.shape)


def _improve(bounds: Bounds, solver: Solver, runtime: Runtime) -> tuple[int, list[str]]:
    """Gives the iterations and the methods used.

    `auto` sweeps columns, which is nearly always quickest. Once that has stalled or has cost what
    `alm` usually does, the two take turns, with a growing allowance.
    """
    goal = solver.tol * len(bounds.precision)
    used = []
    iterations = 0
    allowance = costs.ALM_STEPS * alm_step_cost(len(bounds.precision))
    turns = ["bcd", "alm"] if solver.method == "auto" else [solver.method]
    stalled: set[str] = set()
    while bounds.gap > goal and iterations < solver.maxit and len(stalled) < len(turns):
        name = next(name for name in turns if name not in stalled)
        turns.sort(key=lambda other: other == name)
        used.append(name)
        least = np.inf
        last_gain = iterations
        with closing(METHODS[name](bounds, goal, runtime)) as steps:
            for work, error in steps:
                iterations += 1
                if error < 0.9 * least:
                    least = error
                    last_gain = iterations
                if iterations > last_gain + max(_PATIENCE, last_gain):
                    stalled.add(name)
                is_due = work > allowance and len(turns) - len(stalled) > 1
                if bounds.gap <= goal or iterations == solver.maxit or name in stalled or is_due:
                    break
        allowance *= 2
    return iterations, used
