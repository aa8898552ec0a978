"""The `Source` of an x on Dask, which also keeps y, the weights and the folds on the workers."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from ..._model.families.base import Family
from ..._model.objective import Objective
from ..._model.problem import Problem, Rows
from ..._model.source import FoldJob, Outcome
from ..._model.storage import Storage
from ..._path.solver import NullModel
from ..._support import RowValues
from ..._tuning.cv.scoring import FoldScorer, Scores
from ..._tuning.cv.splits import FoldRequest
from ..._tuning.folds import Splits
from ..folds import score_in_one_pass
from ..source import StreamedSource
from .folds import lazy_predictions, run_folds_in_lockstep, score_fold_by_fold
from .null_model import null_model_by_passes
from .problem import DistributedProblem
from .responses import read_rows_beside_x
from .splits import distributed_splits

if TYPE_CHECKING:
    import dask.array as da


class DaskSource(StreamedSource):
    """The source for Dask. The client holds nothing for each row, unless a caller gathers it."""

    folds_share_threads = False

    def read_rows(
        self, x: Storage, family: Family, y: RowValues, rows: Mapping[str, RowValues | None]
    ) -> Rows:
        return read_rows_beside_x(x, family, y, rows)

    def splits(self, problem: Problem, request: FoldRequest) -> Splits | None:
        if isinstance(problem, DistributedProblem):
            return distributed_splits(problem, request)
        return None

    def null_model(self, objective: Objective, tolerance: float) -> NullModel | None:
        if objective.moments is not None:  # The Gram matrix gives the null model without a pass.
            return None
        return null_model_by_passes(objective, tolerance)

    def run_folds(self, job: FoldJob[Outcome]) -> list[Outcome]:
        return run_folds_in_lockstep(job)

    def score(self, full: Objective, splits: Splits, scorer: FoldScorer) -> Scores:
        if scorer.how.measure.score is None:
            return score_in_one_pass(full, splits, scorer)
        return score_fold_by_fold(full, splits, scorer)

    def lazy_predictions(self, full: Objective, splits: Splits, scorer: FoldScorer) -> "da.Array":
        return lazy_predictions(full, splits, scorer)
