"""Bands of a number: as a factor, or as the steps from each band to the next."""

from itertools import pairwise
from typing import Any

import numpy as np

from ..._support import Array, Floats, require_memory
from ..arrays import as_numbers, as_vector
from ..columns import as_label
from ..scalars import as_flag

MOST_EDGES = 1000


def _read(x: Any, edges: Any, least: int) -> tuple[Floats, Floats]:
    if hasattr(x, "cat") or hasattr(x, "categories"):
        raise TypeError("with edges, its x must be numbers, and not categories")
    if not np.ndim(edges):
        raise TypeError(f"edges must be a list of numbers, not {edges!r}")
    edges = as_vector(edges, "edges")
    if not least <= len(edges) <= MOST_EDGES:
        raise ValueError(f"it needs from {least} to {MOST_EDGES} edges, not {len(edges)}")
    for before, after in pairwise(edges.tolist()):
        if not before < after:
            raise ValueError(f"edges must be in rising order, but {after:g} follows {before:g}")
    return as_numbers(x, "its x"), edges


def _labels(edges: Floats, right: bool) -> list[str]:
    """As R and pandas write intervals."""
    ends = [as_label(float(f"{edge:.15g}")) for edge in edges.tolist()]
    return [f"({low},{high}]" if right else f"[{low},{high})" for low, high in pairwise(ends)]


def cut(x: Any, edges: Any, right: bool = True) -> Any:
    """An ordered factor. As in R and pandas, a band holds its upper edge if `right` is true."""
    import pandas as pd

    x, edges = _read(x, edges, least=2)
    codes = edges.searchsorted(x, "left" if as_flag(right, "right") else "right") - 1
    labels = _labels(edges, right)
    for value in x[(codes < 0) | (codes == len(labels))][:1]:
        raise ValueError(
            f"{value:g} lies in none of the bands from {labels[0]} to {labels[-1]}; "
            "an edge may be np.inf or -np.inf"
        )
    return pd.Categorical.from_codes(codes, labels, ordered=True)


def steps(x: Any, edges: Any = None, right: bool = False, *, _state: dict[str, Any]) -> Array:
    """A 0/1 column for each band but the first, which is 1 from that band on.

    A number's step begins at its edge, or just after that if `right` is true.
    """
    if edges is None:
        factor = getattr(x, "array", x)
        if not getattr(factor, "ordered", False):
            raise TypeError(
                "without edges it needs an ordered categorical, all of whose levels the fit had"
            )
        codes = factor.codes
        labels = list(map(as_label, factor.categories))
        if not 2 <= len(labels) <= MOST_EDGES:
            raise ValueError(f"it needs from 2 to {MOST_EDGES} levels, not {len(labels)}")
    else:
        x, edges = _read(x, edges, least=1)
        if np.isnan(x).any() or np.isinf(edges).any():
            raise ValueError("its x must not be NaN, and its edges must be finite")
        codes = edges.searchsorted(x, "left" if as_flag(right, "right") else "right")
        labels = _labels(np.r_[-np.inf, edges, np.inf], right)
    _state.setdefault("bands", labels)
    require_memory((len(codes), len(labels)), "its columns", "use fewer edges", copies=1 / 8)
    return (codes >= np.arange(1, len(labels))[:, None]).T
