"""The methods "newton", "proximal" and "exact", which start from the full fit at each point.

Let F be the loss of all rows, f_u the part of it that the unit u has, and P the penalty. Each
method estimates the minimiser of

    F(theta) - f_u(theta) + lambda P(theta)

with the columns' scales and lambda kept as they are in the full fit:

- "newton" takes one Newton step on the active set (Rahnama Rad and Maleki, 2020).
- "proximal" replaces F - f_u by its quadratic expansion and keeps P, so that coefficients can enter
  and leave (Wilson, Kasy and Mackey, 2020).
- "exact" minimises the objective itself.
"""

import numpy as np

from glmalo_cy.support.runtime import Runtime

from ..._support import Floats, Indices, Mask, map_stage
from .concentration import Concentration
from .curve import EstimatedShifts, LeftOutRisk, Method, score_points
from .full_fit import FullFit
from .losses import RowLosses
from .plan import Plan
from .refits import Request, open_refits
from .steps import NewtonSteps, newton_estimates, prepare_for_tasks
from .trust import Effects, even_bias, newton_doubts, proximal_doubts, selection_errors


def risks_from_full_fit(full: FullFit, method: Method) -> list[LeftOutRisk]:
    """Estimate each gamma's risk at every point, by one of the three methods."""
    if method.name == "newton":
        return [_risk_by_newton(full, method)]
    return _risks_by_refits(full, method)


def newton_steps(full: FullFit, method: Method) -> tuple[NewtonSteps, Plan]:
    """Take Newton's step along the path, and give the plan that says how each point got it."""
    plan = Plan.of(full, thrifty=False)
    full.cache_eta_if_out_of_core()
    computed = np.flatnonzero(~plan.skipped)
    estimates = newton_estimates(
        full.at(computed), plan.probed[computed], method.update, method.seed
    )
    steps = NewtonSteps()
    steps.add(computed, estimates)
    return steps, plan


def _risk_by_newton(full: FullFit, method: Method) -> LeftOutRisk:
    steps, plan = newton_steps(full, method)
    all_points = np.arange(full.shape[2])
    last_leverage = steps.leverages(full.lambdas, all_points[-1:])
    concentration = Concentration(full.objective.design).add(full.columns[1:], last_leverage)
    shared_bias = even_bias(full, restandardises=False)

    def estimate(part: FullFit, points: Indices) -> list[EstimatedShifts]:
        shifts = steps.shifts(full.lambdas, points)
        leverage = steps.leverages(full.lambdas, points)
        effects = Effects.of(RowLosses.smooth(part, method.key), shifts, leverage)
        doubts = newton_doubts(part, effects, concentration.of_units(part), plan.probed[points])
        doubts = doubts.with_shared_bias(shared_bias[points], part.unit_weights)
        errors = doubts.summed().errors + selection_errors(part, effects.added.sum(axis=0))
        return [EstimatedShifts(shifts, errors)]

    (risk,) = score_points(full, method, all_points, estimate)
    leverage = steps.leverages(full.lambdas, all_points) if method.keep else None
    return risk._replace(method=plan.methods, leverage=leverage)


def _risks_by_refits(full: FullFit, method: Method) -> list[LeftOutRisk]:
    """Leave each unit out alone at each point, by a proximal step or by an exact refit."""
    rows, outputs, length = full.shape
    all_points = np.arange(length)
    is_proximal = method.name == "proximal"
    is_approximate = is_proximal and not full.loss.is_quadratic
    leverage = None
    if method.keep or is_approximate:
        leverage = newton_steps(full, method)[0].leverages(full.lambdas, all_points)
    all_shifts = np.zeros((rows, outputs + 1, length, len(full.gammas)), order="F")

    def refit(point: int, runtime: Runtime) -> Mask:
        refits = open_refits(full, Request.of(full, point, is_proximal), runtime)
        shifts, converged = refits(full.units)
        all_shifts[full.units.rows, :, point] = shifts
        return converged

    # The last points take longest, so they are started first.
    converged = map_stage("Left-out refits", refit, range(length)[::-1], prepare_for_tasks(full))
    has_failed = ~np.array(converged[::-1]).T  # units x points

    def with_errors(part: FullFit, points: Indices, shifts: Floats) -> EstimatedShifts:
        part_leverage = None if leverage is None else leverage[:, points]
        effects = Effects.of(RowLosses.smooth(part, method.key), shifts, part_leverage)
        errors = np.sum(effects.added + effects.slopes, axis=0, where=has_failed[:, points])
        errors += selection_errors(part, effects.added.sum(axis=0))
        if is_approximate:
            errors += proximal_doubts(effects).summed().errors
        return EstimatedShifts(shifts, errors)

    def estimate(part: FullFit, points: Indices) -> list[EstimatedShifts]:
        by_gamma = np.moveaxis(all_shifts[:, :, points], -1, 0)
        return [with_errors(part, points, shifts) for shifts in by_gamma]

    risks = score_points(full, method, all_points, estimate)
    return [risk._replace(leverage=leverage if method.keep else None) for risk in risks]
