"""Three ways to follow the inverse Hessian along a path, among which `update` chooses.

H is the Hessian of the objective in the free coefficients, and Z_i holds row i of the design on
those coefficients. Newton's leave-one-out step needs each row's

    K_i = Z_i H^-1 Z_i'

The compiled `LocalModel` holds the K_i, and can add or subtract (Z_i B)(Z_i B)' for any matrix B.
So each class here writes H^-1, or its change from one point to the next, in terms of the form B B'.
A *coordinate* is the number j K + k of the coefficient of output k on the j-th column in use.
"""

from enum import Enum, auto

import numpy as np

from glmalo_cy.loo.leverage import LocalModel
from glmalo_cy.support.cholesky import Cholesky
from glmalo_cy.support.runtime import Runtime

from ..._support import Floats, Indices, Mask

_MOST_SCHULZ_STEPS = 12


class HessianChange(Enum):
    """How H changes from one point to the next, on the coordinates that are free at both."""

    NONE = auto()
    RIDGE = auto()  # Only the ridge term on the diagonal changes.
    GENERAL = auto()


class IndefiniteHessianError(ValueError):
    """H has no Cholesky factor, even after its diagonal has been raised."""


class Refactorising:
    """A new Cholesky factorisation H = L L' at each point, which gives B = L'^-1."""

    def __init__(self, model: LocalModel, runtime: Runtime) -> None:
        self.model = model
        self.runtime = runtime
        self.factor = Cholesky(runtime)
        self.coordinates: Indices = np.empty(0, dtype=np.intp)  # in the order of the rows of H

    def advance(self, free: Mask, change: HessianChange, diagonal_drop: Floats) -> None:
        """Follow the model to its new point, whose free coordinates are marked in `free`.

        If only the ridge term has changed, each diagonal entry has fallen by its `diagonal_drop`.
        """
        self._refactorise(free)

    def solve(self, columns: Floats) -> Floats:
        """Multiply `columns` by H^-1."""
        return self.factor.unwhiten(self.factor.whiten(columns))

    def write_steps(self, shifts: Floats, leverage: Floats) -> None:
        """Write each row's shifts and leverage, as the compiled `RowSteps` defines them."""
        self.model.finish(shifts, leverage)

    def _refactorise(self, free: Mask) -> Floats:
        """Factorise H from scratch, set the K_i, and return B."""
        self.coordinates = np.flatnonzero(free)
        hessian = self.model.block(self.coordinates, self.coordinates)
        jitter = 1e-11
        self.factor.clear()
        while not self.factor.grow(hessian):  # Rounding may have made H indefinite.
            if jitter > 1:
                raise IndefiniteHessianError(
                    "the curvature of the loss is not finite at the fitted model"
                )
            self.factor.clear()
            hessian[np.diag_indices_from(hessian)] *= 1 + jitter
            jitter *= 100
        root = self.factor.inverse_columns(0)
        self._use_root(root)
        return root

    def _use_root(self, root: Floats) -> None:
        """Set every K_i from H^-1 = root root'."""
        self.model.clear()
        self.model.accumulate(self.coordinates, root, 1)

    def _entering(self, free: Mask) -> Indices:
        """List the free coordinates that H does not have yet."""
        is_new = free.copy()
        is_new[self.coordinates] = False
        return np.flatnonzero(is_new)


class CholeskyUpdating(Refactorising):
    """A Cholesky factor that gains and loses rows, and follows a ridge term by rank-one updates."""

    def advance(self, free: Mask, change: HessianChange, diagonal_drop: Floats) -> None:
        can_update = change is not HessianChange.GENERAL and self.coordinates.size > 0
        if not (can_update and self._update(free, change is HessianChange.NONE, diagonal_drop)):
            self._refactorise(free)

    def _update(self, free: Mask, is_unchanged: bool, diagonal_drop: Floats) -> bool:
        """Update the factor and the K_i, and tell whether that has succeeded."""
        leaving = np.flatnonzero(~free[self.coordinates])
        if leaving.size:
            if is_unchanged:
                self._subtract_leaving(leaving)
            self.factor.shrink(leaving)
            self.coordinates = self.coordinates[free[self.coordinates]]
        if not is_unchanged and not self.factor.lower_diagonal(diagonal_drop[self.coordinates]):
            return False
        entering = self._entering(free)
        kept = len(self.coordinates)
        if entering.size:
            self.coordinates = np.concatenate([self.coordinates, entering])
            if not self.factor.grow(self.model.block(entering, self.coordinates)):
                return False
            if is_unchanged:
                self.model.accumulate(self.coordinates, self.factor.inverse_columns(kept), 1)
        if not is_unchanged:
            self._use_root(self.factor.inverse_columns(0))
        return True

    def _subtract_leaving(self, leaving: Indices) -> None:
        """Take from the K_i what H^-1 loses when H loses the rows at the positions `leaving`.

        That is B B' for B = L'^-1 Q, where Q is an orthonormal basis of those columns of L^-1.
        """
        unit_vectors = np.zeros((len(self.coordinates), len(leaving)), order="F")
        unit_vectors[leaving, np.arange(len(leaving))] = 1
        basis = self.factor.whiten(unit_vectors)
        basis = np.linalg.qr(basis)[0] if basis.shape[1] > 1 else basis / np.linalg.norm(basis)
        self.model.accumulate(self.coordinates, self.factor.unwhiten(basis), -1)


