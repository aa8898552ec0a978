"""The conversion of a result to a tree of JSON values, and back. Arrays are stored separately.

docs/files.md lists the entries that a tree may have.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NoReturn

import numpy as np
import scipy.sparse as sp

from .._input.containers import as_array
from .._model.families.base import FamilyObject
from .._model.families.recipes import Recipe, is_maker, stock_family
from .._support import Array
from .labels import Json, read_label, write_label
from .records import NAMES, RECORDS, restore

# These parameters of estimators may hold a splitter or a scorer, which only another fit needs.
_ESTIMATOR_PARAMETERS = ("cv", "type_measure")


class NotSaved:
    """A placeholder for the user's own code, which raises an error if anything tries to run it."""

    def __init__(self, argument: str) -> None:
        self.argument = argument

    def __call__(self, *_: object) -> NoReturn:
        call = "set_params(" if self.argument in _ESTIMATOR_PARAMETERS else "glmalo.load(path, "
        raise ValueError(
            f"this needs the fit's own {self.argument}, which a file cannot hold; "
            f"give it again: {call}{self.argument}=...)"
        )

    # These are the methods of a family object, and of a splitter.
    deviance = gradient = curvature = linkinv = split = __call__

    def __repr__(self) -> str:
        return f"<{self.argument} not saved>"


def to_tree(value: object, store_array: Callable[[Array], int], field: str = "") -> Json:
    """Convert a value to JSON.

    `store_array` takes each array, and returns the number by which the tree refers to it. `field`
    is the name of the record's field, or of the call's option, that holds the value.
    """

    def convert_each(items: Iterable[object]) -> list[Json]:
        return [to_tree(item, store_array, field) for item in items]

    if isinstance(value, np.bool_ | np.integer | np.floating | np.str_):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": str(value)}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if name := NAMES.get(type(value)):
        RECORDS[name].require_storable(value)
        fields = RECORDS[name].write(value)
        converted = {key: to_tree(item, store_array, key) for key, item in fields.items()}
        return {"type": name, "fields": converted}
    if isinstance(value, tuple):
        return {"tuple": convert_each(value)}
    if isinstance(value, list | set | frozenset | range):
        return convert_each(value)
    if isinstance(value, Mapping):
        pairs = []
        for key, item in value.items():
            # Only the keys of the options name arguments. Other keys may be the user's own names.
            item_field = key if field == "options" else ""
            pairs.append([to_tree(key, store_array, field), to_tree(item, store_array, item_field)])
        return {"dict": pairs}
    if recipe := _family_recipe(value):
        return {"family": recipe.maker, "arguments": to_tree(recipe.arguments, store_array)}
    if _is_users_code(value, field):
        return {"code": field}
    if sp.issparse(value):
        matrix = sp.csc_array(value)
        arrays = matrix.data, matrix.indices, matrix.indptr
        return {"csc": convert_each(arrays), "shape": convert_each(matrix.shape)}
    if not hasattr(value, "__array__"):
        return write_label(value)
    array = as_array(value, field)
    if array.dtype.hasobject:
        return {"objects": [write_label(label) for label in array.ravel().tolist()]}
    return {"array": store_array(array)}


def _family_recipe(value: object) -> Recipe | None:
    """Return the saved form of a family object, or of a function such as `poisson` in its place."""
    if is_maker(value) and hasattr(value, "__name__"):
        return Recipe(value.__name__, {})
    return value._saved_form() if isinstance(value, FamilyObject) else None


def _is_users_code(value: object, field: str) -> bool:
    """Say whether a value that is neither plain data nor a record is code, and so is left out."""
    if field in ("kernel", "exclude"):
        return callable(value)
    if field in _ESTIMATOR_PARAMETERS:
        return not hasattr(value, "__array__")
    return field == "family"


def from_tree(
    tree: Any, version: int, load_array: Callable[[int], Array], code: Mapping[str, object]
) -> Any:
    """Rebuild a value from a tree of the given format `version`.

    `load_array` returns the array with a given number. `code` holds any family or function that the
    user has given again, under its argument's name.
    """

    def read(node: object) -> Any:
        return from_tree(node, version, load_array, code)

    match tree:
        case list():
            return [read(item) for item in tree]
        case {"float": text}:
            return float(text)
        case {"array": number}:
            return load_array(number)
        case {"csc": arrays, "shape": shape}:
            matrix = sp.csc_array(tuple(read(arrays)), tuple(shape))
            matrix.check_format()  # SciPy's compiled loops do not check the indices.
            return matrix
        case {"label": _}:
            return read_label(tree)
        case {"tuple": items}:
            return tuple(read(items))
        case {"objects": items}:
            return np.fromiter(read(items), object)
        case {"dict": pairs}:
            return dict(read(pairs))
        case {"family": name, "arguments": arguments}:
            return stock_family(name, read(arguments))
        case {"code": argument}:
            return NotSaved(argument) if code.get(argument) is None else code[argument]
        case {"type": name, "fields": fields}:
            restored = restore(name, version, {key: read(item) for key, item in fields.items()})
            if name in RECORDS:
                RECORDS[name].require_storable(restored)
            return restored
        case dict():
            raise ValueError(f"unknown entry {list(tree)}")
    return tree
