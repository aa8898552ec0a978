"""`validate_glmnet`."""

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
from .._support import Features, Indices
from .._tuning.cv.splits import FoldRequest, splits_of
from .._tuning.folds import Splits, are_pairs, without_fold
from .alo import alo_glmnet
from .alphas import read_problems
from .cv import cv_glmnet
from .glmnet import glmnet

_TUNERS: dict[str, Callable[..., TunedFit]] = {"cv": cv_glmnet, "alo": alo_glmnet}
_OF_TUNING = {"type_measure", "method", "update", "gamma", "grouped", "alignment", "early_stop"}
_INNER_FOLDS = 10

Arguments = dict[str, Any]


class _Tuning(NamedTuple):
    s: float | str
    tune: str
    seed: int | None


def validate_glmnet(
    x: Features,
    y: Any = None,
    family: Any = "gaussian",
    *,
    s: float | str = "lambda_1se",
    tune: str = "cv",
    times: ArrayLike | None = None,
    nfolds: int = 10,
    foldid: Any = None,
    clusters: Any = None,
    seed: int | None = None,
    **options: Any,
) -> ValidationReport:
    """Measure how well a tuned model would predict new rows, by nested folds.

    Each outer fold repeats all that is learned from the data: imputation, a formula's knots, any
    screening by ``exclude``, and the tuning, which stops early. Its model then predicts the rows
    that the fold held out.

    Parameters
    ----------
    x, y, family, **options
        As for `cv_glmnet` or `alo_glmnet`; x must be in memory.
    s : {"lambda_1se", "lambda_min", "lambda_paired"} or float
        The choice that each tuning makes. A number is used as it is.
    tune : {"cv", "alo"}
        Tune by ten inner folds, or by leave-one-out.
    times : float or array_like, optional
        As for `GlmnetFit.validate`.
    nfolds : int
        The outer folds. They share out the classes or events evenly.
    foldid : array_like of shape (n,), or splitter, optional
        Each row's outer fold; the tuning then leaves out the other folds in turn. A scikit-learn
        splitter, such as ``TimeSeriesSplit()``, splits each training set again for the tuning.
    clusters : array_like of shape (n,), optional
        Each cluster stays whole in the outer folds and in the tuning, and the standard errors are
        over clusters.
    seed : int, optional

    Returns
    -------
    ValidationReport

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
    if isinstance(x, str) and given.get("data") is None:
        given |= {"y": None, "data": y}
    problem, splits, units = _outer_folds(given, family, nfolds, seed)
    if times is not None:
        read_times(times)
        if not problem.family.couples_rows:
            raise ValueError('times applies only to family="cox"')
    if _is_splitter(foldid) and tune == "alo":
        raise ValueError('a splitter as foldid needs tune="cv", which then uses it too')
    cohorts = []
    for label in splits.labels:
        with without_fold(label):
            problem.restricted(splits.training(label))  # It must leave something to fit.
            training = _on_rows(given, np.flatnonzero(splits.training(label)))
            model = _fitted(training, problem, _Tuning(s, tune, seed))
            cohorts.append(_cohort(model, given, problem, splits.held_out(label)))
    tested = np.concatenate([splits.held_out(label) for label in splits.labels])
    return ValidationReport._of(cohorts, units[tested], times)


def _is_splitter(foldid: Any) -> bool:
    return hasattr(foldid, "split") and not isinstance(foldid, str | bytes)


def _read(given: Arguments, family: Any) -> tuple[Any, Any, Arguments]:
    options = dict(given)
    return read_data(options.pop("x"), options.pop("y"), family, options)


def _outer_folds(
    given: Arguments, family: Any, nfolds: int, seed: int | None
) -> tuple[Problem, Splits, Indices]:
    """Check the call on all its rows. Also give each row's cluster, or else its own number."""
    for name in filter(lambda name: is_dask(given.get(name)), ["x", "y", "data", *BY_ROW]):
        raise TypeError(f"validate_glmnet needs {name} in memory; call {name}.compute()")
    x, y, options = _read(given, family)
    clusters = options.pop("clusters")
    foldid = options.pop("foldid")
    if are_pairs(foldid):
        raise TypeError("foldid must be labels or a splitter, since the tuning needs folds too")
    of_path = {name: options[name] for name in options.keys() - _OF_TUNING}
    problem, *_ = read_problems(x, y, family, of_path, "validate_glmnet")
    stratify = problem.can_stratify and foldid is None
    splits = splits_of(problem, FoldRequest(x, y, nfolds, foldid, clusters, seed, stratify))
    if clusters is None:
        return problem, splits, np.arange(problem.nobs)
    return problem, splits, encode(clusters, "clusters", problem.nobs)[1]


def _on_rows(given: Arguments, rows: Indices) -> Arguments:
    """Text is a formula or a column's name, and stays."""
    by_row = {name: given.get(name) for name in ("x", "y", "data", *BY_ROW)}
    return given | {
        name: take_rows(value, rows, name)
        for name, value in by_row.items()
        if not (value is None or isinstance(value, str) or _is_splitter(value))
    }


def _fitted(training: Arguments, whole: Problem, how: _Tuning) -> SingleModel:
    family = whole.call.family
    x, y, options = _read(training, family)
    clusters = options.pop("clusters")
    foldid = options.pop("foldid")
    if not isinstance(how.s, str):
        gamma = options.get("gamma")
        options = {name: options[name] for name in options.keys() - _OF_TUNING}
        options["lambda_"] = how.s
        return glmnet(x, y, family, **options)._single(None, gamma)
    options = {"early_stop": True} | options
    if how.tune == "alo":
        options |= {"clusters": foldid if clusters is None else clusters, "seed": how.seed or 0}
    elif foldid is not None:
        options["foldid"] = foldid
    else:
        rows = (x.matrix if isinstance(x, Predictors) else as_array(y, "y")).shape[0]
        units = rows if clusters is None else len(encode(clusters, "clusters", rows)[0])
        options |= {"clusters": clusters, "seed": how.seed, "nfolds": min(units, _INNER_FOLDS)}
        options["stratify"] = whole.can_stratify
    return _TUNERS[how.tune](x, y, family, **options)._single(how.s, None)


def _cohort(model: SingleModel, given: Arguments, whole: Problem, held_out: Indices) -> Cohort:
    """What a formula names is found in the data."""
    rows = _on_rows(given, held_out)
    if whole.family.couples_rows:  # Only all the rows can tell whether a status of 1 is an event.
        rows["y"] = whole.family.as_given(whole.response)[held_out]
    arrays = (rows.get(name) for name in ("y", "weights", "offset", "strata"))
    newx = rows["data"] if isinstance(rows["x"], str) else rows["x"]
    newx = with_covariates(newx, rows.get("covariates"))
    return Cohort.read(model, newx, *(None if isinstance(v, str) else v for v in arrays))
