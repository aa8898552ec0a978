"""`TunedKernelFit`, the result of `tune_kernel_lasso` and `alo_kernel_lasso`."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

from numpy.typing import ArrayLike

from .._display import kernel as display
from .._display.report import Report
from .._input.scalars import as_number
from .._results.tuned import JudgedCurve
from .._support import Array, DataFrame, Features, Floats, Indices
from .result import KernelFit

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class RiskSurface(NamedTuple):
    """The risks that the search compared, with one entry for each pair (gamma, lambda)."""

    gamma: Floats
    lambda_: Floats
    risk: Floats


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class TunedKernelFit(JudgedCurve):
    """A tuned kernel lasso, from `tune_kernel_lasso` or `alo_kernel_lasso`.

    Attributes
    ----------
    best : KernelFit
        The model at `lambda_min`.
    support, huber_weights
        As in `best`. A file or a pickle has the weights only with ``keep=True``.
    kernel_fit : KernelFit
        The path of L points at the chosen `gamma`.
    gamma, c : float
    length_scales : ndarray of shape (p,), or None
        A column with a long length scale hardly matters. None means that all columns are treated
        alike.
    centred : bool
    lambda_, cvm, cvsd, cvup, cvlo, nzero, lambda_min, lambda_1se, index, name
        As in `CvFit`. The measure is squared error up to ``3 * c``, linear from there up to the
        robust scale of y, and constant beyond both. If gamma was searched, `cvm` is corrected for
        the bias of that choice, and so is a little above the mean loss of `fit_preval`.
    method, error, reliable
        As in `AloFit`. `method` is ``"cv"`` and `error` is 0 where folds scored the path, as they
        do if they had to learn length scales again.
    fit_preval, leverage : ndarray of shape (n, L), or None
        With ``keep=True``, as in `AloFit`. ``method="cv"`` has no leverages, and has predictions
        only if its splits are folds that keep duplicate rows together.
    surface : RiskSurface or None
        The scores by which the search compared values of gamma. They use the length scales of
        all rows, so only `cvm` estimates the error on new rows.
    """

    kernel_fit: KernelFit
    surface: RiskSurface | None = None
    _default_choice = "lambda_min"

    @property
    def best(self) -> KernelFit:
        return self.kernel_fit.at(self.lambda_min)

    @property
    def support(self) -> Indices:
        return self.best.support

    @property
    def huber_weights(self) -> Floats:
        return self.best.huber_weights

    @property
    def gamma(self) -> float | None:
        return self.kernel_fit.gamma

    @property
    def length_scales(self) -> Floats | None:
        return self.kernel_fit.length_scales

    @property
    def centred(self) -> bool:
        return self.kernel_fit.centred

    @property
    def c(self) -> float:
        return self.kernel_fit.c

    @property
    def nzero(self) -> Array:
        return self.kernel_fit._sizes

    def coef(self, s: ArrayLike = "default") -> Floats:
        """Give the intercept, then a coefficient for every training row.

        Parameters
        ----------
        s : {"lambda_min", "lambda_1se"}, float or array_like
            The default is "lambda_min", or the `s` of the estimator that made this result.

        Examples
        --------
        >>> import numpy as np, glmalo
        >>> x = np.random.default_rng(0).standard_normal((40, 2))
        >>> glmalo.alo_kernel_lasso(x, np.sign(x[:, 0]), c=1).coef().shape
        (41,)
        """
        return self.kernel_fit.coef(self._lambda(s))

    def coef_frame(self, s: ArrayLike = "default", backend: str | None = None) -> DataFrame:
        """Give the centres' coefficients at `s`, as `KernelFit.coef_frame` does.

        Examples
        --------
        >>> import numpy as np, glmalo
        >>> x = np.random.default_rng(0).standard_normal((40, 2))
        >>> tuned = glmalo.alo_kernel_lasso(x, np.sign(x[:, 0]), c=1)
        >>> len(tuned.coef_frame()) == len(tuned.support)
        True
        """
        return self.kernel_fit.coef_frame(self._lambda(s), backend)

    def predict(
        self, newx: Features, s: ArrayLike = "default", return_std: bool = False
    ) -> Floats | tuple[Floats, Floats]:
        """Predict new rows.

        Parameters
        ----------
        s : {"lambda_min", "lambda_1se"}, float or array_like
            The default is "lambda_min", or the `s` of the estimator that made this result.
        newx, return_std
            As for `KernelFit.predict`.

        Examples
        --------
        >>> import numpy as np, glmalo
        >>> x = np.random.default_rng(0).standard_normal((40, 2))
        >>> glmalo.alo_kernel_lasso(x, np.sign(x[:, 0]), c=1).predict([[1, 0]]).round().tolist()
        [1.0]
        """
        return self.kernel_fit.predict(newx, self._lambda(s), return_std=return_std)

    def predict_interval(
        self,
        newx: Features,
        s: float | str = "default",
        level: float = 0.9,
        kind: str = "prediction",
    ) -> Floats:
        """Give intervals for new responses, or for the true function.

        Parameters
        ----------
        s : {"lambda_min", "lambda_1se"} or float
            The default is "lambda_min", or the `s` of the estimator that made this result.
        newx, level, kind
            As for `KernelFit.predict_interval`.

        Examples
        --------
        >>> import numpy as np, glmalo
        >>> rng = np.random.default_rng(0)
        >>> x = rng.uniform(-3, 3, (200, 1))
        >>> tuned = glmalo.alo_kernel_lasso(x, np.sin(x[:, 0]) + rng.normal(0, 0.5, 200))
        >>> tuned.predict_interval([[0]], level=0.95).round().tolist()
        [[-1.0, 1.0]]
        """
        lambda_ = as_number(self._lambda(s), "s")
        return self.kernel_fit.predict_interval(newx, lambda_, level, kind)

    def plot_surface(self, ax: "Axes | None" = None) -> "Axes":
        """Plot the risk at each pair (gamma, lambda) of the search. Needs matplotlib.

        Parameters
        ----------
        ax : matplotlib Axes, optional

        Examples
        --------
        >>> import numpy as np, glmalo
        >>> rng = np.random.default_rng(0)
        >>> x = rng.uniform(-3, 3, (60, 1))
        >>> tuned = glmalo.tune_kernel_lasso(x, np.sin(3 * x[:, 0]) + 0.2 * rng.standard_normal(60))
        >>> tuned.plot_surface().get_xlabel()
        'γ'
        """
        if self.surface is None:
            raise ValueError("there is no surface, since gamma was not searched; use plot()")
        return display.plot_surface(self, self.surface, ax)

    def _as_saved(self) -> "TunedKernelFit":
        """Fit the intervals' posterior, and drop whatever reveals y unless `keep` was true."""
        saved = replace(self, kernel_fit=self.kernel_fit._as_saved())
        return saved if self.kernel_fit._keep else replace(saved, fit_preval=None, leverage=None)

    def _report(self) -> Report:
        return display.tuning_table(self)
