"""`KernelFit`."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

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
from .._support import Features, Floats, Indices
from .intervals import Interval, Posterior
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
        Their coefficients.
    a0, df : ndarray, shape (L,)
        The intercept, and the number of centres.
    fitted, residuals, huber_weights : ndarray, shape (n, L)
        The weights are ``min(1, c / |residual|)``, so small ones mark the outliers. All three give
        y away, so a file or a pickle has them only if the fit was made with ``keep=True``.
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
        Whether those are a random sample, and not all the distinct rows.
    stop_reason : str
        ``"complete"``, ``"dfmax"``, or, with a warning, ``"maxit"`` or ``"stalled"``.
    """

    c: float
    candidates: Indices
    centres_drawn: bool
    stop_reason: str
    _lambdas: Floats
    _beta: Floats  # for each of the predictor's columns
    _a0: Floats
    _kkt: Floats
    _sigma: Floats
    _beyond: Floats  # how many observations have a residual beyond c
    _nobs: int
    _predictor: Predictor = field(repr=False)
    _uncertainty: Posterior | PendingPosterior
    _training: TrainingRows | None
    _keep: bool  # whether those are saved
    _single: bool
    length_scales: Floats | None = None

    @property
    def _posterior(self) -> Posterior:
        if isinstance(self._uncertainty, PendingPosterior):
            return self._uncertainty.posterior
        return self._uncertainty

    @property
    def _rows(self) -> TrainingRows:
        if self._training is None:
            raise AttributeError(
                "this fit has no results for its training rows, since they give y away; "
                "fit it with keep=True, or take y - predict(x)"
            )
        return self._training

    def _as_saved(self) -> "KernelFit":
        """Without y, unless that was to be kept."""
        training = self._training if self._keep else None
        return replace(self, _uncertainty=self._posterior, _training=training)

    def _shaped(self, values: Any) -> Any:
        return values[..., 0][()] if self._single else values

    @property
    def kernel(self) -> Any:
        return self._predictor.basis.kernel.kind

    @property
    def gamma(self) -> float | None:
        return self._predictor.basis.kernel.gamma

    @property
    def centred(self) -> bool:
        return bool(self._predictor.basis.shares.any())

    @property
    def lambda_(self) -> Any:
        return self._shaped(self._lambdas)

    @property
    def t(self) -> Any:
        return self._shaped(abs(self._beta).sum(axis=0))

    @property
    def support(self) -> Indices:
        return self._predictor.rows[self._beta.any(axis=1)]

    @property
    def beta(self) -> Floats:
        return self._shaped(self._beta[self._beta.any(axis=1)])

    @property
    def a0(self) -> Any:
        return self._shaped(self._a0)

    @property
    def df(self) -> Any:
        return self._shaped(np.count_nonzero(self._beta, axis=0))

    @property
    def kkt(self) -> Any:
        return self._shaped(self._kkt)

    @property
    def residuals(self) -> Floats:
        return self._shaped(self._rows.residuals)

    @property
    def fitted(self) -> Floats:
        return self._shaped(self._rows.y[:, None] - self._rows.residuals)

    @property
    def huber_weights(self) -> Floats:
        return huber_weights(self.residuals, self.c)

    @property
    def sigma(self) -> Any:
        return self._shaped(self._sigma)

    def at(self, s: ArrayLike | None = None, *, t: ArrayLike | None = None) -> "KernelFit":
        """Give the fit at other values of lambda, or of the budget.

        It is interpolated linearly between the path's points, and constant beyond its ends. That
        warns if the path's points were given.

        Parameters
        ----------
        s, t : float or array_like, optional
            Give one of them. A scalar gives one model.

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
        norms = np.maximum.accumulate(abs(self._beta).sum(axis=0))
        if t is None:
            left, right, share = interpolation(self._lambdas, wanted := read_lambdas(s))
            name = "s"
            ends = (self._lambdas.min(), self._lambdas.max() if norms[0] else np.inf)
        else:
            left, right, share = interpolation(-norms, -(wanted := read_budgets(t)))
            name = "t"
            ends = (norms[0], norms[-1])
        require_on_path(name, wanted, *ends, "fit again with that value in lambda_ or t")
        names = "_lambdas", "_beta", "_a0", "_kkt", "_sigma", "_beyond"
        blends: Any = {name: between(getattr(self, name), left, right, share) for name in names}
        blends["_kkt"] = np.where(share % 1 == 0, blends["_kkt"], np.nan)
        if self._training is not None:
            residuals = between(self._training.residuals, left, right, share)
            blends["_training"] = self._training._replace(residuals=residuals)
        return replace(self, **blends, _single=is_scalar(s) or is_scalar(t))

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

    def coef_frame(self, s: ArrayLike | None = None, backend: str | None = None) -> Any:
        """Give the centres' coefficients as a tidy data frame: ``lambda``, ``row``, ``estimate``.

        Parameters
        ----------
        s : float or array_like, optional
        backend : {"pandas", "polars", "pyarrow"}, optional
            By default the first of them that is installed.

        Examples
        --------
        >>> import numpy as np, glmalo
        >>> x = np.linspace(-3, 3, 40)[:, None]
        >>> list(glmalo.kernel_lasso(x, np.sin(x[:, 0]), c=0.1).coef_frame(0.01).columns)
        ['lambda', 'row', 'estimate']
        """
        fit = self.at(s)
        point, centre = np.nonzero(fit._beta.T)
        columns = {"lambda": fit._lambdas[point], "row": fit._predictor.rows[centre]}
        return tidy_frame(columns | {"estimate": fit._beta[centre, point]}, backend)

    def predict(
        self,
        newx: Features,
        s: ArrayLike | None = None,
        *,
        t: ArrayLike | None = None,
        return_std: bool = False,
    ) -> Any:
        """Predict new rows.

        Parameters
        ----------
        newx : array, SciPy sparse matrix or data frame, shape (m, p)
            For a precomputed kernel, its values against all n training rows.
        s, t
            As for `at`.
        return_std : bool
            Also give each prediction's standard error as an estimate of the true function. It
            counts the penalty's bias, and is that of `predict_interval` with ``kind="confidence"``.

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
        points = self._predictor.reader(newx)
        mean = fit._predictor.product(points, fit._beta) + fit._a0
        if not as_flag(return_std, "return_std"):
            return fit._shaped(mean)
        errors = fit._posterior.errors(fit._predictor.basis.kernel, points, mean)
        return fit._shaped(mean), fit._shaped(errors)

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

        They come from a Gaussian process on the rows that are no outliers. The noise is taken to
        have one variance, whatever the weights.

        Parameters
        ----------
        newx : array, SciPy sparse matrix or data frame, shape (m, p)
        s, t : float, optional
            The value of lambda or the budget, if this is a path.
        level : float
            The share that should fall inside.
        kind : {"prediction", "confidence"}
            For a new response that is no outlier, or for the true function.

        Returns
        -------
        ndarray, shape (m, 2)
            Lower and upper ends.

        Examples
        --------
        >>> import numpy as np, glmalo
        >>> rng = np.random.default_rng(0)
        >>> x = rng.uniform(-3, 3, (200, 1))
        >>> fit = glmalo.kernel_lasso(x, np.sin(x[:, 0]) + rng.normal(0, 0.3, 200), lambda_=1e-3)
        >>> fit.predict_interval([[1.5]], level=0.95, kind="confidence").round(1).tolist()
        [[0.9, 1.1]]
        """
        interval = Interval.read(level, kind)
        fitted, errors = self._one_model(s, t).predict(newx, return_std=True)
        return interval.around(fitted, errors, self._posterior.noise)

    def _one_model(self, s: float | None, t: float | None = None) -> "KernelFit":
        if not (fit := self.at(s, t=t))._single:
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

        A fit from a file or a pickle has them only if it was made with ``keep=True``.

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
        return display.path_table(replace(self, _single=False))


def read_budgets(t: Any) -> Floats:
    budgets = as_finite_vector(t, "t")
    if not budgets.size or budgets.min() < 0:
        raise ValueError(f"t must hold one or more budgets, each at least 0, not {t!r}")
    return budgets
