"""`AloFit`."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._display import tables
from .._display.report import Report
from .._input.options import read_lambdas
from .._model.coefficients import between, interpolation
from .._support import Floats
from .held_out import HeldOutFit
from .tuned import JudgedCurve


class LeftOutRows(NamedTuple):
    """Each training row's linear predictor and loss under the fit without it, and its leverage."""

    prediction: Floats
    loss: Floats
    leverage: Floats


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class AloFit(HeldOutFit, JudgedCurve):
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

    def rows(self, s: ArrayLike = "default", gamma: float | str | None = None) -> LeftOutRows:
        """Give each training row's left-out prediction, loss and leverage at `s`.

        This needs ``keep=True``.

        Parameters
        ----------
        s : {"lambda_1se", "lambda_min", "lambda_paired"}, float or array_like
            The default is "lambda_1se", or the `s` of the estimator that made this result.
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

    def _kept(self, gamma: Any) -> tuple[Any, Any, Any]:
        if self.loss is None:
            raise ValueError("the rows' own results were not kept; call alo_glmnet with keep=True")
        blend = self._blend(gamma)
        if self.relaxed is None:
            return self.fit_preval, self.loss, self.leverage
        return self.fit_preval[blend], self.loss[blend], self.leverage

    def _report(self) -> Report:
        return tables.alo_table(self) if self.relaxed is None else super()._report()
