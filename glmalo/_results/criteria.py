"""The result of `ic_glmnet`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from .._display import plots, tables
from .._display.report import Report
from .._support import Array, Floats
from .._tuning.criteria.scores import NAMES
from .tuned import TunedFit

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class IcFit(TunedFit):
    """A path of L points tuned by an information criterion, from `ic_glmnet`.

    It has the fields of `CvFit`, except ``foldid`` and ``fit_preval``, and those below. `cvm` is
    the criterion that chose lambda. A criterion has no standard error, so `cvsd` is 0, and
    `lambda_1se` and `lambda_paired` equal `lambda_min`. In every method, `s` may also name a
    criterion, such as ``"aic"``, and then means the lambda that minimises it.

    Attributes
    ----------
    criteria : dict of ndarray of shape (L,)
        Each criterion at each lambda, under the keys ``"aic"``, ``"aicc"``, ``"bic"`` and
        ``"ebic"``. `risk_frame` has these columns after ``lambda``, ``nzero``, ``df`` and
        ``loglik``.
    df : ndarray of shape (L,)
        The degrees of freedom: the trace of the hat matrix, which counts the intercept.
    loglik : ndarray of shape (L,)
        The log-likelihood.
    noise_variance : ndarray of shape (K,), or None
        The noise variance of each response, if one value was used at every lambda.
    """

    criteria: dict[str, Floats]
    df: Floats
    loglik: Floats
    noise_variance: Floats | None

    def _lambda(self, s: ArrayLike) -> ArrayLike:
        if isinstance(s, str) and s in self.criteria:
            return self.lambda_[self.criteria[s].argmin()]
        return super()._lambda(s)

    def _risk_columns(self) -> dict[str, Array]:
        return {
            "lambda": self.lambda_,
            "nzero": self.nzero,
            "df": self.df,
            "loglik": self.loglik,
            **self.criteria,
        }

    def _draw(self, sign_lambda: int, ax: Axes | None) -> Axes:
        return plots.plot_risk(self, sign_lambda, ax, choices=1)

    def _report(self) -> Report:
        return tables.criteria_table(self, NAMES)

    def _details(self) -> Report:
        return tables.chosen_coefficients(self, ["lambda_min"])
