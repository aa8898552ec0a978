"""Plots of paths and risk curves. matplotlib is imported only when one is drawn."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._input.scalars import as_choice
from .._support import Array, Floats, warn
from .report import printable
from .tables import variable_labels

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class _UsualAxis(str):
    in_glmnet_5 = "lambda"


class _UsualSign(int):
    in_glmnet_5 = -1


_LINE_INCHES = 0.15  # of a label
PLAIN: Any = {"parse_math": False, "usetex": False}  # Names are no markup, and LaTeX has no λ.
USUAL_AXIS, USUAL_SIGN = _UsualAxis("norm"), _UsualSign(1)


def mirrored(call: Any, value: Any) -> Any:
    """A default that was left alone follows the release of glmnet that the fit mirrors."""
    return getattr(value, "in_glmnet_5", value) if call.mirror == "5.0" else value


def panels(ax: Any, count: int) -> list["Axes"]:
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
    size = (6.4, 4.4) if count == 1 else (4.2 * across, 3.6 * down)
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


def plot_path(
    fit: Any, xvar: str, label: bool, type_coef: str, sign_lambda: int, ax: Any
) -> "Axes | Array | None":
    values, support = fit._path.values, fit._path.support
    positions, axis_label = {
        "norm": (abs(values).sum(axis=(0, 1)), "L1 norm"),
        "lambda": log_lambda(fit.lambda_, sign_lambda),
        "dev": (fit.dev_ratio, "Fraction of deviance explained"),
    }[as_choice(xvar, "xvar", ["norm", "lambda", "dev"])]
    as_choice(type_coef, "type_coef", ["coef", "2norm"])
    if not values.any():
        warn("there is nothing to plot: every coefficient is 0")
        return None
    names, groups = variable_labels(fit, support), fit._groups
    colours = None if groups is None else np.unique(groups.codes[support], return_inverse=True)[1]
    if groups is not None and type_coef == "2norm":
        used = np.unique(groups.codes[support])
        curves = {"2-norm of each group": groups.norms(fit._path)[used]}
        names, colours = list(map(str, groups.names[used].tolist())), np.arange(len(used))
    elif fit.dfmat is None or fit.classnames is None:
        curves = {"Coefficients": values[:, 0]}
    elif type_coef == "2norm":
        curves = {"2-norm of coefficients": np.linalg.norm(values, axis=1)}
    else:
        curves = {f"Coefficients: {name}": values[:, k] for k, name in enumerate(fit.classnames)}
    axes = panels(ax, len(curves))
    for panel, (title, curve) in zip(axes, curves.items(), strict=True):
        draw_curves(panel, positions, curve, names if label else None, colours)
        name_axes(panel, axis_label, title)
        if colours is None:
            show_sizes(panel, positions, np.count_nonzero(curve, axis=0))
        else:
            sizes = [len(np.unique(colours[column != 0])) for column in curve.T]
            show_sizes(panel, positions, np.array(sizes), "Nonzero groups")
        if (beyond := positions[~fit.locally_convex & np.isfinite(positions)]).size:
            panel.axvspan(beyond.min(), beyond.max(), color="0.93", label="not locally convex")
            panel.legend(loc="upper left", frameon=False)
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
    ax.axhline(0, color="0.8", linewidth=0.8)
    for row in rows:
        colour = f"C{(row if colours is None else colours[row]) % 10}"
        ax.plot(positions, curves[row], color=colour, lw=1.2, marker="o" if len(shown) < 3 else "")
    if names is not None and rows.size and shown.size:
        hues = rows if colours is None else colours[rows]
        ends = curves[rows, shown[-1]]
        label_ends(ax, positions[shown], ends, [names[row] for row in rows], hues)


def label_ends(ax: "Axes", positions: Floats, ends: Floats, names: list[str], hues: Array) -> None:
    """Name each curve beside its last point. Labels move apart, if there is room for all."""
    rightwards, order = positions[-1] >= positions[0], np.argsort(ends, kind="stable")
    lines = ax.bbox.height / ax.figure.dpi / _LINE_INCHES
    steps = np.arange(len(ends)) * np.ptp(ax.get_ylim()) / lines * (len(ends) < lines)
    # Pushing up and pushing down both leave a line between neighbours, and so does their mean.
    slack, heights = ends[order] - steps, np.empty(len(ends))
    up, down = np.maximum.accumulate(slack), np.minimum.accumulate(slack[::-1])[::-1]
    heights[order] = steps + (up + down) / 2
    ax.update_datalim([(positions[-1], heights.min()), (positions[-1], heights.max())])
    ax.autoscale_view(scalex=False)
    for name, height, hue in zip(names, heights, hues, strict=True):
        style: Any = label_style(rightwards) | {"color": f"C{hue % 10}"}
        gap = (3 if rightwards else -3, 0)
        ax.annotate(
            printable(name), (positions[-1], height), gap, textcoords="offset points", **style
        )
    _make_room(ax, max(map(len, names)), rightwards)


def label_style(rightwards: bool, size: str = "small") -> dict[str, Any]:
    side = "left" if rightwards else "right"
    return {"ha": side, "va": "center", "fontsize": size, **PLAIN}


def _make_room(ax: "Axes", letters: int, rightwards: bool) -> None:
    """Widen the axis on one side, for labels of about 0.07 inches a letter."""
    (left, right), inches = ax.get_xlim(), ax.bbox.width / ax.figure.dpi
    share = min(0.07 * letters / inches, 0.5)
    extra = (right - left) * share / (1 - share)
    ax.set_xlim(left - extra * (not rightwards), right + extra * rightwards)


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
    mark_choices(panel, positions[relaxed.index[:, 0]])
    _mark_ending(panel, positions, tuned)
    add_colour_bar(panel, colours, "γ")
    name_axes(panel, axis_label, tuned.name)
    show_sizes(panel, positions, tuned.nzero)
    return panel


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
    for text in ax.legend(loc="best", frameon=False).get_texts():
        text.set(**PLAIN)
