"""The four methods: where along the path each kind of effort is spent."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise

import numpy as np
import scipy.sparse as sp

from glmalo_cy.runtime import Runtime

from .._threads import map_tasks
from .._types import Array, Floats, Indices
from .inverses import SAME
from .losses import RowLosses
from .newton import Estimates, hessian_change, is_plain_ridge, newton
from .probes import probe
from .refits import PointRefits, refit_cost
from .sampling import Sampled, sample_point
from .setting import Setting
from .trust import curvature_errors, newton_errors, with_audit

_MOST_FACTORISED = 5000
_KNOT_SPACING = 0.18  # in log lambda; shifts are smooth enough to interpolate across this
_CHEAP = 3e6  # multiply-adds at one point that are not worth saving
_LEAST_BUDGET = 1e8  # multiply-adds for refits at one point
_NEGLIGIBLE = _INTERPOLATION_ERROR = 0.002  # relative errors of the risk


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
    changed: Array = field(init=False)  # points with new shifts, for the caller to clear

    def __post_init__(self) -> None:
        self.estimates, length = Estimates.empty(self.setting), self.setting.shape[2]
        self.methods, self.errors = np.full(length, "newton", dtype="U12"), np.zeros(length)
        self.changed = np.ones(length, dtype=bool)

    def run_newton(self, update: str, thrifty: bool) -> None:
        """Newton's method everywhere. Where it is dear, `thrifty` computes only some points."""
        setting, (n, _, length) = self.setting, self.setting.shape
        probed, skipped = self.needs_probes(), np.zeros(length, dtype=bool)
        if thrifty and hessian_change(setting) != SAME and not is_plain_ridge(setting):
            skipped = ~self.knots(1.5 * _KNOT_SPACING) & (n * setting.sizes**2.0 > _CHEAP)
        skipped[probed] = ~self.knots(2 * _KNOT_SPACING)[probed]
        newton(setting, np.flatnonzero(~probed & ~skipped), update, self.estimates, self.threads)
        if probed.any():
            task = partial(probe, setting, self.seed, self.estimates)
            map_tasks(task, np.flatnonzero(probed & ~skipped)[::-1].tolist(), self.threads)
        self.interpolate(np.flatnonzero(skipped), np.flatnonzero(~skipped), self.estimates.leverage)
        self.interpolate(np.flatnonzero(skipped), np.flatnonzero(~skipped), self.estimates.shifts)
        self.methods[skipped], self.methods[probed] = "interpolated", "probes"
        self.errors = newton_errors(self.losses, self.estimates, probed)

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
            shifts, converged = PointRefits(setting, point, method, 0.1, runtime)(rows)
            self.estimates.shifts[rows, :, point] = shifts
            losses = weights[rows] * self.losses(shifts[:, :, None], [point], rows)[:, 0]
            return float(losses[~converged].sum() / (losses.sum() or 1))

        doubts = np.array(map_tasks(task, range(len(self.errors))[::-1], self.threads)[::-1])
        self.methods[:], self.errors = method, doubts
        if method == "proximal" and setting.objective.target is None:
            self.errors += curvature_errors(self.losses, self.estimates)

    def risks(self) -> Floats:
        return self.losses.risk(self.losses(self.estimates.shifts))

    def refine(self, choose: Callable[[], tuple[int, int]]) -> None:
        """Refit rows around the points that `choose` picks, until its choice rests on refits."""
        setting, (n, outputs, length) = self.setting, self.setting.shape
        costs, first = refit_cost(setting), self.estimates.shifts.copy(order="F")
        stored = getattr(setting.objective.problem.x, "nnz", n * setting.design.p)
        budget = max(_LEAST_BUDGET, 10.0 * stored * outputs)
        draws = 1 - np.random.default_rng(self.seed).random(n)
        knots = np.flatnonzero(self.knots(_KNOT_SPACING))
        newton_risks, prior, settled = self.risks(), self.errors.copy(), np.zeros(length, dtype=bool)
        covered = settled.copy()

        def task(point: int, runtime: Runtime) -> Sampled:
            rows = budget / costs[point]
            return sample_point(self.losses, draws, first[..., point], point, rows, max(20 * rows, 48), runtime)

        while wanted := _next_points(choose(), knots, settled, prior, n * costs < budget):
            for point, sample in zip(wanted, map_tasks(task, wanted, self.threads), strict=True):
                self.estimates.shifts[..., point], self.errors[point] = sample.shifts, sample.error
                self.methods[point] = "exact" if sample.complete else "sampled"
            settled[wanted] = self.changed[wanted] = True
            covered = self.fill_between(settled, knots)
        audited = with_audit(prior, newton_risks, self.risks(), self.errors, settled)
        self.errors[~covered] = audited[~covered]

    def fill_between(self, settled: Array, knots: Indices) -> Array:
        """Interpolate between settled points with no open knot between them; mask all of these."""
        covered, known = settled.copy(), np.flatnonzero(settled)
        for left, right in pairwise(known):
            if not ((left < knots) & (knots < right)).any():
                inside = np.arange(left + 1, right)
                if self.changed[left] or self.changed[right]:
                    self.interpolate(inside, known, self.estimates.shifts)
                    self.changed[inside] = True
                self.methods[inside], covered[inside] = "interpolated", True
                self.errors[inside] = max(self.errors[left], self.errors[right]) + _INTERPOLATION_ERROR
        return covered


def _next_points(
    chosen: tuple[int, int], knots: Indices, settled: Array, prior: Floats, cheap: Array
) -> list[int]:
    """The knots around the two chosen points; then those points themselves, if that is cheap."""
    wanted: set[int] = set()
    for point, reach in zip(chosen, (1, 0), strict=True):
        if prior[point] < _NEGLIGIBLE:
            continue
        before, after = np.searchsorted(knots, point, side="right") - 1, np.searchsorted(knots, point)
        on_knot = reach * (before == after)
        wanted.update(knots[max(before - on_knot, 0) : after + on_knot + 1].tolist())
    if settled[list(wanted)].all():
        wanted = {point for point in chosen if cheap[point] and prior[point] >= _NEGLIGIBLE}
    return sorted((point for point in wanted if not settled[point]), reverse=True)
