"""Leave-one-out at one point by many folds, each refitted from the full fit and standardised again.

A *unit* is what leave-one-out leaves out: a row, or a cluster. A fold leaves out 1 / K of the
others too, which adds about 1 / 2K of the unit's own effect to its loss, and some noise.
"""

from collections.abc import Iterable, Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from glmalo_cy.support.runtime import Runtime

from ..._support import Floats, Indices, Mask, map_tasks
from .full_fit import FullFit
from .losses import RowLosses
from .refits import Request, failed_share, open_refits, rough_tolerances
from .rescaling import Rescaled
from .sets import Sets

LEAST_FOLDS, MOST_FOLDS = 8, 256
_MOST_HEAVY, _HEAVY_SHARE, _HEAVY_RATIO = 4, 0.006, 30
_MANY_ROWS = 8


class Effects(NamedTuple):
    """Each unit's left-out loss and what leaving out added to it, as shares of the risk."""

    losses: Floats
    added: Floats
    noise: Floats  # the variance that a fold gives its loss, times the number of folds

    @classmethod
    def of(
        cls, losses: RowLosses, shifts: Floats, point: int, units: Sets | None = None
    ) -> "Effects":
        """`shifts` are n x (K + 1) x gammas, and the results units x gammas. Some of the `units`
        may stand for all."""
        units = units or losses.full.units
        weights, own = losses.full.loss.weights[units.rows, None], shifts[units.rows]
        values = losses(np.concatenate([own, 0 * own[..., :1]], axis=2), [point], units.rows)
        values = np.add.reduceat(weights * np.clip(values, -1e150, 1e150), units.starts[:-1])
        risks = np.maximum(values[:, :-1].sum(axis=0) / weights.sum(), 1e-300)
        shares, added = values[:, :-1] / risks, abs(values[:, :-1] - values[:, -1:]) / risks
        slopes = abs(shares)  # squared, in the prediction; for classes they are bounded
        if "class" in losses.full.loss.family.measures():
            slopes = np.minimum(slopes, 2 * np.add.reduceat(weights, units.starts[:-1]) / risks)
        return cls(shares, added, 2 * slopes * added)

    def heavy(self) -> Indices:
        """The few units that move the risk too much to leave to the chance of their folds."""
        added = self.added.max(axis=1)
        found = np.flatnonzero(added > max(_HEAVY_SHARE, _HEAVY_RATIO * added.mean()))
        return found[np.argsort(-added[found])[:_MOST_HEAVY]]

    def errors(self, folds: Floats | int, alone: Indices) -> Floats:
        """The bias plus two standard errors, relative, if all but some units are in folds."""
        added, noise = (np.delete(part, alone, axis=0).sum(axis=0) for part in self[1:])
        return added / (2 * folds) + 2 * np.sqrt(noise / folds)

    def folds_for(self, goal: float, alone: bool = True) -> int:
        """`alone` says that the heavy units will be refitted alone."""
        counts = 2 * np.geomspace(LEAST_FOLDS / 2, MOST_FOLDS / 2, 21).round()
        errors = self.errors(counts[:, None], self.heavy()[: None if alone else 0]).max(axis=1)
        return int(counts[errors <= goal].min(initial=MOST_FOLDS))


class Refitted(NamedTuple):
    shifts: Floats  # n x (K + 1) x gammas
    errors: Floats  # relative to each gamma's risk


class _Share(NamedTuple):
    """What one task does at a point."""

    sets: Sets
    units: Indices  # those in them
    rescaled: list[tuple[slice, Rescaled | None]]  # by batches of sets, if it is kept


class Folds:
    """One split serves all points, so that its noise does not move the minimum."""

    def __init__(self, losses: RowLosses, count: int, ranks: Floats) -> None:
        """Units are dealt out by `ranks`, so that those of like rank part."""
        self.losses, units = losses, losses.full.units
        self.full: FullFit = losses.full.unrotated or losses.full
        self.is_exact = 1.5 * count >= len(units)
        labels = np.arange(len(units)) if self.is_exact else ranks.argsort().argsort() % count
        self.sets = units.merged(labels)
        tasks = 2 if self.full.x.in_memory else 1  # never by the number of threads
        self.shares = [
            _Share(
                self.sets.take(slice(task, None, tasks)), np.flatnonzero(labels % tasks == task), []
            )
            for task in range(tasks)
        ]

    def keep_scales(self, share: _Share, runtime: Runtime) -> None:
        share.rescaled.extend(self.batches(share.sets, runtime))

    def batches(self, sets: Sets, runtime: Runtime) -> Iterator[tuple[slice, Rescaled | None]]:
        if not self.full.restandardises:
            yield slice(None), None
            return
        step = max(self.full.x.thresholds.most_stretches // (4 * self.full.x.shape[1]), 1)
        for start in range(0, len(sets), step):
            some = slice(start, start + step)
            yield some, Rescaled.of(self.full, sets.take(some), runtime)

    def refit(self, points: list[int], runtime: Runtime) -> list[Refitted]:
        n, outputs, _ = self.full.shape
        shifts = {k: np.zeros((n, outputs + 1, len(self.full.gammas)), order="F") for k in points}
        converged, alone = {k: np.ones(n, dtype=bool) for k in points}, {}

        def task(job: tuple[int, int], runtime: Runtime) -> None:
            point, share = job[0], self.shares[job[1]]
            alone[job] = self.refit_share(point, share, shifts[point], converged[point], runtime)

        if self.full.restandardises:
            _ = self.full.concentration, self.full.eta  # before several threads ask for them
        room = max(self.full.x.thresholds.most_stretches, self.full.x.stored / 8)
        if not self.shares[0].rescaled and len(self.sets) * self.full.x.shape[1] <= room:
            map_tasks(self.keep_scales, self.shares, runtime)
        shares, units, results = range(len(self.shares)), self.full.units, []
        map_tasks(task, list(product(points[::-1], shares)), runtime)
        for point in points:
            effects = Effects.of(self.losses, shifts[point], point)
            errors = failed_share(effects.losses, converged[point][units.rows[units.starts[:-1]]])
            if not self.is_exact:
                heavy = np.concatenate([alone[point, share] for share in shares])
                errors = errors + effects.errors(len(self.sets), heavy)
            results.append(Refitted(shifts[point], errors))
        return results

    def refit_share(
        self, point: int, share: _Share, shifts: Floats, converged: Mask, runtime: Runtime
    ) -> Indices:
        """Fill in its rows, and give the units that were then refitted alone."""
        full, tolerances = self.full, rough_tolerances(self.full, point, self.is_exact)
        far = len(self.sets) * _MANY_ROWS < full.shape[0]
        refits = open_refits(full, Request(point, tolerances(share.sets).min(), far=far), runtime)

        def leave_out(sets: Sets, batches: Iterable[tuple[slice, Rescaled | None]]) -> None:
            for some, rescaled in batches:
                part = sets.take(some)
                shifts[part.rows], success = refits(part, tolerances(part), rescaled)
                converged[part.rows] = success.repeat(part.sizes)

        leave_out(share.sets, share.rescaled or self.batches(share.sets, runtime))
        if self.is_exact:
            return share.units[:0]
        heavy = share.units[
            Effects.of(self.losses, shifts, point, full.units.take(share.units)).heavy()
        ]
        if heavy.size:
            leave_out(alone := full.units.take(heavy), self.batches(alone, runtime))
        return heavy
