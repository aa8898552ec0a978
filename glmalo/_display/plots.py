"""Plots of coefficient paths and of risk curves."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import cycle
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._input.scalars import as_choice, as_flag
from .._support import Array, Floats, Mask, warn
from .axes import (
    GivenAxes,
    add_colour_bar,
    label_axes,
    log_lambda,
    panels,
    show_sizes,
    single_panel,
)
from .legends import add_legend, cycle_colour, label_curve_ends
from .tables import variable_labels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .._results.glmnet import GlmnetFit
    from .._results.tuned import ChosenCurve, TunedFit
    from .._tuning.relaxed import RelaxedCv

_INVISIBLE_REVERSAL = 0.002  # Nobody sees the L1 norm double back by this share of its range.
_OTHER_ALPHA_COLOURS = (0, 2, 1, 4, 5, 6, 8, 9)  # matplotlib's cycle, without red and grey


class PathStyle(NamedTuple):
    """The arguments of `GlmnetFit.plot`."""

    xvar: str | None  # None means the L1 norm, unless that norm doubles back.
    label: bool
    type_coef: str
    sign_lambda: int
    standardize: bool


def default_sign(mirror: str | None) -> int:
    """Give the sign of log lambda in the plots of the release of glmnet that a fit mirrors."""
    return -1 if mirror == "5.0" else 1


def plot_path(fit: GlmnetFit, style: PathStyle, ax: GivenAxes) -> Axes | Array | None:
    """Plot the coefficients or their norms along the path, in one panel or one for each output."""
    values = fit._path.values
    support = fit._path.support
    quantity = "Coefficients"
    if as_flag(style.standardize, "standardize"):
        if fit._summary is None:
            raise ValueError("this fit was saved without its columns' scales; fit it again")
        values = values * fit._summary.sds[:, None, None]
        quantity = "Standardised coefficients"
    positions, axis_label = _path_axis(fit, values, style)
    shows_norms = as_choice(style.type_coef, "type_coef", ["coef", "2norm"]) == "2norm"
    if not values.any():
        warn("there is nothing to plot: every coefficient is 0")
        return None

    names = variable_labels(fit, support)
    groups = fit._groups
    group_of_curve = None
    if groups is not None:
        used_groups, group_of_curve = np.unique(groups.codes[support], return_inverse=True)
    if groups is not None and shows_norms:
        curves_by_title = {"2-norm of each group": groups.norms(fit._path)[used_groups]}
        names = [str(name) for name in groups.names[used_groups].tolist()]
        group_of_curve = np.arange(len(used_groups))
    elif fit.dfmat is None or fit.classnames is None:
        curves_by_title = {quantity: values[:, 0]}
    elif shows_norms:
        curves_by_title = {f"2-norm of {quantity.lower()}": np.linalg.norm(values, axis=1)}
    else:
        outputs = enumerate(fit.classnames)
        curves_by_title = {f"{quantity}: {name}": values[:, k] for k, name in outputs}

    axes = panels(ax, len(curves_by_title))
    nonconvex = positions[~fit.locally_convex & np.isfinite(positions)]
    for panel, (title, curves) in zip(axes, curves_by_title.items(), strict=True):
        draw_curves(panel, positions, curves, names if style.label else None, group_of_curve)
        label_axes(panel, axis_label, title)
        if group_of_curve is None:
            show_sizes(panel, positions, np.count_nonzero(curves, axis=0))
        else:
            sizes = [len(np.unique(group_of_curve[at_point != 0])) for at_point in curves.T]
            show_sizes(panel, positions, np.array(sizes), "Nonzero groups")
        if nonconvex.size:
            panel.axvspan(
                nonconvex.min(), nonconvex.max(), color="0.93", label="not locally convex"
            )
            add_legend(panel)
    return axes[0] if len(axes) == 1 else np.array(axes)


def _path_axis(fit: GlmnetFit, values: Floats, style: PathStyle) -> tuple[Floats, str]:
    """Give each point's position on the x axis, and the label of that axis."""
    norms = abs(values).sum(axis=(0, 1))
    xvar = style.xvar
    if xvar is None:
        reversal = (np.maximum.accumulate(norms) - norms).max()
        doubles_back = reversal > _INVISIBLE_REVERSAL * np.ptp(norms)
        xvar = "lambda" if doubles_back or fit._call.mirror == "5.0" else "norm"
    choices = {
        "norm": (norms, "L1 norm"),
        "lambda": log_lambda(fit.lambda_, style.sign_lambda),
        "dev": (fit.dev_ratio, "Fraction of deviance explained"),
    }
    return choices[as_choice(xvar, "xvar", list(choices))]


def draw_curves(
    ax: Axes,
    positions: Floats,
    curves: Floats,
    names: list[str] | None,
    colour_numbers: Array | None = None,
) -> None:
    """Draw each row of `curves` that is not all 0, and label the largest if `names` are given."""
    if colour_numbers is None:
        colour_numbers = np.arange(len(curves))
    shown = np.flatnonzero(np.isfinite(positions))
    rows = np.flatnonzero(curves.any(axis=1))
    marker = "o" if len(shown) < 3 else ""
    ax.plot(positions, np.zeros(len(positions)), color="0.8", linewidth=0.8)
    for row in rows:
        colour = cycle_colour(colour_numbers[row])
        ax.plot(positions, curves[row], color=colour, lw=1.2, marker=marker)
    if names is not None and rows.size and shown.size:
        ends = curves[rows, shown[-1]]
        drawn_names = [names[row] for row in rows]
        label_curve_ends(ax, positions[shown], ends, drawn_names, colour_numbers[rows])


