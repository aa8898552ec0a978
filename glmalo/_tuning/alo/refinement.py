"""`auto`'s refits: at the chosen lambdas, and wherever a better one could hide."""

from itertools import pairwise

import numpy as np

from glmalo_cy.support import costs

from ..._support import Floats, Indices
from .curve import LeftOutCurve
from .folds import LEAST_FOLDS, MOST_FOLDS, Effects, Folds
from .methods import extend, task_runtime
from .plan import KNOT_SPACING, interpolate, knots
from .refits import refit_cost
from .trust import HOPELESS, MOST_RELIABLE_ERROR, with_audit

# Relative errors of the risk
_GOAL, _LAST_GOAL = 0.02, 0.024  # of the folds; and of those that are dear
_TOLERATED, _NEGLIGIBLE = 0.01, 0.003  # of Newton's step at a choice, if refits are dear or cheap
_INTERPOLATION_ERROR = 0.002
_REACH = 1.5  # in log lambda, over which a refit's lesson about Newton's error fades
_SCATTER = 0.35  # the share of that error that changes from one point to the next
_STEEPEST = 0.4  # fall of the log risk in log lambda, into a second valley
_FEW_AFFORDABLE = 3  # refits, at the price of a cheap point
_TURN = 0.3  # standard errors above the best, from which the curve is taken to go on rising
_STRETCHES = np.array([0, 0.4, 0.7, 1, 1.4, 2, 4])


