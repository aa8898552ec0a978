"""The saved form of a family object, which is the call that makes it again."""

from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeVar

_Maker = TypeVar("_Maker", bound=Callable[..., object])

# The only functions that a saved file can call, by their names in the file format
MAKERS: dict[str, Callable[..., object]] = {}


class Recipe(NamedTuple):
    """The name of one of the `MAKERS`, and the keywords to call it with."""

    maker: str
    arguments: Mapping[str, object]


def maker(function: _Maker) -> _Maker:
    """Register a function or class that makes family objects, under its own name."""
    MAKERS[function.__name__] = function
    return function


def is_maker(value: object) -> bool:
    return any(value is function for function in MAKERS.values())


def stock_family(name: str, arguments: Mapping[str, object]) -> object:
    """Make the family object that a `Recipe` describes."""
    if name not in MAKERS:
        raise ValueError(f"no family is called {name!r}")
    return MAKERS[name](**arguments)
