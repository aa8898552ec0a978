"""The objective of a fold. For squared error, its Gram matrix comes by subtraction."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from glmalo_cy.runtime import Runtime

from .._blocks import Band, Pass
from .._blocks.band import Standard, spans
from .._blocks.design import BlockDesign, cross_products
from .._types import Floats, Indices, Mask
from .design import Scaling
from .objective import Moments, Objective, build_objective, gram_loss, squared_error_target

# Subtraction leaves too few digits in a column that keeps less of its variance than this.
_LEAST_VARIANCE_SHARE = 1e-4


def moments_by_fold(full: Objective, folds: Indices, labels: list[int]) -> Iterator[Moments]:
    """Each fold's part of the moments of x in blocks, for as many in a pass as memory allows."""
    design, weights = full.design, full.problem.unit_weights
    assert isinstance(design, BlockDesign) and full.moments and full.target
    data = design.x.spread(np.column_stack([folds, weights, full.target.values * weights[:, None]]))
    for group in spans(len(labels), max(design.x.allowance // full.moments.gram.nbytes, 1)):
        job = Pass("the folds' Gram matrices", partial(_by_fold, design.standard, labels[group]))
        for gram, products in design.x.run(job, full.runtime, data):
            yield Moments(*(np.array(part, order="F") for part in (gram, products)))


def _by_fold(standard: Standard, labels: list[int], band: Band) -> list[list[Floats]]:
    folds, band = band.data[:, 0], replace(band, data=band.data[:, 1:])
    return [cross_products(standard, np.flatnonzero(folds == label), band) for label in labels]


def fold_objective(
    full: Objective, training: Mask, runtime: Runtime, removed: Moments | None = None
) -> Objective:
    """`removed` has the held-out rows' moments, if they are known. It is overwritten."""
    problem = full.problem.restricted(training)
    if full.moments is None or full.target is None or full.design is None:
        return replace(build_objective(problem, runtime), guide=full.guide)
    held_out = full.problem.unit_weights * ~training
    share, target = 1 - held_out.sum(), squared_error_target(problem)
    assert target is not None
    design = full.design.twin(runtime)
    gram, products = removed or design.cross_products(
        held_out, full.target.values * held_out[:, None]
    )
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
