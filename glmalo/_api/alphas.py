"""The steps that the tuning functions share: one problem for each alpha, and common checks."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal, TypeVar

import numpy as np

from .._input.arrays import as_finite_vector
from .._input.features import Predictors
from .._input.options import Options
from .._input.scalars import as_flag
from .._model.problem import Problem, read_call
from .._results.tuned import TunedFit
from .._support import Features, RowValues
from .._tuning.huber import with_huber_threshold
from ..families._protocol import FamilyLike

Tuned = TypeVar("Tuned", bound=TunedFit)


def read_problems(
    x: Features | Predictors,
    y: RowValues | None,
    family: FamilyLike,
    options: dict[str, Any],
    caller: str,
    rows_stay: bool = False,
) -> list[Problem]:
    """Make a problem for each alpha in `options`, the largest first, from one read of the data."""
    if not _has_several_alphas(options):
        return [read_call(x, y, family, options, caller, rows_stay=rows_stay)]
    alphas = np.unique(as_finite_vector(options["alpha"], "alpha"))[::-1].tolist()
    if not alphas:
        raise ValueError("alpha is empty")
    first = read_call(x, y, family, options | {"alpha": alphas[0]}, caller, rows_stay=rows_stay)
    return [first, *map(first.with_alpha, alphas[1:])]


def _has_several_alphas(options: Mapping[str, Any]) -> bool:
    """Tell whether alpha was given as a sequence, even one of length 1."""
    return np.ndim(options.get("alpha", 1)) > 0


def prepare_problems(problems: list[Problem], for_leverages: bool = False) -> list[Problem]:
    """Give all the problems one x and one Huber threshold, since neither depends on alpha.

    With `for_leverages`, x is first put in the form from which leverages are computed.
    """
    first = problems[0]
    if for_leverages:
        first = replace(first, x=first.x.for_leverages())
    first = with_huber_threshold(first)
    return [first, *(first.with_alpha(other.options.alpha) for other in problems[1:])]


def choose_alpha(results: list[Tuned], options: Mapping[str, object]) -> Tuned:
    """Give the result with the best risk, which holds them all in `by_alpha`.

    Ties go to the larger alpha. If alpha was a single number, its result is given unchanged.
    """
    if not _has_several_alphas(options):
        return results[0]
    best = min(results, key=lambda result: result._best_risk())
    return replace(best, by_alpha={result.alpha: result for result in results})


def require_several_lambdas(options: Options) -> None:
    if options.lambdas is not None and len(options.lambdas) < 2:
        raise ValueError("lambda_ needs at least two values to choose between")


def read_keep(keep: object, problem: Problem) -> bool | Literal["lazy"]:
    """Check the argument `keep`, which may be "lazy" only if x is on Dask."""
    if not (isinstance(keep, str) and keep == "lazy"):
        return as_flag(keep, "keep")
    if problem.x.is_local:
        raise ValueError('keep="lazy" needs x on Dask; use keep=True')
    return "lazy"
