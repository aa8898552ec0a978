"""A few exact Hessians, and from them an estimate at any point."""

from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dgemm

from glmalo_cy.support import costs

from .._support import Floats


class Anchor(NamedTuple):
    """All arrays here cover the intercept, then the working columns."""

    theta: Floats
    hessian: Floats  # with K rows a column if the outputs are coupled
    trace: float  # of the curvature in eta


def times(hessian: Floats, v: Floats) -> Floats:
    return (hessian @ v.reshape(len(hessian), -1)).reshape(v.shape)


def distances(metric: Floats, first: list[Floats], second: list[Floats]) -> Floats:
    """(a - b)' H (a - b) for all pairs."""
    a = np.array(first) - second[0]
    b = np.array(second) - second[0]
    image_a, image_b = (np.moveaxis(times(metric, np.moveaxis(v, 0, -1)), -1, 0) for v in (a, b))
    a, b, image_a, image_b = (v.reshape(len(v), -1) for v in (a, b, image_a, image_b))
    squares = (a * image_a).sum(axis=1)[:, None] + (b * image_b).sum(axis=1)
    return np.maximum(squares - 2 * image_a @ b.T, 0)


def nearest(anchors: list[Anchor], thetas: list[Floats]) -> list[Anchor]:
    """The latest anchor wins a tie."""
    gaps = distances(anchors[-1].hessian, thetas, [anchor.theta for anchor in anchors[::-1]])
    return [anchors[-1 - k] for k in gaps.argmin(axis=1)]


def choose_anchors(
    anchors: list[Anchor],
    metric: Floats,
    thetas: list[Floats],
    losses: Floats,
    slow: Floats,
    most: int,
) -> list[int]:
    """The points that should get a Hessian: the first `slow` one, then those farthest from any."""
    reach = costs.HESSIAN_REACH * np.maximum(losses, 1e-300) * np.where(slow, 0.05, 1)
    among = distances(metric, thetas, thetas)
    gaps = np.full(len(thetas), np.inf)
    np.fill_diagonal(among, 0)  # whatever the rounding, so that no point is chosen twice
    if anchors:
        gaps = distances(metric, thetas, [anchor.theta for anchor in anchors]).min(axis=1)
    chosen: list[int] = []
    while len(chosen) < most:
        if not chosen and slow.any():
            point = int(slow.argmax())
        elif (gaps > reach).any():
            # The one that brings most others within reach
            point = int(((among <= reach) & (gaps > reach)).sum(axis=1).argmax())
        else:
            break
        chosen.append(point)
        gaps = np.minimum(gaps, among[point])
    return chosen


def estimate(anchor: Anchor, trace: float, secant: tuple[Floats, Floats] | None) -> Floats:
    """Scale the anchor's Hessian to this point's trace, and fit it to the last step by BFGS.

    `secant` is that step, with the change in the gradient along it.
    """
    ratio = trace / anchor.trace if trace > 0 and anchor.trace > 0 else 1.0
    if secant is None:
        return anchor.hessian if ratio == 1 else anchor.hessian * ratio
    step, change = (v.reshape(len(anchor.hessian), -1) for v in secant)
    hessian = anchor.hessian * ratio
    if step.shape[1] > 1:  # outputs that share one Hessian: any combination of them is a secant
        mixture = np.linalg.svd(step, full_matrices=False)[2][:1].T
        step = step @ mixture
        change = change @ mixture
    image = hessian @ step
    assumed = np.vdot(step, image)
    seen = np.vdot(step, change)
    if 0 < 0.01 * assumed < seen < 100 * assumed:
        vectors = np.hstack([change / seen**0.5, image / assumed**0.5])
        hessian = dgemm(1, vectors * [1, -1], vectors.T, 1, hessian, overwrite_c=True)
    return hessian
