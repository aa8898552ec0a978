"""The parts that all plots share. matplotlib is imported only when a plot is drawn."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from .._support import Array, Floats
from .legends import NO_MARKUP
from .report import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable

# The argument `ax` of a plot that may have several panels
GivenAxes: TypeAlias = "Axes | Sequence[Axes] | Array | None"

_FIGURE_INCHES = (6.4, 4.4)


def panels(ax: GivenAxes, count: int, size: tuple[float, float] = _FIGURE_INCHES) -> list[Axes]:
    """Check the user's axes, or make a figure of `count` panels. `size` applies to one panel."""
    if ax is not None:
        axes = list(np.asarray(ax).ravel())
        if len(axes) != count:
            raise ValueError(f"ax must hold {count} axes, one for each panel, not {len(axes)}")
        return axes
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError("plots need matplotlib: pip install matplotlib") from error
    columns = min(count, 3)
    rows = -(-count // columns)
    if count != 1:
        size = (4.2 * columns, 3.6 * rows)
    figure = plt.figure(figsize=size, layout="constrained")
    return [figure.add_subplot(rows, columns, k + 1) for k in range(count)]


def single_panel(ax: GivenAxes, size: tuple[float, float] = _FIGURE_INCHES) -> Axes:
    """Check the user's axes, or make a figure of one panel, whose `size` is in inches."""
    return panels(ax, 1, size)[0]


def log_lambda(lambdas: Floats, sign: int) -> tuple[Floats, str]:
    """Give the positions sign * log(lambda), which are NaN at 0, and the label of that axis."""
    if sign not in (1, -1):
        raise ValueError(f"sign_lambda must be 1 or -1, not {sign!r}")
    positions = sign * np.log(np.where(lambdas > 0, lambdas, np.nan))
    return positions, "log λ" if sign > 0 else "−log λ"


def label_axes(ax: Axes, x_label: str, y_label: str) -> None:
    ax.set_xlabel(x_label, **NO_MARKUP)
    ax.set_ylabel(printable(y_label), **NO_MARKUP)


def add_colour_bar(ax: Axes, colours: ScalarMappable, label: str, **options: Any) -> None:
    """Add a labelled colour bar beside `ax`. The `options` go to matplotlib's `colorbar`."""
    ax.figure.colorbar(colours, ax=ax, **options).set_label(label, **NO_MARKUP)


def show_sizes(
    ax: Axes, positions: Floats, sizes: Array, label: str = "Nonzero coefficients"
) -> None:
    """Write the models' sizes along the top of the plot, at up to eight of their `positions`."""
    shown = np.flatnonzero(np.isfinite(positions))
    if not shown.size:
        return
    evenly_spaced = np.linspace(positions[shown].min(), positions[shown].max(), 8)
    distances = abs(positions[shown] - evenly_spaced[:, None])
    nearest = np.unique(shown[distances.argmin(axis=1)])
    top = ax.secondary_xaxis("top")
    top.set_xticks(positions[nearest], labels=[str(size) for size in sizes[nearest]])
    top.set_xlabel(label)
