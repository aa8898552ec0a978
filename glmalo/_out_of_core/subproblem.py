"""One problem among those that share the passes, and how far it has come."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from glmalo_cy.support import costs

from .._support import Floats, Indices

_MOST_IDLE_ROUNDS = 8


class State(NamedTuple):
    """What a pass found at some coefficients. Arrays are (p + 1) x K, the intercept last."""

    theta: Floats
    gradient: Floats
    loss: float
    penalty: Callable[[float], float]  # at any lambda
    trace: float
    left_out_eta: Floats

    def objective(self, lambda_: float) -> float:
        return self.loss + self.penalty(lambda_)


@dataclass
class Subproblem:
    lambda_: float
    tolerance: float
    state: State | None = None  # the best so far
    guess: Floats | None = None  # to be tried next, in place of a step
    left_out: Indices | None = None  # rows, ascending
    previous: State | None = None
    violation: float = np.inf
    reach: float = 1.0  # the share of the next step to take
    damping: float = 0.0  # added to the diagonal of the next model's Hessian
    steps: int = 0
    slow: bool = False
    passes: int = 0  # of the solver, over its models
    _least_violation: float = np.inf
    _idle_rounds: int = 0

    @property
    def is_solved(self) -> bool:
        return self.violation <= self.tolerance

    @property
    def is_open(self) -> bool:
        return not self.is_solved and self._idle_rounds < _MOST_IDLE_ROUNDS

    def wait(self) -> None:
        """The last step lacked a column that it needed, so it says nothing of the Hessian."""
        self.slow, self._idle_rounds = False, max(self._idle_rounds - 1, 0)

    def offer(self, state: State, violation: float, rounding: float) -> None:
        """Move to the result of a step, unless the objective rose; then the next one is shorter."""
        before = np.inf if self.state is None else self.state.objective(self.lambda_)
        gain = before - state.objective(self.lambda_)
        self.steps = self.steps + 1
        if self.state is not None and not (gain >= -rounding and np.isfinite(violation)):
            self.reach = self.reach / 4
            self.slow = True
            self._idle_rounds += self.reach < 1e-6
            # The model lacked at least this much curvature along the step.
            squared_length = np.square(state.theta - self.state.theta).sum()
            if squared_length > 0 and 0 < -gain < np.inf:
                self.damping = max(self.damping, -2 * gain / squared_length)
            return
        self.slow = self.steps > 2 and violation > costs.SLOW_STEP * self.violation
        progressed = violation < 0.9 * self._least_violation or gain > 10 * rounding
        self._idle_rounds = 0 if progressed else self._idle_rounds + 1
        self._least_violation = min(self._least_violation, violation)
        self.previous = self.state
        self.state = state
        self.violation = violation
        self.reach = min(4 * self.reach, 1.0)
        self.damping /= 8
