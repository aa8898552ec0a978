"""The saved form of a family object: the call that makes it again."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

_Maker = TypeVar("_Maker", bound=Callable[..., object])

# The only functions that a file can call, by their names in the format.
MAKERS: dict[str, Callable[..., object]] = {}


class Recipe(NamedTuple):
    maker: str
    arguments: dict[str, Any]


def maker(function: _Maker) -> _Maker:
    """Register a function or class that makes family objects, under its own name."""
    MAKERS[function.__name__] = function
    return function


def is_maker(value: object) -> bool:
    return any(value is function for function in MAKERS.values())


def stock_family(name: str, arguments: dict[str, Any]) -> object:
    """Follow a recipe."""
    if name not in MAKERS:
        raise ValueError(f"no family is called {name!r}")
    return MAKERS[name](**arguments)
