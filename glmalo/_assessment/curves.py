"""Calibration curves: what was observed against what was predicted, in groups of rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .._model.families.base import Response
from .._support import Floats, Indices, Mask
from .censoring import KaplanMeier
from .cohort import weighted_mean

_MOST_GROUPS = 10
_GROUPS_PER_ROOT = 0.25  # of the number of rows, so that groups grow in number and in size
_DEVIATIONS = 1.96  # for a 95% interval

Observer = Callable[[Indices], tuple[float, float, float]]  # some rows' value, and its interval


@dataclass(frozen=True, eq=False)
class CalibrationCurve:
    """Groups of rows, from the lowest predictions to the highest.

    Attributes
    ----------
    label : str
        What is predicted: a class, a response, or the risk by some time.
    predicted, observed : ndarray, shape (G,)
        Each group's means. For Cox they are chances of an event, and Kaplan and Meier's estimates.
    lower, upper : ndarray, shape (G,)
        95% intervals for `observed`, which take the rows as independent.
    count : ndarray, shape (G,)
        The rows of each group.
    """

    label: str
    predicted: Floats
    observed: Floats
    lower: Floats
    upper: Floats
    count: Indices


def calibration_curve(
    label: str, by_cohort: Sequence[Floats], weights: Floats, observe: Observer
) -> CalibrationCurve:
    """Rows are ranked within their cohort, since each fold's model has a level of its own."""
    live = weights > 0
    count = int(np.clip(round(_GROUPS_PER_ROOT * live.sum() ** 0.5), 2, _MOST_GROUPS))
    parts = np.split(live, np.cumsum([len(values) for values in by_cohort])[:-1])
    ranks = np.concatenate(list(map(_mid_ranks, by_cohort, parts)))
    groups = np.where(live, (ranks * count).astype(int), -1)
    predictions = np.concatenate(by_cohort)
    members = [np.flatnonzero(groups == group) for group in np.unique(groups[live])]
    predicted = np.array([np.average(predictions[own], weights=weights[own]) for own in members])
    observed, lower, upper = np.array(list(map(observe, members))).T
    sizes = np.array(list(map(len, members)))
    return CalibrationCurve(label, predicted, observed, lower, upper, sizes)


def _mid_ranks(values: Floats, live: Mask) -> Floats:
    """As shares of the `live` rows. Equal predictions stay together."""
    known = np.sort(values[live])
    return (known.searchsorted(values) + known.searchsorted(values, "right")) / (2 * len(known))


def of_means(values: Floats, weights: Floats) -> Observer:
    def observe(rows: Indices) -> tuple[float, float, float]:
        mean, influence = weighted_mean(values[rows], weights[rows])
        margin = _DEVIATIONS * float(np.linalg.norm(influence))
        return mean, mean - margin, mean + margin

    return observe


def of_shares(values: Floats, weights: Floats) -> Observer:
    def observe(rows: Indices) -> tuple[float, float, float]:
        mean, influence = weighted_mean(values[rows], weights[rows])
        return _wilson(mean, float(influence @ influence), len(rows))

    return observe


def of_events(response: Response, time: float) -> Observer:
    def observe(rows: Indices) -> tuple[float, float, float]:
        own = response.take(rows)
        is_known = (own.y[:, 1] >= time) | (own.y[:, 2] > 0)
        return _wilson(*KaplanMeier(own).risk(time), int(is_known.sum()))

    return observe


def _wilson(share: float, variance: float, rows: int) -> tuple[float, float, float]:
    """Wilson's interval, for as many trials as give this variance; at 0 or 1, for the `rows`."""
    share = min(max(share, 0), 1)
    trials = share * (1 - share) / variance if 1e-9 < share < 1 - 1e-9 and variance else rows
    if not trials:
        return share, 0, 1
    pull = _DEVIATIONS**2 / trials
    middle = (share + pull / 2) / (1 + pull)
    margin = np.sqrt(pull * share * (1 - share) + pull**2 / 4) / (1 + pull)
    return share, min(middle - margin, share), max(middle + margin, share)
