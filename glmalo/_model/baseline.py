"""The cumulative baseline hazard of a Cox fit, at every point of its path.

This is Breslow's estimate with Efron's correction for ties. In each stratum,

    H(t) = sum over event times u <= t of  (W / q) sum_(r = 0 to q - 1) 1 / (S - (r / q) D),

where q events of total weight W are tied at u, and S and D are the sums of w exp(eta) over the rows
at risk and over the tied events. A row survives beyond t with probability exp(-H(t) exp(eta)).
"""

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
# On large data, the hazard is kept at about this many heights over all strata, and in one stratum
# at no fewer than the second number.
_HEIGHTS = 512
_LEAST_HEIGHTS = 32
_MOST_ERROR = 0.005  # the error allowed in a log hazard that is interpolated between two fits
# Log hazards are rounded to this. With more digits, their steps along the path would reveal the
# training rows' x.
_RESOLUTION = 2.0**-14
_SAMPLE_ROWS = 2000  # So many rows at most are sampled, to measure how far two fits differ.
# About how many linear predictors are held at once, for an x in memory and for an x out of core
_ETAS_IN_CACHE = 2**17
_ETAS_IN_ONE_PASS = 2**26
_LEAST_POINTS_PER_PASS = 16


class EventTimes:
    """The distinct event times, stratum by stratum, and sums over the rows at each time."""

    def __init__(self, response: Response) -> None:
        self.entry, self.exit, opens = risk_sets(response)
        weights = response.weights
        events = np.flatnonzero(event_weights(response))
        first_events = events[np.unique(self.exit[events], return_index=True)[1]]
        self.times = response.y[first_events, 1]
        self.strata = response.stratum_codes[first_events]
        # The range of the times that belongs to each stratum with events
        self.runs = list(itertools.pairwise([*np.flatnonzero(opens).tolist(), len(opens)]))
        self._tie_counts = np.bincount(self.exit[events])

        def summing_matrix(rows: Indices, time_of_row: Indices) -> sp.csr_array:
            """Build the times x rows matrix that adds each of `rows`, weighted, to its time."""
            shape = len(self.times), len(weights)
            return sp.csr_array((weights[rows], (time_of_row[rows], rows)), shape)

        ever_at_risk = np.flatnonzero(self.exit >= 0)
        late = ever_at_risk[self.entry[ever_at_risk] >= 0]
        # As time runs backwards, a row joins the risk set at its exit and leaves it at its entry.
        joining = summing_matrix(ever_at_risk, self.exit)
        leaving = summing_matrix(late, self.entry)
        self._risk_changes = joining - leaving
        self._event_sums = summing_matrix(events, self.exit)
        self.event_weights = np.bincount(self.exit[events], weights[events])

    def at_risk(self, values: Floats) -> Floats:
        """Sum each column of `values`, weighted, over the rows at risk at each time."""
        sums = self._risk_changes @ values
        for start, stop in self.runs:
            backwards = sums[start:stop][::-1]
            np.cumsum(backwards, axis=0, out=backwards)
        return sums

    def accumulated(self, steps: Floats) -> Floats:
        """Take running sums over the times of each stratum, in place."""
        for start, stop in self.runs:
            np.cumsum(steps[start:stop], axis=0, out=steps[start:stop])
        return steps

    def hazards(self, risks: Floats) -> Floats:
        """Compute the cumulative hazard H at each time, for each column of exp(eta) in `risks`."""
        at_risk = self.at_risk(risks)
        counts = self._tie_counts
        if counts.max() == 1:
            return self.accumulated(self.event_weights[:, None] / at_risk)
        # Each event has one term, 1 / (S - (r / q) D).
        first_terms = counts.cumsum() - counts
        time = np.arange(len(counts)).repeat(counts)
        terms = np.arange(len(time))
        shares = (terms - first_terms[time]) / counts[time]
        denominators = (self._event_sums @ risks)[time]
        denominators *= -shares[:, None]
        denominators += at_risk[time]
        mean_weights = (self.event_weights / counts)[time]
        sum_by_time = sp.csr_array((mean_weights, (time, terms)))
        return self.accumulated(sum_by_time @ np.reciprocal(denominators, out=denominators))


