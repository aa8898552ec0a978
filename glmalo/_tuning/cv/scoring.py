"""Scoring a fold's held-out rows: on all of x, or on one band of its rows after another."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any, Literal, NamedTuple

import numpy as np

from ..._model.coefficients import Coefficients, at_points, linear_predictor
from ..._model.families.base import Measure, Response
from ..._model.loss import Loss
from ..._model.storage import Storage
from ..._path.grid import spaced_points
from ..._support import Floats, Indices, Mask
from ..folds import Splits
from ..intervals import ErrorCounts, ErrorScale
from ..own_measure import Place, tally_at
from ..tally import Tally, tally_rows

_BLOCK = 2**17  # linear predictors that are scored at once, so that they stay in the cache
_COUNTED_SPACING = 0.25  # in log lambda
_LEAST_BLOCK_POINTS = 8  # that share a pass over x


class Ranked(NamedTuple):
    """The held-out rows themselves, for a measure that compares them with each other."""

    responses: list[Response]
    etas: list[Floats]
    place: Place
    errors: tuple[ErrorCounts, ...] = ()

    def merged(self, other: "Ranked") -> "Ranked":
        rows = self.responses + other.responses, self.etas + other.etas
        return Ranked(*rows, self.place, self.errors + other.errors)


def as_tally(measure: Measure, *parts: Tally | Ranked) -> Tally:
    """Join the scores of all the bands."""
    whole = parts[0]
    for part in parts[1:]:
        whole = whole.merged(part)  # type: ignore[arg-type]
    if isinstance(whole, Tally):
        return whole
    response = Response.joined(whole.responses)
    tally = tally_at(whole.place, measure, response, np.concatenate(whole.etas))
    return replace(tally, errors=ErrorCounts.summed(whole.errors) if whole.errors else None)


class Scoring(NamedTuple):
    measure: Measure
    grouped: bool
    couples_rows: bool  # as Cox's likelihood does
    keep: bool | Literal["lazy"] = False
    error_scale: ErrorScale | None = None  # for prediction intervals


def counted_points(lambdas: Floats) -> Mask:
    """Those whose errors are counted for intervals. The widths between them are interpolated."""
    return spaced_points(lambdas, np.full(len(lambdas), _COUNTED_SPACING))


class Scores(NamedTuple):
    by_fold: dict[tuple[int, int], Any]  # by label and position of gamma; a Tally, or Ranked rows
    kept: list[tuple[int, Indices, Floats]]  # a gamma's position, some rows, and their predictors

    @classmethod
    def of_folds(cls, parts: Iterable[Any]) -> "Scores":
        """From the scores of different folds."""
        whole = cls({}, [])
        for part in parts:
            whole.by_fold.update(part.by_fold)
            whole.kept.extend(part.kept)
        return whole

    def merged(self, other: "Scores") -> "Scores":
        """With those of the same folds on the next band of rows."""
        both = {key: part.merged(other.by_fold[key]) for key, part in self.by_fold.items()}
        return Scores(both, self.kept + other.kept)

    def tallied(self, measure: Measure) -> "Scores":
        return self._replace(by_fold={k: as_tally(measure, v) for k, v in self.by_fold.items()})


def by_row(count: int, scores: Scores, g: int, first_row: int = 0) -> Floats:
    """Each row's mean linear predictors over the splits that hold it out."""
    parts = [(rows - first_row, own) for gamma, rows, own in scores.kept if gamma == g]
    eta = np.zeros((count, *parts[0][1].shape[1:]))
    counts = np.zeros(count)
    for rows, own in parts:
        eta[rows] += own
        counts[rows] += 1
    eta /= np.where(counts > 0, counts, np.nan)[:, None, None]
    return eta


class Scorer(NamedTuple):
    """The one scorer, of any folds on any band of rows."""

    paths: dict[int, Sequence[Coefficients]]  # by label, for each gamma
    how: Scoring
    lambdas: Floats  # of the full fit, at the paths' points

    def of_gamma(self, g: int) -> "Scorer":
        """It keeps the predictions."""
        paths: Any = {label: own[g : g + 1] for label, own in self.paths.items()}
        return self._replace(paths=paths, how=self.how._replace(keep=True))

    def run(self, x: Storage, loss: Loss, splits: Splits) -> Scores:
        """On all of x."""
        return self.on_band(x, loss, splits, 0).tallied(self.how.measure)

    def on_band(self, x: Storage, loss: Loss, splits: Splits, first_row: int) -> Scores:
        band = _ScoredRows(x, loss.response, loss.offset, splits, self.lambdas, first_row)
        scores = Scores({}, [])
        for label, paths in self.paths.items():
            for g, path in enumerate(paths):
                scores.by_fold[label, g] = band.score(self.how, path, label)
                if self.how.keep is True:
                    eta = band.predictions(self.how, path, label)
                    scores.kept.append((g, first_row + splits.held_out(label), eta))
        return scores


class _ScoredRows(NamedTuple):
    """Consecutive rows, which hold whole strata if the likelihood couples rows."""

    x: Storage
    response: Response
    offset: Floats | None
    splits: Splits
    lambdas: Floats
    first_row: int = 0

    def score(self, how: Scoring, path: Coefficients, label: int) -> Tally | Ranked:
        """The score of the rows that a fold holds out."""
        measure = how.measure
        held_out = self.splits.held_out(label)
        if measure.total is not None and how.grouped:
            size = measure.sizes(self.response)[held_out].sum()
            return Tally(self._added_loss(measure, path, label), float(size))
        blocks = (
            1 if measure.row_loss is None else 1 + len(held_out) * path.intercept.size // _BLOCK
        )
        parts = [
            self._score_rows(how, path, label, rows) for rows in np.array_split(held_out, blocks)
        ]
        return reduce(lambda whole, part: whole.merged(part), parts)  # type: ignore[arg-type]

    def _score_rows(
        self, how: Scoring, path: Coefficients, label: int, rows: Indices
    ) -> Tally | Ranked:
        own = self.response.take(rows)
        eta = linear_predictor(self.x, path, self.offset, rows)
        errors = None
        if how.error_scale is not None:
            errors = how.error_scale.counts(own, eta[..., counted_points(self.lambdas)])
        if how.measure.score is not None:
            place = Place(f"fold {label}", self.lambdas)
            return Ranked([own], [eta], place, () if errors is None else (errors,))
        tally = tally_rows(how.measure, own, eta, self.first_row + rows, by_rows=not how.grouped)
        return replace(tally, errors=errors)

    def predictions(self, how: Scoring, path: Coefficients, label: int) -> Floats:
        """The linear predictors of the rows that a fold holds out."""
        held_out = self.splits.held_out(label)
        if not how.couples_rows:
            return linear_predictor(self.x, path, self.offset, held_out)
        everywhere = linear_predictor(self.x, path, self.offset)
        return everywhere[held_out] - self._stratum_means(everywhere, held_out)

    def _added_loss(self, measure: Measure, path: Coefficients, label: int) -> Floats:
        """What the held-out rows add to the loss of the training rows."""
        assert measure.total is not None
        used = self.splits.training(label).copy()
        without = self.response.restricted(used)
        used[self.splits.held_out(label)] = True
        both = self.response.restricted(used)
        added = np.empty(path.intercept.shape[1])
        width = max(_BLOCK // len(used), _LEAST_BLOCK_POINTS)
        for start in range(0, len(added), width):
            points = slice(start, start + width)
            eta = np.asfortranarray(linear_predictor(self.x, at_points(path, points), self.offset))
            with np.errstate(invalid="ignore"):
                added[points] = measure.total(both, eta) - measure.total(without, eta)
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
