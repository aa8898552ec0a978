"""Records: the plain fields that stand for a result, in files and in pickles alike."""

import copyreg
import importlib
import sys
from collections.abc import Callable
from types import ModuleType
from typing import Any, NamedTuple

from .._model.families.recipes import stock_family

VERSION = 3
_ESTIMATORS = (
    "GlmnetRegressor",
    "GlmnetClassifier",
    "GlmnetCox",
    "KernelLassoRegressor",
    "GraphicalLasso",
)
Fields = dict[str, Any]


class Record(NamedTuple):
    kind: type
    write: Callable[[Any], Fields]
    read: Callable[[Fields], Any]
    vet: Callable[[Any], None] = lambda value: None  # refuses what only a pickle may hold
    from_version_2: Callable[[Fields], Fields] = lambda fields: fields


def written(value: object, names: str, prefix: str = "") -> Fields:
    """The fields of these `names`, from attributes that have the `prefix`."""
    return {name: getattr(value, prefix + name) for name in names.split()}


def as_arguments(fields: Fields, names: str, prefix: str = "") -> Fields:
    return {prefix + name: fields[name] for name in names.split()}


def flat_record(kind: type, public: str, private: str = "", **more: Any) -> Record:
    """For a class whose fields are the record's. The `private` ones have an underscore there."""

    def write(value: object) -> Fields:
        return written(value, public) | written(value, private, "_")

    def read(fields: Fields) -> Any:
        return kind(**as_arguments(fields, public), **as_arguments(fields, private, "_"))

    return Record(kind, write, read, **more)


RECORDS: dict[str, Record] = {}  # by their names in the format; the schema fills it in
NAMES: dict[type, str] = {}


def register(name: str, record: Record, pickles: bool = True) -> None:
    """Unless it serves `pickles` too, those hold the object's own attributes."""
    RECORDS[name] = record
    NAMES[record.kind] = name
    if pickles:
        copyreg.pickle(record.kind, lambda value: (restore, (name, VERSION, record.write(value))))


def restore(name: str, version: int, fields: Fields) -> Any:
    """Pickles call this by its name and module, which therefore must stay."""
    if version > VERSION:
        raise ValueError(f"this {name} has format version {version}, so upgrade glmalo to read it")
    if name == "Huber":  # Up to version 2, this family was saved as a record.
        return stock_family(name, fields)
    if name in _ESTIMATORS:  # They need scikit-learn, and so register only once they are imported.
        importlib.import_module("glmalo.estimators")
    if version < VERSION and name not in RECORDS:  # a former part, which its owner takes in
        return fields
    for step in range(version, VERSION):
        fields = _MIGRATIONS[step](name, fields)
    return RECORDS[name].read(fields)


# Pickles call this one too. They find it here, so that they name no other module.
stock_family.__module__ = __name__


def _from_version_1(name: str, fields: Fields) -> Fields:
    """It nested the fields of private classes, which a pickle holds as objects."""
    flat: Fields = dict(_ADDED.get(name, {}))
    for key, value in fields.items():
        if (key := key.lstrip("_")) in _NESTED.get(name, ()):
            part = value if isinstance(value, dict) else dict(vars(value))
            flat |= _from_version_1(_NESTED[name][key], part)
        elif (name, key) != ("GlmnetFit", "family"):  # that was derived from the call's
            flat["kernel" if key == "kind" else key] = value
    return flat


def _from_version_2(name: str, fields: Fields) -> Fields:
    """Each record whose fields changed has its own step."""
    return RECORDS[name].from_version_2(fields)


_ADDED: dict[str, Fields] = {
    "GlmnetFit": dict.fromkeys(["adaptive_weights", "groups", "convex_points"]),
    "KernelFit": {"given": False, "length_scales": None},
    "AloFit": {"relaxed": None},
}
_NESTED = {
    "GlmnetFit": {"path": "Coefficients", "call": "Call"},
    "KernelFit": {"predictor": "KernelPredictor"},
    "KernelPredictor": {"reader": "KernelReader", "basis": "KernelBasis"},
    "KernelBasis": {"kernel": "Kernel"},
    "GraphPath": {"sample": "GraphSample"},
    "GraphSample": {"solver": "GraphSolver"},
}
_MIGRATIONS = {1: _from_version_1, 2: _from_version_2}  # each to the next version

# Pickles of version 1 name these modules, which are gone.
_OLD_MODULES = {
    "_families": "classes cox custom gaussian poisson",
    "_fit": "call result",
    "_frames": "encoding",
    "_selection": "alo_result cv relaxed",
}


class _OldPart:
    """Holds the fields of a private class, for the migration."""


def _old_class(name: str) -> type:
    if not name[0].isupper():
        raise AttributeError(name)
    return RECORDS[name].kind if name in RECORDS else _OldPart


for _package, _modules in _OLD_MODULES.items():
    for _name in _package, *(f"{_package}.{module}" for module in _modules.split()):
        sys.modules[f"glmalo.{_name}"] = _alias = ModuleType(f"glmalo.{_name}")
        vars(_alias).update(__getattr__=_old_class, __path__=[])
sys.modules["glmalo._path.coefficients"] = _alias
