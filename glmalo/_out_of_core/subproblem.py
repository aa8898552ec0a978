"""The progress of one of the problems that share the passes: a point of a path, or a refit."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from glmalo_cy.support import costs

from .._support import Floats, Indices

_MOST_IDLE_ROUNDS = 8  # A problem has stalled after so many rounds without progress.
_LEAST_STEP_SIZE = 1e-6  # Below this, a failed step counts as an idle round.


class Iterate(NamedTuple):
    """Some coefficients, with what a pass computed there. It is valid for any lambda."""

    theta: Floats  # (p + 1) x K, the intercept last
    gradient: Floats  # of the loss, shaped like theta
    loss: float
    penalty: Callable[[float], float]  # as a function of lambda
    trace: float  # the sum over the rows of the loss's curvature in eta
    left_out_eta: Floats  # the linear predictors of any rows that the loss leaves out

    def objective(self, lambda_: float) -> float:
        return self.loss + self.penalty(lambda_)


@dataclass
class Subproblem:
    """The problem at one lambda. It is *open* until it is solved or has stalled."""

    lambda_: float
    tolerance: float
    current: Iterate | None = None  # the best iterate so far
    guess: Floats | None = None  # coefficients to try next, in place of a step
    left_out: Indices | None = None  # the ascending rows that a refit leaves out
    previous: Iterate | None = None  # the iterate before `current`
    violation: float = np.inf  # of the KKT conditions, at `current`
    step_size: float = 1.0  # the share of the next Newton step to take
    damping: float = 0.0  # added to the diagonal of the next step's Hessian
    steps: int = 0
    is_slow: bool = False  # whether the last step suggests that its Hessian was poor
    solver_passes: int = 0  # the compiled solver's sweeps over the quadratic models
    _least_violation: float = np.inf
    _idle_rounds: int = 0

    @property
    def is_open(self) -> bool:
        is_solved = self.violation <= self.tolerance
        return not is_solved and self._idle_rounds < _MOST_IDLE_ROUNDS

    def excuse_last_step(self) -> None:
        """Count the last step as neither slow nor idle, since it lacked a column that it needed."""
        self.is_slow = False
        self._idle_rounds = max(self._idle_rounds - 1, 0)

    def accept_or_reject(self, trial: Iterate, violation: float, rounding: float) -> None:
        """Move to `trial`, unless the objective rose by more than `rounding`.

        If it did, the next step is shorter, and damped.
        """
        before = np.inf if self.current is None else self.current.objective(self.lambda_)
        gain = before - trial.objective(self.lambda_)
        self.steps += 1
        if self.current is not None and not (gain >= -rounding and np.isfinite(violation)):
            self.step_size /= 4
            self.is_slow = True
            if self.step_size < _LEAST_STEP_SIZE:
                self._idle_rounds += 1
            # The quadratic model lacked at least this much curvature along the step.
            squared_length = np.square(trial.theta - self.current.theta).sum()
            if squared_length > 0 and 0 < -gain < np.inf:
                self.damping = max(self.damping, -2 * gain / squared_length)
            return
        self.is_slow = self.steps > 2 and violation > costs.SLOW_STEP * self.violation
        has_progressed = violation < 0.9 * self._least_violation or gain > 10 * rounding
        self._idle_rounds = 0 if has_progressed else self._idle_rounds + 1
        self._least_violation = min(self._least_violation, violation)
        self.previous = self.current
        self.current = trial
        self.violation = violation
        self.step_size = min(4 * self.step_size, 1.0)
        self.damping /= 8
