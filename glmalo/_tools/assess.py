"""Measures of error, confusion tables and ROC curves on test data, as in R's glmnet."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from .._display.report import Report, Reported, Table
from .._display.validation import plot_roc
from .._model.families.base import Family
from .._model.families.classes import Binomial, Classification
from .._model.families.registry import find_family
from .._support import Array, Features, Floats, RowValues
from .._tuning.tally import tally_rows
from ..families import gaussian
from ..families._protocol import FamilyLike
from .predictions import FitOrPredictions, read_predictions

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FAMILIES = ("gaussian", "binomial", "poisson", "multinomial", "cox", "mgaussian", "GLM")


def _distinct_measures(family: Family) -> list[str]:
    """List a family's measures. If squared error is the default, the deviance only repeats it."""
    keys = list(family.measures())
    if keys[0] == "mse":
        return [key for key in keys if key != "deviance"]
    return keys


def glmnet_measures(family: FamilyLike = "all") -> list[str] | dict[str, list[str]]:
    """List the values of ``type_measure`` that suit a family, the default first.

    Parameters
    ----------
    family : str or family object
        ``"GLM"`` means any family object, and ``"all"`` gives a dict of every family's.

    Examples
    --------
    >>> import glmalo
    >>> glmalo.glmnet_measures("cox")
    ['deviance', 'C']
    """

    def measures_of(name: FamilyLike) -> list[str]:
        return _distinct_measures(find_family(gaussian() if name == "GLM" else name))

    if family == "all":
        return {name: measures_of(name) for name in _FAMILIES}
    return measures_of(family)


def assess_glmnet(
    fit: FitOrPredictions,
    newx: Features | None = None,
    newy: RowValues | None = None,
    weights: RowValues | None = None,
    family: FamilyLike = "gaussian",
    **options: object,
) -> dict[str, float | Floats]:
    """Compute every measure of `glmnet_measures` on test data.

    Parameters
    ----------
    fit : GlmnetFit, CvFit, AloFit or array of linear predictors
        An array may be ``cv.fit_preval``. Its rows that no split tested are NaN, and are skipped.
    newx, newy, weights
        The test data. `newx` is needed only with a fit. A fit of a formula finds `newy` in `newx`,
        and also any weights that it named.
    family : str or family object
        The family of the linear predictors. It is ignored for a fit.
    **options
        Arguments of `predict` (``s``, ``newoffset``, ``gamma``), and ``strata`` for Cox.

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
    model_family, response, eta, is_single = read_predictions(
        fit, newx, newy, weights, family, options
    )
    results: dict[str, float | Floats] = {}
    for key in _distinct_measures(model_family):
        measure = model_family.measures()[key]
        if measure.total is None:
            values = tally_rows(measure, response, eta).mean
        else:
            values = measure.total(response, eta) / response.weights.mean()
        results[key] = float(values[0]) if is_single else values
    return results


@dataclass(frozen=True, eq=False, repr=False)
class Confusion(Reported):
    """Counts of rows by predicted class (down) and true class (across).

    Attributes
    ----------
    counts : ndarray, shape (K, K)
    classnames : ndarray, shape (K,)
    accuracy : float
        The fraction of rows that are classified correctly.
    """

    counts: Array
    classnames: Array

    @property
    def accuracy(self) -> float:
        return float(np.trace(self.counts) / self.counts.sum())

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.array(self.counts, dtype=dtype)

    def _report(self) -> Report:
        names = [*map(str, self.classnames), "Total"]
        with_totals = np.vstack([self.counts, self.counts.sum(axis=0)])
        with_totals = np.column_stack([with_totals, with_totals.sum(axis=1)])
        columns = {
            name: [f"{count:.10g}" for count in with_totals[:, k]] for k, name in enumerate(names)
        }
        body = Table(names, columns)
        return ["Rows: predicted. Columns: true.", body, f"Fraction correct: {self.accuracy:.4g}"]


def confusion_glmnet(
    fit: FitOrPredictions,
    newx: Features | None = None,
    newy: RowValues | None = None,
    family: str = "binomial",
    **options: object,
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
    model_family, response, eta, is_single = read_predictions(
        fit, newx, newy, None, family, options
    )
    if not isinstance(model_family, Classification) or response.names is None:
        raise ValueError(
            f"confusion_glmnet needs a binomial or multinomial fit, not {model_family.name}"
        )
    true_counts = model_family.proportions(response.y) * response.weights[:, None]
    tables = []
    for predicted in model_family.classify(eta).T:
        counts = np.eye(len(response.names))[predicted].T @ true_counts
        if np.allclose(counts, counts.round(), rtol=1e-12):
            counts = counts.round().astype(int)
        tables.append(Confusion(counts, response.names))
    return tables[0] if is_single else tables


class _Rates(NamedTuple):
    """The two fields as which a `Roc` unpacks."""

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
    fit: FitOrPredictions,
    newx: Features | None = None,
    newy: RowValues | None = None,
    **options: object,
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
    model_family, response, eta, is_single = read_predictions(
        fit, newx, newy, None, "binomial", options
    )
    if not isinstance(model_family, Binomial):
        raise ValueError(f"roc_glmnet needs a binomial fit, not {model_family.name}")
    # These are the rows' weights as non-events, and then as events.
    class_weights = model_family.proportions(response.y).T * response.weights
    if not class_weights.any(axis=1).all():
        raise ValueError("newy must hold both classes")
    non_events, events = class_weights
    curves = []
    for scores in eta[:, 0].T:
        # The scores are negated, so that the highest has rank 0.
        negated_scores, ranks = np.unique(-scores, return_inverse=True)
        fpr = np.bincount(ranks, non_events).cumsum() / non_events.sum()
        tpr = np.bincount(ranks, events).cumsum() / events.sum()
        curve = Roc(fpr, tpr)
        curve.thresholds = model_family.mean(-negated_scores)
        curves.append(curve)
    return curves[0] if is_single else curves
