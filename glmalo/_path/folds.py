"""The objective of a fold. For squared error, its Gram matrix comes by subtraction."""

from dataclasses import replace

import numpy as np

from glmalo_cy.runtime import Runtime

from .._types import Mask
from .design import Scaling
from .objective import Moments, Objective, build_objective, gram_loss, squared_error_target

# Subtraction leaves too few digits in a column that keeps less of its variance than this.
_LEAST_VARIANCE_SHARE = 1e-4


def fold_objective(full: Objective, training: Mask, runtime: Runtime) -> Objective:
    problem = full.problem.restricted(training)
    if full.moments is None or full.target is None or full.design is None:
        return build_objective(problem, runtime)
    held_out = full.problem.unit_weights * ~training
    share, target = 1 - held_out.sum(), squared_error_target(problem)
    assert target is not None
    design = full.design.twin(runtime)
    gram, products = design.cross_products(held_out, full.target.values * held_out[:, None])
    for part, whole in (gram, full.moments.gram), (products, full.moments.products):
        np.subtract(whole, part, out=part)
        part /= share
    mean, old = gram[0, 1:].copy(), full.scaling
    variance, varies = gram.diagonal()[1:] - mean**2, old.sd > 0
    lost = np.flatnonzero(varies & (variance * share < _LEAST_VARIANCE_SHARE))
    if lost.size:  # usually a rare level, of which the training rows have none
        exact = design.moments(problem.unit_weights)[1]
        if exact[lost].any():
            return build_objective(problem, runtime)
        varies[lost] = False
    if (target.squares * share < _LEAST_VARIANCE_SHARE * full.target.squares).any():
        return build_objective(problem, runtime)
    scaling = Scaling.of(problem, old.centre + old.scale * mean, variance * varies * old.scale**2)

    # The fold's columns are (z - shift) * stretch, and its response is y * gain + lift.
    shift = np.append(0, mean * full.fits_intercept)
    stretch = np.append(1, varies * old.scale / scaling.scale)
    lift = (full.target.shift - target.shift) / target.scale
    products = products * (full.target.scale / target.scale) + gram[:, :1] * lift
    products = np.asfortranarray((products - shift[:, None] * products[0]) * stretch[:, None])
    if full.fits_intercept:
        gram[0, 1:] = gram[1:, 0] = 0
        for start in range(0, len(gram), 256):
            gram[:, start : start + 256] -= np.outer(shift[start : start + 256], shift).T
    gram *= stretch
    gram *= stretch[:, None]
    loss = gram_loss(Moments(gram, products), target, runtime)
    return replace(
        full,
        problem=problem,
        runtime=runtime,
        scaling=scaling,
        loss=loss,
        target=target,
        design=None,
        moments=None,
    )
