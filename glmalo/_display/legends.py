"""Legends and labels that keep clear of the data, and of each other."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, TypedDict

import numpy as np

from .._support import Array, Floats
from .report import printable

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes


class MarkupStyle(TypedDict):
    """The options by which matplotlib interprets a text as mathematics or as LaTeX."""

    parse_math: bool
    usetex: bool


class LabelStyle(MarkupStyle):
    """The options of a text that labels a point: also its alignment and its size."""

    ha: str
    va: str
    fontsize: str


# A column's name must not be read as markup, and LaTeX cannot set the letter λ.
NO_MARKUP = MarkupStyle(parse_math=False, usetex=False)

_MOST_LABELS = 10
_MOST_LETTERS = 24
_LINE_INCHES = 0.16  # the height of a label
_LETTER_INCHES = 0.08  # the width of a typical letter
_SYMBOL_INCHES = 0.4  # the width of a legend's symbol, with the gaps beside it
_BELOW_AXIS_POINTS = 38  # the height that the ticks and the label of the x axis take


def add_legend(ax: Axes, handles: Sequence[Artist] | None = None) -> None:
    """Add a legend below the axes, where it hides no data."""
    from matplotlib.transforms import ScaledTranslation

    entries = handles or ax.get_legend_handles_labels()[0] or ax.containers
    labels = [shorten(entry.get_label()) for entry in entries]
    mean_letters = float(np.mean([len(label) for label in labels]))
    entry_inches = _SYMBOL_INCHES + _LETTER_INCHES * mean_letters
    below = ScaledTranslation(0, -_BELOW_AXIS_POINTS / 72, ax.figure.dpi_scale_trans)
    # The labels are set afterwards, as matplotlib would hide one that begins with an underscore.
    legend = ax.legend(
        entries,
        [" "] * len(labels),
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=ax.transAxes + below,
        ncols=max(int(_width_in_inches(ax) / entry_inches), 1),
        frameon=False,
        fontsize="small",
        borderaxespad=0,
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, **NO_MARKUP)


def shorten(name: object) -> str:
    """Cut the middle out of a long name. Its end is kept, since a level or a number comes last."""
    text = printable(name)
    if len(text) <= _MOST_LETTERS:
        return text
    half = _MOST_LETTERS // 2
    return f"{text[: half - 1]}…{text[-half:]}"


def label_curve_ends(
    ax: Axes, positions: Floats, ends: Floats, names: list[str], colour_numbers: Array
) -> None:
    """Name the curves that end furthest from 0, each beside its last point or near that point."""
    available_lines = ax.bbox.height / ax.figure.dpi / _LINE_INCHES
    count = max(min(_MOST_LABELS, int(0.7 * available_lines)), 1)
    largest = np.argsort(-abs(ends), kind="stable")[:count]
    curves = largest[np.argsort(ends[largest], kind="stable")]
    bottom, top = ax.get_ylim()
    heights = _spread_heights(ends[curves], (top - bottom) / available_lines, bottom, top)
    ax.set_ylim(bottom, top)
    side = 1 if positions[-1] >= positions[0] else -1
    texts = [shorten(names[curve]) for curve in curves]
    letter_width = _widen_for_labels(ax, max(map(len, texts)) + 3, side)
    anchor = (0, 0.5) if side > 0 else (1, 0.5)  # The line starts at the label's nearer edge.
    for text, curve, height in zip(texts, curves, heights, strict=True):
        colour = cycle_colour(colour_numbers[curve])
        ax.annotate(
            text,
            (positions[-1], ends[curve]),
            (positions[-1] + 2.5 * side * letter_width, height),
            arrowprops={"arrowstyle": "-", "color": colour, "lw": 0.5, "relpos": anchor},
            color=colour,
            **label_style(rightwards=side > 0),
        )


def cycle_colour(number: int) -> str:
    """Name one of the ten colours of matplotlib's cycle."""
    return f"C{number % 10}"


def label_style(rightwards: bool, size: str = "small") -> LabelStyle:
    """Give the options of a label that runs rightwards from its point, or else leftwards."""
    alignment = "left" if rightwards else "right"
    return {"ha": alignment, "va": "center", "fontsize": size, **NO_MARKUP}


def _spread_heights(wanted: Floats, gap: float, bottom: float, top: float) -> Floats:
    """Move the ascending `wanted` heights at least `gap` apart, within the limits of the axis."""
    stacked = np.arange(len(wanted)) * gap
    # Neighbours are far enough apart if their offsets from the tight stack never decrease. Pushing
    # labels up achieves that, and so does pushing them down, and so does the mean of the two.
    offsets = wanted - stacked
    pushed_up = np.maximum.accumulate(offsets)
    pushed_down = np.minimum.accumulate(offsets[::-1])[::-1]
    offsets = (pushed_up + pushed_down) / 2
    return stacked + np.clip(offsets, bottom + gap / 2, top - gap / 2 - stacked[-1])


def _widen_for_labels(ax: Axes, letters: int, side: int) -> float:
    """Widen the x axis to the right (1) or left (-1), and give a letter's width in its units."""
    left, right = ax.get_xlim()
    share = min(_LETTER_INCHES * letters / _width_in_inches(ax), 0.6)
    extra = (right - left) * share / (1 - share)
    if side > 0:
        ax.set_xlim(left, right + extra)
    else:
        ax.set_xlim(left - extra, right)
    return extra / letters


def _width_in_inches(ax: Axes) -> float:
    return ax.bbox.width / ax.figure.dpi
