"""Measures of survival predictions, which must allow for censoring.

The Brier score at a time t uses inverse probability of censoring weights, as in Graf, Schmoor,
Sauerbrei and Schumacher (1999). For a row that ends at time T and has a predicted survival S(t),
its loss is

    S(t)^2 / G(T-)          if it had an event by t,
    (1 - S(t))^2 / G(t)     if it was followed beyond t,
    0                       if it was censored by t,

where G is the Kaplan-Meier estimate of the probability of being uncensored.
"""

from collections.abc import Sequence

import numpy as np

from .._model.families.base import Response
from .._support import Array, Floats
from .cohort import Cohort, Estimate, weighted_mean


class KaplanMeier:
    """Weighted Kaplan-Meier estimates of the times of events and of censoring.

    All rows are taken to start at time 0. At a tied time, events come before censoring.
    """

    def __init__(self, response: Response) -> None:
        _, stop, status = response.y.T
        self._times, time_of_row = np.unique(stop, return_inverse=True)
        # Each of these is a sum of weights, for each distinct time.
        self._events = np.bincount(time_of_row, response.weights * status)
        self._leaving = np.bincount(time_of_row, response.weights)
        self._at_risk = _sums_from_each(self._leaving)
        self._squares_at_risk = _sums_from_each(np.bincount(time_of_row, response.weights**2))

    def uncensored_probability(self, times: Floats, just_before: bool = False) -> Floats:
        """Estimate the probability of being uncensored at `times`, or just before them."""
        hazards = _ratio_or_zero(self._leaving - self._events, self._at_risk - self._events)
        positions = self._times.searchsorted(times, "left" if just_before else "right")
        return np.append(1, np.cumprod(1 - hazards))[positions]

    def event_probability(self, time: float) -> tuple[float, float]:
        """Estimate the probability of an event by `time`, with Greenwood's variance."""
        has_passed = self._times <= time
        hazards = _ratio_or_zero(self._events, self._at_risk)[has_passed]
        # A risk set of weighted rows is as precise as this many rows of equal weight.
        effective_sizes = _ratio_or_zero(self._at_risk**2, self._squares_at_risk)[has_passed]
        survival = float(np.prod(1 - hazards))
        greenwood_sum = float(_ratio_or_zero(hazards, (1 - hazards) * effective_sizes).sum())
        return 1 - survival, survival**2 * greenwood_sum


def _sums_from_each(values: Array) -> Floats:
    """Sum the values from each position to the end."""
    return values[::-1].cumsum()[::-1]


def _ratio_or_zero(numerators: Array, denominators: Array) -> Floats:
    zeros = np.zeros(len(numerators))
    return np.divide(numerators, denominators, out=zeros, where=denominators > 0)


def brier_score(response: Response, survival: Floats, time: float) -> Estimate:
    """Compute the Brier score of the predicted probabilities of `survival` to `time`.

    The influences treat the censoring weights as known.
    """
    _, stop, status = response.y.T
    kaplan_meier = KaplanMeier(response)
    has_event = (stop <= time) & (status > 0)
    uncensored = np.where(
        has_event,
        kaplan_meier.uncensored_probability(stop, just_before=True),
        kaplan_meier.uncensored_probability(np.array([time])),
    )
    has_survived = stop > time
    squared_errors = np.where(has_event, survival**2, has_survived * (1 - survival) ** 2)
    return weighted_mean(_ratio_or_zero(squared_errors, uncensored), response.weights)


def log_observed_over_expected(cohorts: Sequence[Cohort]) -> Estimate | None:
    """Compute the log ratio of observed to expected events; None if it is not finite.

    A row counts only up to the end of the training rows' follow-up in its stratum.
    """
    by_cohort = []
    for cohort in cohorts:
        start, stop, status = cohort.response.y.T
        weights = cohort.response.weights
        follow_up_ends = cohort.model.required_baseline().ends[cohort.strata]
        at_start, at_stop = cohort.cumulative_hazards(np.column_stack([start, stop])).T
        counts = np.array([status * (stop <= follow_up_ends), at_stop - at_start])
        by_cohort.append(np.where(weights > 0, counts, 0) * weights)
    observed, expected = np.hstack(by_cohort)
    if not (observed.any() and 0 < expected.sum() < np.inf):
        return None
    influence = observed / observed.sum() - expected / expected.sum()
    return Estimate(float(np.log(observed.sum() / expected.sum())), influence)
