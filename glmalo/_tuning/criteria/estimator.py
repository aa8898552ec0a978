"""An information criterion as an estimator for `search`.

The risk at each lambda is the criterion, -2 log-likelihood + a charge for the model's size (see
`scores`). It has no standard error, so a fixed difference takes that place. Where `overfit` finds
that the criteria cannot be trusted, they are infinite past the best lambda of a cross-validation.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._model.objective import Objective
from ..._path.fit import advance_path, open_walk
from ..._path.walk import Goal
from ..._support import Floats
from ..cv.validation import Validator
from ..search import STRONG_EVIDENCE, Estimate
from .evidence import Evidence
from .overfit import cross_validated_point, needs_folds, validator_on_fixed_folds
from .scores import CriterionValues, compute_criteria


@dataclass(frozen=True)
class CriterionEstimate(Estimate):
    """An estimate by one criterion, with the values of all the criteria."""

    scores: CriterionValues


class CriterionCurve:
    """A criterion along a path that is solved only as far as `search` asks.

    `noise` is the noise's variance, or None if there is none or each point has its own estimate.
    """

    def __init__(
        self,
        evidence: Evidence,
        objective: Objective,
        criterion: str,
        noise: Floats | None,
        ebic_gamma: float,
    ) -> None:
        self._evidence = evidence
        self._criterion = criterion
        self._noise = noise
        self._ebic_gamma = ebic_gamma
        self.walk = open_walk(objective)

    @cached_property
    def _validator(self) -> Validator:
        return validator_on_fixed_folds(self._evidence.problem, self.walk.objective, self.walk)

    def estimate(self, goal: Goal) -> CriterionEstimate:
        """Advance the path to `goal`, and compute the criteria along it."""
        solution = advance_path(self.walk, goal)
        scores = compute_criteria(self._evidence, solution, self._noise, self._ebic_gamma)
        if needs_folds(self._evidence, solution):
            best = cross_validated_point(self._validator.estimate(goal))
            for values in scores.criteria.values():
                values[best + 1 :] = np.inf
        risks = scores.criteria[self._criterion][None]
        return CriterionEstimate(solution, risks, np.full(risks.shape, STRONG_EVIDENCE), scores)

    def stop_early(self) -> None:
        """Decline to stop early, since the whole path costs little more."""
