"""Reading `type_measure`, which may be a user's function of y, the predictions and the weights."""

import inspect
import math
import reprlib
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from threading import Lock
from typing import NamedTuple

import numpy as np

from .._model.families.base import Family, Measure, Response
from .._model.families.classes import Classification
from .._model.problem import Problem
from .._support import Floats
from .risk import MEASURES, measure_name
from .tally import Tally, tally_rows

TypeMeasure = str | Callable[..., float]


@dataclass(frozen=True)
class MeasureFunction:
    """A function that measures error, with the meaning of its arguments and of its result."""

    function: Callable[..., object]
    name: str
    key: str = "function"  # what a result reports as its `type_measure`
    higher_is_better: bool = False
    takes_link: bool = False  # whether the function is given linear predictors rather than means


class ScoringContext(NamedTuple):
    """A description of what is being scored, for the message of an error."""

    rows: str  # such as "fold 3"
    lambdas: Floats


@dataclass(frozen=True)
class FunctionTally(Tally):
    """The tally of a user's function, which also records whether the rows lacked a class."""

    lacks_class: bool = False


class _NoScoreError(Exception):
    """The function has no usable value at a `point` of the path.

    The message is a clause that follows "type_measure failed on ...: ".
    """

    point = 0


class _FunctionScore:
    """A `Measure.score` that calls a user's function at one lambda after another."""

    def __init__(self, measure: MeasureFunction, family: Family) -> None:
        self.measure = measure
        self.family = family
        self._lock = Lock()  # The folds take turns, so the function need not be thread-safe.

    def __reduce__(self) -> tuple[type["_FunctionScore"], tuple[MeasureFunction, Family]]:
        """Pickle without the lock, which cannot be sent to Dask's workers."""
        return _FunctionScore, (self.measure, self.family)

    def __call__(self, response: Response, eta: Floats) -> Floats:
        has_weight = response.weights > 0
        scores = np.full(eta.shape[2], np.nan)
        if not has_weight.any():
            return scores
        response = response.take(has_weight)
        with self._lock:
            for point in range(len(scores)):
                try:
                    scores[point] = self._score_point(response, eta[has_weight, :, point])
                except _NoScoreError as error:
                    error.point = point
                    raise
        return scores

    def missing_classes(self, response: Response) -> list[object]:
        """List the labels of the classes that have no weight among these rows."""
        if not isinstance(self.family, Classification) or response.names is None:
            return []
        totals = response.weights @ self.family.proportions(response.y)
        return response.names[totals == 0].tolist()

    def _score_point(self, response: Response, eta: Floats) -> float:
        worst = -math.inf if self.measure.higher_is_better else math.inf
        predictions = self._predictions(eta)
        if not np.isfinite(predictions).all():  # This counts as an infinite loss does.
            return worst
        # The function may write into its arguments, so it gets copies.
        y = self.family.as_given(response).copy()
        predictions = predictions.copy()
        strata = {} if response.strata is None else {"strata": response.strata.copy()}
        try:
            value = self.measure.function(y, predictions, response.weights.copy(), **strata)
        except Exception as error:
            fault = f"it raised {type(error).__name__}: {str(error).rstrip('.')}"
            raise _NoScoreError(fault + self._likely_cause(response, eta)) from error
        score = _as_score(value)
        if math.isnan(score):
            raise _NoScoreError("it gave NaN" + self._likely_cause(response, eta))
        if score == -worst:
            raise _NoScoreError(f"it gave {score}, which no other fit could match")
        return score

    def _predictions(self, eta: Floats) -> Floats:
        """Turn the linear predictors at one point into the predictions that the function takes."""
        if self.family.couples_rows:  # The level of Cox's eta is arbitrary, and could overflow.
            eta = eta - eta.mean()
        with np.errstate(all="ignore"):
            values = eta if self.measure.takes_link else self.family.mean(eta[..., None])[..., 0]
        return values if self.family.has_output_axis else values[:, 0]

    def _likely_cause(self, response: Response, eta: Floats) -> str:
        """Write a sentence on why the function may have failed, or nothing if that is unknown."""
        if missing := self.missing_classes(response):
            return f". No row there is of class {missing[0]!r}; stratify the folds, or use fewer"
        if len(eta) > 1 and not np.ptp(eta, axis=0).any():
            return ". The model is empty there, so all its predictions are equal"
        return ""


