"""Leverages by random probes, for active sets that are too large to factorise.

Give each row a random force e_i ~ N(0, A_i), and the penalty one likewise. The response is
y = Z H^-1 (Z' e + ...), with Var y_i = K_i and Var (e_i - A_i y_i) = A_i - A_i K_i A_i.
Their ratio estimates K_i / (1 - h_i), which turns a row's gradient into its shift.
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

Product = Callable[[Floats], Floats]

_PROBES = 12
_MOST_STEPS = 100
_TOLERANCE = 0.02


def probe(full: FullFit, seed: int, out: Estimates, point: int, runtime: Runtime) -> None:
    (n, outputs, _), design = full.shape, full.objective.design.twin(runtime)
    kernel = full.loss.kernel(exact=True)
    _, gradient, a = kernel.derivatives(full.eta[..., point])
    a = a[:, :, None]
    coupled = kernel.couples_outputs
    p = a / np.maximum(a.sum(axis=1, keepdims=True), 1e-300) if coupled else 0.0
    columns = full.columns[used := full.used([point])]
    penalty = full.objective.penalty
    terms = penalty.terms.take(columns)
    theta = full.theta[used, :, point].ravel()
    curvature = penalty.curvature(terms, theta, full.lambdas[point], exact=False)
    free, diagonal = (
        part.reshape(-1, outputs, 1)
        for part in (curvature.free, curvature.diagonal * curvature.free)
    )
    radials = _by_norm(curvature.radial * curvature.free, curvature.owner)
    product, transposed_product = _products(design, columns)

    def hessian(v: Floats) -> Floats:
        image = backward(curve(forward(v))) + diagonal * v
        if radials.nnz:
            image -= (radials.T @ (radials @ v.reshape(radials.shape[1], -1))).reshape(v.shape)
        return image

    def curve(v: Floats) -> Floats:
        return a * (v - (p * v).sum(axis=1, keepdims=True)) if coupled else a * v

    def forward(v: Floats) -> Floats:
        return product(v.reshape(len(v), -1)).reshape(n, outputs, -1)

    def backward(v: Floats) -> Floats:
        return transposed_product(v.reshape(n, -1)).reshape(-1, *v.shape[1:]) * free

    rng = np.random.default_rng([seed, point])
    forces = rng.standard_normal((n, outputs, _PROBES))
    forces *= np.sqrt(a)
    if coupled:
        forces -= p * forces.sum(axis=1, keepdims=True)
    pushes = backward(forces) + _penalty_forces(curvature, rng).reshape(-1, outputs, _PROBES)
    variances = a * (1 - p)  # the diagonal of each A_i
    by_row, by_column = sums_of_squares(design, columns[1:], variances[..., 0])
    # H's diagonal preconditions it. Rare words often lie in rows of little curvature.
    totals = variances[..., 0].sum(axis=0)
    by_column = np.maximum(np.vstack([totals, by_column]), 1e-8 * totals.max() + 1e-300)
    y = forward(_roughly_solved(hessian, pushes, by_column[..., None] + diagonal))
    if coupled:
        y -= y.mean(axis=1, keepdims=True)
    rank = outputs - coupled
    curved = a.sum(axis=(1, 2)) > 0
    forces -= curve(y)
    rest = (_mean_squares(forces) / np.maximum(a[..., 0], 1e-300)).sum(axis=1)
    ratio = _mean_squares(y).sum(axis=1) / np.where(curved, rest, rank)
    ratio = _shrunk(ratio, 1 + by_row, 2 * polygamma(1, _PROBES * rank / 2))
    odds = ratio * variances.sum(axis=(1, 2)) / (rank if coupled else 1)
    out.leverage[:, point] = rank * odds / (1 + odds)
    out.shifts[:, :-1, point] = shifts = ratio[:, None] * gradient
    if full.couples_rows:
        out.shifts[:, -1, point] = cox_loss_shifts(a[:, 0, 0], gradient[:, 0], shifts[:, 0])


def _products(design: Design, columns: Indices) -> tuple[Product, Product]:
    """With Z[:, columns], and with its transpose."""
    if design.has_sparse_columns and len(columns) < design.n:
        rows = SparseRows(design, columns)
        return rows.product, rows.transposed_product
    return partial(design.product, columns), partial(design.transposed_product, columns)


def _mean_squares(values: Floats) -> Floats:
    """Over the probes."""
    return np.einsum("iks,iks->ik", values, values) / _PROBES


def _by_norm(values: Floats, owner: Indices) -> sp.csr_array:
    """A row for each norm, with its coefficients' values."""
    owned = np.nonzero(owner >= 0)
    shape = owner.max() + 2, owner.shape[-1]
    return sp.csr_array((values[owned], (owner[owned], owned[-1])), shape)


def _penalty_forces(curvature: Curvature, rng: np.random.Generator) -> Floats:
    """Their covariance is the penalty's Hessian. With D = diag(across) and u = D^-1/2 radial, a
    norm's part has the root D^1/2 (I - u u' / (1 + sqrt(1 - u'u)))."""
    free, ridge, *levels = curvature
    forces = np.sqrt(ridge)[:, None] * rng.standard_normal((len(free), _PROBES))
    for across, radial, owner in zip(*levels, strict=True):
        if across.any():
            u = _by_norm(radial * free / np.sqrt(np.maximum(across, 1e-300)), owner)
            noise = rng.standard_normal(forces.shape)
            rest = 1 - u.power(2) @ np.ones(len(free))
            noise -= u.T @ (u @ noise / (1 + np.sqrt(np.maximum(rest, 0)))[:, None])
            forces += np.sqrt(across)[:, None] * noise
    return forces * free[:, None]


def _roughly_solved(product: Product, b: Floats, diagonal: Floats) -> Floats:
    """Solve for each last index of b, until the steps add little to x' H x."""
    energy = 0.0
    for count, step in enumerate(conjugate_gradients(product, b, diagonal), 1):
        energy += step.gain
        if step.gain * count < _TOLERANCE * energy or count == _MOST_STEPS:
            break
    return step.solution


def _shrunk(ratio: Floats, norms: Floats, noise: float) -> Floats:
    """The logs of the ratios have a known noise. Keep only the rest of their scatter about a fit
    on the row norms, which largely set them, or the noise would inflate every loss."""
    logs = np.log(np.maximum(ratio, 1e-300))
    basis = np.vander(np.log(norms) - np.log(norms).mean(), 3)
    trend = basis @ np.linalg.lstsq(basis, logs, rcond=1e-8)[0]
    kept = max(1 - noise / max(np.var(logs - trend), 1e-300), 0)
    return np.exp(trend + kept * (logs - trend))
