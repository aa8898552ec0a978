"""The left-out risk as its caller gets it: checked, with its final errors and any warnings.

The relative error that is reported for a point is

    error = max(the method's own estimate, the serial correlation of dated rows)

See `trust` for the first. At the best point, the error is also at least the share by which another
point's risk could be lower.
"""

import numpy as np

from ..._support import require_memory, stage, warn
from ..own_measure import require_finite_score
from ..risk import require_finite_risk
from ..tally import Tally
from .curve import LeftOutRisk, Method, selectable_curve
from .full_fit import FullFit
from .methods import risks_from_full_fit
from .trust import MOST_RELIABLE_ERROR, widen_error_at_best

METHODS = ("auto", "newton", "proximal", "exact")
# The predictions, shifts, losses and leverages take at most this many arrays of n x K x L.
COPIES = 6


def leave_one_out(full: FullFit, method: Method) -> LeftOutRisk:
    """Estimate the risk along a path, by a method that needs nothing but the full fit."""
    with stage("Leave-one-out"):
        risk = full.objective.source.left_out_risk(full, method)
        if risk is None:
            risk = risks_from_full_fit(full.gathered(), method)[0]
    return finish_risk(full, method, risk, blend=0, estimated=full.shape[2])


def finish_risk(
    full: FullFit, method: Method, risk: LeftOutRisk, blend: int, estimated: int
) -> LeftOutRisk:
    """Check the risk of the gamma at the position `blend`, and complete its errors.

    The first `estimated` points have been estimated, and any later ones extrapolated.
    """
    measure = full.measure(method.key)
    if full.gammas[blend] == 1 and not np.isfinite(risk.cvm).any():
        require_finite_score(measure, risk.cvm)
        require_finite_risk(risk.cvm, [Tally(risk.cvm, 1, infinite_row=risk.infinite_row)])
    errors = np.where(np.isfinite(risk.smooth), risk.error, np.inf)
    errors[:estimated] = widen_error_at_best(risk.smooth[:estimated], errors[:estimated])
    errors = np.maximum(errors, risk.dependence)
    cvm, cvsd = selectable_curve(full, risk, blend, method)
    return risk._replace(cvm=cvm, cvsd=cvsd, error=errors)


def require_room_for_rows(shape: tuple[int, ...]) -> None:
    """Raise an error if there is no memory for `COPIES` arrays of this shape."""
    advice = "lower nlambda, or give x as a memory map and leave keep=False"
    require_memory(shape, "leave-one-out's results for each row", advice, COPIES)


def warn_if_unreliable(errors: dict[str, float], method: str, by_folds: str) -> None:
    """Warn of each choice of lambda whose estimated error is too large.

    `errors` has the error at each choice by its name. `by_folds` names the call that would
    cross-validate instead.
    """
    advice = by_folds if method in ("auto", "exact") else f'method="auto" or {by_folds}'
    for name, error in errors.items():
        if not error <= MOST_RELIABLE_ERROR:
            warn(
                f"the leave-one-out error at {name} is not reliable: it may be off by "
                f"{min(error, 9.99):.0%}; use {advice}"
            )


def warn_of_dependence(correlation: float) -> None:
    """Warn that the left-out residuals of dated rows have this serial correlation."""
    warn(
        "the leave-one-out error is not reliable: the rows are dated, and each left-out residual "
        f"follows the last with a correlation of {correlation:.2f}, so they are not independent; "
        "use cv_glmnet with a forward splitter, such as foldid=TimeSeriesSplit(5, gap=horizon)"
    )
