"""`GraphFit`, the result of the graphical lasso at one penalty."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._display import graph as display
from .._display.frames import tidy_frame
from .._display.report import Report
from .._results.base import Result
from .._support import DataFrame, Floats, Indices, Names

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Edge(NamedTuple):
    """Two variables, by name or else by index, and their partial correlation."""

    first: str | int
    second: str | int
    partial_correlation: float


@dataclass(frozen=True, repr=False, eq=False)
class GraphFit(Result):
    """A sparse inverse covariance, from `graphical_lasso`.

    Attributes
    ----------
    precision : ndarray, shape (p, p)
        The inverse covariance. It is symmetric and positive definite, and has exact zeros.
    covariance : ndarray, shape (p, p)
        The solution of the dual problem. It is positive definite and within `rho` of s, and it
        approaches the inverse of `precision` as `gap` falls to 0.
    gap : float
        The duality gap of those two, which bounds the objective's distance from its minimum.
    converged : bool
        Whether `gap` is at most ``tol * p``.
    iterations : int
        The most iterations that any connected component took.
    methods : tuple of str
        The methods that were used.
    components : ndarray of int, shape (p,)
        Each variable's connected component.
    partial_correlations : ndarray, shape (p, p)
        The correlation of each pair of variables, given all the others.
    edges : list of Edge
        The pairs whose partial correlation is not 0, with the strongest first.
    rho : float or ndarray of shape (p, p)
        The penalty.
    variable_names : tuple of str or None
        The names of the variables, if the input has any.
    """

    precision: Floats
    covariance: Floats
    gap: float
    converged: bool
    iterations: int
    methods: tuple[str, ...]
    components: Indices
    rho: float | Floats
    variable_names: Names

    @property
    def partial_correlations(self) -> Floats:
        scale = np.sqrt(self.precision.diagonal())
        values = 0 - self.precision / np.outer(scale, scale)  # Negation would give -0.0.
        np.fill_diagonal(values, 1)
        return values

    @property
    def edges(self) -> list[Edge]:
        first, second = np.nonzero(np.triu(self.precision, 1))
        values = self.partial_correlations[first, second]
        names = self.variable_names or range(len(self.precision))
        order = np.argsort(-abs(values), kind="stable")
        return [Edge(names[first[k]], names[second[k]], float(values[k])) for k in order]

    def edge_frame(self, backend: str | None = None) -> DataFrame:
        """Give `edges` as a tidy data frame: ``first``, ``second``, ``partial_correlation``.

        Parameters
        ----------
        backend : {"pandas", "polars", "pyarrow"}, optional
            The library to use. By default it is the first of these that is installed.

        Examples
        --------
        >>> import glmalo
        >>> glmalo.graphical_lasso([[1, 0.5], [0.5, 1]], 0.1).edge_frame().shape
        (1, 3)
        """
        edges = self.edges
        columns = {field: [getattr(edge, field) for edge in edges] for field in Edge._fields}
        return tidy_frame(columns, backend)

    def plot(self, kind: str = "auto", ax: "Axes | None" = None) -> "Axes":
        """Plot the partial correlations. Needs matplotlib.

        Parameters
        ----------
        kind : {"auto", "graph", "matrix"}
            ``"graph"`` draws the variables on a circle, joined by their edges, and ``"matrix"``
            draws a heat map. The default is the graph for up to 60 variables.
        ax : matplotlib Axes, optional
            The axes to draw on.

        Examples
        --------
        >>> import glmalo
        >>> len(glmalo.graphical_lasso([[1, 0.5], [0.5, 1]], 0.1).plot().texts)
        2
        """
        return display.plot_graph(self, kind, ax)

    def _report(self) -> Report:
        return display.graph_table(self)
