"""A Cox fit's baseline hazard, at every point of its path."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from .._support import Array, Floats, Indices, Mask
from .coefficients import Coefficients, at_points, interpolation, linear_predictor
from .families.base import Response
from .families.cox import event_weights, risk_sets
from .storage import Storage

MOST_STRATA = 1000
GAMMAS = np.linspace(0, 1, 5)  # the blends of a relaxed fit that have a baseline
_LEVELS = 512  # of the hazard that large data keep, over all strata
_LEAST_LEVELS = 32  # in one stratum
_MOST_ERROR = 0.005  # in the log of a hazard that is interpolated between two fits
# Of a log hazard. With more digits, its steps along the path would give each row's x away.
_RESOLUTION = 2.0**-14
_SAMPLE = 2000  # rows, that show how far two fits differ
_IN_CACHE = 2**17  # linear predictors that are held at once
_IN_ONE_PASS = 2**26  # likewise, out of core
_LEAST_POINTS = 16  # that share a pass over x


class EventTimes:
    """The distinct times of events, stratum by stratum, and sums over the rows at each."""

    def __init__(self, response: Response) -> None:
        self.entry, self.exit, opens = risk_sets(response)
        weights = response.weights
        events = np.flatnonzero(event_weights(response))
        first = events[np.unique(self.exit[events], return_index=True)[1]]
        self.times = response.y[first, 1]
        self.strata = response.stratum_codes[first]
        self.runs = list(itertools.pairwise([*np.flatnonzero(opens).tolist(), len(opens)]))
        self._counts = np.bincount(self.exit[events])

        def summing(rows: Indices, places: Indices) -> sp.csr_array:
            return sp.csr_array((weights[rows], (places[rows], rows)), (len(first), len(weights)))

        present = np.flatnonzero(self.exit >= 0)
        late = present[self.entry[present] >= 0]
        self._changes = summing(present, self.exit) - summing(late, self.entry)
        self._events = summing(events, self.exit)
        self.event_weights = np.bincount(self.exit[events], weights[events])

    def at_risk(self, values: Floats) -> Floats:
        """The weighted sums of each column of `values`, over the rows at risk."""
        sums = self._changes @ values
        for start, stop in self.runs:
            backwards = sums[start:stop][::-1]
            np.cumsum(backwards, axis=0, out=backwards)
        return sums

    def accumulated(self, steps: Floats) -> Floats:
        """Running sums within each stratum, in place."""
        for start, stop in self.runs:
            np.cumsum(steps[start:stop], axis=0, out=steps[start:stop])
        return steps

    def hazards(self, risks: Floats) -> Floats:
        """The cumulative hazard for each column of exp(eta), by Efron's estimate.

        q tied events add their mean weight times sum_r 1 / (at risk - r / q tied).
        """
        at_risk = self.at_risk(risks)
        if self._counts.max() == 1:
            return self.accumulated(self.event_weights[:, None] / at_risk)
        firsts = self._counts.cumsum() - self._counts
        time = np.arange(len(firsts)).repeat(self._counts)
        shares = (np.arange(len(time)) - firsts[time]) / self._counts[time]
        left = (self._events @ risks)[time]
        left *= -shares[:, None]
        left += at_risk[time]
        parts = (self.event_weights / self._counts)[time], (time, np.arange(len(time)))
        return self.accumulated(sp.csr_array(parts) @ np.reciprocal(left, out=left))


@dataclass(frozen=True)
class Baseline:
    """A row's cumulative hazard is exp(log_hazards + eta - centres), for G blends and L points.

    It is kept at *knots*: all times of events, or on large data a choice of them.
    """

    strata: Array | None  # their labels
    ends: Floats  # of each stratum's follow-up
    starts: Indices  # of each stratum's knots, and the end of the last
    times: Floats
    is_step: Mask  # whether no event lies between a knot and the one before
    log_hazards: Floats  # knots x G x L
    centres: Floats  # G x L
    # The variance of the change in eta from each point to the next, and likewise each blend
    changes: Floats  # 2 x G x L

    @classmethod
    def of(
        cls, x: Storage, response: Response, offset: Floats | None, paths: Sequence[Coefficients]
    ) -> "Baseline":
        """`paths` are one, or one for each of the `GAMMAS`."""
        events = EventTimes(response)
        is_knot = _knots(events, x.shape[0])
        length = paths[0].intercept.shape[1]
        logs = np.empty((is_knot.sum(), len(paths), length), np.float32)
        centres = np.empty(logs.shape[1:])
        live = np.flatnonzero(response.weights)
        sample = live[:: 1 + len(live) // _SAMPLE]
        sampled = np.empty((len(sample), *centres.shape))
        width = max((_IN_CACHE if x.in_memory else _IN_ONE_PASS) // x.shape[0], _LEAST_POINTS)
        for (g, path), start in itertools.product(enumerate(paths), range(0, length, width)):
            points = slice(start, start + width)
            eta = linear_predictor(x, at_points(path, points), offset)[:, 0]
            sampled[:, g, points] = eta[sample]
            centres[g, points] = sampled[:, g, points].mean(axis=0)
            eta -= centres[g, points]
            eta[response.weights == 0] = 0
            with np.errstate(all="ignore"):
                logs[:, g, points] = np.log(events.hazards(np.exp(eta, out=eta))[is_knot])
        logs = (logs / _RESOLUTION).round() * _RESOLUTION
        changes = np.zeros((2, *centres.shape))
        changes[0, :, :-1] = np.diff(sampled, axis=2).var(axis=0)
        changes[1, :-1] = np.diff(sampled, axis=1).var(axis=0)
        ends = np.full(response.stratum_codes.max() + 1, -np.inf)
        np.maximum.at(ends, response.stratum_codes[live], response.y[live, 1])
        starts = events.strata[is_knot].searchsorted(np.arange(len(ends) + 1))
        is_step = np.append(True, is_knot[:-1])[is_knot]
        knots = starts, events.times[is_knot], is_step
        return cls(response.names, ends, *knots, logs, centres, changes)

    def at(self, lambdas: Floats, s: float, gamma: float) -> "Baseline | None":
        """For one model; None if that lies between fits that are too far apart.

        The log hazard is interpolated as the coefficients are. At a share a of the way from one
        fit to the next, it errs by about a (1 - a) / 2 times the variance of the change in eta.
        """
        blends = GAMMAS[-len(self.centres) :]
        (left,), (right,), (share,) = interpolation(lambdas, np.array([s]))
        (low,), (high,), (blend,) = interpolation(-blends, np.array([-gamma]))
        weights = np.outer([blend, 1 - blend], [share, 1 - share])
        corners = np.ix_([low, high], [left, right])
        error = share * (1 - share) * self.changes[0, [low, high], left].max()
        error += blend * (1 - blend) * self.changes[1, low, [left, right]].max()
        logs = self.log_hazards[:, corners[0], corners[1]][:, weights > 0] @ weights[weights > 0]
        if error / 2 > _MOST_ERROR or not np.isfinite(logs).all():
            return None
        centre = (weights * self.centres[corners]).sum(keepdims=True)
        return replace(
            self, log_hazards=logs[:, None, None], centres=centre, changes=np.zeros((2, 1, 1))
        )

    def cumulative(self, eta: Floats, strata: Indices, times: Floats) -> Floats:
        """Of one model, for rows x times. Each row may have `times` of its own."""
        times = np.broadcast_to(times, (len(eta), times.shape[-1]))
        hazards = np.zeros(times.shape)
        for stratum in np.unique(strata).tolist():
            knots = slice(*self.starts[stratum : stratum + 2])
            rows = strata == stratum
            if knots.start < knots.stop:
                values = np.exp(self.log_hazards[knots, 0, 0])
                hazards[rows] = _curve(self.times[knots], values, self.is_step[knots], times[rows])
        with np.errstate(divide="ignore", over="ignore"):
            return np.exp(np.log(hazards) + (eta - self.centres[0, 0])[:, None])


def _curve(knots: Floats, values: Floats, is_step: Mask, times: Floats) -> Floats:
    """It steps at each knot, or rises evenly to it if events between them were left out."""
    after = knots.searchsorted(times, side="right")
    steps = np.append(0, values)[after]
    return np.where(np.append(is_step, True)[after], steps, np.interp(times, knots, values))


def _knots(events: EventTimes, rows: int) -> Mask:
    """On large data, the events on either side of even steps in the null hazard's square root.

    The root keeps early times too, which matter for the rows of high risk.
    """
    levels = max(_LEVELS // len(events.runs), _LEAST_LEVELS)
    is_knot = np.ones(len(events.times), dtype=bool)
    hazards = events.hazards(np.ones((rows, 1)))[:, 0]
    for start, stop in events.runs:
        if stop - start > 2 * levels:
            level = (levels * np.sqrt(hazards[start:stop] / hazards[stop - 1])).astype(int)
            rises = np.diff(level) > 0
            is_knot[start + 1 : stop - 1] = rises[:-1] | rises[1:]
    return is_knot
