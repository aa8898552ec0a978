"""Results as trees of JSON values, with their arrays set aside."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NoReturn

import numpy as np
import scipy.sparse as sp

from .._input.containers import as_array
from .._model.families.base import FamilyObject
from .._model.families.recipes import Recipe, is_maker, stock_family
from .._support import Array
from .labels import read_label, write_label
from .records import NAMES, RECORDS, restore

_CODE = ("family", "kernel", "exclude")  # fields and arguments that may hold the user's own
_PARAMETERS = ("cv", "type_measure")  # likewise of estimators, which need them only to fit again


class NotSaved:
    """Stands for code of the user's own, until something needs to run it."""

    def __init__(self, argument: str) -> None:
        self.argument = argument

    def __call__(self, *_: Any) -> NoReturn:
        call = "set_params(" if self.argument in _PARAMETERS else "glmalo.load(path, "
        raise ValueError(
            f"this needs the fit's own {self.argument}, which a file cannot hold; "
            f"give it again: {call}{self.argument}=...)"
        )

    deviance = gradient = curvature = linkinv = split = __call__

    def __repr__(self) -> str:
        return f"<{self.argument} not saved>"


def to_tree(value: Any, set_aside: Callable[[Array], int], field: str = "") -> Any:
    """`field` is the name of the record's field or of the call's option that holds `value`."""

    def items(values: Any) -> list[Any]:
        return [to_tree(item, set_aside, field) for item in values]

    if isinstance(value, np.bool_ | np.integer | np.floating | np.str_):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": str(value)}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if name := NAMES.get(type(value)):
        RECORDS[name].vet(value)
        fields = RECORDS[name].write(value)
        return {"type": name, "fields": {k: to_tree(v, set_aside, k) for k, v in fields.items()}}
    if isinstance(value, tuple):
        return {"tuple": items(value)}
    if isinstance(value, list | set | frozenset | range):
        return items(value)
    if isinstance(value, Mapping):
        names = {key: key if field == "options" else "" for key in value}
        return {"dict": [[*items([k]), to_tree(v, set_aside, names[k])] for k, v in value.items()]}
    if recipe := _recipe(value):
        return {"family": recipe.maker, "arguments": to_tree(recipe.arguments, set_aside)}
    if field in _CODE and (field == "family" or callable(value)):
        return {"code": field}
    if field in _PARAMETERS and not hasattr(value, "__array__"):
        return {"code": field}
    if sp.issparse(value):
        matrix = sp.csc_array(value)
        parts = matrix.data, matrix.indices, matrix.indptr
        return {"csc": items(parts), "shape": items(value.shape)}
    if not hasattr(value, "__array__"):
        return write_label(value)
    array = as_array(value, field)
    if array.dtype.hasobject:
        return {"objects": [write_label(label) for label in array.ravel().tolist()]}
    return {"array": set_aside(array)}


def _recipe(value: Any) -> Recipe | None:
    """The saved form of a family object, or of a function that stands for its default one."""
    if is_maker(value):
        return Recipe(value.__name__, {})
    return value._saved_form() if isinstance(value, FamilyObject) else None


def from_tree(
    tree: Any, version: int, array_at: Callable[[int], Array], code: Mapping[str, Any]
) -> Any:
    def read(node: Any) -> Any:
        return from_tree(node, version, array_at, code)

    match tree:
        case list():
            return [read(item) for item in tree]
        case {"float": text}:
            return float(text)
        case {"array": number}:
            return array_at(number)
        case {"csc": arrays, "shape": shape}:
            matrix = sp.csc_array(tuple(read(arrays)), tuple(shape))
            matrix.check_format()  # SciPy's loops trust the indices
            return matrix
        case {"label": _}:
            return read_label(tree)
        case {"tuple": values}:
            return tuple(read(values))
        case {"objects": values}:
            return np.fromiter(read(values), object)
        case {"dict": pairs}:
            return dict(read(pairs))
        case {"family": name, "arguments": arguments}:
            return stock_family(name, read(arguments))
        case {"code": argument}:
            return NotSaved(argument) if code.get(argument) is None else code[argument]
        case {"type": name, "fields": given}:
            record = restore(name, version, {key: read(value) for key, value in given.items()})
            if name in RECORDS:
                RECORDS[name].vet(record)
            return record
        case dict():
            raise ValueError(f"unknown entry {list(tree)}")
    return tree
