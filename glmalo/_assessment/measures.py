"""All the measures of a validation, from one cohort or from the outer folds.

Each measure gives every row's influence on its value. Its standard error is then that of the
infinitesimal jackknife: sqrt(sum_u I_u^2), where I_u is the total influence of row or cluster u.

Rows are ranked only within their own cohort. Each fold's model has its own overall level, which is
negatively correlated with that fold's outcomes, so pooled predictions would seem to rank too badly.
"""

from collections.abc import Sequence
from typing import NamedTuple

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
    """The findings of a validation. A Brier score at several times is an array."""

    measures: dict[str, float | Floats]
    std_errors: dict[str, float | Floats]
    times: Floats | None
    calibration: list[CalibrationCurve]


def assess(cohorts: Sequence[Cohort], units: Indices, times: ArrayLike | None) -> Assessment:
    """Compute every measure that suits the family, with standard errors and calibration curves.

    `units` gives each row of the joined cohorts its cluster, or else its position in the data.
    """
    family = cohorts[0].model.predictor.family
    response = Response.joined([cohort.response for cohort in cohorts])
    is_cox = family.couples_rows
    _require_outcomes(family, response)
    if times is not None and not is_cox:
        raise ValueError('times applies only to family="cox"')

    # An estimate is None if it has no finite value. A list has an estimate for each time.
    estimates: dict[str, Estimate | list[Estimate] | None] = {
        key: _concordance(measure, cohorts)
        for key, measure in family.measures().items()
        if measure.pairs is not None
    }
    chosen_times = None
    calibration: list[CalibrationCurve] = []
    if is_cox:
        chosen_times = _choose_times(cohorts, response, times)
        if chosen_times is not None:
            scores, calibration = _assess_survival(cohorts, response, chosen_times)
            is_one_time = times is None or not np.ndim(times)
            estimates["brier"] = scores[0] if is_one_time else scores
        estimates["calibration_slope"] = slopes.calibration_slope(family, cohorts)
        if _have_baselines(cohorts):
            estimates["calibration_intercept"] = censoring.log_observed_over_expected(cohorts)
    else:
        eta = np.concatenate([cohort.eta for cohort in cohorts])
        estimates.update(_mean_losses(family, response, eta))
        calibration = _calibration_of_outputs(family, cohorts, response)
        if response.outputs == 1:
            estimates["calibration_slope"] = slopes.calibration_slope(family, cohorts)
            intercept = slopes.calibration_intercept(family, response, eta[:, 0].copy())
            estimates["calibration_intercept"] = intercept

    measures: dict[str, float | Floats] = {}
    std_errors: dict[str, float | Floats] = {}
    for key, estimate in estimates.items():
        if isinstance(estimate, list):
            by_time = [_value_and_std_error(key, at_time, units) for at_time in estimate]
            measures[key], std_errors[key] = np.array(by_time).T
        else:
            measures[key], std_errors[key] = _value_and_std_error(key, estimate, units)
    return Assessment(measures, std_errors, chosen_times, calibration)


def _require_outcomes(family: Family, response: Response) -> None:
    """Refuse rows that have no events, or that are all of one class."""
    if family.couples_rows and not event_weights(response).any():
        raise ValueError("the rows to validate on have no events, so nothing can be measured")
    if isinstance(family, Classification):
        assert response.names is not None
        is_seen = response.weights @ family.proportions(response.y) > 0
        if is_seen.sum() < 2:
            only = response.names.tolist()[is_seen.argmax()]
            raise ValueError(f"the rows to validate on are all of class {only!r}; they need two")


def _value_and_std_error(
    key: str, estimate: Estimate | None, units: Indices
) -> tuple[float, float]:
    """Give a measure's value and its standard error. A missing estimate is NaN, with a warning."""
    if estimate is None:
        warn(
            f"{key} is NaN, since it has no finite value on these rows: the model may be empty, "
            "or the outcomes too few or in perfect order"
        )
        return np.nan, np.nan
    if not np.isfinite(estimate.value):
        return np.inf, np.inf
    unit_influences = np.bincount(units, estimate.influence)
    return estimate.value, float(np.linalg.norm(unit_influences))


