"""The binomial and multinomial families: logistic regression for two classes, and for several.

With weights w that sum to 1, and y holding each row's proportions of the classes, the losses are

    binomial:     sum_i w_i [log(1 + exp(eta_i)) - y_i eta_i]
    multinomial:  sum_i w_i [log(sum_k exp(eta_ik)) - sum_k y_ik eta_ik],

each less its value at a perfect fit. See Friedman, Hastie and Tibshirani (2010), and for the
grouped multinomial Simon, Friedman and Hastie (2013).
"""

from abc import abstractmethod
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import expit, gammaln, softmax, xlogy

from glmalo_cy.family import multinomial, rowwise

from ..._input.arrays import as_columns
from ..._input.labels import read_classes
from ..._support import Array, Floats, Indices, NothingToFitError, RowValues, warn
from .base import Compiled, Family, Measure, Response
from .likelihood import Likelihood
from .pairs import Pairs

_LEAST_CLASS_SHARE = 1e-9  # A class with no more of the total weight counts as absent.
_LEAST_PROBABILITY = 1e-5  # R's floor in the held-out deviance
_LARGEST_LOGIT = np.log(1 / _LEAST_PROBABILITY - 1)


@dataclass(frozen=True)
class ClassResponse(Response):
    """A response that holds each row's proportions of the classes."""

    from_labels: bool = False  # The user gave one label for each row, and not counts.


class ClassLikelihood(Likelihood):
    """The multinomial distribution. If y has one column, the other class has the share 1 - y."""

    def __init__(self, name: str) -> None:
        self.name = name

    def counts(self, y: Floats) -> Floats:
        return y

    def saturated_loss(self, response: Response, given_weights: Floats) -> float:
        """Compute -2 log-likelihood of a perfect fit.

        A row's number of trials is the total of its counts, or its weight if y held proportions.
        """
        has_weight = response.weights > 0
        weights = response.weights[has_weight]
        shares = response.y[has_weight]
        if shares.shape[1] == 1:
            shares = np.hstack([shares, 1 - shares])
        trials = weights / given_weights[has_weight]
        if np.allclose(trials, 1):
            trials = weights
        counts = trials[:, None] * shares
        over_classes = (xlogy(counts, shares) - gammaln(counts + 1)).sum(axis=1)
        log_probabilities = gammaln(trials + 1) + over_classes
        return float(-2 * (weights / trials) @ log_probabilities)


class Classification(Family):
    """The checks and measures that the binomial and multinomial families share."""

    has_classes = True
    can_separate = True

    @abstractmethod
    def proportions(self, y: Floats) -> Floats:
        """Return the rows' proportions, with one column for every class."""

    @abstractmethod
    def classify(self, eta: Floats) -> Indices:
        """Return the position of the most probable class, as rows x L."""

    def check(self, response: Response) -> None:
        assert isinstance(response, ClassResponse) and response.names is not None
        if response.from_labels:
            counts = self.proportions(response.y).sum(axis=0).astype(int)
            rarest = response.names.tolist()[counts.argmin()]
            count = counts.min()
            if count < 2:
                raise ValueError(
                    f"y has {count} row of class {rarest!r}, but each class needs 2; "
                    "drop that row, or merge its class with another"
                )
            if count < 8:
                warn(f"y has only {count} rows of class {rarest!r}, so the fit may be unreliable")
        self.check_rows(response)

    def check_rows(self, response: Response) -> None:
        assert response.names is not None
        # einsum avoids BLAS, which is not yet limited to one thread at this point. Its other
        # threads would keep spinning during the fit.
        class_weights = np.einsum("i,ik->k", response.weights, self.proportions(response.y))
        shares = class_weights / response.weights.sum()
        if shares.min() <= _LEAST_CLASS_SHARE:
            rarest = response.names.tolist()[shares.argmin()]
            raise NothingToFitError(f"y has no rows of class {rarest!r} that carry weight")

    def fold_classes(self, response: Response) -> Indices:
        """Give each row the class of which it holds most, relative to the class's total weight."""
        proportions = self.proportions(response.y)
        return (proportions / (response.weights @ proportions)).argmax(axis=1)

    def likelihood(self) -> Likelihood:
        return ClassLikelihood(self.name)

    def misclassification(self, y: Floats, eta: Floats) -> Floats:
        """Compute the share of each row's trials that are not of the predicted class."""
        return 1 - np.take_along_axis(self.proportions(y), self.classify(eta), axis=1)

    def brier(self, y: Floats, eta: Floats) -> Floats:
        """Compute the Brier score: the squared error of a trial, summed over the classes.

        Its mean over a row's trials is the squared error of the row's proportions plus their
        variance. With two classes, only one of them counts.
        """
        shares = self.proportions(y)
        variance = (shares * (1 - shares)).sum(axis=1, keepdims=True)
        times_counted = 2 if shares.shape[1] == 2 else 1
        return (self.squared_error(y, eta) + variance) / times_counted

    def measures(self, **more: Measure) -> dict[str, Measure]:
        misclassification = Measure("Misclassification Error", self.misclassification)
        brier = Measure("Brier Score", self.brier, is_smooth=True)
        return super().measures(**{"class": misclassification}, **more) | {"brier": brier}

    def as_given(self, response: Response) -> Array:
        """Return the labels, or the proportions if y held counts."""
        assert isinstance(response, ClassResponse) and response.names is not None
        shares = self.proportions(response.y)
        return response.names[shares.argmax(axis=1)] if response.from_labels else shares


