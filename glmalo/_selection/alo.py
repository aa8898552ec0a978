"""`alo_glmnet`."""

from dataclasses import dataclass
from typing import Any

from .._errors import warn
from .._fit.api import read_call
from .._fit.result import GlmnetFit, warn_if_cut_short
from .._input.scalars import as_choice
from .._path.objective import build_objective
from .._path.solve import solve_path
from .._threads import kernel_runtime, thread_budget
from .._types import Features, Floats
from .cv import require_a_path
from .leverage import newton_predictions
from .result import TunedFit
from .risk import choose, measure_name, risk_curve, tally_rows


@dataclass(frozen=True, repr=False, eq=False)
class AloFit(TunedFit):
    """A path tuned by leave-one-out, from `alo_glmnet`. It has the fields of `CvFit`.

    Attributes
    ----------
    fit_preval : ndarray, shape (n, L) or (n, K, L)
        Each row's linear predictor under the fit that leaves it out.
    """

    fit_preval: Floats


def alo_glmnet(
    x: Features,
    y: Any,
    family: Any = "gaussian",
    *,
    method: str = "newton",
    type_measure: str = "default",
    **options: Any,
) -> AloFit:
    """Choose lambda by approximate leave-one-out, from a single fit.

    Parameters
    ----------
    x, y, family, **options
        As for `glmnet`.
    method : {"newton"}
    type_measure : str
        As for `cv_glmnet`.

    Returns
    -------
    AloFit

    Examples
    --------
    >>> import numpy as np, glmalo
    >>> rng = np.random.default_rng(0)
    >>> x = rng.standard_normal((100, 5))
    >>> y = 2 * x[:, 0] - x[:, 1] + rng.standard_normal(100)
    >>> glmalo.alo_glmnet(x, y).predict(type="nonzero", s="lambda_1se")
    array([0, 1])
    """
    problem, call = read_call(x, y, family, options, "alo_glmnet")
    require_a_path(problem)
    as_choice(method, "method", ["newton"])
    key = measure_name(problem.family, type_measure)
    if key == "auc":
        warn("AUC pooled over left-out rows is biased low where the model is nearly empty")
    measure = problem.family.measures()[key]
    with thread_budget(problem.settings.n_jobs) as threads:
        objective = build_objective(problem, kernel_runtime(threads))
        solution = solve_path(objective)
        warn_if_cut_short(solution.ending, len(solution.lambdas), problem)
        eta = newton_predictions(objective, solution)
        cvm, cvsd = risk_curve([tally_rows(measure, problem.response, eta)], by_rows=True)
    return AloFit(
        lambda_=solution.lambdas,
        cvm=cvm,
        cvsd=cvsd,
        index=choose(cvm, cvsd, measure.higher_is_better),
        name=measure.name,
        type_measure=key,
        glmnet_fit=GlmnetFit._from_solution(solution, problem, call),
        call=call.text("alo_glmnet", method=method),
        fit_preval=eta if problem.family.has_output_axis else eta[:, 0],
    )
