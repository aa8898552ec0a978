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
from .._support import Array, Features, Floats, Mask, RowValues
from ..families._protocol import FamilyLike
from ._base import _Glmnet
from ._saving import saved_with
from ._shared import read_new_x


@saved_with("coef_ intercept_ lambda_ alpha_ _s")
@dataclass(repr=False, eq=False, kw_only=True)
class GlmnetRegressor(RegressorMixin, _Glmnet):
    """Elastic-net regression, which tunes its own penalty.

    Parameters
    ----------
    formula : str, optional
        A formula in the columns of X, such as ``"~ area * town"``. If it has a left side, y may be
        left out. A term ``cluster(patient)`` supplies `groups`, and the arguments of `fit` may be
        the names of columns.
    family : {"gaussian", "poisson"} or family object
        With ``"gaussian"``, a y of several columns is fitted as ``"mgaussian"``.
    alpha : float or array_like
        1 for the lasso, 0 for ridge; this is scikit-learn's ``l1_ratio``. Several values are tuned.
    s : {"lambda_min", "lambda_1se", "lambda_paired"} or float
        The penalty to predict with. A number is used as it is, without tuning.
    cv : int, splitter or iterable of splits, optional
        The folds of cross-validation. The default is leave-one-out, by `alo_glmnet`.
    type_measure : str, function or scorer
        As for `cv_glmnet`; or a scikit-learn scorer or its name, such as ``"r2"``.
        ``result_.cvm`` then holds its scores, of which higher is better.
    method, early_stop
        As for `alo_glmnet`, but `early_stop` is true by default.
    lambdas : array_like, optional
        The values of lambda to try, as `glmnet` takes them in ``lambda_``.
    fit_intercept : bool
    nlambda, lambda_min_ratio, standardize, penalty_factor, exclude, lower_limits, upper_limits
        As for `glmnet`.
    penalty, concavity, group, l1_share, monotone, dfmax, max_size, missing, thresh, maxit, n_jobs
        As for `glmnet`.
    options : dict, optional
        Any other arguments of `glmnet`, such as ``relax`` or ``type_multinomial``.

    Attributes
    ----------
    coef_ : ndarray, shape (p,) or (K, p)
        For a frame with levels, p counts the encoded columns.
    coef_names_ : ndarray, shape (p,)
        The names of the encoded columns.
    intercept_ : float or ndarray of shape (K,)
    lambda_, alpha_ : float
        The values that predictions use.
    result_ : AloFit, CvFit, or GlmnetFit if `s` is a number
        The whole result. By default it predicts at the estimator's `s`.
    n_features_in_, feature_names_in_

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from glmalo.estimators import GlmnetRegressor
    >>> x, y = load_diabetes(return_X_y=True)
    >>> round(GlmnetRegressor().fit(x, y).score(x, y), 1)
    0.5
    """

    family: FamilyLike = "gaussian"

    def fit(
        self,
        X: Features,
        y: RowValues | None = None,
        sample_weight: RowValues | None = None,
        groups: RowValues | None = None,
        offset: RowValues | None = None,
    ) -> "GlmnetRegressor":
        """Fit the model, and tune its penalty.

        Parameters
        ----------
        X : array, SciPy sparse matrix or data frame, shape (n, p)
        y : array_like
        sample_weight : array_like, shape (n,), optional
        groups : array_like, shape (n,), optional
            Leave-one-out leaves out each group whole. With a number as `cv`, each group stays
            within one fold. A splitter is given the groups, and is refused if it divides a group.
        offset : array_like, shape (n,) or (n, K), optional
            A term that is added to the linear predictor, such as the log of an exposure. `predict`
            and `score` then need an offset too.

        Examples
        --------
        >>> from glmalo.estimators import GlmnetRegressor
        >>> x, y = [[1, 0], [2, 1], [3, 0], [4, 1]], [2, 4, 6, 8]
        >>> GlmnetRegressor(s=0.01).fit(x, y).coef_.round(1).tolist()
        [2.0, 0.0]
        """
        if self.family in ("binomial", "multinomial", "cox"):
            raise ValueError(f"family={self.family!r} is no regression on numbers")
        inputs = self._read_inputs(X, y, self.family, sample_weight, groups, offset)
        is_matrix = inputs.y.ndim == 2 and self.family == "gaussian"
        has_several_responses = is_matrix and inputs.y.shape[1] > 1
        self._fit_model(inputs, "mgaussian" if has_several_responses else self.family)
        if is_matrix:  # As in scikit-learn, even a y of one column gives a matrix of coefficients.
            self.coef_ = np.atleast_2d(self._coef)
            self.intercept_ = np.atleast_1d(self.intercept_)
        return self

    def predict(self, X: Features, offset: RowValues | None = None) -> Floats:
        """Give the mean of y for each row.

        Examples
        --------
        >>> from glmalo.estimators import GlmnetRegressor
        >>> x, y = [[1, 0], [2, 1], [3, 0], [4, 1]], [2, 4, 6, 8]
        >>> GlmnetRegressor(s=0.01).fit(x, y).predict([[5, 0]]).round().tolist()
        [10.0]
        """
        means = self._predict(X, "response", offset)
        return means.reshape(len(means), -1) if np.ndim(self.intercept_) else means

    def score(
        self,
        X: Features,
        y: RowValues | None = None,
        sample_weight: RowValues | None = None,
        offset: RowValues | None = None,
    ) -> float:
        """Give the share of the deviance that is explained, which for gaussian y is R².

        The null model has the offset, and an intercept that is fitted to these rows. y may be left
        out if the formula has a left side.

        Examples
        --------
        >>> from glmalo.estimators import GlmnetRegressor
        >>> x, y = [[1, 0], [2, 1], [3, 0], [4, 1]], [2, 4, 6, 8]
        >>> GlmnetRegressor(s=0.01).fit(x, y).score(x, y) > 0.99
        True
        """
        observed = self._y_to_score(X, y)
        model = self.result_._single(self._s, None)
        if model.predictor.family.is_squared_error:
            return float(r2_score(observed, self.predict(X, offset), sample_weight=sample_weight))
        x = read_new_x(self, X)
        weights = np.ones(len(observed)) if sample_weight is None else sample_weight
        cohort = Cohort.read(model, x, observed, weights, self._new_offset(x, offset), None)
        return deviance_explained(cohort)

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
        A factor for the weights of each class's rows, in the fit and in its tuning. ``"balanced"``
        gives all classes the same total. Probabilities are then those of the reweighted classes.
    alpha : float or array_like
        1 for the lasso, 0 for ridge; this is scikit-learn's ``l1_ratio``. Several values are tuned.
    s : {"lambda_min", "lambda_1se", "lambda_paired"} or float
        The penalty to predict with. A number is used as it is, without tuning.
    cv : int, splitter or iterable of splits, optional
        The folds of cross-validation. The default is leave-one-out, by `alo_glmnet`.
    type_measure : str, function or scorer
        As for `cv_glmnet`; or a scikit-learn scorer or its name, such as ``"balanced_accuracy"``.
        ``result_.cvm`` then holds its scores, of which higher is better.
    method, early_stop
        As for `alo_glmnet`, but `early_stop` is true by default.
    lambdas : array_like, optional
        The values of lambda to try, as `glmnet` takes them in ``lambda_``.
    fit_intercept : bool
    nlambda, lambda_min_ratio, standardize, penalty_factor, exclude, lower_limits, upper_limits
        As for `glmnet`.
    penalty, concavity, group, l1_share, monotone, dfmax, max_size, missing, thresh, maxit, n_jobs
        As for `glmnet`.
    options : dict, optional
        Any other arguments of `glmnet`, such as ``relax`` or ``type_multinomial``.

    Attributes
    ----------
    classes_ : ndarray, shape (K,)
    coef_ : ndarray, shape (1, p) for two classes, and else (K, p)
    coef_names_ : ndarray, shape (p,)
        The names of the encoded columns.
    intercept_ : ndarray, shape (1,) or (K,)
    lambda_, alpha_ : float
        The values that predictions use.
    result_ : AloFit, CvFit, or GlmnetFit if `s` is a number
        The whole result. By default it predicts at the estimator's `s`.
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
        y: RowValues | None = None,
        sample_weight: RowValues | None = None,
        groups: RowValues | None = None,
        offset: RowValues | None = None,
    ) -> "GlmnetClassifier":
        """Fit the model, and tune its penalty.

        Parameters
        ----------
        X : array, SciPy sparse matrix or data frame, shape (n, p)
        y : array_like
        sample_weight : array_like, shape (n,), optional
        groups : array_like, shape (n,), optional
            Leave-one-out leaves out each group whole. With a number as `cv`, each group stays
            within one fold. A splitter is given the groups, and is refused if it divides a group.
        offset : array_like, shape (n,) or (n, K), optional
            A term that is added to the linear predictor, such as the log of an exposure. `predict`
            and `score` then need an offset too.

        Examples
        --------
        >>> from glmalo.estimators import GlmnetClassifier
        >>> x, y = [[k, k % 2] for k in range(20)], ["a"] * 10 + ["b"] * 10
        >>> GlmnetClassifier(s=0.1).fit(x, y).classes_.tolist()
        ['a', 'b']
        """
        inputs = self._read_inputs(X, y, "multinomial", sample_weight, groups, offset)
        check_classification_targets(inputs.y)
        self.classes_, codes = np.unique(inputs.y, return_inverse=True)
        if self.class_weight is not None:
            weights = as_weights(inputs.options["weights"], len(codes))
            factors = _read_class_weight(
                self.class_weight, self.classes_, np.bincount(codes, weights)
            )
            inputs.options["weights"] = weights * factors[codes]
        # Bagging resamples by weights, so a class may have none. Such a class is not fitted, and is
        # never predicted. Its rows, which count for nothing, get the label of another class.
        has_weight = np.bincount(codes, as_weights(inputs.options["weights"], len(codes))) > 0
        if has_weight.sum() > 1:
            codes = np.where(has_weight[codes], codes, has_weight.argmax())
            inputs = inputs._replace(y=self.classes_[codes])
        self._fit_model(inputs, "multinomial" if len(self.classes_) > 2 else "binomial")
        self.coef_ = np.atleast_2d(self._coef)
        self.intercept_ = np.atleast_1d(self.intercept_)
        if not has_weight.all():
            self.coef_ = _for_all_classes(self._coef.T, has_weight, 0).T
            self.intercept_ = _for_all_classes(self.intercept_, has_weight, -np.inf)
        return self

    def score(
        self,
        X: Features,
        y: RowValues | None = None,
        sample_weight: RowValues | None = None,
        offset: RowValues | None = None,
    ) -> float:
        """Give the accuracy of `predict`. y may be left out if the formula has a left side.

        Examples
        --------
        >>> from glmalo.estimators import GlmnetClassifier
        >>> x, y = [[k, k % 2] for k in range(20)], ["a"] * 10 + ["b"] * 10
        >>> GlmnetClassifier(s=0.1).fit(x, y).score(x, y)
        1.0
        """
        y = self._y_to_score(X, y)
        return float(accuracy_score(y, self.predict(X, offset), sample_weight=sample_weight))

    def decision_function(self, X: Features, offset: RowValues | None = None) -> Floats:
        """Give the log-odds of the second of two classes, or else each class's linear predictor.

        Examples
        --------
        >>> from glmalo.estimators import GlmnetClassifier
        >>> x, y = [[k, k % 2] for k in range(20)], ["a"] * 10 + ["b"] * 10
        >>> GlmnetClassifier(s=0.1).fit(x, y).decision_function(x).shape
        (20,)
        """
        eta = self._predict(X, "link", offset)
        is_fitted = np.isfinite(self.intercept_)
        return eta if is_fitted.all() else _for_all_classes(eta, is_fitted, -np.inf)

    def predict(self, X: Features, offset: RowValues | None = None) -> Array:
        """Give each row's most probable class.

        Examples
        --------
        >>> from glmalo.estimators import GlmnetClassifier
        >>> x, y = [[k, k % 2] for k in range(20)], ["a"] * 10 + ["b"] * 10
        >>> GlmnetClassifier(s=0.1).fit(x, y).predict([[2, 0], [15, 1]]).tolist()
        ['a', 'b']
        """
        best = self.predict_log_proba(X, offset).argmax(axis=1)
        return self.classes_[best]

    def predict_proba(self, X: Features, offset: RowValues | None = None) -> Floats:
        """Give each row's probabilities, in the order of `classes_`.

        Examples
        --------
        >>> from glmalo.estimators import GlmnetClassifier
        >>> x, y = [[k, k % 2] for k in range(20)], ["a"] * 10 + ["b"] * 10
        >>> GlmnetClassifier(s=0.1).fit(x, y).predict_proba([[9.5, 0]]).round(2).tolist()
        [[0.5, 0.5]]
        """
        return np.exp(self.predict_log_proba(X, offset))

    def predict_log_proba(self, X: Features, offset: RowValues | None = None) -> Floats:
        """Give the logarithms of `predict_proba`.

        Examples
        --------
        >>> from glmalo.estimators import GlmnetClassifier
        >>> x, y = [[k, k % 2] for k in range(20)], ["a"] * 10 + ["b"] * 10
        >>> GlmnetClassifier(s=0.1).fit(x, y).predict_log_proba(x).shape
        (20, 2)
        """
        eta = self.decision_function(X, offset)
        if eta.ndim == 1:
            return log_expit(np.column_stack([-eta, eta]))
        return log_softmax(eta, axis=1)


