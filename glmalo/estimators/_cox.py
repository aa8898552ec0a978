"""The elastic net for survival times."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags

from .._input.arrays import as_finite_vector, as_weights
from .._input.labels import encode
from .._input.row_arguments import completed
from .._support import Array, Features, Floats
from .._tools.cox import cindex
from .._tools.survival import survfit
from ._base import _Glmnet
from ._saving import saved_with
from ._shared import read_new_x


@dataclass(frozen=True, eq=False)
class StepFunction:
    """A curve that is `y[k]` from the time `x[k]` on, and `start` before. Call it with times."""

    x: Floats
    y: Floats
    start: float

    def __call__(self, times: ArrayLike) -> Any:
        steps = np.searchsorted(self.x, as_finite_vector(times, "times"), side="right")
        return np.append(self.start, self.y)[steps.reshape(np.shape(times))]


@saved_with("coef_ lambda_ alpha_ unique_times_ _s _centre _baseline")
@dataclass(repr=False, eq=False, kw_only=True)
class GlmnetCox(_Glmnet):
    """Cox regression with an elastic net, which tunes its own penalty.

    It follows scikit-survival: y may be its record array, `predict` gives risk scores, `score` the
    concordance, and its metrics take the curves.

    Parameters
    ----------
    formula, alpha, s, cv, method, type_measure, early_stop, lambdas, options
        As for `GlmnetRegressor`. Strata are a term of the formula, such as ``strata(site)``, and
        ``options={"cox_ties": "efron"}`` changes the handling of ties. scikit-learn's scorers do
        not apply.
    nlambda, lambda_min_ratio, standardize, penalty_factor, exclude, lower_limits, upper_limits
        As for `glmnet`.
    penalty, concavity, group, l1_share, monotone, dfmax, max_size, missing, thresh, maxit, n_jobs
        Likewise.

    Attributes
    ----------
    coef_, coef_names_ : ndarray, shape (p,)
    lambda_, alpha_ : float
        The values in use.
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
        y: Any = None,
        sample_weight: Any = None,
        groups: Any = None,
        offset: Any = None,
    ) -> "GlmnetCox":
        """Fit and tune.

        Parameters
        ----------
        X : array, SciPy sparse matrix or data frame, shape (n, p)
        y : record array, data frame or array
            As for `glmnet`: the status, with a time or with a start and a stop.
        sample_weight, groups, offset : array_like, shape (n,), optional
            As for `GlmnetRegressor.fit`.
        """
        call = self._read_call(X, y, "cox", sample_weight, groups, offset)
        self._tune(call, "cox")
        rows = {name: call.options.get(name) for name in ("weights", "offset", "strata")}
        x = call.given_x
        eta = self.result_.predict(x, self._s, newoffset=rows["offset"])
        self._centre = np.average(eta, weights=as_weights(rows["weights"], len(eta)))
        baseline: Any = survfit(self.result_, self._s, x, call.y, **rows)
        self._baseline = baseline
        self.unique_times_ = baseline.time
        return self

    def predict(self, X: Features, offset: Any = None) -> Floats:
        """Give each row's risk score, the log of its relative hazard."""
        return self._predict(X, "link", offset)

    def score(
        self, X: Features, y: Any = None, sample_weight: Any = None, offset: Any = None
    ) -> float:
        """Give Harrell's concordance of `predict` with y. It compares rows of one stratum."""
        eta = self.predict(X, offset)
        return float(cindex(eta, self._response(X, y), sample_weight, strata=self._strata(X)))

    def predict_cumulative_hazard_function(
        self, X: Features, return_array: bool = False, offset: Any = None
    ) -> Array:
        """Give each row's cumulative hazard, from the baseline that `glmalo.survfit` estimates.

        Parameters
        ----------
        X : array, SciPy sparse matrix or data frame, shape (m, p)
        return_array : bool
            Give the values at `unique_times_`, as (m, T). Otherwise each row has a function of
            time, whose steps are its `x` and `y`.
        offset : array_like, shape (m,), optional
        """
        return self._curves(self._hazards(X, offset), 0, return_array)

    def predict_survival_function(
        self, X: Features, return_array: bool = False, offset: Any = None
    ) -> Array:
        """Give each row's chance of having no event; see `predict_cumulative_hazard_function`."""
        return self._curves(np.exp(-self._hazards(X, offset)), 1, return_array)

    def _strata(self, x: Features) -> Any:
        labels = completed(self._preprocessor, read_new_x(self, x), "X", strata=None)["strata"]
        if labels is None and self._baseline.strata is not None:
            raise ValueError("the strata of new rows are unknown; make them a term of the formula")
        return labels

    def _hazards(self, x: Features, offset: Any) -> Floats:
        eta = self.predict(x, offset)
        known = self._baseline.strata
        strata = np.zeros(len(eta), dtype=np.intp)
        if known is not None:
            strata = encode(self._strata(x), "the strata of X", len(eta), known)[1]
        with np.errstate(divide="ignore", over="ignore"):
            return np.exp(np.log(self._baseline.cumhaz.T[strata]) + (eta - self._centre)[:, None])

    def _curves(self, values: Floats, start: float, as_array: bool) -> Array:
        curves = (StepFunction(self.unique_times_, row, start) for row in values)
        return values if as_array else np.fromiter(curves, object)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags
