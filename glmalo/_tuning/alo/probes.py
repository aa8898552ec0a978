"""Randomised leverages, for active sets that are too large to factorise.

This builds on RandALO (Nobel, LeJeune and Candès, 2024), and has the notation of `newton`: the
Hessian is H = Z' A Z + P, where A is the loss's curvature in the rows' linear predictors and P is
the penalty's, and K_i = Z_i H^-1 Z_i'. A probe draws e ~ N(0, A) and f ~ N(0, P), and solves for

    u = Z H^-1 (Z' e + f)

by conjugate gradients. For one output, with the leverage h_i = A_i K_i,

    Var(u_i) = K_i    and    Var(e_i - A_i u_i) / A_i = 1 - h_i

The ratio of the two mean squares over the probes estimates K_i / (1 - h_i), and the row's shift is
that ratio times its gradient g_i. Several outputs share one ratio.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.sparse as sp
from scipy.special import polygamma

from glmalo_cy.design.base import Design
from glmalo_cy.loo.sparse_rows import SparseRows
from glmalo_cy.support.runtime import Runtime

from ..._model.design import sums_of_squares
from ..._model.penalty import Curvature
from ..._support import Floats, Indices
from .clusters import cox_loss_shifts
from .conjugate import conjugate_gradients
from .full_fit import FullFit
from .newton import Estimates

_Product = Callable[[Floats], Floats]

_PROBES = 12
_MOST_STEPS = 100
_TOLERANCE = 0.02  # Conjugate gradients end when about this share of x' H x is left to gain.


class _ImplicitHessian:
    """Products with H and with its factors Z and A, at one point of the path.

    Their arguments have the shape (rows or columns) x K x probes.
    """

    def __init__(
        self,
        design: Design,
        columns: Indices,
        a: Floats,
        couples_outputs: bool,
        penalty: Curvature,
        outputs: int,
    ) -> None:
        # A_i is diag(a_i), or diag(a_i) - a_i p_i' for classes with the probabilities p_i.
        self.a = a
        self.couples_outputs = couples_outputs
        self.p: Floats | float = 0.0
        if couples_outputs:
            self.p = a / np.maximum(a.sum(axis=1, keepdims=True), 1e-300)
        # P is diag(penalty_diagonal) - radials' radials.
        self.penalty_diagonal = (penalty.diagonal * penalty.free).reshape(-1, outputs, 1)
        self._radials = _by_norm(penalty.radial * penalty.free, penalty.owner)
        self._free = penalty.free.reshape(-1, outputs, 1)
        self._n = design.n
        self._product, self._transposed_product = _design_products(design, columns)

    def times(self, v: Floats) -> Floats:
        """Compute H v."""
        image = self.times_z_transposed(self.times_a(self.times_z(v))) + self.penalty_diagonal * v
        radials = self._radials
        if radials.nnz:
            image -= (radials.T @ (radials @ v.reshape(radials.shape[1], -1))).reshape(v.shape)
        return image

    def times_a(self, v: Floats) -> Floats:
        if self.couples_outputs:
            return self.a * (v - (self.p * v).sum(axis=1, keepdims=True))
        return self.a * v

    def times_z(self, v: Floats) -> Floats:
        return self._product(v.reshape(len(v), -1)).reshape(self._n, v.shape[1], -1)

    def times_z_transposed(self, v: Floats) -> Floats:
        """Compute Z' v, with zeros for the coefficients that are not free."""
        flat = v.reshape(self._n, -1)
        return self._transposed_product(flat).reshape(-1, *v.shape[1:]) * self._free


