"""The three methods. Each is a generator that improves the bounds, and yields once an iteration."""

from collections.abc import Callable, Generator
from functools import partial
from itertools import count

import numpy as np
from scipy.linalg import eigh, eigvalsh
from scipy.linalg.blas import dsyrk

from glmalo_cy.graph.columns import ColumnSweeper
from glmalo_cy.graph.pairs import PairStepper
from glmalo_cy.solver.anderson import Anderson
from glmalo_cy.support.runtime import Runtime

from .._support import Floats, interruptible
from .duality import Bounds, inverse

# Yields the work so far, in multiply-adds, and a measure of its error that should keep falling.
Steps = Generator[tuple[float, float], None, None]

# The lassos' tolerance: at first, and then as a share of the last sweep's typical change in W
_FIRST_TOLERANCE = 0.1
_TOLERANCE_SHARE = 0.3
_LEAST_LONG_ORDER = 300  # of an eigendecomposition that Ctrl-C should not have to wait for


def bcd(bounds: Bounds, goal: float, runtime: Runtime) -> Steps:
    """An iteration is one sweep over the columns."""
    block = bounds.block
    w = bounds.covariance.copy(order="F")
    p = len(bounds.covariance)
    coefficients = bounds.precision / -bounds.precision.diagonal()
    np.fill_diagonal(coefficients, 0)
    sweeper = ColumnSweeper(block.s, block.rho, w, coefficients, runtime)
    precision = np.empty_like(w)
    gap_per_change = 0.3
    # An inexact column leaves the box by up to the tolerance, which must not dwarf the box.
    tolerance = min(_FIRST_TOLERANCE, 2 * block.rho.diagonal(1).max() or 1e-4)
    sweeps = unchecked = 0
    while True:
        change = sweeper.sweep(tolerance)
        sweeps = sweeps + 1
        unchecked = unchecked + 1
        # The gap costs two factorisations, so it is taken when the change says that it may do.
        if change * gap_per_change <= goal or unchecked > max(sweeps // 2, 12):
            sweeper.write_precision(precision)
            gap = bounds.offer(precision, w)
            unchecked = 0
            gap_per_change = min(gap / max(change, 1e-300), 100 * gap_per_change)
        if change == np.inf:  # W had strayed too far from the box
            w[:] = bounds.covariance
            tolerance = tolerance / 100
        tolerance = max(min(tolerance, _TOLERANCE_SHARE * change**0.5 / p), 1e-15)
        try:
            yield sweeper.work, change
        except GeneratorExit:
            if unchecked:
                sweeper.write_precision(precision)
                bounds.offer(precision, w)
            return


def greedy(bounds: Bounds, goal: float, runtime: Runtime) -> Steps:
    """An iteration is as many steps as there are entries in use, and at least 20 a variable."""
    block = bounds.block
    precision = bounds.precision.copy(order="F")
    p = len(bounds.precision)
    w = inverse(precision)
    work = 0.0
    stepper = PairStepper(block.s, block.rho, precision, w, runtime)
    while True:
        stepper.run(steps := max(int(np.count_nonzero(precision)), 20 * p))
        w[:] = inverse(precision)  # rounding builds up in the updates
        bounds.offer(precision, w)
        yield (work := work + steps * p * p), bounds.gap


def alm_step_cost(p: int) -> float:
    """An estimate, in the multiply-adds that the kernels count."""
    return p * p * (1.2 * p + 800.0)


def _linearise(point: Floats, s: Floats, mu: float) -> tuple[Floats, Floats]:
    """The X that minimises tr(S X) - log det X + |X - point|^2 / (2 mu), and its eigenvalues."""
    values, vectors = eigh(point - mu * s, overwrite_a=True, check_finite=False, driver="evd")
    roots = np.sqrt(values**2 + 4 * mu)
    values = np.where(values > 0, (values + roots) / 2, 2 * mu / (roots + abs(values)))
    upper = dsyrk(1, vectors * np.sqrt(values))
    return upper + np.triu(upper, 1).T, values


def alm(bounds: Bounds, goal: float, runtime: Runtime) -> Steps:
    """Alternating linearisation, as a map of V = X + mu (X^-1 - S).

    Soft thresholding splits V into the sparse Y and -mu Lambda, and W = S - Lambda is feasible.
    Steps are accelerated by extrapolation, for as long as that lowers the residual.
    """
    s = bounds.block.s
    rho = bounds.block.rho
    p = len(bounds.precision)
    mu = _step_size(eigvalsh(bounds.precision))
    v = bounds.precision + mu * (bounds.covariance - s)
    anderson = Anderson()
    least = np.inf  # the smallest residual since Anderson's method last started
    fallback = v  # the plain step that followed it
    for steps in count(1):
        pull = np.clip(v, -mu * rho, mu * rho)
        y = v - pull
        step = partial(_linearise, y - pull, s, mu)
        x, values = interruptible(step, runtime) if p > _LEAST_LONG_ORDER else step()
        residual = 2 * (x - y)
        bounds.offer(np.asfortranarray(y), s + pull / mu)
        best, may_change = _step_size(values), steps & (steps - 1) == 0  # ever more rarely
        size = float(np.linalg.norm(residual))
        if size < least:
            least = size
            fallback = v + residual
        if may_change and not 0.5 < best / mu < 2:
            v = y + pull * (best / mu)
            mu = best
            anderson = Anderson()
            least = np.inf
        elif size > 2 * least:  # The extrapolation did harm.
            v = fallback
            anderson = Anderson()
            least = np.inf
        else:
            v = anderson.extrapolate(v, v + residual)
        yield steps * alm_step_cost(p), size / mu**0.5


def _step_size(eigenvalues: Floats) -> float:
    """A typical product of two of the precision's eigenvalues: the inverse of the curvature."""
    logs = np.log(np.maximum(eigenvalues, 1e-3 / len(eigenvalues)))
    return float(np.exp(logs.mean() + (logs.min() + logs.max()) / 2))


METHODS: dict[str, Callable[[Bounds, float, Runtime], Steps]] = {
    "bcd": bcd,
    "alm": alm,
    "greedy": greedy,
}
