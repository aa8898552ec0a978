"""All the measures of a validation, from one cohort or from the outer folds.

Rows are compared only within their own cohort. Each fold's model has a level of its own, which
moves against that fold's outcomes, so that pooled predictions would seem to rank them backwards.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._model.families.base import Family, Measure, Response
from .._model.families.classes import Classification
from .._model.families.cox import event_weights
from .._model.single import read_times, require_within_follow_up
from .._support import Floats, Indices, warn
from . import censoring, curves, slopes
from .cohort import Cohort, Estimate, weighted_mean
from .curves import CalibrationCurve


class Assessment(NamedTuple):
    measures: dict[str, Any]
    std_errors: dict[str, Any]
    times: Floats | None
    calibration: list[CalibrationCurve]


def assess(cohorts: Sequence[Cohort], units: Indices, times: ArrayLike | None) -> Assessment:
    """`units` numbers the cohorts' rows by their cluster, or else by their place in the data."""
    family = cohorts[0].model.predictor.family
    response = Response.joined([cohort.response for cohort in cohorts])
    _require_outcomes(family, response)
    if times is not None and not family.couples_rows:
        raise ValueError('times applies only to family="cox"')
    found: dict[str, Any] = {
        key: _concordance(measure, cohorts)
        for key, measure in family.measures().items()
        if measure.pairs is not None
    }
    wanted = None
    if family.couples_rows:
        wanted = _times(cohorts, response, times)
        more, calibration = _of_survival(cohorts, response, wanted)
        if wanted is not None and (times is None or not np.ndim(times)):
            more["brier"] = more["brier"][0]
    else:
        more, calibration = _of_rows(family, cohorts, response)
    found |= more
    if response.outputs == 1:
        found["calibration_slope"] = slopes.slope(family, cohorts)
        if "calibration_intercept" in found:
            found["calibration_intercept"] = found.pop("calibration_intercept")  # It comes last.
    summaries = {key: _summary(key, estimate, units) for key, estimate in found.items()}
    measures, errors = ({key: pair[k] for key, pair in summaries.items()} for k in range(2))
    return Assessment(measures, errors, wanted, calibration)


def _require_outcomes(family: Family, response: Response) -> None:
    if family.couples_rows and not event_weights(response).any():
        raise ValueError("the rows to validate on have no events, so nothing can be measured")
    if isinstance(family, Classification):
        assert response.names is not None
        is_seen = response.weights @ family.proportions(response.y) > 0
        if is_seen.sum() < 2:
            only = response.names.tolist()[is_seen.argmax()]
            raise ValueError(f"the rows to validate on are all of class {only!r}; they need two")


def _summary(key: str, estimate: Any, units: Indices) -> tuple[Any, Any]:
    """The value, and its standard error by the infinitesimal jackknife over the units."""
    if isinstance(estimate, list):
        values, errors = np.array([_summary(key, each, units) for each in estimate]).T
        return values, errors
    if estimate is None:
        warn(
            f"{key} is NaN, since it has no finite value on these rows: the model may be empty, "
            "or the outcomes too few or in perfect order"
        )
        return np.nan, np.nan
    if not np.isfinite(estimate.value):
        return np.inf, np.inf
    return estimate.value, float(np.linalg.norm(np.bincount(units, estimate.influence)))


def _concordance(measure: Measure, cohorts: Sequence[Cohort]) -> Estimate | None:
    assert measure.pairs is not None
    pairs = [measure.pairs(cohort.response) for cohort in cohorts]
    by_row = [own.by_row(cohort.eta[:, 0]) for own, cohort in zip(pairs, cohorts, strict=True)]
    ordered, compared = np.hstack(by_row)
    total = compared.sum() / 2  # Each pair has two rows.
    if not total > max(own.least_weight for own in pairs):
        return None
    share = float(ordered.sum() / 2 / total)
    return Estimate(share, (ordered - share * compared) / total)


def _of_rows(
    family: Family, cohorts: Sequence[Cohort], response: Response
) -> tuple[dict[str, Any], list[CalibrationCurve]]:
    eta = np.concatenate([cohort.eta for cohort in cohorts])
    measures = family.measures()
    found: dict[str, Any] = {}
    for key in ["brier"] * ("brier" in measures) + [next(iter(measures))]:
        loss = measures[key].row_loss
        assert loss is not None
        with np.errstate(all="ignore"):
            found[key] = weighted_mean(loss(response.y, eta[..., None])[:, 0], response.weights)
    if response.outputs == 1:
        found["calibration_intercept"] = slopes.intercept(family, response, eta[:, 0].copy())
    means = [family.mean(cohort.eta[..., None])[..., 0] for cohort in cohorts]
    observer = curves.of_shares if family.has_classes else curves.of_means
    labels = ["y"] if response.names is None else response.names.tolist()[-response.outputs :]
    calibration = [
        curves.calibration_curve(
            str(label),
            [own[:, k] for own in means],
            response.weights,
            observer(response.y[:, k], response.weights),
        )
        for k, label in enumerate(labels)
    ]
    return found, calibration


def _times(cohorts: Sequence[Cohort], response: Response, given: Any) -> Floats | None:
    """By default the median time of an event, if risks by a time can be judged at all."""
    start, stop, _ = response.y[response.weights > 0].T
    has_late_starts = (start > 0).any()
    if given is None:
        if has_late_starts or any(isinstance(each.model.baseline, str) for each in cohorts):
            return None
        ends = [each.model.required_baseline().ends[each.strata].min() for each in cohorts]
        events = response.y[event_weights(response) > 0, 1]
        time = min(np.quantile(events, 0.5, method="lower"), *ends)
        return np.array([time]) if time < stop.max() else None
    if has_late_starts:
        raise ValueError("times needs rows that are followed from time 0, but y has later starts")
    times = read_times(given)
    for cohort in cohorts:
        require_within_follow_up(times, cohort.model.required_baseline(), cohort.strata)
    if times.max() >= stop.max():
        raise ValueError(
            f"times has {times.max():g}, but no row to validate on is followed beyond that; "
            f"their follow-up ends at {stop.max():g}"
        )
    return times


def _of_survival(
    cohorts: Sequence[Cohort], response: Response, times: Floats | None
) -> tuple[dict[str, Any], list[CalibrationCurve]]:
    found: dict[str, Any] = {}
    calibration = []
    for time in [] if times is None else times.tolist():
        risks = [-np.expm1(-cohort.hazards(np.array([time]))[:, 0]) for cohort in cohorts]
        score = censoring.brier(response, 1 - np.concatenate(risks), time)
        found.setdefault("brier", []).append(score)
        observe = curves.of_events(response, time)
        label = f"event by {time:g}"
        calibration.append(curves.calibration_curve(label, risks, response.weights, observe))
    if not any(isinstance(cohort.model.baseline, str) for cohort in cohorts):
        found["calibration_intercept"] = censoring.log_observed_over_expected(cohorts)
    return found, calibration
