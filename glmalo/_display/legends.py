"""Legends and labels that keep clear of the data, and of each other."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._support import Array, Floats
from .report import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PLAIN: Any = {"parse_math": False, "usetex": False}  # Names are no markup, and LaTeX has no λ.
MOST_LABELS = 10
_MOST_LETTERS = 24
_LINE_INCHES = 0.16  # of a label
_LETTER_INCHES = 0.08
_ENTRY_INCHES = 0.4  # of a legend's symbol and its gaps
_BELOW_AXIS_POINTS = 38  # of the ticks and the axis's name


def add_legend(ax: "Axes", handles: Any = None) -> None:
    """It lies below the axes, where there are no data."""
    from matplotlib.transforms import ScaledTranslation

    handles = handles or ax.get_legend_handles_labels()[0] or ax.containers
    labels = [shortened(handle.get_label()) for handle in handles]
    entry = _ENTRY_INCHES + _LETTER_INCHES * float(np.mean(list(map(len, labels))))
    below = ScaledTranslation(0, -_BELOW_AXIS_POINTS / 72, ax.figure.dpi_scale_trans)
    legend = ax.legend(
        handles,
        [" "] * len(labels),  # matplotlib would hide a name that begins with an underscore.
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=ax.transAxes + below,
        ncols=max(int(ax.bbox.width / ax.figure.dpi / entry), 1),
        frameon=False,
        fontsize="small",
        borderaxespad=0,
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, **PLAIN)


def shortened(name: Any) -> str:
    """Both ends are kept, since a level or a spline's number comes last."""
    text = printable(name)
    half = _MOST_LETTERS // 2
    return text if len(text) <= _MOST_LETTERS else f"{text[: half - 1]}…{text[-half:]}"


def label_ends(ax: "Axes", positions: Floats, ends: Floats, names: list[str], hues: Array) -> None:
    """Name the curves that end furthest from 0, each beside its last point or near it."""
    lines = ax.bbox.height / ax.figure.dpi / _LINE_INCHES
    largest = np.argsort(-abs(ends), kind="stable")[: max(min(MOST_LABELS, int(0.7 * lines)), 1)]
    order = largest[np.argsort(ends[largest], kind="stable")]
    bottom, top = ax.get_ylim()
    gap = (top - bottom) / lines
    steps = np.arange(len(order)) * gap
    # Pushing up and pushing down both leave a line between neighbours, and so does their mean.
    slack = ends[order] - steps
    slack = (np.maximum.accumulate(slack) + np.minimum.accumulate(slack[::-1])[::-1]) / 2
    heights = steps + np.clip(slack, bottom + gap / 2, top - gap / 2 - steps[-1])
    ax.set_ylim(bottom, top)
    side = 1 if positions[-1] >= positions[0] else -1
    texts = [shortened(names[row]) for row in order]
    unit = _make_room(ax, max(map(len, texts)) + 3, side)
    for text, row, height in zip(texts, order, heights, strict=True):
        colour = f"C{hues[row] % 10}"
        ax.annotate(
            text,
            (positions[-1], ends[row]),
            (positions[-1] + 2.5 * side * unit, height),
            arrowprops={"arrowstyle": "-", "color": colour, "lw": 0.5, "relpos": (side < 0, 0.5)},
            color=colour,
            **label_style(side > 0),
        )


def label_style(rightwards: bool, size: str = "small") -> dict[str, Any]:
    side = "left" if rightwards else "right"
    return {"ha": side, "va": "center", "fontsize": size, **PLAIN}


def _make_room(ax: "Axes", letters: int, side: int) -> float:
    """Widen the axis on one side, and give a letter's width in its units."""
    left, right = ax.get_xlim()
    share = min(_LETTER_INCHES * letters / (ax.bbox.width / ax.figure.dpi), 0.6)
    extra = (right - left) * share / (1 - share)
    ax.set_xlim(left - extra * (side < 0), right + extra * (side > 0))
    return extra / letters
