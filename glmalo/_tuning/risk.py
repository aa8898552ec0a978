"""From losses to a risk curve, and from the curve to a lambda."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._input.scalars import as_choice
from .._model.families.base import Family, Measure, Response
from .._support import Floats, Indices, warn

_MEASURES = ("default", "mse", "deviance", "class", "auc", "mae", "C")


@dataclass(frozen=True, repr=False, eq=False)
class Curve:
    """An estimate of the error at each lambda, with its standard error."""

    lambda_: Floats
    cvm: Floats
    cvsd: Floats

    @property
    def cvup(self) -> Floats:
        return self.cvm + self.cvsd

    @property
    def cvlo(self) -> Floats:
        return self.cvm - self.cvsd


@dataclass(frozen=True)
class Tally:
    """The error of one set of rows at each lambda."""

    weight: float
    mean: Floats  # NaN where the set has no score
    spread: Floats  # the standard deviation of the rows' losses
    rows: int
    skipped: int = 0  # rows left out at some lambda
    counted: Floats | float = 0.0  # the weight of the rows behind each mean

    @classmethod
    def of_rows(cls, losses: Floats, weights: Floats, skip: bool) -> "Tally":
        """A loss that is not finite is skipped, as in R, or else counts as infinite."""
        total, rows, skipped = weights.sum(), len(weights), 0
        if not weights.all():
            losses, weights = losses[weights > 0], weights[weights > 0]
        mean, counted = weights @ losses / total, total
        if skip and not np.isfinite(mean).all():
            finite = np.isfinite(losses)
            skipped, counted = int((~finite.all(axis=1)).sum()), weights @ finite
            mean = weights @ np.where(finite, losses, 0) / counted
            losses = np.where(finite, losses, mean)
        elif not skip:
            mean[np.isnan(mean)] = np.inf
        unit = np.where(mean > 0, mean, 1)  # squared losses could overflow
        spread = np.sqrt(weights @ ((losses - mean) / unit) ** 2 / counted) * unit
        return cls(total, mean, spread, rows, skipped, counted)

    def merged(self, other: "Tally") -> "Tally":
        """The tally of both sets of rows. One without weight has no say."""
        counted, parts = self.counted + other.counted, (self, other)
        with np.errstate(all="ignore"):
            shares = np.array([np.ones_like(t.mean) * t.counted / counted for t in parts])
            means = np.array([t.mean for t in parts])
            mean = (shares * np.where(shares > 0, means, 0)).sum(axis=0)
            distances = np.hypot(means - mean, [t.spread for t in parts])
            spread = np.hypot(*(np.sqrt(shares) * np.where(shares > 0, distances, 0)))
        rows, skipped = self.rows + other.rows, self.skipped + other.skipped
        return Tally(self.weight + other.weight, mean, spread, rows, skipped, counted)

    @classmethod
    def of_total(cls, total: Floats, events: float, rows: int) -> "Tally":
        return cls(events, total / (events or np.nan), np.zeros(1), rows)


def tally_rows(measure: Measure, response: Response, eta: Floats, skip: bool = False) -> Tally:
    with np.errstate(all="ignore"):
        if measure.row_loss is not None:
            return Tally.of_rows(measure.row_loss(response.y, eta), response.weights, skip)
    if measure.total is not None:
        return Tally.of_total(measure.total(response, eta), measure.per(response), len(eta))
    assert measure.score is not None
    return Tally(response.weights.sum(), measure.score(response, eta), np.zeros(1), len(eta))


def risk_curve(
    tallies: Sequence[Tally], by_rows: bool, repeats: float = 1.0
) -> tuple[Floats, Floats]:
    """cvm and cvsd, with either the sets or their rows as the units.

    Holding a row out again tells nothing new, so the number of units is divided by `repeats`.
    """
    means = np.array([tally.mean for tally in tallies])
    scored = ~np.isnan(means)
    weights = np.array([[tally.weight] for tally in tallies]) * scored
    if not weights.any(axis=0).all():
        raise ValueError(
            "no fold could be scored with this type_measure; use fewer folds, or stratify=True"
        )
    weights /= weights.sum(axis=0)
    with np.errstate(invalid="ignore"):
        cvm = (weights * np.where(scored, means, 0)).sum(axis=0)
        distances = abs(means - cvm)
    if by_rows:
        distances = np.hypot(distances, [tally.spread for tally in tallies])
    spread = np.hypot.reduce(np.sqrt(weights) * np.where(scored, distances, 0), axis=0)
    units = sum(tally.rows for tally in tallies) if by_rows else len(tallies)
    return cvm, np.where(np.isfinite(cvm), spread / np.sqrt(max(units / repeats - 1, 1)), np.inf)


def choose(cvm: Floats, cvsd: Floats, higher_is_better: bool) -> tuple[int, int]:
    """The first best point, and the first within a standard error of it."""
    risk = -cvm if higher_is_better else cvm
    best = int(risk.argmin())
    return best, int((risk <= risk[best] + cvsd[best]).argmax())


def choose_pairs(cvm: Floats, cvsd: Floats, higher_is_better: bool) -> Indices:
    """`choose` among lambdas x gammas, with a row for each choice. Ties go to the larger gamma."""
    chosen = choose(cvm[:, ::-1].ravel(), cvsd[:, ::-1].ravel(), higher_is_better)
    points, reverse = np.divmod(chosen, cvm.shape[1])
    return np.column_stack([points, cvm.shape[1] - 1 - reverse])


def measure_name(family: Family, type_measure: Any) -> str:
    """The key of the measure to use. One that does not apply gives way to the default, as in R."""
    measures = family.measures()
    default = next(iter(measures))
    if as_choice(type_measure, "type_measure", _MEASURES) not in (*measures, "default"):
        warn(f"type_measure={type_measure!r} does not apply to {family.name}; using {default!r}")
    return type_measure if type_measure in measures else default
