"""The folds that a call of `cv_glmnet` asks for."""

from typing import Any, NamedTuple

import numpy as np

from ..._input.rows import require_same_index
from ..._model.families.base import Family, Response
from ..._model.problem import Problem
from ..._support import Indices
from ..folds import Splits, folds_of_clusters, read_folds


class FoldRequest(NamedTuple):
    x: Any  # as given, for a splitter and for its index
    y: Any
    nfolds: Any
    foldid: Any
    clusters: Any
    seed: Any
    stratify: bool

    def check(self) -> None:
        if self.clusters is None:
            return
        if self.foldid is not None:
            raise ValueError("clusters sets the folds, so it cannot go with foldid")
        require_same_index(x=self.x, y=self.y, clusters=self.clusters)


def splits_of(problem: Problem, asked: FoldRequest) -> Splits:
    asked.check()
    return problem.x.source.splits(problem, asked) or local_splits(problem, asked)


def local_splits(problem: Problem, asked: FoldRequest) -> Splits:
    family = problem.family
    response = problem.response
    classes = family.fold_classes(response)
    if asked.stratify:
        classes = classes_to_spread(family, response)
    if asked.clusters is not None:
        spread = classes if asked.stratify else None
        return folds_of_clusters(asked.clusters, problem.nobs, asked.nfolds, asked.seed, spread)
    y = response.y[:, 0] if classes is None else classes
    return read_folds(
        asked.x, problem.nobs, asked.nfolds, asked.foldid, asked.seed, y, asked.stratify
    )


def classes_to_spread(family: Family, response: Response) -> Indices:
    if (classes := family.fold_classes(response)) is None:
        raise ValueError(f"stratify needs classes or events, which {family.name} lacks")
    return np.where(response.weights > 0, classes, -1)
