"""K-fold cross-validation along a path, as in glmnet (Friedman, Hastie and Tibshirani, 2010).

Each fold's path is fitted without its held-out rows, matched to the full path's points, and scored
on those rows. With T_f the total loss of the fold f and U_f its weight,

    cvm(lambda) = sum_f T_f(lambda) / sum_f U_f

The full path and the folds advance together, from one goal to the next. Each goal adds a piece to
the curve, so points that every fold has already reached are not scored again.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._model.coefficients import Coefficients, at_points
from ..._model.objective import Objective
from ..._path.fit import advance_path, open_walk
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
from .scoring import FoldScorer, Scores, Scoring, by_row, counted_points

if TYPE_CHECKING:
    import dask.array

# Past the end of R's path the folds seldom go on again, so they keep only this share of the memory.
_MEMORY_SHARE_PAST_END = 1 / 8


class _Piece(NamedTuple):
    """The scores of consecutive points from `start` on. A later piece may replace its last ones."""

    start: int
    scores: Scores
    curves: Floats  # gammas x (cvm, cvsd) x points
    lambdas: Floats


@dataclass(frozen=True)
class Validation(Estimate):
    """An estimate with all that a result needs from the folds."""

    curves: Floats  # gammas x (cvm, cvsd) x points
    fold_ends: dict[int, tuple[str, int]]  # how each fold ended, and after how many lambdas
    tallies: dict[int, list[Tally]]  # each fold's tallies for the last gamma, piece by piece
    # These three take the position of a gamma, and compute their result on demand.
    held_out: Callable[[int], "Floats | dask.array.Array"]  # each row's linear predictors
    deviations: Callable[[int], Floats]  # the folds' deviations, for paired standard errors
    error_table: Callable[[int], Floats]  # the quantiles of the errors, for prediction intervals

    @property
    def all_tallies(self) -> list[Tally]:
        """The tallies of every fold and piece, in one list."""
        return [tally for of_fold in self.tallies.values() for tally in of_fold]


class Validator:
    """The cross-validated risk along a path that is solved only as far as `search` asks.

    `full` is the objective on all rows, and `walk` is its path if that has already been opened.
    `offered` counts the leading `gammas` that may be chosen. A fold's points are matched to the
    full path's by lambda, or else `by_position`.
    """

    def __init__(
        self,
        folds: Folds,
        full: Objective,
        scoring: Scoring,
        gammas: Sequence[float] = (1,),
        offered: int = 1,
        by_position: bool = False,
        walk: Walk | None = None,
    ) -> None:
        self.folds = folds
        self.full = full
        self.scoring = scoring
        self.gammas = gammas
        self.offered = offered
        self.by_position = by_position
        self.keeps_data = False  # whether the folds' prepared data will serve another penalty
        is_rough = scoring.measure.is_differentiable and not by_position and may_be_rough(full)
        self.paths = {
            label: FoldPath(full.options, gammas, is_rough) for label in folds.splits.labels
        }
        self._walk = walk
        self._pieces: list[_Piece] = []
        self._active_size = 0  # the order of the full fit's Hessian at its last point so far
        self._full_has_ended = False
        self._covered = 0  # the number of leading points that every fold has reached

    @property
    def walk(self) -> Walk:
        """The path on all rows.

        It is opened on first use, so that on Dask its null model can share the folds' passes.
        """
        if self._walk is None:
            self._walk = open_walk(self.full)
        return self._walk

    def stop_early(self) -> Validation | None:
        """Give the estimate at a pause where the risk has clearly turned, if there is one."""
        return at_clear_turn(self.walk, self.estimate)

    def estimate(self, goal: Goal) -> Validation:
        """Advance the full path and the folds to `goal`, and score the new points.

        The full fit usually runs beside the folds, or shares their passes over x.
        """
        # The end of R's path is the last goal, except in the rare case of a risk that still falls.
        is_last = goal == Goal()
        source = self.full.source
        splits = self.folds.splits
        # Folds that wait to learn where the full fit ends need go no further than that.
        folds_wait = (self.by_position and not is_last) or (
            self._full_has_ended and not goal.past_end
        )
        solved: list[Solution] = []  # It receives the full fit, perhaps from another thread.

        def fit_full() -> None:
            solution = advance_path(self.walk, goal)
            columns = np.count_nonzero(solution.coefficients.values[..., -1].any(axis=1))
            self._active_size = int(columns) * self.full.loss.hessian_rows
            self._full_has_ended = solution.ending != "paused"
            solved.append(solution)

        def score_fold(fold: Fold) -> Scores:
            scores = source.score(self.full, splits, self._scorer([fold.label], solved[0]))
            if is_last:
                self.paths[fold.label].release(self._goal_of_folds(goal, solved[0]))
            return scores

        def fit_fold(fold: Fold) -> Scores | None:
            """Fit a fold, and score it at once if the full fit's lambdas are known by then."""
            fold_goal = self._goal_of_folds(goal, solved[0]) if folds_wait else goal
            with without_fold(fold.label, self.folds.problem.can_stratify):
                self.paths[fold.label].advance_to(fold, fold_goal, more_to_come=not is_last)
            return score_fold(fold) if solved and not source.scores_folds_together else None

        if folds_wait:
            fit_full()
        share = _MEMORY_SHARE_PAST_END if goal.past_end and not self.keeps_data else 1
        self.folds.keep(self._active_size if self.keeps_data or not is_last else None, share)
        results = self.folds.run(fit_fold, leader=(lambda: None) if folds_wait else fit_full)
        parts = [scores for scores in results if scores is not None]
        by_label = zip(splits.labels, results, strict=True)
        unscored = [label for label, scores in by_label if scores is None]
        if source.scores_folds_together:
            parts = [source.score(self.full, splits, self._scorer(unscored, solved[0]))]
        elif unscored:
            parts += self.folds.run(score_fold, unscored)
        self._add_piece(solved[0], Scores.of_folds(parts))
        return self._validation(solved[0])

    def _goal_of_folds(self, goal: Goal, solution: Solution) -> Goal:
        """Make the goal that takes a fold exactly as far as the full fit has come."""
        if self.by_position:
            return Goal(length=len(solution.lambdas), past_end=goal.past_end)
        return Goal(solution.lambdas[-1], past_end=goal.past_end)

    def _first_to_score(self, solution: Solution) -> int:
        """Find the first point that some fold had not reached before, or else the last point."""
        return min(self._covered, len(solution.lambdas) - 1)

    def _scorer(
        self, labels: Sequence[int], solution: Solution, start: int | None = None
    ) -> FoldScorer:
        """Match some folds' paths to the full fit's points from `start`, or to the new points."""
        if start is None:
            start = self._first_to_score(solution)
        aligned: dict[int, Sequence[Coefficients]] = {}
        for label in labels:
            path = self.paths[label]
            if self.by_position:
                points = np.arange(start, len(solution.lambdas)).clip(max=len(path.lambdas) - 1)
                aligned[label] = [at_points(blend, points) for blend in path.blends]
            else:
                aligned[label] = path.at(solution.lambdas[start:])
        return FoldScorer(aligned, self.scoring, solution.lambdas[start:])

    def _add_piece(self, solution: Solution, scores: Scores) -> None:
        """Compute the curves at the points that have just been scored, and store them."""
        splits = self.folds.splits
        by_rows = not self.scoring.grouped and self.scoring.measure.row_loss is not None
        curves = []
        for blend in range(len(self.gammas)):
            tallies = [scores.tally(label, blend) for label in splits.labels]
            curves.append(risk_curve(tallies, by_rows, splits.repeats))
        start = self._first_to_score(solution)
        self._pieces.append(_Piece(start, scores, np.array(curves), solution.lambdas[start:]))
        self._covered = min(
            self._count_reached(path, solution.lambdas) for path in self.paths.values()
        )

    def _validation(self, solution: Solution) -> Validation:
        """Join the pieces so far into an estimate."""
        splits = self.folds.splits
        pieces = list(self._pieces)  # The estimate must not see the pieces of later goals.
        lazy_scorer = None
        if self.scoring.keep == "lazy":
            lazy_scorer = self._scorer(splits.labels, solution, start=0)

        def held_out(blend: int) -> "Floats | dask.array.Array":
            if lazy_scorer is not None:
                scorer = lazy_scorer.keeping_blend(blend)
                return self.full.source.lazy_predictions(self.full, splits, scorer)
            return _joined(pieces, lambda piece: by_row(self.full.x.shape[0], piece.scores, blend))

        def deviations(blend: int) -> Floats:
            tallies = [_joined_tally(pieces, label, blend) for label in splits.labels]
            return fold_deviations(tallies, splits.repeats)

        def error_table(blend: int) -> Floats:
            return _joined(pieces, lambda piece: _error_table(piece, blend, splits.labels))

        curves = _joined(pieces, lambda piece: piece.curves)
        cvm, cvsd = curves[: self.offered, :, : self._covered].transpose(1, 0, 2)
        sign = -1 if self.scoring.measure.higher_is_better else 1
        last_blend = len(self.gammas) - 1
        return Validation(
            solution=solution,
            risks=sign * cvm,
            errors=cvsd,
            curves=curves,
            fold_ends={label: path.end for label, path in self.paths.items()},
            tallies={
                label: [piece.scores.tally(label, last_blend) for piece in pieces]
                for label in self.paths
            },
            held_out=held_out,
            deviations=deviations,
            error_table=error_table,
        )

    def _count_reached(self, path: FoldPath, lambdas: Floats) -> int:
        """Count the full fit's points that a fold has reached, or all if it can go no further."""
        assert path.solution is not None
        if not (path.solution.can_lengthen or path.solution.ending == "paused"):
            return len(lambdas)
        if self.by_position:
            return min(len(path.lambdas), len(lambdas))
        return max(int(np.count_nonzero(lambdas >= path.lambdas[-1] * (1 - 1e-9))), 1)


def _error_table(piece: _Piece, blend: int, labels: list[int]) -> Floats:
    """Tabulate the quantiles of all folds' errors, with NaN at the points that were not counted."""
    by_fold = [piece.scores.tally(label, blend).errors for label in labels]
    counted = ErrorCounts.summed([counts for counts in by_fold if counts is not None]).table()
    table = np.full((*counted.shape[:2], len(piece.lambdas)), np.nan)
    table[..., counted_points(piece.lambdas)] = counted
    return table


def _joined_tally(pieces: list[_Piece], label: int, blend: int) -> Tally:
    """Join one fold's total losses over the pieces."""
    total = _joined(pieces, lambda piece: piece.scores.tally(label, blend).total)
    return Tally(total, pieces[-1].scores.tally(label, blend).size)


def _joined(pieces: list[_Piece], values: Callable[[_Piece], Floats]) -> Floats:
    """Concatenate the pieces' `values`, whose last axis is that of the points."""
    whole = values(pieces[0])
    for piece in pieces[1:]:
        whole = np.concatenate([whole[..., : piece.start], values(piece)], axis=-1)
    return whole
