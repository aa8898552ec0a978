"""The result of `stability_selection`."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from .._display import stability
from .._display.frames import tidy_frame
from .._display.report import Report
from .._support import Array, DataFrame, Floats, Indices
from .base import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class StabilityFit(Result):
    """How often each of G columns or groups was selected, from `stability_selection`.

    Attributes
    ----------
    names : ndarray of shape (G,)
        The names of the columns or groups, or the columns' positions if x had no names.
    frequency : ndarray of shape (G,)
        The share of the halves that selected each column or group. It is 1 for those that are not
        penalised.
    selected : ndarray
        The names whose frequency reaches `threshold`.
    threshold : float
        The frequency that selection requires.
    false_picks : float
        The bound on the expected number of selected columns or groups that have no effect.
    most_selected : int
        The number q of the bound: each half selects the first q candidates that enter.
    mean_selected : float
        How many a half selected on average. That may exceed q if many effects are strong.
    subsamples : int
        The number of halves.
    lambda_ : ndarray of shape (L,)
        The values of lambda at which `path` is given, in descending order.
    path : ndarray of shape (G, L)
        The share of the halves that had selected each penalised column or group by each lambda.
    call : str
        The call that made this result, as text.
    """

    names: Array
    frequency: Floats
    threshold: float
    false_picks: float
    most_selected: int
    mean_selected: float
    subsamples: int
    lambda_: Floats
    call: str
    _ever: Indices = field(repr=False)  # the candidates that any half selected
    _path: Floats = field(repr=False)  # the rows of `path` for those candidates

    @property
    def selected(self) -> Array:
        return self.names[self.frequency >= self.threshold]

    @property
    def path(self) -> Floats:
        path = np.zeros((len(self.names), len(self.lambda_)))
        path[self._ever] = self._path
        return path

    def frequency_frame(self, backend: str | None = None) -> DataFrame:
        """Give the frequencies as a tidy data frame, with the highest first.

        Parameters
        ----------
        backend : {"pandas", "polars", "pyarrow"}, optional
            The library of the frame. The default is the first of these that is installed.

        Returns
        -------
        data frame
            The columns are ``term``, ``frequency`` and ``selected``.

        Examples
        --------
        >>> import numpy as np, glmalo
        >>> x = np.random.default_rng(0).standard_normal((50, 9))
        >>> glmalo.stability_selection(x, 2 * x[:, 4]).frequency_frame()["term"][0]
        '4'
        """
        return tidy_frame(stability.frequency_columns(self), backend)

    def plot(self, sign_lambda: int = 1, ax: Axes | None = None) -> Axes:
        """Plot each frequency against log lambda, and name those selected. This needs matplotlib.

        Parameters
        ----------
        sign_lambda : {1, -1}, default 1
            The sign of log lambda.
        ax : matplotlib Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib Axes
            The axes of the plot.

        Examples
        --------
        >>> import numpy as np, glmalo
        >>> x = np.random.default_rng(0).standard_normal((50, 9))
        >>> glmalo.stability_selection(x, 2 * x[:, 4]).plot().get_ylabel()
        'Selection frequency'
        """
        return stability.plot_frequencies(self, sign_lambda, ax)

    def _report(self) -> Report:
        return stability.frequency_table(self)
