"""What a fit reports about its groups, and about the local convexity of MCP and SCAD."""

from dataclasses import dataclass

import numpy as np

from .._model.coefficients import Coefficients
from .._model.objective import Objective
from .._model.problem import Problem
from .._support import Array, Floats, Indices, Mask


@dataclass(frozen=True)
class FittedGroups:
    """The groups of a fit's columns, with the scales that their norms need."""

    names: Array
    codes: Indices  # each column's group, as a position in `names`
    scales: Floats  # the factors that standardise the coefficients of the path's support

    @classmethod
    def of(
        cls, problem: Problem, objective: Objective, path: Coefficients
    ) -> "FittedGroups | None":
        """Record the problem's groups, or give None if it has none."""
        groups = problem.columns.groups
        if groups is None:
            return None
        sd = objective.scaling.sd[path.support]
        scales = sd if problem.options.standardize else np.ones_like(sd)
        return cls(groups.names, groups.codes, scales)

    def norms(self, path: Coefficients) -> Floats:
        """Give the 2-norm of each group's standardised coefficients, as groups x lambdas."""
        norms = np.zeros((len(self.names), path.values.shape[2]))
        sizes = np.hypot.reduce(path.values, axis=1, initial=0) * self.scales[:, None]
        np.hypot.at(norms, self.codes[path.support], sizes)
        return norms


class PenaltyReport:
    """The properties of `GlmnetFit` that describe its penalty. Its docstring defines them."""

    _path: Coefficients
    _groups: FittedGroups | None
    _convex_points: int | None  # the number of leading points that are convex; None if all are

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
        length = self._path.values.shape[2]
        convex_points = length if self._convex_points is None else self._convex_points
        return np.arange(length) < convex_points