def draw_risk(
    ax: Axes, positions: Floats, risk: Floats, std_error: Floats, reliable: Mask | None = None
) -> None:
    """Draw each risk with a bar of one standard error. Unreliable risks are drawn as crosses."""
    with np.errstate(invalid="ignore"):
        ax.vlines(positions, risk - std_error, risk + std_error, color="0.7", linewidth=1)
    if reliable is None:
        reliable = np.ones(len(positions), dtype=bool)
    ax.plot(positions[reliable], risk[reliable], "o", color="tab:red", markersize=3)
    if not reliable.all():
        ax.plot(positions[~reliable], risk[~reliable], "x", color="0.4", ms=4, label="not reliable")


def plot_risk(
    tuned: ChosenCurve,
    sign_lambda: int,
    ax: GivenAxes,
    reliable: Mask | None = None,
    choices: int = 2,
) -> Axes:
    """Plot the risk against log lambda. Mark `lambda_min`, and with two `choices` `lambda_1se`."""
    positions, axis_label = log_lambda(tuned.lambda_, sign_lambda)
    panel = single_panel(ax)
    draw_risk(panel, positions, tuned.cvm, tuned.cvsd, reliable)
    # A tuned kernel lasso has neither an alpha nor a path by glmnet's conventions.
    if hasattr(tuned, "by_alpha") and hasattr(tuned, "alpha"):
        _draw_alphas(panel, tuned.by_alpha, tuned.alpha, sign_lambda)
    mark_choices(panel, positions[list(tuned.index[:choices])])
    if hasattr(tuned, "glmnet_fit"):
        _mark_ending(panel, positions, tuned.glmnet_fit)
    label_axes(panel, axis_label, tuned.name)
    show_sizes(panel, positions, tuned.nzero)
    return panel


def plot_relaxed_risk(tuned: TunedFit, relaxed: RelaxedCv, sign_lambda: int, ax: GivenAxes) -> Axes:
    """Plot a risk curve for each gamma of a relaxed fit, shaded to one standard error."""
    positions, axis_label = log_lambda(tuned.lambda_, sign_lambda)
    panel = single_panel(ax)
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize

    colours = ScalarMappable(Normalize(0, 1), "viridis")
    for colour, curve in zip(colours.to_rgba(relaxed.gamma), relaxed.statlist, strict=True):
        panel.fill_between(positions, curve.cvlo, curve.cvup, color=colour, alpha=0.12, linewidth=0)
        panel.plot(positions, curve.cvm, color=colour)
    _draw_alphas(panel, tuned.by_alpha, tuned.alpha, sign_lambda)
    mark_choices(panel, positions[relaxed.index[:, 0]])
    _mark_ending(panel, positions, tuned.glmnet_fit)
    add_colour_bar(panel, colours, "γ")
    label_axes(panel, axis_label, tuned.name)
    show_sizes(panel, positions, tuned.nzero)
    return panel


def _draw_alphas(
    ax: Axes, by_alpha: Mapping[float, TunedFit] | None, best_alpha: float, sign_lambda: int
) -> None:
    """Draw a risk curve for each alpha that was tried; for a relaxed fit, at its best gamma."""
    other_colours = map(cycle_colour, cycle(_OTHER_ALPHA_COLOURS))
    for alpha, result in (by_alpha or {}).items():
        relaxed = result.relaxed
        curve = result if relaxed is None else relaxed.statlist[relaxed.index[0, 1]]
        positions, _ = log_lambda(curve.lambda_, sign_lambda)
        if alpha == best_alpha:
            colour = "tab:red"
            label = f"α = {alpha:g} (best)"
        else:
            colour = next(other_colours)
            label = f"α = {alpha:g}"
        ax.plot(positions, curve.cvm, color=colour, linewidth=1.2, label=label)


def _mark_ending(ax: Axes, positions: Floats, fit: GlmnetFit) -> None:
    """Shade the points that tuning added to glmnet's path, or say that tuning stopped early."""
    usual_length = fit._usual_length
    if usual_length is not None and usual_length < len(positions):
        ax.axvspan(positions[usual_length - 1], positions[-1], color="0.5", alpha=0.1, linewidth=0)
        note = "past glmnet's end"
    elif usual_length is None and fit.stop_reason == "risk_turned":
        note = "stopped early"
    else:
        return
    ax.annotate(
        f" {note} ",
        (positions[-1], 0.6),
        xycoords=("data", "axes fraction"),
        ha="left" if positions[-1] < positions[0] else "right",
        va="center",
        color="0.4",
        fontsize="small",
    )


def mark_choices(ax: Axes, positions: Floats, symbol: str = "λ") -> None:
    """Mark the best penalty and any one-standard-error choice by lines, and add the legend."""
    for position, name, style in zip(positions, ["min", "1se"], [":", "--"], strict=False):
        ax.axvline(position, color="0.3", linestyle=style, linewidth=1, label=f"{symbol} {name}")
    add_legend(ax)
