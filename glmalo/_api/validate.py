"""The function `validate_glmnet`, which measures a tuned model by nested cross-validation."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._assessment.cohort import Cohort
from .._input.containers import as_array, take_rows
from .._input.covariates import with_covariates
from .._input.features import Predictors
from .._input.labels import encode
from .._input.lazy import is_dask
from .._input.row_arguments import BY_ROW, read_data
from .._input.scalars import as_choice, as_number
from .._model.problem import Problem
from .._model.single import SingleModel, read_times
from .._results.tuned import TunedFit, named_choice
from .._results.validation import ValidationReport
from .._support import Features, Indices, RowValues
from .._tuning.cv.splits import FoldRequest, splits_of
from .._tuning.folds import Splits, are_pairs, without_fold
from ..families._protocol import FamilyLike
from .alo import alo_glmnet
from .alphas import read_problems
from .argument_types import Splitter
from .cv import cv_glmnet
from .glmnet import glmnet

_TUNERS: dict[str, Callable[..., TunedFit]] = {"cv": cv_glmnet, "alo": alo_glmnet}
# The options that `cv_glmnet` or `alo_glmnet` takes here, but `glmnet` does not
_TUNING_OPTIONS = {
    "type_measure",
    "method",
    "update",
    "gamma",
    "grouped",
    "alignment",
    "early_stop",
}
_ROW_ARGUMENTS = ("x", "y", "data", *BY_ROW)
_INNER_FOLDS = 10

Arguments = dict[str, Any]  # a call's arguments by name, with x and y, as the user gave them


class _Tuning(NamedTuple):
    """The arguments of `validate_glmnet` that say how each outer fold chooses its lambda."""

    s: float | str
    tune: str
    seed: int | None


def validate_glmnet(
    x: Features,
    y: RowValues | None = None,
    family: FamilyLike = "gaussian",
    *,
    s: float | str = "lambda_1se",
    tune: str = "cv",
    times: ArrayLike | None = None,
    nfolds: int = 10,
    foldid: RowValues | Splitter | None = None,
    clusters: RowValues | None = None,
    seed: int | None = None,
    **options: Any,
) -> ValidationReport:
    """Measure how well a tuned model would predict new rows, by nested cross-validation.

    Each outer fold repeats all that is learned from the data: imputation, a formula's knots, any
    screening by ``exclude``, and the tuning. Its model then predicts the rows that the fold held
    out.

    Parameters
    ----------
    x, y, family, **options
        These are as for `glmnet`, but x must be in memory. The options may also hold several
        values of ``alpha``, and these arguments of `cv_glmnet` or `alo_glmnet`: ``type_measure``,
        ``gamma``, ``grouped``, ``alignment``, ``method``, ``update`` and ``early_stop``, which is
        True by default here.
    s : {"lambda_1se", "lambda_min", "lambda_paired"} or float, default "lambda_1se"
        The rule by which each tuning chooses lambda. A number is used as lambda, without tuning.
    tune : {"cv", "alo"}, default "cv"
        Whether each outer fold is tuned by ten inner folds, or by approximate leave-one-out.
    times : float or array_like, optional
        For Cox, the times of the Brier score and the calibration curves, as for
        `GlmnetFit.validate`.
    nfolds : int, default 10
        The number of outer folds to draw. They share out the classes or events evenly.
    foldid : array_like of shape (n,), or splitter, optional
        Each row's outer fold, in place of random folds. The tuning then leaves out the other folds
        in turn. A scikit-learn splitter, such as ``TimeSeriesSplit()``, splits each training set
        again for the tuning, and needs ``tune="cv"``.
    clusters : array_like of shape (n,), or the name of a column of ``data``, optional
        A label for each row. Each cluster stays whole in the outer folds and in the tuning, and
        the standard errors are over clusters.
    seed : int, optional
        The seed of the outer folds and of the tuning. By default each call draws other folds.

    Returns
    -------
    ValidationReport
        The measures of discrimination and calibration, with their standard errors.

    Examples
    --------
    >>> import numpy as np, glmalo
    >>> rng = np.random.default_rng(0)
    >>> x = rng.standard_normal((300, 20))
    >>> y = 2 * x[:, 0] + rng.logistic(size=300) > 0
    >>> report = glmalo.validate_glmnet(x, y, "binomial", s="lambda_min", seed=1)
    >>> 0.75 < report.measures["auc"] < 0.9
    True
    """
    as_choice(tune, "tune", list(_TUNERS))
    if isinstance(s, str):
        named_choice(s)
    else:
        as_number(s, "s")
    given = {"x": x, "y": y, "clusters": clusters, "foldid": foldid} | options
    if isinstance(x, str) and given.get("data") is None:  # The frame was given in place of y.
        given |= {"y": None, "data": y}
    problem, splits, units = _outer_folds(given, family, nfolds, seed)
    if times is not None:
        read_times(times)
        if not problem.family.couples_rows:
            raise ValueError('times applies only to family="cox"')
    if _is_splitter(foldid) and tune == "alo":
        raise ValueError('a splitter as foldid needs tune="cv", which then uses it too')

    tuning = _Tuning(s, tune, seed)
    cohorts = []
    for label in splits.labels:
        with without_fold(label):
            problem.restricted(splits.training(label))  # This raises if nothing is left to fit.
            training = _on_rows(given, np.flatnonzero(splits.training(label)))
            model = _fit_model(training, problem, tuning)
            cohorts.append(_held_out_cohort(model, given, problem, splits.held_out(label)))
    tested = np.concatenate([splits.held_out(label) for label in splits.labels])
    return ValidationReport._of(cohorts, units[tested], times)


def _is_splitter(foldid: object) -> bool:
    return hasattr(foldid, "split") and not isinstance(foldid, str | bytes)


def _read_arguments(
    given: Arguments, family: FamilyLike
) -> tuple[Features | Predictors, RowValues, Arguments]:
    """Give x, y and the other arguments, after evaluating any formula."""
    options = dict(given)
    return read_data(options.pop("x"), options.pop("y"), family, options)


def _without_tuning_options(options: Arguments) -> Arguments:
    return {name: value for name, value in options.items() if name not in _TUNING_OPTIONS}


def _outer_folds(
    given: Arguments, family: FamilyLike, nfolds: int, seed: int | None
) -> tuple[Problem, Splits, Indices]:
    """Check the call on all its rows, and give its problem, its outer folds and each row's unit.

    A row's unit is the number of its cluster, or without clusters its own position.
    """
    for name in _ROW_ARGUMENTS:
        if is_dask(given.get(name)):
            raise TypeError(f"validate_glmnet needs {name} in memory; call {name}.compute()")
    x, y, options = _read_arguments(given, family)
    clusters = options.pop("clusters")
    foldid = options.pop("foldid")
    if are_pairs(foldid):
        raise TypeError("foldid must be labels or a splitter, since the tuning needs folds too")
    problem = read_problems(x, y, family, _without_tuning_options(options), "validate_glmnet")[0]
    stratify = problem.can_stratify and foldid is None
    splits = splits_of(problem, FoldRequest(x, y, nfolds, foldid, clusters, seed, stratify))
    if clusters is None:
        return problem, splits, np.arange(problem.nobs)
    return problem, splits, encode(clusters, "clusters", problem.nobs)[1]


def _on_rows(given: Arguments, rows: Indices) -> Arguments:
    """Restrict the arguments to some rows. A formula, a column's name or a splitter is kept."""
    restricted = dict(given)
    for name in _ROW_ARGUMENTS:
        value = given.get(name)
        if not (value is None or isinstance(value, str) or _is_splitter(value)):
            restricted[name] = take_rows(value, rows, name)
    return restricted


