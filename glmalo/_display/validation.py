"""The tables and plots of one model: its validation, and the shapes of its terms."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._support import Floats
from .axes import label_axes, single_panel
from .legends import NO_MARKUP, add_legend, shorten
from .report import Report, Table, printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .._assessment.curves import CalibrationCurve
    from .._assessment.shapes import TermShape
    from .._results.validation import ValidationReport

_MOST_TICKS = 40
_MOST_TICK_LETTERS = 40  # With more letters in all, the labels of the ticks are turned upright.
_MEASURE_NAMES = {
    "auc": "AUC",
    "C": "C-index",
    "brier": "Brier score",
    "deviance": "Deviance",
    "mse": "Mean-squared error",
    "calibration_slope": "Calibration slope",
    "calibration_intercept": "Calibration intercept",
}


def validation_table(report: ValidationReport) -> Report:
    """Report each measure with its standard error. A Cox model has a Brier score for each time."""
    labels: list[str] = []
    for key in report.measures:
        name = _MEASURE_NAMES[key]
        if key == "brier" and report.times is not None:
            labels += [f"{name} at {time:g}" for time in report.times]
        else:
            labels.append(name)
    columns = {
        "Estimate": [f"{value:#.4g}" for value in np.hstack(list(report.measures.values()))],
        "SE": [f"{value:#.2g}" for value in np.hstack(list(report.std_errors.values()))],
    }
    lambdas = report.lambda_
    if np.ptp(lambdas):
        penalty = f"that chose lambda from {lambdas.min():.4g} to {lambdas.max():.4g}"
    else:
        penalty = f"at lambda = {lambdas[0]:.4g}"
    if len(lambdas) > 1:
        title = f"Nested validation on {report.nobs} rows, in {len(lambdas)} folds {penalty}"
    else:
        title = f"Validation on {report.nobs} rows, {penalty}"
    return [title, Table(labels, columns)]


def plot_calibration(
    curves: Sequence[CalibrationCurve], measures: Mapping[str, object], ax: Axes | None
) -> Axes:
    """Plot observed against predicted values, with intervals and the line of equality."""
    if not curves:
        raise ValueError(
            "there is no calibration curve: it needs the fit's baseline hazard, and rows that "
            "are followed from time 0"
        )
    panel = _square_panel(ax)
    for curve in curves:
        margins = (curve.observed - curve.lower, curve.upper - curve.observed)
        label = printable(curve.label)
        panel.errorbar(curve.predicted, curve.observed, margins, fmt="o-", ms=4, lw=1, label=label)
    lows, highs = np.array([panel.get_xlim(), panel.get_ylim()]).T
    limits = (lows.min(), highs.max())
    panel.plot(limits, limits, color="0.6", linestyle="--", linewidth=1, zorder=0)
    panel.set(xlim=limits, ylim=limits)
    are_probabilities = "brier" in measures  # Only probabilities have a Brier score.
    if len(curves) > 1:
        quantity = "chance" if are_probabilities else "mean"
        add_legend(panel)
    else:
        quantity = f"chance of {curves[0].label}" if are_probabilities else curves[0].label
    label_axes(panel, printable(f"Predicted {quantity}"), f"Observed {quantity}")
    return panel


def plot_roc(false_positive_rates: Floats, true_positive_rates: Floats, ax: Axes | None) -> Axes:
    """Plot a receiver operating characteristic from the origin, with the diagonal of chance."""
    panel = _square_panel(ax)
    panel.plot([0, 1], [0, 1], color="0.6", linestyle="--", linewidth=1)
    panel.plot(np.append(0, false_positive_rates), np.append(0, true_positive_rates))
    panel.set(xlim=(-0.01, 1.01), ylim=(-0.01, 1.01))
    label_axes(panel, "False positive rate", "True positive rate")
    return panel


def plot_shape(shape: TermShape, exponentiate: bool, ax: Axes | None) -> Axes:
    """Plot a term's effect, as curves over a numeric variable or as dots over levels."""
    panel = single_panel(ax)
    x_axis = shape.x_axis
    positions = np.arange(len(x_axis.values)) if x_axis.has_levels else x_axis.values
    no_effect = 1.0 if exponentiate else 0.0
    panel.axhline(no_effect, color="0.8", linewidth=0.8)
    lines = []
    for label, curve in shape.curves.items():
        values = np.exp(curve) if exponentiate else curve
        lines += panel.plot(positions, values, "o" if x_axis.has_levels else "-", label=label)
    if x_axis.has_levels:
        ticks = positions[:: 1 + len(positions) // _MOST_TICKS]
        names = [shorten(level) for level in x_axis.values[ticks]]
        rotation = 90 if sum(map(len, names)) > _MOST_TICK_LETTERS else 0
        panel.set_xticks(ticks, names, rotation=rotation, **NO_MARKUP)
        panel.set_xlim(-0.5, len(positions) - 0.5)
    label_axes(panel, printable(x_axis.name), "Ratio" if exponentiate else "Effect")
    if len(lines) > 1:
        add_legend(panel, lines)
    return panel


def _square_panel(ax: Axes | None) -> Axes:
    panel = single_panel(ax, size=(4.8, 4.6))
    panel.set_aspect("equal")
    return panel
