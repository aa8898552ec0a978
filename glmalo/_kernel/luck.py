"""How much of the least risk is luck, where it is the least over several kernels."""

from collections.abc import Sequence

import numpy as np

from .._support import Floats, Indices
from .._tuning.alo.sets import Sets
from .scan import Scan

_DRAWS = 400


def share_of_luck(scans: Sequence[Scan], c: float, units: Indices) -> float:
    """How far the least of all the scans' risks is too low, over that risk.

    The risks are about jointly normal. A draw from that law stands for another sample, and its
    best point looks better than it is by that point's error. Rows of different `units` are
    independent.
    """
    weights = scans[0].weights
    losses = np.hstack([scan.losses(c) for scan in scans])
    risks = weights @ losses
    if not risks.min() > 0:
        return 0.0
    deviations = (losses - risks) * weights[:, None]
    errors = _draw_errors(Sets.by_label(np.arange(len(units)), units).sums(deviations))
    best = (risks + errors).argmin(axis=1)
    return float(-errors[np.arange(_DRAWS), best].mean() / risks.min())


def _draw_errors(deviations: Floats) -> Floats:
    """Of the columns' sums. The covariance's symmetric root does not depend on the rows' order."""
    variances, vectors = np.linalg.eigh(deviations.T @ deviations)
    root = (vectors * np.sqrt(np.maximum(variances, 0))) @ vectors.T
    errors = np.random.default_rng(0).standard_normal((_DRAWS // 2, len(root))) @ root
    return np.vstack([errors, -errors])  # Opposite pairs cancel the error that all points share.
