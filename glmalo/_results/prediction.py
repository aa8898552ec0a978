"""Each type of prediction of a `GlmnetFit`, from its coefficients at some values of lambda."""

from typing import Any

import numpy as np

from .._input.features import read_new_rows
from .._input.formula_call import completed
from .._input.rows import require_same_index
from .._model.families.classes import Classification
from .._model.storage import as_storage
from .._path.coefficients import Coefficients, linear_predictor
from .._support import Floats, require_memory

TYPES = ("link", "response", "class", "coefficients", "nonzero")


def predict(
    fit: Any, path: Coefficients, newx: Any, type: str, newoffset: Any, scalar: bool
) -> Any:
    family = fit._family
    if type == "nonzero":
        return _nonzero(fit, path, scalar)
    result = _dense(fit, path) if type == "coefficients" else _link(fit, path, newx, newoffset)
    if type == "class":
        if not isinstance(family, Classification) or fit.classnames is None:
            raise ValueError('type="class" needs a binomial or multinomial fit')
        result = fit.classnames[family.classify(result)]
    else:
        result = family.mean(result) if type == "response" else result
        result = result if family.has_output_axis else result[:, 0]
    return result[..., 0] if scalar else result


def _dense(fit: Any, path: Coefficients) -> Floats:
    shape = fit.dim[0] + 1, *path.intercept.shape
    require_memory(shape, "the coefficients", "give s, or use the sparse field beta")
    result = np.zeros(shape)
    result[0], result[path.support + 1] = path.intercept, path.values
    return result if fit._family.has_intercept else result[1:]


def _link(fit: Any, path: Coefficients, newx: Any, newoffset: Any) -> Floats:
    if newx is None:
        raise TypeError("newx is required for this type of prediction")
    require_same_index(newx=newx, newoffset=newoffset)
    x, names, _ = read_new_rows(newx, fit.dim[0], fit.variable_names, fit._encoding, as_storage)
    x.require_finite(names, now=False)
    if not fit.offset:
        return linear_predictor(x, path, None)
    newoffset = completed(fit._encoding, newx, "newx", offset=newoffset)["offset"]
    if newoffset is None:
        raise TypeError("newoffset is required, since the fit had an offset")
    offset = fit._family.read_offset(newoffset, "newoffset", x.shape[0], len(path.intercept))
    return linear_predictor(x, path, offset)


def _nonzero(fit: Any, path: Coefficients, scalar: bool) -> Any:
    def indices(nonzero: Any) -> Any:
        lists = [path.support[column] for column in nonzero.T]
        return lists[0] if scalar else lists

    if fit._family.has_output_axis and not fit.grouped:
        return [indices(values != 0) for values in path.values.transpose(1, 0, 2)]
    return indices(path.values.any(axis=1))