def _concordance(measure: Measure, cohorts: Sequence[Cohort]) -> Estimate | None:
    """Estimate the share of comparable pairs that are in the right order: the AUC or C-index."""
    assert measure.pairs is not None
    cohort_pairs = [measure.pairs(cohort.response) for cohort in cohorts]
    by_cohort = [
        pairs.by_row(cohort.eta[:, 0]) for pairs, cohort in zip(cohort_pairs, cohorts, strict=True)
    ]
    # These are the weights of the pairs that each row belongs to, so each pair counts twice.
    concordant, comparable = np.hstack(by_cohort)
    total = comparable.sum() / 2
    if not total > max(pairs.least_weight for pairs in cohort_pairs):
        return None
    share = float(concordant.sum() / 2 / total)
    return Estimate(share, (concordant - share * comparable) / total)


def _mean_losses(family: Family, response: Response, eta: Floats) -> dict[str, Estimate]:
    """Estimate the Brier score, if the family has one, and the family's default measure."""
    measures = family.measures()
    default = next(iter(measures))
    estimates = {}
    for key in ["brier", default] if "brier" in measures else [default]:
        row_loss = measures[key].row_loss
        assert row_loss is not None
        with np.errstate(all="ignore"):
            losses = row_loss(response.y, eta[..., None])[:, 0]
            estimates[key] = weighted_mean(losses, response.weights)
    return estimates


def _calibration_of_outputs(
    family: Family, cohorts: Sequence[Cohort], response: Response
) -> list[CalibrationCurve]:
    """Compute a calibration curve for each output. Two classes have one curve, for the second."""
    means = [family.mean(cohort.eta[..., None])[..., 0] for cohort in cohorts]
    make_observer = curves.proportion_observer if family.has_classes else curves.mean_observer
    labels = ["y"] if response.names is None else response.names.tolist()[-response.outputs :]
    calibration = []
    for k, label in enumerate(labels):
        predictions = [cohort_means[:, k] for cohort_means in means]
        observe = make_observer(response.y[:, k], response.weights)
        curve = curves.calibration_curve(str(label), predictions, response.weights, observe)
        calibration.append(curve)
    return calibration


def _have_baselines(cohorts: Sequence[Cohort]) -> bool:
    # A model without a baseline hazard holds the reason in its place, as text.
    return not any(isinstance(cohort.model.baseline, str) for cohort in cohorts)


def _choose_times(
    cohorts: Sequence[Cohort], response: Response, given: ArrayLike | None
) -> Floats | None:
    """Check the times at which survival is assessed, or choose one. None means that none suits.

    The default is the median time of an event, or the end of the training follow-up if earlier.
    """
    start, stop, _ = response.y[response.weights > 0].T
    has_late_starts = (start > 0).any()
    if given is None:
        if has_late_starts or not _have_baselines(cohorts):
            return None
        ends = [cohort.model.required_baseline().ends[cohort.strata].min() for cohort in cohorts]
        event_times = response.y[event_weights(response) > 0, 1]
        time = min(np.quantile(event_times, 0.5, method="lower"), *ends)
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


def _assess_survival(
    cohorts: Sequence[Cohort], response: Response, times: Floats
) -> tuple[list[Estimate], list[CalibrationCurve]]:
    """Compute a Brier score and a calibration curve at each of the `times`."""
    scores = []
    calibration = []
    for time in times.tolist():
        event_probabilities = [
            -np.expm1(-cohort.cumulative_hazards(np.array([time]))[:, 0]) for cohort in cohorts
        ]
        survival = 1 - np.concatenate(event_probabilities)
        scores.append(censoring.brier_score(response, survival, time))
        observe = curves.event_observer(response, time)
        label = f"event by {time:g}"
        curve = curves.calibration_curve(label, event_probabilities, response.weights, observe)
        calibration.append(curve)
    return scores, calibration
