"""One point, where its Hessian is too large to form: limited-memory BFGS on the penalty's face.

The change of the gradient over a step is the Hessian's product with that step. The last few such
products, and the Hessian's diagonal, stand in for it. As in Andrew and Gao's orthant-wise method,
a coefficient that would leave its face stops at the edge.
"""

from collections import deque

import numpy as np

from glmalo_cy.penalty.base import Penalty
from glmalo_cy.support import costs

from .._model.penalty import Curvature
from .._support import Array, Floats, Indices, Terms

_STIFFNESS = 1e3  # a proximal step this much shorter shows the face, and the slope on it
_MOST_IDLE_STEPS = 40
_LEAST_COSINE = 1e-3  # between a step and its product, for the pair to count


class _Face:
    """The penalty's Hessian in the free coefficients: a diagonal, less a rank one for each norm."""

    def __init__(self, curvature: Curvature) -> None:
        self.places = places = np.flatnonzero(curvature.free)
        self.diagonal = curvature.diagonal.take(places)
        self.levels = [  # the columns' norms lie within the groups'
            (radial.take(places), owner.take(places) + 1)
            for radial, owner in zip(curvature.radial, curvature.owner, strict=True)
            if radial.any()
        ]

    def times(self, v: Floats) -> Floats:
        result = self.diagonal * v
        for radial, owner in self.levels:
            result -= radial * np.bincount(owner, radial * v)[owner]
        return result

    def solve(self, diagonal: Floats, v: Floats) -> Floats:
        """With `diagonal` added, by the Sherman-Morrison formula for one level after the other."""
        result, *images = (
            each / (diagonal + self.diagonal) for each in (v, *(r for r, _ in self.levels))
        )
        for radial, owner in self.levels:
            image = images.pop(0)
            rest = np.maximum(1 - np.bincount(owner, radial * image), 1e-14)
            for each in result, *images:
                each += image * (np.bincount(owner, radial * each) / rest)[owner]
        return result


class QuasiNewton:
    """It proposes a `trial`, and is told the loss and the gradient there.

    Arrays have a row for the intercept, and then one for each working column.
    """

    def __init__(
        self, penalty: Penalty, terms: Terms, lambda_: float, start: Floats, settles: bool
    ) -> None:
        """If it `settles`, the outputs are classes, whose common shift the loss ignores."""
        self.penalty = penalty
        self.terms = terms
        self.lambda_ = lambda_
        self.theta = self.trial = start
        self.gradient = np.zeros_like(start)
        self.diagonal = np.ones_like(start)
        self.loss = self.value = self.violation = self.least_violation = np.inf
        self.secants: deque[Array] = deque(maxlen=costs.SECANTS)
        self.reach = 1.0
        self.idle_steps = 0
        self.settles = settles

    @property
    def has_stalled(self) -> bool:
        return self.idle_steps >= _MOST_IDLE_STEPS

    def learn(self, loss: float, gradient: Floats, rounding: float) -> bool:
        """Move to the trial, unless the objective rose; return whether it did."""
        value = loss + self.penalty.value_at(self.terms, self.trial, self.lambda_)
        is_finite = np.isfinite(value + gradient.sum())
        gain = self.value - value
        is_step = self.trial is not self.theta
        self.idle_steps = self.idle_steps + 1
        if is_step and is_finite and gain > -abs(self.value):  # a wild one says nothing of here
            pair = np.array([self.trial - self.theta, gradient - self.gradient])
            self.secants.append((pair / (abs(pair).max() or 1)).astype(np.float32))
        if not is_finite or (is_step and gain < -rounding):
            self.reach /= 3
            if self.reach < 0.02:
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
        self.reach = min(3 * self.reach, 1.0)
        return True

    def propose(self) -> None:
        terms = self.terms
        theta = self.theta
        lambda_ = self.lambda_
        stiff = (_STIFFNESS * self.diagonal.max(axis=1, keepdims=True)).repeat(theta.shape[1], 1)
        near = self.penalty.step_at(terms, theta, self.gradient, stiff, lambda_)
        face = _Face(Curvature(*self.penalty.curvature_at(terms, near, lambda_, False)))
        slope = (stiff * (theta - near)).take(face.places)  # the objective's, at `near`
        guess = near.copy()
        guess.reshape(-1)[face.places] -= self.reach * self.solve(face, slope)
        self.trial = self.penalty.follow_at(terms, near, guess, lambda_)
        if self.settles:
            self.penalty.centre_classes_in_place(terms, self.trial)

    def solve(self, face: _Face, slope: Floats) -> Floats:
        """The inverse of the estimated Hessian on the face, times `slope`, which is overwritten."""
        diagonal = self.diagonal.take(face.places)
        gain = 0.0
        used = []
        for pair in reversed(self.secants):
            step, change = pair.reshape(2, -1).take(face.places, axis=1).astype(float)
            product = step @ change
            own = step @ (step * diagonal)
            other = change @ (change / diagonal)
            # Much of a step may lie off this face, and its product then says little.
            if product > max(_LEAST_COSINE * (own * other) ** 0.5, 1e-8 * own):
                gain = gain or other / product
                change = change + face.times(step)
                product = step @ change
                used.append((step, change, product, share := step @ slope / product))
                slope -= share * change
        result = face.solve((gain or 1) * diagonal, slope)
        for step, change, product, share in reversed(used):
            result += (share - change @ result / product) * step
        return result

    def move(self, terms: Terms, source: Indices, gradient: Floats, diagonal: Floats) -> None:
        """Take other working columns. `source` has the present place of each, or -1."""

        def moved(values: Array) -> Array:
            return values.take(source, axis=-2) * (source[:, None] >= 0)

        self.terms = terms
        self.gradient = gradient
        self.diagonal = diagonal
        self.theta = self.trial = moved(self.theta) + 0.0
        self.secants = deque(map(moved, self.secants), costs.SECANTS)
        self.violation = self.penalty.violation_at(terms, self.theta, gradient, self.lambda_)
        self.least_violation = self.violation
        self.idle_steps = 0
