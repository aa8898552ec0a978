"""The `group` argument, which says which columns enter the model together."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from .._support import Array, Indices
from .containers import as_array
from .labels import encode
from .preprocessor import Preprocessor


class Groups(NamedTuple):
    """The labels of the groups, and the group of each column of the model matrix."""

    names: Array  # in the order of their first columns
    codes: Indices  # for each column, a position in `names`


def read_groups(
    group: object, preprocessor: Preprocessor, expand: Callable[[object, Array], object]
) -> Groups:
    """Read `group`, which is "terms", a dict, or a label for each column or for each term.

    `expand(group, defaults)` turns a dict into a label for each column. A column that the dict does
    not list is labelled by its term.
    """
    p = preprocessor.width
    term_widths = preprocessor.term_widths or [1] * p
    term_names = preprocessor.term_names
    term_of_column = np.fromiter(term_names or range(p), object).repeat(term_widths)
    if isinstance(group, str):
        if group != "terms":
            raise ValueError(f'group must be "terms" or a label for each column, not {group!r}')
        if not term_names:
            raise ValueError(
                'group="terms" needs x as a data frame, since a matrix does not say which columns '
                "are levels of one factor; or give a label for each column"
            )
        group = term_of_column
    elif isinstance(group, Mapping):
        group = expand(group, term_of_column)
    count = _count_labels(group, p, len(term_widths))
    names, codes = encode(group, "group", count)
    _, first_positions = np.unique(codes, return_index=True)
    order = first_positions.argsort()
    if count != p:
        codes = codes.repeat(term_widths)
    return Groups(names[order], order.argsort()[codes])


def _count_labels(group: object, p: int, term_count: int) -> int:
    """Count the labels, and check that there is one for each column or one for each term."""
    shape = (len(group),) if isinstance(group, list | tuple) else as_array(group, "group").shape
    if shape not in ((p,), (term_count,)):
        either = f", or {term_count} for the frame's own columns" if term_count != p else ""
        actual = f"has {shape[0]}" if len(shape) == 1 else "is no list of labels"
        raise ValueError(f"group needs {p} labels, one for each column of x{either}, but {actual}")
    if isinstance(group, list | tuple) and any(isinstance(item, list | set) for item in group):
        raise ValueError("group needs a label for each column, not lists of columns")
    return shape[0]
