"""`ic_glmnet`."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._input.row_arguments import read_data
from .._input.scalars import as_choice, as_flag, as_number
from .._model.objective import Objective
from .._path.fit import finished
from .._results.criteria import IcFit
from .._results.glmnet import GlmnetFit
from .._support import Features, thread_budget
from .._tuning.adaptive import adapted
from .._tuning.criteria.estimator import CriterionCurve
from .._tuning.criteria.evidence import Evidence
from .._tuning.criteria.noise import read_noise
from .._tuning.criteria.scores import NAMES
from .._tuning.search import search
from .alphas import best_of, completed, read_problems


def ic_glmnet(
    x: Features,
    y: Any = None,
    family: Any = "gaussian",
    *,
    criterion: str = "bic",
    ebic_gamma: float = 0.5,
    noise_variance: ArrayLike | None = None,
    frequency_weights: bool | None = None,
    **options: Any,
) -> IcFit:
    """Choose lambda by an information criterion, from a single fit.

    Each is -2 log-likelihood plus a charge for k, the degrees of freedom: the trace of the hat
    matrix, and any noise variance that is estimated. Rows must be independent.

    Parameters
    ----------
    x, y, family, **options
        As for `glmnet`, without ``relax``. Several values of ``alpha`` choose that too.
    criterion : {"bic", "aic", "aicc", "ebic"}
        The one that chooses; all are computed. They charge k log n, 2 k, and 2 k n / (n - k - 1).
        For Cox, n counts the events.
    ebic_gamma : float
        The extended BIC adds ``2 * ebic_gamma * log(p)`` for each penalised column or group that
        is in, where p counts those that could be.
    noise_variance : float, array_like of shape (K,), or "unpenalised", optional
        For a family with a dispersion, such as ``"gaussian"``. ``"unpenalised"`` takes it from the
        fit at lambda = 0, as Mallows' Cp and scikit-learn's ``LassoLarsIC`` do. That is the
        default, but for the gaussian, where each point has its own estimate, as in R's ``glm``. If
        x has under two rows for each column, the default comes from a cross-validated lasso.
    frequency_weights : bool, optional
        Whether each weight counts identical rows; otherwise only their relative sizes matter. It
        is needed only for weights that are whole numbers, beside labels, counts or survival times.
        The weights of proportions and rates are their trials and exposures.

    Returns
    -------
    IcFit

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
    if not 0 <= (gamma := as_number(ebic_gamma, "ebic_gamma")) <= 1:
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
        problem.x.refuse(problem, "newton")
    first, *_ = problems = completed(problems, for_leverages=True)
    evidence = Evidence.of(first, frequency_weights)
    # The path reports its deviances under the weights as they were given.
    unit = first.response.weights.sum() / evidence.problem.response.weights.sum()
    shown = {"noise_variance": noise_variance, "frequency_weights": frequency_weights}
    results = []
    with thread_budget(first.options.n_jobs, first.options.trace_it) as runtime:
        data = Objective.of(evidence.problem, runtime)
        noise = read_noise(evidence, data, noise_variance)
        for problem in problems:
            own = evidence.problem.with_options(problem.options)
            objective = adapted(own, data.with_options(own, own.options))
            found = search(CriterionCurve(evidence, objective, criterion, noise, gamma))
            solution = finished(objective, found.solution)
            solution = replace(solution, nulldev=solution.nulldev * unit)
            values = found.scores.criteria[criterion]
            best = int(values.argmin())
            result = IcFit(
                lambda_=solution.lambdas,
                cvm=values,
                cvsd=np.zeros(len(values)),
                index=(best, best),
                name=NAMES[criterion],
                type_measure=criterion,
                glmnet_fit=GlmnetFit._of(solution, problem, objective),
                call=problem.call.text("ic_glmnet", criterion=criterion, **shown),
                alpha=problem.options.alpha,
                _higher_is_better=False,
                _paired=(best, 0),
                noise_variance=None if noise is None else noise[:, 0].copy(),
                **found.scores._asdict(),
            )
            results.append(result)
    return best_of(results, options)
