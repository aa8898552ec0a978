"""The path that a user gets: with warnings of any trouble, and relaxed if that was asked for."""

from dataclasses import replace

import numpy as np

from .._model.objective import Objective
from .._support import ConvergenceWarning, warn
from .convexity import convex_points
from .outlook import leaves_little
from .relaxed import relax_path
from .separation import require_null_model, separating_column, separation
from .solve import Solution
from .walk import Goal, Walk


def fit_path(objective: Objective) -> Solution:
    return finished(objective, advanced(open_walk(objective), Goal()))


def open_walk(objective: Objective) -> Walk:
    require_null_model(objective)
    return Walk(objective)


def advanced(walk: Walk, goal: Goal) -> Solution:
    """Up to the goal, without any last points that have no solution, and relaxed if asked."""
    objective = walk.objective
    solution = walk.advance_to(goal).until(goal.least_lambda)
    if solution.lambdas[-1] == 0:
        solution = _without_separated_points(objective, solution)
    if not objective.options.relax:
        return solution
    return replace(solution, relaxed=relax_path(objective, solution, walk.refits))


def finished(objective: Objective, solution: Solution) -> Solution:
    """With what is known of it once it has ended; and warn of any trouble."""
    warn_if_cut_short(solution.ending, np.isfinite(solution.lambdas).sum(), objective)
    if solution.relaxed is not None:
        warn_of_refits(solution.relaxed)
    # Under max_size, any smaller lambda stands for the last model, as it does in the folds.
    is_final = solution.is_final or solution.ending == "max_size" or leaves_little(solution)
    solution = replace(solution, is_final=is_final)
    return with_convexity(objective, solution)


def with_convexity(objective: Objective, solution: Solution) -> Solution:
    if objective.penalty.is_convex or solution.convex_points is not None:
        return solution
    assert solution.scaled is not None
    count = convex_points(objective, solution.scaled.path, solution.lambdas)
    return replace(solution, convex_points=count)


def _without_separated_points(objective: Objective, solution: Solution) -> Solution:
    column = separating_column(objective, np.arange(objective.design.p), solution)
    if column is None:
        return solution
    cause = f"{separation(objective, column)}, so lambda=0 has no solution"
    if not (count := int(np.count_nonzero(solution.lambdas))):
        raise ValueError(f"{cause}; use a penalty, or drop or merge such columns")
    warn(f"{cause}, and the path ends before it", ConvergenceWarning)
    return solution.first(count, "separated")


def warn_of_refits(refits: Solution) -> None:
    endings = refits.refit_endings
    if separated := endings.count("separated"):
        warn(f"{separated} sets of active columns separate y, so their points stay penalised")
    if failures := len(endings) - separated - endings.count("complete"):
        warn(f"{failures} relaxed refits did not converge, and stay penalised", ConvergenceWarning)


def warn_if_cut_short(ending: str, count: int, objective: Objective, where: str = "") -> None:
    options = objective.options
    p = objective.design.p
    causes = {
        "maxit": f"maxit={options.maxit} passes were not enough",
        "pmax": f"more than pmax={options.most_ever_active(p)} variables entered",
        "stalled": "the solver could make no more progress",
        "crowded": f"on Dask, leverages, MCP and SCAD take at most "
        f"{objective.x.thresholds.most_sent_order} coefficients",
    }
    if ending in causes:
        kept = f"the path ends after {count} lambdas" if count else "only the empty model is left"
        warn(f"{where}{causes[ending]}, so {kept}", ConvergenceWarning)
