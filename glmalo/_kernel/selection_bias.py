"""The downward bias of the smallest of many estimated risks, by a parametric bootstrap.

The estimated risks r_j at all the pairs (gamma, lambda) are means over the same rows, so their
errors are approximately jointly normal. For errors e that are drawn from that distribution,

    bias = -E[e_J],  where J = argmin_j (r_j + e_j).

Each draw plays the part of another sample, whose best pair looks better than it is by -e_J.
"""

from collections.abc import Sequence

import numpy as np

from .._support import Floats, Indices
from .._tuning.alo.sets import Sets
from .scan import Scan

_DRAWS = 400


def relative_selection_bias(scans: Sequence[Scan], c: float, units: Indices) -> float:
    """Estimate by how much the smallest risk of all the `scans` is too low, relative to that risk.

    Left-out rows that have different labels in `units` are taken to be independent.
    """
    weights = scans[0].weights
    losses = np.hstack([scan.losses(c) for scan in scans])
    risks = weights @ losses
    if not risks.min() > 0:
        return 0.0
    deviations = (losses - risks) * weights[:, None]
    unit_sets = Sets.by_label(np.arange(len(units)), units)
    errors = _draw_errors(unit_sets.sums(deviations))
    best = (risks + errors).argmin(axis=1)
    return float(-errors[np.arange(_DRAWS), best].mean() / risks.min())


def _draw_errors(deviations: Floats) -> Floats:
    """Draw normal errors for the column sums of `deviations`, whose rows are independent."""
    variances, vectors = np.linalg.eigh(deviations.T @ deviations)
    # The symmetric square root of the covariance does not depend on the order of the rows.
    root = (vectors * np.sqrt(np.maximum(variances, 0))) @ vectors.T
    errors = np.random.default_rng(0).standard_normal((_DRAWS // 2, len(root))) @ root
    # Antithetic pairs cancel the part of the error that all the risks share.
    return np.vstack([errors, -errors])
