"""Tables and plots of the kernel lasso."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._input.scalars import as_choice
from .legends import add_legend
from .plots import add_colour_bar, draw_curves, log_lambda, name_axes, panels, show_sizes
from .report import Report, Table
from .tables import choice_table, reliable_count, significant, trust_columns

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _heading(fit: Any) -> str:
    gamma = "" if fit.gamma is None else f", gamma = {fit.gamma:.4g}"
    gamma += "" if fit.length_scales is None else ", a length scale for each column"
    kind = "rows drawn at random" if fit.centres_drawn else "distinct rows"
    return (
        f"Kernel lasso: {fit._predictor.basis.kernel} kernel{gamma}, c = {fit.c:.4g}\n"
        f"Candidate centres: {len(fit.candidates)} {kind}, of {fit._nobs}"
    )


def path_table(fit: Any) -> Report:
    columns = {
        "Centres": fit.df,
        "Beyond c": fit._beyond.round().astype(int),
        **{
            title: [f"{value:.4g}" for value in values]
            for title, values in [("Sigma", fit.sigma), ("t", fit.t), ("Lambda", fit.lambda_)]
        },
    }
    return [_heading(fit), Table(range(len(fit.lambda_)), columns)]


def tuning_table(tuned: Any) -> Report:
    rows = np.array(tuned.index)
    by_alo = bool(tuned.method[0] != "cv")
    last = {"t": significant(tuned.kernel_fit.t[rows]), **(trust_columns(tuned) if by_alo else {})}
    return [
        _heading(tuned.kernel_fit),
        f"Measure: {tuned.name}, by {'leave-one-out' if by_alo else 'cross-validation'}",
        choice_table(tuned, rows, tuned.cvm[rows], tuned.cvsd[rows], {}, last),
        *[reliable_count(tuned)] * by_alo,
    ]


def plot_path(fit: Any, xvar: str, ax: Any) -> "Axes":
    by_budget = as_choice(xvar, "xvar", ["lambda", "t"]) == "t"
    positions, label = log_lambda(fit.t if by_budget else fit.lambda_, 1)
    (panel,) = panels(ax, 1)
    draw_curves(panel, positions, fit.beta, None)
    # Coefficients grow by orders of magnitude along the path.
    if fit.beta.any():
        first = abs(fit.beta).max(axis=0)
        panel.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(first[first > 0][0])))
    name_axes(panel, "log t" if by_budget else label, "Coefficients")
    show_sizes(panel, positions, fit.df)
    return panel


def plot_residuals(fit: Any, ax: Any) -> "Axes":
    fitted = fit.fitted  # A fit without it fails before a figure is made.
    (panel,) = panels(ax, 1)
    dots = panel.scatter(fitted, fit.residuals, 12, fit.huber_weights, vmin=0, vmax=1)
    dots.set_cmap("plasma_r")
    if np.isfinite(fit.c):
        panel.axhspan(-fit.c, fit.c, color="0.9", zorder=0, label="within c")
        add_legend(panel)
    add_colour_bar(panel, dots, "Huber weight")
    name_axes(panel, "Fitted value", "Residual")
    return panel


def plot_surface(tuned: Any, surface: Any, ax: Any) -> "Axes":
    (panel,) = panels(ax, 1)
    from matplotlib.colors import LogNorm

    excess = 100 * (surface.risk / surface.risk.min() - 1)
    shades = LogNorm(1, max(np.quantile(excess, 0.95), 10), clip=True)
    dots = panel.scatter(
        surface.gamma, surface.lambda_, 110, np.maximum(excess, 1), marker="s", norm=shades
    )
    panel.plot(tuned.gamma or 0, tuned.lambda_min, "*", c="tab:red", ms=13, mec="w", label="chosen")
    add_colour_bar(panel, dots, f"{tuned.name}, % above the least", format="%g")
    panel.set(xscale="log", yscale="log")
    name_axes(panel, "γ", "λ")
    add_legend(panel)
    return panel
