"""The cross-validated risk along a path, which grows as the path and its folds go on together."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._model.coefficients import Coefficients, at_points
from ..._model.objective import Objective
from ..._path.fit import advanced, open_walk
from ..._path.rough import may_be_rough
from ..._path.solve import Solution
from ..._path.walk import Goal, Walk
from ..._support import Floats
from ..driver import Fold, FoldPath, Folds
from ..folds import without_fold
from ..intervals import ErrorCounts
from ..risk import fold_deviations, risk_curve
from ..search import Estimate, at_clear_turn
from ..tally import Tally
from .scoring import Scorer, Scores, Scoring, by_row, counted_points

_SHARE_PAST_END = 1 / 8  # of the folds' budget of memory, since they seldom go on again from there


class _Piece(NamedTuple):
    """The scores of consecutive points. A later piece may take the place of its last ones."""

    start: int
    scores: Scores
    curves: Floats  # gammas x (cvm, cvsd) x points
    lambdas: Floats


@dataclass(frozen=True)
class Validation(Estimate):
    curves: Floats  # gammas x (cvm, cvsd) x points
    fold_ends: dict[int, tuple[str, int]]  # how each fold ended, and after how many lambdas
    tallies: dict[int, list[Tally]]  # of each fold, for the last gamma, piece by piece
    held_out: Callable[[int], Any]  # each row's linear predictors, for the gamma at a position
    deviations: Callable[[int], Floats]  # likewise the folds', for paired standard errors
    error_table: Callable[[int], Floats]  # likewise, for prediction intervals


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
        is_rough = how.measure.is_differentiable and not by_position and may_be_rough(full)
        self.paths = {
            label: FoldPath(full.options, gammas, is_rough) for label in folds.splits.labels
        }
        self._walk = walk
        self._pieces: list[_Piece] = []
        self._size = 0  # of the full fit, at its last point so far
        self._has_ended = False  # The full fit has, at an earlier pause.
        self._covered = 0  # the leading points that every fold has reached

    @property
    def walk(self) -> Walk:
        """Of the full fit. On Dask, its null model can then share the folds' passes."""
        self._walk = self._walk or open_walk(self.full)
        return self._walk

    def stop_early(self) -> Validation | None:
        return at_clear_turn(self.walk, self.estimate)

    def estimate(self, goal: Goal) -> Validation:
        """The full fit runs beside the folds, or shares their passes over x."""
        is_last = goal == Goal()  # unless the risk has not turned, which is rare
        source = self.full.source
        splits = self.folds.splits
        together = source.scores_folds_together
        # Folds that know where the full fit ends need go no further.
        waits = (self.by_position and not is_last) or (self._has_ended and not goal.past_end)
        found: list[Solution] = []

        def lead() -> None:
            solution = advanced(self.walk, goal)
            columns = np.count_nonzero(solution.coefficients.values[..., -1].any(axis=1))
            self._size = int(columns) * self.full.loss.hessian_rows
            self._has_ended = solution.ending != "paused"
            found.append(solution)

        def score(fold: Fold) -> Scores:
            scores = source.score(self.full, splits, self._scorer([fold.label], found[0]))
            if is_last:
                self.paths[fold.label].forget(self._goal_of_folds(goal, found[0]))
            return scores

        def fit(fold: Fold) -> Scores | None:
            """It is scored at once if the full fit's lambdas are known by then."""
            own = self._goal_of_folds(goal, found[0]) if waits else goal
            with without_fold(fold.label, self.folds.problem.can_stratify):
                self.paths[fold.label].advance_to(fold, own, more_to_come=not is_last)
            return score(fold) if found and not together else None

        if waits:
            lead()
        share = _SHARE_PAST_END if goal.past_end and not self.keeps_data else 1
        self.folds.keep(self._size if self.keeps_data or not is_last else None, share)
        parts = self.folds.run(fit, leader=(lambda: None) if waits else lead)
        unscored = [label for label, part in zip(splits.labels, parts, strict=True) if not part]
        if together:
            parts = [source.score(self.full, splits, self._scorer(unscored, found[0]))]
        elif unscored:
            parts += self.folds.run(score, unscored)
        return self._extended(found[0], Scores.of_folds(filter(None, parts)))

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
            if self.by_position:
                points = np.arange(start, len(solution.lambdas)).clip(max=len(path.lambdas) - 1)
                aligned[label] = [at_points(blend, points) for blend in path.blends]
            else:
                aligned[label] = path.at(solution.lambdas[start:])
        return Scorer(aligned, self.how, solution.lambdas[start:])

    def _start(self, solution: Solution) -> int:
        return min(self._covered, len(solution.lambdas) - 1)

    def _extended(self, solution: Solution, scores: Scores) -> Validation:
        splits = self.folds.splits
        count = len(next(iter(self.paths.values())).gammas)
        by_rows = not self.how.grouped and self.how.measure.row_loss is not None
        by_gamma = [[scores.by_fold[label, g] for label in splits.labels] for g in range(count)]
        curves = np.array([risk_curve(tallies, by_rows, splits.repeats) for tallies in by_gamma])
        start = self._start(solution)
        self._pieces.append(_Piece(start, scores, curves, solution.lambdas[start:]))
        pieces = list(self._pieces)
        ends = {label: path.end for label, path in self.paths.items()}
        self._covered = min(self._reach(own, solution.lambdas) for own in self.paths.values())
        curves = _joined(pieces, lambda piece: piece.curves)
        is_lazy = self.how.keep == "lazy"
        scorer = self._scorer(splits.labels, solution, start=0) if is_lazy else None

        def held_out(g: int) -> Any:
            if scorer is not None:
                return self.full.source.lazy_predictions(self.full, splits, scorer.of_gamma(g))
            return _joined(pieces, lambda piece: by_row(self.full.x.shape[0], piece.scores, g))

        def deviations(g: int) -> Floats:
            def totals(label: int) -> Tally:
                total = _joined(pieces, lambda piece: piece.scores.by_fold[label, g].total)
                return Tally(total, pieces[-1].scores.by_fold[label, g].size)

            return fold_deviations(list(map(totals, splits.labels)), splits.repeats)

        def error_table(g: int) -> Floats:
            return _joined(pieces, lambda piece: _error_table(piece, g, splits.labels))

        sign = -1 if self.how.measure.higher_is_better else 1
        risks, errors = curves[: self.offered, :, : self._covered].transpose(1, 0, 2)
        tallies = {k: [piece.scores.by_fold[k, count - 1] for piece in pieces] for k in ends}
        return Validation(
            solution, sign * risks, errors, curves, ends, tallies, held_out, deviations, error_table
        )

    def _reach(self, fold: FoldPath, lambdas: Floats) -> int:
        """How many of the full fit's points a fold has reached, or ever will."""
        assert fold.solution is not None
        if not (fold.solution.can_lengthen or fold.solution.ending == "paused"):
            return len(lambdas)
        if self.by_position:
            return min(len(fold.lambdas), len(lambdas))
        return max(int(np.count_nonzero(lambdas >= fold.lambdas[-1] * (1 - 1e-9))), 1)


def _error_table(piece: _Piece, g: int, labels: list[int]) -> Floats:
    """NaN at the points whose errors were not counted."""
    known = ErrorCounts.summed([piece.scores.by_fold[label, g].errors for label in labels]).table()
    table = np.full((*known.shape[:2], len(piece.lambdas)), np.nan)
    table[..., counted_points(piece.lambdas)] = known
    return table


def _joined(pieces: list[_Piece], values: Callable[[_Piece], Floats]) -> Floats:
    """Along the last axis, which is that of the points."""
    if len(pieces) == 1:
        return values(pieces[0])
    whole = values(pieces[0])
    for piece in pieces[1:]:
        whole = np.concatenate([whole[..., : piece.start], values(piece)], axis=-1)
    return whole
