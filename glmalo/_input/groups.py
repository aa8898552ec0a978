"""The `group` argument: which columns enter the model together."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .._support import Array, Indices
from .containers import as_array
from .labels import encode
from .preprocessor import Preprocessor


class Groups(NamedTuple):
    names: Array  # in the order in which x first has them
    codes: Indices  # for each column, a position in `names`


def read_groups(
    group: Any, preprocessor: Preprocessor, spread: Callable[[Any, Array], Array]
) -> Groups:
    """`spread` puts a dict's values over the labels that the columns have without it."""
    p = preprocessor.width
    widths = preprocessor.term_widths or [1] * p
    sources = preprocessor.term_names
    terms = np.fromiter(sources or range(p), object).repeat(widths)
    if isinstance(group, str):
        if group != "terms":
            raise ValueError(f'group must be "terms" or a label for each column, not {group!r}')
        if not sources:
            raise ValueError(
                'group="terms" needs x as a data frame, since a matrix does not say which columns '
                "are levels of one factor; or give a label for each column"
            )
        group = terms
    elif isinstance(group, Mapping):
        group = spread(group, terms)
    shape = (len(group),) if isinstance(group, list | tuple) else as_array(group, "group").shape
    if (count := shape[0] if len(shape) == 1 else None) not in (p, len(widths)):
        either = f", or {len(widths)} for the frame's own columns" * (len(widths) != p)
        found = "is no list of labels" if count is None else f"has {count}"
        raise ValueError(f"group needs {p} labels, one for each column of x{either}, but {found}")
    if isinstance(group, list | tuple) and any(isinstance(item, list | set) for item in group):
        raise ValueError("group needs a label for each column, not lists of columns")
    names, codes = encode(group, "group", shape[0])
    order = np.unique(codes, return_index=True)[1].argsort()
    return Groups(names[order], order.argsort()[codes if count == p else codes.repeat(widths)])
