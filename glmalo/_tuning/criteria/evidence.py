"""What the weights mean for a likelihood, and the sample size n that the criteria use.

A fit depends only on the weights' relative sizes, but a likelihood depends on their unit too. The
weights w are read in one of four ways:

- With `frequency_weights=True` they count identical rows, and n = sum(w).
- In a family with a dispersion they are precisions, whose unit does not matter.
- If they turn proportions or rates into whole numbers, they are trials or exposures.
- Otherwise they are only relative, and are scaled to sum to the effective sample size,
  sum(w)^2 / sum(w^2).

In the last three cases n is the number of rows that have weight. For Cox, n counts only events.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._model.problem import Problem
from ..._support import Floats


class Evidence(NamedTuple):
    """The data as the likelihood sees them."""

    problem: Problem  # with its weights in the unit that the likelihood needs
    frequencies: Floats  # the number of observations that each row represents
    has_dispersion: bool  # whether the deviance must be divided by an unknown noise variance

    @classmethod
    def of(cls, problem: Problem, frequency_weights: bool | None) -> "Evidence":
        """Decide what the weights mean, or raise an error if the user must say so."""
        weights = problem.given_weights
        has_weight = problem.response.weights > 0
        counts = _counts_in_y(problem)
        if frequency_weights:
            if not _is_whole(weights):
                raise ValueError("frequency_weights=True needs weights that are whole numbers")
            has_dispersion = counts is None or not _is_whole(counts)
            return cls(problem, weights * has_weight, has_dispersion)
        frequencies = has_weight.astype(float)
        if counts is None:
            return cls(problem, frequencies, has_dispersion=True)
        if not _is_whole(counts):
            # Rates or proportions have a likelihood only if the weights turn them into counts.
            has_dispersion = not _is_whole(counts * weights[:, None])
            return cls(problem, frequencies, has_dispersion)
        if frequency_weights is None and _is_whole(weights) and weights.max() > 1:
            raise ValueError(
                "weights are whole numbers, and a criterion depends on what they mean; set "
                "frequency_weights=True if each counts identical rows, or False if only their "
                "relative sizes matter"
            )
        return cls(_at_effective_size(problem), frequencies, has_dispersion=False)

    @property
    def size(self) -> float:
        """The n of the criteria. For Cox it counts events, with which the information grows."""
        if self.problem.family.couples_rows:
            return float(self.frequencies @ self.problem.response.y[:, 2])
        return float(self.frequencies.sum())


def _counts_in_y(problem: Problem) -> Floats | None:
    """Recover the counts that y gave in each row, or None if the family is not one of counts."""
    response = problem.response
    per_trial = problem.family.likelihood().counts(response.y)
    if per_trial is None:
        return None
    # Where y gave counts of classes, each row's total has been multiplied into its weight.
    given = problem.given_weights
    trials = np.divide(response.weights, given, out=np.zeros(len(given)), where=given > 0)
    return per_trial * trials[:, None]


def _is_whole(values: Floats) -> bool:
    """Tell whether all values are whole numbers, up to the rounding of single precision.

    The tolerance is relative, so a tiny value does not count as a rounded 0.
    """
    nearest = values.round()
    return bool((abs(values - nearest) <= np.minimum(1e-6 * nearest, 1e-2)).all())


def _at_effective_size(problem: Problem) -> Problem:
    """Scale the weights to sum to the size of an unweighted sample that is equally precise."""
    shares = problem.given_weights / problem.given_weights.sum()
    factor = 1 / (shares @ shares) / problem.given_weights.sum()
    response = replace(problem.response, weights=problem.response.weights * factor)
    return replace(problem, response=response, given_weights=problem.given_weights * factor)
