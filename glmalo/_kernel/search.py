"""Choosing gamma by grid search, and Huber's threshold c by fixed-point iteration.

Each gamma is judged by the least left-out risk in a coarse scan of its path. The grid has steps of
4 and is widened while its best value lies on an edge. The geometric midpoints beside the best value
are then tried too. Between scans, c is updated from the left-out residuals r of the best fit:

    c = 1.345 median(|r|) / 0.6745,

which gives Huber's estimator 95% of the efficiency of least squares on normal noise.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from glmalo_cy.support.runtime import Runtime

from .._support import Floats, map_tasks, stage, warn
from .._tuning.folds import Splits
from .._tuning.medians import robust_scale
from .data import Data
from .model import Model
from .pilot import Pilot
from .scan import EXPENSIVE_SIZE, Scan, left_out_rows, scan_path
from .selection_bias import relative_selection_bias

_HUBER_CONSTANT = 1.345  # c, in robust standard deviations of the residuals
_INITIAL_C = 0.5  # in robust standard deviations of y
_LEAST_C = 1e-3  # in robust standard deviations of y
_C_TOLERANCE = 1.5  # Changing c by less than this factor hardly changes a fit.
_MOST_C_UPDATES = 5

CLEAR_FALL = 0.995  # A risk is still falling if it is below this share of the other risks.
_CLEAR_SIGNAL = 0.9  # A fit has found signal if its risk is below this share of the null model's.

_COARSE_LAMBDA_STEP = 2.0
_GAMMA_STEP = 4.0
# The grid holds the default gamma times powers of the step.
_INITIAL_POWERS = range(-3, 3)
_LOWEST_POWER = -6
_HIGHEST_POWER = 9

_MOST_ROWS = 5000
_MOST_CANDIDATES = 1000
_MOST_PARALLEL_ROWS = 4 * EXPENSIVE_SIZE


class Search:
    """The state of the search: the current c, and the latest scan for each gamma.

    Rows are left out by `folds`, or else by approximate leave-one-out. On large data the search
    uses a random sample. A `pilot` supplies the initial c and the initial grid.
    """

    def __init__(
        self, data: Data, folds: Splits | None, runtime: Runtime, pilot: Pilot | None = None
    ) -> None:
        rows = np.arange(len(data.y))
        self.sample_share = min(_MOST_ROWS / len(rows), 1.0)
        self.is_sampled = self.sample_share < 1 or len(data.candidates.rows) > _MOST_CANDIDATES
        if self.is_sampled:
            rows = np.sort(np.random.default_rng(data.seed).permutation(rows)[:_MOST_ROWS])
            data = data.subsample(rows, _MOST_CANDIDATES)
            if folds is not None:
                folds = folds.take(rows)
        self.data = data
        self.folds = folds
        self.runtime = runtime
        self.scans: dict[float | None, Scan] = {}
        self.c = _INITIAL_C
        self.initial_powers = _INITIAL_POWERS
        if pilot is not None and data.kernel.gamma is not None:
            self.c = max(_HUBER_CONSTANT * pilot.residual_scale, _LEAST_C)
            # The lasso prefers a wider kernel than the Gaussian process does, so gamma is halved.
            power = np.log(pilot.gamma / 2 / data.kernel.gamma) / np.log(_GAMMA_STEP)
            middle = round(np.clip(power, _INITIAL_POWERS[1], _HIGHEST_POWER - 1))
            self.initial_powers = range(middle - 1, middle + 2)
        if data.c is not None:
            self.c = data.c

    def choose_c(self, model: Model) -> float:
        """Choose c for the kernel of `model`, which is built on all rows. A given c is kept."""
        if self.data.c is not None:
            return self.c
        if self.is_sampled:
            model = Model.of(self.data, self.data.kernel.gamma)
        for _ in range(_MOST_C_UPDATES):
            with stage("Choosing c"):
                scan = scan_path(model, self.c, _COARSE_LAMBDA_STEP, self.folds, self.runtime)
            if self._update_c(scan):
                break
        return self.c

    def choose_gamma(self, given_grid: Floats | None) -> float | None:
        """Choose gamma, and c along with it. A kernel that has no gamma gives None."""
        if self.data.kernel.has_gamma:
            best, midpoints = self._search_coarse_grid(given_grid)
        else:
            self._run_scans([None])
            best = None
            midpoints = []
        finalists: list[float | None] = [best, *midpoints]
        has_converged = self._update_c(self.scans[best])
        # If c has changed much, the best gamma is scanned again so that the comparison is fair.
        self._run_scans(midpoints if has_converged else finalists)
        best = min(finalists, key=self._least_risk)
        for _ in range(_MOST_C_UPDATES):
            if self._update_c(self.scans[best]):
                break
            self._run_scans([best])
        return best

    def selection_bias(self) -> float:
        """Estimate the share by which the least risk is too low, if several gammas competed."""
        if len(self.scans) < 2:
            return 0.0
        # Folds may be groups of similar rows, so the folds are taken as the independent units.
        folds = self.folds
        units = self.data.clusters if folds is None or folds.foldid is None else folds.foldid
        units = units[left_out_rows(len(units), folds)]
        bias = relative_selection_bias(list(self.scans.values()), self.c, units)
        # Only the sampled rows took part in the choice, so the other rows dilute the bias.
        return bias * self.sample_share

    def _search_coarse_grid(self, given_grid: Floats | None) -> tuple[float | None, list[float]]:
        """Find the best gamma of the coarse grid, and the midpoints towards its neighbours."""
        if given_grid is None:
            grid = self._scan_widening_grid()
        else:
            grid = given_grid.tolist()
            self._run_scans(grid)
        best = min(grid, key=self._least_risk)
        edge = self._falling_edge(grid)
        if edge and (given_grid is not None or self._has_signal(best)):
            warn(
                f"the best gamma, {best:.3g}, lies on the edge of its grid; "
                f"give {'larger' if edge > 0 else 'smaller'} values as gamma"
            )
        position = grid.index(best)
        neighbours = [gamma for gamma in grid[max(position - 1, 0) : position + 2] if gamma != best]
        return best, [best * (neighbour / best) ** 0.5 for neighbour in neighbours]

    def _scan_widening_grid(self) -> list[float]:
        """Scan the initial grid, widen it while the risk falls at an edge, and return the grid."""
        default_gamma = self.data.kernel.gamma
        assert default_gamma is not None
        powers = list(self.initial_powers)
        while True:
            grid = [default_gamma * _GAMMA_STEP**power for power in powers]
            self._run_scans([gamma for gamma in grid if gamma not in self.scans])
            best = min(grid, key=self._least_risk)
            # If there is no signal, y may vary too rapidly for all these kernels, so gamma grows.
            edge = self._falling_edge(grid) if self._has_signal(best) else 1
            if edge < 0 and powers[0] > _LOWEST_POWER:
                powers.insert(0, powers[0] - 1)
            elif edge > 0 and powers[-1] < _HIGHEST_POWER:
                powers.append(powers[-1] + 1)
            else:
                return grid

    def _least_risk(self, gamma: float | None) -> float:
        return float(self.scans[gamma].risks(self.c).min())

    def _has_signal(self, gamma: float) -> bool:
        """Tell whether the best fit at `gamma` is clearly better than the null model."""
        null_risk = self.scans[gamma].risks(self.c)[0]
        return bool(self._least_risk(gamma) < _CLEAR_SIGNAL * null_risk)

    def _falling_edge(self, grid: list[float]) -> int:
        """Give -1 or 1 if the risk is clearly least at the lower or upper end of `grid`, else 0."""
        if len(grid) < 2:
            return 0
        risks = [self._least_risk(gamma) for gamma in grid]
        if risks[0] < CLEAR_FALL * min(risks[1:]):
            return -1
        if risks[-1] < CLEAR_FALL * min(risks[:-1]):
            return 1
        return 0

    def _run_scans(self, gammas: Sequence[float | None]) -> None:
        """Scan the path of each gamma with the current c.

        Small problems run in parallel. Large problems run in turn, so that a scan can be abandoned
        once the best earlier scan outperforms it.
        """
        if len(self.data.y) <= _MOST_PARALLEL_ROWS:
            scans = map_tasks(partial(self._scan, None), gammas, self.runtime)
            self.scans.update(zip(gammas, scans, strict=True))
            return
        for gamma in gammas:
            others = [other for other in self.scans if other != gamma]
            rival = self.scans[min(others, key=self._least_risk)] if others else None
            self.scans[gamma] = self._scan(rival, gamma, self.runtime)

    def _scan(self, rival: Scan | None, gamma: float | None, runtime: Runtime) -> Scan:
        model = Model.of(self.data, gamma)
        return scan_path(model, self.c, _COARSE_LAMBDA_STEP, self.folds, runtime, rival)

    def _update_c(self, scan: Scan) -> bool:
        """Set c from the left-out residuals of the best fit, and tell whether c has converged."""
        if self.data.c is not None:
            return True
        previous = self.c
        residuals = scan.residuals[:, scan.risks(previous).argmin()]
        self.c = max(_HUBER_CONSTANT * robust_scale(residuals, scan.weights), _LEAST_C)
        return 1 / _C_TOLERANCE < self.c / previous < _C_TOLERANCE
