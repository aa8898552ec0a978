"""The methods that keep the full fit's scales, and treat every unit and point alike."""

import numpy as np

from glmalo_cy.support.runtime import Runtime

from ..._support import Floats, Indices, Mask, map_stage
from .concentration import Concentration
from .curve import LeftOutRisk, Method, Shifted, score
from .full_fit import FullFit
from .losses import RowLosses
from .plan import Plan
from .refits import Request, open_refits
from .steps import NewtonSteps, newton_estimates, task_runtime
from .trust import (
    Effects,
    even_bias,
    newton_doubts,
    proximal_doubts,
    selection_errors,
)


def by_method(full: FullFit, how: Method) -> list[LeftOutRisk]:
    """For each gamma."""
    return [_by_newton(full, how)] if how.name == "newton" else _by_refits(full, how)


def newton_steps(full: FullFit, how: Method) -> tuple[NewtonSteps, Plan]:
    plan = Plan.of(full, thrifty=False)
    full.read_once()
    knots = np.flatnonzero(~plan.skipped)
    steps = NewtonSteps()
    steps.add(knots, newton_estimates(full.at(knots), plan.probed[knots], how.update, how.seed))
    return steps, plan


def _by_newton(full: FullFit, how: Method) -> LeftOutRisk:
    steps, plan = newton_steps(full, how)
    everywhere = np.arange(full.shape[2])
    highest = steps.leverages(full.lambdas, everywhere[-1:])
    concentration = Concentration(full.objective.design).add(full.columns[1:], highest)
    even = even_bias(full, restandardises=False)

    def estimate(part: FullFit, points: Indices) -> list[Shifted]:
        shifts = steps.shifts(full.lambdas, points)
        leverage = steps.leverages(full.lambdas, points)
        effects = Effects.of(RowLosses.smooth(part, how.key), shifts, leverage)
        doubts = newton_doubts(part, effects, concentration.of_units(part), plan.probed[points])
        errors = doubts.with_even(even[points], part.unit_weights).summed().errors
        return [Shifted(shifts, errors + selection_errors(part, effects.added.sum(axis=0)))]

    (risk,) = score(full, how, everywhere, estimate)
    leverage = steps.leverages(full.lambdas, everywhere) if how.keep else None
    return risk._replace(method=plan.methods, leverage=leverage)


def _by_refits(full: FullFit, how: Method) -> list[LeftOutRisk]:
    """Each unit is left out alone at each point, starting from the full fit."""
    rows, outputs, length = full.shape
    everywhere = np.arange(length)
    is_proximal = how.name == "proximal"
    is_approximate = is_proximal and not full.loss.is_quadratic
    leverage = None
    if how.keep or is_approximate:
        leverage = newton_steps(full, how)[0].leverages(full.lambdas, everywhere)
    by_gamma = np.zeros((rows, outputs + 1, length, len(full.gammas)), order="F")

    def refit(point: int, runtime: Runtime) -> Mask:
        refits = open_refits(full, Request.of(full, point, is_proximal), runtime)
        by_gamma[full.units.rows, :, point], converged = refits(full.units)
        return converged

    converged = map_stage("Left-out refits", refit, range(length)[::-1], task_runtime(full))
    has_failed = ~np.array(converged[::-1]).T

    def judged(part: FullFit, points: Indices, shifts: Floats) -> Shifted:
        own = None if leverage is None else leverage[:, points]
        effects = Effects.of(RowLosses.smooth(part, how.key), shifts, own)
        errors = np.sum(effects.added + effects.slopes, axis=0, where=has_failed[:, points])
        errors += selection_errors(part, effects.added.sum(axis=0))
        if is_approximate:
            errors += proximal_doubts(effects).summed().errors
        return Shifted(shifts, errors)

    def estimate(part: FullFit, points: Indices) -> list[Shifted]:
        return [judged(part, points, own) for own in np.moveaxis(by_gamma[:, :, points], -1, 0)]

    risks = score(full, how, everywhere, estimate)
    return [risk._replace(leverage=leverage if how.keep else None) for risk in risks]
