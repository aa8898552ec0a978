"""Predictions for new rows, from a preprocessor, coefficients and a link."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._input.covariates import WithCovariates
from .._input.lazy import persist_together
from .._input.preprocessor import Preprocessor
from .._input.row_arguments import complete_from_frame
from .._input.rows import require_same_index
from .._support import Array, Features, Floats, Indices, Mask, RowValues, require_memory
from .coefficients import Coefficients, linear_predictor
from .columns import read_new_columns
from .families.base import Family
from .families.classes import Classification
from .storage import Storage

TYPES = ("link", "response", "class", "coefficients", "nonzero")


@dataclass(frozen=True)
class Predictor:
    """All that a fit needs in order to predict at some values of lambda."""

    preprocessor: Preprocessor
    path: Coefficients  # at the wanted values of lambda
    family: Family
    classes: Array | None
    has_offset: bool
    is_scalar: bool  # If true, results have no axis for lambda.

    def predict(
        self,
        newx: Features | WithCovariates | None,
        type: str,
        newoffset: RowValues | None = None,
        lazy: bool = False,
    ) -> Any:
        """Make a prediction of one of the `TYPES`.

        The result is a NumPy array, a Dask array if `lazy`, or lists of columns for "nonzero".
        """
        if type == "nonzero":
            return self._nonzero_columns()
        if type == "coefficients":
            return self._drop_unused_axes(self._all_coefficients())
        x, newoffset = self.read(newx, newoffset)
        if not lazy:
            return self._predict_rows(type, x, newoffset)
        one_row = self.from_link(type, np.zeros((1, *self.path.intercept.shape)))
        return x.map_rows(partial(self._predict_rows, type), one_row, newoffset)

    def read(
        self, newx: Features | WithCovariates | None, newoffset: RowValues | None
    ) -> tuple[Storage, RowValues | None]:
        """Encode new rows, and find their offset, which a formula may take from `newx`."""
        if newx is None:
            raise TypeError("newx is required for this type of prediction")
        if newoffset is not None and not self.has_offset:
            raise TypeError("newoffset was given, but the fit had no offset")
        require_same_index(newx=newx, newoffset=newoffset)
        paired = persist_together(newx=newx, newoffset=newoffset)
        rows = paired["newx"]
        offset = paired["newoffset"]
        columns = read_new_columns(rows, self.preprocessor)
        columns.storage.require_finite(columns.preprocessor.names, now=False)
        if self.has_offset:
            offset = complete_from_frame(self.preprocessor, rows, "newx", offset=offset)["offset"]
            if offset is None:
                raise TypeError("newoffset is required, since the fit had an offset")
        return columns.storage, offset

    def _predict_rows(self, type: str, x: Storage, newoffset: RowValues | None) -> Array:
        offset = None
        if newoffset is not None:
            outputs = len(self.path.intercept)
            offset = self.family.read_offset(newoffset, "newoffset", x.shape[0], outputs)
        return self.from_link(type, linear_predictor(x, self.path, offset))

    def from_link(self, type: str, eta: Floats) -> Array:
        """Convert linear predictors, rows x K x L, to the type "link", "response" or "class"."""
        if type == "response":
            return self._drop_unused_axes(self.family.mean(eta))
        if type != "class":
            return self._drop_unused_axes(eta)
        if not isinstance(self.family, Classification) or self.classes is None:
            raise ValueError('type="class" needs a binomial or multinomial fit')
        labels = self.classes[self.family.classify(eta)]
        return labels[..., 0] if self.is_scalar else labels

    def _drop_unused_axes(self, values: Floats) -> Floats:
        """Drop the axis of outputs if the family has none, and that of lambda for a scalar s."""
        if not self.family.has_output_axis:
            values = values[:, 0]
        return values[..., 0] if self.is_scalar else values

    def _all_coefficients(self) -> Floats:
        """Return the intercept, if the family has one, and then every column's coefficients."""
        shape = self.preprocessor.width + 1, *self.path.intercept.shape
        require_memory(shape, "the coefficients", "give s, or use the sparse field beta")
        coefficients = np.zeros(shape)
        coefficients[0] = self.path.intercept
        coefficients[self.path.support + 1] = self.path.values
        return coefficients if self.family.has_intercept else coefficients[1:]

    def _nonzero_columns(self) -> Indices | list[Indices] | list[Indices | list[Indices]]:
        """List the active columns at each lambda, and for each class unless they are grouped."""

        def by_lambda(is_nonzero: Mask) -> Indices | list[Indices]:
            active_sets = [self.path.support[at_lambda] for at_lambda in is_nonzero.T]
            return active_sets[0] if self.is_scalar else active_sets

        if self.family.has_output_axis and not self.family.grouped:
            return [by_lambda(values != 0) for values in self.path.values.transpose(1, 0, 2)]
        return by_lambda(np.any(self.path.values, axis=1))
