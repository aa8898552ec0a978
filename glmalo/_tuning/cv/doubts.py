"""What can make a cross-validated curve mislead."""

import numpy as np

from ..._model.families.base import Measure
from ..._model.objective import Objective
from ..._path.fit import warn_if_cut_short
from ..._support import warn
from ..own_measure import OwnTally, is_own, require_finite_score
from ..risk import infinite_loss, require_finite_risk
from .validation import Validation


def check_folds(found: Validation, full: Objective, measure: Measure) -> None:
    tallies = [tally for own in found.tallies.values() for tally in own]
    cvm = found.curves[-1, 0]
    require_finite_score(measure, cvm)
    require_finite_risk(cvm, tallies)
    for label, (ending, length) in found.fold_ends.items():
        warn_if_cut_short(ending, length, full, f"in fold {label}, ")
    if count := np.isinf(found.curves[:, 0]).any(axis=0).sum():
        cause = "a fold has no finite type_measure" if is_own(measure) else infinite_loss(tallies)
        warn(f"{cause}, so the risk is infinite at {count} values of lambda")
    firsts = {label: own[0] for label, own in found.tallies.items()}
    unscored = [label for label, own in firsts.items() if own.size and np.isnan(own.total).all()]
    if measure.score is not None and unscored:
        warn(
            f"folds {unscored} have no pair of rows that the {measure.name} can compare, and are "
            "left out; set stratify=True, or use fewer folds"
        )
    if lacking := [k for k, own in firsts.items() if isinstance(own, OwnTally) and own.lacks_class]:
        warn(
            f"folds {lacking} lack a class, so type_measure may mean nothing there, but its values "
            "were counted; stratify the folds, or use fewer"
        )
