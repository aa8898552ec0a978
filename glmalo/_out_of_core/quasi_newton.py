"""Limited-memory BFGS on the penalty's face, for a point whose Hessian is too large to form.

Over a step s the loss's gradient changes by about H s, where H is its Hessian. The last few such
*secant pairs*, with the diagonal of H, give an estimate B of H. With g the objective's gradient on
the face and P the penalty's Hessian there, the next step is

    -(B + P)^-1 g

As in the orthant-wise method of Andrew and Gao, a coefficient that would leave its face stops at
the edge.
"""

from collections import deque

import numpy as np

from glmalo_cy.penalty.base import Penalty
from glmalo_cy.support import costs

from .._model.penalty import Curvature
from .._support import Array, Floats, Indices, Terms

# A proximal gradient step that is shortened by this factor reveals the face, and the slope on it.
_SHORTENING = 1e3
_MOST_IDLE_STEPS = 40
_LEAST_COSINE = 1e-3  # between a step and its change in the gradient, for the pair to be used


class _PenaltyHessian:
    """The penalty's Hessian on the face: a diagonal, less one matrix of rank one for each norm."""

    def __init__(self, curvature: Curvature) -> None:
        self.face = face = np.flatnonzero(curvature.free)  # positions among all coefficients
        self.diagonal = curvature.diagonal.take(face)
        # There are up to two levels of norms: those of columns, and those of the groups that hold
        # them. Each level has the rank-one vectors, and the number of each coefficient's norm.
        self.levels = [
            (radial.take(face), owner.take(face) + 1)
            for radial, owner in zip(curvature.radial, curvature.owner, strict=True)
            if radial.any()
        ]

    def times(self, v: Floats) -> Floats:
        result = self.diagonal * v
        for radial, norm in self.levels:
            result -= radial * np.bincount(norm, radial * v)[norm]
        return result

    def solve(self, added_diagonal: Floats, v: Floats) -> Floats:
        """Solve (P + diag(added_diagonal)) u = v, by Sherman and Morrison's formula per level."""
        diagonal = added_diagonal + self.diagonal
        result = v / diagonal
        images = [radial / diagonal for radial, _ in self.levels]
        for radial, norm in self.levels:
            image = images.pop(0)
            denominators = np.maximum(1 - np.bincount(norm, radial * image), 1e-14)
            for vector in result, *images:
                vector += image * (np.bincount(norm, radial * vector) / denominators)[norm]
        return result


