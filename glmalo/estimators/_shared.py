"""Reading X, y, groups and folds by scikit-learn's conventions, for all the estimators."""

import numbers
from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, is_classifier
from sklearn.model_selection import BaseCrossValidator, GroupKFold, check_cv
from sklearn.utils import get_tags
from sklearn.utils.validation import check_array, check_is_fitted, column_or_1d, validate_data

from .._input.arrays import as_numbers
from .._input.containers import as_array, checked_sparse
from .._input.features import Predictors
from .._input.frames import open_frame
from .._input.labels import encode, require_labels
from .._input.lazy import in_memory, is_dask
from .._input.rows import require_same_index
from .._out_of_core.mapped_rows import is_large_map
from .._support import Array, Features, Indices, RowValues
from .._tuning.folds import Splits, rows_for_splitter

# The parameter `cv`: a number of folds, a splitter, or pairs of training and test rows.
CvLike: TypeAlias = int | BaseCrossValidator | Iterable[tuple[ArrayLike, ArrayLike]]


class TakesGroups:
    """A mixin by which `fit` asks for `groups` by default, under metadata routing."""

    __metadata_request__fit: ClassVar = {"groups": True}


class TakesOffset:
    """A mixin by which each method that takes an `offset` asks for it, under metadata routing."""

    __metadata_request__fit: ClassVar = {"offset": True}
    __metadata_request__score: ClassVar = {"offset": True}
    __metadata_request__predict: ClassVar = {"offset": True}
    __metadata_request__predict_proba: ClassVar = {"offset": True}
    __metadata_request__predict_log_proba: ClassVar = {"offset": True}
    __metadata_request__decision_function: ClassVar = {"offset": True}


def _bypasses_sklearn_checks(x: Features) -> bool:
    """Say whether glmalo alone must check X.

    scikit-learn would refuse a frame's categories, drop its names, or load data that should stay
    on disk or on Dask.
    """
    is_dict = isinstance(x, Mapping) and not sp.issparse(x)  # A DOK matrix is a dict too.
    return is_dict or open_frame(x, "X") is not None or is_dask(x) or is_large_map(x)


def _check_matrix(estimator: BaseEstimator, x: Features, **checks: object) -> Features:
    """Check an array or a sparse matrix by `validate_data`, which is given the `checks`."""
    # scikit-learn would trust a sparse matrix's indices, and ignore a masked array's mask.
    if sp.issparse(x):
        x = checked_sparse(x, "X")
    elif np.ma.is_masked(x):
        x = as_numbers(x, "X")
    if get_tags(estimator).input_tags.allow_nan:
        checks["ensure_all_finite"] = "allow-nan"
    return validate_data(estimator, x, accept_sparse=["csc", "csr"], **checks)


def read_training_x(estimator: BaseEstimator, x: Features, **checks: object) -> Features:
    """Check X for `fit`, and set the estimator's `n_features_in_` and `feature_names_in_`."""
    if isinstance(x, Predictors):  # A formula made these, from a frame that was already read.
        return x
    frame = open_frame(x, "X")
    if frame is not None and frame.pandas is None:
        estimator.feature_names_in_ = np.array(frame.labels, object)
        estimator.n_features_in_ = len(frame.labels)
        return x
    if _bypasses_sklearn_checks(x):
        return validate_data(estimator, x, skip_check_array=True)
    return _check_matrix(estimator, x, **checks)


def read_new_x(estimator: BaseEstimator, x: Features) -> Features:
    """Check that the estimator is fitted, and check X for a prediction."""
    check_is_fitted(estimator)
    return x if _bypasses_sklearn_checks(x) else _check_matrix(estimator, x, reset=False)


def read_training_rows(
    estimator: BaseEstimator,
    x: Features,
    y: RowValues | None,
    weights: RowValues | None,
    groups: RowValues | None,
    is_survival: bool = False,
    **checks: object,
) -> tuple[Features, Any]:
    """Check X and y for `fit`, and return both.

    y becomes an array, unless it holds survival times, whose container may name their columns.
    """
    if y is None:
        name = type(estimator).__name__
        raise ValueError(f"{name} requires y to be passed, but the target y is None")
    require_same_index(X=x, y=y, sample_weight=weights, groups=groups)
    x = read_training_x(estimator, x, **checks)
    target = in_memory(y, "y")
    if is_survival:
        return x, target
    if not sp.issparse(target):
        target = as_array(target, "y")
        if target.dtype.hasobject:
            require_labels(target.ravel(), "y")
    if not get_tags(estimator).target_tags.multi_output:
        target = column_or_1d(target, warn=True)
    return x, check_array(target, ensure_2d=False, dtype=None, input_name="y")


def read_splits(
    estimator: BaseEstimator,
    x: Features,
    row_count: int,
    y: RowValues | None,
    groups: RowValues | None,
    stratify: bool = False,
) -> Splits | None:
    """Make the splits that the estimator's `cv` asks for, or return None for leave-one-out.

    If `cv` is a number, each of the `groups` stays within one fold. Without groups, such folds are
    stratified by y for a classifier, or if `stratify` is true.
    """
    cv = estimator.cv
    groups = in_memory(groups, "groups")
    if cv is None:
        if groups is not None and not getattr(estimator, "_leaves_out_groups", False):
            raise ValueError("groups needs cv, since leave-one-out takes the rows as independent")
        return None
    if isinstance(cv, numbers.Integral) and groups is not None:
        cv = GroupKFold(int(cv))
    splitter = check_cv(cv, y, classifier=stratify or is_classifier(estimator))
    pairs = splitter.split(rows_for_splitter(x, row_count), y, groups)
    splits = Splits.of_pairs(row_count, pairs, "cv")
    if groups is not None:
        group_names, group_codes = encode(groups, "groups", row_count)
        _require_whole_groups(splits, group_names, group_codes)
    return splits


def _require_whole_groups(splits: Splits, names: Array, codes: Indices) -> None:
    """Refuse a split that divides a group, which would be scored by a fit that has seen it."""
    for label in splits.labels:
        divided = np.intersect1d(codes[splits.training(label)], codes[splits.held_out(label)])
        if divided.size:
            name = names.tolist()[divided[0]]
            raise ValueError(
                f"cv ignores groups: split {label} has rows of {name!r} among both its training "
                "and its test rows; give a number as cv, or a splitter such as GroupKFold"
            )
