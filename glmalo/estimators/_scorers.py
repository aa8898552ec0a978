"""Using a scikit-learn scorer as the `type_measure` of tuning.

A scorer takes an estimator and X, and asks the estimator for its predictions. Tuning already has
the held-out predictions. So they are passed as X, with a stub estimator that gives them back.
"""

import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, softmax
from sklearn import config_context
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.exceptions import UndefinedMetricWarning
from sklearn.metrics import get_scorer, get_scorer_names

from .._input.spelling import closest_match_hint
from .._support import Array, Floats
from .._tuning.own_measure import MeasureFunction, TypeMeasure, is_scorer
from .._tuning.risk import MEASURES

Scorer = Callable[..., float]


class _StubRegressor(RegressorMixin, BaseEstimator):
    """A regressor whose X already holds its predictions."""

    def predict(self, means: Floats) -> Floats:
        return means


class _StubClassifier(ClassifierMixin, BaseEstimator):
    """A classifier whose X holds linear predictors, from which it derives what a scorer needs."""

    def __init__(self, classes_: Array) -> None:
        self.classes_ = classes_

    def decision_function(self, eta: Floats) -> Floats:
        return eta[:, 1] - eta[:, 0] if eta.shape[1:] == (2,) else eta

    def predict_proba(self, eta: Floats) -> Floats:
        return softmax(eta, axis=1) if eta.ndim == 2 else expit(np.column_stack([-eta, eta]))

    def predict(self, eta: Floats) -> Array:
        return self.classes_[self.predict_proba(eta).argmax(axis=1)]


@dataclass(frozen=True)
class _ScoreFunction:
    """A scorer, as a function of y, the predictions and the weights."""

    scorer: Scorer
    classes: Array | None = None  # The sorted classes, or None for regression.
    by_position: bool = False  # If this is true, the scorer sees the classes as 0, 1, and so on.

    def __call__(self, y: Array, predictions: Floats, weights: Floats) -> float:
        estimator: BaseEstimator = _StubRegressor()
        lacks_class = False
        if self.classes is not None:
            positions = self.classes.searchsorted(y)
            lacks_class = not np.bincount(positions, minlength=len(self.classes)).all()
            if self.by_position:
                y = positions
                estimator = _StubClassifier(np.arange(len(self.classes)))
            else:
                estimator = _StubClassifier(self.classes)
        # Some scorers take no weights, so weights of 1 are not passed.
        weighting = {} if (weights == 1).all() else {"sample_weight": weights}
        with warnings.catch_warnings(), config_context(assume_finite=True):
            # An empty model predicts one class, and rightly gets a precision of 0 for the others.
            warnings.simplefilter("ignore", UndefinedMetricWarning)
            if lacks_class:
                # A scorer that needs the missing class would only warn, and make up a value.
                warnings.filterwarnings("error", category=UserWarning, module="sklearn")
            return self.scorer(estimator, predictions, y, **weighting)


def as_type_measure(value: TypeMeasure, family: object, y: Array) -> TypeMeasure | MeasureFunction:
    """Convert a scorer or its name to a measure, and leave any other `type_measure` as it is."""
    is_name = isinstance(value, str) and value not in MEASURES
    if not (is_name or is_scorer(value)):
        return value
    if family == "cox":
        raise ValueError(
            f"type_measure must be 'deviance', 'C' or a function for survival times, not {value!r}"
        )
    if isinstance(value, str):
        scorer = _find_scorer(value)
        name = key = value
    else:
        scorer = value
        name = _short_name(value)
        key = "scorer"
    if family not in ("binomial", "multinomial"):
        return MeasureFunction(_ScoreFunction(scorer), name, key, higher_is_better=True)
    classes = np.unique(y)
    # A named scorer takes the label 1 as positive. It is given the classes' positions, so that the
    # second class is positive, unless the first of two classes has the label 1.
    is_first_positive = len(classes) == 2 and classes.tolist()[0] == 1
    function = _ScoreFunction(scorer, classes, by_position=is_name and not is_first_positive)
    return MeasureFunction(function, name, key, higher_is_better=True, takes_link=True)


def _short_name(scorer: Scorer) -> str:
    """Shorten a scorer's repr, so that it fits along the axis of a plot."""
    return re.sub(r", response_method=('\w+'|\(.*?\))", "", repr(scorer))


def _find_scorer(name: str) -> Scorer:
    if name in get_scorer_names():
        return get_scorer(name)
    hint = closest_match_hint(name, [*MEASURES, *get_scorer_names()])
    raise ValueError(
        f"type_measure must be one of {', '.join(map(repr, MEASURES))}, a name from "
        f"sklearn.metrics.get_scorer_names(), a scorer or a function, not {name!r}{hint}"
    )