class BlockInversion(Refactorising):
    """The explicit inverse V = H^-1, which gains and loses coordinates by block inversion.

    Schulz's iteration, V <- V (2 I - H V), follows any other change in H. Where V has drifted from
    the inverse, it is built again from a new factorisation.
    """

    inverse: Floats = np.empty((0, 0))

    def advance(self, free: Mask, change: HessianChange, diagonal_drop: Floats) -> None:
        is_unchanged = change is HessianChange.NONE
        try:
            is_updated = self.coordinates.size > 0 and self._update(free, is_unchanged)
        except np.linalg.LinAlgError:
            is_updated = False
        if not is_updated:
            root = self._refactorise(free)
            self.inverse = root @ root.T

    def solve(self, columns: Floats) -> Floats:
        return self.inverse @ columns

    def _update(self, free: Mask, is_unchanged: bool) -> bool:
        """Update V and the K_i, and tell whether V is still an accurate inverse."""
        stays = free[self.coordinates]
        if not stays.all():
            corner = self.inverse[np.ix_(~stays, ~stays)]
            self._add_term(self.inverse[:, ~stays], corner, -1, updates_rows=is_unchanged)
            self.coordinates = self.coordinates[stays]
            self.inverse = self.inverse[np.ix_(stays, stays)]
        if not is_unchanged and not self._iterate_schulz():
            return False
        entering = self._entering(free)
        if entering.size:
            border = self.model.block(self.coordinates, entering)
            solved = self.inverse @ border
            self.coordinates = np.concatenate([self.coordinates, entering])
            self.inverse = np.pad(self.inverse, (0, len(entering)))
            schur_complement = self.model.block(entering, entering) - border.T @ solved
            columns = np.vstack([-solved, np.eye(len(entering))])
            self._add_term(columns, schur_complement, 1, updates_rows=is_unchanged)
        if not is_unchanged:
            self._use_root(np.asfortranarray(np.linalg.cholesky(self.inverse)))
        test_vector = np.cos(np.arange(len(self.coordinates)))
        hessian = self.model.block(self.coordinates, self.coordinates)
        residual = hessian @ (self.inverse @ test_vector) - test_vector
        return bool(abs(residual).max(initial=0) < 1e-8)

    def _add_term(self, columns: Floats, middle: Floats, sign: int, updates_rows: bool) -> None:
        """Add sign * columns middle^-1 columns' to V, and with `updates_rows` to the K_i too."""
        term = np.asfortranarray(np.linalg.solve(np.linalg.cholesky(middle), columns.T).T)
        self.inverse += sign * (term @ term.T)
        if updates_rows:
            self.model.accumulate(self.coordinates, term, sign)

    def _iterate_schulz(self) -> bool:
        """Move V to the inverse of the new H, and tell whether the iteration has converged."""
        hessian = self.model.block(self.coordinates, self.coordinates)
        previous_error = np.inf
        for _ in range(_MOST_SCHULZ_STEPS):
            residual = np.eye(len(hessian)) - hessian @ self.inverse
            error = float(np.linalg.norm(residual))
            if not error < previous_error:
                return False
            step = self.inverse @ residual
            self.inverse += (step + step.T) / 2
            if error < 1e-5:  # The step that was just taken has squared this error.
                return True
            previous_error = error
            self.runtime.poll()
        return False


UPDATES = {"refactor": Refactorising, "cholesky": CholeskyUpdating, "schulz": BlockInversion}
