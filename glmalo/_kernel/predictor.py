"""What a fit keeps in order to predict: the basis, and the training rows for variances."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr, solve_triangular

from .._support import Floats, Indices
from .basis import Basis
from .data import Reader
from .model import Model

_ROWS_AT_ONCE = 4096


@dataclass(frozen=True)
class Predictor:
    reader: Reader
    basis: Basis
    used: Indices  # positions among the basis's centres
    rows: Indices  # their training rows
    training: Floats  # the points; for a precomputed kernel, the columns in use

    @classmethod
    def of(cls, model: Model, used: Indices) -> "Predictor":
        data = model.data
        training = model.matrix[:, used] * model.size if data.kernel.is_precomputed else data.points
        return cls(data.reader, model.basis, used, data.centres.rows[used], training.copy())

    def product(self, points: Floats, beta: Floats) -> Floats:
        active = beta.any(axis=1)
        return self.basis.columns(points, self.used[active]) @ beta[active]

    def training_columns(self, rows: slice) -> Floats:
        if self.basis.kernel.is_precomputed:
            return self.training[rows]
        return self.basis.columns(self.training[rows], self.used)

    def spreads(self, points: Floats, beta: Floats, weights: Floats, penalties: Floats) -> Floats:
        """sqrt(phi' (Phi' diag(weights) Phi + diag(penalty / |beta|))^-1 phi) at each point.

        Phi has the support's columns and, unpenalised, the intercept's. Triangular factors are
        built from Phi itself, whose Gram matrix would square a large condition number.
        """
        supports = [np.flatnonzero(column) for column in beta.T]
        factors = [
            np.diag(np.append(0, np.sqrt(penalty) / np.sqrt(abs(column[support]))))
            for penalty, column, support in zip(penalties, beta.T, supports, strict=True)
        ]
        for start in range(0, len(self.training), _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            block = self.training_columns(rows)
            for k, support in enumerate(supports):
                weighted = _with_ones(block[:, support]) * np.sqrt(weights[rows, k, None])
                factors[k] = qr(np.vstack([factors[k], weighted]), mode="r")[0][: len(support) + 1]
        columns = self.basis.columns(points, self.used)
        whitened = (
            solve_triangular(factor, _with_ones(columns[:, support]).T, trans="T")
            for factor, support in zip(factors, supports, strict=True)
        )
        return np.column_stack([np.linalg.norm(values, axis=0) for values in whitened])


def _with_ones(columns: Floats) -> Floats:
    return np.column_stack([np.ones(len(columns)), columns])
