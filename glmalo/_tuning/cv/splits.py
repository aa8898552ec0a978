"""From the arguments of `cv_glmnet` that describe its folds to the splits themselves."""

from typing import NamedTuple

import numpy as np

from ..._input.rows import require_same_index
from ..._model.families.base import Family, Response
from ..._model.problem import Problem
from ..._support import Features, Indices, RowValues
from ..folds import Splits, folds_of_clusters, read_folds


class FoldRequest(NamedTuple):
    """The arguments that decide the folds, as the user gave them."""

    x: Features  # for a splitter, and to compare its index with those of the others
    y: RowValues | None
    nfolds: int
    foldid: object
    clusters: RowValues | None
    seed: int | None
    stratify: bool

    def check(self) -> None:
        """Check that `clusters` agrees with the other arguments."""
        if self.clusters is None:
            return
        if self.foldid is not None:
            raise ValueError("clusters sets the folds, so it cannot go with foldid")
        require_same_index(x=self.x, y=self.y, clusters=self.clusters)


def splits_of(problem: Problem, request: FoldRequest) -> Splits:
    """Draw or read the folds: on Dask's workers if the rows lie there, and otherwise here."""
    request.check()
    return problem.x.source.splits(problem, request) or local_splits(problem, request)


def local_splits(problem: Problem, request: FoldRequest) -> Splits:
    """Draw or read the folds of a problem whose y is in this process."""
    family = problem.family
    response = problem.response
    n = problem.nobs
    stratify = request.stratify
    classes = classes_to_stratify(family, response) if stratify else family.fold_classes(response)
    if request.clusters is not None:
        to_spread = classes if stratify else None
        return folds_of_clusters(request.clusters, n, request.nfolds, request.seed, to_spread)
    y = response.y[:, 0] if classes is None else classes
    return read_folds(request.x, n, request.nfolds, request.foldid, request.seed, y, stratify)


def classes_to_stratify(family: Family, response: Response) -> Indices:
    """Give each row's class for `stratify=True`, or -1 for a row without weight."""
    classes = family.fold_classes(response)
    if classes is None:
        raise ValueError(f"stratify needs classes or events, which {family.name} lacks")
    return np.where(response.weights > 0, classes, -1)
