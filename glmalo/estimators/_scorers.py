"""scikit-learn's scorers as measures."""

import difflib
import re
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit, softmax
from sklearn import config_context
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.exceptions import UndefinedMetricWarning
from sklearn.metrics import get_scorer, get_scorer_names

from .._support import Array, Floats
from .._tuning.own_measure import MeasureFunction, is_scorer
from .._tuning.risk import MEASURES


class _Regressor(RegressorMixin, BaseEstimator):
    """A scorer wants an estimator and X. This one's X is its predictions."""

    def predict(self, means: Floats) -> Floats:
        return means


class _Classifier(ClassifierMixin, BaseEstimator):
    """Its X is the linear predictors, so a scorer can ask for the response that it needs."""

    def __init__(self, classes_: Array) -> None:
        self.classes_ = classes_

    def decision_function(self, eta: Floats) -> Floats:
        return eta[:, 1] - eta[:, 0] if eta.shape[1:] == (2,) else eta

    def predict_proba(self, eta: Floats) -> Floats:
        return softmax(eta, axis=1) if eta.ndim == 2 else expit(np.column_stack([-eta, eta]))

    def predict(self, eta: Floats) -> Array:
        return self.classes_[self.predict_proba(eta).argmax(axis=1)]


@dataclass(frozen=True)
class _Scored:
    """A scorer as a function of y, the predictions and the weights."""

    scorer: Any
    classes: Array | None = None
    by_position: bool = False  # the scorer sees 0, 1, ... for the classes

    def __call__(self, y: Array, predictions: Floats, weights: Floats) -> Any:
        estimator: BaseEstimator = _Regressor()
        lacks_class = False
        if self.classes is not None:
            positions = self.classes.searchsorted(y)
            lacks_class = not np.bincount(positions, minlength=len(self.classes)).all()
            y = positions if self.by_position else y
            labels = np.arange(len(self.classes)) if self.by_position else self.classes
            estimator = _Classifier(labels)
        weighting = {} if (weights == 1).all() else {"sample_weight": weights}  # Some take none.
        with warnings.catch_warnings(), config_context(assume_finite=True):
            # An empty model predicts one class, and rightly gets a precision of 0 for the others.
            warnings.simplefilter("ignore", UndefinedMetricWarning)
            if lacks_class:  # A scorer that is undefined here warns, and makes up a value.
                warnings.filterwarnings("error", category=UserWarning, module="sklearn")
            return self.scorer(estimator, predictions, y, **weighting)


def as_type_measure(value: Any, family: Any, y: Any) -> Any:
    """Make a measure of a scorer or its name, and leave anything else as it is."""
    is_name = isinstance(value, str) and value not in MEASURES
    if not (is_name or is_scorer(value)):
        return value
    if family == "cox":
        raise ValueError(
            f"type_measure must be 'deviance', 'C' or a function for survival times, not {value!r}"
        )
    scorer = _named_scorer(value) if is_name else value
    name, key = (value, value) if is_name else (_short_name(value), "scorer")
    if family not in ("binomial", "multinomial"):
        return MeasureFunction(_Scored(scorer), name, key, higher_is_better=True)
    classes = np.unique(y)
    # A named scorer takes the label 1 as positive. Without that label, the second class is.
    is_first_positive = len(classes) == 2 and classes.tolist()[0] == 1
    scored = _Scored(scorer, classes, by_position=is_name and not is_first_positive)
    return MeasureFunction(scored, name, key, higher_is_better=True, takes_link=True)


def _short_name(scorer: Any) -> str:
    """It has to fit along an axis."""
    return re.sub(r", response_method=('\w+'|\(.*?\))", "", repr(scorer))


def _named_scorer(name: str) -> Any:
    if name in get_scorer_names():
        return get_scorer(name)
    close = difflib.get_close_matches(name, [*MEASURES, *get_scorer_names()], n=1)
    hint = f"; did you mean {close[0]!r}?" if close else ""
    raise ValueError(
        f"type_measure must be one of {', '.join(map(repr, MEASURES))}, a name from "
        f"sklearn.metrics.get_scorer_names(), a scorer or a function, not {name!r}{hint}"
    )