class Binomial(Classification, Compiled):
    """Logistic regression. The response holds the share of the second class, which is the event."""

    def __init__(self) -> None:
        super().__init__("binomial", rowwise.Binomial)

    def read_y(self, y: RowValues, weights: Floats, names: Array | None) -> Response:
        proportions, totals, classes = read_classes(y, weights, names)
        _require_several_classes(classes)
        if len(classes) > 2:
            such_as = "such as " if len(classes) > 5 else ""
            raise ValueError(
                f"y has {len(classes)} classes, {such_as}{classes[:5].tolist()}, "
                'but family="binomial" takes 2; use "multinomial", or give proportions as two '
                "columns"
            )
        return ClassResponse(proportions[:, 1:], totals, 1, classes, from_labels=totals is weights)

    def read_offset(self, offset: RowValues, name: str, rows: int, outputs: int) -> Floats:
        # R also accepts two columns, and fits with the first.
        columns = 2 if np.shape(offset)[1:] == (2,) else 1  # type: ignore[arg-type]
        return as_columns(offset, name, rows, columns)[:, :1]

    def proportions(self, y: Floats) -> Floats:
        return np.hstack([1 - y, y])

    def start(self, response: Response, unit_weights: Floats, offset: Floats | None) -> Floats:
        share = unit_weights @ response.y
        mean_offset = 0 if offset is None else unit_weights @ offset
        return np.log(share / (1 - share)) - mean_offset

    def mean(self, eta: Floats) -> Floats:
        return expit(eta)

    def classify(self, eta: Floats) -> Indices:
        return (eta[:, 0] > 0).astype(np.intp)

    def deviance(self, y: Floats, eta: Floats) -> Floats:
        return super().deviance(y, np.clip(eta, -_LARGEST_LOGIT, _LARGEST_LOGIT))

    # R sums the squared and the absolute error over both classes, which doubles them.
    def squared_error(self, y: Floats, eta: Floats) -> Floats:
        return 2 * super().squared_error(y, eta)

    def absolute_error(self, y: Floats, eta: Floats) -> Floats:
        return 2 * super().absolute_error(y, eta)

    def auc(self, response: Response, eta: Floats) -> Floats:
        """Compute the weighted share of (event, non-event) pairs in order. Ties count half."""
        events = response.weights * response.y[:, 0]
        non_events = response.weights - events
        pairs = events.sum() * non_events.sum()
        areas = np.full(eta.shape[2], np.nan)
        if not pairs > 0:
            return areas
        for point, probabilities in enumerate(expit(eta[:, 0]).T):
            ranks = np.unique(probabilities, return_inverse=True)[1]
            tied = np.bincount(ranks, non_events)
            below = tied.cumsum() - tied / 2
            areas[point] = np.bincount(ranks, events) @ below / pairs
        return areas

    def comparable_pairs(self, response: Response) -> Pairs:
        """List the AUC's pairs: all non-events enter the pool, and then each event meets them."""
        events = response.weights * response.y[:, 0]
        zeros = np.zeros(len(events))
        rows = np.tile(np.arange(len(events)), 2)
        changes = np.concatenate([response.weights - events, zeros])
        queries = np.concatenate([zeros, events])
        return Pairs(rows, changes, queries, ranked=expit)

    def average_precision(self, response: Response, eta: Floats) -> Floats:
        """Average, over the events, the precision among the rows that rank at least as high."""
        events = response.weights * response.y[:, 0]
        averages = np.full(eta.shape[2], np.nan)
        if not (events.any() and (response.weights - events).any()):
            return averages
        for point, probabilities in enumerate(expit(eta[:, 0]).T):
            ranks = np.unique(-probabilities, return_inverse=True)[1]
            events_by_rank = np.bincount(ranks, events)
            flagged = np.bincount(ranks, response.weights).cumsum()
            precisions = events_by_rank.cumsum() / np.where(flagged > 0, flagged, 1)
            averages[point] = events_by_rank @ precisions / events.sum()
        return averages

    def measures(self, **more: Measure) -> dict[str, Measure]:
        rank_measure = partial(Measure, higher_is_better=True, ignores_level=True)
        auc = rank_measure("AUC", score=self.auc, pairs=self.comparable_pairs)
        pr_auc = rank_measure("Precision-Recall AUC", score=self.average_precision)
        return super().measures(auc=auc) | {"pr_auc": pr_auc}


