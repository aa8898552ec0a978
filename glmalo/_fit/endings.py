"""Telling the user why a path ended early."""

from .._errors import ConvergenceWarning, warn
from .._input.problem import Problem
from .._lockstep.rounds import MOST_ORDER


def warn_if_cut_short(ending: str, count: int, problem: Problem, where: str = "") -> None:
    causes = {
        "maxit": f"maxit={problem.settings.maxit} passes were not enough",
        "pmax": f"more than pmax={problem.settings.pmax} variables entered",
        "stalled": "the solver could make no more progress",
        "crowded": f"Dask fits at most {MOST_ORDER} coefficients at once",
    }
    if ending in causes:
        kept = f"the path ends after {count} lambdas" if count else "only the empty model is left"
        warn(f"{where}{causes[ending]}, so {kept}", ConvergenceWarning)
