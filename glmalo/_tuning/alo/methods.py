"""The estimates along the whole path, by Newton's method or by refitting every row."""

from functools import partial

import numpy as np

from glmalo_cy.support.runtime import Runtime

from ..._support import Floats, Indices, alone, map_stage, map_tasks
from .curve import LeftOutCurve
from .full_fit import FullFit
from .newton import Estimates, newton
from .plan import Plan, extrapolate, fill_skipped, interpolate
from .probes import probe
from .refits import Request, failed_share, fine_tolerance, open_refits
from .trust import HOPELESS, curvature_errors, entry_errors, leak_errors, newton_errors


def task_runtime(full: FullFit) -> Runtime:
    """For tasks side by side."""
    runtime = full.objective.runtime
    _ = full.eta, full.units  # before several threads ask for them
    return runtime if full.x.in_memory else alone(runtime)


def run_newton(curve: LeftOutCurve, update: str, seed: int, thrifty: bool) -> None:
    """Newton's method everywhere. Where it is dear, `thrifty` computes only some points, and none
    once the risk has clearly turned or the step has lost its meaning."""
    full, estimates, length = curve.full, curve.estimates, curve.full.shape[2]
    plan, done = Plan.of(full, thrifty), 0
    curve.methods[:] = plan.methods
    for stop in plan.stops(full) if thrifty else [length]:
        points = done + np.flatnonzero(~plan.skipped[done:stop])
        _estimate(full, plan, points, update, seed, estimates)
        fill_skipped(full.lambdas, plan.skipped[:stop], estimates, done)
        curve.refresh(np.arange(done, stop))
        optimism, done = curve.optimism(points), stop
        errors = newton_errors(full, optimism, plan.probed[points])
        errors += entry_errors(full, points)
        curve.errors[points] = errors + leak_errors(full, optimism.total, points)
        known = np.flatnonzero(~plan.skipped[:stop])
        interpolate(full.lambdas, np.flatnonzero(plan.skipped[:stop]), known, curve.errors)
        if done < length and (curve.errors[done - 1] > HOPELESS or curve.has_turned(done)):
            break
    estimates.leverage[:, done:] = estimates.leverage[:, done - 1 : done]
    curve.scanned = done
    extend(curve, done - 1, np.arange(done, length))


def _estimate(
    full: FullFit, plan: Plan, points: Indices, update: str, seed: int, out: Estimates
) -> None:
    runtime = task_runtime(full)
    newton(full, points[~plan.probed[points]], update, out, runtime)
    map_tasks(partial(probe, full, seed, out), points[plan.probed[points]][::-1].tolist(), runtime)


def complete_leverages(curve: LeftOutCurve, point: int, update: str, seed: int) -> None:
    """Give the rows their leverages up to `point`, if Newton's method stopped before it."""
    if point < curve.scanned:
        return
    one = curve.full.at(np.array([point]))
    found, leverage = Estimates.empty(one), curve.estimates.leverage
    _estimate(one, Plan.of(one, thrifty=False), np.zeros(1, dtype=np.intp), update, seed, found)
    leverage[:, point:], known = found.leverage, np.array([curve.scanned - 1, point])
    interpolate(curve.full.lambdas, np.arange(curve.scanned, point), known, leverage)


def extend(curve: LeftOutCurve, last: int, points: Indices) -> None:
    """Guess at some `points` after `last`."""
    extrapolate(curve.full, last, points, curve.estimates.shifts)
    curve.methods[points], curve.errors[points] = "extrapolated", 1
    curve.refresh(points)


def refit_all(curves: list[LeftOutCurve], method: str) -> None:
    """Leave out every unit at every point, with the full fit's scales. Each gamma has a curve."""
    full, losses = curves[-1].full, curves[-1].losses
    units, weights, (n, outputs, length) = full.units, full.loss.weights[:, None], full.shape

    def task(point: int, runtime: Runtime) -> Floats:
        tolerance = fine_tolerance(full, point)
        request = Request(point, tolerance, method == "proximal", far=len(units) < n / 4)
        refits = open_refits(full, request, runtime)
        shifts = np.zeros((n, outputs + 1, len(curves)))
        shifts[units.rows], converged = refits(units, np.full(len(units), tolerance), None)
        for g, curve in enumerate(curves):
            curve.estimates.shifts[..., point] = shifts[..., g]
        values = np.where(weights > 0, losses(shifts, [point]), 0)
        return failed_share(units.sums(weights * values), converged)

    doubts = map_stage("Left-out refits", task, range(length)[::-1], task_runtime(full))
    for curve, errors in zip(curves, np.array(doubts[::-1]).T, strict=True):
        curve.methods[:], curve.errors[:] = method, errors
        curve.refresh(np.arange(length))
        if method == "proximal" and not full.loss.is_quadratic:
            curve.errors += curvature_errors(curve.optimism(np.arange(length)))
