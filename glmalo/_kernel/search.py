"""The search for Huber's c and for gamma, by scans of the path."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from glmalo_cy.support.runtime import Runtime

from .._support import Floats, map_tasks, stage, warn
from .._tuning.folds import Splits
from .._tuning.medians import robust_scale
from .data import Data
from .luck import share_of_luck
from .model import Model
from .pilot import Pilot
from .scan import DEAR_SIZE, Scan, left_out_rows, scan

_EFFICIENT = 1.345  # residual scales, for 95% of the efficiency of squared loss on normal noise
_FIRST_C, _LEAST_C = 0.5, 1e-3  # in robust scales of y
_SETTLED = 1.5  # a ratio between values of c that hardly changes a fit
_MOST_ROUNDS = 5
CLEAR_FALL, _CLEAR_SIGNAL = 0.995, 0.9  # ratios of risks
_COARSE_LAMBDA_STEP = 2.0
_COARSE_GAMMA_STEP = 4.0
_COARSE_GRID, _WIDEST = np.arange(-3, 3), (-6, 9)  # in steps from the natural gamma
_MOST_ROWS = 5000
_MOST_CENTRES = 1000


class Search:
    """Rows are left out by `folds`, or else by Newton's ALO. Of many rows it sees a sample."""

    def __init__(
        self, data: Data, folds: Splits | None, runtime: Runtime, pilot: Pilot | None = None
    ) -> None:
        rows = np.arange(len(data.y))
        self.share = min(_MOST_ROWS / len(rows), 1.0)
        self.is_sampled = self.share < 1 or len(data.centres.rows) > _MOST_CENTRES
        if self.is_sampled:
            rows = np.sort(np.random.default_rng(data.seed).permutation(rows)[:_MOST_ROWS])
            data = data.take(rows, _MOST_CENTRES)
            folds = folds and folds.take(rows)
        self.data = data
        self.folds = folds
        self.runtime = runtime
        self.c = _FIRST_C
        self.first_steps = _COARSE_GRID
        if pilot is not None and data.kernel.gamma is not None:
            self.c = max(_EFFICIENT * pilot.residual_scale, _LEAST_C)
            # The lasso likes a wider kernel than the process does.
            step = np.log(pilot.gamma / 2 / data.kernel.gamma) / np.log(_COARSE_GAMMA_STEP)
            self.first_steps = round(np.clip(step, _COARSE_GRID[1], _WIDEST[1] - 1)) + np.arange(
                -1, 2
            )
        self.c = self.c if data.c is None else data.c
        self.scans: dict[float | None, Scan] = {}

    def risk(self, gamma: float | None) -> float:
        return float(self.scans[gamma].risks(self.c).min())

    def luck(self) -> float:
        """The share by which the least risk is too low, if it was chosen among several kernels."""
        if len(self.scans) < 2:
            return 0.0
        # Folds may be groups of rows that are alike, so they are the independent units.
        folds = self.folds
        units = self.data.twins if folds is None or folds.foldid is None else folds.foldid
        units = units[left_out_rows(len(units), folds)]
        share = share_of_luck(list(self.scans.values()), self.c, units)
        return share * self.share  # Luck falls as 1 / n, and only the sample's rows have any.

    def finds_signal(self, gamma: float) -> bool:
        empty = self.scans[gamma].risks(self.c)[0]
        return bool(self.risk(gamma) < _CLEAR_SIGNAL * empty)

    def open_edge(self, grid: list[float]) -> int:
        """-1 or 1 if the risk is least at that end of the grid and still falling there; else 0."""
        risks = [self.risk(gamma) for gamma in grid]
        for side, end, others in (-1, risks[0], risks[1:]), (1, risks[-1], risks[:-1]):
            if others and end < CLEAR_FALL * min(others):
                return side
        return 0

    def run(self, gammas: Sequence[float | None]) -> None:
        """Small problems go side by side. Large ones go in turn, and give up if they trail."""
        if len(self.data.y) <= 4 * DEAR_SIZE:
            scans = map_tasks(partial(self.scan, None), gammas, self.runtime)
            self.scans.update(zip(gammas, scans, strict=True))
            return
        for gamma in gammas:
            others = [other for other in self.scans if other != gamma]
            leader = self.scans[min(others, key=self.risk)] if others else None
            self.scans[gamma] = self.scan(leader, gamma, self.runtime)

    def scan(self, leader: Scan | None, gamma: float | None, runtime: Runtime) -> Scan:
        model = Model.of(self.data, gamma)
        return scan(model, self.c, _COARSE_LAMBDA_STEP, self.folds, runtime, leader)

    def update_c(self, best: Scan) -> bool:
        """Take c from the left-out residuals at the best point; return whether it has settled."""
        if self.data.c is not None:
            return True
        old = self.c
        residuals = best.residuals[:, best.risks(old).argmin()]
        self.c = max(_EFFICIENT * robust_scale(residuals, best.weights), _LEAST_C)
        return 1 / _SETTLED < self.c / old < _SETTLED

    def estimate_c(self, model: Model) -> float:
        """c for the kernel of `model`, which is built on all rows."""
        if self.data.c is None:
            model = Model.of(self.data, self.data.kernel.gamma) if self.is_sampled else model
            for _ in range(_MOST_ROUNDS):
                with stage("Choosing c"):
                    pilot = scan(model, self.c, _COARSE_LAMBDA_STEP, self.folds, self.runtime)
                if self.update_c(pilot):
                    break
        return self.c

    def best_gamma(self, given: Floats | None) -> float | None:
        """Search a coarse grid, `given` or our own, then halfway to the best point's neighbours."""
        if given is not None or not self.data.kernel.has_gamma:
            grid: list[Any] = [None] if given is None else given.tolist()
            self.run(grid)
        else:
            grid = self.widened_grid()
        best = min(grid, key=self.risk)
        at = grid.index(best)
        if (side := self.open_edge(grid)) and (given is not None or self.finds_signal(best)):
            warn(
                f"the best gamma, {best:.3g}, lies on the edge of its grid; "
                f"give {'larger' if side > 0 else 'smaller'} values as gamma"
            )
        others = [other for other in grid[max(at - 1, 0) : at + 2] if other != best]
        near = [best, *(best * (other / best) ** 0.5 for other in others)]
        settled = self.update_c(self.scans[best])
        self.run(near[1:] if settled else near)
        best = min(near, key=self.risk)
        for _ in range(_MOST_ROUNDS):
            if self.update_c(self.scans[best]):
                break
            self.run([best])
        return best

    def widened_grid(self) -> list[float]:
        natural = self.data.kernel.gamma
        steps = self.first_steps.tolist()
        assert natural is not None
        while True:
            grid = [natural * _COARSE_GAMMA_STEP**step for step in steps]
            self.run([gamma for gamma in grid if gamma not in self.scans])
            # Where nothing is found, y may vary too quickly for all these kernels.
            side = self.open_edge(grid) if self.finds_signal(min(grid, key=self.risk)) else 1
            if side < 0 and steps[0] > _WIDEST[0]:
                steps.insert(0, steps[0] - 1)
            elif side > 0 and steps[-1] < _WIDEST[1]:
                steps.append(steps[-1] + 1)
            else:
                return grid
