"""The estimators' attribute `penalty`, which must also make sense to `SelectFromModel`.

In glmalo, `penalty` is a name such as "lasso" or "mcp". scikit-learn's `SelectFromModel` reads an
attribute of the same name to choose its default threshold. If ``estimator.penalty == "l1"``, it
keeps every column whose coefficient is at least 1e-5 in size. Otherwise it keeps only those of at
least the mean size, and so would drop columns that the lasso has selected.

Every penalty here gives exact zeros, unless alpha is 0. The attribute therefore reads as a string
that equals both the user's own text and "l1", or "l2" for ridge. `get_params`, clones and saved
files have the plain text.
"""

import numpy as np
from sklearn.base import BaseEstimator

_DEFAULT = "lasso"


class _Name(str):
    """A penalty's name, which also compares equal to scikit-learn's name for its `kind`."""

    kind: str  # This is "l1" or "l2".

    def __eq__(self, other: object) -> bool:
        return isinstance(other, str) and str(other) in (str(self), self.kind)

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = str.__hash__


class PenaltyName:
    """A descriptor that stores `penalty` as it is given, and reads it back as a `_Name`."""

    @staticmethod
    def as_set(estimator: BaseEstimator) -> object:
        """Return the very object that was set, as `get_params` and `clone` require."""
        return vars(estimator).get("penalty", _DEFAULT)

    def __set__(self, estimator: BaseEstimator, value: str) -> None:
        vars(estimator)["penalty"] = value

    def __get__(self, estimator: BaseEstimator | None, owner: type | None = None) -> object:
        if estimator is None:  # This is how a dataclass asks for the field's default.
            return _DEFAULT
        value = self.as_set(estimator)
        if not isinstance(value, str):
            return value
        # After a fit, only the chosen alpha counts. Before it, there may be several candidates.
        alphas = np.asarray(getattr(estimator, "alpha_", estimator.alpha), dtype=object)
        name = _Name(value)
        name.kind = "l1" if np.any(alphas != 0) else "l2"
        return name
