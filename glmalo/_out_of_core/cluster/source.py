"""The `Source` of an x on Dask, whose rows' values stay on the workers too."""

from collections.abc import Mapping
from typing import Any

from ..._model.families.base import Family
from ..._model.objective import Objective
from ..._model.problem import Problem, Rows
from ..._model.source import FoldJob
from ..._model.storage import Storage
from ..._path.solver import NullModel
from ..._tuning.cv.scoring import Scorer, Scores
from ..._tuning.cv.splits import FoldRequest
from ..._tuning.folds import Splits
from ..folds import score_in_one_pass
from ..source import StreamedSource
from .folds import lazy_predictions, score_fold_by_fold, side_by_side
from .null_model import null_model_by_passes
from .problem import SpreadProblem
from .responses import read_beside_x
from .splits import spread_splits


class DaskSource(StreamedSource):
    folds_share_threads = False

    def read_rows(self, x: Storage, family: Family, y: Any, rows: Mapping[str, Any]) -> Rows:
        return read_beside_x(x, family, y, rows)

    def splits(self, problem: Problem, asked: FoldRequest) -> Splits | None:
        return spread_splits(problem, asked) if isinstance(problem, SpreadProblem) else None

    def null_model(self, objective: Objective, tolerance: float) -> NullModel | None:
        return None if objective.moments is not None else null_model_by_passes(objective, tolerance)

    def run_folds(self, job: FoldJob) -> list[Any]:
        return side_by_side(job)

    def score(self, full: Objective, splits: Splits, scorer: Scorer) -> Scores:
        if scorer.how.measure.score is None:
            return score_in_one_pass(full, splits, scorer)
        return score_fold_by_fold(full, splits, scorer)

    def lazy_predictions(self, full: Objective, splits: Splits, scorer: Scorer) -> Any:
        return lazy_predictions(full, splits, scorer)
