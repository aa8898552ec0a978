"""`ValidationReport`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._assessment.cohort import Cohort
from .._assessment.curves import CalibrationCurve
from .._assessment.measures import assess
from .._display import validation
from .._display.report import Report
from .._support import Floats, Indices
from .base import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class ValidationReport(Result):
    """How well a model predicts rows that it has not seen, from `validate` or `validate_glmnet`.

    Attributes
    ----------
    measures, std_errors : dict
        ``"auc"`` for two classes, or ``"C"`` for Cox. ``"brier"`` for classes and for Cox, where
        several `times` give an array. ``"deviance"`` or ``"mse"``, but for Cox. With one output,
        ``"calibration_slope"`` and ``"calibration_intercept"``, which should be 1 and 0.
    times : ndarray or None
        For Cox, those of the Brier score and the curves.
    calibration : list of CalibrationCurve
        One for each output or time.
    nobs : int
        The rows that were predicted.
    lambda_ : ndarray
        The penalty of the model, or that which each outer fold chose.
    """

    measures: dict[str, Any]
    std_errors: dict[str, Any]
    times: Floats | None
    calibration: list[CalibrationCurve]
    nobs: int
    lambda_: Floats

    @classmethod
    def _of(
        cls, cohorts: Sequence[Cohort], units: Indices, times: ArrayLike | None
    ) -> "ValidationReport":
        weights = np.concatenate([cohort.response.weights for cohort in cohorts])
        if len(np.unique(units[weights > 0])) < 2:
            raise ValueError("validation needs at least two rows or clusters that have weight")
        lambdas = np.array([cohort.model.lambda_ for cohort in cohorts])
        return cls(**assess(cohorts, units, times)._asdict(), nobs=len(units), lambda_=lambdas)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Plot what was observed against what was predicted, with 95% intervals. Needs matplotlib.

        Parameters
        ----------
        ax : matplotlib Axes, optional

        Examples
        --------
        >>> import numpy as np, glmalo
        >>> rng = np.random.default_rng(0)
        >>> x = rng.standard_normal((200, 3))
        >>> y = x[:, 0] + rng.standard_normal(200)
        >>> glmalo.validate_glmnet(x, y, seed=1).plot().get_xlabel()
        'Predicted y'
        """
        return validation.plot_calibration(self.calibration, self.measures, ax)

    def _report(self) -> Report:
        return validation.validation_table(self)
