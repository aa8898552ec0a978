"""Calibration curves: the observed outcome against the predicted one, in groups of rows.

The n rows are ranked by their predictions and cut into about sqrt(n) / 4 groups, from two to ten.
A group's mean gets a normal interval, and a proportion gets Wilson's score interval.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._model.families.base import Response
from .._support import Floats, Indices, Mask
from .censoring import KaplanMeier
from .cohort import weighted_mean

_MOST_GROUPS = 10
_GROUPS_PER_ROOT_N = 0.25  # With more rows, the groups then grow both in number and in size.
_NORMAL_QUANTILE = 1.96  # for a 95% interval


class ObservedOutcome(NamedTuple):
    """The observed outcome of a group of rows, with its 95% interval."""

    value: float
    lower: float
    upper: float


# A function that summarises the outcomes of the rows that it is given
Observer = Callable[[Indices], ObservedOutcome]


@dataclass(frozen=True, eq=False)
class CalibrationCurve:
    """Observed and predicted outcomes in G groups of rows, in ascending order of prediction.

    Attributes
    ----------
    label : str
        What is predicted: a class, a response, or an event by some time.
    predicted, observed : ndarray, shape (G,)
        Each group's mean prediction and mean outcome. For Cox, both are probabilities of an event,
        and the observed probability is the Kaplan-Meier estimate.
    lower, upper : ndarray, shape (G,)
        95% intervals for `observed`, which take the rows as independent.
    count : ndarray, shape (G,)
        The number of rows in each group.
    """

    label: str
    predicted: Floats
    observed: Floats
    lower: Floats
    upper: Floats
    count: Indices


def calibration_curve(
    label: str, cohort_predictions: Sequence[Floats], weights: Floats, observe: Observer
) -> CalibrationCurve:
    """Group the rows of positive weight by their predictions, and `observe` each group.

    Rows are ranked within their cohort, since each fold's model has its own overall level.
    """
    is_present = weights > 0
    group_count = int(np.clip(round(_GROUPS_PER_ROOT_N * is_present.sum() ** 0.5), 2, _MOST_GROUPS))
    boundaries = np.cumsum([len(values) for values in cohort_predictions])[:-1]
    present_by_cohort = np.split(is_present, boundaries)
    ranks = np.concatenate(list(map(_relative_mid_ranks, cohort_predictions, present_by_cohort)))
    groups = np.where(is_present, (ranks * group_count).astype(int), -1)
    members = [np.flatnonzero(groups == group) for group in np.unique(groups[is_present])]

    predictions = np.concatenate(cohort_predictions)
    predicted = np.array([np.average(predictions[rows], weights=weights[rows]) for rows in members])
    observed, lower, upper = np.array([observe(rows) for rows in members]).T
    counts = np.array([len(rows) for rows in members])
    return CalibrationCurve(label, predicted, observed, lower, upper, counts)


def _relative_mid_ranks(values: Floats, is_present: Mask) -> Floats:
    """Rank `values` among the present rows, from 0 to 1. Equal values get their mean rank."""
    ordered = np.sort(values[is_present])
    below = ordered.searchsorted(values)
    at_or_below = ordered.searchsorted(values, "right")
    return (below + at_or_below) / (2 * len(ordered))


def mean_observer(y: Floats, weights: Floats) -> Observer:
    """Make an observer of the weighted mean of `y`, with a normal interval."""

    def observe(rows: Indices) -> ObservedOutcome:
        mean, influence = weighted_mean(y[rows], weights[rows])
        margin = _NORMAL_QUANTILE * float(np.linalg.norm(influence))
        return ObservedOutcome(mean, mean - margin, mean + margin)

    return observe


def proportion_observer(y: Floats, weights: Floats) -> Observer:
    """Make an observer of the weighted proportion of a class, with Wilson's interval."""

    def observe(rows: Indices) -> ObservedOutcome:
        proportion, influence = weighted_mean(y[rows], weights[rows])
        return _wilson_interval(proportion, float(influence @ influence), len(rows))

    return observe


def event_observer(response: Response, time: float) -> Observer:
    """Make an observer of the Kaplan-Meier probability of an event by `time`."""

    def observe(rows: Indices) -> ObservedOutcome:
        group = response.take(rows)
        _, stop, status = group.y.T
        has_known_outcome = (stop >= time) | (status > 0)
        probability, variance = KaplanMeier(group).event_probability(time)
        return _wilson_interval(probability, variance, int(has_known_outcome.sum()))

    return observe


def _wilson_interval(proportion: float, variance: float, row_count: int) -> ObservedOutcome:
    """Compute Wilson's interval, for the number of binomial trials that would give this variance.

    At a proportion of 0 or 1 the variance says nothing, and the trials are the `row_count`.
    """
    proportion = min(max(proportion, 0), 1)
    trials: float = row_count
    if 1e-9 < proportion < 1 - 1e-9 and variance:
        trials = proportion * (1 - proportion) / variance
    if not trials:
        return ObservedOutcome(proportion, 0, 1)
    shrinkage = _NORMAL_QUANTILE**2 / trials
    middle = (proportion + shrinkage / 2) / (1 + shrinkage)
    margin = np.sqrt(shrinkage * proportion * (1 - proportion) + shrinkage**2 / 4) / (1 + shrinkage)
    lower = min(middle - margin, proportion)
    upper = max(middle + margin, proportion)
    return ObservedOutcome(proportion, lower, upper)
