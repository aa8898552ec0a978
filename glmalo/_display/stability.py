"""The table and the plot of stability selection."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._support import Array
from .legends import label_ends
from .plots import log_lambda, name_axes, panels
from .report import Report, Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RUNNERS_UP = 5


def _ranking(fit: Any) -> Array:
    return np.argsort(-fit.frequency, kind="stable")


def frequency_columns(fit: Any) -> dict[str, Array]:
    order = _ranking(fit)
    terms = np.array(list(map(str, fit.names[order].tolist())))
    shares = fit.frequency[order]
    return {"term": terms, "frequency": shares, "selected": shares >= fit.threshold}


def frequency_table(fit: Any) -> Report:
    terms, shares, selected = frequency_columns(fit).values()
    count = min(selected.sum() + _RUNNERS_UP, np.count_nonzero(shares))
    verdicts = np.where(selected[:count], "yes", "no").astype(object)
    verdicts[selected[:count] & ~np.isin(_ranking(fit)[:count], fit._ever)] = "unpenalised"
    columns = {
        "Frequency": [f"{share:.2f}" for share in shares[:count]],
        "Selected": verdicts,
    }
    summary = (
        f"{selected.sum()} of {len(terms)} reach the threshold of {fit.threshold:g}. The expected "
        f"number of false picks is at most {fit.false_picks:.2g}.\nEach of {fit.subsamples} halves "
        f"had {fit.most_selected} places, and selected {fit.mean_selected:.1f} on average."
    )
    table: Report = [Table(terms[:count].tolist(), columns)] if count else []
    return [f"Call: {fit.call}", *table, summary]


def plot_frequencies(fit: Any, sign_lambda: int, ax: Any) -> "Axes":
    positions, axis_label = log_lambda(fit.lambda_, sign_lambda)
    (panel,) = panels(ax, 1)
    ends = fit.frequency[fit._ever]
    names = list(map(str, fit.names[fit._ever].tolist()))
    panel.plot(positions, fit._path[ends < fit.threshold].T, color="0.75", linewidth=0.8)
    panel.plot(positions[[0, -1]], [fit.threshold] * 2, "--", color="0.3", linewidth=1)
    panel.update_datalim([(positions[-1], 0), (positions[-1], 1)])
    if (chosen := np.flatnonzero(ends >= fit.threshold)).size:
        for k, row in enumerate(chosen):
            panel.plot(positions, fit._path[row], color=f"C{k % 10}", linewidth=1.4)
        panel.autoscale_view()
        label_ends(
            panel, positions, ends[chosen], [names[k] for k in chosen], np.arange(len(chosen))
        )
    name_axes(panel, axis_label, "Selection frequency")
    return panel
