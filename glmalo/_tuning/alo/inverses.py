"""Three ways to follow the inverse Hessian along a path.

Each keeps the model's K_i in step with it, by adding and subtracting terms B B'.
"""

import numpy as np
from numpy.linalg import norm

from glmalo_cy.loo.leverage import LocalModel
from glmalo_cy.support.cholesky import Cholesky
from glmalo_cy.support.runtime import Runtime

from ..._support import Floats, Indices, Mask

# How H has changed since the last point, on the coordinates that stay
SAME = "same"
RIDGE = "ridge"
ANY = "any"


class Indefinite(ValueError):
    pass


class Refactorising:
    """Start again at each point."""

    def __init__(self, model: LocalModel, runtime: Runtime) -> None:
        self.model = model
        self.runtime = runtime
        self.factor = Cholesky(runtime)
        self.members: Indices = np.empty(0, dtype=np.intp)

    def follow(self, free: Mask, change: str, fall: Floats) -> None:
        """Move to a point. Under RIDGE, each coordinate's diagonal entry has dropped by `fall`."""
        self.restart(free)

    def solve(self, columns: Floats) -> Floats:
        return self.factor.unwhiten(self.factor.whiten(columns))

    def finish(self, shifts: Floats, leverage: Floats) -> None:
        """Write each row's shifts and leverage, as `RowSteps` defines them."""
        self.model.finish(shifts, leverage)

    def restart(self, free: Mask) -> Floats:
        self.members = np.flatnonzero(free)
        matrix = self.model.block(self.members, self.members)
        jitter = 1e-11
        self.factor.clear()
        while not self.factor.grow(matrix):  # rounding has made it indefinite
            if jitter > 1:
                raise Indefinite("the curvature of the loss is not finite at the fitted model")
            self.factor.clear()
            matrix[np.diag_indices_from(matrix)] *= 1 + jitter
            jitter *= 100
        return self.recompute()

    def recompute(self) -> Floats:
        self.spread(root := self.factor.inverse_columns(0))
        return root

    def spread(self, root: Floats) -> None:
        """Set each K_i from H^-1 = root root'."""
        self.model.clear()
        self.model.accumulate(self.members, root, 1)

    def entering(self, free: Mask) -> Indices:
        outside = free.copy()
        outside[self.members] = False
        return np.flatnonzero(outside)


class CholeskyUpdating(Refactorising):
    """Add and drop rows of the factor; a moving ridge term enters by rank-one steps."""

    def follow(self, free: Mask, change: str, fall: Floats) -> None:
        if change == ANY or not (self.members.size and self.update(free, change == SAME, fall)):
            self.restart(free)

    def update(self, free: Mask, same: bool, fall: Floats) -> bool:
        leaving = np.flatnonzero(~free[self.members])
        if leaving.size:
            if same:  # H^-1 loses its part on the span of these columns of L^-1
                units = np.zeros((len(self.members), len(leaving)), order="F")
                units[leaving, np.arange(len(leaving))] = 1
                basis = self.factor.whiten(units)
                basis = np.linalg.qr(basis)[0] if basis.shape[1] > 1 else basis / norm(basis)
                self.model.accumulate(self.members, self.factor.unwhiten(basis), -1)
            self.factor.shrink(leaving)
            self.members = self.members[free[self.members]]
        if not same and not self.factor.lower_diagonal(fall[self.members]):
            return False
        new = self.entering(free)
        kept = len(self.members)
        if new.size:
            self.members = np.concatenate([self.members, new])
            if not self.factor.grow(self.model.block(new, self.members)):
                return False
            if same:
                self.model.accumulate(self.members, self.factor.inverse_columns(kept), 1)
        if not same:
            self.recompute()
        return True


class BlockInversion(Refactorising):
    """Keep V = H^-1 itself. Columns come and go by block inversion, and Schulz steps
    V <- V (2 I - H V) follow any other change. Where V has drifted, it is built again."""

    inverse: Floats = np.empty((0, 0))

    def follow(self, free: Mask, change: str, fall: Floats) -> None:
        try:
            followed = self.members.size and self.update(free, change == SAME)
        except np.linalg.LinAlgError:
            followed = False
        if not followed:
            term = self.restart(free)
            self.inverse = term @ term.T

    def solve(self, columns: Floats) -> Floats:
        return self.inverse @ columns

    def update(self, free: Mask, same: bool) -> bool:
        stays = free[self.members]
        if not stays.all():
            self.add_term(self.inverse[:, ~stays], self.inverse[np.ix_(~stays, ~stays)], -1, same)
            self.members, self.inverse = self.members[stays], self.inverse[np.ix_(stays, stays)]
        if not same and not self.converge():
            return False
        new = self.entering(free)
        if new.size:
            across = self.model.block(self.members, new)
            pulled = self.inverse @ across
            self.members = np.concatenate([self.members, new])
            self.inverse = np.pad(self.inverse, (0, len(new)))
            schur = self.model.block(new, new) - across.T @ pulled
            self.add_term(np.vstack([-pulled, np.eye(len(new))]), schur, 1, same)
        if not same:
            self.model.clear()
            root = np.asfortranarray(np.linalg.cholesky(self.inverse))
            self.model.accumulate(self.members, root, 1)
        probe = np.cos(np.arange(len(self.members)))
        residual = self.model.block(self.members, self.members) @ (self.inverse @ probe) - probe
        return bool(abs(residual).max(initial=0) < 1e-8)

    def add_term(self, columns: Floats, middle: Floats, sign: int, accumulate: bool) -> None:
        """V += sign * columns middle^-1 columns'."""
        term = np.asfortranarray(np.linalg.solve(np.linalg.cholesky(middle), columns.T).T)
        self.inverse += sign * (term @ term.T)
        if accumulate:
            self.model.accumulate(self.members, term, sign)

    def converge(self) -> bool:
        matrix = self.model.block(self.members, self.members)
        last = np.inf
        for _ in range(12):
            residual = np.eye(len(matrix)) - matrix @ self.inverse
            size = float(norm(residual))
            if not size < last:
                return False
            step = self.inverse @ residual
            self.inverse += (step + step.T) / 2
            if size < 1e-5:  # the step has squared it
                return True
            last = size
            self.runtime.poll()
        return False


UPDATES = {"refactor": Refactorising, "cholesky": CholeskyUpdating, "schulz": BlockInversion}
