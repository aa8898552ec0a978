"""The result of `validate` and `validate_glmnet`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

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
    measures : dict
        The value of each measure that applies. Two classes have ``"auc"``, and Cox has ``"C"``.
        Classes and Cox have ``"brier"``, which is an array if `times` was given as one. Every
        family but Cox has its default measure, ``"deviance"`` or ``"mse"``. A model with one output
        has ``"calibration_slope"`` and ``"calibration_intercept"``, which should be 1 and 0.
    std_errors : dict
        The standard error of each measure, under the same keys.
    times : ndarray or None
        For Cox, the times of the Brier score and the calibration curves.
    calibration : list of CalibrationCurve
        A calibration curve for each output, or for Cox each time.
    nobs : int
        The number of rows that were predicted.
    lambda_ : ndarray of shape (1,), or one value for each outer fold
        The lambda of the model, or the lambda that each outer fold chose.
    """

    measures: dict[str, float | Floats]
    std_errors: dict[str, float | Floats]
    times: Floats | None
    calibration: list[CalibrationCurve]
    nobs: int
    lambda_: Floats

    @classmethod
    def _of(
        cls, cohorts: Sequence[Cohort], units: Indices, times: ArrayLike | None
    ) -> ValidationReport:
        """Assess the cohorts together. `units` numbers each row's cluster, or else the row."""
        weights = np.concatenate([cohort.response.weights for cohort in cohorts])
        if len(np.unique(units[weights > 0])) < 2:
            raise ValueError("validation needs at least two rows or clusters that have weight")
        lambdas = np.array([cohort.model.lambda_ for cohort in cohorts])
        assessment = assess(cohorts, units, times)
        return cls(**assessment._asdict(), nobs=len(units), lambda_=lambdas)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot observed against predicted outcomes, with 95% intervals. This needs matplotlib.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib Axes
            The axes of the plot.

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
