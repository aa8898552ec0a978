"""The elastic net as a regressor and as a classifier."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_expit, log_softmax
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.multiclass import check_classification_targets

from .._api.alo import alo_glmnet
from .._api.cv import cv_glmnet
from .._api.glmnet import glmnet
from .._input.formula_call import completed, read_formula
from .._input.scalars import as_number
from .._input.survival_columns import in_survival_order
from .._results.tuned import named_choice
from .._support import Array, Features, Floats
from ._penalty_name import PenaltyName
from ._shared import TakesGroups, read_new_x, read_splits, read_training_rows, read_training_x

_PASSED_ON = (
    "alpha nlambda lambda_min_ratio standardize penalty_factor exclude lower_limits upper_limits "
    "dfmax thresh maxit n_jobs group l1_share concavity"
)
_LEAST = {"ensure_min_samples": 2, "ensure_min_features": 2}


class _Call(NamedTuple):
    x: Any
    y: Any
    options: dict[str, Any]
    groups: Any


@dataclass(repr=False, eq=False, kw_only=True)
class _Glmnet(TakesGroups, BaseEstimator):
    formula: str | None = None
    alpha: ArrayLike = 1.0
    s: str | float = "lambda_min"
    cv: Any = None
    method: str = "auto"
    type_measure: str = "default"
    lambdas: ArrayLike | None = None
    fit_intercept: bool = True
    nlambda: int = 100
    lambda_min_ratio: float | None = None
    standardize: bool = True
    penalty: Any = PenaltyName()  # noqa: RUF009 (a descriptor)
    concavity: float | None = None
    group: Any = None
    l1_share: float = 0.0
    penalty_factor: Any = None
    exclude: Any = None
    lower_limits: Any = -np.inf
    upper_limits: Any = np.inf
    dfmax: int | None = None
    thresh: float = 1e-7
    maxit: int = 100_000
    n_jobs: int | None = None
    options: dict[str, Any] | None = None
    _leaves_out_groups = True

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Give the parameters as they were set."""
        return super().get_params(deep) | {"penalty": PenaltyName.as_set(self)}

    def _read_call(self, x: Features, y: Any, family: Any, weights: Any, groups: Any) -> _Call:
        options = {name: getattr(self, name) for name in _PASSED_ON.split()}
        options |= {"lambda_": self.lambdas, "intercept": self.fit_intercept}
        options |= {"penalty": PenaltyName.as_set(self)} | (self.options or {})
        if "clusters" in options:
            raise ValueError("options cannot hold clusters; give them to fit as groups")
        if options.setdefault("weights", weights) is not weights and weights is not None:
            raise ValueError("options has weights, and fit was given sample_weight; use only one")
        is_survival = isinstance(family, str) and family == "cox"
        if self.formula is not None:
            if not isinstance(self.formula, str):
                raise TypeError(f"formula must be text, not {type(self.formula).__name__}")
            given = {**options, "data": read_training_x(self, x), "clusters": groups}
            x, y, options = read_formula(self.formula, y, family, given, "X")
            groups = options.pop("clusters")
        x, y = read_training_rows(self, x, y, options["weights"], groups, is_survival, **_LEAST)
        if is_survival:  # a splitter sees the status, as in `cv_glmnet`
            y = in_survival_order(y)
        return _Call(x, y, options, groups)

    def _tune(self, call: _Call, family: Any) -> None:
        x, y, options, groups = call
        if family == "cox":
            splits = read_splits(self, len(y), np.asarray(y)[:, -1], groups, stratify=True)
        else:
            splits = read_splits(self, len(y), y, groups)
        result: Any
        if not isinstance(self.s, str):
            options["lambda_"] = as_number(self.s, "s")
            result = glmnet(x, y, family, **options)
            self.lambda_, self.alpha_ = float(self.s), as_number(self.alpha, "alpha")
        else:
            named_choice(self.s)
            options.setdefault("type_measure", self.type_measure)
            if splits is None:
                options.setdefault("method", self.method)
                result = alo_glmnet(x, y, family, clusters=groups, **options)
            else:
                result = cv_glmnet(x, y, family, foldid=splits, **options)
            self.lambda_, self.alpha_ = float(result._resolve(self.s, {})[0]), result.alpha
        coef = result.coef(self.s).T
        self.result_, self.coef_, self._s = result, coef, self.s
        if family != "cox":
            self.coef_, self.intercept_ = coef[..., 1:], coef[..., 0][()]

    @property
    def _encoding(self) -> Any:
        return getattr(self.result_, "glmnet_fit", self.result_)._encoding

    def _response(self, x: Features, y: Any) -> Any:
        """For `score`: y, or else the left of the formula."""
        x = read_new_x(self, x)
        if (y := completed(self._encoding, x, "X", y=y)["y"]) is None:
            raise ValueError("y is required, unless the formula has it on its left")
        return y

    def _predict(self, x: Features, type: str) -> Floats:
        x = read_new_x(self, x)
        return self.result_.predict(x, self._s, type)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


