"""The estimators' `penalty`, which scikit-learn reads in a sense of its own."""

from typing import Any

import numpy as np


class _Name(str):
    """Equal to its own text, and to scikit-learn's name for a penalty of its kind."""

    kind: str

    def __eq__(self, other: object) -> bool:
        return isinstance(other, str) and str(other) in (str(self), self.kind)

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = str.__hash__


class PenaltyName:
    """`SelectFromModel` keeps just the nonzero coefficients if ``penalty == "l1"``.

    That is right for every penalty here, unless alpha is 0.
    """

    @staticmethod
    def as_set(estimator: Any) -> Any:
        return vars(estimator).get("penalty", "lasso")

    def __set__(self, estimator: Any, value: Any) -> None:
        vars(estimator)["penalty"] = value

    def __get__(self, estimator: Any, owner: type | None = None) -> Any:
        if estimator is None:
            return "lasso"
        if not isinstance(value := self.as_set(estimator), str):
            return value
        name = _Name(value)
        alphas = np.asarray(getattr(estimator, "alpha_", estimator.alpha), dtype=object)
        name.kind = "l1" if np.any(alphas != 0) else "l2"
        return name
