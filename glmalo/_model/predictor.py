"""From new rows to predictions: a preprocessor, coefficients and a link."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._input.lazy import together
from .._input.preprocessor import Preprocessor
from .._input.row_arguments import completed
from .._input.rows import require_same_index
from .._support import Array, Floats, require_memory
from .coefficients import Coefficients, linear_predictor
from .columns import read_new_columns
from .families.base import Family
from .families.classes import Classification
from .storage import Storage

TYPES = ("link", "response", "class", "coefficients", "nonzero")


@dataclass(frozen=True)
class Predictor:
    preprocessor: Preprocessor
    path: Coefficients  # at the wanted values of lambda
    family: Family
    classes: Array | None
    has_offset: bool
    is_scalar: bool  # results have no axis for lambda

    def predict(self, newx: Any, type: str, newoffset: Any = None, lazy: bool = False) -> Any:
        if type == "nonzero":
            return self._nonzero()
        if type == "coefficients":
            return self._shaped(self._dense())
        x, newoffset = self.read(newx, newoffset)
        if not lazy:
            return self._on_rows(type, x, newoffset)
        one_row = self.from_link(type, np.zeros((1, *self.path.intercept.shape)))
        return x.map_rows(partial(self._on_rows, type), one_row, newoffset)

    def read(self, newx: Any, newoffset: Any) -> tuple[Storage, Any]:
        if newx is None:
            raise TypeError("newx is required for this type of prediction")
        if newoffset is not None and not self.has_offset:
            raise TypeError("newoffset was given, but the fit had no offset")
        require_same_index(newx=newx, newoffset=newoffset)
        newx, newoffset = together(newx=newx, newoffset=newoffset).values()
        x, matched, _ = read_new_columns(newx, self.preprocessor)
        x.require_finite(matched.names, now=False)
        if self.has_offset:
            newoffset = completed(self.preprocessor, newx, "newx", offset=newoffset)["offset"]
            if newoffset is None:
                raise TypeError("newoffset is required, since the fit had an offset")
        return x, newoffset

    def _on_rows(self, type: str, x: Storage, offset: Any) -> Array:
        if offset is not None:
            outputs = len(self.path.intercept)
            offset = self.family.read_offset(offset, "newoffset", x.shape[0], outputs)
        return self.from_link(type, linear_predictor(x, self.path, offset))

    def from_link(self, type: str, eta: Floats) -> Array:
        if type != "class":
            return self._shaped(self.family.mean(eta) if type == "response" else eta)
        if not isinstance(self.family, Classification) or self.classes is None:
            raise ValueError('type="class" needs a binomial or multinomial fit')
        return self.classes[self.family.classify(eta)][..., 0 if self.is_scalar else slice(None)]

    def _shaped(self, values: Floats) -> Floats:
        values = values if self.family.has_output_axis else values[:, 0]
        return values[..., 0] if self.is_scalar else values

    def _dense(self) -> Floats:
        shape = self.preprocessor.width + 1, *self.path.intercept.shape
        require_memory(shape, "the coefficients", "give s, or use the sparse field beta")
        result = np.zeros(shape)
        result[0] = self.path.intercept
        result[self.path.support + 1] = self.path.values
        return result if self.family.has_intercept else result[1:]

    def _nonzero(self) -> Any:
        def indices(nonzero: Any) -> Any:
            lists = [self.path.support[column] for column in nonzero.T]
            return lists[0] if self.is_scalar else lists

        if self.family.has_output_axis and not self.family.grouped:
            return [indices(values != 0) for values in self.path.values.transpose(1, 0, 2)]
        return indices(self.path.values.any(axis=1))
