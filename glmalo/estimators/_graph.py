"""The graphical lasso as a covariance estimator."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils import Tags

from .._covariance.path import deviance, graphical_lasso_path
from .._covariance.tuning import tune_graphical_lasso
from .._files.preprocessors import preprocessor_from_version_2
from .._input.arrays import as_numbers
from .._input.features import finite_rows, read_x
from .._input.rows import require_same_index
from .._input.scalars import is_scalar
from .._support import Features, Floats
from ._saving import Saves, saved_with
from ._shared import TakesGroups, read_new_x, read_splits, read_training_x

_PASSED_ON = "nrho rho_min_ratio standardize penalize_diagonal method tol maxit n_jobs"


@saved_with("precision_ covariance_ location_ rho_ graph_ _preprocessor")
@dataclass(repr=False, eq=False, kw_only=True)
class GraphicalLasso(TakesGroups, Saves, BaseEstimator):
    """A sparse inverse covariance, which tunes its own penalty.

    Parameters
    ----------
    rho : float or array_like, optional
        A number is used as it is. Otherwise it is tuned, on these values if they are given.
    cv : int, splitter or iterable of splits
    criterion, gamma, nrho, rho_min_ratio, standardize
        As for `tune_graphical_lasso`.
    penalize_diagonal, method, tol, maxit, n_jobs
        As for `graphical_lasso`.

    Attributes
    ----------
    precision_, covariance_ : ndarray, shape (p, p)
    location_ : ndarray, shape (p,)
    rho_ : float
    graph_ : GraphFit
    result_ : TunedGraphFit, or GraphPath if `rho` is a number
    n_features_in_, feature_names_in_

    Examples
    --------
    >>> import numpy as np
    >>> from glmalo.estimators import GraphicalLasso
    >>> x = np.random.default_rng(0).standard_normal((200, 8))
    >>> x[:, 1] += x[:, 0]
    >>> GraphicalLasso().fit(x).graph_.edges[0][:2]
    (0, 1)
    """

    rho: ArrayLike | None = None
    cv: Any = 5
    criterion: str = "cv"
    gamma: float = 0.5
    nrho: int = 20
    rho_min_ratio: float | None = None
    standardize: bool = True
    penalize_diagonal: bool = True
    method: str = "auto"
    tol: float = 1e-7
    maxit: int = 10_000
    n_jobs: int | None = None

    def fit(self, X: Features, y: Any = None, groups: Any = None) -> "GraphicalLasso":
        """Fit and tune.

        Parameters
        ----------
        X : array, SciPy sparse matrix or data frame, shape (n, p)
        y, groups : array_like, shape (n,), optional
            Only for the splitter.
        """
        require_same_index(X=X, groups=groups)
        X = read_training_x(self, X, ensure_min_samples=2)
        options = {name: getattr(self, name) for name in _PASSED_ON.split()}
        rows, self._preprocessor = read_x(X)
        self.result_: Any
        if is_scalar(self.rho):
            self.result_ = path = graphical_lasso_path(X, self.rho, **options)
            self.graph_ = path.at(path.rho[0])
        else:
            if self.criterion == "cv":
                options["foldid"] = read_splits(self, X, rows.shape[0], y, groups)
            elif groups is not None:
                raise ValueError(
                    'groups needs criterion="cv", since the BIC takes the rows as independent'
                )
            options |= {"criterion": self.criterion, "gamma": self.gamma, "seed": 0}
            self.result_ = tune_graphical_lasso(X, self.rho, **options)
            path = self.result_.path
            self.graph_ = self.result_.best
        self.precision_, self.covariance_ = self.graph_.precision, self.graph_.covariance
        self.location_, self.rho_ = path.mean, self.graph_.rho
        return self

    def score(self, X: Features, y: Any = None) -> float:
        """Give the mean gaussian log-likelihood of the rows of X."""
        rows = self._deviations(X)
        return -deviance(rows.T @ rows / len(rows), self.precision_) / 2

    def mahalanobis(self, X: Features) -> Floats:
        """Give each row's squared Mahalanobis distance from `location_`."""
        rows = self._deviations(X)
        return np.einsum("ij,ij->i", rows @ self.precision_, rows)

    def _deviations(self, x: Features) -> Floats:
        x = finite_rows(read_new_x(self, x), self._preprocessor)
        return as_numbers(x, "X") - self.location_

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_encoding" in state:  # Its pickle is of version 2 or older.
            coding = state.pop("_encoding"), state.pop("_names"), len(state["location_"])
            state["_preprocessor"] = preprocessor_from_version_2(*coding)
        super().__setstate__(state)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags
