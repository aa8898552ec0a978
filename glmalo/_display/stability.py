"""The table and the plot of stability selection."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._support import Array, Indices
from .axes import label_axes, log_lambda, single_panel
from .legends import cycle_colour, label_curve_ends
from .report import Columns, Report, Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .._results.stability import StabilityFit

_RUNNERS_UP = 5  # The table also lists this many terms that were not selected.


def _most_frequent_first(fit: StabilityFit) -> Indices:
    return np.argsort(-fit.frequency, kind="stable")


def frequency_columns(fit: StabilityFit) -> dict[str, Array]:
    """Give the columns of `frequency_frame`, with the most frequently selected term first."""
    order = _most_frequent_first(fit)
    terms = np.array([str(name) for name in fit.names[order].tolist()])
    frequencies = fit.frequency[order]
    return {"term": terms, "frequency": frequencies, "selected": frequencies >= fit.threshold}


def frequency_table(fit: StabilityFit) -> Report:
    """Report the selected terms, a few runners-up, and the bound on false selections."""
    terms, frequencies, is_selected = frequency_columns(fit).values()
    report: Report = [f"Call: {fit.call}"]
    count = min(is_selected.sum() + _RUNNERS_UP, np.count_nonzero(frequencies))
    if count:
        # An unpenalised term has a frequency of 1, although no subsample had to select it.
        has_entered = np.isin(_most_frequent_first(fit)[:count], fit._ever)
        verdicts = np.where(is_selected[:count], "yes", "no").astype(object)
        verdicts[is_selected[:count] & ~has_entered] = "unpenalised"
        columns: Columns = {
            "Frequency": [f"{frequency:.2f}" for frequency in frequencies[:count]],
            "Selected": verdicts,
        }
        report.append(Table(terms[:count].tolist(), columns))
    report.append(
        f"{is_selected.sum()} of {len(terms)} reach the threshold of {fit.threshold:g}. "
        f"The expected number of false picks is at most {fit.false_picks:.2g}.\n"
        f"Each of {fit.subsamples} halves had {fit.most_selected} places, "
        f"and selected {fit.mean_selected:.1f} on average."
    )
    return report


def plot_frequencies(fit: StabilityFit, sign_lambda: int, ax: Axes | None) -> Axes:
    """Plot the selection frequencies along the path, and colour and name the selected terms."""
    positions, axis_label = log_lambda(fit.lambda_, sign_lambda)
    panel = single_panel(ax)
    ends = fit.frequency[fit._ever]
    panel.plot(positions, fit._path[ends < fit.threshold].T, color="0.75", linewidth=0.8)
    panel.plot(positions[[0, -1]], [fit.threshold] * 2, "--", color="0.3", linewidth=1)
    panel.update_datalim([(positions[-1], 0), (positions[-1], 1)])
    selected = np.flatnonzero(ends >= fit.threshold)
    if selected.size:
        for number, row in enumerate(selected):
            panel.plot(positions, fit._path[row], color=cycle_colour(number), linewidth=1.4)
        panel.autoscale_view()
        names = [str(name) for name in fit.names[fit._ever[selected]].tolist()]
        label_curve_ends(panel, positions, ends[selected], names, np.arange(len(selected)))
    label_axes(panel, axis_label, "Selection frequency")
    return panel
