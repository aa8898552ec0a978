"""Each row's K_i = Z_i H^-1 Z_i' from the pairs of its own values.

That beats products with a root of H^-1 where rows are short: one-hot tables, or many classes on few
columns.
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
    def __init__(self, full: FullFit, model: LocalModel, runtime: Runtime) -> None:
        super().__init__(model, runtime)
        self.full = full
        self.design = full.objective.design.twin(runtime)
        self.pairs = RowPairs(model.steps)
        self.root: Floats = np.empty((0, 0))

    def spread(self, root: Floats) -> None:
        self.root = root

    def finish(self, shifts: Floats, leverage: Floats) -> None:
        if not self.pairs_pay():
            super().spread(self.root)
            return super().finish(shifts, leverage)
        columns = self.model.in_focus
        self.model.steps.write_to(shifts, leverage)
        if not self.design.has_sparse_columns:
            self.tabulate(np.zeros(len(columns) - 1))
            return self.pairs.step_dense_rows(columns)
        bands, offsets = self.design.standardised_rows(columns[1:])
        self.tabulate(offsets)
        first = 0
        for values, places, starts in bands:
            self.pairs.step_sparse_rows(first, values, places, starts)
            first += len(starts) - 1

    def pairs_pay(self) -> bool:
        n, outputs, _ = self.full.shape
        columns = self.model.in_focus
        order = len(self.members)
        entries = outputs * (outputs + 1) / 2  # of each K_i
        length = 1 + self.design.stored_in(columns[1:]) / n
        if self.design.has_sparse_columns:
            pair_cost = costs.ROW_PAIR + entries / 4
            value_cost = 1.0
        else:
            pair_cost = (costs.ROW_PAIR + costs.GRAM_PRODUCT * entries) / 2
            value_cost = costs.GRAM_PRODUCT
        by_pairs = n * length**2 * pair_cost + costs.GRAM_PRODUCT * order**3 / 3
        prepared = entries * len(columns) ** 2 + n * length
        by_pairs += self.full.x.thresholds.row_form_entry * prepared
        return bool(by_pairs < order * n * (entries + outputs * length * value_cost))

    def tabulate(self, offsets: Floats) -> None:
        outputs = self.full.shape[1]
        places = np.full((len(self.model.in_focus), outputs), -1, dtype=np.intp)
        places.flat[self.members] = np.arange(len(self.members))
        if self.full.loss.family.couples_outputs:
            # H is singular along shifts common to all classes. The root is huge there, and its
            # square would drown the rest.
            for first in places[(places >= 0).all(axis=1), 0]:
                classes = self.root[first : first + outputs, first:]
                classes -= classes.mean(axis=0)
        self.pairs.tabulate(self.root, places.ravel(), offsets)
