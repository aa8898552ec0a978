"""Measures of survival at given times, which must allow for the rows that were censored before."""

from collections.abc import Sequence

import numpy as np

from .._model.families.base import Response
from .._support import Array, Floats
from .cohort import Cohort, Estimate, weighted_mean


class KaplanMeier:
    """Of the events, and of the censoring. At a tie, the events come first."""

    def __init__(self, response: Response) -> None:
        _, stop, status = response.y.T
        self._times, places = np.unique(stop, return_inverse=True)
        self._events = np.bincount(places, response.weights * status)
        self._leaving = np.bincount(places, response.weights)
        self._at_risk = self._leaving[::-1].cumsum()[::-1]
        self._squares = np.bincount(places, response.weights**2)[::-1].cumsum()[::-1]

    def uncensored(self, times: Floats, just_before: bool = False) -> Floats:
        """The chance of still being followed."""
        shares = _share(self._leaving - self._events, self._at_risk - self._events)
        places = self._times.searchsorted(times, "left" if just_before else "right")
        return np.append(1, np.cumprod(1 - shares))[places]

    def risk(self, time: float) -> tuple[float, float]:
        """The chance of an event by then, and its variance by Greenwood's formula."""
        passed = self._times <= time
        hazards = _share(self._events, self._at_risk)[passed]
        sizes = _share(self._at_risk**2, self._squares)[passed]  # in rows of equal weight
        survival = float(np.prod(1 - hazards))
        return 1 - survival, survival**2 * float(_share(hazards, (1 - hazards) * sizes).sum())


def _share(parts: Array, wholes: Array) -> Floats:
    return np.divide(parts, wholes, out=np.zeros(len(parts)), where=wholes > 0)


def brier(response: Response, survival: Floats, time: float) -> Estimate:
    """Graf's score: each row whose fate is known counts by 1 / its chance of being followed so far.

    The influences take those chances as known.
    """
    _, stop, status = response.y.T
    curve = KaplanMeier(response)
    has_failed = (stop <= time) & (status > 0)
    followed = np.where(
        has_failed, curve.uncensored(stop, just_before=True), curve.uncensored(np.array([time]))
    )
    squares = np.where(has_failed, survival**2, (stop > time) * (1 - survival) ** 2)
    return weighted_mean(_share(squares, followed), response.weights)


def log_observed_over_expected(cohorts: Sequence[Cohort]) -> Estimate | None:
    """Of the events. A row counts only as far as the training rows were followed."""
    by_cohort = []
    for cohort in cohorts:
        start, stop, status = cohort.response.y.T
        ends = cohort.model.required_baseline().ends[cohort.strata]
        before, after = cohort.hazards(np.column_stack([start, stop])).T
        counts = np.array([status * (stop <= ends), after - before])
        by_cohort.append(np.where(cohort.response.weights > 0, counts, 0) * cohort.response.weights)
    observed, expected = np.hstack(by_cohort)
    if not (observed.any() and 0 < expected.sum() < np.inf):
        return None
    influence = observed / observed.sum() - expected / expected.sum()
    return Estimate(float(np.log(observed.sum() / expected.sum())), influence)
