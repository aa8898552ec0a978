"""Cox's model with an elastic net, as an estimator that follows scikit-survival."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags

from .._input.arrays import as_finite_vector, as_weights
from .._input.labels import encode
from .._input.row_arguments import complete_from_frame
from .._support import Array, Features, Floats, RowValues
from .._tools.cox import cindex
from .._tools.survival import survfit
from ._base import _Glmnet
from ._saving import saved_with
from ._shared import read_new_x


@dataclass(frozen=True, eq=False)
class StepFunction:
    """A function of time that is `y[k]` from the time `x[k]` on, and `start` before `x[0]`."""

    x: Floats
    y: Floats
    start: float

    def __call__(self, times: ArrayLike) -> Floats | float:
        steps = np.searchsorted(self.x, as_finite_vector(times, "times"), side="right")
        return np.append(self.start, self.y)[steps.reshape(np.shape(times))]


@saved_with("coef_ lambda_ alpha_ unique_times_ _s _centre _baseline")
@dataclass(repr=False, eq=False, kw_only=True)
class GlmnetCox(_Glmnet):
    """Cox regression with an elastic net, which tunes its own penalty.

    It follows scikit-survival: y may be that package's record array, `predict` gives risk scores,
    `score` gives the concordance, and the predicted curves suit that package's metrics.

    Parameters
    ----------
    formula, alpha, s, cv, method, type_measure, early_stop, lambdas, options
        As for `GlmnetRegressor`. Strata are a term of the formula, such as ``strata(site)``, and
        ``options={"cox_ties": "efron"}`` changes the handling of ties. scikit-learn's scorers do
        not apply.
    nlambda, lambda_min_ratio, standardize, penalty_factor, exclude, lower_limits, upper_limits
        As for `glmnet`.
    penalty, concavity, group, l1_share, monotone, dfmax, max_size, missing, thresh, maxit, n_jobs
        As for `glmnet`.

    Attributes
    ----------
    coef_, coef_names_ : ndarray, shape (p,)
    lambda_, alpha_ : float
        The values that predictions use.
    unique_times_ : ndarray, shape (T,)
        The training rows' distinct stop times.
    result_ : AloFit, CvFit, or GlmnetFit if `s` is a number
    n_features_in_, feature_names_in_

    Examples
    --------
    >>> import numpy as np
    >>> from glmalo.estimators import GlmnetCox
    >>> rng = np.random.default_rng(0)
    >>> x = rng.standard_normal((200, 5))
    >>> times = rng.exponential(np.exp(-2 * x[:, 0]))
    >>> y = np.rec.fromarrays([times < 3, times.clip(max=3)], names="event,time")
    >>> model = GlmnetCox().fit(x, y)
    >>> round(model.score(x, y), 1)
    0.8
    >>> model.predict_survival_function(x[:4])[0]([0.5, 1]).shape
    (2,)
    """

    def fit(
        self,
        X: Features,
        y: RowValues | None = None,
        sample_weight: RowValues | None = None,
        groups: RowValues | None = None,
        offset: RowValues | None = None,
    ) -> "GlmnetCox":
        """Fit the model, and tune its penalty.

        Parameters
        ----------
        X : array, SciPy sparse matrix or data frame, shape (n, p)
        y : record array, data frame or array
            As for `glmnet`: the status, with a time or with a start and a stop.
        sample_weight, groups, offset : array_like, shape (n,), optional
            As for `GlmnetRegressor.fit`.

        Examples
        --------
        >>> from glmalo.estimators import GlmnetCox
        >>> x, y = [[3, 1], [2, 0], [1, 0], [0, 1]], [[1, 1], [2, 1], [3, 0], [4, 1]]
        >>> GlmnetCox(s=0.1).fit(x, y).unique_times_.tolist()
        [1.0, 2.0, 3.0, 4.0]
        """
        inputs = self._read_inputs(X, y, "cox", sample_weight, groups, offset)
        self._fit_model(inputs, "cox")
        by_row = {name: inputs.options.get(name) for name in ("weights", "offset", "strata")}
        eta = self.result_.predict(inputs.given_x, self._s, newoffset=by_row["offset"])
        # The baseline has one curve for each stratum, at the mean linear predictor `_centre`.
        self._centre = np.average(eta, weights=as_weights(by_row["weights"], len(eta)))
        baseline = survfit(self.result_, self._s, inputs.given_x, inputs.y, **by_row)
        assert not isinstance(baseline, list)  # `s` is a single value.
        self._baseline = baseline
        self.unique_times_ = baseline.time
        return self

    def predict(self, X: Features, offset: RowValues | None = None) -> Floats:
        """Give each row's risk score, the log of its relative hazard.

        Examples
        --------
        >>> from glmalo.estimators import GlmnetCox
        >>> x, y = [[3, 1], [2, 0], [1, 0], [0, 1]], [[1, 1], [2, 1], [3, 0], [4, 1]]
        >>> GlmnetCox(s=0.1).fit(x, y).predict(x).argsort().tolist()
        [3, 2, 1, 0]
        """
        return self._predict(X, "link", offset)

    def score(
        self,
        X: Features,
        y: RowValues | None = None,
        sample_weight: RowValues | None = None,
        offset: RowValues | None = None,
    ) -> float:
        """Give Harrell's concordance of `predict` with y, over pairs within a stratum.

        Examples
        --------
        >>> from glmalo.estimators import GlmnetCox
        >>> x, y = [[3, 1], [2, 0], [1, 0], [0, 1]], [[1, 1], [2, 1], [3, 0], [4, 1]]
        >>> GlmnetCox(s=0.1).fit(x, y).score(x, y)
        1.0
        """
        eta = self.predict(X, offset)
        observed = self._y_to_score(X, y)
        return float(cindex(eta, observed, sample_weight, strata=self._new_strata(X)))

    def predict_cumulative_hazard_function(
        self, X: Features, return_array: bool = False, offset: RowValues | None = None
    ) -> Array:
        """Give each row's cumulative hazard, from the baseline that `glmalo.survfit` estimates.

        Parameters
        ----------
        X : array, SciPy sparse matrix or data frame, shape (m, p)
        return_array : bool
            Give the values at `unique_times_`, as (m, T). Otherwise each row has a function of
            time, whose steps are its `x` and `y`.
        offset : array_like, shape (m,), optional

        Examples
        --------
        >>> from glmalo.estimators import GlmnetCox
        >>> x, y = [[3, 1], [2, 0], [1, 0], [0, 1]], [[1, 1], [2, 1], [3, 0], [4, 1]]
        >>> GlmnetCox(s=0.1).fit(x, y).predict_cumulative_hazard_function(x[:2], True).shape
        (2, 4)
        """
        return self._as_curves(self._cumulative_hazards(X, offset), 0, return_array)

    def predict_survival_function(
        self, X: Features, return_array: bool = False, offset: RowValues | None = None
    ) -> Array:
        """Give each row's chance of having had no event, as a function of time.

        Parameters
        ----------
        X, return_array, offset
            As for `predict_cumulative_hazard_function`.

        Examples
        --------
        >>> from glmalo.estimators import GlmnetCox
        >>> x, y = [[3, 1], [2, 0], [1, 0], [0, 1]], [[1, 1], [2, 1], [3, 0], [4, 1]]
        >>> GlmnetCox(s=0.1).fit(x, y).predict_survival_function(x)[0]([0.5]).tolist()
        [1.0]
        """
        return self._as_curves(np.exp(-self._cumulative_hazards(X, offset)), 1, return_array)

    def _new_strata(self, x: Features) -> RowValues | None:
        """Evaluate the formula's strata on new rows, or return None if the fit had no strata."""
        labels = complete_from_frame(self._preprocessor, read_new_x(self, x), "X", strata=None)[
            "strata"
        ]
        if labels is None and self._baseline.strata is not None:
            raise ValueError("the strata of new rows are unknown; make them a term of the formula")
        return labels

    def _cumulative_hazards(self, x: Features, offset: RowValues | None) -> Floats:
        """Compute each row's cumulative hazard at `unique_times_`, as rows x times."""
        eta = self.predict(x, offset)
        fitted_strata = self._baseline.strata
        if fitted_strata is None:
            codes = np.zeros(len(eta), dtype=np.intp)
        else:
            _, codes = encode(self._new_strata(x), "the strata of X", len(eta), fitted_strata)
        # On the log scale, a baseline of 0 stays 0 even if the relative hazard would overflow.
        with np.errstate(divide="ignore", over="ignore"):
            return np.exp(np.log(self._baseline.cumhaz.T[codes]) + (eta - self._centre)[:, None])

    def _as_curves(self, values: Floats, start: float, return_array: bool) -> Array:
        """Wrap each row of `values` in a `StepFunction`, unless `return_array` is true."""
        if return_array:
            return values
        return np.fromiter((StepFunction(self.unique_times_, row, start) for row in values), object)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags
