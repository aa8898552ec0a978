"""Estimating the Hessian at any point from the exact Hessians at a few points, the *anchors*.

A point takes the Hessian of its nearest anchor, scaled by the ratio of their total curvatures in
eta. One BFGS update then fits that matrix H to the point's last step s, over which the gradient
changed by g:

    H + g g' / (s'g) - (H s) (H s)' / (s'H s)

Gradients are always exact, so a poor estimate costs steps but no accuracy.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dgemm

from glmalo_cy.support import costs

from .._support import Floats, Mask

_SLOW_RADIUS_SHARE = 0.05  # A point that converges slowly needs an anchor this much nearer.


class Anchor(NamedTuple):
    """A point with an exact Hessian. Its arrays cover the intercept, then the working columns."""

    theta: Floats
    hessian: Floats  # with K rows for each column if the K outputs are coupled
    trace: float  # the sum over the rows of the loss's curvature in eta


def hessian_product(hessian: Floats, v: Floats) -> Floats:
    """Multiply coefficients by a Hessian that couples the outputs, or that they all share."""
    return (hessian @ v.reshape(len(hessian), -1)).reshape(v.shape)


def _squared_distances(hessian: Floats, first: list[Floats], second: list[Floats]) -> Floats:
    """Compute (a - b)' H (a - b) for each a in `first` and each b in `second`."""
    a, image_a = _flat_with_images(hessian, np.array(first) - second[0])
    b, image_b = _flat_with_images(hessian, np.array(second) - second[0])
    squares = (a * image_a).sum(axis=1)[:, None] + (b * image_b).sum(axis=1)
    return np.maximum(squares - 2 * image_a @ b.T, 0)


def _flat_with_images(hessian: Floats, thetas: Floats) -> tuple[Floats, Floats]:
    """Return each of a stack of coefficients, and its product with the Hessian, as one row."""
    images = np.moveaxis(hessian_product(hessian, np.moveaxis(thetas, 0, -1)), -1, 0)
    return thetas.reshape(len(thetas), -1), images.reshape(len(images), -1)


def nearest_anchors(anchors: list[Anchor], thetas: list[Floats]) -> list[Anchor]:
    """Find the anchor that is nearest to each of `thetas`. The latest anchor wins a tie."""
    latest_first = anchors[::-1]
    locations = [anchor.theta for anchor in latest_first]
    distances = _squared_distances(latest_first[0].hessian, thetas, locations)
    return [latest_first[k] for k in distances.argmin(axis=1)]


def choose_anchors(
    anchors: list[Anchor],
    metric: Floats,
    thetas: list[Floats],
    losses: Floats,
    is_slow: Mask,
    most_anchors: int,
) -> list[int]:
    """Choose which of `thetas` should get an exact Hessian in the next pass.

    The first slow point gets one. After that, the choice is greedy: it takes the point that covers
    most of those that have no anchor near. Distances are measured by the Hessian `metric`.
    """
    radii = (
        costs.HESSIAN_REACH * np.maximum(losses, 1e-300) * np.where(is_slow, _SLOW_RADIUS_SHARE, 1)
    )
    between = _squared_distances(metric, thetas, thetas)
    np.fill_diagonal(between, 0)  # Rounding could otherwise let a point be chosen twice.
    to_nearest = np.full(len(thetas), np.inf)
    if anchors:
        locations = [anchor.theta for anchor in anchors]
        to_nearest = _squared_distances(metric, thetas, locations).min(axis=1)
    chosen: list[int] = []
    while len(chosen) < most_anchors:
        is_uncovered = to_nearest > radii
        if not chosen and is_slow.any():
            point = int(is_slow.argmax())
        elif is_uncovered.any():
            point = int(((between <= radii) & is_uncovered).sum(axis=1).argmax())
        else:
            break
        chosen.append(point)
        to_nearest = np.minimum(to_nearest, between[point])
    return chosen


def estimate_hessian(anchor: Anchor, trace: float, secant: tuple[Floats, Floats] | None) -> Floats:
    """Scale the anchor's Hessian to a point's `trace`, and fit it to the last step by BFGS.

    `secant` is that step, with the change in the gradient over it. The result may be the anchor's
    own array, so it must not be changed.
    """
    ratio = trace / anchor.trace if trace > 0 and anchor.trace > 0 else 1.0
    if secant is None:
        return anchor.hessian if ratio == 1 else anchor.hessian * ratio
    hessian = anchor.hessian * ratio
    step = secant[0].reshape(len(hessian), -1)
    change = secant[1].reshape(len(hessian), -1)
    if step.shape[1] > 1:
        # The outputs share one Hessian, so any combination of their secants is a secant too.
        combination = np.linalg.svd(step, full_matrices=False)[2][:1].T
        step = step @ combination
        change = change @ combination
    image = hessian @ step
    predicted_curvature = np.vdot(step, image)
    observed_curvature = np.vdot(step, change)
    if 0 < 0.01 * predicted_curvature < observed_curvature < 100 * predicted_curvature:
        vectors = np.hstack([change / observed_curvature**0.5, image / predicted_curvature**0.5])
        hessian = dgemm(1, vectors * [1, -1], vectors.T, 1, hessian, overwrite_c=True)
    return hessian
