"""Carrying the caller's constants to a formula that is fitted on one of joblib's workers.

A formula may use names from its caller's scope, which a worker cannot see. A parameter search makes
its first clone of an estimator on the caller's thread, though it may make later ones elsewhere. So
the constants are looked up at each cloning, and are handed on from clone to clone.
"""

import re
from weakref import WeakKeyDictionary

from sklearn.base import BaseEstimator

from .._input.formula.scope import callers_names, snapshot

# The constants that were known when each estimator was last cloned. They are kept here, and not on
# the estimator, so that they stay out of its pickles.
_last_known: WeakKeyDictionary[BaseEstimator, dict[str, object]] = WeakKeyDictionary()


def constants_for_clone(estimator: BaseEstimator) -> dict[str, object]:
    """Collect the constants that the estimator's formula names. The newest value of each wins."""
    words = set(re.findall(r"\w+", estimator.formula))
    in_scope = callers_names()
    current = {name: snapshot(in_scope[name]) for name in words & in_scope.keys()}
    inherited = vars(estimator).get("_constants", {})
    _last_known[estimator] = inherited | _last_known.get(estimator, {}) | current
    return _last_known[estimator]