class Multinomial(Classification):
    """Multinomial regression, with a linear predictor for every class."""

    name = "multinomial"
    has_output_axis = True
    couples_outputs = True

    def __init__(self, grouped: bool = False) -> None:
        self.grouped = grouped

    def read_y(self, y: RowValues, weights: Floats, names: Array | None) -> Response:
        proportions, totals, classes = read_classes(y, weights, names)
        _require_several_classes(classes)
        from_labels = totals is weights
        return ClassResponse(proportions, totals, len(classes), classes, from_labels=from_labels)

    def proportions(self, y: Floats) -> Floats:
        return y

    def kernel(self, response: Response, unit_weights: Floats) -> multinomial.Multinomial:
        return multinomial.Multinomial(response.y, unit_weights)

    def start(self, response: Response, unit_weights: Floats, offset: Floats | None) -> Floats:
        mean_offset = 0 if offset is None else unit_weights @ offset
        intercepts = np.log(unit_weights @ response.y) - mean_offset
        return intercepts - intercepts.mean()

    def mean(self, eta: Floats) -> Floats:
        return softmax(eta, axis=1)

    def classify(self, eta: Floats) -> Indices:
        return eta.argmax(axis=1)

    def deviance(self, y: Floats, eta: Floats) -> Floats:
        """Compute 2 sum_k y_k log(y_k / p_k), with the probabilities p clipped as in R."""
        # Only the classes that a row shows contribute, and most rows show one.
        rows, classes = np.divmod(np.flatnonzero(y > 0), y.shape[1])
        below_largest = eta - eta.max(axis=1, keepdims=True)
        shares = y[rows, classes, None]
        log_p = below_largest[rows, classes]
        odds = np.exp(below_largest, out=below_largest)
        log_p -= np.log(odds.sum(axis=1))[rows]
        log_p = np.clip(log_p, np.log(_LEAST_PROBABILITY), np.log1p(-_LEAST_PROBABILITY))
        terms = 2 * shares * (np.log(shares) - log_p)
        return np.add.reduceat(terms, rows.searchsorted(np.arange(len(y))))


def _require_several_classes(classes: Array) -> None:
    if len(classes) < 2:
        raise ValueError(f"y has only one class, {classes.tolist()[0]!r}; it needs at least two")
