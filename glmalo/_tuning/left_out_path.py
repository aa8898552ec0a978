"""The left-out risk along a path that may grow. This is where a method's name chooses its code."""

from .._model.objective import Objective
from .._model.problem import Problem
from .._support import Floats
from .alo.curve import LeftOutRisk, Method, joined_by_gamma
from .alo.full_fit import FullFit
from .alo.methods import risks_from_full_fit
from .alo.risk import finish_risk
from .auto.scheme import Auto


class LeftOutPath:
    """The left-out risk at the points that have been scored so far.

    `objective` is that of `problem`, and `offered` counts the leading gammas that may be chosen.
    """

    def __init__(
        self, problem: Problem, objective: Objective, method: Method, offered: int = 1
    ) -> None:
        self._method = method
        self._auto = Auto(problem, objective, method, offered)
        self._uses_auto = False  # whether the estimates are in `_auto` rather than in `_risks`
        self._risks: list[LeftOutRisk] = []

    def extend(self, full: FullFit, grid: Floats, more_to_come: bool = False) -> None:
        """Estimate the risk at the new points of `full`, whose lambdas begin the `grid`."""
        method = self._method
        out_of_core_risk = full.objective.source.left_out_risk(full, method)
        # Where the full fit would carry the left-out unit into a refit, `exact` fits new paths.
        needs_new_paths = method.name == "exact" and bool(full.candidates.any())
        self._uses_auto = out_of_core_risk is None and (method.name == "auto" or needs_new_paths)
        done = len(self._risks[-1].cvm) if self._risks else 0
        if out_of_core_risk is not None:
            self._risks = [out_of_core_risk]
        elif self._uses_auto:
            self._auto.extend(full.gathered(), grid, more_to_come)
        elif done < full.shape[2]:
            later = risks_from_full_fit(full.at(slice(done, None)).gathered(), method)
            self._risks = joined_by_gamma([self._risks, later]) if done else later

    @property
    def length(self) -> int:
        """The number of points that have been scored."""
        return len(self.risks[-1].cvm) if self.risks else 0

    @property
    def uses_newton(self) -> bool:
        """Whether the method is `auto`, and still takes Newton's step for some units."""
        return self._method.name == "auto" and self._auto.mixture.uses_newton

    def refine(self) -> None:
        """Let `auto` add the refits that its choice of lambda needs."""
        if self._uses_auto:
            self._auto.refine()

    @property
    def risks(self) -> list[LeftOutRisk]:
        """The risk so far, for each gamma."""
        return self._auto.risks if self._uses_auto else self._risks

    def result(self, full: FullFit) -> list[LeftOutRisk]:
        """Give each gamma's risk at every point of `full`, checked and with its final errors."""
        risks = self._auto.result(full.gathered()) if self._uses_auto else self._risks
        return [
            finish_risk(full, self._method, risk, blend, self.length)
            for blend, risk in enumerate(risks)
        ]
