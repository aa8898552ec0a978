"""Tables and plots of the graphical lasso."""

from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import reverse_cuthill_mckee

from .._input.scalars import as_choice
from .._support import Floats
from .legends import label_style
from .plots import (
    PLAIN,
    add_colour_bar,
    draw_risk,
    log_lambda,
    mark_choices,
    name_axes,
    panels,
    show_sizes,
)
from .report import Report, Table, printable
from .tables import significant

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_MOST_NAMED = 60
_MOST_LISTED = 10
_SCORES = {"cv": "Held-out Deviance", "ebic": "Extended BIC"}


def graph_table(fit: Any) -> Report:
    edges = fit.edges
    rho = "a matrix" if np.ndim(fit.rho) else f"{fit.rho:.4g}"
    how = f" after {fit.iterations} iterations of {', '.join(fit.methods)}" if fit.methods else ""
    heading = (
        f"Graphical lasso of {len(fit.precision)} variables, rho = {rho}\n"
        f"Edges: {len(edges)}. Components: {fit.components.max() + 1}. "
        f"Duality gap: {fit.gap:.2g}{how}{'' if fit.converged else ', NOT converged'}."
    )
    if not (shown := edges[:_MOST_LISTED]):
        return [heading]
    first, second, values = zip(*shown, strict=True)
    columns = {
        "First": first,
        "Second": second,
        "Partial correlation": [f"{value:.3f}" for value in values],
    }
    return [heading, "The strongest edges:", Table([""] * len(shown), columns)]


def path_table(path: Any) -> Report:
    columns = {
        "Rho": significant(path.rho),
        "Edges": path.nedges,
        "LogLik": [f"{value:.1f}" for value in path.loglik],
    }
    heading = f"Graphical lasso path of {len(path.mean)} variables and {path.nobs} rows"
    return [heading, Table(range(len(path.rho)), columns)]


def tuning_table(tuned: Any) -> Report:
    rows = np.array(tuned.index[: 1 + (tuned.criterion == "cv")])
    columns = {
        "Rho": significant(tuned.rho[rows]),
        "Index": rows,
        "Score": significant(tuned.score[rows]),
        "SE": significant(tuned.score_sd[rows]),
        "Edges": tuned.path.nedges[rows],
    }
    return [f"Score: {_SCORES[tuned.criterion]}", Table(["min", "1se"][: len(rows)], columns)]


def plot_scores(tuned: Any, ax: Any) -> "Axes":
    (panel,), positions = panels(ax, 1), log_lambda(tuned.rho, 1)[0]
    draw_risk(panel, positions, tuned.score, tuned.score_sd)
    mark_choices(panel, positions[list(tuned.index[: 1 + (tuned.criterion == "cv")])], "ρ")
    name_axes(panel, "log ρ", _SCORES[tuned.criterion])
    show_sizes(panel, positions, tuned.path.nedges, "Edges")
    return panel


def plot_graph(fit: Any, kind: str, ax: Any) -> "Axes":
    as_choice(kind, "kind", ["auto", "graph", "matrix"])
    (panel,), values, p = panels(ax, 1), fit.partial_correlations, len(fit.precision)
    np.fill_diagonal(values, 0)
    names = list(map(printable, fit.variable_names or range(p)))
    draw = (
        _draw_matrix if kind == "matrix" or (kind == "auto" and p > _MOST_NAMED) else _draw_circle
    )
    drawn = draw(panel, values, names)
    size = np.quantile(abs(values[values != 0]), 0.95) if values.any() else 1
    drawn.set(cmap="RdBu_r" if draw is _draw_matrix else "coolwarm", clim=(-size, size))
    add_colour_bar(panel, drawn, "Partial correlation", extend="both", shrink=0.8)
    return panel


def _draw_matrix(panel: "Axes", values: Floats, names: list[str]) -> Any:
    if len(names) <= _MOST_NAMED:
        style: Any = {"fontsize": "x-small", **PLAIN}
        panel.set_xticks(range(len(names)), names, rotation=90, **style)
        panel.set_yticks(range(len(names)), names, **style)
    return panel.imshow(values)


def _draw_circle(panel: "Axes", values: Floats, names: list[str]) -> Any:
    from matplotlib.collections import LineCollection

    order = reverse_cuthill_mckee(sp.csr_matrix(values), symmetric_mode=True)  # neighbours near
    angles = 2 * np.pi * order.argsort() / len(order)
    places = np.column_stack([np.cos(angles), np.sin(angles)])
    pairs = np.argwhere(np.triu(values))
    pairs = pairs[abs(values[tuple(pairs.T)]).argsort()]
    strengths = values[tuple(pairs.T)]
    widths = 0.4 + 3 * abs(strengths) / abs(strengths).max(initial=1e-300)
    lines = LineCollection(list(places[pairs]), array=strengths, linewidths=widths)
    panel.add_collection(lines)
    panel.plot(*places.T, "o", color="0.25", markersize=4)
    for name, place, angle in zip(names, 1.05 * places, np.degrees(angles), strict=True):
        flipped = 90 < angle < 270
        style = label_style(not flipped, "small" if len(names) < 25 else "x-small")
        turn = angle - 180 * flipped
        panel.text(place[0], place[1], name, rotation=turn, rotation_mode="anchor", **style)
    reach = 1.1 + 0.045 * min(max(map(len, names)), 25)
    panel.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    panel.set_axis_off()
    return lines
