"""Folds that learn length scales of their own, so that no row is scored by scales that saw it."""

from dataclasses import replace

import numpy as np

from glmalo_cy.support.runtime import Runtime

from .._model.objective import Objective
from .._support import Floats, map_tasks, stage
from .._tuning.driver import Folds
from .._tuning.folds import Splits
from .data import Data
from .folds import own_folds
from .model import Model
from .observations import independent_rows
from .pilot import Pilot, relearn_scales
from .scan import left_out_by_folds

_NEGLIGIBLE_LEAK = 0.02  # of the risk
_MOST_SIDE_BY_SIDE = 1 << 22  # kernel values in each fold


def scales_leak(data: Data) -> bool:
    """Whether length scales from all rows would flatter a left-out risk noticeably.

    By Akaike's rule, k parameters that are fitted to n rows lower it by a share of about 2 k / n.
    """
    parameters = np.count_nonzero(data.reader.inverse_scale) - 1
    rows = len(independent_rows(data.twins, data.weights))
    return bool(2 * parameters / rows > _NEGLIGIBLE_LEAK)


class RelearnedFolds:
    """`data` has no length scales yet. Without `splits`, it draws a few folds."""

    def __init__(self, data: Data, pilot: Pilot, splits: Splits | None, runtime: Runtime) -> None:
        self.data = data
        self.pilot = pilot
        self.splits = splits or own_folds(data)
        self.are_asked_for = splits is not None
        self.runtime = runtime
        with stage("Length scales in folds"):
            scales = map_tasks(self._learn, self.splits.labels, runtime)
        self.scales = dict(zip(self.splits.labels, scales, strict=True))

    def _learn(self, label: int, runtime: Runtime) -> Floats:
        rows = np.flatnonzero(self.splits.training(label))
        return relearn_scales(self.data, rows, self.pilot, runtime)

    def residuals(self, model: Model, c: float, lambdas: Floats) -> Floats:
        """Of the held-out rows, split after split, at as many lambdas as every fold reaches.

        Each fold has the gamma of `model`, and its lambdas in the units of y.
        """

        def held_out(label: int, runtime: Runtime) -> Floats:
            data = replace(self.data, centred=model.data.centred)
            own = Model.of(data.with_length_scales(self.scales[label]), model.basis.kernel.gamma)
            rows = self.splits.held_out(label)
            problem = own.problem(c)
            alone = replace(self.splits, labels=[label])
            folds = Folds(problem, Objective.of(problem, runtime), alone)
            grid = lambdas * (model.lambda_unit / own.lambda_unit)
            fitted = left_out_by_folds(folds, grid)(slice(0, len(grid)))[0]
            return data.y[rows, None] - fitted

        labels = self.splits.labels
        if model.matrix.size <= _MOST_SIDE_BY_SIDE:
            parts = map_tasks(held_out, labels, self.runtime)
        else:
            parts = [held_out(label, self.runtime) for label in labels]
        count = min(part.shape[1] for part in parts)
        return np.vstack([part[:, :count] for part in parts])