class Refinement:
    """Points are *settled* by refits. That is done on a lattice of knots, with the points between
    two settled knots interpolated. Nearby, Newton's shifts are stretched to agree with them.

    Refits grow dear along the path, and Newton's step worse. So the search begins where that step
    still means something, and goes on from there until the refitted risk turns.
    """

    def __init__(self, curves: list[LeftOutCurve], seed: int) -> None:
        """There is a curve for each gamma; the last has Newton's estimates."""
        self.curves, self.curve, self.seed = curves, curves[-1], seed
        full, (_, outputs, length) = self.curve.full, self.curve.full.shape
        cost, self.runtime = refit_cost(full), task_runtime(full)
        self.affordable = max(full.x.thresholds.cheap_refits, full.x.stored * outputs) / cost
        self.cheap = self.affordable >= len(full.units)
        self.tolerated = np.where(self.cheap, _NEGLIGIBLE, _TOLERATED)
        fine, coarse = (knots(full.lambdas, times * KNOT_SPACING) for times in (1, 2))
        self.knots = np.flatnonzero(np.where(cost > costs.DEAR_REFIT, coarse, fine))
        self.prior, self.newton_risks = self.curve.errors.copy(), self.curve.risks.copy()
        self.guessed = self.curve.methods == "extrapolated"
        self.settled, self.covered = np.zeros((2, length), dtype=bool)
        self.stretches = np.ones(length)  # that Newton's shifts have had, or would need
        self.counts = np.zeros(length, dtype=int)  # of the folds that settled each point
        self.folds: Folds | None = None
        meaningful = (np.maximum.accumulate(self.prior) < HOPELESS) | self.cheap
        self.frontier = int(np.flatnonzero(meaningful).max(initial=0))  # of the search

    def run(self) -> None:
        """Refit until the choices stand."""
        while points := self.wanted():
            self.settle(points)
        open_ = ~self.covered & ~self.guessed
        self.curve.errors[open_] = self.open_errors()[open_]

    def open_errors(self) -> Floats:
        """Of the points that rest on Newton's step. A stretch is itself in doubt."""
        curve = self.curve
        prior = with_audit(self.prior, self.newton_risks, curve.risks, curve.errors, self.settled)
        with np.errstate(all="ignore"):
            return np.hypot(prior, np.nan_to_num(curve.risks / self.newton_risks - 1, posinf=1))

    def wanted(self) -> list[int]:
        chosen = self.curve.choices(self.frontier + 1)
        return (
            self.around(chosen)
            or self.rivals(chosen[0])
            or self.beyond(chosen[0])
            or self.finer(self.curve, chosen)
        )

    def nearest(self) -> Indices:
        """The settled point that is nearest to each."""
        logs, known = self.curve.full.log_lambdas, np.flatnonzero(self.settled)
        return known[abs(logs[:, None] - logs[known]).argmin(axis=1)]

    def distances(self) -> Floats:
        """From there, in log lambda."""
        logs = self.curve.full.log_lambdas
        return abs(logs - logs[self.nearest()])

    def doubts(self) -> Floats:
        """What is left of Newton's error, after the lesson of the nearest refit."""
        prior = self.prior
        if not self.settled.any():
            return prior
        shares = np.minimum(_SCATTER + self.distances() / _REACH, 1)
        doubts = np.maximum(
            prior * np.where(self.guessed, 1, shares), prior - prior[self.nearest()]
        )
        return np.where(self.covered, 0, doubts)

    def around(self, chosen: tuple[int, int]) -> list[int]:
        """A knot beside each doubtful choice; then, if cheap, the very points at stake."""
        doubts, wanted = self.doubts(), set()
        doubts = np.where(~self.covered & (self.open_errors() > _LAST_GOAL), 1, doubts)
        for point in chosen:
            beside = self.knots[abs(self.knots - point).argsort(kind="stable")[:2]]
            beside = beside[~self.settled[beside]]
            if doubts[point] >= self.tolerated[point]:
                wanted.add(int(beside[0]) if beside.size else point)
        near = np.clip([chosen[0] - 1, chosen[0] + 1, *chosen], 0, len(doubts) - 1).tolist()
        wanted = wanted or {k for k in near if self.cheap[k] and self.prior[k] >= _NEGLIGIBLE}
        return sorted(point for point in wanted if not self.settled[point])

    def rivals(self, best: int) -> list[int]:
        """The nearest knots at which Newton's risk may be so much too high as to hide the best."""
        risks, doubts = self.curve.risks, self.doubts()
        lowest = np.where(self.covered | self.guessed, risks, np.minimum(risks, self.newton_risks))
        ratios = lowest / max(risks[best], 1e-300)
        hopeful = ratios * (1 - 0.7 * doubts) < 1 - _NEGLIGIBLE
        hopeful &= (doubts >= 1.5 * self.tolerated) | (risks > (1 + _TOLERATED) * lowest)
        # Refits stay short of any point that is surely worse, unless they are cheap.
        sure = self.covered | (ratios * (1 - self.prior) > 1 + _TOLERATED)
        walls = np.flatnonzero(sure & self.curve.worse_than(best, _TURN))
        reachable = self.cheap.copy()
        if self.settled.any():
            reachable &= ratios[self.nearest()] < np.exp(_STEEPEST * self.distances())
        first = walls[walls < best].max(initial=0)
        reachable[first : walls[walls > best].min(initial=len(risks))] = True
        if self.settled.any():  # nor do they leap to a point whose only merit is its doubt
            reachable &= self.cheap | (ratios < 1 + _GOAL) | (self.distances() < _REACH / 2)
        found = self.knots[(hopeful & reachable)[self.knots]]
        rivals = [*found[found <= best][-1:].tolist(), *found[found > best][:1].tolist()]
        if not rivals or rivals[-1] <= self.frontier:
            return rivals
        if self.settled[self.frontier] and best == self.frontier:
            return [self.step_on(best)]
        return [point for point in rivals if point <= self.next_knot(self.frontier)]

    def step_on(self, best: int) -> int:
        """The next knot past the frontier; or the one after, while the refitted risk falls fast."""
        known = np.flatnonzero(self.settled)[-2:]
        falls = self.curve.worse_than(best, 2 * _TURN)[known[0]]
        return self.next_knot(self.next_knot(self.frontier) if falls else self.frontier)

    def beyond(self, best: int) -> list[int]:
        """If a point past the frontier looks best, correct it or go towards it."""
        if self.curve.choices()[0] <= self.frontier:
            return []
        if self.curve.worse_than(best, _TURN)[best : self.frontier + 1].any():
            self.guessed[self.frontier + 1 :] = True
            self.extend_guesses()
            if self.curve.choices()[0] <= self.frontier:
                return []
        return [self.next_knot(self.frontier)]

    def next_knot(self, point: int) -> int:
        return int(self.knots[self.knots > point].min(initial=self.knots[-1]))

    def finer(self, curve: LeftOutCurve, chosen: tuple[int, int]) -> list[int]:
        """If the folds prove too few for the choices, take more, and ask for their points again."""
        folds, known = self.folds, np.flatnonzero(self.settled)
        if folds is None or folds.is_exact:
            return []
        covered = [point for point in chosen if self.covered[point]]
        sides = [known.searchsorted(covered), known.searchsorted(covered, "right") - 1]
        if self.settled[chosen[0]]:  # it must stand against its neighbours too
            sides.append(np.add(known.searchsorted(chosen[0]), [-1, 1]).clip(0, len(known) - 1))
        points = known[np.unique(np.concatenate(sides))]
        if (outdated := points[self.counts[points] < len(folds.sets)]).size:
            return outdated.tolist()
        flagged = [point for point in covered if curve.errors[point] > MOST_RELIABLE_ERROR]
        if not flagged or len(folds.sets) == MOST_FOLDS:
            return []
        worst = self.nearest()[max(flagged, key=curve.errors.item)]
        self.split(curve, int(worst), min(len(folds.sets) // 4 * 6, MOST_FOLDS))
        return points.tolist()

    def split(self, curve: LeftOutCurve, point: int, least: int = 0) -> Folds:
        effects = Effects.of(curve.losses, curve.estimates.shifts[..., point, None], point)
        count = max(effects.folds_for(_LAST_GOAL if least else _GOAL), least)
        if self.cheap[point]:
            count = len(effects.added)
        elif self.affordable[point] >= _FEW_AFFORDABLE:  # what is spare buys precision
            count = max(count, 2 * int(min(self.affordable[point] / 6, 32)))
        elif self.prior[point] > HOPELESS / 2 and not least:  # many points will have to be tried
            count = LEAST_FOLDS
        ranks = np.exp(np.random.default_rng(self.seed).standard_normal(len(effects.added)) / 4)
        self.folds = Folds(curve.losses, count, effects.added[:, 0] * ranks)
        return self.folds

    def settle(self, points: list[int]) -> None:
        folds = self.folds or self.split(self.curve, points[-1])
        for point, (shifts, errors) in zip(points, folds.refit(points, self.runtime), strict=True):
            if not (self.covered[point] or self.guessed[point]):
                self.stretches[point] *= self.stretch_to(point, shifts[..., -1:])
            for g, curve in enumerate(self.curves):
                curve.estimates.shifts[..., point], curve.errors[point] = shifts[..., g], errors[g]
                curve.methods[point] = "exact" if folds.is_exact else "folds"
        self.settled[points] = self.covered[points] = True
        self.counts[points] = len(folds.sets)
        changed = np.sort(np.concatenate([points, *self.fill_between(points)]))
        for curve in self.curves:
            curve.refresh(changed)
        self.calibrate()
        if points[-1] > self.frontier:
            self.frontier = points[-1]
            self.extend_guesses()

    def fill_between(self, points: list[int]) -> list[Indices]:
        known, filled = np.flatnonzero(self.settled), []
        for left, right in pairwise(known):
            adjacent = not ((left < self.knots) & (self.knots < right)).any()
            if adjacent and (left in points or right in points):
                filled.append(inside := np.arange(left + 1, right))
                self.covered[inside] = True
                between = _INTERPOLATION_ERROR + 0.02 * np.minimum(self.prior[inside], HOPELESS)
                for curve in self.curves:
                    interpolate(curve.full.lambdas, inside, known, curve.estimates.shifts)
                    curve.methods[inside] = "interpolated"
                    curve.errors[inside] = curve.errors[[left, right]].max() + between
        return filled

    def extend_guesses(self) -> None:
        points = self.frontier + 1 + np.flatnonzero(self.guessed[self.frontier + 1 :])
        if points.size:
            self.prior[points] = 1
            extend(self.curve, self.frontier, points)

    def stretch_to(self, point: int, refitted: Floats) -> float:
        """The factor on the present shifts at `point` that gives the risk of the refitted ones."""
        losses, shifts = self.curve.losses, self.curve.estimates.shifts[..., point, None]
        tried = np.concatenate([shifts * _STRETCHES, refitted], axis=2)
        *risks, wanted = np.minimum(losses.risk(losses(tried, [point])), 1e300)
        if not risks[-1] > risks[0] + abs(wanted - self.curve.risks[point]):
            return 1  # the shifts are too small to account for the difference
        return max(float(np.interp(wanted, np.maximum.accumulate(risks), _STRETCHES)), 0.1)

    def calibrate(self) -> None:
        known, open_ = np.flatnonzero(self.settled & ~self.guessed), ~self.covered & ~self.guessed
        if not known.size:
            return
        factors = np.interp(np.arange(len(open_)), known, self.stretches[known])
        # Far off, only what the refits agree on holds; and a stretch that lowers the risk could
        # make a false minimum there.
        agreed = max(self.stretches[known].min(), 1)
        fading = np.minimum(self.distances() / _REACH, 1) ** 2
        factors = factors ** (1 - fading) * agreed**fading / self.stretches
        points = np.flatnonzero(open_ & (self.prior >= _NEGLIGIBLE) & (abs(factors - 1) > 0.005))
        for point in points:
            self.curve.estimates.shifts[..., point] *= factors[point]
        self.stretches[points] *= factors[points]
        self.curve.refresh(points)
