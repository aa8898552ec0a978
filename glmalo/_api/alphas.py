"""What both ways of tuning share: choosing alpha as well as lambda, and some checks."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal, TypeVar

import numpy as np

from .._input.arrays import as_finite_vector
from .._input.options import Options
from .._input.scalars import as_flag
from .._model.problem import Problem
from .._results.tuned import TunedFit

Tuned = TypeVar("Tuned", bound=TunedFit)


def over_alphas(tune: Callable[[dict[str, Any]], Tuned], options: dict[str, Any]) -> Tuned:
    """Tune at each alpha in `options`, and give the best result; ties go to the larger alpha."""
    if np.ndim(options.get("alpha", 1)) == 0:
        return tune(options)
    alphas = np.unique(as_finite_vector(options["alpha"], "alpha"))[::-1].tolist()
    if not alphas:
        raise ValueError("alpha is empty")
    results = [tune({**options, "alpha": alpha}) for alpha in alphas]
    best = min(results, key=lambda result: result._best_risk())
    return replace(best, by_alpha={result.alpha: result for result in results})


def require_a_path(options: Options) -> None:
    if options.lambdas is not None and len(options.lambdas) < 2:
        raise ValueError("lambda_ needs at least two values to choose between")


def read_keep(keep: Any, problem: Problem) -> bool | Literal["lazy"]:
    if not (isinstance(keep, str) and keep == "lazy"):
        return as_flag(keep, "keep")
    if problem.x.is_local:
        raise ValueError('keep="lazy" needs x on Dask; use keep=True')
    return "lazy"
