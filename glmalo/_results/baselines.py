"""A Cox fit's baseline hazard, or the reason that it has none."""

from typing import Any

import numpy as np

from .._model.baseline import GAMMAS, MOST_STRATA, Baseline
from .._model.families.cox import Cox
from .._model.problem import Problem

_CURE = "survfit takes the training rows instead"


def baseline_of(fit: Any, problem: Problem) -> Baseline | str | None:
    """For Cox it is the baseline hazard, or else why there is none."""
    if not isinstance(problem.family, Cox):
        return None
    if not problem.x.is_local:
        return f"a fit on Dask keeps none; {_CURE}"
    if problem.response.stratum_codes.max() >= MOST_STRATA:
        return f"a fit with over {MOST_STRATA:,} strata keeps none; {_CURE}"
    paths = fit._at(None, np.ones(1) if fit.relaxed is None else GAMMAS, False, {})
    return Baseline.of(problem.x, problem.response, problem.offset, paths)


def baseline_at(fit: Any, s: float, gamma: float) -> Baseline | str:
    if fit._baseline is None:
        return f"this fit was saved by an earlier release, and lacks it; fit again, or {_CURE}"
    if isinstance(fit._baseline, str):
        return fit._baseline
    return fit._baseline.at(fit.lambda_, s, gamma) or (
        f"the path's points round s={s:g} are too far apart to give it, or too near to a perfect "
        "fit; fit again with that value in lambda_, and take gamma in quarters"
    )
