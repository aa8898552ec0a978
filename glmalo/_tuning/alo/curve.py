"""From the rows' shifts to a risk curve, a few points at a time."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np

from glmalo_cy.support.runtime import Runtime

from ..._support import Array, Floats, Indices, map_tasks
from ..risk import risk_curve, unit_deviations
from ..tally import Groups, Scatter, Tally
from .full_fit import FullFit
from .losses import RowLosses, runs
from .pooled import pooled_score

Keep = bool | Literal["lazy"]

_STRETCH_VALUES = 2**18  # linear predictors that are held at once
_LEAST_STRETCH = 4  # linear predictors of each row that share a pass over x
_CLOSE_CORRELATION = 0.3  # at which a row's neighbours nearly halve what leaving it out shows
_CHANCE_CORRELATION = 3.5  # standard errors


class Method(NamedTuple):
    key: str  # of the measure
    name: str
    update: str = "auto"
    seed: int = 0
    keep: Keep = False


class LeftOutRisk(NamedTuple):
    """The last axis of each field is that of the points."""

    cvm: Floats
    cvsd: Floats
    smooth: Floats  # the risk under the measure if that is smooth, or else the deviance
    method: Array
    error: Floats
    infinite_row: Indices  # the first row whose loss is infinite, or -1
    serial: Floats  # the correlation of the residuals of rows that follow each other in time
    deviations: Floats  # of groups of units, for the standard error of a paired difference
    fit_preval: Floats | None = None  # these three are by row, if they are kept
    loss: Floats | None = None
    leverage: Floats | None = None
    error_table: Floats | None = None  # for prediction intervals

    @classmethod
    def of_curve(cls, cvm: Floats, cvsd: Floats, method: str) -> "LeftOutRisk":
        """With nothing known against it."""
        nothing = np.zeros(len(cvm))
        methods = np.full(len(cvm), method)
        rows = np.full(len(cvm), -1)
        return cls(cvm, cvsd, cvm, methods, nothing, rows, nothing, nothing[None])

    @property
    def dependence(self) -> float:
        """The serial correlation at the best point, or 0 if the rows seem independent."""
        return float(self.serial[self.smooth.argmin()])

    def first(self, count: int) -> "LeftOutRisk":
        fields: list[Any] = [None if each is None else each[..., :count] for each in self]
        return LeftOutRisk(*fields)

    @classmethod
    def joined(cls, parts: "Sequence[LeftOutRisk]") -> "LeftOutRisk":
        if len(parts) == 1:
            return parts[0]
        fields: list[Any] = [
            None if values[0] is None else np.concatenate(values, axis=-1)
            for values in zip(*parts, strict=True)
        ]
        return cls(*fields)


def joined_by_gamma(parts: Sequence[Sequence[LeftOutRisk]]) -> list[LeftOutRisk]:
    return [LeftOutRisk.joined(own) for own in zip(*parts, strict=True)]


class Shifted(NamedTuple):
    shifts: Floats  # n x (K + 1) x points
    errors: Floats  # of the risk that they give


# From the full fit at some points, and their places on the path, to an estimate for each gamma
Estimator = Callable[[FullFit, Indices], Sequence[Shifted]]


def score(full: FullFit, how: Method, points: Indices, estimate: Estimator) -> list[LeftOutRisk]:
    """For each gamma. Only a few points are held at once, unless each would cost a pass over x."""
    rows, outputs, length = full.shape
    width = max(max(_STRETCH_VALUES // rows, _LEAST_STRETCH) // outputs, 1)
    width = width if full.x.in_memory else length
    stretches = np.array_split(points, math.ceil(len(points) / width))

    def score_stretch(some: Indices, runtime: Runtime) -> list[LeftOutRisk]:
        part = full.at(some) if len(stretches) == 1 else full.at(some).on(runtime)
        found = estimate(part, some)
        parts = [[_score_run(part, how, own, run) for own in found] for run in runs(part)]
        return joined_by_gamma(parts)

    return joined_by_gamma(map_tasks(score_stretch, stretches, full.objective.runtime))


def _score_run(full: FullFit, how: Method, found: Shifted, run: slice) -> LeftOutRisk:
    shifts = found.shifts[..., run]
    measure = full.measure(how.key)
    smooth = RowLosses.smooth(full, how.key)
    values = smooth(shifts, run)
    risks = smooth.risk(values)
    serial = _serial_correlation(full, shifts, run)
    counts = full.error_counts(shifts, run)
    if measure.ignores_level:
        shifts = _without_level(full, shifts, run)
    if measure.score is None and smooth.key != how.key:
        values = RowLosses(full, how.key)(shifts, run)
    tally, groups = _tally(full, how.key, values)
    if measure.score is None:
        cvm, cvsd = risk_curve([tally], by_rows=True)
        deviations = unit_deviations(*groups)
    else:
        cvm, cvsd, deviations = pooled_score(full, measure, shifts, run)
    assert tally.infinite_row is not None
    methods = np.full(len(cvm), how.name)
    errors = found.errors[run]
    risk = LeftOutRisk(cvm, cvsd, risks, methods, errors, tally.infinite_row, serial, deviations)
    risk = risk._replace(error_table=None if counts is None else counts.table())
    if not how.keep:
        return risk
    eta = full.predictions(shifts, run)
    eta = eta if full.loss.family.has_output_axis else eta[:, 0]
    return risk._replace(fit_preval=eta, loss=values)


def _without_level(full: FullFit, shifts: Floats, run: slice) -> Floats:
    """The shifts for a measure that only ranks the rows.

    Leaving a row out moves the intercept away from its class. That says nothing of how it ranks
    against other rows, and would give an empty model an AUC of 0. So would the crumbs of a
    coefficient that enter such a model without the row.
    """
    shifts = shifts.copy(order="F")
    if not full.couples_rows:
        shifts[:, :-1] -= shifts[:, -1:]
        shifts[:, -1] = 0
    shifts[..., ~full.theta[1:, :, run].any(axis=(0, 1))] = 0
    return shifts


def _tally(full: FullFit, key: str, losses: Floats) -> tuple[Tally, Groups]:
    """Of some points' row losses, with the rows or the clusters as their units."""
    response = full.loss.response
    weights = response.weights
    sizes = full.measure(key).sizes(response)
    sizes = sizes * (weights.sum() / sizes.sum())  # The losses' weighted mean is the measure.
    tally = Tally.of_rows(losses, weights, sizes=sizes)
    if full.clusters is None:
        return tally, Groups.of(losses, weights, sizes)
    sizes = full.clusters.sums(sizes)
    with np.errstate(all="ignore"):
        totals = full.clusters.sums(np.where(weights[:, None] > 0, losses, 0) * weights[:, None])
        tally = replace(tally, scatter=Scatter.of(totals, sizes))
    return tally, Groups.of(totals, np.ones(len(sizes)), sizes)


