"""A Cox fit's baseline hazard, or the reason that it has none.

A reason is text that completes the error "survival needs the baseline hazard, but ...".
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._model.baseline import GAMMAS, MOST_STRATA, Baseline
from .._model.families.cox import Cox
from .._model.problem import Problem

if TYPE_CHECKING:
    from .glmnet import GlmnetFit

_ADVICE = "survfit takes the training rows instead"


def estimate_baseline(fit: GlmnetFit, problem: Problem) -> Baseline | str | None:
    """Estimate the baseline hazard along a Cox path, or say why not. Other families give None."""
    if not isinstance(problem.family, Cox):
        return None
    if not problem.x.is_local:
        return f"a fit on Dask keeps none; {_ADVICE}"
    if problem.response.stratum_codes.max() >= MOST_STRATA:
        return f"a fit with over {MOST_STRATA:,} strata keeps none; {_ADVICE}"
    gammas = np.ones(1) if fit.relaxed is None else GAMMAS
    paths = fit._coefficients_at(None, gammas)
    return Baseline.of(problem.x, problem.response, problem.offset, paths)


def baseline_at(fit: GlmnetFit, s: float, gamma: float) -> Baseline | str:
    """Interpolate the baseline hazard at one lambda and gamma, or say why that cannot be done."""
    if fit._baseline is None:
        return f"this fit was saved by an earlier release, and lacks it; fit again, or {_ADVICE}"
    if isinstance(fit._baseline, str):
        return fit._baseline
    baseline = fit._baseline.at(fit.lambda_, s, gamma)
    if baseline is not None:
        return baseline
    return (
        f"the path's points round s={s:g} are too far apart to give it, or too near to a perfect "
        "fit; fit again with that value in lambda_, and take gamma in quarters"
    )
