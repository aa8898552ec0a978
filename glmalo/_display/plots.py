"""Plots of paths and risk curves. matplotlib is imported only when one is drawn."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._input.scalars import as_choice, as_flag
from .._support import Array, Floats, warn
from .legends import PLAIN, add_legend, label_ends
from .report import printable
from .tables import variable_labels

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class PathStyle(NamedTuple):
    """The arguments of `GlmnetFit.plot`."""

    xvar: str | None  # None takes the L1 norm, unless that doubles back
    label: bool
    type_coef: str
    sign_lambda: int
    standardize: bool


_SLIGHT_RETURN = 0.002  # of an axis, which nobody sees


def default_sign(mirror: str | None) -> int:
    """Give the sign of log lambda in the plots of the release of glmnet that a fit mirrors."""
    return -1 if mirror == "5.0" else 1


def panels(ax: Any, count: int, size: tuple[float, float] = (6.4, 4.4)) -> list["Axes"]:
    """The user's axes, or those of a new figure."""
    if ax is not None:
        axes = list(np.ravel(ax))
        if len(axes) != count:
            raise ValueError(f"ax must hold {count} axes, one for each panel, not {len(axes)}")
        return axes
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError("plots need matplotlib: pip install matplotlib") from error
    across = min(count, 3)
    down = -(-count // across)
    size = size if count == 1 else (4.2 * across, 3.6 * down)
    figure = plt.figure(figsize=size, layout="constrained")
    return [figure.add_subplot(down, across, k + 1) for k in range(count)]


def log_lambda(lambdas: Floats, sign: int) -> tuple[Floats, str]:
    """Positions and a label for the axis; lambda = 0 has no position."""
    if sign not in (1, -1):
        raise ValueError(f"sign_lambda must be 1 or -1, not {sign!r}")
    return sign * np.log(np.where(lambdas > 0, lambdas, np.nan)), "log λ" if sign > 0 else "−log λ"


def name_axes(ax: "Axes", across: str, up: str) -> None:
    ax.set_xlabel(across, **PLAIN)
    ax.set_ylabel(printable(up), **PLAIN)


def add_colour_bar(ax: "Axes", colours: Any, label: str, **options: Any) -> None:
    ax.figure.colorbar(colours, ax=ax, **options).set_label(label, **PLAIN)


def show_sizes(
    ax: "Axes", positions: Floats, sizes: Array, label: str = "Nonzero coefficients"
) -> None:
    """Put the number of nonzero coefficients along the top."""
    shown = np.flatnonzero(np.isfinite(positions))
    if shown.size:
        marks = np.linspace(positions[shown].min(), positions[shown].max(), 8)
        nearest = np.unique(shown[abs(positions[shown] - marks[:, None]).argmin(axis=1)])
        top = ax.secondary_xaxis("top")
        top.set_xticks(positions[nearest], labels=[str(size) for size in sizes[nearest]])
        top.set_xlabel(label)


def _path_axis(fit: Any, values: Floats, style: PathStyle) -> tuple[Floats, str]:
    norms = abs(values).sum(axis=(0, 1))
    doubles_back = (np.maximum.accumulate(norms) - norms).max() > _SLIGHT_RETURN * np.ptp(norms)
    xvar = style.xvar
    if xvar is None:
        xvar = "lambda" if doubles_back or fit._call.mirror == "5.0" else "norm"
    return {
        "norm": (norms, "L1 norm"),
        "lambda": log_lambda(fit.lambda_, style.sign_lambda),
        "dev": (fit.dev_ratio, "Fraction of deviance explained"),
    }[as_choice(xvar, "xvar", ["norm", "lambda", "dev"])]


def plot_path(fit: Any, style: PathStyle, ax: Any) -> "Axes | Array | None":
    values = fit._path.values
    support = fit._path.support
    noun = "Coefficients"
    if as_flag(style.standardize, "standardize"):
        if fit._summary is None:
            raise ValueError("this fit was saved without its columns' scales; fit it again")
        values = values * fit._summary.sds[:, None, None]
        noun = "Standardised coefficients"
    positions, axis_label = _path_axis(fit, values, style)
    type_coef = as_choice(style.type_coef, "type_coef", ["coef", "2norm"])
    if not values.any():
        warn("there is nothing to plot: every coefficient is 0")
        return None
    names = variable_labels(fit, support)
    groups = fit._groups
    colours = None if groups is None else np.unique(groups.codes[support], return_inverse=True)[1]
    if groups is not None and type_coef == "2norm":
        used = np.unique(groups.codes[support])
        curves = {"2-norm of each group": groups.norms(fit._path)[used]}
        names = list(map(str, groups.names[used].tolist()))
        colours = np.arange(len(used))
    elif fit.dfmat is None or fit.classnames is None:
        curves = {noun: values[:, 0]}
    elif type_coef == "2norm":
        curves = {f"2-norm of {noun.lower()}": np.linalg.norm(values, axis=1)}
    else:
        curves = {f"{noun}: {name}": values[:, k] for k, name in enumerate(fit.classnames)}
    axes = panels(ax, len(curves))
    for panel, (title, curve) in zip(axes, curves.items(), strict=True):
        draw_curves(panel, positions, curve, names if style.label else None, colours)
        name_axes(panel, axis_label, title)
        if colours is None:
            show_sizes(panel, positions, np.count_nonzero(curve, axis=0))
        else:
            sizes = [len(np.unique(colours[column != 0])) for column in curve.T]
            show_sizes(panel, positions, np.array(sizes), "Nonzero groups")
        if (beyond := positions[~fit.locally_convex & np.isfinite(positions)]).size:
            panel.axvspan(beyond.min(), beyond.max(), color="0.93", label="not locally convex")
            add_legend(panel)
    return axes[0] if len(axes) == 1 else np.array(axes)


def draw_curves(
    ax: "Axes",
    positions: Floats,
    curves: Floats,
    names: list[str] | None,
    colours: Array | None = None,
) -> None:
    shown = np.flatnonzero(np.isfinite(positions))
    rows = np.flatnonzero(curves.any(axis=1))
    ax.plot(positions, np.zeros(len(positions)), color="0.8", linewidth=0.8)
    for row in rows:
        colour = f"C{(row if colours is None else colours[row]) % 10}"
        ax.plot(positions, curves[row], color=colour, lw=1.2, marker="o" if len(shown) < 3 else "")
    if names is not None and rows.size and shown.size:
        hues = rows if colours is None else colours[rows]
        ends = curves[rows, shown[-1]]
        label_ends(ax, positions[shown], ends, [names[row] for row in rows], hues)


def draw_risk(
    ax: "Axes", positions: Floats, risk: Floats, error: Floats, reliable: Array | None = None
) -> None:
    with np.errstate(invalid="ignore"):
        ax.vlines(positions, risk - error, risk + error, color="0.7", linewidth=1)
    solid = np.ones(len(positions), dtype=bool) if reliable is None else reliable
    ax.plot(positions[solid], risk[solid], "o", color="tab:red", markersize=3)
    if not solid.all():
        ax.plot(positions[~solid], risk[~solid], "x", color="0.4", ms=4, label="not reliable")


def plot_risk(
    tuned: Any, sign_lambda: int, ax: Any, reliable: Array | None = None, choices: int = 2
) -> "Axes":
    positions, axis_label = log_lambda(tuned.lambda_, sign_lambda)
    (panel,) = panels(ax, 1)
    draw_risk(panel, positions, tuned.cvm, tuned.cvsd, reliable)
    _draw_alphas(panel, tuned, sign_lambda)
    mark_choices(panel, positions[list(tuned.index[:choices])])
    _mark_ending(panel, positions, tuned)
    name_axes(panel, axis_label, tuned.name)
    show_sizes(panel, positions, tuned.nzero)
    return panel


def plot_relaxed_risk(tuned: Any, relaxed: Any, sign_lambda: int, ax: Any) -> "Axes":
    positions, axis_label = log_lambda(tuned.lambda_, sign_lambda)
    (panel,) = panels(ax, 1)
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize

    colours = ScalarMappable(Normalize(0, 1), "viridis")
    for colour, curve in zip(colours.to_rgba(relaxed.gamma), relaxed.statlist, strict=True):
        panel.fill_between(positions, curve.cvlo, curve.cvup, color=colour, alpha=0.12, linewidth=0)
        panel.plot(positions, curve.cvm, color=colour)
    _draw_alphas(panel, tuned, sign_lambda)
    mark_choices(panel, positions[relaxed.index[:, 0]])
    _mark_ending(panel, positions, tuned)
    add_colour_bar(panel, colours, "γ")
    name_axes(panel, axis_label, tuned.name)
    show_sizes(panel, positions, tuned.nzero)
    return panel


def _draw_alphas(ax: "Axes", tuned: Any, sign_lambda: int) -> None:
    """A line for each value of alpha; for a relaxed fit, at that value's best gamma."""
    results = getattr(tuned, "by_alpha", None) or {}
    others = iter([f"C{hue}" for hue in (0, 2, 1, 4, 5, 6, 8, 9)] * len(results))
    for alpha, result in results.items():
        curve = result.relaxed.statlist[result.relaxed.index[0, 1]] if result.relaxed else result
        is_best = alpha == tuned.alpha
        ax.plot(
            log_lambda(curve.lambda_, sign_lambda)[0],
            curve.cvm,
            color="tab:red" if is_best else next(others),
            linewidth=1.2,
            label=f"α = {alpha:g}" + " (best)" * is_best,
        )


def _mark_ending(ax: "Axes", positions: Floats, tuned: Any) -> None:
    """Shade the points that tuning added to glmnet's path, or say that it stopped early."""
    if (fit := getattr(tuned, "glmnet_fit", None)) is None:
        return
    if fit._usual_length is not None and fit._usual_length < len(positions):
        ends = positions[fit._usual_length - 1], positions[-1]
        ax.axvspan(*ends, color="0.5", alpha=0.1, linewidth=0)
        note = "past glmnet's end"
    elif fit._usual_length is None and fit.stop_reason == "risk_turned":
        note = "stopped early"
    else:
        return
    side = "left" if positions[-1] < positions[0] else "right"
    place: dict[str, Any] = {"xycoords": ("data", "axes fraction"), "ha": side, "va": "center"}
    ax.annotate(f" {note} ", (positions[-1], 0.6), color="0.4", fontsize="small", **place)


def mark_choices(ax: "Axes", positions: Floats, symbol: str = "λ") -> None:
    for position, name, style in zip(positions, ["min", "1se"], [":", "--"], strict=False):
        ax.axvline(position, color="0.3", linestyle=style, linewidth=1, label=f"{symbol} {name}")
    add_legend(ax)
