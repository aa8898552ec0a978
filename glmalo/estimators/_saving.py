"""Saving estimators in glmalo's own file format.

An estimator's record has its parameters, and a field "fitted" with the attributes that `fit` sets.
The names of the class, of its parameters and of those attributes belong to the format.
"""

import os
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from .._files.archive import save
from .._files.records import Fields, Record, register
from .._input.containers import series_labels

if TYPE_CHECKING:
    import pandas as pd

_Class = TypeVar("_Class", bound=type)


class Saves:
    """A mixin that gives an estimator the method `save`."""

    def save(self, path: "str | os.PathLike[str]") -> None:
        """Write this fitted estimator to a file that `glmalo.load` opens in every later release.

        The file holds no pickle. Code of your own is left out, as in `GlmnetFit.save`. So is a
        splitter or a scorer among the parameters, which must be set again before another `fit`.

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


def saved_with(fitted: str) -> Callable[[_Class], _Class]:
    """Make a class decorator that registers an estimator's record.

    `fitted` lists the attributes to save, separated by spaces, besides those of every estimator.
    """
    saved_names = [*fitted.split(), "n_features_in_", "feature_names_in_", "result_"]

    def write(estimator: BaseEstimator) -> Fields:
        parameters = estimator.get_params(deep=False)
        fields = {name: _with_labels_kept(name, value) for name, value in parameters.items()}
        state = vars(estimator)
        return fields | {"fitted": {name: state[name] for name in saved_names if name in state}}

    def decorate(estimator_class: _Class) -> _Class:
        def read(fields: Fields) -> BaseEstimator:
            parameters = {name: fields[name] for name in fields.keys() - {"fitted"}}
            estimator = estimator_class(**parameters)
            for name, value in fields["fitted"].items():
                if name in saved_names:
                    vars(estimator)[name] = value
            return estimator

        register(estimator_class.__name__, Record(estimator_class, write, read), pickles=False)
        return estimator_class

    return decorate


def _with_labels_kept(name: str, value: object) -> object:
    """Convert a parameter that is a labelled Series, since a file would hold only its values.

    The Series becomes a dict. For `exclude`, a mask becomes the list of the labels that it selects.
    """
    labels = series_labels(value)
    if labels is None:
        return value
    series: pd.Series = value
    by_label = dict(zip(labels, series.tolist(), strict=True))
    if name != "exclude":
        return by_label
    if series.dtype.kind == "b":
        return [label for label in labels if by_label[label]]
    return series
