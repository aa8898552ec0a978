"""The formula functions `cut` and `steps`, which divide a variable's range into bands.

`cut` codes the bands as a factor. `steps` codes the change from each band to the next, so that the
lasso merges neighbouring bands.
"""

from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..._support import Array, Floats, Indices, require_memory
from ..arrays import as_numbers, as_vector
from ..columns import as_label
from ..scalars import as_flag

if TYPE_CHECKING:
    import pandas as pd

MAX_EDGES = 1000


def cut(x: ArrayLike, edges: ArrayLike, right: bool = True) -> "pd.Categorical":
    """Make an ordered factor of the band in which each value lies.

    As in R and pandas, a band includes its upper edge if `right` is true, and else its lower edge.
    """
    import pandas as pd

    values, edges = _read_values_and_edges(x, edges, min_edges=2)
    codes = _count_edges_passed(values, edges, right) - 1
    labels = _band_labels(edges, right)
    outside = values[(codes < 0) | (codes == len(labels))]
    if outside.size:
        raise ValueError(
            f"{outside[0]:g} lies in none of the bands from {labels[0]} to {labels[-1]}; "
            "an edge may be np.inf or -np.inf"
        )
    return pd.Categorical.from_codes(codes, labels, ordered=True)


def steps(
    x: ArrayLike,
    edges: ArrayLike | None = None,
    right: bool = False,
    *,
    _state: dict[str, list[str]],
) -> Array:
    """Make a 0/1 column for each band but the first, which is 1 in that band and all above it.

    A step begins at its edge, or just after the edge if `right` is true. Without `edges`, the bands
    are the levels of an ordered categorical. The bands' labels are recorded in `_state`.
    """
    if edges is None:
        factor: pd.Categorical = getattr(x, "array", x)
        if not getattr(factor, "ordered", False):
            raise TypeError(
                "without edges it needs an ordered categorical, all of whose levels the fit had"
            )
        codes = factor.codes
        labels = list(map(as_label, factor.categories))
        if not 2 <= len(labels) <= MAX_EDGES:
            raise ValueError(f"it needs from 2 to {MAX_EDGES} levels, not {len(labels)}")
    else:
        values, edges = _read_values_and_edges(x, edges, min_edges=1)
        if np.isnan(values).any() or np.isinf(edges).any():
            raise ValueError("its x must not be NaN, and its edges must be finite")
        codes = _count_edges_passed(values, edges, right)
        labels = _band_labels(np.r_[-np.inf, edges, np.inf], right)
    _state.setdefault("bands", labels)
    # A boolean takes an eighth of the memory of a double.
    require_memory((len(codes), len(labels)), "its columns", "use fewer edges", copies=1 / 8)
    return (codes >= np.arange(1, len(labels))[:, None]).T


def _read_values_and_edges(x: ArrayLike, edges: ArrayLike, min_edges: int) -> tuple[Floats, Floats]:
    """Check that `x` holds numbers and that `edges` rise, and return both as arrays."""
    if hasattr(x, "cat") or hasattr(x, "categories"):
        raise TypeError("with edges, its x must be numbers, and not categories")
    if not np.ndim(edges):
        raise TypeError(f"edges must be a list of numbers, not {edges!r}")
    edges = as_vector(edges, "edges")
    if not min_edges <= len(edges) <= MAX_EDGES:
        raise ValueError(f"it needs from {min_edges} to {MAX_EDGES} edges, not {len(edges)}")
    for before, after in pairwise(edges.tolist()):
        if not before < after:
            raise ValueError(f"edges must be in rising order, but {after:g} follows {before:g}")
    return as_numbers(x, "its x"), edges


def _count_edges_passed(values: Floats, edges: Floats, right: bool) -> Indices:
    """Count the edges below each value. An edge equal to the value counts unless `right`."""
    return edges.searchsorted(values, "left" if as_flag(right, "right") else "right")


def _band_labels(edges: Floats, right: bool) -> list[str]:
    """Write each band as an interval such as "(18,65]", as R and pandas do."""
    ends = [as_label(float(f"{edge:.15g}")) for edge in edges.tolist()]
    return [f"({low},{high}]" if right else f"[{low},{high})" for low, high in pairwise(ends)]