def _read_class_weight(class_weight: object, classes: Array, totals: Array) -> Floats:
    """Return the factor for each class's weights. `totals` are the classes' sums of row weights."""
    if isinstance(class_weight, str) and class_weight == "balanced":
        return totals.sum() / np.count_nonzero(totals) / np.where(totals > 0, totals, 1)
    if not isinstance(class_weight, Mapping):
        raise ValueError(f'class_weight must be a dict, "balanced" or None, not {class_weight!r}')
    names = classes.tolist()
    unknown = [key for key in class_weight if key not in names]
    # A fold may lack a class, so an unknown key is allowed if every class in y has a key.
    if unknown and not set(names) <= set(class_weight):
        raise ValueError(f"class_weight names {unknown[0]!r}, but the classes are {names}")
    factors = np.array([as_number(class_weight.get(name, 1), "class_weight") for name in names])
    if not 0 <= factors.min() <= factors.max() < np.inf:
        raise ValueError(
            f"class_weight must hold finite weights of at least 0, not {class_weight!r}"
        )
    return factors


def _for_all_classes(values: Floats, is_fitted: Mask, fill_value: float) -> Floats:
    """Expand the last axis of `values` from the fitted classes to all classes."""
    expanded = np.full((*values.shape[:-1], len(is_fitted)), float(fill_value))
    expanded[..., is_fitted] = values
    return expanded
