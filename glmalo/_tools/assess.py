"""Judging predictions on test data."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._display.report import Report, Reported, Table
from .._display.validation import plot_roc
from .._model.families.base import Family
from .._model.families.classes import Binomial, Classification
from .._model.families.registry import find_family
from .._support import Array, Features, Floats
from .._tuning.tally import tally_rows
from ..families import gaussian
from .predictions import read_scored

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FAMILIES = ("gaussian", "binomial", "poisson", "multinomial", "cox", "mgaussian", "GLM")


def _distinct_measures(family: Family) -> list[str]:
    keys = list(family.measures())
    return [key for key in keys if key != "deviance" or keys[0] != "mse"]


def glmnet_measures(family: Any = "all") -> list[str] | dict[str, list[str]]:
    """List the values of ``type_measure`` that suit a family, the default first.

    Parameters
    ----------
    family : str or family object
        ``"GLM"`` stands for any family object, and ``"all"`` gives a dict of every family's.

    Examples
    --------
    >>> import glmalo
    >>> glmalo.glmnet_measures("cox")
    ['deviance', 'C']
    """

    def of(name: Any) -> list[str]:
        return _distinct_measures(find_family(gaussian() if name == "GLM" else name))

    return {name: of(name) for name in _FAMILIES} if family == "all" else of(family)


def assess_glmnet(
    fit: Any,
    newx: Features = None,
    newy: Any = None,
    weights: ArrayLike | None = None,
    family: Any = "gaussian",
    **options: Any,
) -> dict[str, Any]:
    """Compute every measure of `glmnet_measures` on test data.

    Parameters
    ----------
    fit : GlmnetFit, CvFit, AloFit or array of linear predictors
        For example ``cv.fit_preval``, whose rows that no split has tested are NaN, and are skipped.
    newx, newy, weights
        The test data; `newx` only with a fit. A fit of a formula finds `newy` in `newx`, and any
        weights that it named.
    family : str or family object
        Used only with linear predictors.
    **options
        Passed to `predict` (``s``, ``newoffset``, ``gamma``); and ``strata`` for Cox.

    Returns
    -------
    dict
        For each measure its weighted mean at each lambda, or a float for a single lambda.
        Cox's deviance is the total, as `coxnet_deviance` gives it.

    Examples
    --------
    >>> import glmalo
    >>> glmalo.assess_glmnet([1, 2, 3], newy=[1, 2, 6])
    {'mse': 3.0, 'mae': 1.0}
    """
    kind, response, eta, single = read_scored(fit, newx, newy, weights, family, options)
    results = {}
    for key in _distinct_measures(kind):
        measure = kind.measures()[key]
        if measure.total is None:
            values = tally_rows(measure, response, eta).mean
        else:
            values = measure.total(response, eta) / response.weights.mean()
        results[key] = float(values[0]) if single else values
    return results


@dataclass(frozen=True, eq=False, repr=False)
class Confusion(Reported):
    """Counts of rows by predicted class (down) and true class (across).

    Attributes
    ----------
    counts : ndarray, shape (K, K)
    classnames : ndarray, shape (K,)
    accuracy : float
        The fraction correct.
    """

    counts: Array
    classnames: Array

    @property
    def accuracy(self) -> float:
        return float(np.trace(self.counts) / self.counts.sum())

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return np.array(self.counts, dtype=dtype)

    def _report(self) -> Report:
        names = [*map(str, self.classnames), "Total"]
        totals = np.vstack([self.counts, self.counts.sum(axis=0)])
        totals = np.column_stack([totals, totals.sum(axis=1)])
        body = Table(
            names, {name: [f"{v:.10g}" for v in totals[:, k]] for k, name in enumerate(names)}
        )
        return ["Rows: predicted. Columns: true.", body, f"Fraction correct: {self.accuracy:.4g}"]


def confusion_glmnet(
    fit: Any, newx: Features = None, newy: Any = None, family: str = "binomial", **options: Any
) -> Confusion | list[Confusion]:
    """Tabulate predicted against true classes.

    Parameters
    ----------
    fit, newx, newy, family, **options
        As for `assess_glmnet`. The family must be binomial or multinomial.

    Returns
    -------
    Confusion, or a list with one for each lambda
        Every class has a row, even if it is never predicted.

    Examples
    --------
    >>> import glmalo
    >>> glmalo.confusion_glmnet([-1, 2, 1], newy=["a", "a", "b"]).counts.tolist()
    [[1, 0], [1, 1]]
    """
    kind, response, eta, single = read_scored(fit, newx, newy, None, family, options)
    if not isinstance(kind, Classification) or response.names is None:
        raise ValueError(f"confusion_glmnet needs a binomial or multinomial fit, not {kind.name}")
    truth = kind.proportions(response.y) * response.weights[:, None]
    tables = []
    for predicted in kind.classify(eta).T:
        counts = np.eye(len(response.names))[predicted].T @ truth
        whole = np.allclose(counts, counts.round(), rtol=1e-12)
        tables.append(Confusion(counts.round().astype(int) if whole else counts, response.names))
    return tables[0] if single else tables


class _Rates(NamedTuple):
    fpr: Floats
    tpr: Floats


class Roc(_Rates):
    """A ROC curve, at each distinct score from the highest down. It unpacks as ``fpr, tpr``.

    Attributes
    ----------
    fpr, tpr : ndarray
        The false and the true positive rates.
    thresholds : ndarray
        At each point, the least probability that is called an event.
    """

    thresholds: Floats

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the curve, from the origin. Needs matplotlib.

        Examples
        --------
        >>> import glmalo
        >>> glmalo.roc_glmnet([3, 2, 1, 0], newy=[1, 0, 1, 0]).plot().get_ylabel()
        'True positive rate'
        """
        return plot_roc(self.fpr, self.tpr, ax)


def roc_glmnet(
    fit: Any, newx: Features = None, newy: Any = None, **options: Any
) -> Roc | list[Roc]:
    """Compute the ROC curve of a binomial fit.

    Parameters
    ----------
    fit, newx, newy, **options
        As for `assess_glmnet`.

    Returns
    -------
    Roc, or a list with one for each lambda
        As in R, the curve leaves out the point (0, 0).

    Examples
    --------
    >>> import glmalo
    >>> fpr, tpr = glmalo.roc_glmnet([3, 2, 1, 0], newy=[1, 0, 1, 0])
    >>> fpr.tolist(), tpr.tolist()
    ([0.0, 0.5, 0.5, 1.0], [0.5, 0.5, 1.0, 1.0])
    """
    kind, response, eta, single = read_scored(fit, newx, newy, None, "binomial", options)
    if not isinstance(kind, Binomial):
        raise ValueError(f"roc_glmnet needs a binomial fit, not {kind.name}")
    classes = kind.proportions(response.y).T * response.weights
    if not classes.any(axis=1).all():
        raise ValueError("newy must hold both classes")
    curves = []
    for scores in eta[:, 0].T:
        distinct, ranks = np.unique(-scores, return_inverse=True)
        curves.append(Roc(*(np.bincount(ranks, rows).cumsum() / rows.sum() for rows in classes)))
        curves[-1].thresholds = kind.mean(-distinct)
    return curves[0] if single else curves
