"""The left-out risk along a path that may grow, by any of the methods."""

from .._model.objective import Objective
from .._model.problem import Problem
from .._support import Floats
from .alo.curve import LeftOutRisk, Method, joined_by_gamma
from .alo.full_fit import FullFit
from .alo.methods import by_method
from .alo.risk import finished
from .auto.scheme import Auto


class LeftOutPath:
    """`objective` is that of `problem`, and `offered` counts the gammas that may be chosen."""

    def __init__(
        self, problem: Problem, objective: Objective, how: Method, offered: int = 1
    ) -> None:
        self.how = how
        self.auto = Auto(problem, objective, how, offered)
        self._is_by_folds = False  # whether `auto` has the estimates
        self._risks: list[LeftOutRisk] = []

    def extend(self, full: FullFit, grid: Floats, more_to_come: bool = False) -> None:
        """Estimate the risk at the new points of `full`, whose lambdas begin the `grid`."""
        how = self.how
        summed = full.objective.source.left_out_risk(full, how)
        # Where the full fit would carry the left-out unit into a refit, `exact` fits new paths.
        walks_paths = how.name == "auto" or (how.name == "exact" and bool(full.candidates.any()))
        self._is_by_folds = summed is None and walks_paths
        done = len(self._risks[-1].cvm) if self._risks else 0
        if summed is not None:
            self._risks = [summed]
        elif walks_paths:
            self.auto.extend(full.gathered(), grid, more_to_come)
        elif done < full.shape[2]:
            later = by_method(full.at(slice(done, None)).gathered(), how)
            self._risks = joined_by_gamma([self._risks, later]) if done else later

    @property
    def length(self) -> int:
        return len(self.risks[-1].cvm) if self.risks else 0

    @property
    def takes_steps(self) -> bool:
        """Whether `auto` still rests on Newton's step."""
        return self.how.name == "auto" and self.auto.mixture.takes_steps

    def refine(self) -> None:
        if self._is_by_folds:
            self.auto.refine()

    @property
    def risks(self) -> list[LeftOutRisk]:
        """For each gamma, so far."""
        return self.auto.risks if self._is_by_folds else self._risks

    def result(self, full: FullFit) -> list[LeftOutRisk]:
        risks = self.auto.result(full.gathered()) if self._is_by_folds else self._risks
        return [finished(full, self.how, risk, g, self.length) for g, risk in enumerate(risks)]
