"""The elastic net as a regressor and as a classifier."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import log_expit, log_softmax
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.metrics import accuracy_score, r2_score
from sklearn.utils import Tags
from sklearn.utils.multiclass import check_classification_targets

from .._assessment.cohort import Cohort
from .._assessment.slopes import deviance_explained
from .._input.arrays import as_weights
from .._input.scalars import as_number
from .._support import Array, Features, Floats, Mask
from ._base import _Glmnet
from ._saving import saved_with
from ._shared import read_new_x


@saved_with("coef_ intercept_ lambda_ alpha_ _s")
@dataclass(repr=False, eq=False, kw_only=True)
class GlmnetRegressor(RegressorMixin, _Glmnet):
    """The elastic net for numbers, which tunes its own penalty.

    Parameters
    ----------
    formula : str, optional
        On the columns of X, such as ``"~ area * town"``. If it has a left side, y may be left
        out. A term ``cluster(patient)`` stands for `groups`, and `fit`'s arguments may name
        columns.
    family : {"gaussian", "poisson"} or family object
        With ``"gaussian"``, a y of several columns is fitted as ``"mgaussian"``.
    alpha : float or array_like
        1 for the lasso, 0 for ridge; this is scikit-learn's ``l1_ratio``. Several values are tuned.
    s : {"lambda_min", "lambda_1se", "lambda_paired"} or float
        The penalty to predict with. A number is used as it is, without tuning.
    cv : int, splitter or iterable of splits, optional
        By default leave-one-out, by `alo_glmnet`.
    type_measure : str, function or scorer
        As for `cv_glmnet`; or a scikit-learn scorer or its name, such as ``"r2"``.
        ``result_.cvm`` then holds its scores, of which higher is better.
    method, early_stop
        As for `alo_glmnet`, but `early_stop` is true by default.
    lambdas : array_like, optional
        `glmnet`'s ``lambda_``.
    fit_intercept : bool
    nlambda, lambda_min_ratio, standardize, penalty_factor, exclude, lower_limits, upper_limits
        As for `glmnet`.
    penalty, concavity, group, l1_share, monotone, dfmax, max_size, missing, thresh, maxit, n_jobs
        Likewise.
    options : dict, optional
        Its other arguments, such as ``relax`` or ``type_multinomial``.

    Attributes
    ----------
    coef_ : ndarray, shape (p,) or (K, p)
        For a frame with levels, p counts the encoded columns.
    coef_names_ : ndarray, shape (p,)
        Their names.
    intercept_ : float or ndarray of shape (K,)
    lambda_, alpha_ : float
        The values in use.
    result_ : AloFit, CvFit, or GlmnetFit if `s` is a number
        It too predicts at `s`, unless it is given another.
    n_features_in_, feature_names_in_

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from glmalo.estimators import GlmnetRegressor
    >>> x, y = load_diabetes(return_X_y=True)
    >>> round(GlmnetRegressor().fit(x, y).score(x, y), 1)
    0.5
    """

    family: Any = "gaussian"

    def fit(
        self,
        X: Features,
        y: Any = None,
        sample_weight: Any = None,
        groups: Any = None,
        offset: Any = None,
    ) -> "GlmnetRegressor":
        """Fit and tune.

        Parameters
        ----------
        X : array, SciPy sparse matrix or data frame, shape (n, p)
        y : array_like
        sample_weight : array_like, shape (n,), optional
        groups : array_like, shape (n,), optional
            Leave-one-out leaves out each group whole. With a number as `cv`, each stays within one
            fold. A splitter is given them, and is refused if it parts one.
        offset : array_like, shape (n,) or (n, K), optional
            Added to the linear predictor, as the log of an exposure is. `predict` and `score` then
            need theirs too.
        """
        if self.family in ("binomial", "multinomial", "cox"):
            raise ValueError(f"family={self.family!r} is no regression on numbers")
        call = self._read_call(X, y, self.family, sample_weight, groups, offset)
        is_matrix = call.y.ndim == 2 and self.family == "gaussian"
        self._tune(call, "mgaussian" if is_matrix and call.y.shape[1] > 1 else self.family)
        if is_matrix:
            self.coef_ = np.atleast_2d(self._coef)
            self.intercept_ = np.atleast_1d(self.intercept_)
        return self

    def predict(self, X: Features, offset: Any = None) -> Floats:
        """Give the mean of y for each row."""
        means = self._predict(X, "response", offset)
        return means.reshape(len(means), -1) if np.ndim(self.intercept_) else means

    def score(
        self, X: Features, y: Any = None, sample_weight: Any = None, offset: Any = None
    ) -> float:
        """Give the share of the deviance that is explained, which for gaussian y is R².

        The null model has an intercept, fitted to these rows, and their offset. y may be left to
        the formula.
        """
        y = self._response(X, y)
        model = self.result_._single(self._s, None)
        if model.predictor.family.is_squared_error:
            return float(r2_score(y, self.predict(X, offset), sample_weight=sample_weight))
        x = read_new_x(self, X)
        weights = np.ones(len(y)) if sample_weight is None else sample_weight
        return deviance_explained(Cohort.read(model, x, y, weights, self._offset(x, offset), None))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = self.family in ("gaussian", "mgaussian")
        tags.target_tags.positive_only = self.family == "poisson"
        return tags


@saved_with("classes_ coef_ intercept_ lambda_ alpha_ _s")
@dataclass(repr=False, eq=False, kw_only=True)
class GlmnetClassifier(ClassifierMixin, _Glmnet):
    """Logistic or multinomial regression with an elastic net, which tunes its own penalty.

    Parameters
    ----------
    formula : str, optional
        As for `GlmnetRegressor`.
    class_weight : dict or "balanced", optional
        Multiplies the weights of each class's rows, in the fit and in its tuning. ``"balanced"``
        gives all classes the same total. Probabilities are then those of the reweighted classes.
    alpha : float or array_like
        1 for the lasso, 0 for ridge; this is scikit-learn's ``l1_ratio``. Several values are tuned.
    s : {"lambda_min", "lambda_1se", "lambda_paired"} or float
        The penalty to predict with. A number is used as it is, without tuning.
    cv : int, splitter or iterable of splits, optional
        By default leave-one-out, by `alo_glmnet`.
    type_measure : str, function or scorer
        As for `cv_glmnet`; or a scikit-learn scorer or its name, such as ``"balanced_accuracy"``.
        ``result_.cvm`` then holds its scores, of which higher is better.
    method, early_stop
        As for `alo_glmnet`, but `early_stop` is true by default.
    lambdas : array_like, optional
        `glmnet`'s ``lambda_``.
    fit_intercept : bool
    nlambda, lambda_min_ratio, standardize, penalty_factor, exclude, lower_limits, upper_limits
        As for `glmnet`.
    penalty, concavity, group, l1_share, monotone, dfmax, max_size, missing, thresh, maxit, n_jobs
        Likewise.
    options : dict, optional
        Its other arguments, such as ``relax`` or ``type_multinomial``.

    Attributes
    ----------
    classes_ : ndarray, shape (K,)
    coef_ : ndarray, shape (1, p) for two classes, and else (K, p)
    coef_names_ : ndarray, shape (p,)
        The names of the encoded columns.
    intercept_ : ndarray, shape (1,) or (K,)
    lambda_, alpha_ : float
        The values in use.
    result_ : AloFit, CvFit, or GlmnetFit if `s` is a number
        It too predicts at `s`, unless it is given another.
    n_features_in_, feature_names_in_

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from glmalo.estimators import GlmnetClassifier
    >>> x, y = load_wine(return_X_y=True)
    >>> GlmnetClassifier(cv=5).fit(x, y).predict(x[[0, -1]]).tolist()
    [0, 2]
    """

    class_weight: Mapping[Any, float] | str | None = None

    def fit(
        self,
        X: Features,
        y: Any = None,
        sample_weight: Any = None,
        groups: Any = None,
        offset: Any = None,
    ) -> "GlmnetClassifier":
        """Fit and tune.

        Parameters
        ----------
        X : array, SciPy sparse matrix or data frame, shape (n, p)
        y : array_like
        sample_weight : array_like, shape (n,), optional
        groups : array_like, shape (n,), optional
            Leave-one-out leaves out each group whole. With a number as `cv`, each stays within one
            fold. A splitter is given them, and is refused if it parts one.
        offset : array_like, shape (n,) or (n, K), optional
            Added to the linear predictor, as the log of an exposure is. `predict` and `score` then
            need theirs too.
        """
        call = self._read_call(X, y, "multinomial", sample_weight, groups, offset)
        check_classification_targets(call.y)
        self.classes_, codes = np.unique(call.y, return_inverse=True)
        if self.class_weight is not None:
            weights = as_weights(call.options["weights"], len(codes))
            factors = _class_factors(self.class_weight, self.classes_, np.bincount(codes, weights))
            call.options["weights"] = weights * factors[codes]
        # Bagging resamples by weights. A class that gets none is not fitted, and never predicted.
        has_weight = np.bincount(codes, as_weights(call.options["weights"], len(codes))) > 0
        if has_weight.sum() > 1:
            call = call._replace(
                y=self.classes_[np.where(has_weight[codes], codes, has_weight.argmax())]
            )
        self._tune(call, "multinomial" if len(self.classes_) > 2 else "binomial")
        self.coef_ = np.atleast_2d(self._coef)
        self.intercept_ = np.atleast_1d(self.intercept_)
        if not has_weight.all():
            self.coef_ = _for_all_classes(self._coef.T, has_weight, 0).T
            self.intercept_ = _for_all_classes(self.intercept_, has_weight, -np.inf)
        return self

    def score(
        self, X: Features, y: Any = None, sample_weight: Any = None, offset: Any = None
    ) -> float:
        """Give the accuracy of `predict`. y may be left to the formula."""
        y = self._response(X, y)
        return float(accuracy_score(y, self.predict(X, offset), sample_weight=sample_weight))

    def decision_function(self, X: Features, offset: Any = None) -> Floats:
        """Give the log-odds of the second of two classes, or a linear predictor for each."""
        eta = self._predict(X, "link", offset)
        is_fitted = np.isfinite(self.intercept_)
        return eta if is_fitted.all() else _for_all_classes(eta, is_fitted, -np.inf)

    def predict(self, X: Features, offset: Any = None) -> Array:
        """Give each row's most probable class."""
        best = self.predict_log_proba(X, offset).argmax(axis=1)
        return self.classes_[best]

    def predict_proba(self, X: Features, offset: Any = None) -> Floats:
        """Give each row's probabilities, in the order of `classes_`."""
        return np.exp(self.predict_log_proba(X, offset))

    def predict_log_proba(self, X: Features, offset: Any = None) -> Floats:
        """Give the logarithms of `predict_proba`."""
        eta = self.decision_function(X, offset)
        return (
            log_expit(np.column_stack([-eta, eta])) if eta.ndim == 1 else log_softmax(eta, axis=1)
        )


def _class_factors(given: Any, classes: Array, totals: Array) -> Floats:
    """`totals` are the classes' sums of the rows' own weights."""
    if isinstance(given, str) and given == "balanced":
        return totals.sum() / np.count_nonzero(totals) / np.where(totals > 0, totals, 1)
    if not isinstance(given, Mapping):
        raise ValueError(f'class_weight must be a dict, "balanced" or None, not {given!r}')
    names = classes.tolist()
    # A fold may lack a class, but then all of its own are named.
    if (unknown := [key for key in given if key not in names]) and not set(names) <= set(given):
        raise ValueError(f"class_weight names {unknown[0]!r}, but the classes are {names}")
    factors = np.array([as_number(given.get(name, 1), "class_weight") for name in names])
    if not 0 <= factors.min() <= factors.max() < np.inf:
        raise ValueError(f"class_weight must hold finite weights of at least 0, not {given!r}")
    return factors


def _for_all_classes(values: Floats, is_fitted: Mask, others: float) -> Floats:
    """The last axis of `values` has the fitted classes."""
    whole = np.full((*values.shape[:-1], len(is_fitted)), float(others))
    whole[..., is_fitted] = values
    return whole