def probe(full: FullFit, seed: int, out: Estimates, point: int, runtime: Runtime) -> None:
    """Estimate every row's shifts and leverage at one point, and write them into `out`."""
    n, outputs, _ = full.shape
    design = full.objective.design.twin(runtime)
    kernel = full.loss.kernel(exact=True)
    is_coupled = kernel.couples_outputs
    _, gradient, a = kernel.derivatives(full.eta[..., point])
    a = a[:, :, None]
    used = full.used([point])
    columns = full.columns[used]
    penalty = full.objective.penalty
    terms = penalty.terms.take(columns)
    theta = full.theta[used, :, point].ravel()
    curvature = penalty.curvature(terms, theta, full.lambdas[point], exact=False)
    hessian = _ImplicitHessian(design, columns, a, is_coupled, curvature, outputs)

    # Draw e and f.
    rng = np.random.default_rng([seed, point])
    e = rng.standard_normal((n, outputs, _PROBES))
    e *= np.sqrt(a)
    if is_coupled:
        e -= hessian.p * e.sum(axis=1, keepdims=True)
    right_side = hessian.times_z_transposed(e)
    right_side = right_side + _draw_for_penalty(curvature, rng).reshape(-1, outputs, _PROBES)

    # Solve for u. The diagonal of H is the preconditioner, since it varies much between columns:
    # rare words, for example, often lie in rows of little curvature.
    variances = a * (1 - hessian.p)  # the diagonal of each A_i
    row_squares, diagonal = sums_of_squares(design, columns[1:], variances[..., 0])
    of_intercept = variances[..., 0].sum(axis=0)
    diagonal = np.maximum(np.vstack([of_intercept, diagonal]), 1e-8 * of_intercept.max() + 1e-300)
    diagonal = diagonal[..., None] + hessian.penalty_diagonal
    u = hessian.times_z(_solve_approximately(hessian.times, right_side, diagonal))
    if is_coupled:
        u -= u.mean(axis=1, keepdims=True)

    # Estimate K_i / (1 - h_i).
    rank = outputs - 1 if is_coupled else outputs
    has_curvature = a.sum(axis=(1, 2)) > 0
    e -= hessian.times_a(u)
    rank_less_leverage = (_mean_squares(e) / np.maximum(a[..., 0], 1e-300)).sum(axis=1)
    ratio = _mean_squares(u).sum(axis=1) / np.where(has_curvature, rank_less_leverage, rank)
    # The log of a ratio of two independent chi-squares has this variance.
    log_variance = 2 * polygamma(1, _PROBES * rank / 2)
    ratio = _shrink_to_trend(ratio, 1 + row_squares, log_variance)

    odds = ratio * variances.sum(axis=(1, 2)) / (rank if is_coupled else 1)  # h / (1 - h)
    out.leverage[:, point] = rank * odds / (1 + odds)
    shifts = ratio[:, None] * gradient
    out.shifts[:, :-1, point] = shifts
    if full.couples_rows:
        out.shifts[:, -1, point] = cox_loss_shifts(a[:, 0, 0], gradient[:, 0], shifts[:, 0])


def _design_products(design: Design, columns: Indices) -> tuple[_Product, _Product]:
    """Give functions that multiply by Z[:, columns], and by its transpose."""
    if design.has_sparse_columns and len(columns) < design.n:
        rows = SparseRows(design, columns)
        return rows.product, rows.transposed_product
    return partial(design.product, columns), partial(design.transposed_product, columns)


def _mean_squares(values: Floats) -> Floats:
    """Average the squares over the probes."""
    return np.einsum("iks,iks->ik", values, values) / _PROBES


def _by_norm(values: Floats, owner: Indices) -> sp.csr_array:
    """Arrange the coefficients' `values` in a sparse matrix, with a row for each penalised norm."""
    in_a_norm = np.nonzero(owner >= 0)
    shape = (owner.max() + 2, owner.shape[-1])
    return sp.csr_array((values[in_a_norm], (owner[in_a_norm], in_a_norm[-1])), shape)


def _draw_for_penalty(curvature: Curvature, rng: np.random.Generator) -> Floats:
    """Draw f ~ N(0, P), as coefficients x probes.

    A norm's part of P is D - r r', for D = diag(across) and r = radial. With v = D^-1/2 r, that
    part has the square root D^1/2 (I - v v' / (1 + sqrt(1 - v'v))).
    """
    free = curvature.free
    draws = np.sqrt(curvature.ridge)[:, None] * rng.standard_normal((len(free), _PROBES))
    levels = zip(curvature.across, curvature.radial, curvature.owner, strict=True)
    for across, radial, owner in levels:  # One level has the columns' norms, and one the groups'.
        if across.any():
            v = _by_norm(radial * free / np.sqrt(np.maximum(across, 1e-300)), owner)
            noise = rng.standard_normal(draws.shape)
            remainder = 1 - v.power(2) @ np.ones(len(free))
            noise -= v.T @ (v @ noise / (1 + np.sqrt(np.maximum(remainder, 0)))[:, None])
            draws += np.sqrt(across)[:, None] * noise
    return draws * free[:, None]


def _solve_approximately(product: _Product, b: Floats, diagonal: Floats) -> Floats:
    """Solve H x = b for each probe, until further steps would add little to x' H x."""
    total_gain = 0.0
    for count, iterate in enumerate(conjugate_gradients(product, b, diagonal), 1):
        total_gain += iterate.gain
        if iterate.gain * count < _TOLERANCE * total_gain or count == _MOST_STEPS:
            break
    return iterate.solution


def _shrink_to_trend(ratio: Floats, row_squares: Floats, log_variance: float) -> Floats:
    """Remove most of the probes' noise from the ratios, since it would inflate every loss.

    The rows' sums of squares largely determine their ratios, so the log ratios are fitted by a
    quadratic in the logs of those sums. The residuals are then shrunk by the share of their
    variance that the probes' known `log_variance` explains.
    """
    logs = np.log(np.maximum(ratio, 1e-300))
    log_squares = np.log(row_squares)
    basis = np.vander(log_squares - log_squares.mean(), 3)
    trend = basis @ np.linalg.lstsq(basis, logs, rcond=1e-8)[0]
    residuals = logs - trend
    signal_share = max(1 - log_variance / max(np.var(residuals), 1e-300), 0)
    return np.exp(trend + signal_share * residuals)
