"""Scoring a fold's held-out rows: on all of x, or on one band of its rows after another.

Most measures are sums over rows, so the bands' tallies add up. A measure that compares rows, such
as the AUC, collects the predictions of all bands first. With `grouped=True`, a Cox fold has the
deviance of its training and held-out rows together, less that of its training rows, as in R.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import reduce
from typing import Literal, NamedTuple

import numpy as np

from ..._model.coefficients import Coefficients, at_points, linear_predictor
from ..._model.families.base import Measure, Response
from ..._model.loss import Loss
from ..._model.storage import Storage
from ..._path.grid import spaced_points
from ..._support import Floats, Indices, Mask
from ..folds import Splits
from ..intervals import ErrorCounts, ErrorScale
from ..own_measure import ScoringContext, tally_in_context
from ..tally import Tally, tally_rows

_BATCH_VALUES = 2**17  # This many linear predictors are scored at once, so they stay in the cache.
_LEAST_BATCH_POINTS = 8  # At least this many points share a pass over x.
_COUNTED_SPACING = 0.25  # the distance in log lambda between points whose errors are counted


class CollectedRows(NamedTuple):
    """Held-out rows and their predictions, band by band, for a measure that compares rows."""

    responses: list[Response]
    etas: list[Floats]
    context: ScoringContext
    errors: tuple[ErrorCounts, ...] = ()


PartialScore = Tally | CollectedRows  # a fold's score on some of its held-out rows


def _merge(first: PartialScore, second: PartialScore) -> PartialScore:
    """Combine one fold's scores on two disjoint sets of rows."""
    if isinstance(first, Tally):
        assert isinstance(second, Tally)
        return first.merged(second)
    assert isinstance(second, CollectedRows)
    return CollectedRows(
        responses=first.responses + second.responses,
        etas=first.etas + second.etas,
        context=first.context,
        errors=first.errors + second.errors,
    )


def as_tally(measure: Measure, *parts: PartialScore) -> Tally:
    """Combine one fold's scores on all the bands, and score any rows that were only collected."""
    whole = reduce(_merge, parts)
    if isinstance(whole, Tally):
        return whole
    response = Response.joined(whole.responses)
    tally = tally_in_context(whole.context, measure, response, np.concatenate(whole.etas))
    return replace(tally, errors=ErrorCounts.summed(whole.errors) if whole.errors else None)


class Scoring(NamedTuple):
    """The settings by which held-out rows are scored."""

    measure: Measure
    grouped: bool  # whether the standard error is taken over folds rather than rows
    couples_rows: bool  # whether the loss couples rows, as Cox's does
    keep: bool | Literal["lazy"] = False
    error_scale: ErrorScale | None = None  # for prediction intervals


def counted_points(lambdas: Floats) -> Mask:
    """Mark the points whose errors are counted for intervals. Other widths are interpolated."""
    return spaced_points(lambdas, np.full(len(lambdas), _COUNTED_SPACING))


class Scores(NamedTuple):
    """The scores of some folds, and any held-out predictions that are kept."""

    by_fold: dict[tuple[int, int], PartialScore]  # by the fold's label and the position of gamma
    kept: list[tuple[int, Indices, Floats]]  # a gamma's position, some rows, and their predictors

    @classmethod
    def of_folds(cls, parts: Iterable["Scores"]) -> "Scores":
        """Gather the scores of different folds."""
        whole = cls({}, [])
        for part in parts:
            whole.by_fold.update(part.by_fold)
            whole.kept.extend(part.kept)
        return whole

    def merged(self, other: "Scores") -> "Scores":
        """Add the scores of the same folds on the next band of rows."""
        by_fold = {key: _merge(part, other.by_fold[key]) for key, part in self.by_fold.items()}
        return Scores(by_fold, self.kept + other.kept)

    def tallied(self, measure: Measure) -> "Scores":
        """Turn each fold's score into a tally, once all its rows are in."""
        return Scores(
            {key: as_tally(measure, part) for key, part in self.by_fold.items()}, self.kept
        )

    def tally(self, label: int, blend: int) -> Tally:
        """Look up a fold's finished tally, for the gamma at the position `blend`."""
        tally = self.by_fold[label, blend]
        assert isinstance(tally, Tally)
        return tally


def by_row(count: int, scores: Scores, blend: int, first_row: int = 0) -> Floats:
    """Average each row's kept linear predictors over the splits that hold it out.

    The result covers `count` rows from `first_row`, and is NaN for a row that is never held out.
    """
    parts = [(rows - first_row, eta) for position, rows, eta in scores.kept if position == blend]
    sums = np.zeros((count, *parts[0][1].shape[1:]))
    counts = np.zeros(count)
    for rows, eta in parts:
        sums[rows] += eta
        counts[rows] += 1
    sums /= np.where(counts > 0, counts, np.nan)[:, None, None]
    return sums