def _serial_correlation(full: FullFit, shifts: Floats, run: slice) -> Floats:
    """The highest, over the orders in which the rows may follow each other; 0 if it is slight."""
    highest = np.zeros(shifts.shape[2])
    if not full.neighbours:
        return highest
    kernel = full.loss.kernel()
    for place, eta in enumerate((full.eta[..., run] + shifts[:, :-1]).T):
        residuals = kernel.derivatives(np.asfortranarray(eta.T))[1]
        for pairs in full.neighbours:
            earlier, later = residuals[pairs]
            with np.errstate(all="ignore"):
                found = np.vdot(earlier, later) / np.linalg.norm(earlier) / np.linalg.norm(later)
            if found > max(_CLOSE_CORRELATION, _CHANCE_CORRELATION / max(len(later), 1) ** 0.5):
                highest[place] = max(highest[place], found)
    return highest


def offered_scores(full: FullFit, risk: LeftOutRisk, g: int, how: Method) -> Floats:
    """cvm and cvsd, at their worst where the full fit has no blend with this gamma."""
    scores = np.array([risk.cvm, risk.cvsd])
    if full.gammas[g] < 1:
        worst = -np.inf if full.measure(how.key).higher_is_better else np.inf
        scores[:, ~full.is_relaxed] = [[worst], [np.inf]]
    return scores
