"""From losses to a risk curve, and from the curve to a lambda."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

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
        return self.cvm + self.cvsd

    @property
    def cvlo(self) -> Floats:
        return self.cvm - self.cvsd


def risk_curve(
    tallies: Sequence[Tally], by_rows: bool, repeats: float = 1.0
) -> tuple[Floats, Floats]:
    """cvm and cvsd, with either the sets or their rows as the independent units.

    Holding a row out again tells nothing new, so the number of units is divided by `repeats`.
    """
    scored, totals, sizes = _scored(tallies)
    if not sizes.any():
        raise ValueError(
            "no fold could be scored with this type_measure; use fewer folds, or stratify=True"
        )
    with np.errstate(all="ignore"):
        cvm = totals.sum(axis=0) / sizes.sum()
        if by_rows:
            scatter = reduce(Scatter.merged, [t.scatter for t in scored if t.scatter is not None])
            cvsd = _ratio_error(scatter, cvm, sizes.sum(), repeats)
        elif sizes.all():
            cvsd = _fold_error(totals / sizes[:, None] - cvm, sizes, repeats)
        else:  # A Cox fold without events has a loss, but no mean.
            cvsd = _ratio_error(Scatter.of(totals, sizes), cvm, sizes.sum(), repeats)
    return cvm, np.where(np.isfinite(cvm), cvsd, np.inf)


def _scored(tallies: Sequence[Tally]) -> tuple[list[Tally], Floats, Floats]:
    """Those that have a score, with their totals and their sizes."""
    scored = [t for t in tallies if not np.isnan(t.total).any() and (t.size or t.total.any())]
    totals = np.array([tally.total for tally in scored])
    sizes = np.array([tally.size for tally in scored])
    return scored, totals, sizes


def _fold_error(deviations: Floats, sizes: Floats, repeats: float) -> Floats:
    """R's standard error: the weighted spread of the N folds' means, over sqrt(N - 1)."""
    spread = np.hypot.reduce(np.sqrt(sizes / sizes.sum())[:, None] * deviations, axis=0, initial=0)
    return spread / np.sqrt(max(len(sizes) / repeats - 1, 1))


def _ratio_error(scatter: Scatter, risk: Floats, size: float, repeats: float) -> Floats:
    """The standard error of sum(T) / sum(U): sqrt(N / (N - 1) sum((T - risk U)^2)) / sum(U).

    For units of one size it equals R's, which is too small where a few have most of the weight.
    """
    return scatter.about(risk) / size * np.sqrt(scatter.units / max(scatter.units / repeats - 1, 1))


def fold_deviations(tallies: Sequence[Tally], repeats: float = 1.0) -> Floats:
    """Folds x lambdas. The norm of two columns' difference is the standard error of that in cvm."""
    _, totals, sizes = _scored(tallies)
    if not sizes.all():
        return unit_deviations(totals, sizes, repeats)
    with np.errstate(all="ignore"):
        gaps = totals / sizes[:, None] - totals.sum(axis=0) / sizes.sum()
        return np.sqrt(sizes / sizes.sum() / max(len(sizes) / repeats - 1, 1))[:, None] * gaps


def unit_deviations(totals: Floats, sizes: Floats, repeats: float = 1.0) -> Floats:
    """Likewise for the ratio sum(T) / sum(U), from the totals of any independent sets of rows."""
    units = np.count_nonzero((sizes > 0) | totals.any(axis=1))
    with np.errstate(all="ignore"):
        gaps = totals - np.outer(sizes, totals.sum(axis=0) / sizes.sum())
        return gaps / sizes.sum() * np.sqrt(units / max(units / repeats - 1, 1))


def infinite_loss(tallies: Sequence[Tally]) -> str:
    """The start of a message about a risk that is infinite."""
    rows = [tally.infinite_row for tally in tallies if tally.infinite_row is not None]
    found = [row for own in rows for row in own[own >= 0].tolist()]
    culprit = f"row {Counter(found).most_common(1)[0][0]}" if found else "a row"
    return f"{culprit} has an infinite loss when it is held out"


def require_finite_risk(cvm: Floats, tallies: Sequence[Tally]) -> None:
    if not np.isfinite(cvm).any():
        raise ValueError(
            f"{infinite_loss(tallies)}, so the risk is infinite at every lambda; check that row "
            "for a wrong value, or use a link that keeps every prediction possible"
        )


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


def choose_paired(
    cvm: Sequence[Floats], deviations: Sequence[Floats], higher_is_better: bool
) -> tuple[int, int]:
    """The first point within a standard error of its own difference from the best, and its gamma.

    The arguments have an entry for each gamma. Ties go to the larger.
    """
    risks = np.column_stack(cvm[::-1]).ravel() * (-1 if higher_is_better else 1)
    spread = np.stack(deviations[::-1], axis=2).reshape(-1, len(risks))
    best = int(risks.argmin())
    with np.errstate(invalid="ignore", over="ignore"):
        errors = np.hypot.reduce(spread - spread[:, [best]], axis=0, initial=0)
        is_near = risks - risks[best] <= np.nan_to_num(errors, nan=0, posinf=0)
    point, reverse = divmod(int(is_near.argmax()), len(cvm))
    return point, len(cvm) - 1 - reverse


def measure_name(family: Family, type_measure: Any) -> str:
    """The key of the measure to use."""
    keys = list(family.measures())
    if as_choice(type_measure, "type_measure", MEASURES) == "default":
        return keys[0]
    if type_measure not in keys:
        raise ValueError(
            f"type_measure={type_measure!r} does not apply to {family.name}; "
            f"use one of {', '.join(map(repr, keys))}"
        )
    return str(type_measure)
