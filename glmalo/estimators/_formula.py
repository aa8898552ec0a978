"""The caller's constants, for a formula that is fitted on one of joblib's workers."""

import re
from typing import Any
from weakref import WeakKeyDictionary

from .._input.formula.scope import callers_names, kept

# What was seen when each estimator was last cloned. It lies here to stay out of its pickles.
_seen: WeakKeyDictionary[Any, dict[str, Any]] = WeakKeyDictionary()


def constants_for_clone(estimator: Any) -> dict[str, Any]:
    """A search makes its first clone on the caller's thread, and may make later ones elsewhere."""
    words = set(re.findall(r"\w+", estimator.formula))
    known = callers_names()
    found = {name: kept(known[name]) for name in words & known.keys()}
    _seen[estimator] = vars(estimator).get("_constants", {}) | _seen.get(estimator, {}) | found
    return _seen[estimator]
