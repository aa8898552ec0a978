"""What a fit tells of its groups, and of a concave penalty."""

from dataclasses import dataclass

import numpy as np

from .._model.coefficients import Coefficients
from .._model.objective import Objective
from .._model.problem import Problem
from .._support import Array, Floats, Indices, Mask


@dataclass(frozen=True)
class FittedGroups:
    names: Array
    codes: Indices  # for each column of x, a position in `names`
    scales: Floats  # that standardise the coefficients of the path's support

    @classmethod
    def of(
        cls, problem: Problem, objective: Objective, path: Coefficients
    ) -> "FittedGroups | None":
        if (groups := problem.columns.groups) is None:
            return None
        sd = objective.scaling.sd[path.support]
        return cls(*groups, sd if problem.options.standardize else np.ones_like(sd))

    def norms(self, path: Coefficients) -> Floats:
        norms = np.zeros((len(self.names), path.values.shape[2]))
        sizes = np.hypot.reduce(path.values, axis=1, initial=0) * self.scales[:, None]
        np.hypot.at(norms, self.codes[path.support], sizes)
        return norms


class PenaltyReport:
    """The attributes are described in `GlmnetFit`."""

    _path: Coefficients
    _groups: FittedGroups | None
    _convex_points: int | None

    @property
    def group(self) -> Array | None:
        return None if self._groups is None else self._groups.names[self._groups.codes]

    @property
    def group_names(self) -> Array | None:
        return None if self._groups is None else self._groups.names

    @property
    def group_norms(self) -> Floats | None:
        return None if self._groups is None else self._groups.norms(self._path)

    @property
    def group_df(self) -> Array | None:
        if self._groups is None:
            return None
        codes = self._groups.codes[self._path.support]
        points = self._path.values.transpose(2, 0, 1)
        return np.array([len(np.unique(codes[values.any(axis=1)])) for values in points])

    @property
    def locally_convex(self) -> Mask:
        points = np.arange(self._path.values.shape[2])
        return points < (len(points) if self._convex_points is None else self._convex_points)
