"""Survival times. y is held as three columns: start, stop and status."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaln

from glmalo_cy.family import cox as kernels

from ..._input.arrays import as_columns
from ..._input.control import Control
from ..._input.labels import encode
from ..._input.lazy import in_memory
from ..._input.scalars import as_choice
from ..._input.survival_columns import could_be_status, in_survival_order
from ..._support import Floats, Indices, Mask, NothingToFitError
from .base import Family, GainRule, Likelihood, Measure, Response
from .pairs import Pairs

_ROUNDING = np.finfo(float).eps ** 0.5  # as in R's survival package
_LEAST_RANGE = 1e-5  # of the largest time, in case all the times are one
_BEFORE_TIME = -1.0  # the start of a row that has none, since an event may come at time 0


class RiskSets(NamedTuple):
    """Each row's interval of event times, as the Cox kernel defines it."""

    entry: Indices
    exit: Indices
    opens: Mask


def risk_sets(response: Response) -> RiskSets:
    """They take a sort, so the response keeps them for its next kernel, and for its folds."""
    kept = vars(response.whole)
    if "risk_sets" not in kept:
        kept["risk_sets"] = _sorted_risk_sets(response.whole)
    return kept["risk_sets"]


def _sorted_risk_sets(response: Response) -> RiskSets:
    start, stop, status = response.y.T
    # One integer key orders by stratum, then by time.
    times, ranks = np.unique(np.concatenate([start, stop]), return_inverse=True)
    base = response.stratum_codes * len(times)
    start_key, stop_key = base + ranks.reshape(2, -1)
    events = np.unique(stop_key[status * response.weights > 0])
    first = np.searchsorted(events, base)
    entry, exit = np.searchsorted(events, [start_key, stop_key], side="right") - 1
    opens = np.diff(events // len(times), prepend=-1) != 0
    return RiskSets(np.where(entry < first, -1, entry), np.where(exit > entry, exit, -1), opens)


def event_weights(response: Response) -> Floats:
    return response.weights * response.y[:, 2]


def _tied(times: Floats) -> Floats:
    """Give times that differ only by rounding the smallest of their values.

    A gap is judged beside the time itself, so that the unit does not matter. Times from a distant
    origin, such as a clock's, are judged beside their range.
    """
    distinct, places = np.unique(times, return_inverse=True)
    extent = max(distinct[-1] - distinct[0], _LEAST_RANGE * distinct[-1])
    is_new = np.diff(distinct, prepend=-np.inf) > _ROUNDING * np.minimum(distinct, extent)
    return distinct[is_new][is_new.cumsum() - 1][places].reshape(times.shape)


class PartialLikelihood(Likelihood):
    name = "cox"

    def __init__(self, efron: bool) -> None:
        self.efron = efron

    def counts(self, y: Floats) -> Floats:
        """The events."""
        return y[:, 2:]

    def saturated_loss(self, response: Response, given_weights: Floats) -> float:
        """In a perfect fit, only the tied events themselves are at risk."""
        weights = event_weights(response)
        exits = risk_sets(response).exit[weights > 0]
        _, times, counts = np.unique(exits, return_inverse=True, return_counts=True)
        tied = np.bincount(times, weights[weights > 0])
        logs = np.log(tied) + self.efron * (gammaln(counts + 1) / counts - np.log(counts))
        return float(2 * tied @ logs)


class Cox(Family):
    name = "cox"
    has_intercept = False
    couples_rows = True
    can_separate = True

    def __init__(self, ties: Any = "breslow", per_event: bool = True) -> None:
        """Unless the deviance is measured `per_event`, it is per unit of the rows' weight."""
        self.per_event = per_event
        self.efron = as_choice(ties, "cox_ties", ["breslow", "efron"]) == "efron"

    def read(self, y: Any, weights: Floats, strata: Any = None, names: Any = None) -> Response:
        y = in_memory(y, "y")
        columns = as_columns(ordered := in_survival_order(y), "y", len(weights))
        if columns.shape[1] not in (2, 3):
            raise ValueError(
                f"y needs columns (time, status) or (start, stop, status), not {columns.shape[1]}"
            )
        times = _tied(columns[:, :-1])
        stop = times[:, -1]
        start = times[:, 0] if times.shape[1] == 2 else np.full(len(stop), _BEFORE_TIME)
        status = columns[:, -1]
        status = status - 1 if status.max() == 2 and status.min() >= 1 else status
        is_plain_pair = ordered is y and columns.shape[1] == 2
        if is_plain_pair and could_be_status(stop) and not could_be_status(status):
            raise ValueError(
                "y has a status that is not 0 or 1 in its last column, but its first could be one; "
                "an array's columns must be in the order (time, status)"
            )
        for wrong, fault in [
            ((status != 0) & (status != 1), "a status that is not 0 or 1"),
            (stop < 0, "a negative time"),
            (times[:, 0] < 0, "a negative start"),
            (start >= stop, "a start that is not before its stop"),
        ]:
            if wrong.any():
                raise ValueError(f"y has {fault} in row {wrong.argmax()}")
        y = np.array([start, stop, status]).T
        if strata is None:
            return Response(y, weights)
        labels, codes = encode(strata, "strata", len(weights), names)
        return Response(y, weights, names=labels, strata=codes)

    def as_given(self, response: Response) -> Floats:
        has_starts = (response.y[:, 0] != _BEFORE_TIME).any()
        return response.y if has_starts else response.y[:, 1:]

    def check_rows(self, response: Response) -> None:
        if not event_weights(response).any():
            raise NothingToFitError("y has no events, so there is nothing to fit")

    def fold_classes(self, response: Response) -> Indices:
        return response.y[:, 2].astype(np.intp)

    def exposures(self, response: Response, offset: Floats | None) -> Floats:
        return response.y[:, 1] - np.maximum(response.y[:, 0], 0)

    def uses_rs_glm_engine(self, response: Response) -> bool:
        return bool((response.y[:, 0] > 0).any() or response.stratum_codes.any())

    def kernel(self, response: Response, unit_weights: Floats) -> kernels.Cox:
        status = response.y[:, 2] * (response.weights > 0)
        return kernels.Cox(status, unit_weights, *risk_sets(response), self.efron)

    def mean(self, eta: Floats) -> Floats:
        return np.exp(eta)

    def gain_rule(self, control: Control) -> GainRule:
        return GainRule(control.mnlam - 1, 0, 100 * control.fdev, control.devmax * 0.99 / 0.999)

    def likelihood(self) -> Likelihood:
        return PartialLikelihood(self.efron)

    def deviance(self, y: Response, eta: Floats) -> Floats:
        return 2 * self.kernel(y, y.weights).losses(np.asfortranarray(eta))

    def concordance(self, response: Response, eta: Floats) -> Floats:
        """Harrell's C."""
        return self.comparable_pairs(response).scores(eta)

    def comparable_pairs(self, response: Response) -> Pairs:
        """Time runs backwards in each stratum, and an event meets the rows at risk."""
        (start, stop, status), weights = response.y.T, response.weights
        n = len(stop)
        none = np.zeros(len(stop))
        # At one time: rows that start then leave, the censored enter, events pair, events enter.
        stage = np.concatenate([np.zeros(n), np.full(n, 2), 1 + 2 * status])
        strata = np.tile(response.stratum_codes, 3)
        order = np.lexsort((stage, -np.concatenate([start, stop, stop]), strata))
        changes = np.concatenate([-weights, none, weights])[order]
        queries = np.concatenate([none, weights * status, none])[order]
        return Pairs(order % n, changes, queries, 1e-12 * weights.max(initial=0) ** 2)

    def measures(self, **more: Measure) -> dict[str, Measure]:
        deviance = Measure("Partial Likelihood Deviance", total=self.deviance, is_smooth=True)
        deviance = replace(deviance, sizes=event_weights) if self.per_event else deviance
        concordance = Measure(
            "C-index",
            score=self.concordance,
            pairs=self.comparable_pairs,
            higher_is_better=True,
            ignores_level=True,
        )
        return {"deviance": deviance, "C": concordance}
