"""Estimators in glmalo's own file format. The names in quotes are that format."""

import os
from collections.abc import Callable
from typing import Any, TypeVar

from sklearn.utils.validation import check_is_fitted

from .._files.archive import save
from .._files.records import Fields, Record, register
from .._input.containers import series_labels

_Kind = TypeVar("_Kind", bound=type)


class Saves:
    def save(self, path: "str | os.PathLike[str]") -> None:
        """Write this fitted estimator to a file that `glmalo.load` opens in every later release.

        It holds no pickle. Code of your own is left out, as in `GlmnetFit.save`. So is a splitter
        or a scorer among the parameters, which must be set again before another `fit`.

        Parameters
        ----------
        path : str or path-like

        Examples
        --------
        >>> import glmalo, os, tempfile
        >>> from glmalo.estimators import GlmnetRegressor
        >>> model = GlmnetRegressor(s=0.1).fit([[1, 0], [2, 1], [3, 0], [4, 1]], [1, 3, 2, 6])
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     model.save(path := os.path.join(folder, "model.glmalo"))
        ...     glmalo.load(path).lambda_
        0.1
        """
        check_is_fitted(self)
        save(self, path)


def saved_with(fitted: str) -> Callable[[_Kind], _Kind]:
    """Register a class's record: its parameters, and these attributes that `fit` sets."""
    names = [*fitted.split(), "n_features_in_", "feature_names_in_", "result_"]

    def write(estimator: Any) -> Fields:
        parameters = {name: _plain(name, v) for name, v in estimator.get_params(deep=False).items()}
        state = vars(estimator)
        return parameters | {"fitted": {name: state[name] for name in names if name in state}}

    def decorate(kind: _Kind) -> _Kind:
        def read(fields: Fields) -> Any:
            estimator = kind(**{name: fields[name] for name in fields.keys() - {"fitted"}})
            vars(estimator).update({k: v for k, v in fields["fitted"].items() if k in names})
            return estimator

        register(kind.__name__, Record(kind, write, read), pickles=False)
        return kind

    return decorate


def _plain(name: str, value: Any) -> Any:
    """A Series would lose its labels."""
    if (labels := series_labels(value)) is None:
        return value
    entries = dict(zip(labels, value.tolist(), strict=True))
    if name != "exclude":
        return entries
    return [label for label in labels if entries[label]] if value.dtype.kind == "b" else value
