"""Tables and plots of the kernel lasso."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._input.scalars import as_choice
from .axes import add_colour_bar, label_axes, log_lambda, show_sizes, single_panel
from .legends import add_legend
from .plots import draw_curves
from .report import Columns, Report, Table
from .tables import choice_columns, choice_table, format_like_r, reliability_note, trust_columns

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .._kernel.result import KernelFit
    from .._kernel.tuned import RiskSurface, TunedKernelFit


def _heading(fit: KernelFit) -> str:
    """Describe the kernel, Huber's threshold and the candidate centres."""
    settings = [f"{fit._predictor.basis.kernel} kernel"]
    if fit.gamma is not None:
        settings.append(f"gamma = {fit.gamma:.4g}")
    if fit.length_scales is not None:
        settings.append("a length scale for each column")
    settings.append(f"c = {fit.c:.4g}")
    candidates = "rows drawn at random" if fit.centres_drawn else "distinct rows"
    return (
        f"Kernel lasso: {', '.join(settings)}\n"
        f"Candidate centres: {len(fit.candidates)} {candidates}, of {fit._nobs}"
    )


def path_table(fit: KernelFit) -> Report:
    """Report the size, the noise, the budget and lambda at each point of a path."""
    columns: Columns = {
        "Centres": fit._sizes,
        "Beyond c": fit._beyond.round().astype(int),
        "Sigma": [f"{value:.4g}" for value in fit._sigma],
        "t": [f"{value:.4g}" for value in fit._norms],
        "Lambda": [f"{value:.4g}" for value in fit._lambdas],
    }
    return [_heading(fit), Table(range(len(fit._lambdas)), columns)]


def tuning_table(tuned: TunedKernelFit) -> Report:
    """Report the two choices of lambda, and for leave-one-out how far they can be trusted."""
    points = np.array(tuned.index)
    columns = choice_columns(tuned, points, tuned.cvm[points], tuned.cvsd[points])
    columns["t"] = format_like_r(tuned.kernel_fit._norms[points])
    heading = _heading(tuned.kernel_fit)
    if tuned.method[0] == "cv":
        return [heading, f"Measure: {tuned.name}, by cross-validation", choice_table(columns)]
    table = choice_table(columns | trust_columns(tuned))
    return [heading, f"Measure: {tuned.name}, by leave-one-out", table, reliability_note(tuned)]


def plot_path(fit: KernelFit, xvar: str, ax: Axes | None) -> Axes:
    """Plot each centre's coefficient against the logarithm of lambda or of the budget."""
    by_budget = as_choice(xvar, "xvar", ["lambda", "t"]) == "t"
    positions, lambda_label = log_lambda(fit._norms if by_budget else fit._lambdas, 1)
    panel = single_panel(ax)
    beta = fit.beta
    draw_curves(panel, positions, beta, None)
    if beta.any():
        # Coefficients grow by orders of magnitude along the path, so the scale is logarithmic
        # beyond the size of the first coefficients to enter.
        largest = abs(beta).max(axis=0)
        first_size = largest[largest > 0][0]
        panel.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(first_size)))
    label_axes(panel, "log t" if by_budget else lambda_label, "Coefficients")
    show_sizes(panel, positions, fit._sizes)
    return panel


def plot_residuals(fit: KernelFit, ax: Axes | None) -> Axes:
    """Plot one model's residuals against its fitted values, coloured by their Huber weights."""
    fitted = fit.fitted  # A fit that lacks these values raises an error before a figure is made.
    panel = single_panel(ax)
    dots = panel.scatter(fitted, fit.residuals, s=12, c=fit.huber_weights, vmin=0, vmax=1)
    dots.set_cmap("plasma_r")
    if np.isfinite(fit.c):
        panel.axhspan(-fit.c, fit.c, color="0.9", zorder=0, label="within c")
        add_legend(panel)
    add_colour_bar(panel, dots, "Huber weight")
    label_axes(panel, "Fitted value", "Residual")
    return panel


def plot_surface(tuned: TunedKernelFit, surface: RiskSurface, ax: Axes | None) -> Axes:
    """Plot each pair (gamma, lambda) of the search, coloured by its excess over the least risk."""
    panel = single_panel(ax)
    from matplotlib.colors import LogNorm

    excess = 100 * (surface.risk / surface.risk.min() - 1)
    scale = LogNorm(1, max(np.quantile(excess, 0.95), 10), clip=True)
    squares = panel.scatter(
        surface.gamma, surface.lambda_, s=110, c=np.maximum(excess, 1), marker="s", norm=scale
    )
    panel.plot(tuned.gamma or 0, tuned.lambda_min, "*", c="tab:red", ms=13, mec="w", label="chosen")
    add_colour_bar(panel, squares, f"{tuned.name}, % above the least", format="%g")
    panel.set(xscale="log", yscale="log")
    label_axes(panel, "γ", "λ")
    add_legend(panel)
    return panel
