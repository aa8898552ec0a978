"""A measure of the user's own: a function of y, the predictions and the weights."""

import inspect
import math
import reprlib
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from threading import Lock
from typing import Any, NamedTuple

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
    """A function, with what its results and its arguments mean."""

    function: Callable[..., Any]
    name: str
    key: str = "function"
    higher_is_better: bool = False
    takes_link: bool = False  # it gets linear predictors, and not means


class Place(NamedTuple):
    """What is being scored, for an error's message."""

    rows: str
    lambdas: Floats


@dataclass(frozen=True)
class OwnTally(Tally):
    lacks_class: bool = False


class _NoScoreError(Exception):
    """The function has no usable value at a `point`. The text continues "type_measure"."""

    point = 0


class _OwnScore:
    """A `Measure.score` that asks the function at one lambda after another."""

    def __init__(self, own: MeasureFunction, family: Family) -> None:
        self.own = own
        self.family = family
        self._lock = Lock()  # The folds' threads take turns, so the function need not be safe.

    def __reduce__(self) -> tuple[Any, ...]:
        """A lock cannot be sent to Dask's workers."""
        return _OwnScore, (self.own, self.family)

    def __call__(self, response: Response, eta: Floats) -> Floats:
        live = response.weights > 0
        scores = np.full(eta.shape[2], np.nan)
        if not live.any():
            return scores
        response = response.take(live)
        with self._lock:
            for point in range(len(scores)):
                try:
                    scores[point] = self._at_point(response, eta[live, :, point])
                except _NoScoreError as error:
                    error.point = point
                    raise
        return scores

    def missing_classes(self, response: Response) -> list[Any]:
        if not isinstance(self.family, Classification) or response.names is None:
            return []
        totals = response.weights @ self.family.proportions(response.y)
        return response.names[totals == 0].tolist()

    def _at_point(self, response: Response, eta: Floats) -> float:
        worst = -math.inf if self.own.higher_is_better else math.inf
        predictions = self._predictions(eta)
        if not np.isfinite(predictions).all():  # as for an infinite loss
            return worst
        # The function may write into these, so they are copies.
        arguments = self.family.as_given(response).copy(), predictions.copy()
        strata = {} if response.strata is None else {"strata": response.strata.copy()}
        try:
            value = self.own.function(*arguments, response.weights.copy(), **strata)
        except Exception as error:
            fault = f"it raised {type(error).__name__}: {str(error).rstrip('.')}"
            raise _NoScoreError(fault + self._hint(response, eta)) from error
        score = _as_score(value)
        if math.isnan(score):
            raise _NoScoreError("it gave NaN" + self._hint(response, eta))
        if score == -worst:
            raise _NoScoreError(f"it gave {score}, which no other fit could match")
        return score

    def _predictions(self, eta: Floats) -> Floats:
        if self.family.couples_rows:  # Cox's level is arbitrary, and could overflow.
            eta = eta - eta.mean()
        with np.errstate(all="ignore"):
            values = eta if self.own.takes_link else self.family.mean(eta[..., None])[..., 0]
        return values if self.family.has_output_axis else values[:, 0]

    def _hint(self, response: Response, eta: Floats) -> str:
        if missing := self.missing_classes(response):
            return f". No row there is of class {missing[0]!r}; stratify the folds, or use fewer"
        if len(eta) > 1 and not np.ptp(eta, axis=0).any():
            return ". The model is empty there, so all its predictions are equal"
        return ""


def _as_score(value: Any) -> float:
    if value is np.ma.masked:
        return math.nan
    number = value[()] if isinstance(value, np.ndarray) else value
    if isinstance(number, Real | np.bool_):
        return float(number)
    shape = getattr(value, "shape", ())
    found = f"an array of shape {shape}" if shape else reprlib.repr(value)
    raise _NoScoreError(f"it must give one number for all the rows, but gave {found}")


def is_own(measure: Measure) -> bool:
    return isinstance(measure.score, _OwnScore)


def require_finite_score(measure: Measure, cvm: Floats) -> None:
    if is_own(measure) and not np.isfinite(cvm).any():
        raise ValueError(
            "type_measure, or a held-out prediction, is infinite at every lambda, so none can be "
            "chosen"
        )


def is_scorer(value: Any) -> bool:
    """Whether scikit-learn's `make_scorer` or `get_scorer` made it. That needs no import."""
    return callable(value) and type(value).__module__.startswith("sklearn.metrics")


def read_measure(problem: Problem, type_measure: Any) -> tuple[str, Measure]:
    """The measure that the argument asks for, and its keyword."""
    family = problem.family
    if callable(type_measure):
        _require_signature(type_measure, has_strata="strata" in problem.call.row_arguments)
        type_measure = MeasureFunction(type_measure, function_name(type_measure))
    if isinstance(own := type_measure, MeasureFunction):
        return own.key, Measure(
            own.name,
            score=_OwnScore(own, family),
            higher_is_better=own.higher_is_better,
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


def function_name(function: Any) -> str:
    function = getattr(function, "func", function)  # of a `partial`
    name = str(getattr(function, "__name__", type(function).__name__))
    return "Custom Measure" if name == "<lambda>" else name


def _require_signature(function: Callable[..., Any], has_strata: bool) -> None:
    if is_scorer(function):
        raise TypeError(
            "type_measure is a scikit-learn scorer, which only the estimators take; use "
            "glmalo.estimators, or give a function of y, the predictions and the weights"
        )
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):  # Some compiled functions have none.
        return
    try:
        signature.bind("y", "predictions", "weights", **({"strata": None} if has_strata else {}))
    except TypeError:
        wanted = "(y, predictions, weights)"
        if has_strata:
            wanted = "(y, predictions, weights, strata), since risks compare only within a stratum"
        taken = ", ".join(signature.parameters)
        message = f"type_measure must take {wanted}, but {function_name(function)} takes ({taken})"
        if "sample_weight" in signature.parameters:
            message += (
                ". Wrap it as lambda y, p, w: metric(y, p, sample_weight=w), and negate it if "
                "higher is better"
            )
        raise TypeError(message) from None


def tally_at(place: Place, measure: Measure, response: Response, eta: Floats) -> Tally:
    """`tally_rows`, with an error that says where a function of the user's has failed."""
    try:
        tally = tally_rows(measure, response, eta)
    except _NoScoreError as error:
        raise ValueError(
            f"type_measure failed on {place.rows} at lambda = {place.lambdas[error.point]:.6g}: "
            f"{error}"
        ) from error.__cause__
    if not isinstance(measure.score, _OwnScore):
        return tally
    lacks_class = bool(tally.size and measure.score.missing_classes(response))
    return OwnTally(tally.total, tally.size, lacks_class=lacks_class)
