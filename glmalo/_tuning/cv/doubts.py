"""What can make a cross-validated curve mislead."""

import numpy as np

from ..._model.families.base import Measure
from ..._model.objective import Objective
from ..._path.fit import warn_if_cut_short
from ..._path.grid import least_ratio
from ..._support import warn
from ..risk import Curve, infinite_loss
from .fit import FoldResult

_STILL_FALLING = 0.01  # of the risk, as lambda falls by a fifth


def warn_of_folds(results: dict[int, FoldResult], full: Objective, measure: Measure) -> None:
    for label, result in results.items():
        length = np.isfinite(result.lambdas).sum()
        warn_if_cut_short(result.ending, length, full, f"in fold {label}, ")
    tallies = [tally for result in results.values() for tally in result.tallies]
    if count := np.isinf([tally.total for tally in tallies]).any(axis=0).sum():
        warn(f"{infinite_loss(tallies)}, so the risk is infinite at {count} values of lambda")
    firsts = {label: result.tallies[0] for label, result in results.items()}
    unscored = [label for label, own in firsts.items() if own.size and np.isnan(own.total).all()]
    if measure.score is not None and unscored:
        warn(
            f"folds {unscored} have no pair of rows that the {measure.name} can compare, and are "
            "left out; set stratify=True, or use fewer folds"
        )


def warn_if_folds_end_at_best(
    results: list[FoldResult], curve: Curve, best: int, full: Objective
) -> None:
    """A fold's fit stays as it is below the end of its grid, so the curve says nothing there.

    With n just above p the folds have n < p, and grids that end a hundred times sooner.
    """
    lambdas, cvm = curve.lambda_, curve.cvm
    below = lambdas[min(best + 1, len(lambdas) - 1)]
    grids = [r.lambdas for r in results if r.ending == "complete" and r.lambdas[-1] > 0.999 * below]
    if not best or not grids:
        return
    where = f"the best lambda, {lambdas[best]:.3g}, lies where the folds' own paths ended"
    if full.options.lambda_min_ratio is not None:  # the user has set the depth for all alike
        return
    fall = abs(np.interp(1.25 * lambdas[best], lambdas[::-1], cvm[::-1]) - cvm[best])
    if max(grid[-1] / grid[0] for grid in grids) > 10 * least_ratio(full):
        warn(
            f"{where}, and a better one may lie below. The folds have fewer rows than x has "
            "columns, so they stop sooner than the full path; set lambda_min_ratio=1e-4"
        )
    elif least_ratio(full) > 1e-3 and fall > _STILL_FALLING * abs(cvm[best]):
        warn(f"{where}, and the error is still falling there; lower lambda_min_ratio")
