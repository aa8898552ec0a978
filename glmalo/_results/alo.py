"""`AloFit`."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._display import tables
from .._display.report import Report
from .._input.options import read_lambdas
from .._input.scalars import as_number
from .._model.coefficients import between, interpolation
from .._support import Features, Floats
from .._tuning.intervals import IntervalWidths
from .tuned import USUAL_CHOICE, JudgedCurve, TunedFit


class LeftOutRows(NamedTuple):
    """Each training row's linear predictor and loss under the fit without it, and its leverage."""

    prediction: Floats
    loss: Floats
    leverage: Floats


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class AloFit(TunedFit, JudgedCurve):
    """A path tuned by leave-one-out, from `alo_glmnet`.

    It has the fields of `CvFit`, but for ``foldid``, and these:

    Attributes
    ----------
    method : ndarray of str, shape (L,)
        What produced each point: ``"newton"``; ``"probes"``, which is Newton's method with
        random leverages; ``"proximal"``; ``"exact"``; ``"mixed"``, which is refits of some rows
        and Newton's step for the others; ``"folds"``, corrected for their bias;
        ``"interpolated"`` between its neighbours; or ``"extrapolated"``, which is a guess at
        points well beyond the minimum.
    error : ndarray, shape (L,)
        A cautious estimate of the relative distance of `cvm` from true leave-one-out. For
        ``"class"``, ``"auc"``, ``"pr_auc"``, ``"C"`` and a function, it is that of the deviance.
    reliable : ndarray of bool, shape (L,)
        Whether that is at most 3%.
    fit_preval : ndarray, shape (n, L) or (n, K, L)
        Each row's linear predictor under the fit that leaves it out.
    loss, leverage : ndarray, shape (n, L)
        Each row's left-out loss (its deviance, if the measure scores all rows together), and its
        leverage. These three are None unless ``keep=True`` was given. In a relaxed
        result `fit_preval` and `loss` are lists, with one array for each gamma.
    """

    loss: Any
    _intervals: IntervalWidths | None = field(repr=False)  # if the family is gaussian

    def rows(self, s: ArrayLike = USUAL_CHOICE, gamma: float | str | None = None) -> LeftOutRows:
        """Give each training row's left-out prediction, loss and leverage at `s`.

        This needs ``keep=True``.

        Parameters
        ----------
        s : {"lambda_1se", "lambda_min", "lambda_paired"}, float or array_like
            Values are interpolated as in `GlmnetFit.coef`. A scalar drops the last axis.
        gamma : {"gamma_1se", "gamma_min"} or float, optional
            For a relaxed result, one of the values that were tried. By default it goes with `s`.

        Examples
        --------
        >>> import numpy as np, glmalo
        >>> x = np.random.default_rng(0).standard_normal((50, 3))
        >>> y = 3 * x[:, 0] + 5 * (np.arange(50) == 7)
        >>> int(glmalo.alo_glmnet(x, y, keep=True).rows("lambda_min").loss.argmax())
        7
        """
        s, options = self._resolve(s, {} if gamma is None else {"gamma": gamma})
        kept = self._kept(options.get("gamma", 1))
        self.glmnet_fit._require_on_path(points := read_lambdas(s))
        blends = [between(values, *interpolation(self.lambda_, points)) for values in kept]
        return LeftOutRows(*(blend if np.ndim(s) else blend[..., 0] for blend in blends))

    def predict_interval(
        self,
        newx: Features,
        s: float | str = USUAL_CHOICE,
        level: float = 0.9,
        newoffset: ArrayLike | None = None,
    ) -> Floats:
        """Give prediction intervals for a gaussian fit, from the left-out residuals.

        Their half-width is a quantile of the absolute residuals, the same for all rows. The result
        holds a short table of those quantiles, so this needs no ``keep``.

        Parameters
        ----------
        newx, s, newoffset
            As for `predict`, with a single `s`.
        level : float
            The share of new responses that should fall inside.

        Returns
        -------
        ndarray, shape (m, 2)
            Lower and upper ends.

        Examples
        --------
        >>> import numpy as np, glmalo
        >>> rng = np.random.default_rng(0)
        >>> x = rng.standard_normal((500, 3))
        >>> alo = glmalo.alo_glmnet(x, 3 * x[:, 0] + rng.standard_normal(500))
        >>> alo.predict_interval([[0, 0, 0]], level=0.95).round().tolist()
        [[-2.0, 2.0]]
        """
        if not self.glmnet_fit._family.has_intervals:
            raise ValueError('prediction intervals need family="gaussian"')
        if self._intervals is None:
            raise ValueError("this result was saved without intervals; call alo_glmnet again")
        if np.ndim(s) or s is None:
            raise ValueError("s must be a single value for prediction intervals")
        lambda_, options = self._resolve(s, {})
        level = as_number(level, "level", above=0, below=1)
        widths = self._intervals.at(level, self._blend(options.get("gamma", 1)))
        (width,) = between(widths, *interpolation(self.lambda_, read_lambdas(lambda_)))
        return self.predict(newx, s, newoffset=newoffset)[:, None] + [-width, width]

    def _blend(self, gamma: Any) -> int:
        """The position of `gamma` among those that were tried."""
        tried = [1.0] if self.relaxed is None else self.relaxed.gamma.tolist()
        if as_number(gamma, "gamma") not in tried:
            raise ValueError(f"gamma must be one of those that were tried, {tried}, not {gamma}")
        return tried.index(gamma)

    def _kept(self, gamma: Any) -> tuple[Any, Any, Any]:
        if self.loss is None:
            raise ValueError("the rows' own results were not kept; call alo_glmnet with keep=True")
        blend = self._blend(gamma)
        if self.relaxed is None:
            return self.fit_preval, self.loss, self.leverage
        return self.fit_preval[blend], self.loss[blend], self.leverage

    def _report(self) -> Report:
        return tables.alo_table(self) if self.relaxed is None else super()._report()
