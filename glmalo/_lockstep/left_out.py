"""Fits that each leave one row out, at one lambda."""

import numpy as np

from .._blocks.band import spans
from .._path.objective import Objective
from .._types import Floats, Indices, Mask
from .points import Point
from .rounds import Rounds, TooManyColumns

_MOST_ROUNDS = 200
_GOOD_ENOUGH = 1e-5  # a violation at which a stalled fit still counts


def leave_out(
    objective: Objective,
    table: Floats,
    theta: Floats,
    lambda_: float,
    tolerance: float,
    rows: Indices,
) -> tuple[Floats, Mask]:
    """Start from the full fit `theta`. Give each row's linear predictors and first intercept under
    the fit without it, and whether that converged."""
    rounds = Rounds(objective, table)
    results, converged = np.empty((len(rows), rounds.outputs + 1)), np.empty(len(rows), dtype=bool)
    for batch in spans(len(rows), rounds.capacity):
        points = [Point(lambda_, tolerance, guess=theta, left_out=row) for row in rows[batch]]
        for _ in range(_MOST_ROUNDS):
            if not (still_open := [point for point in points if point.is_open]):
                break
            try:
                rounds.run(still_open)
            except TooManyColumns:
                break
        for k, point in enumerate(points, batch.start):
            assert point.state is not None
            results[k] = *point.state.left_out_eta, point.state.theta[-1, 0]
            converged[k] = point.violation <= max(tolerance, _GOOD_ENOUGH)
    return results, converged
