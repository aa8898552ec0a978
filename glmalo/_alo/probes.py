"""Leverages by random probes, for active sets that are too large to factorise.

Give each row a random force e_i ~ N(0, A_i), and the penalty one likewise. The response is
y = Z H^-1 (Z' e + ...), with Var y_i = K_i and Var (e_i - A_i y_i) = A_i - A_i K_i A_i.
Their ratio estimates K_i / (1 - h_i), which turns a row's gradient into its shift.
"""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
from scipy.special import polygamma

from glmalo_cy.runtime import Runtime

from .._blocks import MappedBlocks
from .._types import Floats, Indices
from .newton import Estimates
from .setting import Setting

_PROBES, _MOST_STEPS, _TOLERANCE = 12, 100, 0.02


def probe(setting: Setting, seed: int, out: Estimates, point: int, runtime: Runtime) -> None:
    (n, outputs, _), design = setting.shape, setting.design.twin(runtime)
    kernel = setting.objective.family_kernel(exact=True)[0]
    _, gradient, a = kernel.derivatives(setting.eta[..., point])
    a, coupled = a[:, :, None], kernel.couples_outputs
    p = a / np.maximum(a.sum(axis=1, keepdims=True), 1e-300) if coupled else 0.0
    columns, free, penalty_root = _face(setting, point)

    def curve(v: Floats) -> Floats:
        return a * (v - (p * v).sum(axis=1, keepdims=True)) if coupled else a * v

    def forward(v: Floats) -> Floats:
        return design.product(columns, v.reshape(len(v), -1)).reshape(n, outputs, -1)

    def backward(v: Floats) -> Floats:
        return (
            design.transposed_product(columns, v.reshape(n, -1)).reshape(len(columns), outputs, -1)
            * free
        )

    rng = np.random.default_rng([seed, point])
    forces = np.sqrt(a) * rng.standard_normal((n, outputs, _PROBES))
    forces -= p * forces.sum(axis=1, keepdims=True)
    pushes = backward(forces) + penalty_root(rng.standard_normal((len(columns), outputs, _PROBES)))
    diagonal = a.sum() / a.shape[1] + penalty_root(penalty_root(np.ones_like(free, dtype=float)))
    y = forward(
        _conjugate_gradients(
            lambda v: backward(curve(forward(v))) + penalty_root(penalty_root(v)),
            pushes,
            np.maximum(diagonal, a.sum() / a.shape[1]),
        )
    )
    y -= y.mean(axis=1, keepdims=True) * coupled
    rank, curved = outputs - coupled, a.sum(axis=(1, 2)) > 0
    rest = ((forces - curve(y)) ** 2 / np.maximum(a, 1e-300)).sum(axis=1).mean(axis=1)
    ratio = (y**2).sum(axis=1).mean(axis=1) / np.where(curved, rest, rank)
    ratio = _shrunk(ratio, _row_norms(setting, columns), 2 * polygamma(1, _PROBES * rank / 2))
    odds = ratio * (a * (1 - p)).sum(axis=(1, 2)) / (rank if coupled else 1)
    out.leverage[:, point] = rank * odds / (1 + odds)
    out.shifts[:, :-1, point] = shifts = ratio[:, None] * gradient
    if setting.is_cox:  # like a Poisson count, with the risk sets held fixed
        expected, shift = a[:, 0, 0], np.minimum(shifts[:, 0], 20)
        out.shifts[:, -1, point] = expected * np.expm1(shift) - (expected - gradient[:, 0]) * shift


def _face(setting: Setting, point: int) -> tuple[Indices, Floats, Callable[[Floats], Floats]]:
    """The active columns, their free coordinates, and the square root of the penalty's Hessian."""
    used = np.count_nonzero(setting.theta[..., point], axis=1) > 0
    used[0] = True
    columns, theta = setting.columns[used], setting.theta[used, :, point, None]
    l1, l2, lower, upper, _ = setting.table[:, columns, None, None]
    grouped, lambda_ = setting.objective.grouped, setting.lambdas[point]
    free = (lower < theta) & (theta < upper) & ((theta != 0) | (l1 == 0) | grouped)
    radial = np.sqrt(lambda_ * l2) * free
    if not grouped:
        return columns, free, lambda v: radial * v
    norms = np.maximum(np.linalg.norm(theta, axis=1, keepdims=True), 1e-300)
    across, unit = np.sqrt(lambda_ * (l2 + l1 / norms)) * free, theta / norms * free
    return (
        columns,
        free,
        lambda v: across * v + (radial - across) * unit * (unit * v).sum(axis=1, keepdims=True),
    )


def _conjugate_gradients(
    product: Callable[[Floats], Floats], b: Floats, diagonal: Floats
) -> Floats:
    """Solve for each last index of b, until the steps add little to x' H x."""
    x, residual, energy = np.zeros_like(b), b.copy(), 0.0
    direction = residual / diagonal
    progress = np.einsum("jks,jks->s", residual, direction)
    for step in range(_MOST_STEPS):
        image = product(direction)
        length = progress / np.maximum(np.einsum("jks,jks->s", direction, image), 1e-300)
        x += length * direction
        residual -= length * image
        gain = length @ progress
        energy += gain
        if gain * (1 + step) < _TOLERANCE * energy:
            break
        scaled, last = residual / diagonal, progress
        progress = np.einsum("jks,jks->s", residual, scaled)
        direction = scaled + progress / np.maximum(last, 1e-300) * direction
    return x


def _row_norms(setting: Setting, columns: Indices) -> Floats:
    """Each row's sum of squares on the standardised columns, which largely sets its leverage."""
    x, scaling, columns = setting.objective.problem.x, setting.objective.scaling, columns[1:]
    if setting.design is not setting.objective.design:
        return np.ones(x.shape[0])
    centre, weights = scaling.centre[columns], scaling.scale[columns] ** -2.0
    if sp.issparse(x):
        part = x[:, columns]
        return 1 + np.maximum(
            part.power(2) @ weights - 2 * part @ (centre * weights) + centre**2 @ weights, 0
        )
    x = x.values if isinstance(x, MappedBlocks) else x
    blocks = np.array_split(x, len(x) // 256 + 1)
    return 1 + np.concatenate([(block[:, columns] - centre) ** 2 @ weights for block in blocks])


def _shrunk(ratio: Floats, norms: Floats, noise: float) -> Floats:
    """The logs of the ratios have a known noise. Keep only the rest of their scatter about a fit
    on the row norms, or the noise would inflate every loss."""
    logs, basis = (
        np.log(np.maximum(ratio, 1e-300)),
        np.vander(np.log(norms) - np.log(norms).mean(), 3),
    )
    trend = basis @ np.linalg.lstsq(basis, logs, rcond=1e-8)[0]
    kept = max(1 - noise / max(np.var(logs - trend), 1e-300), 0)
    return np.exp(trend + kept * (logs - trend))
