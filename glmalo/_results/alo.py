"""The result of `alo_glmnet`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._display import tables
from .._display.report import Report
from .._input.options import read_lambdas
from .._model.coefficients import between, interpolation
from .._support import Floats
from .held_out import HeldOutFit
from .tuned import ByGamma, JudgedCurve


class LeftOutRows(NamedTuple):
    """The leave-one-out results of each of the n training rows, from `AloFit.rows`.

    If `s` has several values, each array has a further, last axis for them.

    Attributes
    ----------
    prediction : ndarray of shape (n,) or (n, K)
        Each row's linear predictor under the fit that leaves it out.
    loss : ndarray of shape (n,)
        Each row's loss under that fit.
    leverage : ndarray of shape (n,)
        How much each row pulls its own fitted value.
    """

    prediction: Floats
    loss: Floats
    leverage: Floats


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class AloFit(HeldOutFit, JudgedCurve):
    """A path of L points tuned by leave-one-out, from `alo_glmnet`.

    It has the fields of `CvFit`, except ``foldid``, and those below.

    Attributes
    ----------
    method : ndarray of str, shape (L,)
        How the risk was estimated at each lambda: ``"newton"``; ``"probes"``, which is Newton's
        method with random leverages; ``"proximal"``; ``"exact"``; ``"mixed"``, which refits some
        rows and takes Newton's step for the others; ``"folds"``, corrected for their bias;
        ``"interpolated"`` between neighbouring points; or ``"extrapolated"``, which is a guess at
        points well beyond the minimum.
    error : ndarray of shape (L,)
        A cautious estimate of the relative distance of `cvm` from true leave-one-out. For
        ``"class"``, ``"auc"``, ``"pr_auc"``, ``"C"`` and a function, it is the deviance's distance.
    reliable : ndarray of bool, shape (L,)
        Whether `error` is at most 3%.
    fit_preval : ndarray of shape (n, L) or (n, K, L), or None
        With ``keep=True``, each row's linear predictor under the fit that leaves it out. A relaxed
        result has a list, with one array for each gamma.
    loss : ndarray of shape (n, L), or None
        With ``keep=True``, each row's left-out loss, or its deviance if the measure scores all
        rows together. A relaxed result has a list, with one array for each gamma.
    leverage : ndarray of shape (n, L), or None
        With ``keep=True``, each row's leverage.
    """

    loss: ByGamma | None

    def rows(self, s: ArrayLike = "default", gamma: float | str | None = None) -> LeftOutRows:
        """Give each training row's left-out prediction, loss and leverage at `s`.

        The result must have been made with ``keep=True``.

        Parameters
        ----------
        s : {"lambda_1se", "lambda_min", "lambda_paired"}, float or array_like, default "default"
            The name of a chosen lambda, or values of lambda. ``"default"`` means ``"lambda_1se"``,
            or the ``s`` of the estimator that made this result. Values are interpolated as in
            `GlmnetFit.coef`.
        gamma : {"gamma_1se", "gamma_min", "gamma_paired"} or float, optional
            For a relaxed result, one of the values of gamma that were tried. The default is as for
            `coef`.

        Returns
        -------
        LeftOutRows
            Three arrays with a last axis for `s`, which a name or a scalar drops.

        Examples
        --------
        >>> import numpy as np, glmalo
        >>> x = np.random.default_rng(0).standard_normal((50, 3))
        >>> y = 3 * x[:, 0] + 5 * (np.arange(50) == 7)
        >>> int(glmalo.alo_glmnet(x, y, keep=True).rows("lambda_min").loss.argmax())
        7
        """
        s, options = self._resolve(s, {} if gamma is None else {"gamma": gamma})
        along_path = self._kept_rows(options.get("gamma", 1))
        lambdas = read_lambdas(s)
        self.glmnet_fit._require_on_path(lambdas)
        left, right, share = interpolation(self.lambda_, lambdas)
        at_s = [between(values, left, right, share) for values in along_path]
        if np.ndim(s) == 0:
            at_s = [values[..., 0] for values in at_s]
        return LeftOutRows(*at_s)

    def _kept_rows(self, gamma: float) -> LeftOutRows:
        """Give the rows' results along the whole path, for one of the gammas that were tried."""
        if self.fit_preval is None or self.loss is None or self.leverage is None:
            raise ValueError("the rows' own results were not kept; call alo_glmnet with keep=True")
        blend = self._gamma_position(gamma)
        prediction = (
            self.fit_preval[blend] if isinstance(self.fit_preval, list) else self.fit_preval
        )
        loss = self.loss[blend] if isinstance(self.loss, list) else self.loss
        return LeftOutRows(prediction, loss, self.leverage)

    def _report(self) -> Report:
        return tables.alo_table(self) if self.relaxed is None else super()._report()
