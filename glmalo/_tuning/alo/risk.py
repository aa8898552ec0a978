"""The left-out risk as the caller gets it: checked, and with a warning if it is in doubt."""

import numpy as np

from ..._support import require_memory, stage, warn
from ..own_measure import require_finite_score
from ..risk import require_finite_risk
from ..tally import Tally
from .curve import LeftOutRisk, Method, offered_scores
from .full_fit import FullFit
from .methods import by_method
from .trust import MOST_RELIABLE_ERROR, with_rivals

METHODS = ("auto", "newton", "proximal", "exact")
COPIES = 6  # of an n x K x L array, at most: the predictions, the shifts, the losses, the leverage


def leave_one_out(full: FullFit, how: Method) -> LeftOutRisk:
    """By a method that needs nothing but the full fit."""
    with stage("Leave-one-out"):
        risk = full.objective.source.left_out_risk(full, how) or by_method(full.gathered(), how)[0]
    return finished(full, how, risk, 0, full.shape[2])


def finished(full: FullFit, how: Method, risk: LeftOutRisk, g: int, known: int) -> LeftOutRisk:
    """The points after those that are `known` are guesses."""
    measure = full.measure(how.key)
    if full.gammas[g] == 1 and not np.isfinite(risk.cvm).any():
        require_finite_score(measure, risk.cvm)
        require_finite_risk(risk.cvm, [Tally(risk.cvm, 1, infinite_row=risk.infinite_row)])
    errors = np.where(np.isfinite(risk.smooth), risk.error, np.inf)
    errors[:known] = with_rivals(risk.smooth[:known], errors[:known])
    errors = np.maximum(errors, risk.dependence)
    cvm, cvsd = offered_scores(full, risk, g, how)
    return risk._replace(cvm=cvm, cvsd=cvsd, error=errors)


def require_room_for_rows(shape: tuple[int, ...]) -> None:
    advice = "lower nlambda, or give x as a memory map and leave keep=False"
    require_memory(shape, "leave-one-out's results for each row", advice, COPIES)


def warn_if_unreliable(errors: dict[str, float], method: str, by_folds: str) -> None:
    """`errors` are at the named choices, and `by_folds` names the call that cross-validates."""
    for name, error in errors.items():
        if not error <= MOST_RELIABLE_ERROR:
            advice = by_folds if method in ("auto", "exact") else f'method="auto" or {by_folds}'
            warn(
                f"the leave-one-out error at {name} is not reliable: it may be off by "
                f"{min(error, 9.99):.0%}; use {advice}"
            )


def warn_of_dependence(correlation: float) -> None:
    warn(
        "the leave-one-out error is not reliable: the rows are dated, and each left-out residual "
        f"follows the last with a correlation of {correlation:.2f}, so they are not independent; "
        "use cv_glmnet with a forward splitter, such as foldid=TimeSeriesSplit(5, gap=horizon)"
    )