class FoldScorer(NamedTuple):
    """Some folds' coefficients, ready to score their held-out rows in any band of x."""

    paths: dict[int, Sequence[Coefficients]]  # by the fold's label, with a blend for each gamma
    how: Scoring
    lambdas: Floats  # the full fit's lambdas at the points of `paths`

    def keeping_blend(self, blend: int) -> "FoldScorer":
        """Restrict the scorer to the gamma at one position, and make it keep the predictions."""
        return FoldScorer(
            {label: blends[blend : blend + 1] for label, blends in self.paths.items()},
            self.how._replace(keep=True),
            self.lambdas,
        )

    def run(self, x: Storage, loss: Loss, splits: Splits) -> Scores:
        """Score the folds on the whole of x."""
        return self.on_band(x, loss, splits, 0).tallied(self.how.measure)

    def on_band(self, x: Storage, loss: Loss, splits: Splits, first_row: int) -> Scores:
        """Score the folds on a band, whose row 0 is the row `first_row` of the whole."""
        band = _Band(x, loss.response, loss.offset, splits, self.lambdas, first_row)
        scores = Scores({}, [])
        for label, blends in self.paths.items():
            for blend, path in enumerate(blends):
                scores.by_fold[label, blend] = band.score(self.how, path, label)
                if self.how.keep is True:
                    eta = band.predictions(self.how, path, label)
                    scores.kept.append((blend, first_row + splits.held_out(label), eta))
        return scores


class _Band(NamedTuple):
    """Consecutive rows of the data, which hold whole strata if the loss couples rows."""

    x: Storage
    response: Response
    offset: Floats | None
    splits: Splits
    lambdas: Floats
    first_row: int

    def score(self, scoring: Scoring, path: Coefficients, label: int) -> PartialScore:
        """Score the rows of this band that a fold holds out."""
        measure = scoring.measure
        held_out = self.splits.held_out(label)
        if measure.total is not None and scoring.grouped:
            size = measure.sizes(self.response)[held_out].sum()
            return Tally(self._added_loss(measure, path, label), float(size))
        batch_count = 1
        if measure.row_loss is not None:
            batch_count += len(held_out) * path.intercept.size // _BATCH_VALUES
        batches = np.array_split(held_out, batch_count)
        return reduce(_merge, [self._score_rows(scoring, path, label, rows) for rows in batches])

    def _score_rows(
        self, scoring: Scoring, path: Coefficients, label: int, rows: Indices
    ) -> PartialScore:
        response = self.response.take(rows)
        eta = linear_predictor(self.x, path, self.offset, rows)
        errors = None
        if scoring.error_scale is not None:
            errors = scoring.error_scale.counts(response, eta[..., counted_points(self.lambdas)])
        if scoring.measure.score is not None:
            context = ScoringContext(f"fold {label}", self.lambdas)
            return CollectedRows([response], [eta], context, () if errors is None else (errors,))
        row_numbers = self.first_row + rows
        tally = tally_rows(scoring.measure, response, eta, row_numbers, by_rows=not scoring.grouped)
        return replace(tally, errors=errors)

    def predictions(self, scoring: Scoring, path: Coefficients, label: int) -> Floats:
        """Compute the linear predictors of the rows that a fold holds out."""
        held_out = self.splits.held_out(label)
        if not scoring.couples_rows:
            return linear_predictor(self.x, path, self.offset, held_out)
        eta = linear_predictor(self.x, path, self.offset)
        return eta[held_out] - self._stratum_means(eta, held_out)

    def _added_loss(self, measure: Measure, path: Coefficients, label: int) -> Floats:
        """Compute what the held-out rows add to the loss of the training rows."""
        assert measure.total is not None
        is_used = self.splits.training(label).copy()
        training = self.response.restricted(is_used)
        is_used[self.splits.held_out(label)] = True
        both = self.response.restricted(is_used)
        added = np.empty(path.intercept.shape[1])
        width = max(_BATCH_VALUES // len(is_used), _LEAST_BATCH_POINTS)
        for start in range(0, len(added), width):
            points = slice(start, start + width)
            eta = np.asfortranarray(linear_predictor(self.x, at_points(path, points), self.offset))
            with np.errstate(invalid="ignore"):
                added[points] = measure.total(both, eta) - measure.total(training, eta)
        return np.where(np.isnan(added), np.inf, added)

    def _stratum_means(self, eta: Floats, rows: Indices) -> Floats:
        """Compute the weighted mean of x beta in the stratum of each of `rows`.

        A Cox fit leaves each stratum's level undetermined. Unless these means are subtracted, every
        fold's predictions have a level of their own, and cannot be pooled.
        """
        weights = self.response.weights
        strata = self.response.stratum_codes
        linear = eta if self.offset is None else eta - self.offset[:, :, None]
        sums = np.zeros((strata.max() + 1, *eta.shape[1:]))
        np.add.at(sums, strata, weights[:, None, None] * linear)
        stratum_weights = np.bincount(strata, weights)
        means = sums / np.where(stratum_weights > 0, stratum_weights, 1)[:, None, None]
        return means[strata[rows]]
