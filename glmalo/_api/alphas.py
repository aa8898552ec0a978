"""What both ways of tuning share: choosing alpha as well as lambda, and some checks."""

from dataclasses import replace
from typing import Any, Literal, TypeVar

import numpy as np

from .._input.arrays import as_finite_vector
from .._input.options import Options
from .._input.scalars import as_flag
from .._model.problem import Problem, read_call
from .._results.tuned import TunedFit
from .._support import Features
from .._tuning.huber import with_huber_threshold

Tuned = TypeVar("Tuned", bound=TunedFit)


def read_problems(
    x: Features, y: Any, family: Any, options: dict[str, Any], caller: str, **more: Any
) -> list[Problem]:
    """One for each alpha in `options`, the largest first. The data are read once."""
    if not has_several_alphas(options):
        return [read_call(x, y, family, options, caller, **more)]
    alphas = np.unique(as_finite_vector(options["alpha"], "alpha"))[::-1].tolist()
    if not alphas:
        raise ValueError("alpha is empty")
    first = read_call(x, y, family, options | {"alpha": alphas[0]}, caller, **more)
    return [first, *map(first.with_alpha, alphas[1:])]


def has_several_alphas(options: dict[str, Any]) -> bool:
    return np.ndim(options.get("alpha", 1)) > 0


def completed(problems: list[Problem], for_leverages: bool = False) -> list[Problem]:
    """With Huber's threshold, which does not depend on alpha, and one x for them all."""
    first = problems[0]
    if for_leverages:
        first = replace(first, x=first.x.for_leverages())
    first = with_huber_threshold(first)
    return [first, *(first.with_alpha(other.options.alpha) for other in problems[1:])]


def best_of(results: list[Tuned], options: dict[str, Any]) -> Tuned:
    """Of the alphas' results. Ties go to the larger alpha."""
    if not has_several_alphas(options):
        return results[0]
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