@dataclass(frozen=True)
class Baseline:
    """The baseline hazards of G blends of a relaxed fit (or of one plain fit) at L points.

    A row's cumulative hazard is exp(log_hazards + eta - centres). The hazards are stored at the
    *kept times*, which are all the event times, or on large data a selection of them.
    """

    strata: Array | None  # the strata's labels
    ends: Floats  # the end of each stratum's follow-up
    starts: Indices  # where each stratum's kept times start, and where the last stratum's end
    times: Floats  # the kept times
    is_step: Mask  # whether no event lies between a kept time and the one before
    log_hazards: Floats  # kept times x G x L
    centres: Floats  # G x L
    # 2 x G x L: the variance of the change in eta from each point to the next point, and from
    # each blend to the next blend
    changes: Floats

    @classmethod
    def of(
        cls, x: Storage, response: Response, offset: Floats | None, paths: Sequence[Coefficients]
    ) -> "Baseline":
        """Estimate the hazards from the training rows, for one path or one for each of `GAMMAS`."""
        events = EventTimes(response)
        is_kept = _choose_kept_times(events, x.shape[0])
        length = paths[0].intercept.shape[1]
        log_hazards = np.empty((is_kept.sum(), len(paths), length), np.float32)
        centres = np.empty((len(paths), length))
        weighted_rows = np.flatnonzero(response.weights)
        sample = weighted_rows[:: 1 + len(weighted_rows) // _SAMPLE_ROWS]
        sampled_eta = np.empty((len(sample), *centres.shape))
        most_etas = _ETAS_IN_CACHE if x.in_memory else _ETAS_IN_ONE_PASS
        points_per_pass = max(most_etas // x.shape[0], _LEAST_POINTS_PER_PASS)
        for blend, path in enumerate(paths):
            for start in range(0, length, points_per_pass):
                points = slice(start, start + points_per_pass)
                eta = linear_predictor(x, at_points(path, points), offset)[:, 0]
                sampled_eta[:, blend, points] = eta[sample]
                centres[blend, points] = sampled_eta[:, blend, points].mean(axis=0)
                eta -= centres[blend, points]
                eta[response.weights == 0] = 0
                with np.errstate(all="ignore"):
                    np.exp(eta, out=eta)
                    log_hazards[:, blend, points] = np.log(events.hazards(eta)[is_kept])

        changes = np.zeros((2, *centres.shape))
        changes[0, :, :-1] = np.diff(sampled_eta, axis=2).var(axis=0)
        changes[1, :-1] = np.diff(sampled_eta, axis=1).var(axis=0)
        ends = np.full(response.stratum_codes.max() + 1, -np.inf)
        np.maximum.at(ends, response.stratum_codes[weighted_rows], response.y[weighted_rows, 1])
        return cls(
            strata=response.names,
            ends=ends,
            starts=events.strata[is_kept].searchsorted(np.arange(len(ends) + 1)),
            times=events.times[is_kept],
            is_step=np.append(True, is_kept[:-1])[is_kept],
            log_hazards=(log_hazards / _RESOLUTION).round() * _RESOLUTION,
            centres=centres,
            changes=changes,
        )

    def at(self, lambdas: Floats, s: float, gamma: float) -> "Baseline | None":
        """Interpolate the baseline of one model, or return None if its neighbours differ too much.

        The log hazard is interpolated as the coefficients are. At a share a of the way from one
        fit to the next, it errs by about a (1 - a) / 2 times the variance of the change in eta.
        """
        gammas = GAMMAS[-len(self.centres) :]
        (left,), (right,), (left_share,) = interpolation(lambdas, np.array([s]))
        (low,), (high,), (low_share,) = interpolation(-gammas, np.array([-gamma]))
        weights = np.outer([low_share, 1 - low_share], [left_share, 1 - left_share])
        blends, points = np.ix_([low, high], [left, right])
        twice_error = left_share * (1 - left_share) * self.changes[0, [low, high], left].max()
        twice_error += low_share * (1 - low_share) * self.changes[1, low, [left, right]].max()
        neighbours = self.log_hazards[:, blends, points]
        log_hazards = neighbours[:, weights > 0] @ weights[weights > 0]
        if twice_error / 2 > _MOST_ERROR or not np.isfinite(log_hazards).all():
            return None
        return replace(
            self,
            log_hazards=log_hazards[:, None, None],
            centres=(weights * self.centres[blends, points]).sum(keepdims=True),
            changes=np.zeros((2, 1, 1)),
        )

    def cumulative(self, eta: Floats, strata: Indices, times: Floats) -> Floats:
        """Compute the rows' cumulative hazards, as rows x times, for the baseline of one model.

        `times` is a vector, or a matrix that gives each row its own times.
        """
        times = np.broadcast_to(times, (len(eta), times.shape[-1]))
        hazards = np.zeros(times.shape)
        for stratum in np.unique(strata).tolist():
            kept = slice(self.starts[stratum], self.starts[stratum + 1])
            rows = strata == stratum
            if kept.start < kept.stop:
                values = np.exp(self.log_hazards[kept, 0, 0])
                hazards[rows] = _curve_at(self.times[kept], values, self.is_step[kept], times[rows])
        with np.errstate(divide="ignore", over="ignore"):
            return np.exp(np.log(hazards) + (eta - self.centres[0, 0])[:, None])


def _curve_at(kept_times: Floats, values: Floats, is_step: Mask, times: Floats) -> Floats:
    """Evaluate one stratum's cumulative hazard at `times`.

    The curve steps up at each kept time, or rises linearly to it if earlier events were left out.
    """
    following = kept_times.searchsorted(times, side="right")
    steps = np.append(0, values)[following]
    is_flat = np.append(is_step, True)[following]
    return np.where(is_flat, steps, np.interp(times, kept_times, values))


def _choose_kept_times(events: EventTimes, rows: int) -> Mask:
    """Keep all the event times of a small stratum, and a selection of those of a large stratum.

    The selection has the events on either side of evenly spaced heights of the square root of the
    null hazard. The root keeps early times too, which matter for the rows of high risk.
    """
    heights = max(_HEIGHTS // len(events.runs), _LEAST_HEIGHTS)
    is_kept = np.ones(len(events.times), dtype=bool)
    hazards = events.hazards(np.ones((rows, 1)))[:, 0]
    for start, stop in events.runs:
        if stop - start > 2 * heights:
            height = (heights * np.sqrt(hazards[start:stop] / hazards[stop - 1])).astype(int)
            rises = np.diff(height) > 0
            is_kept[start + 1 : stop - 1] = rises[:-1] | rises[1:]
    return is_kept
