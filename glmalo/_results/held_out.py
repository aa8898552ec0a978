"""What a result has if it was tuned on rows that were held out."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._input.options import read_lambdas
from .._input.scalars import as_number
from .._support import Features, Floats
from .._tuning.intervals import IntervalWidths
from .tuned import TunedFit


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class HeldOutFit(TunedFit):
    _intervals: IntervalWidths | None = field(repr=False)  # if the family has them

    def predict_interval(
        self,
        newx: Features,
        s: float | str = "default",
        level: float = 0.9,
        newoffset: ArrayLike | None = None,
        *,
        covariates: Features = None,
    ) -> Floats:
        """Give prediction intervals, from the errors of the rows that were held out.

        For the gaussian and Huber families their half-width is a quantile of the absolute errors,
        and the same for all rows. For Gamma they are multiples of the mean. The result holds a
        short table of those quantiles, so this needs no ``keep``.

        Parameters
        ----------
        newx, s, newoffset, covariates
            As for `predict`, with a single `s`.
        level : float
            The share of new responses that should fall inside.

        Returns
        -------
        ndarray, shape (m, 2) or (m, K, 2)
            Lower and upper ends. Several responses each have their own.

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
        blend = self._blend(options.get("gamma", 1))
        widths = self._intervals.at(level, blend, self.lambda_, read_lambdas(lambda_))
        return noise.ends(
            self.predict(newx, s, "response", newoffset, covariates=covariates), widths
        )

    def _blend(self, gamma: Any) -> int:
        """The position of `gamma` among those that were tried."""
        tried = [1.0] if self.relaxed is None else self.relaxed.gamma.tolist()
        if as_number(gamma, "gamma") not in tried:
            raise ValueError(f"gamma must be one of those that were tried, {tried}, not {gamma}")
        return tried.index(gamma)
