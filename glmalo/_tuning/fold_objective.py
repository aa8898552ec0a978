"""The objective of a fold. For squared error, its Gram matrix comes by subtraction."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from glmalo_cy.support.runtime import Runtime

from .._model.design import Scaling
from .._model.objective import Moments, Objective, Prepared
from .._model.problem import Problem
from .._support import Floats

# Subtraction leaves too few digits in a column that keeps less of its variance than this.
_LEAST_VARIANCE_SHARE = 1e-4


class Removed(NamedTuple):
    """Z'WZ and Z'Wy on the rows that a fold does without."""

    gram: Floats
    products: Floats
    variance: Floats | None = None  # of each column on the other rows, if that is known


def fold_objective(
    problem: Problem, full: Objective, runtime: Runtime, removed: Removed | None = None
) -> Objective:
    """`removed` is overwritten."""
    if full.moments is None or (whole_target := full.loss.target) is None:
        return _with_shared_terms(Objective.of(problem, runtime, full), full)
    loss = problem.loss()
    design = full.design.twin(runtime)
    share = loss.total_weight / full.loss.total_weight
    target = loss.target
    assert target is not None
    if removed is None:
        held_out = full.loss.weights * (loss.weights == 0)
        removed = Removed(*design.cross_products(held_out, whole_target.values * held_out[:, None]))
    gram, products, exact = removed
    for part, whole in (gram, full.moments.gram), (products, full.moments.products):
        np.subtract(whole, part, out=part)
        part /= share
    mean = gram[0, 1:].copy()
    old = full.scaling
    variance = gram.diagonal()[1:] - mean**2
    varies = old.sd > 0
    lost = np.flatnonzero(varies & (variance * share < _LEAST_VARIANCE_SHARE))
    if lost.size:  # usually a rare level, of which the training rows have none
        exact = design.moments(problem.unit_weights)[1] if exact is None else exact
        # Without an intercept, a column that is constant counts unless it is exactly 0.
        if exact[lost].any() or not loss.fits_intercept:
            return Objective.of(problem, runtime, full)
        varies[lost] = False
    if (target.squares * share < _LEAST_VARIANCE_SHARE * whole_target.squares).any():
        return Objective.of(problem, runtime, full)
    scaling = Scaling.of(problem, old.centre + old.scale * mean, variance * varies * old.scale**2)
    scaling = scaling._replace(shift=old.shift)

    # The fold's columns are (z - shift) * stretch, and its response is y * gain + lift.
    shift = np.append(0, mean * loss.fits_intercept)
    stretch = np.append(1, scaling.usable * old.scale / scaling.scale)
    lift = (whole_target.shift - target.shift) / target.scale
    products = products * (whole_target.scale / target.scale) + gram[:, :1] * lift
    products = np.asfortranarray((products - shift[:, None] * products[0]) * stretch[:, None])
    if loss.fits_intercept:
        gram[0, 1:] = gram[1:, 0] = 0
        for start in range(0, len(gram), 256):
            gram[:, start : start + 256] -= np.outer(shift[start : start + 256], shift).T
    gram *= stretch
    gram *= stretch[:, None]
    design.standardise(scaling.centre - old.shift, scaling.scale)
    moments = Moments.of(gram, products, target)
    return Objective.on(problem, Prepared(full.x, design, scaling, loss, runtime, moments))


def _with_shared_terms(own: Objective, full: Objective) -> Objective:
    """Most folds have the full fit's penalty, whose terms are a large part of their memory."""
    if not np.array_equal(own.penalty.terms.view(np.int64), full.penalty.terms.view(np.int64)):
        return own
    return replace(own, penalty=replace(own.penalty, terms=full.penalty.terms))
