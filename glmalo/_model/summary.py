"""What a fit keeps of its training rows: sums over them, and never the rows."""

from dataclasses import dataclass

import numpy as np

from .._support import Floats, Indices
from .objective import Objective
from .problem import Problem

_DIGITS = 10  # of a sum, so that a count is a whole number


@dataclass(frozen=True)
class TrainingSummary:
    """All of it is weighted."""

    means: Floats  # of the columns that the path uses
    sds: Floats
    counts: Floats  # of the preprocessor's `level_columns`, if it has any, and then of all rows
    exposures: Floats | None  # likewise, if the family has such a thing

    @classmethod
    def of(cls, problem: Problem, objective: Objective, support: Indices) -> "TrainingSummary":
        """Only an x in memory is read again, for the exposures."""
        scaling = objective.scaling
        assert scaling.mean is not None
        levels = problem.preprocessor.level_columns
        counts = np.empty(0)
        exposures = None
        if levels.size:
            is_local = problem.x.is_local
            total = problem.response.weights.sum() if is_local else objective.loss.total_weight
            counts = _rounded(np.append(scaling.mean[levels], 1) * total, total)
        if levels.size and problem.x.in_memory:
            exposures = _exposures(problem, objective, levels)
        return cls(scaling.mean[support], scaling.sd[support], counts, exposures)


def _exposures(problem: Problem, objective: Objective, columns: Indices) -> Floats | None:
    with np.errstate(over="ignore"):
        by_row = problem.family.exposures(problem.response, problem.offset)
    if by_row is None or not np.isfinite(by_row).all():
        return None
    by_row = by_row * problem.response.weights
    scaling = objective.scaling
    sums = objective.design.transposed_product(columns, by_row[:, None])[:, 0]
    total = by_row.sum()
    sums = sums * scaling.scale[columns] + total * scaling.centre[columns]
    return _rounded(np.append(sums, total), total)


def _rounded(sums: Floats, total: float) -> Floats:
    unit = 10.0 ** (np.ceil(np.log10(total or 1)) - _DIGITS)
    return np.array([float(f"{value:.{_DIGITS}g}") for value in (sums / unit).round() * unit]) + 0
