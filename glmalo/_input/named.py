"""Arguments that have a value for each column, given by the columns' names."""

import difflib
from collections.abc import Mapping
from typing import Any

import numpy as np

from .features import Predictors
from .scalars import as_integer

_UNLISTED = {"penalty_factor": 1.0, "lower_limits": -np.inf, "upper_limits": np.inf}


def with_plain_labels(options: Mapping[str, Any], x_has_names: bool) -> dict[str, Any]:
    """Turn a labelled pandas Series into a dict or a list of names, which a fit can keep."""
    plain = dict(options)
    for argument in (*_UNLISTED, "exclude") if x_has_names else ():
        value: Any = options.get(argument)
        if not hasattr(value, "iloc") or value.index.equals(value.reset_index(drop=True).index):
            continue
        if argument != "exclude":
            plain[argument] = {str(label): entry for label, entry in value.items()}
        elif value.dtype.kind == "b":
            plain[argument] = [str(label) for label in value.index[value]]
    return plain


def by_position(options: Mapping[str, Any], x: Predictors) -> dict[str, Any]:
    """A column's name stands for all its levels, and an integer is a position."""
    resolved, finder = dict(options), _Finder(x)
    for argument, unlisted in _UNLISTED.items():
        if isinstance(given := options[argument], Mapping):
            values = np.full(x.matrix.shape[1], unlisted, dtype=object)
            # The entry of a single level outweighs that of its column.
            found = [(finder.find(key, argument), value) for key, value in given.items()]
            for places, value in sorted(found, key=lambda pair: -len(pair[0])):
                values[places] = value
            resolved[argument] = values
    listed = options["exclude"]
    if listed is not None and not callable(listed):
        keys = list(listed) if isinstance(listed, set | frozenset) else listed
        keys = np.asarray(keys, dtype=object).ravel().tolist()
        if any(isinstance(key, str) for key in keys):
            resolved["exclude"] = [place for key in keys for place in finder.find(key, "exclude")]
    return resolved


class _Finder:
    def __init__(self, x: Predictors) -> None:
        self.x, self.places = x, dict[str, list[int]]()

    def find(self, key: Any, argument: str) -> list[int]:
        (_, p), names, encoding = self.x.matrix.shape, self.x.names, self.x.encoding
        if not isinstance(key, str):
            if as_integer(key, f"a position in {argument}", least=0) >= p:
                raise ValueError(f"{argument} has the position {key}, but x has {p} columns")
            return [int(key)]
        if names is None:
            raise TypeError(f"{argument} names the column {key!r}, but x has no column names")
        if not self.places:
            for place, name in enumerate(names):
                self.places.setdefault(name, []).append(place)
            self.places |= {k: list(v) for k, v in encoding.places.items()} if encoding else {}
        if key not in self.places:
            close = difflib.get_close_matches(key, self.places, 1)
            hint = f"; did you mean {close[0]!r}?" if close else ""
            raise ValueError(f"{argument} names the column {key!r}, which x lacks{hint}")
        return self.places[key]
