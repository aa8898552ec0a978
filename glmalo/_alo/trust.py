"""Estimates of the relative error of the risk, where no refit measures it.

Every error is a share of the *optimism*: the part of the risk that leaving out adds to the
training loss. The constants cover about 95% of the errors on the problems of development.
"""

import numpy as np

from .._types import Array, Floats
from .losses import RowLosses
from .newton import Estimates, is_plain_ridge

MOST_RELIABLE_ERROR = 0.03


def _additions(losses: RowLosses, estimates: Estimates) -> Floats:
    """What each row's shift adds to the risk, as a share of it; n x L."""
    weights, left_out = losses.setting.objective.problem.unit_weights, losses(estimates.shifts)
    added = weights[:, None] * abs(left_out - losses(0 * estimates.shifts))
    with np.errstate(invalid="ignore"):
        return np.nan_to_num(added / np.maximum(losses.risk(left_out), 1e-300), nan=0, posinf=1)


def curvature_errors(losses: RowLosses, estimates: Estimates, added: Floats | None = None) -> Floats:
    """From keeping the full fit's curvature, which is wrong for rows that move far."""
    added = _additions(losses, estimates) if added is None else added
    return CURV * (added * np.minimum(estimates.leverage, 1)).sum(axis=0)


def newton_errors(losses: RowLosses, estimates: Estimates, probed: Array) -> Floats:
    setting, added = losses.setting, _additions(losses, estimates)
    errors = 0.1 * probed * added.sum(axis=0)
    if not is_plain_ridge(setting):  # coefficients may enter or leave
        errors += KINK * (added * np.minimum(estimates.leverage, 1)).sum(axis=0) + FLAT * added.sum(axis=0)
    if setting.objective.target is None:
        errors += curvature_errors(losses, estimates, added)
    return errors


def with_audit(
    prior: Floats, newton: Floats, refitted: Floats, errors: Floats, audited: Array
) -> Floats:
    """Raise the `prior` errors wherever the audited points show them to be too small."""
    if not audited.any():
        return prior
    with np.errstate(all="ignore"):
        seen = np.nan_to_num(abs(newton / refitted - 1) - errors, nan=0, posinf=1)[audited]
    return prior * max(1, float(np.max(seen / np.maximum(prior[audited], 1e-3))))

CURV, KINK, FLAT = 0.3, 0.3, 0.1