@dataclass(repr=False, eq=False, kw_only=True)
class GlmnetRegressor(RegressorMixin, _Glmnet):
    """The elastic net for numbers, which tunes its own penalty.

    Parameters
    ----------
    formula : str, optional
        On the columns of X, such as ``"~ area * town"``. If it has a left side, give no y. A term
        ``cluster(patient)`` stands for `groups`, and `fit`'s arguments may name columns.
    family : {"gaussian", "poisson"} or family object
        With ``"gaussian"``, a y of several columns is fitted as ``"mgaussian"``.
    alpha : float or array_like
        1 for the lasso, 0 for ridge; this is scikit-learn's ``l1_ratio``. Several values are tuned.
    s : {"lambda_min", "lambda_1se"} or float
        The penalty to predict with. A number is used as it is, without tuning.
    cv : int, splitter or iterable of splits, optional
        By default leave-one-out, by `alo_glmnet`.
    method, type_measure
        As for `alo_glmnet`.
    lambdas : array_like, optional
        `glmnet`'s ``lambda_``.
    fit_intercept : bool
    nlambda, lambda_min_ratio, standardize, penalty_factor, exclude, lower_limits, upper_limits
        As for `glmnet`.
    penalty, concavity, group, l1_share, dfmax, thresh, maxit, n_jobs
        Likewise.
    options : dict, optional
        Its other arguments, such as ``relax`` or ``type_multinomial``.

    Attributes
    ----------
    coef_ : ndarray, shape (p,) or (K, p)
        For a frame with levels, p counts the encoded columns; see ``result_.coef_frame()``.
    intercept_ : float or ndarray of shape (K,)
    lambda_, alpha_ : float
        The values in use.
    result_ : AloFit, CvFit, or GlmnetFit if `s` is a number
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
        self, X: Features, y: Any = None, sample_weight: Any = None, groups: Any = None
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
        """
        if self.family in ("binomial", "multinomial", "cox"):
            raise ValueError(f"family={self.family!r} is no regression on numbers")
        call = self._read_call(X, y, self.family, sample_weight, groups)
        several = call.y.ndim == 2 and self.family == "gaussian"
        self._tune(call, "mgaussian" if several else self.family)
        return self

    def predict(self, X: Features) -> Floats:
        """Give the mean of y for each row."""
        return self._predict(X, "response")

    def score(self, X: Features, y: Any = None, sample_weight: Any = None) -> float:
        """Give the R² of `predict`. y may be left to the formula."""
        return float(super().score(X, self._response(X, y), sample_weight))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = self.family in ("gaussian", "mgaussian")
        tags.target_tags.positive_only = self.family == "poisson"
        return tags


@dataclass(repr=False, eq=False, kw_only=True)
class GlmnetClassifier(ClassifierMixin, _Glmnet):
    """Logistic or multinomial regression with an elastic net, which tunes its own penalty.

    Parameters
    ----------
    formula : str, optional
        As for `GlmnetRegressor`.
    alpha : float or array_like
        1 for the lasso, 0 for ridge; this is scikit-learn's ``l1_ratio``. Several values are tuned.
    s : {"lambda_min", "lambda_1se"} or float
        The penalty to predict with. A number is used as it is, without tuning.
    cv : int, splitter or iterable of splits, optional
        By default leave-one-out, by `alo_glmnet`.
    method, type_measure
        As for `alo_glmnet`.
    lambdas : array_like, optional
        `glmnet`'s ``lambda_``.
    fit_intercept : bool
    nlambda, lambda_min_ratio, standardize, penalty_factor, exclude, lower_limits, upper_limits
        As for `glmnet`.
    penalty, concavity, group, l1_share, dfmax, thresh, maxit, n_jobs
        Likewise.
    options : dict, optional
        Its other arguments, such as ``relax`` or ``type_multinomial``.

    Attributes
    ----------
    classes_ : ndarray, shape (K,)
    coef_ : ndarray, shape (1, p) for two classes, and else (K, p)
    intercept_ : ndarray, shape (1,) or (K,)
    lambda_, alpha_ : float
        The values in use.
    result_ : AloFit, CvFit, or GlmnetFit if `s` is a number
    n_features_in_, feature_names_in_

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from glmalo.estimators import GlmnetClassifier
    >>> x, y = load_wine(return_X_y=True)
    >>> GlmnetClassifier(cv=5).fit(x, y).predict(x[[0, -1]]).tolist()
    [0, 2]
    """

    def fit(
        self, X: Features, y: Any = None, sample_weight: Any = None, groups: Any = None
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
        """
        call = self._read_call(X, y, "multinomial", sample_weight, groups)
        check_classification_targets(call.y)
        self.classes_ = np.unique(call.y)
        self._tune(call, "multinomial" if len(self.classes_) > 2 else "binomial")
        self.coef_, self.intercept_ = np.atleast_2d(self.coef_), np.atleast_1d(self.intercept_)
        return self

    def score(self, X: Features, y: Any = None, sample_weight: Any = None) -> float:
        """Give the accuracy of `predict`. y may be left to the formula."""
        return float(super().score(X, self._response(X, y), sample_weight))

    def decision_function(self, X: Features) -> Floats:
        """Give the log-odds of the second of two classes, or a linear predictor for each."""
        return self._predict(X, "link")

    def predict(self, X: Features) -> Array:
        """Give each row's most probable class."""
        best = self.predict_log_proba(X).argmax(axis=1)
        return self.classes_[best]

    def predict_proba(self, X: Features) -> Floats:
        """Give each row's probabilities, in the order of `classes_`."""
        return np.exp(self.predict_log_proba(X))

    def predict_log_proba(self, X: Features) -> Floats:
        """Give the logarithms of `predict_proba`."""
        eta = self.decision_function(X)
        return (
            log_expit(np.column_stack([-eta, eta])) if eta.ndim == 1 else log_softmax(eta, axis=1)
        )
