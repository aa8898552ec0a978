"""Each row's K_i = Z_i H^-1 Z_i' from the pairs of its own values.

That beats products with a root of H^-1 where rows are short: one-hot tables, or many classes on few
columns.
"""

import numpy as np
import scipy.sparse as sp

from glmalo_cy.loo.leverage import LocalModel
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

    def spread(self, root: Floats) -> None:
        n, outputs, _ = self.full.shape
        columns = self.model.in_focus[1:]
        order = len(root)
        pairs = outputs * (outputs + 1) / 2
        length = 1 + self.design.stored_in(columns) / n
        value_cost = 1.0 if self.design.has_sparse_columns else costs.GRAM_PRODUCT
        by_pairs = n * length**2 * (costs.ROW_PAIR + pairs / 4) + costs.GRAM_PRODUCT * order**3
        entries = (outputs * len(columns)) ** 2 + n * length
        by_pairs += self.full.x.thresholds.row_form_entry * entries
        if by_pairs > order * n * (pairs + outputs * length * value_cost):
            return super().spread(root)
        values, offsets = self.design.standardised_columns(columns)
        rows = sp.csr_array(values)
        coupled = self.full.loss.family.couples_outputs
        if coupled:  # H is singular along shifts common to all classes, where the root is huge
            whole = np.bincount(self.members // outputs)[self.members // outputs] == outputs
            by_class, root = root[whole].reshape(-1, outputs, order), root.copy()
            root[whole] = (by_class - by_class.mean(axis=1, keepdims=True)).reshape(-1, order)
        inverse = np.zeros(2 * [outputs * (len(columns) + 1)])
        inverse[np.ix_(self.members, self.members)] = root @ root.T
        inverse = inverse.reshape(len(columns) + 1, outputs, -1, outputs)
        inverse[0] += np.tensordot(offsets, inverse[1:], 1)  # z = rows + offsets
        inverse[:, :, 0] += np.tensordot(inverse[:, :, 1:], offsets, (2, 0))
        for axis in (1, 3) if coupled else ():
            inverse -= inverse.mean(axis=axis, keepdims=True)
        first, second = np.tril_indices(outputs)
        blocks = inverse.transpose(0, 2, 1, 3)[:, :, first, second]
        blocks += blocks.transpose(1, 0, 2)
        indices = rows.indices.astype(np.intp), rows.indptr.astype(np.intp)
        self.model.sum_pairs(rows.data, *indices, np.ascontiguousarray(blocks))
