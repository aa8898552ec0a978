"""Tables and plots of the graphical lasso."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import reverse_cuthill_mckee

from .._input.scalars import as_choice
from .._support import Floats, Indices
from .axes import add_colour_bar, label_axes, log_lambda, show_sizes, single_panel
from .legends import NO_MARKUP, label_style
from .plots import draw_risk, mark_choices
from .report import Columns, Report, Table, printable
from .tables import format_like_r

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.collections import LineCollection
    from matplotlib.image import AxesImage

    from .._covariance.path import GraphPath
    from .._covariance.result import GraphFit
    from .._covariance.tuning import TunedGraphFit

_MOST_NAMED_VARIABLES = 60
_MOST_LISTED_EDGES = 10
_CRITERION_NAMES = {"cv": "Held-out Deviance", "ebic": "Extended BIC"}


def graph_table(fit: GraphFit) -> Report:
    """Report one graph's size, its convergence and its strongest edges."""
    edges = fit.edges
    rho = "a matrix" if np.ndim(fit.rho) else f"{fit.rho:.4g}"
    convergence = f"Duality gap: {fit.gap:.2g}"
    if fit.methods:
        convergence += f" after {fit.iterations} iterations of {', '.join(fit.methods)}"
    if not fit.converged:
        convergence += ", NOT converged"
    heading = (
        f"Graphical lasso of {len(fit.precision)} variables, rho = {rho}\n"
        f"Edges: {len(edges)}. Components: {fit.components.max() + 1}. {convergence}."
    )
    shown = edges[:_MOST_LISTED_EDGES]
    if not shown:
        return [heading]
    columns: Columns = {
        "First": [edge.first for edge in shown],
        "Second": [edge.second for edge in shown],
        "Partial correlation": [f"{edge.partial_correlation:.3f}" for edge in shown],
    }
    return [heading, "The strongest edges:", Table([""] * len(shown), columns)]


def path_table(path: GraphPath) -> Report:
    """Report the number of edges and the log-likelihood at each rho."""
    columns: Columns = {
        "Rho": format_like_r(path.rho),
        "Edges": path.nedges,
        "LogLik": [f"{value:.1f}" for value in path.loglik],
    }
    heading = f"Graphical lasso path of {len(path.mean)} variables and {path.nobs} rows"
    return [heading, Table(range(len(path.rho)), columns)]


def tuning_table(tuned: TunedGraphFit) -> Report:
    """Report the chosen values of rho."""
    points = _chosen_points(tuned)
    columns: Columns = {
        "Rho": format_like_r(tuned.rho[points]),
        "Index": points,
        "Score": format_like_r(tuned.score[points]),
        "SE": format_like_r(tuned.score_sd[points]),
        "Edges": tuned.path.nedges[points],
    }
    labels = ["min", "1se"][: len(points)]
    return [f"Score: {_CRITERION_NAMES[tuned.criterion]}", Table(labels, columns)]


def _chosen_points(tuned: TunedGraphFit) -> Indices:
    """Give the position of the best rho, and for cross-validation that of `rho_1se` too."""
    return np.array(tuned.index if tuned.criterion == "cv" else tuned.index[:1])


def plot_scores(tuned: TunedGraphFit, ax: Axes | None) -> Axes:
    """Plot the criterion against log rho."""
    panel = single_panel(ax)
    positions, _ = log_lambda(tuned.rho, 1)
    draw_risk(panel, positions, tuned.score, tuned.score_sd)
    mark_choices(panel, positions[_chosen_points(tuned)], "ρ")
    label_axes(panel, "log ρ", _CRITERION_NAMES[tuned.criterion])
    show_sizes(panel, positions, tuned.path.nedges, "Edges")
    return panel


def plot_graph(fit: GraphFit, kind: str, ax: Axes | None) -> Axes:
    """Plot the partial correlations, as a graph on a circle or as a matrix."""
    as_choice(kind, "kind", ["auto", "graph", "matrix"])
    panel = single_panel(ax)
    correlations = fit.partial_correlations
    np.fill_diagonal(correlations, 0)
    p = len(fit.precision)
    names = [printable(name) for name in fit.variable_names or range(p)]
    drawn: AxesImage | LineCollection
    if kind == "matrix" or (kind == "auto" and p > _MOST_NAMED_VARIABLES):
        drawn = _draw_matrix(panel, correlations, names)
    else:
        drawn = _draw_circle(panel, correlations, names)
    limit = np.quantile(abs(correlations[correlations != 0]), 0.95) if correlations.any() else 1
    drawn.set(clim=(-limit, limit))
    add_colour_bar(panel, drawn, "Partial correlation", extend="both", shrink=0.8)
    return panel


def _draw_matrix(panel: Axes, correlations: Floats, names: list[str]) -> AxesImage:
    if len(names) <= _MOST_NAMED_VARIABLES:
        ticks = range(len(names))
        panel.set_xticks(ticks, names, rotation=90, fontsize="x-small", **NO_MARKUP)
        panel.set_yticks(ticks, names, fontsize="x-small", **NO_MARKUP)
    return panel.imshow(correlations, cmap="RdBu_r")


def _draw_circle(panel: Axes, correlations: Floats, names: list[str]) -> LineCollection:
    """Draw the variables on a circle, and each edge as a chord whose width shows its strength."""
    from matplotlib.collections import LineCollection

    # This order keeps connected variables near each other.
    order = reverse_cuthill_mckee(sp.csr_matrix(correlations), symmetric_mode=True)
    angles = 2 * np.pi * order.argsort() / len(order)
    nodes = np.column_stack([np.cos(angles), np.sin(angles)])

    edges = np.argwhere(np.triu(correlations))
    strengths = correlations[edges[:, 0], edges[:, 1]]
    weakest_first = abs(strengths).argsort()  # The strongest edges are drawn on top.
    edges = edges[weakest_first]
    strengths = strengths[weakest_first]
    widths = 0.4 + 3 * abs(strengths) / abs(strengths).max(initial=1e-300)
    chords = LineCollection(list(nodes[edges]), array=strengths, linewidths=widths, cmap="coolwarm")
    panel.add_collection(chords)
    panel.plot(nodes[:, 0], nodes[:, 1], "o", color="0.25", markersize=4)

    font_size = "small" if len(names) < 25 else "x-small"
    for name, (x, y), angle in zip(names, 1.05 * nodes, np.degrees(angles), strict=True):
        is_on_left = 90 < angle < 270  # Such a name is turned, so as not to be upside down.
        rotation = angle - 180 if is_on_left else angle
        style = label_style(rightwards=not is_on_left, size=font_size)
        panel.text(x, y, name, rotation=rotation, rotation_mode="anchor", **style)
    radius = 1.1 + 0.045 * min(max(map(len, names)), 25)
    panel.set(xlim=(-radius, radius), ylim=(-radius, radius), aspect="equal")
    panel.set_axis_off()
    return chords
