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
from .._support import Features, Floats, RowValues
from ._saving import Saves, saved_with
from ._shared import CvLike, TakesGroups, read_new_x, read_splits, read_training_x

# These parameters go to the graphical lasso's functions under their own names.
_PASSED_ON = "nrho rho_min_ratio standardize penalize_diagonal method tol maxit n_jobs"


@saved_with("precision_ covariance_ location_ rho_ graph_ _preprocessor")
@dataclass(repr=False, eq=False, kw_only=True)
class GraphicalLasso(TakesGroups, Saves, BaseEstimator):
    """A sparse inverse covariance, which tunes its own penalty.

    Parameters
    ----------
    rho : float or array_like, optional
        The penalty. A number is used as it is. Otherwise rho is tuned, on any values given here.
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
    cv: CvLike | None = 5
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

    def fit(
        self, X: Features, y: RowValues | None = None, groups: RowValues | None = None
    ) -> "GraphicalLasso":
        """Estimate the sparse inverse covariance, and tune its penalty.

        Parameters
        ----------
        X : array, SciPy sparse matrix or data frame, shape (n, p)
        y, groups : array_like, shape (n,), optional
            These are only passed to the splitter.

        Examples
        --------
        >>> from glmalo.estimators import GraphicalLasso
        >>> x = [[1, 2], [2, 1], [3, 4], [4, 3]]
        >>> GraphicalLasso(rho=0.1).fit(x).location_.tolist()
        [2.5, 2.5]
        """
        require_same_index(X=X, groups=groups)
        X = read_training_x(self, X, ensure_min_samples=2)
        options = {name: getattr(self, name) for name in _PASSED_ON.split()}
        matrix, self._preprocessor = read_x(X)
        self.result_: Any  # Its class depends on `rho`.
        if is_scalar(self.rho):
            path = graphical_lasso_path(X, self.rho, **options)
            self.result_ = path
            self.graph_ = path.at(path.rho[0])
        else:
            if self.criterion == "cv":
                options["foldid"] = read_splits(self, X, matrix.shape[0], y, groups)
            elif groups is not None:
                raise ValueError(
                    'groups needs criterion="cv", since the BIC takes the rows as independent'
                )
            options |= {"criterion": self.criterion, "gamma": self.gamma, "seed": 0}
            self.result_ = tune_graphical_lasso(X, self.rho, **options)
            path = self.result_.path
            self.graph_ = self.result_.best
        self.precision_ = self.graph_.precision
        self.covariance_ = self.graph_.covariance
        self.location_ = path.mean
        self.rho_ = self.graph_.rho
        return self

    def score(self, X: Features, y: RowValues | None = None) -> float:
        """Give the mean gaussian log-likelihood of the rows of X.

        Examples
        --------
        >>> from glmalo.estimators import GraphicalLasso
        >>> x = [[1, 2], [2, 1], [3, 4], [4, 3]]
        >>> bool(GraphicalLasso(rho=0.1).fit(x).score(x) < 0)
        True
        """
        deviations = self._deviations(X)
        second_moment = deviations.T @ deviations / len(deviations)
        return -deviance(second_moment, self.precision_) / 2

    def mahalanobis(self, X: Features) -> Floats:
        """Give each row's squared Mahalanobis distance from `location_`.

        Examples
        --------
        >>> from glmalo.estimators import GraphicalLasso
        >>> x = [[1, 2], [2, 1], [3, 4], [4, 3]]
        >>> GraphicalLasso(rho=0.1).fit(x).mahalanobis([[2.5, 2.5]]).tolist()
        [0.0]
        """
        deviations = self._deviations(X)
        return np.einsum("ij,ij->i", deviations @ self.precision_, deviations)

    def _deviations(self, x: Features) -> Floats:
        """Encode new rows, and subtract `location_` from each."""
        x = finite_rows(read_new_x(self, x), self._preprocessor)
        return as_numbers(x, "X") - self.location_

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_encoding" in state:  # The pickle is of version 2 or older.
            state["_preprocessor"] = preprocessor_from_version_2(
                state.pop("_encoding"), state.pop("_names"), width=len(state["location_"])
            )
        super().__setstate__(state)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags
