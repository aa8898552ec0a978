"""The binomial and multinomial families."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.special import expit, gammaln, softmax, xlogy

from glmalo_cy.family import multinomial, rowwise

from ..._input.arrays import as_columns
from ..._input.labels import read_classes
from ..._support import Array, Floats, Indices, NothingToFitError, warn
from .base import Compiled, Family, Likelihood, Measure, Response
from .pairs import Pairs

_LEAST_SHARE = 1e-9
_LEAST_PROBABILITY = 1e-5  # R's floor in the held-out deviance
_LARGEST_LOGIT = np.log(1 / _LEAST_PROBABILITY - 1)


@dataclass(frozen=True)
class ClassResponse(Response):
    from_labels: bool = False


class ClassLikelihood(Likelihood):
    """The multinomial distribution. If y has one column, the other class has the rest."""

    def __init__(self, name: str) -> None:
        self.name = name

    def counts(self, y: Floats) -> Floats:
        return y

    def saturated_loss(self, response: Response, given_weights: Floats) -> float:
        """A row's trials are its counts' total; or its weight, if y holds proportions."""
        live = response.weights > 0
        weights = response.weights[live]
        shares = response.y[live]
        if shares.shape[1] == 1:
            shares = np.hstack([shares, 1 - shares])
        trials = weights / given_weights[live]
        if np.allclose(trials, 1):
            trials = weights
        counts = trials[:, None] * shares
        logs = gammaln(trials + 1) + (xlogy(counts, shares) - gammaln(counts + 1)).sum(axis=1)
        return float(-2 * (weights / trials) @ logs)


class Classification(Family):
    has_classes = True
    can_separate = True

    @abstractmethod
    def proportions(self, y: Floats) -> Floats:
        """One column for each class."""

    @abstractmethod
    def classify(self, eta: Floats) -> Indices:
        """The position of the predicted class, as (rows, lambdas)."""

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
        # BLAS is not yet held to one thread here, and its others would spin beside the fit.
        masses = np.einsum("i,ik->k", response.weights, self.proportions(response.y))
        shares = masses / response.weights.sum()
        if shares.min() <= _LEAST_SHARE:
            rarest = response.names.tolist()[shares.argmin()]
            raise NothingToFitError(f"y has no rows of class {rarest!r} that carry weight")

    def fold_classes(self, response: Response) -> Indices:
        """A row of counts goes by the class that it holds most of, for that class's size."""
        proportions = self.proportions(response.y)
        return (proportions / (response.weights @ proportions)).argmax(axis=1)

    def likelihood(self) -> Likelihood:
        return ClassLikelihood(self.name)

    def wrong(self, y: Floats, eta: Floats) -> Floats:
        return 1 - np.take_along_axis(self.proportions(y), self.classify(eta), axis=1)

    def brier(self, y: Floats, eta: Floats) -> Floats:
        """The mean over a row's trials of the squared error, summed over the classes.

        That is the error of its proportions plus their variance. Two classes count as one.
        """
        shares = self.proportions(y)
        variance = (shares * (1 - shares)).sum(axis=1, keepdims=True)
        return (self.squared_error(y, eta) + variance) / (2 if shares.shape[1] == 2 else 1)

    def measures(self, **more: Measure) -> dict[str, Measure]:
        wrong = Measure("Misclassification Error", self.wrong)
        brier = Measure("Brier Score", self.brier, is_smooth=True)
        return super().measures(**{"class": wrong}, **more) | {"brier": brier}

    def as_given(self, response: Response) -> Array:
        """The labels; or for counts, their proportions."""
        assert isinstance(response, ClassResponse) and response.names is not None
        shares = self.proportions(response.y)
        return response.names[shares.argmax(axis=1)] if response.from_labels else shares

    def require_two_classes(self, names: Array) -> None:
        if len(names) < 2:
            raise ValueError(f"y has only one class, {names.tolist()[0]!r}; it needs at least two")


