"""Measures that score all the left-out predictions together: the AUC, C, or a user's function.

These have no loss for each row, so their standard error comes from a grouped jackknife. The units
are divided into G groups, normally ten. If t_g is the score without the group g, then

    cvsd^2 = (G - 1) / G sum_g (t_g - mean(t))^2
"""

from dataclasses import replace

import numpy as np

from ..._model.families.base import Measure
from ..._model.families.classes import Binomial
from ..._model.problem import Problem
from ..._support import Floats, Indices
from ..own_measure import ScoringContext, is_own, tally_in_context
from .full_fit import FullFit

_JACKKNIFE_GROUPS = 10
_TRIAL_LOG_ODDS = np.array([-12.0, 0.0, 12.0])  # The outer two lie beyond any likely threshold.


def pooled_score(
    full: FullFit, measure: Measure, shifts: Floats, points: slice
) -> tuple[Floats, Floats, Floats]:
    """Score the left-out predictions of all rows at `points`.

    The results are the score, its standard error, and the groups' scaled deviations, from which
    the standard error of a difference between two points follows.
    """
    eta = full.predictions(shifts, points)
    whole, without_group = _cached_jackknife(full, measure).scores(eta, full.lambdas[points])
    is_finite = np.isfinite(whole) & ~np.isinf(without_group).any(axis=0)
    without_group = np.where(is_finite, without_group, 0)
    scored_groups = (~np.isnan(without_group)).sum(axis=0)
    factor = (len(without_group) - 1) / np.maximum(scored_groups, 1)
    deviations = np.nan_to_num(without_group - np.nanmean(without_group, axis=0)) * np.sqrt(factor)
    return whole, np.where(is_finite, np.linalg.norm(deviations, axis=0), np.inf), deviations


class _Jackknife:
    """The groups and the comparable pairs, which take several sorts and so serve all points."""

    def __init__(self, full: FullFit, measure: Measure) -> None:
        self.measure = measure
        self.response = full.loss.response
        self.groups, self.count = _assign_groups(full)
        self.pairs = None if measure.pairs is None else measure.pairs(self.response)

    def scores(self, eta: Floats, lambdas: Floats) -> tuple[Floats, Floats]:
        """Compute the score of all rows, and the scores without each group."""
        if self.pairs is not None:
            scores = self.pairs.jackknife(eta, self.groups, self.count)
            _require_defined(scores[0])
            return scores[0], scores[1:]

        def score_without(group: int, description: str) -> Floats:
            rows = self.groups != group
            context = ScoringContext(description, lambdas)
            return tally_in_context(context, self.measure, self.response.take(rows), eta[rows]).mean

        whole = score_without(-1, "the left-out predictions of all rows")
        _require_defined(whole)
        text = "the left-out predictions without group {} of the standard error's jackknife"
        without_group = [score_without(group, text.format(group)) for group in range(self.count)]
        return whole, np.array(without_group)


def _cached_jackknife(full: FullFit, measure: Measure) -> _Jackknife:
    """Build the jackknife once for a full fit, and store it beside the fit's cached properties."""
    jackknife: _Jackknife | None = vars(full).get("_jackknife")
    if jackknife is None or jackknife.measure != measure:
        jackknife = _Jackknife(full, measure)
        vars(full)["_jackknife"] = jackknife
    return jackknife


def _require_defined(scores: Floats) -> None:
    if np.isnan(scores).any():
        raise ValueError("y has no pair of rows that this type_measure can compare")


def _assign_groups(full: FullFit) -> tuple[Indices, int]:
    """Give each row's group in the jackknife, and the number of groups."""
    response = full.loss.response
    clusters = full.clusters
    groups = np.zeros(len(response.y), dtype=np.intp)
    if clusters is not None:
        count = min(_JACKKNIFE_GROUPS, len(clusters))
        size_ranks = clusters.sizes.argsort().argsort()
        groups[clusters.rows] = (size_ranks % count).repeat(clusters.sizes)
        return groups, count
    # Classes and events are spread evenly. A numeric y is not, since that would hide its variance.
    keys = response.y.T
    if full.loss.family.fold_classes(response) is None:
        keys = np.zeros((1, len(groups)))
        has_weight = response.weights > 0
        keys[0, has_weight] = np.random.default_rng(0).random(has_weight.sum())
    count = min(_JACKKNIFE_GROUPS, int(np.count_nonzero(response.weights)))
    order = np.lexsort([*keys, response.weights == 0])
    groups[order] = np.arange(len(groups)) % count
    return groups, count


def with_level_tested(measure: Measure, problem: Problem) -> Measure:
    """Set `ignores_level` if a user's function of two classes only ranks the rows, as the AUC does.

    Such a function gives the same value when a constant is added to some made-up log-odds.
    """
    if not (is_own(measure) and isinstance(problem.family, Binomial)):
        return measure
    response = problem.gathered().response
    eta = response.y + np.random.default_rng(0).uniform(-1.5, 0.5, response.y.shape)
    context = ScoringContext("made-up predictions", _TRIAL_LOG_ODDS)
    try:
        scores = tally_in_context(context, measure, response, eta[..., None] + _TRIAL_LOG_ODDS).mean
    except ValueError:  # If the function fails on real predictions too, that error will say where.
        return measure
    return replace(measure, ignores_level=bool(np.allclose(scores, scores[0], rtol=1e-6, atol=0)))
