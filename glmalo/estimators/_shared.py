"""Between scikit-learn's conventions and ours."""

import numbers
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
import scipy.sparse as sp
from sklearn.base import is_classifier
from sklearn.model_selection import GroupKFold, check_cv
from sklearn.utils import get_tags
from sklearn.utils.validation import check_array, check_is_fitted, column_or_1d, validate_data

from .._input.arrays import as_numbers
from .._input.containers import as_array, checked_sparse, open_frame
from .._input.features import Predictors
from .._input.labels import encode, require_labels
from .._input.lazy import in_memory, is_dask
from .._input.rows import require_same_index
from .._out_of_core.mapped_rows import is_large_map
from .._support import Array, Indices
from .._tuning.folds import Splits, rows_for_splitter


class TakesGroups:
    """Under metadata routing, `fit` gets any groups without being told to ask for them."""

    __metadata_request__fit: ClassVar = {"groups": True}


class TakesOffset:
    """Likewise for an offset, in each method that takes one."""

    __metadata_request__fit: ClassVar = {"offset": True}
    __metadata_request__score: ClassVar = {"offset": True}
    __metadata_request__predict: ClassVar = {"offset": True}
    __metadata_request__predict_proba: ClassVar = {"offset": True}
    __metadata_request__predict_log_proba: ClassVar = {"offset": True}
    __metadata_request__decision_function: ClassVar = {"offset": True}


def _is_ours_to_check(x: Any) -> bool:
    """scikit-learn would refuse categories, drop names, or load what should stay on disk."""
    is_dict = isinstance(x, Mapping) and not sp.issparse(x)
    return is_dict or open_frame(x, "X") is not None or is_dask(x) or is_large_map(x)


def _checked_array(estimator: Any, x: Any, **checks: Any) -> Any:
    """scikit-learn would drop a mask, and trust a sparse matrix's indices."""
    if sp.issparse(x):
        x = checked_sparse(x, "X")
    elif np.ma.is_masked(x):
        x = as_numbers(x, "X")
    if get_tags(estimator).input_tags.allow_nan:
        checks["ensure_all_finite"] = "allow-nan"
    return validate_data(estimator, x, accept_sparse=["csc", "csr"], **checks)


def read_training_x(estimator: Any, x: Any, **checks: Any) -> Any:
    if isinstance(x, Predictors):  # a formula has made it
        return x
    frame = open_frame(x, "X")
    if frame is not None and frame.pandas is None:
        estimator.feature_names_in_ = np.array(frame.labels, object)
        estimator.n_features_in_ = len(frame.labels)
        return x
    if _is_ours_to_check(x):
        return validate_data(estimator, x, skip_check_array=True)
    return _checked_array(estimator, x, **checks)


def read_new_x(estimator: Any, x: Any) -> Any:
    check_is_fitted(estimator)
    return x if _is_ours_to_check(x) else _checked_array(estimator, x, reset=False)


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
    y = y if sp.issparse(y) else as_array(y, "y")
    if y.dtype.hasobject:
        require_labels(y.ravel(), "y")
    if not get_tags(estimator).target_tags.multi_output:
        y = column_or_1d(y, warn=True)
    return x, check_array(y, ensure_2d=False, dtype=None, input_name="y")


def read_splits(
    estimator: Any, x: Any, n: int, y: Any, groups: Any, stratify: bool = False
) -> Splits | None:
    """None asks for leave-one-out. A number of folds respects any groups."""
    cv = estimator.cv
    groups = in_memory(groups, "groups")
    if cv is None:
        if groups is not None and not getattr(estimator, "_leaves_out_groups", False):
            raise ValueError("groups needs cv, since leave-one-out takes the rows as independent")
        return None
    if isinstance(cv, numbers.Integral) and groups is not None:
        cv = GroupKFold(int(cv))
    splitter = check_cv(cv, y, classifier=stratify or is_classifier(estimator))
    splits = Splits.of_pairs(n, splitter.split(rows_for_splitter(x, n), y, groups), "cv")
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
