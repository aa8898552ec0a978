"""Records: the named, plain fields that represent an object in files and in pickles alike.

A record has a name and a format version, and refers to no module, so classes may move or change.
The fields of an older version are migrated one version at a time. `_api/schema.py` defines the
records of the results.
"""

import copyreg
import importlib
import sys
from collections.abc import Callable
from types import ModuleType
from typing import Any, NamedTuple

from .._model.families.recipes import stock_family

VERSION = 3
# These need scikit-learn, so their records are registered only once they are imported.
_ESTIMATORS = (
    "GlmnetRegressor",
    "GlmnetClassifier",
    "GlmnetCox",
    "KernelLassoRegressor",
    "GraphicalLasso",
)
Fields = dict[str, Any]


def _accept(value: object) -> None:
    """Allow any object of a record's class in a file."""


def _unchanged(fields: Fields) -> Fields:
    return fields


class Record(NamedTuple):
    """The functions that convert the objects of one class to their fields, and back."""

    object_class: type
    write: Callable[[Any], Fields]
    read: Callable[[Fields], object]
    # This raises an error for an object that a pickle may hold, but a file may not.
    require_storable: Callable[[Any], None] = _accept
    # This migrates the fields from version 2 to version 3.
    from_version_2: Callable[[Fields], Fields] = _unchanged


def fields_of(value: object, names: str, prefix: str = "") -> Fields:
    """Collect the fields with these space-separated `names` from the attributes `prefix + name`."""
    return {name: getattr(value, prefix + name) for name in names.split()}


def as_arguments(fields: Fields, names: str, prefix: str = "") -> Fields:
    """Turn the fields with these space-separated `names` into the keywords `prefix + name`."""
    return {prefix + name: fields[name] for name in names.split()}


def flat_record(
    object_class: type,
    public: str,
    private: str = "",
    *,
    require_storable: Callable[[Any], None] = _accept,
    from_version_2: Callable[[Fields], Fields] = _unchanged,
) -> Record:
    """Make the record of a class whose attributes and constructor's keywords are its fields.

    `public` and `private` list the fields, separated by spaces. In the class, the private ones have
    a leading underscore.
    """

    def write(value: object) -> Fields:
        return fields_of(value, public) | fields_of(value, private, "_")

    def read(fields: Fields) -> object:
        return object_class(**as_arguments(fields, public), **as_arguments(fields, private, "_"))

    return Record(object_class, write, read, require_storable, from_version_2)


RECORDS: dict[str, Record] = {}  # The registered records, by their names in the format.
NAMES: dict[type, str] = {}  # The name in the format of each registered class.


def register(name: str, record: Record, pickles: bool = True) -> None:
    """Let files hold a class as the record `name`.

    If `pickles` is true, pickles hold the same record. Otherwise they hold the object's attributes.
    """
    RECORDS[name] = record
    NAMES[record.object_class] = name

    def reduce(value: object) -> tuple[Callable[..., object], tuple[str, int, Fields]]:
        return restore, (name, VERSION, record.write(value))

    if pickles:
        copyreg.pickle(record.object_class, reduce)


def restore(name: str, version: int, fields: Fields) -> object:
    """Rebuild an object from a record of this or any earlier version.

    Pickles call this function by its name and module, so neither may change.
    """
    if version > VERSION:
        raise ValueError(f"this {name} has format version {version}, so upgrade glmalo to read it")
    if name == "Huber":  # Up to version 2, this family was saved as a record.
        return stock_family(name, fields)
    if name in _ESTIMATORS:
        importlib.import_module("glmalo.estimators")
    if version < VERSION and name not in RECORDS:
        # This record no longer exists. The migration of the record that held it reads its fields.
        return fields
    for old_version in range(version, VERSION):
        fields = _MIGRATIONS[old_version](name, fields)
    return RECORDS[name].read(fields)


# Pickles of families call `stock_family`. They find it here, so that they name no other module.
stock_family.__module__ = __name__

# The fields that version 2 added to each record, with their values for older results.
_ADDED_IN_VERSION_2: dict[str, Fields] = {
    "GlmnetFit": dict.fromkeys(["adaptive_weights", "groups", "convex_points"]),
    "KernelFit": {"given": False, "length_scales": None},
    "AloFit": {"relaxed": None},
}
# The fields of each record that held a further record in version 1, with that record's name.
_NESTED_IN_VERSION_1 = {
    "GlmnetFit": {"path": "Coefficients", "call": "Call"},
    "KernelFit": {"predictor": "KernelPredictor"},
    "KernelPredictor": {"reader": "KernelReader", "basis": "KernelBasis"},
    "KernelBasis": {"kernel": "Kernel"},
    "GraphPath": {"sample": "GraphSample"},
    "GraphSample": {"solver": "GraphSolver"},
}


def _from_version_1(name: str, fields: Fields) -> Fields:
    """Flatten the nested records of version 1, which are dicts in files and objects in pickles."""
    nested_names = _NESTED_IN_VERSION_1.get(name, {})
    flat: Fields = dict(_ADDED_IN_VERSION_2.get(name, {}))
    for attribute, value in fields.items():
        key = attribute.lstrip("_")
        if key in nested_names:
            nested_fields = value if isinstance(value, dict) else dict(vars(value))
            flat |= _from_version_1(nested_names[key], nested_fields)
        elif name == "GlmnetFit" and key == "family":
            continue  # This was derived from the call's family, which takes its place.
        elif key == "kind":
            flat["kernel"] = value
        else:
            flat[key] = value
    return flat


def _from_version_2(name: str, fields: Fields) -> Fields:
    return RECORDS[name].from_version_2(fields)


# Each function migrates a record from that version to the next.
_MIGRATIONS = {1: _from_version_1, 2: _from_version_2}

# Pickles of version 1 name classes in these modules of glmalo, which no longer exist.
_REMOVED_MODULES = (
    "_families",
    "_families.classes",
    "_families.cox",
    "_families.custom",
    "_families.gaussian",
    "_families.poisson",
    "_fit",
    "_fit.call",
    "_fit.result",
    "_frames",
    "_frames.encoding",
    "_path.coefficients",
    "_selection",
    "_selection.alo_result",
    "_selection.cv",
    "_selection.relaxed",
)


class _OldPart:
    """A holder for the attributes of a removed class, until a migration reads them."""


def _find_old_class(name: str) -> type:
    """Return the class that a pickle of version 1 gets when it asks a removed module for `name`."""
    if not name[0].isupper():
        raise AttributeError(name)
    return RECORDS[name].object_class if name in RECORDS else _OldPart


def _add_placeholder_modules() -> None:
    """Make the removed modules importable, so that pickles of version 1 still open."""
    for name in _REMOVED_MODULES:
        module = ModuleType(f"glmalo.{name}")
        vars(module).update(__getattr__=_find_old_class, __path__=[])
        sys.modules[module.__name__] = module


_add_placeholder_modules()
