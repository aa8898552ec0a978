"""`IcFit`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from .._display import plots, tables
from .._display.report import Report
from .._support import Floats
from .._tuning.criteria.scores import NAMES
from .tuned import TunedFit

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class IcFit(TunedFit):
    """A path tuned by an information criterion, from `ic_glmnet`.

    It has the fields of `CvFit`, but for those of folds. `cvm` is the criterion. That has no
    standard error, so `cvsd` is 0 and `lambda_1se` is `lambda_min`. Wherever `s` is taken, it may
    also name another criterion, such as ``"aic"``.

    Attributes
    ----------
    criteria : dict of ndarray, shape (L,)
        Under ``"aic"``, ``"aicc"``, ``"bic"`` and ``"ebic"``. These are the columns of
        `risk_frame`, after ``lambda``, ``nzero``, ``df`` and ``loglik``.
    df : ndarray, shape (L,)
        The trace of the hat matrix, which counts the intercept.
    loglik : ndarray, shape (L,)
    noise_variance : ndarray of shape (K,), or None
        If one value served all points.
    """

    criteria: dict[str, Floats]
    df: Floats
    loglik: Floats
    noise_variance: Floats | None

    def _lambda(self, s: Any) -> Any:
        if isinstance(s, str) and s in self.criteria:
            return self.lambda_[self.criteria[s].argmin()]
        return super()._lambda(s)

    def _risk_columns(self) -> dict[str, Any]:
        sizes = {"nzero": self.nzero, "df": self.df}
        return {"lambda": self.lambda_, **sizes, "loglik": self.loglik, **self.criteria}

    def _draw(self, sign_lambda: int, ax: Any) -> "Axes":
        return plots.plot_risk(self, sign_lambda, ax, choices=1)

    def _report(self) -> Report:
        return tables.criteria_table(self, NAMES)

    def _details(self) -> Report:
        return tables.chosen_coefficients(self, ["lambda_min"])
