"""Cross-validation in which each fold learns its own length scales.

Length scales that were learned from all rows have seen every held-out row, so a risk that is
estimated with those scales is too low.
"""

from dataclasses import replace

import numpy as np

from glmalo_cy.support.runtime import Runtime

from .._model.objective import Objective
from .._support import Floats, map_tasks, stage
from .._tuning.driver import Folds
from .._tuning.folds import Splits
from .data import Data
from .folds import default_folds
from .model import Model
from .observations import independent_rows
from .pilot import Pilot, learn_fold_scales
from .scan import left_out_by_folds

_NEGLIGIBLE_BIAS = 0.02  # relative to the risk
_MOST_PARALLEL_VALUES = 1 << 22  # Folds with larger kernel matrices are fitted one at a time.


def scales_bias_the_risk(data: Data) -> bool:
    """Tell whether length scales from all rows would make a left-out risk noticeably too low.

    By Akaike's approximation, fitting k parameters to n rows lowers it by a share of 2 k / n.
    """
    parameter_count = data.varying_column_count - 1
    row_count = len(independent_rows(data.clusters, data.weights))
    return 2 * parameter_count / row_count > _NEGLIGIBLE_BIAS


class NestedFolds:
    """Folds, each with the length scales that it has learned from its training rows.

    `data` must have no length scales yet. Without `splits`, five or ten folds are drawn.
    """

    def __init__(self, data: Data, pilot: Pilot, splits: Splits | None, runtime: Runtime) -> None:
        self.data = data
        self.pilot = pilot
        self.splits = splits or default_folds(data)
        self.were_requested = splits is not None
        self.runtime = runtime
        with stage("Length scales in folds"):
            scales = map_tasks(self._learn_scales, self.splits.labels, runtime)
        self.scales = dict(zip(self.splits.labels, scales, strict=True))

    def _learn_scales(self, label: int, runtime: Runtime) -> Floats:
        rows = np.flatnonzero(self.splits.training(label))
        return learn_fold_scales(self.data, rows, self.pilot, runtime)

    def held_out_residuals(self, model: Model, c: float, lambdas: Floats) -> Floats:
        """Fit each fold, and stack its held-out residuals at the lambdas that all folds reach.

        Each fold uses the gamma of `model`, and the same lambdas as `model` in the user's units.
        """

        def fold_residuals(label: int, runtime: Runtime) -> Floats:
            data = replace(self.data, centred=model.data.centred)
            gamma = model.basis.kernel.gamma
            fold_model = Model.of(data.with_length_scales(self.scales[label]), gamma)
            problem = fold_model.problem(c)
            one_split = replace(self.splits, labels=[label])
            folds = Folds(problem, Objective.of(problem, runtime), one_split)
            grid = lambdas * (model.lambda_unit / fold_model.lambda_unit)
            predict_left_out = left_out_by_folds(folds, grid)
            predictions = predict_left_out(slice(0, len(grid))).predictions
            return data.y[self.splits.held_out(label), None] - predictions

        labels = self.splits.labels
        if model.matrix.size <= _MOST_PARALLEL_VALUES:
            by_fold = map_tasks(fold_residuals, labels, self.runtime)
        else:
            by_fold = [fold_residuals(label, self.runtime) for label in labels]
        length = min(residuals.shape[1] for residuals in by_fold)
        return np.vstack([residuals[:, :length] for residuals in by_fold])
