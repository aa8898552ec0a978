"""The cross-validated risk along a path, which grows as the path and its folds go on together."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._model.coefficients import Coefficients, at_points, interpolate
from ..._model.objective import Objective
from ..._path.fit import advanced, open_walk
from ..._path.solve import Solution
from ..._path.walk import Goal, Walk
from ..._support import Floats
from ..driver import Fold, FoldPath, Folds
from ..folds import without_fold
from ..risk import risk_curve
from ..search import Estimate, may_stop_early, pauses
from ..tally import Tally
from .scoring import Scorer, Scores, Scoring, by_row


class _Piece(NamedTuple):
    """The scores of consecutive points. A later piece may take the place of its last ones."""

    start: int
    scores: Scores
    curves: Floats  # gammas x (cvm, cvsd) x points


@dataclass(frozen=True)
class Validation(Estimate):
    curves: Floats  # gammas x (cvm, cvsd) x points
    fold_solutions: dict[int, Solution]
    tallies: dict[int, list[Tally]]  # of each fold, for the last gamma, piece by piece
    held_out: Callable[[int], Any]  # each row's linear predictors, for the gamma at a position


class Validator:
    """`offered` counts the leading gammas that may be chosen."""

    def __init__(
        self,
        folds: Folds,
        full: Objective,
        how: Scoring,
        gammas: Sequence[float] = (1,),
        offered: int = 1,
        by_position: bool = False,
        walk: Walk | None = None,
    ) -> None:
        self.folds = folds
        self.full = full
        self.how = how
        self.offered = offered
        self.by_position = by_position
        self.keeps_data = False  # for another penalty
        self.paths = {label: FoldPath(full.options, gammas) for label in folds.splits.labels}
        self._walk = walk
        self._pieces: list[_Piece] = []
        self._size = 0  # of the full fit, at its last point so far
        self._covered = 0  # the leading points that every fold has reached

    @property
    def walk(self) -> Walk:
        """Of the full fit. On Dask, its null model can then share the folds' passes."""
        self._walk = self._walk or open_walk(self.full)
        return self._walk

    def stop_early(self) -> Validation | None:
        return next(filter(may_stop_early, map(self.estimate, pauses(self.walk))), None)

    def estimate(self, goal: Goal) -> Validation:
        is_last = goal == Goal()  # unless the risk has not turned, which is rare
        source = self.full.source
        together = source.scores_folds_together
        # Folds that need not wait for the full fit's end can share its passes.
        go_beside = together and (is_last or not self.by_position)
        keeps = self.keeps_data or not is_last
        found: list[Solution] = []

        def lead() -> None:
            found.append(advanced(self.walk, goal))
            columns = np.count_nonzero(found[0].coefficients.values[..., -1].any(axis=1))
            self._size = int(columns) * self.full.loss.hessian_rows

        def task(fold: Fold) -> Scores | None:
            path = self.paths[fold.label]
            own = goal if go_beside else self._goal_of_folds(goal, found[0])
            with without_fold(fold.label, self.folds.problem.can_stratify):
                path.reach(fold, own, more_to_come=not is_last)
            if together:
                return None
            scores = source.score(
                self.full, self.folds.splits, self._scorer([fold.label], found[0])
            )
            if is_last:
                path.forget_coefficients()
            return scores

        if not go_beside:
            lead()
        self.folds.keep(self._size if keeps else None)
        parts = self.folds.run(task, leader=lead if go_beside else lambda: None)
        (solution,) = found
        if together:
            everyone = self._scorer(self.folds.splits.labels, solution)
            parts = [source.score(self.full, self.folds.splits, everyone)]
        return self._extended(solution, Scores.of_folds(parts))

    def _goal_of_folds(self, goal: Goal, solution: Solution) -> Goal:
        if self.by_position:
            return Goal(length=len(solution.lambdas), past_end=goal.past_end)
        return Goal(solution.lambdas[-1], past_end=goal.past_end)

    def _scorer(
        self, labels: Sequence[int], solution: Solution, start: int | None = None
    ) -> Scorer:
        """For the points that some fold had not reached before; at least for the last."""
        start = self._start(solution) if start is None else start
        aligned: dict[int, Sequence[Coefficients]] = {}
        for label in labels:
            path = self.paths[label]
            assert path.solution is not None
            own = path.solution.lambdas
            if self.by_position:
                points = np.arange(start, len(solution.lambdas)).clip(max=len(own) - 1)
                aligned[label] = [at_points(blend, points) for blend in path.blends]
            else:
                lambdas = solution.lambdas[start:]
                aligned[label] = [interpolate(blend, own, lambdas) for blend in path.blends]
        return Scorer(aligned, self.how, solution.lambdas[start:])

    def _start(self, solution: Solution) -> int:
        return min(self._covered, len(solution.lambdas) - 1)

    def _extended(self, solution: Solution, scores: Scores) -> Validation:
        splits = self.folds.splits
        count = len(next(iter(self.paths.values())).gammas)
        by_rows = not self.how.grouped and self.how.measure.row_loss is not None
        by_gamma = [[scores.by_fold[label, g] for label in splits.labels] for g in range(count)]
        curves = np.array([risk_curve(tallies, by_rows, splits.repeats) for tallies in by_gamma])
        self._pieces.append(_Piece(self._start(solution), scores, curves))
        pieces = list(self._pieces)
        ends = {label: path.solution for label, path in self.paths.items() if path.solution}
        self._covered = min(self._reach(own, solution.lambdas) for own in ends.values())
        curves = _joined(pieces, lambda piece: piece.curves)
        is_lazy = self.how.keep == "lazy"
        scorer = self._scorer(splits.labels, solution, start=0) if is_lazy else None

        def held_out(g: int) -> Any:
            if scorer is not None:
                return self.full.source.lazy_predictions(self.full, splits, scorer.of_gamma(g))
            return _joined(pieces, lambda piece: by_row(self.full.x.shape[0], piece.scores, g))

        sign = -1 if self.how.measure.higher_is_better else 1
        risks, errors = curves[: self.offered, :, : self._covered].transpose(1, 0, 2)
        tallies = {k: [piece.scores.by_fold[k, count - 1] for piece in pieces] for k in ends}
        return Validation(solution, sign * risks, errors, curves, ends, tallies, held_out)

    def _reach(self, fold: Solution, lambdas: Floats) -> int:
        """How many of the full fit's points a fold has reached, or ever will."""
        if not (fold.can_lengthen or fold.ending == "paused"):
            return len(lambdas)
        if self.by_position:
            return min(len(fold.lambdas), len(lambdas))
        return max(int(np.count_nonzero(lambdas >= fold.lambdas[-1] * (1 - 1e-9))), 1)


def _joined(pieces: list[_Piece], values: Callable[[_Piece], Floats]) -> Floats:
    """Along the last axis, which is that of the points."""
    if len(pieces) == 1:
        return values(pieces[0])
    whole = values(pieces[0])
    for piece in pieces[1:]:
        whole = np.concatenate([whole[..., : piece.start], values(piece)], axis=-1)
    return whole
