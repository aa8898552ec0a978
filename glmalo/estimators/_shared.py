"""Between scikit-learn's conventions and ours."""

import numbers
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from sklearn.base import is_classifier
from sklearn.model_selection import GroupKFold, check_cv
from sklearn.utils import get_tags
from sklearn.utils.validation import check_array, check_is_fitted, column_or_1d, validate_data

from .._input.columns import is_frame
from .._input.convert import in_memory, is_dask
from .._input.features import Predictors
from .._input.labels import encode
from .._input.rows import require_same_index
from .._out_of_core.mapped_rows import is_large_map
from .._support import Array, Indices
from .._tuning.folds import Splits


class TakesGroups:
    """Under metadata routing, `fit` gets any groups without being told to ask for them."""

    __metadata_request__fit: ClassVar = {"groups": True}


def _is_ours_to_check(x: Any) -> bool:
    """scikit-learn would refuse categories, drop names, or load what should stay on disk."""
    return is_frame(x) or is_dask(x) or is_large_map(x)


def read_training_x(estimator: Any, x: Any, **checks: Any) -> Any:
    if isinstance(x, Predictors):  # a formula has made it
        return x
    if is_frame(x) and isinstance(x, Mapping):
        estimator.feature_names_in_, estimator.n_features_in_ = np.array(list(x), object), len(x)
        return x
    if _is_ours_to_check(x):
        return validate_data(estimator, x, skip_check_array=True)
    return validate_data(estimator, x, accept_sparse=["csc", "csr"], **checks)


def read_new_x(estimator: Any, x: Any) -> Any:
    check_is_fitted(estimator)
    if _is_ours_to_check(x):
        return x
    return validate_data(estimator, x, accept_sparse=["csc", "csr"], reset=False)


def read_training_rows(
    estimator: Any,
    x: Any,
    y: Any,
    weights: Any,
    groups: Any,
    is_survival: bool = False,
    **checks: Any,
) -> tuple[Any, Any]:
    """x, and y as an array, unless it holds survival times."""
    if y is None:
        name = type(estimator).__name__
        raise ValueError(f"{name} requires y to be passed, but the target y is None")
    require_same_index(X=x, y=y, sample_weight=weights, groups=groups)
    x = read_training_x(estimator, x, **checks)
    y = in_memory(y, "y")
    if is_survival:
        return x, y
    if not get_tags(estimator).target_tags.multi_output:
        y = column_or_1d(y, warn=True)
    return x, check_array(y, ensure_2d=False, dtype=None, input_name="y")


def read_splits(
    estimator: Any, n: int, y: Any, groups: Any, stratify: bool = False
) -> Splits | None:
    """None asks for leave-one-out. A number of folds respects any groups."""
    cv, groups = estimator.cv, in_memory(groups, "groups")
    if cv is None:
        if groups is not None and not getattr(estimator, "_leaves_out_groups", False):
            raise ValueError("groups needs cv, since leave-one-out takes the rows as independent")
        return None
    if isinstance(cv, numbers.Integral) and groups is not None:
        cv = GroupKFold(int(cv))
    splitter = check_cv(cv, y, classifier=stratify or is_classifier(estimator))
    splits = Splits.of_pairs(n, splitter.split(np.empty((n, 0)), y, groups), "cv")
    if groups is not None:
        _require_whole_groups(splits, *encode(groups, "groups", n))
    return splits


def _require_whole_groups(splits: Splits, names: Array, codes: Indices) -> None:
    """A group on both sides of a split would be scored by a fit that has seen it."""
    for label in splits.labels:
        parted = np.intersect1d(codes[splits.training(label)], codes[splits.held_out(label)])
        if parted.size:
            raise ValueError(
                f"cv ignores groups: split {label} has rows of {names.tolist()[parted[0]]!r} among "
                "both its training and its test rows; give a number as cv, or a splitter such as "
                "GroupKFold"
            )
