"""Scoring a fold's held-out rows: on all of x, or on one band of its rows after another."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._model.coefficients import Coefficients, linear_predictor
from ..._model.families.base import Measure, Response
from ..._model.storage import Storage
from ..._support import Floats, Indices
from ..folds import Splits
from ..tally import Tally, tally_rows


class Ranked(NamedTuple):
    """The held-out rows themselves, for a measure that compares them with each other."""

    responses: list[Response]
    etas: list[Floats]

    def merged(self, other: "Ranked") -> "Ranked":
        return Ranked(self.responses + other.responses, self.etas + other.etas)


def as_tally(measure: Measure, *parts: Tally | Ranked) -> Tally:
    """Join the scores of all the bands."""
    whole = parts[0]
    for part in parts[1:]:
        whole = whole.merged(part)  # type: ignore[arg-type]
    if isinstance(whole, Tally):
        return whole
    return tally_rows(measure, Response.joined(whole.responses), np.concatenate(whole.etas))


class Scoring(NamedTuple):
    measure: Measure
    grouped: bool
    couples_rows: bool  # as Cox's likelihood does
    keep: bool


class ScoredRows(NamedTuple):
    """Consecutive rows, which hold whole strata if the likelihood couples rows."""

    x: Storage
    response: Response
    offset: Floats | None
    splits: Splits
    first_row: int = 0

    def score(self, how: Scoring, path: Coefficients, label: int) -> tuple[Tally | Ranked, Floats]:
        """The score of the rows that a fold holds out, and their linear predictors."""
        measure = how.measure
        held_out = self.splits.held_out(label)
        own = self.response.take(held_out)
        takes_difference = measure.total is not None and how.grouped
        if takes_difference or (how.couples_rows and how.keep):
            everywhere = linear_predictor(self.x, path, self.offset)
            eta = everywhere[held_out]
            kept = eta - self._stratum_means(everywhere, held_out) if how.keep else eta
        else:
            kept = eta = linear_predictor(self.x, path, self.offset, held_out)
        if measure.score is not None:
            return Ranked([own], [eta]), kept
        if takes_difference:
            total = self._added_loss(measure, everywhere, label)
            return Tally(total, float(measure.sizes(own).sum())), kept
        return tally_rows(measure, own, eta, self.first_row + held_out), kept

    def _added_loss(self, measure: Measure, eta: Floats, label: int) -> Floats:
        """What the held-out rows add to the loss of the training rows."""
        assert measure.total is not None
        used = self.splits.training(label).copy()
        without = replace(self.response, weights=self.response.weights * used)
        used[self.splits.held_out(label)] = True
        both = replace(self.response, weights=self.response.weights * used)
        with np.errstate(invalid="ignore"):
            added = measure.total(both, eta) - measure.total(without, eta)
        return np.where(np.isnan(added), np.inf, added)

    def _stratum_means(self, eta: Floats, rows: Indices) -> Floats:
        """The mean of x beta in the stratum of each of `rows`.

        A Cox fit leaves each stratum's level open. Without this, every fold's predictions would
        have a level of their own, and could not be pooled.
        """
        weights = self.response.weights
        strata = self.response.stratum_codes
        linear = eta if self.offset is None else eta - self.offset[:, :, None]
        sums = np.zeros((strata.max() + 1, *eta.shape[1:]))
        np.add.at(sums, strata, weights[:, None, None] * linear)
        masses = np.bincount(strata, weights)
        return (sums / np.where(masses > 0, masses, 1)[:, None, None])[strata[rows]]
