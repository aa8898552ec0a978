"""Each type of prediction of a `GlmnetFit`, from its coefficients at some values of lambda."""

from functools import partial
from typing import Any

import numpy as np

from .._input.features import read_new_rows
from .._input.formula_call import completed
from .._input.rows import require_same_index
from .._model.families.base import Family
from .._model.families.classes import Classification
from .._model.storage import Storage, as_storage
from .._path.coefficients import Coefficients, linear_predictor
from .._support import Array, Floats, require_memory

TYPES = ("link", "response", "class", "coefficients", "nonzero")


def predict(
    fit: Any,
    path: Coefficients,
    newx: Any,
    type: str,
    newoffset: Any,
    scalar: bool,
    lazy: bool = False,
) -> Any:
    family = fit._family
    if type == "nonzero":
        return _nonzero(fit, path, scalar)
    if type == "coefficients":
        return _shaped(family, _dense(fit, path), scalar)
    x, newoffset = _read(fit, newx, newoffset)
    if type == "class" and (not isinstance(family, Classification) or fit.classnames is None):
        raise ValueError('type="class" needs a binomial or multinomial fit')
    on_rows = partial(_on_rows, family, fit.classnames, path, type, scalar)
    if not lazy:
        return on_rows(x, newoffset)
    one_row = np.zeros((1, *path.intercept.shape))
    return x.map_rows(on_rows, _from_link(family, fit.classnames, type, scalar, one_row), newoffset)


def _on_rows(
    family: Family,
    classes: Any,
    path: Coefficients,
    type: str,
    scalar: bool,
    x: Storage,
    offset: Any,
) -> Array:
    if offset is not None:
        offset = family.read_offset(offset, "newoffset", x.shape[0], len(path.intercept))
    return _from_link(family, classes, type, scalar, linear_predictor(x, path, offset))


def _from_link(family: Any, classes: Any, type: str, scalar: bool, eta: Floats) -> Array:
    if type == "class":
        return classes[family.classify(eta)][..., 0 if scalar else slice(None)]
    return _shaped(family, family.mean(eta) if type == "response" else eta, scalar)


def _shaped(family: Family, values: Floats, scalar: bool) -> Floats:
    values = values if family.has_output_axis else values[:, 0]
    return values[..., 0] if scalar else values


def _dense(fit: Any, path: Coefficients) -> Floats:
    shape = fit.dim[0] + 1, *path.intercept.shape
    require_memory(shape, "the coefficients", "give s, or use the sparse field beta")
    result = np.zeros(shape)
    result[0], result[path.support + 1] = path.intercept, path.values
    return result if fit._family.has_intercept else result[1:]


def _read(fit: Any, newx: Any, newoffset: Any) -> tuple[Storage, Any]:
    if newx is None:
        raise TypeError("newx is required for this type of prediction")
    require_same_index(newx=newx, newoffset=newoffset)
    x, names, _ = read_new_rows(newx, fit.dim[0], fit.variable_names, fit._encoding, as_storage)
    x.require_finite(names, now=False)
    if not fit.offset:
        return x, None
    newoffset = completed(fit._encoding, newx, "newx", offset=newoffset)["offset"]
    if newoffset is None:
        raise TypeError("newoffset is required, since the fit had an offset")
    return x, newoffset


def _nonzero(fit: Any, path: Coefficients, scalar: bool) -> Any:
    def indices(nonzero: Any) -> Any:
        lists = [path.support[column] for column in nonzero.T]
        return lists[0] if scalar else lists

    if fit._family.has_output_axis and not fit.grouped:
        return [indices(values != 0) for values in path.values.transpose(1, 0, 2)]
    return indices(path.values.any(axis=1))