class Binomial(Classification, Compiled):
    """y holds the share of the second class, the event."""

    def __init__(self) -> None:
        super().__init__("binomial", rowwise.Binomial)

    def read_y(self, y: Any, weights: Floats, names: Any) -> Response:
        proportions, totals, names = read_classes(y, weights, names)
        self.require_two_classes(names)
        if len(names) > 2:
            raise ValueError(
                f"y has {len(names)} classes, {'such as ' * (len(names) > 5)}{names[:5].tolist()}, "
                'but family="binomial" takes 2; use "multinomial", or give proportions as two '
                "columns"
            )
        return ClassResponse(proportions[:, 1:], totals, 1, names, from_labels=totals is weights)

    def read_offset(self, offset: Any, name: str, rows: int, outputs: int) -> Floats:
        # R also takes two columns, and fits with the first.
        return as_columns(offset, name, rows, 2 if np.shape(offset)[1:] == (2,) else 1)[:, :1]

    def proportions(self, y: Floats) -> Floats:
        return np.hstack([1 - y, y])

    def start(self, response: Response, unit_weights: Floats, offset: Floats | None) -> Floats:
        share = unit_weights @ response.y
        return np.log(share / (1 - share)) - (0 if offset is None else unit_weights @ offset)

    def mean(self, eta: Floats) -> Floats:
        return expit(eta)

    def classify(self, eta: Floats) -> Indices:
        return (eta[:, 0] > 0).astype(np.intp)

    def deviance(self, y: Floats, eta: Floats) -> Floats:
        return super().deviance(y, np.clip(eta, -_LARGEST_LOGIT, _LARGEST_LOGIT))

    # R sums these two over both classes.
    def squared_error(self, y: Floats, eta: Floats) -> Floats:
        return 2 * super().squared_error(y, eta)

    def absolute_error(self, y: Floats, eta: Floats) -> Floats:
        return 2 * super().absolute_error(y, eta)

    def auc(self, response: Response, eta: Floats) -> Floats:
        """The weighted share of (event, other) pairs in the right order; ties count half."""
        events = response.weights * response.y[:, 0]
        others = response.weights - events
        pairs = events.sum() * others.sum()
        scores = np.full(eta.shape[2], np.nan)
        for k, p in enumerate(expit(eta[:, 0]).T if pairs > 0 else ()):
            ranks = np.unique(p, return_inverse=True)[1]
            tied = np.bincount(ranks, others)
            scores[k] = np.bincount(ranks, events) @ (tied.cumsum() - tied / 2) / pairs
        return scores

    def comparable_pairs(self, response: Response) -> Pairs:
        """Those of the AUC: all others enter the pool, and then each event meets them."""
        events = response.weights * response.y[:, 0]
        none = np.zeros(len(events))
        rows = np.tile(np.arange(len(events)), 2)
        changes = np.concatenate([response.weights - events, none])
        return Pairs(rows, changes, np.concatenate([none, events]), ranked=expit)

    def average_precision(self, response: Response, eta: Floats) -> Floats:
        """The events' mean of the precision among the rows that rank at least as high."""
        events = response.weights * response.y[:, 0]
        has_both_classes = events.any() and (response.weights - events).any()
        scores = np.full(eta.shape[2], np.nan)
        for k, p in enumerate(expit(eta[:, 0]).T if has_both_classes else ()):
            ranks = np.unique(-p, return_inverse=True)[1]
            found = np.bincount(ranks, events)
            flagged = np.bincount(ranks, response.weights).cumsum()
            precisions = found.cumsum() / np.where(flagged > 0, flagged, 1)
            scores[k] = found @ precisions / events.sum()
        return scores

    def measures(self, **more: Measure) -> dict[str, Measure]:
        of_ranks = partial(Measure, higher_is_better=True, ignores_level=True)
        measures = super().measures(
            auc=of_ranks("AUC", score=self.auc, pairs=self.comparable_pairs)
        )
        return measures | {"pr_auc": of_ranks("Precision-Recall AUC", score=self.average_precision)}


class Multinomial(Classification):
    name = "multinomial"
    has_output_axis = couples_outputs = True

    def __init__(self, grouped: bool = False) -> None:
        self.grouped = grouped

    def read_y(self, y: Any, weights: Floats, names: Any) -> Response:
        proportions, totals, names = read_classes(y, weights, names)
        self.require_two_classes(names)
        return ClassResponse(proportions, totals, len(names), names, from_labels=totals is weights)

    def proportions(self, y: Floats) -> Floats:
        return y

    def kernel(self, response: Response, unit_weights: Floats) -> multinomial.Multinomial:
        return multinomial.Multinomial(response.y, unit_weights)

    def start(self, response: Response, unit_weights: Floats, offset: Floats | None) -> Floats:
        logs = np.log(unit_weights @ response.y) - (0 if offset is None else unit_weights @ offset)
        return logs - logs.mean()

    def mean(self, eta: Floats) -> Floats:
        return softmax(eta, axis=1)

    def classify(self, eta: Floats) -> Indices:
        return eta.argmax(axis=1)

    def deviance(self, y: Floats, eta: Floats) -> Floats:
        rows, classes = np.divmod(np.flatnonzero(y > 0), y.shape[1])  # usually one for each row
        shifted = eta - eta.max(axis=1, keepdims=True)
        shares = y[rows, classes, None]
        logs = shifted[rows, classes]
        logs -= np.log(np.exp(shifted, out=shifted).sum(axis=1))[rows]
        logs = np.clip(logs, np.log(_LEAST_PROBABILITY), np.log1p(-_LEAST_PROBABILITY))
        terms = 2 * shares * (np.log(shares) - logs)
        return np.add.reduceat(terms, rows.searchsorted(np.arange(len(y))))
