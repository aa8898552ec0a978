"""The kernel lasso as a regressor."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import Tags

from .._kernel.tuning import tune_kernel_lasso
from .._results.tuned import named_choice
from .._support import Features, Floats, RowValues
from ._saving import Saves, saved_with
from ._shared import CvLike, TakesGroups, read_new_x, read_splits, read_training_rows


@saved_with("support_ dual_coef_ intercept_ lambda_ gamma_ c_ length_scales_")
@dataclass(repr=False, eq=False, kw_only=True)
class KernelLassoRegressor(TakesGroups, Saves, RegressorMixin, BaseEstimator):
    """Robust nonlinear regression on few centres, which tunes its own kernel and penalty.

    Parameters
    ----------
    s : {"lambda_min", "lambda_1se"}
        The penalty to predict with.
    cv : int, splitter or iterable of splits, optional
        The folds of cross-validation. The default is leave-one-out, or a few folds where length
        scales must be learned again.
    kernel, gamma, degree, coef0, length_scales, centred, c, method
        As for `tune_kernel_lasso`.
    dfmax, standardize, max_centres, seed, n_jobs
        As for `tune_kernel_lasso`.
    keep : bool
        Let `result_` hold residuals and left-out predictions, from which y can be recovered.

    Attributes
    ----------
    support_, dual_coef_ : ndarray
        The training rows that are centres, and their coefficients.
    intercept_, lambda_, gamma_, c_ : float
    length_scales_ : ndarray or None
    result_ : TunedKernelFit
    n_features_in_, feature_names_in_

    Examples
    --------
    >>> import numpy as np
    >>> from glmalo.estimators import KernelLassoRegressor
    >>> rng = np.random.default_rng(0)
    >>> x = rng.uniform(-3, 3, (100, 1))
    >>> y = np.sin(2 * x[:, 0]) + 0.1 * rng.standard_normal(100)
    >>> KernelLassoRegressor().fit(x, y).score(x, y) > 0.95
    True
    """

    s: str = "lambda_min"
    cv: CvLike | None = None
    kernel: str | Callable[..., ArrayLike] = "rbf"
    gamma: ArrayLike | None = None
    degree: int = 3
    coef0: float = 1.0
    length_scales: ArrayLike | str | None = "auto"
    centred: bool | None = None
    c: float | None = None
    method: str = "auto"
    dfmax: int | None = None
    standardize: bool = True
    max_centres: int | None = None
    seed: int = 0
    n_jobs: int | None = None
    keep: bool = False

    def fit(
        self,
        X: Features,
        y: RowValues,
        sample_weight: RowValues | None = None,
        groups: RowValues | None = None,
    ) -> "KernelLassoRegressor":
        """Fit the model, and tune its kernel and penalty.

        Parameters
        ----------
        X : array, SciPy sparse matrix or data frame, shape (n, p)
        y : array_like
        sample_weight : array_like, shape (n,), optional
        groups : array_like, shape (n,), optional
            These are passed to the splitter. With a number as `cv`, each group stays within one
            fold.

        Examples
        --------
        >>> from glmalo.estimators import KernelLassoRegressor
        >>> x, y = [[k] for k in range(30)], [k / 3 + k % 3 for k in range(30)]
        >>> KernelLassoRegressor(gamma=0.5).fit(x, y).gamma_
        0.5
        """
        choice = named_choice(self.s, rules=2)
        X, y = read_training_rows(self, X, y, sample_weight, groups, ensure_min_samples=3)
        splits = read_splits(self, X, len(y), y, groups)
        options = self.get_params(deep=False) | {"weights": sample_weight}
        del options["s"], options["cv"]
        if splits is not None:
            options |= {"method": "cv", "foldid": splits}
        tuned = tune_kernel_lasso(X, y, **options)._as_saved()
        self.result_ = replace(tuned, _choice=self.s)
        self.lambda_ = float(tuned.lambda_[tuned.index[choice]])
        model = tuned.kernel_fit.at(self.lambda_)
        self.support_ = model.support
        self.dual_coef_ = model.beta
        self.intercept_ = model.a0
        self.gamma_ = tuned.gamma
        self.c_ = tuned.c
        self.length_scales_ = tuned.length_scales
        return self

    def predict(self, X: Features, return_std: bool = False) -> Floats | tuple[Floats, Floats]:
        """Predict each row; with `return_std`, also give each prediction's standard error.

        Examples
        --------
        >>> from glmalo.estimators import KernelLassoRegressor
        >>> x, y = [[k] for k in range(30)], [k / 3 + k % 3 for k in range(30)]
        >>> KernelLassoRegressor(gamma=0.5).fit(x, y).predict([[4], [9]]).shape
        (2,)
        """
        X = read_new_x(self, X)
        return self.result_.predict(X, self.lambda_, return_std)

    def predict_interval(self, X: Features, level: float = 0.9, kind: str = "prediction") -> Floats:
        """Give the two ends of each row's interval, as `KernelFit.predict_interval` does.

        Examples
        --------
        >>> from glmalo.estimators import KernelLassoRegressor
        >>> x, y = [[k] for k in range(30)], [k / 3 + k % 3 for k in range(30)]
        >>> KernelLassoRegressor(gamma=0.5).fit(x, y).predict_interval([[4]]).shape
        (1, 2)
        """
        X = read_new_x(self, X)
        return self.result_.predict_interval(X, self.lambda_, level, kind)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.pairwise = self.kernel == "precomputed"
        return tags
