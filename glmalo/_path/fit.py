"""The path that a user gets: with warnings of any trouble, and relaxed if that was asked for."""

from dataclasses import replace

import numpy as np

from glmalo_cy.support import costs

from .._model.objective import Objective
from .._support import ConvergenceWarning, warn
from .convexity import convex_points
from .relaxed import relax_path
from .separation import require_null_model, separating_column, separation
from .solve import Solution, solve_path


def fit_path(objective: Objective) -> Solution:
    require_null_model(objective)
    solution = solve_path(objective)
    warn_if_cut_short(solution.ending, np.isfinite(solution.lambdas).sum(), objective)
    if solution.lambdas[-1] == 0:
        solution = _without_separated_points(objective, solution)
    if not objective.penalty.is_convex and (scaled := solution.scaled):
        count = convex_points(objective, scaled.path, solution.lambdas)
        solution = replace(solution, convex_points=count)
    return with_relaxed(objective, solution) if objective.options.relax else solution


def _without_separated_points(objective: Objective, solution: Solution) -> Solution:
    column = separating_column(objective, np.arange(objective.design.p), solution)
    if column is None:
        return solution
    cause = f"{separation(objective, column)}, so lambda=0 has no solution"
    if not (count := int(np.count_nonzero(solution.lambdas))):
        raise ValueError(f"{cause}; use a penalty, or drop or merge such columns")
    warn(f"{cause}, and the path ends before it", ConvergenceWarning)
    return solution.first(count, "separated")


def with_relaxed(objective: Objective, solution: Solution) -> Solution:
    refits, endings = relax_path(objective, solution)
    if separated := endings.count("separated"):
        warn(f"{separated} sets of active columns separate y, so their points stay penalised")
    if failures := len(endings) - separated - endings.count("complete"):
        warn(f"{failures} relaxed refits did not converge, and stay penalised", ConvergenceWarning)
    return replace(solution, relaxed=refits)


def warn_if_cut_short(ending: str, count: int, objective: Objective, where: str = "") -> None:
    options, p = objective.options, objective.design.p
    causes = {
        "maxit": f"maxit={options.maxit} passes were not enough",
        "pmax": f"more than pmax={options.most_ever_active(p)} variables entered",
        "stalled": "the solver could make no more progress",
        "crowded": f"on Dask, leverages, MCP and SCAD take at most {costs.MOST_SENT_ORDER} "
        "coefficients",
    }
    if ending in causes:
        kept = f"the path ends after {count} lambdas" if count else "only the empty model is left"
        warn(f"{where}{causes[ending]}, so {kept}", ConvergenceWarning)
