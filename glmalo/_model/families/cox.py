"""Cox's proportional hazards model, for survival times.

The response has three columns: start, stop and status. A row is at risk in its stratum at the times
t with start < t <= stop, and its status d is 1 if it has an event at its stop. With weights w that
sum to 1, the loss is the negative log partial likelihood

    -sum_i w_i d_i [eta_i - log S(stop_i)],    S(t) = sum of w_j exp(eta_j) over the rows at risk,

less its value at a perfect fit. That is Breslow's rule for ties. Under Efron's, q tied events each
have their mean weight in the second term, and the r-th of them (r = 0, ..., q - 1) takes the log of
S - (r / q) D, where D is the same sum over the tied events.

See Simon, Friedman, Hastie and Tibshirani (2011), and for strata and start times Tay, Narasimhan
and Hastie (2023).
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from glmalo_cy.family import cox as kernels

from ..._input.arrays import as_columns
from ..._input.control import Control
from ..._input.labels import encode
from ..._input.lazy import in_memory
from ..._input.scalars import as_choice
from ..._input.survival_columns import could_be_status, in_survival_order
from ..._support import Array, Floats, Indices, Mask, NothingToFitError, RowValues
from .base import Family, GainRule, Measure, Response
from .likelihood import Likelihood
from .pairs import Pairs

_TIE_TOLERANCE = np.finfo(float).eps ** 0.5  # as in R's survival package
_LEAST_RANGE = 1e-5  # The times' range counts as at least this share of the largest time.
_NO_START = -1.0  # The start of a row that has none is negative, since an event may come at time 0.


class RiskSets(NamedTuple):
    """When each row is at risk, in terms of the event times of all strata, numbered in order.

    Row i is at risk at the event times entry[i] < t <= exit[i].
    """

    entry: Indices  # -1 means from the start of the row's stratum.
    exit: Indices  # -1 means that the row is never at risk.
    opens: Mask  # whether each event time is the first of its stratum


def risk_sets(response: Response) -> RiskSets:
    """Return the risk sets. They take a sort, so the response caches them, also for its folds."""
    cache = vars(response.whole)
    if "risk_sets" not in cache:
        cache["risk_sets"] = _find_risk_sets(response.whole)
    return cache["risk_sets"]


def _find_risk_sets(response: Response) -> RiskSets:
    start, stop, status = response.y.T
    # One integer key orders by stratum, then by time.
    times, ranks = np.unique(np.concatenate([start, stop]), return_inverse=True)
    stratum_key = response.stratum_codes * len(times)
    start_key, stop_key = stratum_key + ranks.reshape(2, -1)
    event_keys = np.unique(stop_key[status * response.weights > 0])
    first_of_stratum = np.searchsorted(event_keys, stratum_key)
    entry, exit = np.searchsorted(event_keys, [start_key, stop_key], side="right") - 1
    return RiskSets(
        entry=np.where(entry < first_of_stratum, -1, entry),
        exit=np.where(exit > entry, exit, -1),
        opens=np.diff(event_keys // len(times), prepend=-1) != 0,
    )


def event_weights(response: Response) -> Floats:
    """Return each row's weight if it has an event, and 0 if it is censored."""
    return response.weights * response.y[:, 2]


def _merge_near_ties(times: Floats) -> Floats:
    """Give times that differ only by rounding the smallest of their values.

    A gap is compared with the time itself, so that the unit does not matter. If the times have a
    distant origin, as a clock's do, a gap is compared with their range.
    """
    distinct, places = np.unique(times, return_inverse=True)
    extent = max(distinct[-1] - distinct[0], _LEAST_RANGE * distinct[-1])
    is_new = np.diff(distinct, prepend=-np.inf) > _TIE_TOLERANCE * np.minimum(distinct, extent)
    merged = distinct[is_new][is_new.cumsum() - 1]
    return merged[places].reshape(times.shape)


def _read_survival(y: RowValues, rows: int) -> Floats:
    """Check y, and return its columns start, stop and status."""
    ordered = in_survival_order(y)
    columns = as_columns(ordered, "y", rows)
    if columns.shape[1] not in (2, 3):
        raise ValueError(
            f"y needs columns (time, status) or (start, stop, status), not {columns.shape[1]}"
        )
    times = _merge_near_ties(columns[:, :-1])
    stop = times[:, -1]
    start = times[:, 0] if times.shape[1] == 2 else np.full(len(stop), _NO_START)
    status = columns[:, -1]
    if status.max() == 2 and status.min() >= 1:  # The status is coded as 1 and 2.
        status = status - 1
    is_unnamed_pair = ordered is y and columns.shape[1] == 2
    if is_unnamed_pair and could_be_status(stop) and not could_be_status(status):
        raise ValueError(
            "y has a status that is not 0 or 1 in its last column, but its first could be one; "
            "an array's columns must be in the order (time, status)"
        )
    faults = {
        "a status that is not 0 or 1": (status != 0) & (status != 1),
        "a negative time": stop < 0,
        "a negative start": times[:, 0] < 0,
        "a start that is not before its stop": start >= stop,
    }
    for fault, is_wrong in faults.items():
        if is_wrong.any():
            raise ValueError(f"y has {fault} in row {is_wrong.argmax()}")
    return np.array([start, stop, status]).T


