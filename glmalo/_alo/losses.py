"""The rows' losses, given their shifts."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._families.cox import event_weight
from .._types import Floats, Indices
from .setting import Setting

_SMOOTH = ("mse", "mae", "deviance")


def runs(points: Indices, setting: Setting) -> Iterator[slice]:
    """Ascending points as slices, each small enough for its temporaries to stay in the cache."""
    most = max(1, 2**15 // (setting.shape[0] * setting.shape[1]))
    for run in np.split(points, np.flatnonzero(np.diff(points) > 1) + 1):
        for start in range(0, len(run), most):
            yield slice(run[start], run[start : start + most][-1] + 1)


@dataclass(frozen=True)
class RowLosses:
    """Under one of the family's measures that has a loss for each row."""

    setting: Setting
    key: str

    @classmethod
    def smooth(cls, setting: Setting, key: str) -> "RowLosses":
        """Counts and ranks jump, so their accuracy is judged by the deviance instead."""
        return cls(setting, key if key in _SMOOTH else "deviance")

    def __call__(
        self, shifts: Floats, points: Any = slice(None), rows: Any = slice(None)
    ) -> Floats:
        """`shifts` are those of `rows` at `points`; gives rows x points."""
        setting, problem = self.setting, self.setting.objective.problem
        with np.errstate(all="ignore"):
            if setting.is_cox:  # scaled so that the weighted mean is the deviance per event
                shares = setting.cox_losses[:, points][rows] + shifts[:, -1]
                scale = (
                    problem.unit_weights[rows]
                    * event_weight(problem.response)
                    / problem.response.weights.sum()
                )
                return 2 * shares / np.where(scale > 0, scale, np.inf)[:, None]
            loss = problem.family.measures()[self.key].row_loss
            assert loss is not None
            values = loss(problem.response.y[rows], setting.predictions(shifts, points, rows))
        values[np.isnan(values)] = np.inf
        return values

    def risk(self, values: Floats) -> Floats:
        weights = self.setting.objective.problem.unit_weights
        return weights @ values if weights.all() else weights[weights > 0] @ values[weights > 0]
