"""The sums over its training rows that a fit keeps. It never keeps the rows themselves."""

from dataclasses import dataclass

import numpy as np

from .._support import Floats, Indices
from .objective import Objective
from .problem import Problem

_DIGITS = 10  # Sums are rounded to so many digits, so that a count is a whole number.


@dataclass(frozen=True)
class TrainingSummary:
    """The weighted moments of the columns, and the weighted size of each level of a factor."""

    # The means and standard deviations of the columns that the path uses
    means: Floats
    sds: Floats
    # The weight in each of the preprocessor's `level_columns`, and then in all rows. It is empty
    # if there are no such columns.
    counts: Floats
    exposures: Floats | None  # the same sums of the rows' exposures, if the family has any

    @classmethod
    def of(cls, problem: Problem, objective: Objective, support: Indices) -> "TrainingSummary":
        """Summarise the training rows. Exposures take a pass over x, so they need x in memory."""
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
            exposures = _sum_exposures(problem, objective, levels)
        return cls(scaling.mean[support], scaling.sd[support], counts, exposures)


def _sum_exposures(problem: Problem, objective: Objective, columns: Indices) -> Floats | None:
    """Sum the weighted exposures in each of the 0/1 `columns`, and then over all rows."""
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
    """Round sums at the decimal place of the last of `_DIGITS` digits of their total."""
    unit = 10.0 ** (np.ceil(np.log10(total or 1)) - _DIGITS)
    multiples = (sums / unit).round() * unit
    decimals = np.array([float(f"{value:.{_DIGITS}g}") for value in multiples])
    return decimals + 0  # Adding 0 turns -0.0 into 0.0.
