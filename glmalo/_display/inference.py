"""The table and the forest plot of confidence intervals."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._support import Array, Floats, Indices
from .legends import PLAIN, shortened
from .plots import name_axes, panels
from .report import Report, Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .._results.inference import InferenceFit

_MOST_SHOWN = 30
_RATIOS = {"binomial": "Odds ratio", "poisson": "Rate ratio", "cox": "Hazard ratio"}
_ADJUSTMENTS = {"fdr": "the false discovery rate", "holm": "the family-wise error rate, by Holm"}
_ROW_INCHES = 0.26


def effect_columns(fit: InferenceFit, exponentiate: bool) -> dict[str, Array]:
    names = "reference estimate std_error lower upper df p_value p_adjusted n_controls doubt"
    columns = {"term": fit.names} | {name: getattr(fit, name) for name in names.split()}
    if exponentiate:
        with np.errstate(over="ignore"):
            columns |= {name: np.exp(columns[name]) for name in ("estimate", "lower", "upper")}
    return columns


def effect_report(fit: InferenceFit) -> Report:
    shown = _shown(fit.p_value)
    level = f"{100 * fit.level:g}%"
    columns: dict[str, object] = {
        "Estimate": _texts(fit.estimate[shown], "#.4g"),
        "SE": _texts(fit.std_error[shown], "#.3g"),
        f"Lower {level}": _texts(fit.lower[shown], "#.4g"),
        f"Upper {level}": _texts(fit.upper[shown], "#.4g"),
        "p": _texts(fit.p_value[shown], ".2g"),
        "Adjusted": _texts(fit.p_adjusted[shown], ".2g"),
        "Controls": fit.n_controls[shown],
    }
    if any(fit.doubt[shown]):
        columns["Doubt"] = fit.doubt[shown]
    report: Report = [f"Call: {fit.call}", Table(_labels(fit, shown), columns)]
    if len(shown) < len(fit.names):
        report.append(f"Of {len(fit.names)} effects, these have the least p-values.")
    if len((joint := fit.joint).names):
        shown = _shown(joint.p_value)
        columns = {
            "Df": joint.df[shown],
            "F": _texts(joint.statistic[shown], "#.3g"),
            "p": _texts(joint.p_value[shown], ".2g"),
            "Adjusted": _texts(joint.p_adjusted[shown], ".2g"),
        }
        report += ["Joint tests", Table(joint.names[shown].tolist(), columns)]
    return [*report, f"The adjusted p-values control {_ADJUSTMENTS[fit.adjust]}."]


def forest_plot(fit: InferenceFit, exponentiate: bool, ax: Axes | None) -> Axes:
    shown = _shown(fit.p_value)
    columns = effect_columns(fit, exponentiate)
    estimate, lower, upper = (columns[name][shown] for name in ("estimate", "lower", "upper"))
    (panel,) = panels(ax, 1, (6.4, 1.2 + _ROW_INCHES * max(len(shown), 3)))
    heights = np.arange(len(shown))
    colours = np.where(fit.doubt[shown] == "", "C0", "0.6").tolist()
    if exponentiate:
        _use_ratio_scale(panel)
    panel.axvline(float(exponentiate), color="0.3", linestyle="--", linewidth=1)
    panel.hlines(heights, lower, upper, colors=colours)
    panel.scatter(estimate, heights, c=colours, s=18, zorder=3)
    labels = [
        f"{label} ({doubt})" if doubt else label
        for label, doubt in zip(_labels(fit, shown, short=True), fit.doubt[shown], strict=True)
    ]
    panel.set_yticks(heights, labels=labels, **PLAIN)
    panel.set_ylim(len(shown) - 0.5, -0.5)
    quantity = _RATIOS.get(fit.family, "Ratio") if exponentiate else "Coefficient"
    of_all = f"The {len(shown)} least p-values of {len(fit.names)}" * (len(shown) < len(fit.names))
    name_axes(panel, f"{quantity}, with {100 * fit.level:g}% interval", of_all)
    return panel


def _use_ratio_scale(panel: Axes) -> None:
    """A log scale, whose ticks read 0.5 and 2 and not as powers of ten."""
    from matplotlib.ticker import LogFormatter

    class Plain(LogFormatter):
        def __call__(self, x: float, pos: int | None = None) -> str:
            return super().__call__(x, pos) and f"{x:g}"

    panel.set_xscale("log")
    panel.xaxis.set_major_formatter(Plain())
    panel.xaxis.set_minor_formatter(Plain(minor_thresholds=(2, 0.5)))


def _shown(p_values: Floats) -> Indices:
    """All in their order, if they are few."""
    if len(p_values) <= _MOST_SHOWN:
        return np.arange(len(p_values))
    return np.argsort(p_values, kind="stable")[:_MOST_SHOWN]


def _labels(fit: InferenceFit, shown: Indices, short: bool = False) -> list[str]:
    names, references = (
        list(map(shortened if short else str, own[shown].tolist()))
        for own in (fit.names, fit.reference)
    )
    pairs = zip(names, references, strict=True)
    return [f"{name} vs {reference}" if reference else name for name, reference in pairs]


def _texts(values: Floats, form: str) -> list[str]:
    return [format(value, form).rstrip(".") for value in values]
