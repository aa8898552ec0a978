"""The function `ic_glmnet`, which tunes a path by an information criterion."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._input.row_arguments import read_data
from .._input.scalars import as_choice, as_flag, as_number
from .._model.objective import Objective
from .._path.fit import finish_path
from .._results.criteria import IcFit
from .._results.glmnet import GlmnetFit
from .._support import Features, RowValues, thread_budget
from .._tuning.adaptive import adapted
from .._tuning.criteria.estimator import CriterionCurve
from .._tuning.criteria.evidence import Evidence
from .._tuning.criteria.noise import read_noise
from .._tuning.criteria.scores import NAMES
from .._tuning.search import search
from ..families._protocol import FamilyLike
from .alphas import choose_alpha, prepare_problems, read_problems


def ic_glmnet(
    x: Features,
    y: RowValues | None = None,
    family: FamilyLike = "gaussian",
    *,
    criterion: str = "bic",
    ebic_gamma: float = 0.5,
    noise_variance: ArrayLike | None = None,
    frequency_weights: bool | None = None,
    **options: Any,
) -> IcFit:
    """Choose lambda by an information criterion, from a single fit.

    Each criterion is -2 log-likelihood plus a penalty on k, the degrees of freedom. k is the trace
    of the hat matrix, plus one for each noise variance that is estimated at each lambda. Rows must
    be independent.

    Parameters
    ----------
    x, y, family, **options
        These are as for `glmnet`, without ``relax``. If ``alpha`` has several values, the best of
        them is chosen too.
    criterion : {"bic", "aic", "aicc", "ebic"}, default "bic"
        The criterion that chooses lambda, though all four are computed. The BIC adds k log n, the
        AIC 2 k, and the AICc 2 k n / (n - k - 1). For Cox, n counts the events.
    ebic_gamma : float, default 0.5
        A number from 0 to 1. The extended BIC adds ``2 * ebic_gamma * log(p)`` to the BIC for each
        penalised column or group in the model, where p counts those that could enter.
    noise_variance : float, array_like of shape (K,), or "unpenalised", optional
        The variance of the noise, for a family with a dispersion, such as ``"gaussian"``.
        ``"unpenalised"`` estimates it from the fit at lambda = 0, as Mallows' Cp and scikit-learn's
        ``LassoLarsIC`` do. That is the default, except for the gaussian, where each lambda has its
        own estimate, as in R's ``glm``. If x has under two rows for each column, the default
        estimate comes from a cross-validated lasso instead.
    frequency_weights : bool, optional
        Whether each weight counts identical rows; otherwise only the weights' relative sizes
        matter. It is required only if the weights are whole numbers and y holds labels, counts or
        survival times. The weights of proportions and rates are their trials and exposures.

    Returns
    -------
    IcFit
        The path, every criterion at each lambda, and the chosen lambda.

    Examples
    --------
    >>> import numpy as np, glmalo
    >>> rng = np.random.default_rng(0)
    >>> x = rng.standard_normal((100, 5))
    >>> y = 2 * x[:, 0] - x[:, 1] + rng.standard_normal(100)
    >>> glmalo.ic_glmnet(x, y, criterion="ebic").predict(type="nonzero")
    array([0, 1])
    """
    criterion = as_choice(criterion, "criterion", list(NAMES))
    gamma = as_number(ebic_gamma, "ebic_gamma")
    if not 0 <= gamma <= 1:
        raise ValueError(f"ebic_gamma must lie in [0, 1], not {ebic_gamma!r}")
    if frequency_weights is not None:
        frequency_weights = as_flag(frequency_weights, "frequency_weights")
    x, y, options = read_data(x, y, family, {"clusters": None} | options)
    if options.pop("clusters") is not None:
        raise ValueError(
            "clusters have no information criterion, since its likelihood takes the rows as "
            "independent; use alo_glmnet or cv_glmnet"
        )

    problems = read_problems(x, y, family, options, "ic_glmnet")
    if problems[0].options.relax:
        raise ValueError(
            "relax=True has no information criterion: a refit's columns were chosen on the "
            "same rows, so counting them understates its degrees of freedom; use alo_glmnet"
        )
    for problem in problems:
        problem.x.require_supported(problem, "newton")
    problems = prepare_problems(problems, for_leverages=True)
    first = problems[0]
    evidence = Evidence.of(first, frequency_weights)
    # The likelihood may rescale the weights, but the path reports deviances under the given ones.
    deviance_scale = first.response.weights.sum() / evidence.problem.response.weights.sum()
    call_arguments = {
        "criterion": criterion,
        "noise_variance": noise_variance,
        "frequency_weights": frequency_weights,
    }

    results = []
    with thread_budget(first.options.n_jobs, first.options.trace_it) as runtime:
        shared = Objective.of(evidence.problem, runtime)
        noise = read_noise(evidence, shared, noise_variance)
        for problem in problems:
            reweighted = evidence.problem.with_options(problem.options)
            objective = adapted(reweighted, shared.with_options(reweighted, reweighted.options))
            estimate = search(CriterionCurve(evidence, objective, criterion, noise, gamma))
            solution = finish_path(objective, estimate.solution)
            solution = replace(solution, nulldev=solution.nulldev * deviance_scale)
            values = estimate.scores.criteria[criterion]
            best = int(values.argmin())
            result = IcFit(
                lambda_=solution.lambdas,
                cvm=values,
                cvsd=np.zeros(len(values)),
                index=(best, best),
                name=NAMES[criterion],
                type_measure=criterion,
                glmnet_fit=GlmnetFit._of(solution, problem, objective),
                call=problem.call.text("ic_glmnet", **call_arguments),
                alpha=problem.options.alpha,
                criteria=estimate.scores.criteria,
                df=estimate.scores.df,
                loglik=estimate.scores.loglik,
                noise_variance=None if noise is None else noise[:, 0].copy(),
                _higher_is_better=False,
                _paired=(best, 0),
            )
            results.append(result)
    return choose_alpha(results, options)
