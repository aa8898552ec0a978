"""Errors and warnings for a cross-validated curve that could mislead."""

import numpy as np

from ..._model.families.base import Measure
from ..._model.objective import Objective
from ..._path.fit import warn_if_cut_short
from ..._support import warn
from ..own_measure import FunctionTally, is_own, require_finite_score
from ..risk import describe_infinite_loss, require_finite_risk
from .validation import Validation


def check_folds(validation: Validation, full: Objective, measure: Measure) -> None:
    """Refuse a risk that is infinite everywhere, and warn of folds that failed or had no score."""
    tallies = validation.all_tallies
    cvm = validation.curves[-1, 0]
    require_finite_score(measure, cvm)
    require_finite_risk(cvm, tallies)
    for label, (ending, length) in validation.fold_ends.items():
        warn_if_cut_short(ending, length, full, f"in fold {label}, ")

    infinite_points = np.isinf(validation.curves[:, 0]).any(axis=0).sum()
    if infinite_points:
        if is_own(measure):
            cause = "a fold has no finite type_measure"
        else:
            cause = describe_infinite_loss(tallies)
        warn(f"{cause}, so the risk is infinite at {infinite_points} values of lambda")

    unscored = []
    lacking_class = []
    for label, (first, *_) in validation.tallies.items():
        if first.size and np.isnan(first.total).all():
            unscored.append(label)
        if isinstance(first, FunctionTally) and first.lacks_class:
            lacking_class.append(label)
    if measure.score is not None and unscored:
        warn(
            f"folds {unscored} have no pair of rows that the {measure.name} can compare, and are "
            "left out; set stratify=True, or use fewer folds"
        )
    if lacking_class:
        warn(
            f"folds {lacking_class} lack a class, so type_measure may mean nothing there, but its "
            "values were counted; stratify the folds, or use fewer"
        )
