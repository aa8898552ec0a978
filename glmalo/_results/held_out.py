"""The prediction intervals of the results that were tuned on held-out rows."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from .._input.options import read_lambdas
from .._input.scalars import as_number
from .._support import Features, Floats, RowValues
from .._tuning.intervals import IntervalWidths
from .tuned import TunedFit


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class HeldOutFit(TunedFit):
    """A path tuned by folds or by leave-one-out, which keeps quantiles of the held-out errors."""

    _intervals: IntervalWidths | None = field(repr=False)  # None if the family has no intervals

    def predict_interval(
        self,
        newx: Features,
        s: float | str = "default",
        level: float = 0.9,
        newoffset: RowValues | None = None,
        *,
        covariates: Features | None = None,
    ) -> Floats:
        """Give prediction intervals, from the errors of the rows that were held out.

        For the gaussian and Huber families the half-width is a quantile of the absolute errors,
        and is the same for all rows. For Gamma the ends are multiples of the predicted mean. The
        result holds a short table of the quantiles, so this method does not need ``keep=True``.

        Parameters
        ----------
        newx, newoffset, covariates
            These describe m new rows, as for `GlmnetFit.predict`.
        s : {"lambda_1se", "lambda_min", "lambda_paired"} or float, default "default"
            The name of a chosen lambda, or one value of lambda. ``"default"`` means
            ``"lambda_1se"``, or the ``s`` of the estimator that made this result.
        level : float, default 0.9
            The share of new responses that should fall inside their intervals. With n held-out
            rows it can be at most n / (n + 1).

        Returns
        -------
        ndarray of shape (m, 2) or (m, K, 2)
            The lower and upper end for each row, and for each response if there are several.

        Examples
        --------
        >>> import numpy as np, glmalo
        >>> rng = np.random.default_rng(0)
        >>> x = rng.standard_normal((500, 3))
        >>> alo = glmalo.alo_glmnet(x, 3 * x[:, 0] + rng.standard_normal(500))
        >>> alo.predict_interval([[0, 0, 0]], level=0.95).round().tolist()
        [[-2.0, 2.0]]
        """
        noise = self.glmnet_fit._family.noise
        if noise is None:
            raise ValueError("prediction intervals need a gaussian, Huber or Gamma family")
        if self._intervals is None:
            raise ValueError("this result was saved without intervals; tune it again")
        if np.ndim(s) or s is None:
            raise ValueError("s must be a single value for prediction intervals")
        lambda_, options = self._resolve(s, {})
        level = as_number(level, "level", above=0, below=1)
        blend = self._gamma_position(options.get("gamma", 1))
        widths = self._intervals.at(level, blend, self.lambda_, read_lambdas(lambda_))
        means = self.predict(newx, s, "response", newoffset, covariates=covariates)
        return noise.ends(means, widths)

    def _gamma_position(self, gamma: float) -> int:
        """Give the position of `gamma` among the values that were tried."""
        tried = [1.0] if self.relaxed is None else self.relaxed.gamma.tolist()
        if as_number(gamma, "gamma") not in tried:
            raise ValueError(f"gamma must be one of those that were tried, {tried}, not {gamma}")
        return tried.index(gamma)