class QuasiNewton:
    """The search at one lambda. It proposes a `trial`, and is told the loss and gradient there.

    Its arrays have a row for the intercept, and then one for each working column. If
    `centres_classes`, the outputs are classes, and the loss ignores a constant added to them all.
    """

    def __init__(
        self, penalty: Penalty, terms: Terms, lambda_: float, start: Floats, centres_classes: bool
    ) -> None:
        self.penalty = penalty
        self.terms = terms
        self.lambda_ = lambda_
        self.centres_classes = centres_classes
        self.theta = start  # the best coefficients so far
        self.trial = start
        self.gradient = np.zeros_like(start)
        self.diagonal = np.ones_like(start)  # of the loss's Hessian
        self.loss = np.inf
        self.value = np.inf  # of the objective
        self.violation = np.inf  # on the working columns
        self.least_violation = np.inf
        self.secants: deque[Array] = deque(maxlen=costs.SECANTS)
        self.step_size = 1.0
        self.idle_steps = 0

    @property
    def has_stalled(self) -> bool:
        return self.idle_steps >= _MOST_IDLE_STEPS

    def accept_or_reject(self, loss: float, gradient: Floats, rounding: float) -> bool:
        """Move to the trial unless the objective rose, and return whether it was accepted."""
        value = loss + self.penalty.value_at(self.terms, self.trial, self.lambda_)
        is_finite = np.isfinite(value + gradient.sum())
        gain = self.value - value
        is_step = self.trial is not self.theta
        self.idle_steps += 1
        # Discard secant pairs from divergent steps.
        if is_step and is_finite and gain > -abs(self.value):
            pair = np.array([self.trial - self.theta, gradient - self.gradient])
            self.secants.append((pair / (abs(pair).max() or 1)).astype(np.float32))
        if not is_finite or (is_step and gain < -rounding):
            self.step_size /= 3
            if self.step_size < 0.02:
                self.secants.clear()
            return False
        self.theta = self.trial
        self.gradient = gradient
        self.loss = loss
        self.value = value
        self.violation = self.penalty.violation_at(self.terms, self.theta, gradient, self.lambda_)
        if self.violation < 0.9 * self.least_violation or gain > 10 * rounding:
            self.least_violation = min(self.least_violation, self.violation)
            self.idle_steps = 0
        self.step_size = min(3 * self.step_size, 1.0)
        return True

    def propose(self) -> None:
        """Set the next `trial`: a very short proximal step, then a quasi-Newton one on its face."""
        terms = self.terms
        theta = self.theta
        lambda_ = self.lambda_
        curvature = _SHORTENING * self.diagonal.max(axis=1, keepdims=True)
        curvature = curvature.repeat(theta.shape[1], axis=1)
        nearby = self.penalty.step_at(terms, theta, self.gradient, curvature, lambda_)
        penalty_hessian = _PenaltyHessian(
            Curvature(*self.penalty.curvature_at(terms, nearby, lambda_, False))
        )
        face = penalty_hessian.face
        slope = (curvature * (theta - nearby)).take(face)  # of the objective, at `nearby`
        unconstrained = nearby.copy()
        unconstrained.reshape(-1)[face] -= self.step_size * self._solve(penalty_hessian, slope)
        self.trial = self.penalty.follow_at(terms, nearby, unconstrained, lambda_)
        if self.centres_classes:
            self.penalty.centre_classes_in_place(terms, self.trial)

    def _solve(self, penalty_hessian: _PenaltyHessian, slope: Floats) -> Floats:
        """Compute (B + P)^-1 slope by the two-loop recursion, which overwrites `slope`."""
        face = penalty_hessian.face
        diagonal = self.diagonal.take(face)
        scale = 0.0  # of the diagonal, from the newest pair that is used
        used_pairs = []
        for pair in reversed(self.secants):
            step, change = pair.reshape(2, -1).take(face, axis=1).astype(float)
            product = step @ change
            step_square = step @ (step * diagonal)
            change_square = change @ (change / diagonal)
            # Much of a step may lie off this face, and its pair then says little about the face.
            least = max(_LEAST_COSINE * (step_square * change_square) ** 0.5, 1e-8 * step_square)
            if product > least:
                scale = scale or change_square / product
                change = change + penalty_hessian.times(step)
                product = step @ change
                weight = step @ slope / product
                used_pairs.append((step, change, product, weight))
                slope -= weight * change
        result = penalty_hessian.solve((scale or 1) * diagonal, slope)
        for step, change, product, weight in reversed(used_pairs):
            result += (weight - change @ result / product) * step
        return result

    def change_columns(
        self, terms: Terms, old_rows: Indices, gradient: Floats, diagonal: Floats
    ) -> None:
        """Go on with other working columns. `old_rows` has each one's present row, or -1 if new."""

        def on_new_columns(values: Array) -> Array:
            return values.take(old_rows, axis=-2) * (old_rows[:, None] >= 0)

        self.terms = terms
        self.gradient = gradient
        self.diagonal = diagonal
        self.theta = on_new_columns(self.theta) + 0.0  # The sum turns -0.0 into 0.0.
        self.trial = self.theta
        self.secants = deque(map(on_new_columns, self.secants), costs.SECANTS)
        self.violation = self.penalty.violation_at(terms, self.theta, gradient, self.lambda_)
        self.least_violation = self.violation
        self.idle_steps = 0
