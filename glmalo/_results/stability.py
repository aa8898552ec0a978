"""`StabilityFit`."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from .._display import stability
from .._display.frames import tidy_frame
from .._display.report import Report
from .._support import Array, Floats, Indices
from .base import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class StabilityFit(Result):
    """How often each of G columns or groups was selected, from `stability_selection`.

    Attributes
    ----------
    names : ndarray, shape (G,)
        Of the groups or the columns; positions, if x had no names.
    frequency : ndarray, shape (G,)
        The share of halves that selected each. It is 1 for one that is not penalised.
    selected : ndarray
        The names of those whose frequency reaches `threshold`.
    threshold : float
    false_picks : float
        The bound on the expected number of those that have no effect.
    most_selected : int
    mean_selected : float
        q, and how many a half selected on average. That is more if many effects are strong.
    subsamples : int
    lambda_ : ndarray, shape (L,)
    path : ndarray, shape (G, L)
        The share of halves that had selected each penalised one by that lambda.
    call : str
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
    _ever: Indices = field(repr=False)  # those that some half selected
    _path: Floats = field(repr=False)  # their rows of `path`

    @property
    def selected(self) -> Array:
        return self.names[self.frequency >= self.threshold]

    @property
    def path(self) -> Floats:
        path = np.zeros((len(self.names), len(self.lambda_)))
        path[self._ever] = self._path
        return path

    def frequency_frame(self, backend: str | None = None) -> Any:
        """Give the frequencies as a tidy data frame, the highest first.

        Parameters
        ----------
        backend : {"pandas", "polars", "pyarrow"}, optional
            By default the first of them that is installed.

        Returns
        -------
        data frame
            With the columns ``term``, ``frequency`` and ``selected``.

        Examples
        --------
        >>> import numpy as np, glmalo
        >>> x = np.random.default_rng(0).standard_normal((50, 9))
        >>> glmalo.stability_selection(x, 2 * x[:, 4]).frequency_frame()["term"][0]
        '4'
        """
        return tidy_frame(stability.frequency_columns(self), backend)

    def plot(self, sign_lambda: int = 1, ax: "Axes | None" = None) -> "Axes":
        """Plot each frequency against log lambda, and name those selected. Needs matplotlib.

        Parameters
        ----------
        sign_lambda : {1, -1}
        ax : matplotlib Axes, optional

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
