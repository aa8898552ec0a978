"""The objective of a fold. For squared error, its Gram matrix comes by subtraction.

With Z the standardised columns, the intercept's first, and W the weights of all rows,

    Z'WZ on the training rows = (Z'WZ on all rows - Z'WZ on the other rows) / s

where s is the training rows' share of the weight, and likewise for Z'Wy. Both are then moved to
the training rows' own means and scales.
"""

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
_PANEL_COLUMNS = 256  # The Gram matrix is centred in panels, which keeps the temporaries small.


class Removed(NamedTuple):
    """Z'WZ and Z'Wy on the rows that a fold does not train on."""

    gram: Floats
    products: Floats
    variance: Floats | None = None  # each column's variance on the training rows, if it is known


def fold_objective(
    problem: Problem, full: Objective, runtime: Runtime, removed: Removed | None = None
) -> Objective:
    """Build the objective of `problem`, which is `full` with some rows' weights set to 0.

    The arrays of `removed` are overwritten. Where subtraction would lose too many digits, the
    objective is built from the rows instead.
    """
    if full.moments is None or full.loss.target is None:
        return _with_shared_terms(Objective.of(problem, runtime, full), full)
    loss = problem.loss()
    design = full.design.twin(runtime)
    share = loss.total_weight / full.loss.total_weight
    full_target = full.loss.target
    target = loss.target
    assert target is not None
    if removed is None:
        held_out = full.loss.weights * (loss.weights == 0)
        removed = Removed(*design.cross_products(held_out, full_target.values * held_out[:, None]))
    gram, products, exact_variance = removed
    np.subtract(full.moments.gram, gram, out=gram)
    gram /= share
    np.subtract(full.moments.products, products, out=products)
    products /= share

    # Find the training rows' means and variances, in the full data's standardised units.
    mean = gram[0, 1:].copy()
    variance = gram.diagonal()[1:] - mean**2
    old = full.scaling
    varies = old.sd > 0
    cancelled = np.flatnonzero(varies & (variance * share < _LEAST_VARIANCE_SHARE))
    if cancelled.size:  # These are usually rare levels, of which the training rows have none.
        if exact_variance is None:
            exact_variance = design.moments(problem.unit_weights)[1]
        # Without an intercept, a column that is constant counts unless it is exactly 0.
        if exact_variance[cancelled].any() or not loss.fits_intercept:
            return Objective.of(problem, runtime, full)
        varies[cancelled] = False
    if (target.squares * share < _LEAST_VARIANCE_SHARE * full_target.squares).any():
        return Objective.of(problem, runtime, full)
    scaling = Scaling.of(problem, old.centre + old.scale * mean, variance * varies * old.scale**2)
    scaling = scaling._replace(shift=old.shift)

    # The fold's columns are (z - centres) * scale_ratios, and its response is y * y_ratio + y_move.
    centres = np.append(0, mean) if loss.fits_intercept else np.zeros(len(gram))
    scale_ratios = np.append(1, scaling.usable * old.scale / scaling.scale)
    y_ratio = full_target.scale / target.scale
    y_move = (full_target.shift - target.shift) / target.scale
    products = products * y_ratio + gram[:, :1] * y_move
    products = products - centres[:, None] * products[0]
    products = np.asfortranarray(products * scale_ratios[:, None])
    if loss.fits_intercept:
        _centre_gram(gram, centres)
    gram *= scale_ratios
    gram *= scale_ratios[:, None]
    design.standardise(scaling.centre - old.shift, scaling.scale)
    moments = Moments.of(gram, products, target)
    return Objective.on(problem, Prepared(full.x, design, scaling, loss, runtime, moments))


def _centre_gram(gram: Floats, means: Floats) -> None:
    """Turn `gram`, in place, into the Gram matrix of its columns less their `means`."""
    gram[0, 1:] = 0
    gram[1:, 0] = 0
    for start in range(0, len(gram), _PANEL_COLUMNS):
        panel = slice(start, start + _PANEL_COLUMNS)
        gram[:, panel] -= np.outer(means[panel], means).T


def _with_shared_terms(fold: Objective, full: Objective) -> Objective:
    """Let a fold use the full fit's array of penalty terms, if its own is equal to that array.

    Most folds have the full fit's penalty, and the terms are a large part of their memory.
    """
    if not np.array_equal(fold.penalty.terms.view(np.int64), full.penalty.terms.view(np.int64)):
        return fold
    return replace(fold, penalty=replace(fold.penalty, terms=full.penalty.terms))
