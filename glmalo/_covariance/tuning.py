"""Choosing the graphical lasso's rho, by cross-validation or by the extended BIC.

For n rows and p variables, the extended BIC (Foygel and Drton, 2010) of a graph with E edges is

    -2 log-likelihood + E (log n + 4 gamma log p)
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._display import graph as display
from .._display.frames import tidy_frame
from .._display.report import Report
from .._input.features import Predictors
from .._input.preprocessor import Preprocessor
from .._input.scalars import as_choice, as_number, reject_unknown
from .._results.base import Result
from .._support import DataFrame, Features, Floats, warn
from .._tuning.folds import read_folds
from .._tuning.risk import choose
from .._tuning.search import STRONG_EVIDENCE, RiskTrend, deepened
from .folds import cross_validate
from .path import GraphPath, graphical_lasso_path, read_rows
from .result import GraphFit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .._api.argument_types import FoldsArgument

_LEAST_RHO_RATIO = 1e-6  # The default grid is extended at most to this share of its first rho.


@dataclass(frozen=True, repr=False, eq=False)
class TunedGraphFit(Result):
    """A graphical lasso with a chosen rho, from `tune_graphical_lasso`.

    Attributes
    ----------
    best : GraphFit
        The fit at `rho_min`.
    path : GraphPath
        The fits at every rho that was scored.
    criterion : str
        Either ``"cv"`` or ``"ebic"``.
    rho : ndarray, shape (L,)
        The penalties, in descending order.
    score : ndarray, shape (L,)
        The held-out deviance per row, or the extended BIC. Lower is better.
    score_sd : ndarray, shape (L,)
        The score's standard error over the folds. It is 0 for the extended BIC.
    rho_min, rho_1se : float
        The best rho, and the largest within one standard error of it.
    index : tuple of int
        The positions of `rho_min` and `rho_1se` in `rho`.
    """

    best: GraphFit
    path: GraphPath
    criterion: str
    score: Floats
    score_sd: Floats
    index: tuple[int, int]

    @property
    def rho(self) -> Floats:
        return self.path.rho

    @property
    def rho_min(self) -> float:
        return float(self.rho[self.index[0]])

    @property
    def rho_1se(self) -> float:
        return float(self.rho[self.index[1]])

    def risk_frame(self, backend: str | None = None) -> DataFrame:
        """Give the curve as a tidy data frame: ``rho``, ``score``, ``score_sd``, ``nedges``.

        Parameters
        ----------
        backend : {"pandas", "polars", "pyarrow"}, optional
            The library to use. By default it is the first of these that is installed.

        Examples
        --------
        >>> import numpy as np, glmalo
        >>> x = np.random.default_rng(0).standard_normal((50, 6))
        >>> glmalo.tune_graphical_lasso(x, criterion="ebic").risk_frame().shape
        (20, 4)
        """
        columns = {"rho": self.rho, "score": self.score, "score_sd": self.score_sd}
        return tidy_frame(columns | {"nedges": self.path.nedges}, backend)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Plot the score against log rho. Needs matplotlib.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            The axes to draw on.

        Examples
        --------
        >>> import numpy as np, glmalo
        >>> x = np.random.default_rng(0).standard_normal((50, 6))
        >>> glmalo.tune_graphical_lasso(x, criterion="ebic").plot().get_ylabel()
        'Extended BIC'
        """
        return display.plot_scores(self, ax)

    def _report(self) -> Report:
        return display.tuning_table(self)


def tune_graphical_lasso(
    x: Features,
    rho: ArrayLike | None = None,
    *,
    criterion: str = "cv",
    nfolds: int = 5,
    foldid: "FoldsArgument | None" = None,
    seed: int | None = None,
    gamma: float = 0.5,
    **options: Any,
) -> TunedGraphFit:
    """Choose the graphical lasso's rho, by held-out likelihood or by the extended BIC.

    Parameters
    ----------
    x, rho, **options
        As for `graphical_lasso_path`.
    criterion : {"cv", "ebic"}
        Cross-validation predicts best, and keeps many weak edges. The extended BIC,
        ``-2 loglik + edges * (log n + 4 gamma log p)``, aims at the true graph.
    nfolds, foldid, seed
        As for `cv_glmnet`.
    gamma : float
        The weight of the extended BIC's term in log p. With 0 it is the plain BIC.

    Returns
    -------
    TunedGraphFit

    Warns
    -----
    GlmaloWarning
        If the score is still falling at the end of a grid that `rho` or ``rho_min_ratio`` set.
        The default grid is extended instead, down to at most 1e-6 times its first value.

    Examples
    --------
    >>> import numpy as np, glmalo
    >>> x = np.random.default_rng(0).standard_normal((200, 8))
    >>> x[:, 1] += 0.6 * x[:, 0]
    >>> glmalo.tune_graphical_lasso(x, criterion="ebic").best.edges[0][:2]
    (0, 1)
    """
    as_choice(criterion, "criterion", ["cv", "ebic"])
    reject_unknown(options, graphical_lasso_path.__kwdefaults__ or {}, "tune_graphical_lasso()")
    gamma = as_number(gamma, "gamma")
    if gamma < 0:
        raise ValueError(f"gamma must be at least 0, not {gamma:g}")
    if foldid is not None and criterion != "cv":
        raise ValueError('foldid needs criterion="cv"')
    rows, names = read_rows(x)
    n, p = rows.shape
    folds = read_folds(x, n, nfolds, foldid, seed) if criterion == "cv" else None
    predictors = Predictors(rows, Preprocessor(p, names))
    first_path = graphical_lasso_path(predictors, rho, **options)
    first_grid = first_path.rho
    spacing = first_grid[0] / first_grid[1] if rho is None and len(first_grid) > 1 else 1.0

    def score_path(count: int) -> tuple[GraphPath, RiskTrend]:
        """Score the first grid, extended at the same spacing until it has `count` values."""
        path = first_path
        if count > len(first_grid):
            grid = first_grid[0] * spacing ** -np.arange(count)
            path = graphical_lasso_path(predictors, grid, **options)
        if folds is not None:
            deviances, errors = cross_validate(path, rows, folds, options.get("n_jobs"))
            return path, RiskTrend(path.rho, deviances, errors)
        ebic = path.nedges * (np.log(n) + 4 * gamma * np.log(p)) - 2 * path.loglik
        return path, RiskTrend(path.rho, ebic, np.full(len(ebic), STRONG_EVIDENCE))

    if rho is None and options.get("rho_min_ratio") is None:
        path, trend = deepened(score_path, len(first_grid), spacing, _LEAST_RHO_RATIO)
    else:
        path, trend = score_path(len(first_grid))
        if trend.is_falling:
            warn("the best rho is the path's last; lower rho_min_ratio, or give smaller values")
    score = trend.risks
    score_sd = np.zeros(len(score)) if folds is None else trend.errors
    index = choose(score, score_sd, higher_is_better=False)
    best = path.at(path.rho[index[0]])
    return TunedGraphFit(best, path, criterion, score, score_sd, index)
