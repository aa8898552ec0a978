"""Each row's K_i = Z_i H^-1 Z_i' (see `newton`) as a quadratic form in the row's own values.

If row i has the values z_ia, and T_ab is the K x K submatrix of H^-1 for the columns a and b, then

    K_i = sum over a and b of z_ia z_ib T_ab

Where rows are short, as in one-hot tables or with many classes on few columns, this sum costs less
than multiplying the design by a square root of H^-1, which is what `inverses` does.
"""

import numpy as np

from glmalo_cy.loo.leverage import LocalModel
from glmalo_cy.loo.row_pairs import RowPairs
from glmalo_cy.support import costs
from glmalo_cy.support.runtime import Runtime

from ..._support import Floats
from .full_fit import FullFit
from .inverses import Refactorising


class RowFormRefactorising(Refactorising):
    """A new factorisation at each point, from which the K_i come in whichever way is cheaper."""

    def __init__(self, full: FullFit, model: LocalModel, runtime: Runtime) -> None:
        super().__init__(model, runtime)
        self.full = full
        self.design = full.objective.design.twin(runtime)
        self.pairs = RowPairs(model.steps)
        self.root: Floats = np.empty((0, 0))

    def _use_root(self, root: Floats) -> None:
        """Keep the square root of H^-1 until `write_steps` has chosen how to use it."""
        self.root = root

    def write_steps(self, shifts: Floats, leverage: Floats) -> None:
        if not self._are_pairs_cheaper():
            super()._use_root(self.root)
            super().write_steps(shifts, leverage)
            return
        columns = self.model.in_focus
        self.model.steps.write_to(shifts, leverage)
        if not self.design.has_sparse_columns:
            self._tabulate(np.zeros(len(columns) - 1))
            self.pairs.step_dense_rows(columns)
            return
        batches, offsets = self.design.standardised_rows(columns[1:])
        self._tabulate(offsets)
        first_row = 0
        for values, indices, starts in batches:
            self.pairs.step_sparse_rows(first_row, values, indices, starts)
            first_row += len(starts) - 1

    def _are_pairs_cheaper(self) -> bool:
        """Compare the multiply-adds of the sum over pairs with those of products with the root."""
        n, outputs, _ = self.full.shape
        columns = self.model.in_focus
        order = len(self.coordinates)
        entries = outputs * (outputs + 1) / 2  # the distinct entries of one K_i
        row_length = 1 + self.design.stored_in(columns[1:]) / n
        if self.design.has_sparse_columns:
            pair_cost = costs.ROW_PAIR + entries / 4
            value_cost = 1.0
        else:
            pair_cost = (costs.ROW_PAIR + costs.GRAM_PRODUCT * entries) / 2
            value_cost = costs.GRAM_PRODUCT
        by_pairs = n * row_length**2 * pair_cost + costs.GRAM_PRODUCT * order**3 / 3
        prepared_values = entries * len(columns) ** 2 + n * row_length
        by_pairs += self.full.x.thresholds.row_form_entry * prepared_values
        by_root = order * n * (entries + outputs * row_length * value_cost)
        return bool(by_pairs < by_root)

    def _tabulate(self, offsets: Floats) -> None:
        """Compute the T_ab, for rows whose stored values still lack the columns' `offsets`."""
        outputs = self.full.shape[1]
        # This holds each coefficient's row in the root, or -1 if the coefficient is not free.
        positions = np.full((len(self.model.in_focus), outputs), -1, dtype=np.intp)
        positions.flat[self.coordinates] = np.arange(len(self.coordinates))
        if self.full.loss.family.couples_outputs:
            # H is singular along a change that is common to all classes. The root is huge in that
            # direction, and its square would swamp the rest, so the classes are centred.
            is_free_in_all_classes = (positions >= 0).all(axis=1)
            for first in positions[is_free_in_all_classes, 0]:
                classes = self.root[first : first + outputs, first:]
                classes -= classes.mean(axis=0)
        self.pairs.tabulate(self.root, positions.ravel(), offsets)
