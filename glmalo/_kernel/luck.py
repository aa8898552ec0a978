"""How much of the least risk is luck, where it is the least over several kernels."""

from collections.abc import Sequence

import numpy as np

from .._support import Floats, Indices
from .._tuning.alo.sets import Sets
from .scan import Scan

_DRAWS = 400


def share_of_luck(scans: Sequence[Scan], chosen: Scan, c: float, units: Indices) -> float:
    """What the choice among `scans` gains beyond a choice along one, over the least risk.

    The risks of all points are about jointly normal. A draw from that law stands for another
    sample, and its best point looks better than it is by that point's error. Rows of the scans
    with different `units` are independent.
    """
    least = chosen.risks(c).min()
    if len(scans) < 2 or not least > 0:
        return 0.0
    losses = np.hstack([scan.losses(c) for scan in scans])
    risks = chosen.weights @ losses
    deviations = (losses - risks) * chosen.weights[:, None]
    errors = _draw_errors(Sets.by_label(np.arange(len(units)), units).sums(deviations))
    is_chosen = np.concatenate([np.full(len(scan.lambdas), scan is chosen) for scan in scans])
    luck = _optimism(risks, errors) - _optimism(risks[is_chosen], errors[:, is_chosen])
    return float(max(luck, 0) / least)


def _draw_errors(deviations: Floats) -> Floats:
    """Of the columns' sums. The covariance's symmetric root does not depend on the rows' order."""
    variances, vectors = np.linalg.eigh(deviations.T @ deviations)
    root = (vectors * np.sqrt(np.maximum(variances, 0))) @ vectors.T
    errors = np.random.default_rng(0).standard_normal((_DRAWS // 2, len(root))) @ root
    return np.vstack([errors, -errors])  # Opposite pairs cancel the error that all points share.


def _optimism(risks: Floats, errors: Floats) -> float:
    best = (risks + errors).argmin(axis=1)
    return float(-errors[np.arange(len(errors)), best].mean())
