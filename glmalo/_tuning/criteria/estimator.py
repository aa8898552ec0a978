"""A criterion along a path that goes only as far as it must."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._model.objective import Objective
from ..._path.fit import advanced, open_walk
from ..._path.walk import Goal
from ..._support import Floats
from ..cv.validation import Validator
from ..search import STRONG_EVIDENCE, Estimate
from .evidence import Evidence
from .overfit import cross_validated_point, fixed_folds, needs_folds
from .scores import Scores, score


@dataclass(frozen=True)
class Criteria(Estimate):
    scores: Scores


class CriterionCurve:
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
        return fixed_folds(self._evidence.problem, self.walk.objective, self.walk)

    def estimate(self, goal: Goal) -> Criteria:
        """Where a criterion cannot be trusted, it is infinite."""
        solution = advanced(self.walk, goal)
        scores = score(self._evidence, solution, self._noise, self._ebic_gamma)
        if needs_folds(self._evidence, solution):
            best = cross_validated_point(self._validator.estimate(goal))
            for values in scores.criteria.values():
                values[best + 1 :] = np.inf
        risks = scores.criteria[self._criterion][None]
        return Criteria(solution, risks, np.full(risks.shape, STRONG_EVIDENCE), scores)

    def stop_early(self) -> None:
        """The whole path costs little more."""
