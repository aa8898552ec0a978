"""Measures that score all the left-out predictions together: AUC, C, or a user's function."""

from dataclasses import replace

import numpy as np

from ..._model.families.base import Measure
from ..._model.families.classes import Binomial
from ..._model.problem import Problem
from ..._support import Floats, Indices
from ..own_measure import Place, is_own, tally_at
from .full_fit import FullFit

_JACKKNIFE_GROUPS = 10
_TRIED_LEVELS = np.array([-12.0, 0.0, 12.0])  # log-odds, beyond any threshold on either side


def pooled_score(
    full: FullFit, measure: Measure, shifts: Floats, points: slice
) -> tuple[Floats, Floats, Floats]:
    """The score of all rows, with the standard error of a jackknife over groups of units.

    Last come those groups' deviations, for paired differences.
    """
    eta = full.predictions(shifts, points)
    whole, rest = _jackknife(full, measure).scores(eta, full.lambdas[points])
    is_finite = np.isfinite(whole) & ~np.isinf(rest).any(axis=0)
    rest = np.where(is_finite, rest, 0)
    share = (len(rest) - 1) / np.maximum((~np.isnan(rest)).sum(axis=0), 1)
    deviations = np.nan_to_num(rest - np.nanmean(rest, axis=0)) * np.sqrt(share)
    return whole, np.where(is_finite, np.linalg.norm(deviations, axis=0), np.inf), deviations


class _Jackknife:
    """What all points share, since to find it takes several sorts of the rows."""

    def __init__(self, full: FullFit, measure: Measure) -> None:
        self.measure = measure
        self.response = full.loss.response
        self.groups, self.count = _jackknife_groups(full)
        self.pairs = None if measure.pairs is None else measure.pairs(self.response)

    def scores(self, eta: Floats, lambdas: Floats) -> tuple[Floats, Floats]:
        """Of all rows, and without each group."""
        if self.pairs is not None:
            scores = self.pairs.jackknife(eta, self.groups, self.count)
            return _compared(scores[0]), scores[1:]

        def score_without(group: int, name: str) -> Floats:
            rows = self.groups != group
            place = Place(name, lambdas)
            return tally_at(place, self.measure, self.response.take(rows), eta[rows]).mean

        whole = _compared(score_without(-1, "the left-out predictions of all rows"))
        name = "the left-out predictions without group {} of the standard error's jackknife"
        rest = [score_without(group, name.format(group)) for group in range(self.count)]
        return whole, np.array(rest)


def _jackknife(full: FullFit, measure: Measure) -> _Jackknife:
    """The full fit keeps it, as it keeps its cached properties."""
    kept: _Jackknife | None = vars(full).get("_jackknife")
    if kept is None or kept.measure != measure:
        kept = vars(full)["_jackknife"] = _Jackknife(full, measure)
    return kept


def _compared(scores: Floats) -> Floats:
    if np.isnan(scores).any():
        raise ValueError("y has no pair of rows that this type_measure can compare")
    return scores


def _jackknife_groups(full: FullFit) -> tuple[Indices, int]:
    """Each row's group, and their number."""
    response = full.loss.response
    clusters = full.clusters
    groups = np.zeros(len(response.y), dtype=np.intp)
    if clusters is not None:
        count = min(_JACKKNIFE_GROUPS, len(clusters))
        groups[clusters.rows] = (clusters.sizes.argsort().argsort() % count).repeat(clusters.sizes)
        return groups, count
    # Classes and events are shared out evenly. Sharing out a number's values would hide its spread.
    keys = response.y.T
    if full.loss.family.fold_classes(response) is None:
        keys = np.zeros((1, len(groups)))
        live = response.weights > 0
        keys[0, live] = np.random.default_rng(0).random(live.sum())
    count = min(_JACKKNIFE_GROUPS, int(np.count_nonzero(response.weights)))
    order = np.lexsort([*keys, response.weights == 0])
    groups[order] = np.arange(len(groups)) % count
    return groups, count


def with_level_tested(measure: Measure, problem: Problem) -> Measure:
    """Find out whether a function of two classes only ranks the rows, as the AUC does.

    If so, it gives one value for the same made-up log-odds at every level.
    """
    if not (is_own(measure) and isinstance(problem.family, Binomial)):
        return measure
    response = problem.gathered().response
    eta = response.y + np.random.default_rng(0).uniform(-1.5, 0.5, response.y.shape)
    place = Place("made-up predictions", _TRIED_LEVELS)
    try:
        scores = tally_at(place, measure, response, eta[..., None] + _TRIED_LEVELS).mean
    except ValueError:  # If it fails on real predictions too, that error will say where.
        return measure
    return replace(measure, ignores_level=bool(np.allclose(scores, scores[0], rtol=1e-6, atol=0)))