def _fit_model(training: Arguments, whole: Problem, tuning: _Tuning) -> SingleModel:
    """Tune and fit a model on an outer fold's training rows. `whole` is the problem on all rows."""
    family = whole.call.family
    x, y, options = _read_arguments(training, family)
    clusters = options.pop("clusters")
    foldid = options.pop("foldid")
    if not isinstance(tuning.s, str):
        path_options = _without_tuning_options(options)
        path_options["lambda_"] = tuning.s
        return glmnet(x, y, family, **path_options)._single(None, options.get("gamma"))
    options.setdefault("early_stop", True)
    if tuning.tune == "alo":
        options["clusters"] = foldid if clusters is None else clusters
        options["seed"] = tuning.seed or 0
    elif foldid is not None:
        options["foldid"] = foldid
    else:
        rows = x.matrix.shape[0] if isinstance(x, Predictors) else as_array(y, "y").shape[0]
        units = rows if clusters is None else len(encode(clusters, "clusters", rows)[0])
        options["clusters"] = clusters
        options["seed"] = tuning.seed
        options["nfolds"] = min(units, _INNER_FOLDS)
        options["stratify"] = whole.can_stratify
    return _TUNERS[tuning.tune](x, y, family, **options)._single(tuning.s, None)


def _held_out_cohort(
    model: SingleModel, given: Arguments, whole: Problem, held_out: Indices
) -> Cohort:
    """Predict the rows that an outer fold held out, and pair them with their outcomes."""
    rows = _on_rows(given, held_out)
    if whole.family.couples_rows:  # Only all the rows can tell whether a status of 1 is an event.
        rows["y"] = whole.family.as_given(whole.response)[held_out]
    newx = rows["data"] if isinstance(rows["x"], str) else rows["x"]
    newx = with_covariates(newx, rows.get("covariates"))
    # An argument that names a column is left out, since the model finds that column in newx.
    arrays = {name: value for name, value in rows.items() if not isinstance(value, str)}
    return Cohort.read(
        model,
        newx,
        arrays.get("y"),
        arrays.get("weights"),
        arrays.get("offset"),
        arrays.get("strata"),
    )
