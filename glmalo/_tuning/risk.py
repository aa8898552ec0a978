"""From held-out losses to a risk curve with standard errors, and from the curve to a lambda.

Each of N independent units, which are folds, clusters or rows, has a total loss T and a size U
(see `tally`). The risk is cvm = sum(T) / sum(U), and its standard error is

    over folds, as in R:   cvsd^2 = sum(U (T / U - cvm)^2) / sum(U) / (N - 1)
    for a ratio:           cvsd^2 = N / (N - 1) sum((T - cvm U)^2) / sum(U)^2

The two agree if all U are equal, but R's is too small where a few units have most of the weight.
Holding a row out again brings no new data, so if each row is held out r times (`repeats`), N - 1
is replaced by N / r - 1.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from .._input.scalars import as_choice
from .._model.families.base import Family
from .._support import Floats, Indices
from .tally import Scatter, Tally

MEASURES = ("default", "mse", "deviance", "class", "auc", "mae", "C", "brier", "pr_auc")


@dataclass(frozen=True, repr=False, eq=False)
class Curve:
    """An estimate of the error at each lambda, with its standard error."""

    lambda_: Floats
    cvm: Floats
    cvsd: Floats

    @property
    def cvup(self) -> Floats:
        """The estimate plus one standard error."""
        return self.cvm + self.cvsd

    @property
    def cvlo(self) -> Floats:
        """The estimate less one standard error."""
        return self.cvm - self.cvsd


def risk_curve(
    tallies: Sequence[Tally], by_rows: bool, repeats: float = 1.0
) -> tuple[Floats, Floats]:
    """Compute cvm and cvsd. The independent units are the tallied sets, or their rows `by_rows`."""
    scored, totals, sizes = _scored_tallies(tallies)
    if not sizes.any():
        raise ValueError(
            "no fold could be scored with this type_measure; use fewer folds, or stratify=True"
        )
    with np.errstate(all="ignore"):
        cvm = totals.sum(axis=0) / sizes.sum()
        if by_rows:
            scatters = [tally.scatter for tally in scored if tally.scatter is not None]
            cvsd = _ratio_error(reduce(Scatter.merged, scatters), cvm, sizes.sum(), repeats)
        elif sizes.all():
            cvsd = _fold_error(totals / sizes[:, None] - cvm, sizes, repeats)
        else:  # A Cox fold without events has a loss, but no mean.
            cvsd = _ratio_error(Scatter.of(totals, sizes), cvm, sizes.sum(), repeats)
    return cvm, np.where(np.isfinite(cvm), cvsd, np.inf)


def _scored_tallies(tallies: Sequence[Tally]) -> tuple[list[Tally], Floats, Floats]:
    """Select the tallies that have a score, and stack their totals and their sizes."""
    scored = [
        tally
        for tally in tallies
        if not np.isnan(tally.total).any() and (tally.size or tally.total.any())
    ]
    totals = np.array([tally.total for tally in scored])
    sizes = np.array([tally.size for tally in scored])
    return scored, totals, sizes


def _degrees_of_freedom(units: int, repeats: float) -> float:
    """Give N / r - 1, but at least 1."""
    return max(units / repeats - 1, 1)


def _fold_error(deviations: Floats, sizes: Floats, repeats: float) -> Floats:
    """Compute R's standard error, from the deviations of the folds' means from cvm."""
    weighted = np.sqrt(sizes / sizes.sum())[:, None] * deviations
    spread = np.hypot.reduce(weighted, axis=0, initial=0)
    return spread / np.sqrt(_degrees_of_freedom(len(sizes), repeats))


def _ratio_error(scatter: Scatter, risk: Floats, size: float, repeats: float) -> Floats:
    """Compute the standard error of the ratio `risk`, whose denominator is `size`."""
    correction = np.sqrt(scatter.units / _degrees_of_freedom(scatter.units, repeats))
    return scatter.about(risk) / size * correction


def fold_deviations(tallies: Sequence[Tally], repeats: float = 1.0) -> Floats:
    """Compute the folds' scaled deviations from cvm, as folds x lambdas.

    The length of the difference of two columns is the standard error of the difference in cvm
    between their lambdas.
    """
    _, totals, sizes = _scored_tallies(tallies)
    if not sizes.all():
        return unit_deviations(totals, sizes, repeats)
    with np.errstate(all="ignore"):
        gaps = totals / sizes[:, None] - totals.sum(axis=0) / sizes.sum()
        scales = np.sqrt(sizes / sizes.sum() / _degrees_of_freedom(len(sizes), repeats))
        return scales[:, None] * gaps


def unit_deviations(totals: Floats, sizes: Floats, repeats: float = 1.0) -> Floats:
    """Compute deviations as `fold_deviations` does, but for the standard error of a ratio.

    `totals` and `sizes` are T and U for any independent sets of rows.
    """
    units = int(np.count_nonzero((sizes > 0) | totals.any(axis=1)))
    with np.errstate(all="ignore"):
        gaps = totals - np.outer(sizes, totals.sum(axis=0) / sizes.sum())
        return gaps / sizes.sum() * np.sqrt(units / _degrees_of_freedom(units, repeats))


def describe_infinite_loss(tallies: Sequence[Tally]) -> str:
    """Begin a message about an infinite risk, by naming the row that most often causes it."""
    counts: Counter[int] = Counter()
    for tally in tallies:
        if tally.infinite_row is not None:
            counts.update(tally.infinite_row[tally.infinite_row >= 0].tolist())
    row = f"row {counts.most_common(1)[0][0]}" if counts else "a row"
    return f"{row} has an infinite loss when it is held out"


def require_finite_risk(cvm: Floats, tallies: Sequence[Tally]) -> None:
    """Raise an error if the risk is infinite at every lambda."""
    if not np.isfinite(cvm).any():
        raise ValueError(
            f"{describe_infinite_loss(tallies)}, so the risk is infinite at every lambda; check "
            "that row for a wrong value, or use a link that keeps every prediction possible"
        )


def choose(cvm: Floats, cvsd: Floats, higher_is_better: bool) -> tuple[int, int]:
    """Find the first best point, and the first point within a standard error of it."""
    risk = -cvm if higher_is_better else cvm
    best = int(risk.argmin())
    is_near = risk <= risk[best] + cvsd[best]
    return best, int(is_near.argmax())


def choose_pairs(cvm: Floats, cvsd: Floats, higher_is_better: bool) -> Indices:
    """Apply `choose` to tables of lambdas x gammas. Ties go to the larger gamma.

    The result has a row for each of the two choices, with its positions of lambda and of gamma.
    """
    gamma_count = cvm.shape[1]
    chosen = choose(cvm[:, ::-1].ravel(), cvsd[:, ::-1].ravel(), higher_is_better)
    points, from_last = np.divmod(chosen, gamma_count)
    return np.column_stack([points, gamma_count - 1 - from_last])


def choose_paired(
    cvm: Sequence[Floats], deviations: Sequence[Floats], higher_is_better: bool
) -> tuple[int, int]:
    """Find the first point whose excess over the best is within the standard error of that excess.

    The arguments have an entry for each gamma, and the result is the positions of lambda and of
    gamma. Ties go to the larger gamma.
    """
    sign = -1 if higher_is_better else 1
    risks = np.column_stack(cvm[::-1]).ravel() * sign
    by_unit = np.stack(deviations[::-1], axis=2).reshape(-1, len(risks))
    best = int(risks.argmin())
    with np.errstate(invalid="ignore", over="ignore"):
        errors = np.hypot.reduce(by_unit - by_unit[:, [best]], axis=0, initial=0)
        is_near = risks - risks[best] <= np.nan_to_num(errors, nan=0, posinf=0)
    point, from_last = divmod(int(is_near.argmax()), len(cvm))
    return point, len(cvm) - 1 - from_last


def measure_name(family: Family, type_measure: str) -> str:
    """Check that a named measure applies to the family, and resolve "default"."""
    keys = list(family.measures())
    if as_choice(type_measure, "type_measure", MEASURES) == "default":
        return keys[0]
    if type_measure not in keys:
        raise ValueError(
            f"type_measure={type_measure!r} does not apply to {family.name}; "
            f"use one of {', '.join(map(repr, keys))}"
        )
    return str(type_measure)