class PartialLikelihood(Likelihood):
    """Cox's partial likelihood, under Efron's or Breslow's rule for ties."""

    name = "cox"

    def __init__(self, efron: bool) -> None:
        self.efron = efron

    def counts(self, y: Floats) -> Floats:
        """Return each row's number of events, which is its status."""
        return y[:, 2:]

    def saturated_loss(self, response: Response, given_weights: Floats) -> float:
        """Compute -2 log-likelihood of a perfect fit, in which only tied events are at risk."""
        weights = event_weights(response)
        exits = risk_sets(response).exit[weights > 0]
        _, time_of_event, tie_counts = np.unique(exits, return_inverse=True, return_counts=True)
        tied_weights = np.bincount(time_of_event, weights[weights > 0])
        log_at_risk = np.log(tied_weights)
        if self.efron:
            log_at_risk += gammaln(tie_counts + 1) / tie_counts - np.log(tie_counts)
        return float(2 * tied_weights @ log_at_risk)


class Cox(Family):
    """The Cox model. Its deviance measure is `per_event`, or else per unit of the rows' weight."""

    name = "cox"
    has_intercept = False
    couples_rows = True
    can_separate = True

    def __init__(self, ties: object = "breslow", per_event: bool = True) -> None:
        self.per_event = per_event
        self.efron = as_choice(ties, "cox_ties", ["breslow", "efron"]) == "efron"

    def read(
        self,
        y: RowValues,
        weights: Floats,
        strata: RowValues | None = None,
        names: Array | None = None,
    ) -> Response:
        survival = _read_survival(in_memory(y, "y"), len(weights))
        if strata is None:
            return Response(survival, weights)
        labels, codes = encode(strata, "strata", len(weights), names)
        return Response(survival, weights, names=labels, strata=codes)

    def as_given(self, response: Response) -> Floats:
        has_starts = (response.y[:, 0] != _NO_START).any()
        return response.y if has_starts else response.y[:, 1:]

    def check_rows(self, response: Response) -> None:
        if not event_weights(response).any():
            raise NothingToFitError("y has no events, so there is nothing to fit")

    def fold_classes(self, response: Response) -> Indices:
        return response.y[:, 2].astype(np.intp)

    def exposures(self, response: Response, offset: Floats | None) -> Floats:
        return response.y[:, 1] - np.maximum(response.y[:, 0], 0)

    def uses_r_glm_engine(self, response: Response) -> bool:
        return bool((response.y[:, 0] > 0).any() or response.stratum_codes.any())

    def kernel(self, response: Response, unit_weights: Floats) -> kernels.Cox:
        status = response.y[:, 2] * (response.weights > 0)
        return kernels.Cox(status, unit_weights, *risk_sets(response), self.efron)

    def mean(self, eta: Floats) -> Floats:
        """Return the relative risk."""
        return np.exp(eta)

    def gain_rule(self, control: Control) -> GainRule:
        return GainRule(
            lookback=control.mnlam - 1,
            gain=0,
            gain_per_fit=100 * control.fdev,
            saturation=control.devmax * 0.99 / 0.999,
        )

    def likelihood(self) -> Likelihood:
        return PartialLikelihood(self.efron)

    def deviance(self, response: Response, eta: Floats) -> Floats:  # type: ignore[override]
        """Compute the total deviance at each lambda, since a row has no deviance of its own."""
        return 2 * self.kernel(response, response.weights).losses(np.asfortranarray(eta))

    def concordance(self, response: Response, eta: Floats) -> Floats:
        """Compute Harrell's C at each lambda."""
        return self.comparable_pairs(response).scores(eta)

    def comparable_pairs(self, response: Response) -> Pairs:
        """List the pairs of Harrell's C, in which each event meets the rows then at risk.

        Time runs backwards in each stratum, so a row enters the pool at its stop and leaves it at
        its start. Each row has three steps: it leaves, it is paired if it has an event, it enters.
        """
        start, stop, status = response.y.T
        weights = response.weights
        n = len(stop)
        zeros = np.zeros(n)
        # At one time the order is: rows that start then leave (0), censored rows enter (1), events
        # are paired (2), and events enter (3).
        stage = np.concatenate([zeros, np.full(n, 2), 1 + 2 * status])
        strata = np.tile(response.stratum_codes, 3)
        order = np.lexsort((stage, -np.concatenate([start, stop, stop]), strata))
        changes = np.concatenate([-weights, zeros, weights])[order]
        queries = np.concatenate([zeros, weights * status, zeros])[order]
        return Pairs(order % n, changes, queries, least_weight=1e-12 * weights.max(initial=0) ** 2)

    def measures(self, **more: Measure) -> dict[str, Measure]:
        deviance = Measure("Partial Likelihood Deviance", total=self.deviance, is_smooth=True)
        if self.per_event:
            deviance = replace(deviance, sizes=event_weights)
        concordance = Measure(
            "C-index",
            score=self.concordance,
            pairs=self.comparable_pairs,
            higher_is_better=True,
            ignores_level=True,
        )
        return {"deviance": deviance, "C": concordance}
