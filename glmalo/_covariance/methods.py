"""The three methods that solve the graphical lasso on one component.

    "bcd"     Block coordinate descent (Friedman, Hastie and Tibshirani, 2008). Each column of W in
              turn becomes V b, where V is W without that variable, s is that column of S, and b
              minimises  b'V b / 2 - s'b + sum of rho |b|.
    "greedy"  Greedy coordinate ascent (Scheinberg and Rish, 2009). Each step changes one symmetric
              pair of entries of Theta, in closed form.
    "alm"     Alternating linearisation (Scheinberg, Ma and Goldfarb, 2010). It alternates between a
              proximal step on the likelihood and one on the penalty.

Each is a generator that improves the `Bounds` in place, and yields after every iteration. The
caller decides when to stop, and `goal` is the duality gap that it aims at.
"""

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

# A method yields its work so far, in multiply-adds, and a measure of error that should be falling.
Iterations = Generator[tuple[float, float], None, None]

# The lassos start at this tolerance, which then falls to a share of a sweep's typical change in W.
_FIRST_TOLERANCE = 0.1
_TOLERANCE_SHARE = 0.3
_MOST_UNINTERRUPTED_ORDER = 300  # Ctrl-C does not wait for the eigenvalues of a larger matrix.


def bcd(bounds: Bounds, goal: float, runtime: Runtime) -> Iterations:
    """Run block coordinate descent. An iteration is one sweep over the columns."""
    component = bounds.component
    w = bounds.covariance.copy(order="F")
    p = len(w)
    coefficients = bounds.precision / -bounds.precision.diagonal()
    np.fill_diagonal(coefficients, 0)
    sweeper = ColumnSweeper(component.s, component.rho, w, coefficients, runtime)
    precision = np.empty_like(w)
    gap_per_change = 0.3
    # An inexact column leaves the box by up to the tolerance, so that must not far exceed rho.
    tolerance = min(_FIRST_TOLERANCE, 2 * component.rho.diagonal(1).max() or 1e-4)
    sweeps = 0
    sweeps_since_gap = 0
    while True:
        change = sweeper.sweep(tolerance)
        sweeps += 1
        sweeps_since_gap += 1
        # The gap costs two factorisations, so compute it only if the change in W suggests that the
        # goal is met, or if it is long overdue.
        if change * gap_per_change <= goal or sweeps_since_gap > max(sweeps // 2, 12):
            sweeper.write_precision(precision)
            gap = bounds.update(precision, w)
            sweeps_since_gap = 0
            gap_per_change = min(gap / max(change, 1e-300), 100 * gap_per_change)
        if change == np.inf:  # W has moved too far outside the box, so restart from the best one.
            w[:] = bounds.covariance
            tolerance = tolerance / 100
        tolerance = max(min(tolerance, _TOLERANCE_SHARE * change**0.5 / p), 1e-15)
        try:
            yield sweeper.work, change
        except GeneratorExit:  # The caller has stopped, so record the last sweeps' progress.
            if sweeps_since_gap:
                sweeper.write_precision(precision)
                bounds.update(precision, w)
            return


def greedy(bounds: Bounds, goal: float, runtime: Runtime) -> Iterations:
    """Take greedy steps. An iteration has one for each nonzero of Theta, and at least 20 p."""
    component = bounds.component
    precision = bounds.precision.copy(order="F")
    p = len(precision)
    w = inverse(precision)
    work = 0.0
    stepper = PairStepper(component.s, component.rho, precision, w, runtime)
    while True:
        steps = max(int(np.count_nonzero(precision)), 20 * p)
        stepper.run(steps)
        w[:] = inverse(precision)  # The steps' updates of W accumulate rounding errors.
        bounds.update(precision, w)
        work += steps * p * p
        yield work, bounds.gap


def alm_step_cost(p: int) -> float:
    """Estimate the work of one iteration of `alm`, in the multiply-adds that the kernels count."""
    return p * p * (1.2 * p + 800.0)


def alm(bounds: Bounds, goal: float, runtime: Runtime) -> Iterations:
    """Run alternating linearisation, as a fixed-point iteration on V = X + mu (X^-1 - S).

    X is the dense estimate of Theta, and mu is the step size. Soft thresholding splits V into the
    sparse estimate Y and the clipped rest C, and W = S + C / mu lies in the box. Anderson's method
    accelerates the iteration, for as long as that lowers the residual.
    """
    s = bounds.component.s
    rho = bounds.component.rho
    p = len(s)
    mu = _step_size(eigvalsh(bounds.precision))
    v = bounds.precision + mu * (bounds.covariance - s)
    anderson = Anderson()
    least_norm = np.inf  # of the residuals since Anderson's method last started
    fallback = v  # the plain step from the point with that residual
    for iteration in count(1):
        clipped = np.clip(v, -mu * rho, mu * rho)
        y = v - clipped
        step = partial(_likelihood_step, y - clipped, s, mu)
        x, eigenvalues = interruptible(step, runtime) if p > _MOST_UNINTERRUPTED_ORDER else step()
        residual = 2 * (x - y)
        bounds.update(np.asfortranarray(y), s + clipped / mu)
        norm = float(np.linalg.norm(residual))
        if norm < least_norm:
            least_norm = norm
            fallback = v + residual
        best_mu = _step_size(eigenvalues)
        is_power_of_two = iteration & (iteration - 1) == 0  # So mu changes ever more rarely.
        if is_power_of_two and not 0.5 < best_mu / mu < 2:
            v = y + clipped * (best_mu / mu)
            mu = best_mu
            anderson = Anderson()
            least_norm = np.inf
        elif norm > 2 * least_norm:  # The extrapolation has raised the residual.
            v = fallback
            anderson = Anderson()
            least_norm = np.inf
        else:
            v = anderson.extrapolate(v, v + residual)
        yield iteration * alm_step_cost(p), norm / mu**0.5


def _likelihood_step(point: Floats, s: Floats, mu: float) -> tuple[Floats, Floats]:
    """Minimise tr(S X) - log det X + |X - point|^2 / (2 mu), and return X and its eigenvalues."""
    values, vectors = eigh(point - mu * s, overwrite_a=True, check_finite=False, driver="evd")
    roots = np.sqrt(values**2 + 4 * mu)
    # The two forms are equal, and each is used where it has no cancellation.
    values = np.where(values > 0, (values + roots) / 2, 2 * mu / (roots + abs(values)))
    upper = dsyrk(1, vectors * np.sqrt(values))
    return upper + np.triu(upper, 1).T, values


def _step_size(eigenvalues: Floats) -> float:
    """Choose mu as the inverse of a typical curvature: a product of two of Theta's eigenvalues."""
    logs = np.log(np.maximum(eigenvalues, 1e-3 / len(eigenvalues)))
    return float(np.exp(logs.mean() + (logs.min() + logs.max()) / 2))


METHODS: dict[str, Callable[[Bounds, float, Runtime], Iterations]] = {
    "bcd": bcd,
    "alm": alm,
    "greedy": greedy,
}
