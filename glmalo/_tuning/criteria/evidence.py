"""How much evidence the weighted rows hold.

A fit depends only on the weights' relative sizes. A likelihood depends on their unit too, so that
must be known: they may count rows, or trials or exposure; or they may only be relative.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._model.problem import Problem
from ..._support import Floats


class Evidence(NamedTuple):
    problem: Problem  # with its weights in the unit that the likelihood needs
    rows: Floats  # how many observations each row stands for
    has_dispersion: bool  # whether the deviance is in units of an unknown noise

    @classmethod
    def of(cls, problem: Problem, frequency_weights: bool | None) -> "Evidence":
        weights = problem.given_weights
        live = problem.response.weights > 0
        counts = _counts(problem)
        if frequency_weights:
            if not _is_whole(weights):
                raise ValueError("frequency_weights=True needs weights that are whole numbers")
            has_dispersion = counts is None or not _is_whole(counts)
            return cls(problem, weights * live, has_dispersion)
        rows = live.astype(float)
        if counts is None:
            return cls(problem, rows, has_dispersion=True)
        if not _is_whole(counts):
            # Rates or proportions have a likelihood only if the weights turn them into counts.
            return cls(problem, rows, has_dispersion=not _is_whole(counts * weights[:, None]))
        if frequency_weights is None and _is_whole(weights) and weights.max() > 1:
            raise ValueError(
                "weights are whole numbers, and a criterion depends on what they mean; set "
                "frequency_weights=True if each counts identical rows, or False if only their "
                "relative sizes matter"
            )
        return cls(_at_effective_size(problem), rows, has_dispersion=False)

    @property
    def size(self) -> float:
        """The n of the criteria. Cox's information grows with the events."""
        if self.problem.family.couples_rows:
            return float(self.rows @ self.problem.response.y[:, 2])
        return float(self.rows.sum())


def _counts(problem: Problem) -> Floats | None:
    """What y counts in each row, if the family is one of counts."""
    response = problem.response
    per_trial = problem.family.likelihood().counts(response.y)
    if per_trial is None:
        return None
    live = problem.given_weights > 0
    trials = np.divide(response.weights, problem.given_weights, out=0.0 * live, where=live)
    return per_trial * trials[:, None]


def _is_whole(values: Floats) -> bool:
    """Up to the rounding of a rate in single precision. A tiny value is not a rounded 0."""
    nearest = values.round()
    return bool((abs(values - nearest) <= np.minimum(1e-6 * nearest, 1e-2)).all())


def _at_effective_size(problem: Problem) -> Problem:
    """Scale the weights to sum to (sum w)^2 / sum w^2, the size of an equally precise sample."""
    shares = problem.given_weights / problem.given_weights.sum()
    factor = 1 / (shares @ shares) / problem.given_weights.sum()
    response = replace(problem.response, weights=problem.response.weights * factor)
    return replace(problem, response=response, given_weights=problem.given_weights * factor)
