"""The tables and plots of one model: its validation, and the shapes of its terms."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._support import Floats
from .legends import PLAIN, add_legend, shortened
from .plots import name_axes, panels
from .report import Report, Table, printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_TICKS = 40
_MOST_TICK_LETTERS = 40  # that fit side by side
_NAMES = {
    "auc": "AUC",
    "C": "C-index",
    "brier": "Brier score",
    "deviance": "Deviance",
    "mse": "Mean-squared error",
    "calibration_slope": "Calibration slope",
    "calibration_intercept": "Calibration intercept",
}


def validation_table(report: Any) -> Report:
    labels: list[str] = []
    for key in report.measures:
        is_timed = key == "brier" and report.times is not None
        ends = [f" at {time:g}" for time in report.times] if is_timed else [""]
        labels += (_NAMES[key] + end for end in ends)
    columns = {
        "Estimate": [f"{value:#.4g}" for value in np.hstack(list(report.measures.values()))],
        "SE": [f"{value:#.2g}" for value in np.hstack(list(report.std_errors.values()))],
    }
    lambdas = report.lambda_
    penalty = f"at lambda = {lambdas[0]:.4g}"
    if np.ptp(lambdas):
        penalty = f"that chose lambda from {lambdas.min():.4g} to {lambdas.max():.4g}"
    title = f"Validation on {report.nobs} rows, {penalty}"
    if len(lambdas) > 1:
        title = f"Nested validation on {report.nobs} rows, in {len(lambdas)} folds {penalty}"
    return [title, Table(labels, columns)]


def plot_calibration(curves: Sequence[Any], measures: Mapping[str, Any], ax: Any) -> "Axes":
    if not curves:
        raise ValueError(
            "there is no calibration curve: it needs the fit's baseline hazard, and rows that "
            "are followed from time 0"
        )
    panel = _square_panel(ax)
    for curve in curves:
        margins = curve.observed - curve.lower, curve.upper - curve.observed
        label = printable(curve.label)
        panel.errorbar(curve.predicted, curve.observed, margins, fmt="o-", ms=4, lw=1, label=label)
    low, high = np.array([panel.get_xlim(), panel.get_ylim()]).T
    limits = low.min(), high.max()
    panel.plot(limits, limits, color="0.6", linestyle="--", linewidth=1, zorder=0)
    panel.set(xlim=limits, ylim=limits)
    what = "chance" if "brier" in measures else "mean"
    if len(curves) == 1:
        what = f"chance of {curves[0].label}" if "brier" in measures else curves[0].label
    name_axes(panel, printable(f"Predicted {what}"), f"Observed {what}")
    if len(curves) > 1:
        add_legend(panel)
    return panel


def plot_roc(false_rates: Floats, true_rates: Floats, ax: Any) -> "Axes":
    panel = _square_panel(ax)
    panel.plot([0, 1], [0, 1], color="0.6", linestyle="--", linewidth=1)
    panel.plot(np.append(0, false_rates), np.append(0, true_rates))
    panel.set(xlim=(-0.01, 1.01), ylim=(-0.01, 1.01))
    name_axes(panel, "False positive rate", "True positive rate")
    return panel


def plot_shape(shape: Any, exponentiate: bool, ax: Any) -> "Axes":
    (panel,) = panels(ax, 1)
    across = shape.across
    has_levels = across.codes is not None
    positions = np.arange(len(across.values)) if has_levels else across.values
    panel.axhline(float(exponentiate), color="0.8", linewidth=0.8)
    lines = []
    for label, curve in shape.curves.items():
        values = np.exp(curve) if exponentiate else curve
        lines += panel.plot(positions, values, "o" if has_levels else "-", label=label)
    if has_levels:
        shown = positions[:: 1 + len(positions) // _MOST_TICKS]
        names = list(map(shortened, across.values[shown]))
        is_crowded = sum(map(len, names)) > _MOST_TICK_LETTERS
        panel.set_xticks(shown, names, rotation=90 * is_crowded, **PLAIN)
        panel.set_xlim(-0.5, len(positions) - 0.5)
    name_axes(panel, printable(across.name), "Ratio" if exponentiate else "Effect")
    if len(lines) > 1:
        add_legend(panel, lines)
    return panel


def _square_panel(ax: Any) -> "Axes":
    (panel,) = panels(ax, 1, size=(4.8, 4.6))
    panel.set_aspect("equal")
    return panel
