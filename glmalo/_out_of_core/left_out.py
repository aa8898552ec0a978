"""Fits that each leave some rows out, at one lambda."""

from functools import partial

import numpy as np

from .._support import Floats, Mask
from .._tuning.alo.full_fit import FullFit
from .._tuning.alo.refits import Refits, Request
from .._tuning.alo.sets import Sets
from .band import spans
from .design import rereads_x
from .rounds import Rounds, TooManyColumns
from .subproblem import Subproblem

_MOST_ROUNDS = 200
_GOOD_ENOUGH = 1e-5  # a violation at which a stalled fit still counts


def shared_refits(full: FullFit, request: Request) -> Refits | None:
    """None, if the usual refits are as quick, or these cannot serve."""
    is_exact = (not request.proximal or full.loss.is_quadratic) and not full.couples_rows
    most_order = full.x.thresholds.most_sent_order
    is_small = full.sizes[request.point] < most_order / 2 or not full.x.is_local
    if is_exact and is_small and len(full.gammas) == 1 and rereads_x(full.objective):
        return partial(_in_shared_passes, full, request)
    return None


def _in_shared_passes(full: FullFit, request: Request, sets: Sets) -> tuple[Floats, Mask]:
    at = request.point
    rounds = Rounds(full.objective)
    theta = full.coefficients(at)
    lambda_ = full.lambdas[at]
    shifts = np.empty((len(sets.rows), rounds.outputs + 1))
    converged = np.empty(len(sets), bool)

    def without(s: int) -> Subproblem:
        return Subproblem(lambda_, request.tolerance, guess=theta.copy(), left_out=sets.members(s))

    for batch in spans(len(sets), rounds.capacity):
        points = [without(s) for s in range(batch.start, batch.stop)]
        _solve(rounds, points)
        for s, point in enumerate(points, batch.start):
            if not _has_converged(point):  # A shared Hessian fails where the set has most of it.
                point = without(s)
                _solve(Rounds(full.objective), [point])
            assert point.state is not None
            own = shifts[sets.starts[s] : sets.starts[s + 1]]
            own[:, :-1] = point.state.left_out_eta
            own[:, -1] = point.state.theta[-1, 0] - theta[-1, 0]
            converged[s] = _has_converged(point)
    shifts[:, :-1] -= full.eta[sets.rows, :, at]
    return shifts[..., None], converged


def _solve(rounds: Rounds, points: list[Subproblem]) -> None:
    for _ in range(_MOST_ROUNDS):
        if not (still_open := [point for point in points if point.is_open]):
            return
        try:
            rounds.run(still_open)
        except TooManyColumns:
            return


def _has_converged(point: Subproblem) -> bool:
    return point.violation <= max(point.tolerance, _GOOD_ENOUGH)
