"""The estimates along the whole path, by Newton's method or by refitting every row."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
import scipy.sparse as sp

from glmalo_cy.runtime import Runtime

from .._threads import map_tasks
from .._types import Array, Floats, Indices
from .inverses import SAME
from .losses import RowLosses, runs
from .newton import Estimates, hessian_change, is_plain_ridge, newton
from .probes import probe
from .refits import PointRefits, failed_share
from .setting import Setting
from .trust import Optimism, curvature_errors, newton_errors

_MOST_FACTORISED = 5000
KNOT_SPACING = 0.18  # in log lambda; shifts are smooth enough to interpolate across this
_CHEAP = 3e6  # multiply-adds at one point that are not worth saving


@dataclass
class LeaveOneOut:
    """The estimates at each point, with the name of what produced them and their relative error."""

    setting: Setting
    losses: RowLosses
    threads: int
    seed: int
    estimates: Estimates = field(init=False)
    methods: Array = field(init=False)
    errors: Floats = field(init=False)
    values: Floats = field(init=False)  # of `losses`, n x L
    changed: Array = field(init=False)  # points with new shifts, for the caller to clear

    def __post_init__(self) -> None:
        self.estimates, length = Estimates.empty(self.setting), self.setting.shape[2]
        self.methods, self.errors = np.full(length, "newton", dtype="U12"), np.zeros(length)
        self.values = np.empty_like(self.estimates.leverage)
        self.changed = np.ones(length, dtype=bool)

    def run_newton(self, update: str, thrifty: bool) -> None:
        """Newton's method everywhere. Where it is dear, `thrifty` computes only some points."""
        setting, (n, _, length) = self.setting, self.setting.shape
        probed, skipped = self.needs_probes(), np.zeros(length, dtype=bool)
        if thrifty and not is_plain_ridge(setting):
            costs = (
                setting.sizes**2.0
                * (n + setting.sizes)
                / (20 if hessian_change(setting) == SAME else 1)
            )
            coarse, fine = self.knots(4 * KNOT_SPACING), self.knots(2 * KNOT_SPACING)
            skipped = np.where(costs > 30 * _CHEAP, ~coarse, ~fine & (costs > _CHEAP))
        skipped[probed] = ~self.knots((2 + 2 * thrifty) * KNOT_SPACING)[probed]
        newton(setting, np.flatnonzero(~probed & ~skipped), update, self.estimates, self.threads)
        if probed.any():
            task = partial(probe, setting, self.seed, self.estimates)
            map_tasks(task, np.flatnonzero(probed & ~skipped)[::-1].tolist(), self.threads)
        self.interpolate(np.flatnonzero(skipped), np.flatnonzero(~skipped), self.estimates.leverage)
        self.interpolate(np.flatnonzero(skipped), np.flatnonzero(~skipped), self.estimates.shifts)
        self.methods[skipped], self.methods[probed] = "interpolated", "probes"
        self.refresh(np.arange(length))
        self.errors = newton_errors(setting, self.optimism(), probed)

    def refresh(self, points: Indices) -> None:
        """Bring `values` up to date with the shifts at `points`."""
        self.changed[points] = True
        for run in runs(points, self.setting):
            self.values[:, run] = self.losses(self.estimates.shifts[..., run], run)

    def optimism(self) -> Optimism:
        parts = [
            Optimism.of(self.losses, self.values[:, run], self.estimates.leverage[:, run], run)
            for run in runs(np.arange(len(self.errors)), self.setting)
        ]
        return Optimism(*np.concatenate(parts, axis=1))

    def needs_probes(self) -> Array:
        """Where the active set is too large to factorise, or sparse x makes that the dearer way."""
        setting, x = self.setting, self.setting.objective.problem.x
        sizes = setting.sizes / (setting.shape[1] if is_plain_ridge(setting) else 1)
        if not sp.issparse(x) or setting.design is not setting.objective.design:
            return sizes > _MOST_FACTORISED
        per_column = 4 * x.nnz / x.shape[1] + 40
        exact = sizes * (x.shape[0] + sizes * (per_column + sizes / 4) / 2)
        return (sizes > _MOST_FACTORISED) | ((sizes > 300) & (exact > 300 * sizes * per_column))

    def knots(self, spacing: float) -> Array:
        """A mask of points about `spacing` apart in log lambda, with both ends."""
        with np.errstate(divide="ignore"):
            logs = np.log(self.setting.lambdas)
        chosen, last = np.zeros(len(logs), dtype=bool), np.inf
        for point, value in enumerate(logs):
            if last - value >= spacing or value == -np.inf or point == len(logs) - 1:
                chosen[max(point - 1, 0)] |= last - value > 2 * spacing
                chosen[point], last = True, value
        return chosen

    def interpolate(self, points: Indices, known: Indices, values: Floats) -> None:
        """Fill in `values` at `points`, linearly in lambda between the `known` ones."""
        lambdas = self.setting.lambdas
        for point, after in zip(points, np.searchsorted(known, points), strict=True):
            left, right = known[after - 1], known[after]
            share = (lambdas[point] - lambdas[right]) / (lambdas[left] - lambdas[right] or 1)
            values[..., point] = share * values[..., left] + (1 - share) * values[..., right]

    def refit_all(self, method: str) -> None:
        """Refit every row at every point."""
        setting = self.setting
        weights = setting.objective.problem.unit_weights
        rows = np.flatnonzero(weights)

        def task(point: int, runtime: Runtime) -> float:
            shifts, converged = PointRefits(setting, point, method, False, runtime)(rows)
            self.estimates.shifts[rows, :, point] = shifts
            losses = weights[rows] * self.losses(shifts[:, :, None], [point], rows)[:, 0]
            return failed_share(losses, converged, losses.sum())

        doubts = np.array(map_tasks(task, range(len(self.errors))[::-1], self.threads)[::-1])
        self.methods[:], self.errors = method, doubts
        self.refresh(np.arange(len(doubts)))
        if method == "proximal" and setting.objective.target is None:
            self.errors += curvature_errors(self.optimism())

    def risks(self) -> Floats:
        return self.losses.risk(self.values)
