"""Fit the path that a user gets: checked for separation, relaxed if asked, and with warnings."""

from dataclasses import replace

import numpy as np

from .._model.objective import Objective
from .._support import ConvergenceWarning, warn
from .convexity import convex_points
from .outlook import is_near_unpenalised_fit
from .relaxed import relax_path
from .separation import describe_separation, require_null_model, separating_column
from .solve import Solution
from .walk import Goal, Walk


def fit_path(objective: Objective) -> Solution:
    """Fit the whole path, and warn of any trouble."""
    return finish_path(objective, advance_path(open_walk(objective), Goal()))


def open_walk(objective: Objective) -> Walk:
    """Start a walk, after checking that the null model exists."""
    require_null_model(objective)
    return Walk(objective)


def advance_path(walk: Walk, goal: Goal) -> Solution:
    """Advance a walk to the goal, and return its path up to there, relaxed if that was asked for.

    Points at lambda = 0 are dropped if they have no solution.
    """
    objective = walk.objective
    solution = walk.advance_to(goal).until(goal.least_lambda)
    if solution.lambdas[-1] == 0:
        solution = _without_separated_points(objective, solution)
    if not objective.options.relax:
        return solution
    return replace(solution, relaxed=relax_path(objective, solution, walk.refits))


def finish_path(objective: Objective, solution: Solution) -> Solution:
    """Warn of any trouble in a path that has ended, and fill in `is_final` and `convex_points`."""
    warn_if_cut_short(solution.ending, np.isfinite(solution.lambdas).sum(), objective)
    if solution.relaxed is not None:
        warn_of_refits(solution.relaxed)
    # Under max_size, any smaller lambda means the last model, as it does in the folds.
    is_final = (
        solution.is_final or solution.ending == "max_size" or is_near_unpenalised_fit(solution)
    )
    solution = replace(solution, is_final=is_final)
    return with_convexity(objective, solution)


def with_convexity(objective: Objective, solution: Solution) -> Solution:
    """Fill in `convex_points`, if the penalty is concave."""
    if objective.penalty.is_convex or solution.convex_points is not None:
        return solution
    assert solution.scaled is not None
    count = convex_points(objective, solution.scaled.path, solution.lambdas)
    return replace(solution, convex_points=count)


def _without_separated_points(objective: Objective, solution: Solution) -> Solution:
    """Drop the points at lambda = 0 if x separates y. If no other point is left, raise an error."""
    column = separating_column(objective, np.arange(objective.design.p), solution)
    if column is None:
        return solution
    cause = f"{describe_separation(objective, column)}, so lambda=0 has no solution"
    penalised_points = int(np.count_nonzero(solution.lambdas))
    if not penalised_points:
        raise ValueError(f"{cause}; use a penalty, or drop or merge such columns")
    warn(f"{cause}, and the path ends before it", ConvergenceWarning)
    return solution.first(penalised_points, "separated")


def warn_of_refits(refits: Solution) -> None:
    """Warn of the relaxed refits that have no solution, or that did not converge."""
    endings = refits.refit_endings
    separated = endings.count("separated")
    failures = len(endings) - separated - endings.count("complete")
    if separated:
        warn(f"{separated} sets of active columns separate y, so their points stay penalised")
    if failures:
        warn(f"{failures} relaxed refits did not converge, and stay penalised", ConvergenceWarning)


def warn_if_cut_short(ending: str, count: int, objective: Objective, where: str = "") -> None:
    """Warn if a limit or failure ended a path after `count` points. `where` is a prefix."""
    options = objective.options
    p = objective.design.p
    causes = {
        "maxit": f"maxit={options.maxit} passes were not enough",
        "pmax": f"more than pmax={options.max_ever_active(p)} variables entered",
        "stalled": "the solver could make no more progress",
        "crowded": f"on Dask, leverages, MCP and SCAD take at most "
        f"{objective.x.thresholds.most_sent_order} coefficients",
    }
    if ending in causes:
        kept = f"the path ends after {count} lambdas" if count else "only the empty model is left"
        warn(f"{where}{causes[ending]}, so {kept}", ConvergenceWarning)
