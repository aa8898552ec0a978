"""Exact refits at one lambda, each without one set of rows, which share their passes over x."""

from functools import partial

import numpy as np

from .._support import Floats, Mask
from .._tuning.alo.full_fit import FullFit
from .._tuning.alo.refits import Refits, Request
from .._tuning.alo.sets import Sets
from .band import spans
from .design import rereads_x
from .rounds import HessianTooLarge, NewtonRounds
from .subproblem import Subproblem

_MOST_ROUNDS = 200
_ACCEPTABLE_VIOLATION = 1e-5  # A refit that stalls below this still counts as converged.


def shared_refits(full: FullFit, request: Request) -> Refits | None:
    """Return refits that share their passes, or None if they do not apply or would save none."""
    wants_exact = not request.proximal or full.loss.is_quadratic
    if not wants_exact or full.couples_rows or len(full.gammas) != 1:
        return None
    is_small = full.sizes[request.point] < full.x.thresholds.most_sent_order / 2
    if (is_small or not full.x.is_local) and rereads_x(full.objective):
        return partial(_refit_together, full, request)
    return None


def _refit_together(full: FullFit, request: Request, sets: Sets) -> tuple[Floats, Mask]:
    """Refit without each set. Return the left-out rows' shifts, and whether each fit converged."""
    rounds = NewtonRounds(full.objective)
    theta = full.coefficients(request.point)
    lambda_ = full.lambdas[request.point]
    shifts = np.empty((len(sets.rows), rounds.outputs + 1))
    converged = np.empty(len(sets), bool)

    def without_set(number: int) -> Subproblem:
        rows = sets.members(number)
        return Subproblem(lambda_, request.tolerance, guess=theta.copy(), left_out=rows)

    for batch in spans(len(sets), rounds.most_open_points):
        refits = [without_set(number) for number in range(batch.start, batch.stop)]
        _solve(rounds, refits)
        for number, refit in enumerate(refits, batch.start):
            # A shared Hessian misleads a refit whose left-out rows supply most of that Hessian.
            if not _has_converged(refit):
                refit = without_set(number)
                _solve(NewtonRounds(full.objective), [refit])
            assert refit.current is not None
            set_shifts = shifts[sets.starts[number] : sets.starts[number + 1]]
            set_shifts[:, :-1] = refit.current.left_out_eta
            set_shifts[:, -1] = refit.current.theta[-1, 0] - theta[-1, 0]
            converged[number] = _has_converged(refit)
    shifts[:, :-1] -= full.eta[sets.rows, :, request.point]
    return shifts[..., None], converged


def _solve(rounds: NewtonRounds, refits: list[Subproblem]) -> None:
    for _ in range(_MOST_ROUNDS):
        still_open = [refit for refit in refits if refit.is_open]
        if not still_open:
            return
        try:
            rounds.run(still_open)
        except HessianTooLarge:
            return


def _has_converged(refit: Subproblem) -> bool:
    return refit.violation <= max(refit.tolerance, _ACCEPTABLE_VIOLATION)