def _as_score(value: object) -> float:
    """Check that the function has returned one number."""
    if value is np.ma.masked:
        return math.nan
    number = value[()] if isinstance(value, np.ndarray) else value
    if isinstance(number, Real | np.bool_):
        return float(number)
    shape = getattr(value, "shape", ())
    description = f"an array of shape {shape}" if shape else reprlib.repr(value)
    raise _NoScoreError(f"it must give one number for all the rows, but gave {description}")


def is_own(measure: Measure) -> bool:
    """Tell whether a measure is a user's function or scorer, rather than one of the family's."""
    return isinstance(measure.score, _FunctionScore)


def require_finite_score(measure: Measure, cvm: Floats) -> None:
    """Raise an error if a user's function is infinite at every lambda."""
    if is_own(measure) and not np.isfinite(cvm).any():
        raise ValueError(
            "type_measure, or a held-out prediction, is infinite at every lambda, so none can be "
            "chosen"
        )


def is_scorer(value: object) -> bool:
    """Recognise what scikit-learn's `make_scorer` or `get_scorer` gives, without importing it."""
    return callable(value) and type(value).__module__.startswith("sklearn.metrics")


def read_measure(problem: Problem, type_measure: object) -> tuple[str, Measure]:
    """Check the argument `type_measure`, and give the key and the measure that it asks for."""
    family = problem.family
    if callable(type_measure):
        _require_signature(type_measure, has_strata="strata" in problem.call.row_arguments)
        type_measure = MeasureFunction(type_measure, _function_name(type_measure))
    if isinstance(type_measure, MeasureFunction):
        return type_measure.key, Measure(
            type_measure.name,
            score=_FunctionScore(type_measure, family),
            higher_is_better=type_measure.higher_is_better,
            ignores_level=family.couples_rows,
        )
    if not (isinstance(type_measure, str) and type_measure in MEASURES):
        raise ValueError(
            f"type_measure must be one of {', '.join(map(repr, family.measures()))}, or a function "
            f"of y, the predictions and the weights; not {type_measure!r}. The estimators also "
            "take scikit-learn's scorers"
        )
    key = measure_name(family, type_measure)
    return key, family.measures()[key]


def _function_name(function: object) -> str:
    function = getattr(function, "func", function)  # A `partial` is named after what it wraps.
    name = str(getattr(function, "__name__", type(function).__name__))
    return "Custom Measure" if name == "<lambda>" else name


def _require_signature(function: Callable[..., object], has_strata: bool) -> None:
    """Raise an error unless the function can take y, the predictions, weights and any strata."""
    if is_scorer(function):
        raise TypeError(
            "type_measure is a scikit-learn scorer, which only the estimators take; use "
            "glmalo.estimators, or give a function of y, the predictions and the weights"
        )
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):  # Some compiled functions have no signature.
        return
    keywords = {"strata": None} if has_strata else {}
    try:
        signature.bind("y", "predictions", "weights", **keywords)
    except TypeError:
        wanted = "(y, predictions, weights)"
        if has_strata:
            wanted = "(y, predictions, weights, strata), since risks compare only within a stratum"
        taken = ", ".join(signature.parameters)
        message = f"type_measure must take {wanted}, but {_function_name(function)} takes ({taken})"
        if "sample_weight" in signature.parameters:
            message += (
                ". Wrap it as lambda y, p, w: metric(y, p, sample_weight=w), and negate it if "
                "higher is better"
            )
        raise TypeError(message) from None


def tally_in_context(
    context: ScoringContext, measure: Measure, response: Response, eta: Floats
) -> Tally:
    """Score rows as `tally_rows` does. If a user's function fails, the error says where."""
    try:
        tally = tally_rows(measure, response, eta)
    except _NoScoreError as error:
        lambda_ = context.lambdas[error.point]
        raise ValueError(
            f"type_measure failed on {context.rows} at lambda = {lambda_:.6g}: {error}"
        ) from error.__cause__
    if not isinstance(measure.score, _FunctionScore):
        return tally
    lacks_class = bool(tally.size and measure.score.missing_classes(response))
    return FunctionTally(tally.total, tally.size, lacks_class=lacks_class)
