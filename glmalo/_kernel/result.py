"""`KernelFit`, the result of `kernel_lasso`."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .._display import kernel as display
from .._display.frames import tidy_frame
from .._display.report import Report
from .._input.arrays import as_finite_vector
from .._input.options import read_lambdas
from .._input.scalars import as_flag, is_scalar
from .._model.coefficients import between, interpolation, require_on_path
from .._results.base import Result
from .._support import DataFrame, Features, Floats, Indices
from .functions import KernelFunction
from .intervals import IntervalRequest, Posterior
from .predictor import Predictor
from .process import PendingPosterior
from .residuals import TrainingRows
from .robust import huber_weights

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False)
class KernelFit(Result):
    """A kernel lasso path of L points, from `kernel_lasso`.

    A fit at a scalar ``lambda_`` or ``t``, or from `at`, is one model, and lacks the axis L.

    Attributes
    ----------
    lambda_, t : ndarray, shape (L,)
        The penalty, descending, and the 1-norm of the coefficients.
    support : ndarray of int
        The training rows that are centres at some point, ascending.
    beta : ndarray, shape (len(support), L)
        The coefficients of those rows.
    a0, df : ndarray, shape (L,)
        The intercept, and the number of centres.
    fitted, residuals, huber_weights : ndarray, shape (n, L)
        The weights are ``min(1, c / |residual|)``, so small ones mark the outliers. All three
        reveal y, so a file or a pickle has them only if the fit was made with ``keep=True``.
    sigma : ndarray, shape (L,)
        A robust estimate of the noise's standard deviation.
    kkt : ndarray, shape (L,)
        The largest violation of the KKT conditions, over the null model's largest gradient.
    kernel : str or callable
    gamma : float or None
    length_scales : ndarray of shape (p,), or None
    centred : bool
    c : float
        Huber's threshold, in the units of y.
    candidates : ndarray of int
        The training rows that could have become centres.
    centres_drawn : bool
        Whether the candidates are a random sample, and not all the distinct rows.
    stop_reason : str
        ``"complete"``, ``"dfmax"``, or, with a warning, ``"maxit"`` or ``"stalled"``.
    """

    c: float
    candidates: Indices
    centres_drawn: bool
    stop_reason: str
    _lambdas: Floats
    _beta: Floats  # the predictor's used columns x lambdas
    _a0: Floats
    _kkt: Floats
    _sigma: Floats
    _beyond: Floats  # the number of rows of positive weight whose residual is beyond c
    _nobs: int
    _predictor: Predictor = field(repr=False)
    _uncertainty: Posterior | PendingPosterior
    _training: TrainingRows | None
    _keep: bool  # whether `_training` is saved
    _single: bool  # whether this is one model, whose public results lack the axis L
    length_scales: Floats | None = None

    @property
    def _posterior(self) -> Posterior:
        if isinstance(self._uncertainty, PendingPosterior):
            return self._uncertainty.posterior
        return self._uncertainty

    @property
    def _training_rows(self) -> TrainingRows:
        if self._training is None:
            raise AttributeError(
                "this fit has no results for its training rows, since they give y away; "
                "fit it with keep=True, or take y - predict(x)"
            )
        return self._training

    def _as_saved(self) -> "KernelFit":
        """Fit the intervals' posterior, and drop whatever reveals y unless `keep` was true."""
        training = self._training if self._keep else None
        return replace(self, _uncertainty=self._posterior, _training=training)

    def _shaped(self, values: Floats) -> Floats:
        """Drop the last axis of a matrix, which runs along the path, if this is one model."""
        return values[:, 0] if self._single else values

    def _scalar_if_single(self, values: Floats) -> Floats | float:
        return values[0] if self._single else values

    @property
    def _norms(self) -> Floats:
        """The 1-norm of the coefficients at each lambda."""
        return abs(self._beta).sum(axis=0)

    @property
    def _sizes(self) -> Indices:
        """The number of centres at each lambda."""
        return np.count_nonzero(self._beta, axis=0)

    @property
    def kernel(self) -> str | KernelFunction:
        return self._predictor.basis.kernel.kind

    @property
    def gamma(self) -> float | None:
        return self._predictor.basis.kernel.gamma

    @property
    def centred(self) -> bool:
        return bool(self._predictor.basis.shares.any())

    @property
    def lambda_(self) -> Floats | float:
        return self._scalar_if_single(self._lambdas)

    @property
    def t(self) -> Floats | float:
        return self._scalar_if_single(self._norms)

    @property
    def support(self) -> Indices:
        return self._predictor.rows[self._beta.any(axis=1)]

    @property
    def beta(self) -> Floats:
        return self._shaped(self._beta[self._beta.any(axis=1)])

    @property
    def a0(self) -> Floats | float:
        return self._scalar_if_single(self._a0)

    @property
    def df(self) -> Indices | int:
        return self._sizes[0] if self._single else self._sizes

    @property
    def kkt(self) -> Floats | float:
        return self._scalar_if_single(self._kkt)

    @property
    def residuals(self) -> Floats:
        return self._shaped(self._training_rows.residuals)

    @property
    def fitted(self) -> Floats:
        y, residuals = self._training_rows
        return self._shaped(y[:, None] - residuals)

    @property
    def huber_weights(self) -> Floats:
        return huber_weights(self.residuals, self.c)

    @property
    def sigma(self) -> Floats | float:
        return self._scalar_if_single(self._sigma)

    def at(self, s: ArrayLike | None = None, *, t: ArrayLike | None = None) -> "KernelFit":
        """Give the fit at other values of lambda, or of the budget.

        The fit is interpolated linearly between the path's points. A value beyond the path's ends
        is refused, unless it is a lambda above a path that starts with no centres.

        Parameters
        ----------
        s, t : float or array_like, optional
            Values of lambda, or budgets; give only one of the two. A scalar gives one model.

        Examples
        --------
        >>> import numpy as np, glmalo
        >>> x = np.linspace(-3, 3, 40)[:, None]
        >>> model = glmalo.kernel_lasso(x, np.sin(x[:, 0]), c=0.1).at(t=1.5)
        >>> float(model.t.round(6)), model.fitted.shape
        (1.5, (40,))
        """
        if s is not None and t is not None:
            raise TypeError("give either s or t, not both")
        if s is None and t is None:
            return self
        norms = np.maximum.accumulate(self._norms)
        advice = "fit again with that value in lambda_ or t"
        if t is None:
            lambdas = read_lambdas(s)
            # A fit without centres is also the fit at every larger lambda.
            largest = self._lambdas.max() if norms[0] else np.inf
            require_on_path("s", lambdas, self._lambdas.min(), largest, advice)
            left, right, share = interpolation(self._lambdas, lambdas)
        else:
            budgets = read_budgets(t)
            require_on_path("t", budgets, norms[0], norms[-1], advice)
            left, right, share = interpolation(-norms, -budgets)

        def interpolate(values: Floats) -> Floats:
            return between(values, left, right, share)

        training = self._training
        if training is not None:
            training = training._replace(residuals=interpolate(training.residuals))
        is_solved = share % 1 == 0  # The KKT violation is unknown between the solved points.
        return replace(
            self,
            _lambdas=interpolate(self._lambdas),
            _beta=interpolate(self._beta),
            _a0=interpolate(self._a0),
            _kkt=np.where(is_solved, interpolate(self._kkt), np.nan),
            _sigma=interpolate(self._sigma),
            _beyond=interpolate(self._beyond),
            _training=training,
            _single=is_scalar(s) or is_scalar(t),
        )

    def coef(self, s: ArrayLike | None = None, *, t: ArrayLike | None = None) -> Floats:
        """Give the intercept, then a coefficient for every training row.

        Parameters
        ----------
        s, t
            As for `at`.

        Returns
        -------
        ndarray, shape (n + 1, L) or (n + 1,)

        Examples
        --------
        >>> import numpy as np, glmalo
        >>> x = np.linspace(-3, 3, 40)[:, None]
        >>> glmalo.kernel_lasso(x, np.sin(x[:, 0]), c=0.1).coef(0.001).shape
        (41,)
        """
        fit = self.at(s, t=t)
        result = np.zeros((fit._nobs + 1, len(fit._lambdas)))
        result[0] = fit._a0
        result[fit._predictor.rows + 1] = fit._beta
        return fit._shaped(result)

    def coef_frame(self, s: ArrayLike | None = None, backend: str | None = None) -> DataFrame:
        """Give the centres' coefficients as a tidy data frame: ``lambda``, ``row``, ``estimate``.

        Parameters
        ----------
        s : float or array_like, optional
            Values of lambda. The default is the whole path.
        backend : {"pandas", "polars", "pyarrow"}, optional
            The default is the first of these libraries that is installed.

        Examples
        --------
        >>> import numpy as np, glmalo
        >>> x = np.linspace(-3, 3, 40)[:, None]
        >>> list(glmalo.kernel_lasso(x, np.sin(x[:, 0]), c=0.1).coef_frame(0.01).columns)
        ['lambda', 'row', 'estimate']
        """
        fit = self.at(s)
        positions, centres = np.nonzero(fit._beta.T)
        columns = {
            "lambda": fit._lambdas[positions],
            "row": fit._predictor.rows[centres],
            "estimate": fit._beta[centres, positions],
        }
        return tidy_frame(columns, backend)

    def predict(
        self,
        newx: Features,
        s: ArrayLike | None = None,
        *,
        t: ArrayLike | None = None,
        return_std: bool = False,
    ) -> Floats | tuple[Floats, Floats]:
        """Predict new rows.

        Parameters
        ----------
        newx : array, SciPy sparse matrix or data frame, shape (m, p)
            For a precomputed kernel, give its values against all n training rows.
        s, t
            As for `at`.
        return_std : bool
            Also give each prediction's standard error as an estimate of the true function. It
            includes the penalty's bias, and `predict_interval` uses it for ``kind="confidence"``.

        Returns
        -------
        ndarray of shape (m, L) or (m,), or a pair of them

        Examples
        --------
        >>> import numpy as np, glmalo
        >>> x = np.linspace(-3, 3, 40)[:, None]
        >>> fit = glmalo.kernel_lasso(x, np.sin(x[:, 0]), lambda_=1e-5)
        >>> fit.predict([[np.pi / 2]]).round(1).tolist()
        [1.0]
        """
        fit = self.at(s, t=t)
        if as_flag(return_std, "return_std"):
            return fit._predict_with_std_errors(newx)
        return fit._shaped(fit._predict_points(fit._predictor.reader(newx)))

    def _predict_points(self, points: Floats) -> Floats:
        return self._predictor.product(points, self._beta) + self._a0

    def _predict_with_std_errors(self, newx: Features) -> tuple[Floats, Floats]:
        points = self._predictor.reader(newx)
        predictions = self._predict_points(points)
        errors = self._posterior.std_errors(self._predictor.basis.kernel, points, predictions)
        return self._shaped(predictions), self._shaped(errors)

    def predict_interval(
        self,
        newx: Features,
        s: float | None = None,
        level: float = 0.9,
        kind: str = "prediction",
        *,
        t: float | None = None,
    ) -> Floats:
        """Give intervals round one model's predictions, for new responses or the true function.

        The intervals come from a Gaussian process on the rows that are not outliers. The noise is
        taken to have one variance, whatever the weights.

        Parameters
        ----------
        newx : array, SciPy sparse matrix or data frame, shape (m, p)
        s, t : float, optional
            The value of lambda or the budget, if this is a path.
        level : float
            The probability with which an interval should cover its target.
        kind : {"prediction", "confidence"}
            Whether the target is a new response that is not an outlier, or the true function.

        Returns
        -------
        ndarray, shape (m, 2)
            The lower and the upper ends.

        Examples
        --------
        >>> import numpy as np, glmalo
        >>> rng = np.random.default_rng(0)
        >>> x = rng.uniform(-3, 3, (200, 1))
        >>> fit = glmalo.kernel_lasso(x, np.sin(x[:, 0]) + rng.normal(0, 0.3, 200), lambda_=1e-3)
        >>> fit.predict_interval([[1.5]], level=0.95, kind="confidence").round(1).tolist()
        [[0.9, 1.1]]
        """
        request = IntervalRequest.read(level, kind)
        fitted, errors = self._one_model(s, t)._predict_with_std_errors(newx)
        return request.limits(fitted, errors, self._posterior.noise)

    def _one_model(self, s: float | None, t: float | None = None) -> "KernelFit":
        """Give the fit at `s` or `t`, and require that to be a single model."""
        fit = self.at(s, t=t)
        if not fit._single:
            raise ValueError("s must be a single value of lambda, since this fit is a path")
        return fit

    def plot(self, xvar: str = "lambda", ax: "Axes | None" = None) -> "Axes":
        """Plot each coefficient along the path. Needs matplotlib.

        Parameters
        ----------
        xvar : {"lambda", "t"}
            Plot against the logarithm of the penalty or of the budget.
        ax : matplotlib Axes, optional

        Examples
        --------
        >>> import numpy as np, glmalo
        >>> x = np.linspace(-3, 3, 40)[:, None]
        >>> glmalo.kernel_lasso(x, np.sin(x[:, 0]), c=0.1).plot().get_xlabel()
        'log λ'
        """
        return display.plot_path(replace(self, _single=False), xvar, ax)

    def plot_residuals(self, s: float | None = None, ax: "Axes | None" = None) -> "Axes":
        """Plot one model's residuals, shaded by their Huber weights. Needs matplotlib.

        A fit from a file or a pickle has residuals only if it was made with ``keep=True``.

        Parameters
        ----------
        s : float, optional
            The value of lambda, if this is a path.
        ax : matplotlib Axes, optional

        Examples
        --------
        >>> import numpy as np, glmalo
        >>> x = np.linspace(-3, 3, 40)[:, None]
        >>> glmalo.kernel_lasso(x, np.sin(x[:, 0]), lambda_=0.01).plot_residuals().get_ylabel()
        'Residual'
        """
        return display.plot_residuals(self._one_model(s), ax)

    def _report(self) -> Report:
        return display.path_table(self)


def read_budgets(t: ArrayLike) -> Floats:
    """Check the user's budgets on the 1-norm of the coefficients."""
    budgets = as_finite_vector(t, "t")
    if not budgets.size or budgets.min() < 0:
        raise ValueError(f"t must hold one or more budgets, each at least 0, not {t!r}")
    return budgets
