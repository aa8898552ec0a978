"""The table and the forest plot of the effects from `infer_glmnet`."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from .._support import Array, Floats, Indices
from .axes import label_axes, single_panel
from .legends import NO_MARKUP, shorten
from .report import Columns, Report, Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .._results.inference import InferenceFit, JointTests

_MOST_SHOWN = 30
_RATIO_NAMES = {"binomial": "Odds ratio", "poisson": "Rate ratio", "cox": "Hazard ratio"}
_ADJUSTMENTS = {"fdr": "the false discovery rate", "holm": "the family-wise error rate, by Holm"}
_ROW_INCHES = 0.26


def effect_columns(fit: InferenceFit, exponentiate: bool) -> dict[str, Array]:
    """Give the columns of `effect_frame`. Only the estimate and its limits are exponentiated."""
    columns = {
        "term": fit.names,
        "reference": fit.reference,
        "estimate": fit.estimate,
        "std_error": fit.std_error,
        "lower": fit.lower,
        "upper": fit.upper,
        "df": fit.df,
        "p_value": fit.p_value,
        "p_adjusted": fit.p_adjusted,
        "n_controls": fit.n_controls,
        "doubt": fit.doubt,
    }
    if exponentiate:
        with np.errstate(over="ignore"):
            for name in "estimate", "lower", "upper":
                columns[name] = np.exp(columns[name])
    return columns


def effect_report(fit: InferenceFit) -> Report:
    """Report the effects with their intervals and p-values, and then any joint tests."""
    shown = _select_shown(fit.p_value)
    level = f"{100 * fit.level:g}%"
    columns: Columns = {
        "Estimate": _format_all(fit.estimate[shown], "#.4g"),
        "SE": _format_all(fit.std_error[shown], "#.3g"),
        f"Lower {level}": _format_all(fit.lower[shown], "#.4g"),
        f"Upper {level}": _format_all(fit.upper[shown], "#.4g"),
        "p": _format_all(fit.p_value[shown], ".2g"),
        "Adjusted": _format_all(fit.p_adjusted[shown], ".2g"),
        "Controls": fit.n_controls[shown],
    }
    if any(fit.doubt[shown]):
        columns["Doubt"] = fit.doubt[shown]
    report: Report = [f"Call: {fit.call}", Table(_effect_labels(fit, shown, str), columns)]
    if len(shown) < len(fit.names):
        report.append(f"Of {len(fit.names)} effects, these have the least p-values.")
    if len(fit.joint.names):
        report += ["Joint tests", _joint_table(fit.joint)]
    return [*report, f"The adjusted p-values control {_ADJUSTMENTS[fit.adjust]}."]


def _joint_table(joint: JointTests) -> Table:
    shown = _select_shown(joint.p_value)
    columns: Columns = {
        "Df": joint.df[shown],
        "F": _format_all(joint.statistic[shown], "#.3g"),
        "p": _format_all(joint.p_value[shown], ".2g"),
        "Adjusted": _format_all(joint.p_adjusted[shown], ".2g"),
    }
    return Table(joint.names[shown].tolist(), columns)


def forest_plot(fit: InferenceFit, exponentiate: bool, ax: Axes | None) -> Axes:
    """Plot each effect with its confidence interval. A doubtful effect is grey, with the reason."""
    shown = _select_shown(fit.p_value)
    columns = effect_columns(fit, exponentiate)
    panel = single_panel(ax, size=(6.4, 1.2 + _ROW_INCHES * max(len(shown), 3)))
    heights = np.arange(len(shown))
    doubts = fit.doubt[shown]
    colours = np.where(doubts == "", "C0", "0.6").tolist()
    if exponentiate:
        _use_ratio_scale(panel)
    no_effect = 1.0 if exponentiate else 0.0
    panel.axvline(no_effect, color="0.3", linestyle="--", linewidth=1)
    panel.hlines(heights, columns["lower"][shown], columns["upper"][shown], colors=colours)
    panel.scatter(columns["estimate"][shown], heights, c=colours, s=18, zorder=3)
    labels = [
        f"{label} ({doubt})" if doubt else label
        for label, doubt in zip(_effect_labels(fit, shown, shorten), doubts, strict=True)
    ]
    panel.set_yticks(heights, labels=labels, **NO_MARKUP)
    panel.set_ylim(len(shown) - 0.5, -0.5)
    quantity = _RATIO_NAMES.get(fit.family, "Ratio") if exponentiate else "Coefficient"
    selection = ""
    if len(shown) < len(fit.names):
        selection = f"The {len(shown)} least p-values of {len(fit.names)}"
    label_axes(panel, f"{quantity}, with {100 * fit.level:g}% interval", selection)
    return panel


def _use_ratio_scale(panel: Axes) -> None:
    """Give the x axis a log scale, whose ticks read 0.5 and 2 and not as powers of ten."""
    from matplotlib.ticker import LogFormatter

    class DecimalFormatter(LogFormatter):
        """A formatter that labels the same ticks as `LogFormatter`, but in plain decimals."""

        def __call__(self, x: float, pos: int | None = None) -> str:
            return f"{x:g}" if super().__call__(x, pos) else ""

    panel.set_xscale("log")
    panel.xaxis.set_major_formatter(DecimalFormatter())
    panel.xaxis.set_minor_formatter(DecimalFormatter(minor_thresholds=(2, 0.5)))


def _select_shown(p_values: Floats) -> Indices:
    """Select all the tests in their order, or those with the least p-values if there are many."""
    if len(p_values) <= _MOST_SHOWN:
        return np.arange(len(p_values))
    return np.argsort(p_values, kind="stable")[:_MOST_SHOWN]


def _effect_labels(
    fit: InferenceFit, shown: Indices, as_text: Callable[[object], str]
) -> list[str]:
    """Name each effect that is shown, with its reference level if it has one."""
    names = map(as_text, fit.names[shown].tolist())
    references = map(as_text, fit.reference[shown].tolist())
    pairs = zip(names, references, strict=True)
    return [f"{name} vs {reference}" if reference else name for name, reference in pairs]


def _format_all(values: Floats, spec: str) -> list[str]:
    """Format each value, without the trailing point that "#" leaves on a whole number."""
    return [format(value, spec).rstrip(".") for value in values]
