"""Survival curves from a Cox fit.

A row with the linear predictor eta survives to the time t with probability exp(-H(t) exp(eta)).
The cumulative baseline hazard H of each stratum is estimated from the training rows, with Efron's
treatment of ties, by `EventTimes`.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._display.axes import single_panel
from .._display.report import Report, Reported, Table
from .._input.arrays import as_weights
from .._input.covariates import with_covariates
from .._input.labels import encode
from .._input.row_arguments import complete_from_frame
from .._input.rows import require_same_index
from .._model.baseline import EventTimes
from .._model.families.base import Response
from .._model.families.cox import Cox
from .._results.again import require_training_data
from .._results.glmnet import GlmnetFit
from .._results.tuned import TunedFit
from .._support import Array, Features, Floats, RowValues
from .predictions import read_linear_predictors

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_SHOWN = 20  # A printed summary lists at most this many curves.
_DEVIANCE_TOLERANCE = 1e-7  # Two deviances are equal if they differ by this share of the null one.


@dataclass(frozen=True, eq=False, repr=False)
class SurvivalCurves(Reported):
    """The survival curves of m rows, as `survfit` gives them.

    Attributes
    ----------
    time : ndarray, shape (T,)
        Every distinct stop time of the training data; in days, if y held durations.
    cumhaz, surv : ndarray, shape (T, m)
        The cumulative hazard H, and exp(-H).
    n_risk, n_event : ndarray, shape (T, m)
        The training weight at risk, and with an event, in each curve's stratum.
    strata : ndarray of shape (m,), or None
        The stratum of each curve.
    """

    time: Floats
    cumhaz: Floats
    n_risk: Floats
    n_event: Floats
    strata: Array | None

    @property
    def surv(self) -> Floats:
        return np.exp(-self.cumhaz)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the curves as steps. Needs matplotlib.

        Examples
        --------
        >>> import glmalo
        >>> x, y = [[0, 1], [1, 0], [0, 0], [1, 1]], [[1, 1], [2, 1], [3, 0], [4, 1]]
        >>> glmalo.survfit(glmalo.glmnet(x, y, "cox"), 0.1, x, y).plot().get_ylabel()
        'Survival'
        """
        panel = single_panel(ax)
        start = np.ones((1, self.cumhaz.shape[1]))
        panel.step(np.append(0, self.time), np.vstack([start, self.surv]), where="post")
        panel.set(xlabel="Time", ylabel="Survival", ylim=(0, 1.02))
        return panel

    def _report(self) -> Report:
        count = self.cumhaz.shape[1]
        shown = self.surv[:, :_MAX_SHOWN]
        columns: dict[str, list[str] | Array] = {}
        if self.strata is not None:
            columns["Stratum"] = self.strata[:_MAX_SHOWN]
        columns["Median"] = [self._median_text(curve) for curve in shown.T]
        columns[f"Survival at {self.time[-1]:.4g}"] = [f"{value:.3f}" for value in shown[-1]]
        noun = "curve" if count == 1 else "curves"
        title = f"{count} survival {noun} at {len(self.time)} times"
        if count > _MAX_SHOWN:
            title += f"; the first {_MAX_SHOWN}"
        return [f"{title}:", Table(range(shown.shape[1]), columns)]

    def _median_text(self, survival: Floats) -> str:
        """Format the first time at which a curve is at or below one half."""
        times = self.time[survival <= 0.5]
        return f"{times[0]:.4g}" if times.size else "not reached"


def survfit(
    fit: GlmnetFit | TunedFit,
    s: ArrayLike | None = None,
    x: Features | None = None,
    y: RowValues | None = None,
    newx: Features | None = None,
    *,
    weights: RowValues | None = None,
    offset: ArrayLike | None = None,
    strata: RowValues | None = None,
    covariates: Features | None = None,
    newcovariates: Features | None = None,
    newoffset: ArrayLike | None = None,
    newstrata: RowValues | None = None,
    **options: Any,
) -> SurvivalCurves | list[SurvivalCurves]:
    """Estimate survival curves, exp(-H(t) exp(eta)), from a Cox fit.

    As in R, the baseline hazard H of each stratum is Efron's estimate, whatever the fit's ties.

    Parameters
    ----------
    fit : GlmnetFit, CvFit or AloFit
    s : float, array_like or str, optional
        The values of lambda. The default is the whole path, or ``"lambda_1se"`` for a tuned fit.
    x, y, weights, offset, strata, covariates
        The training data, as in the fit; other rows are refused. For a fit of a formula, give the
        frame as `x` or as ``data``.
    newx, newoffset, newstrata, newcovariates : optional
        The rows to predict. Without them each stratum gets one curve, at the mean training eta.
    **options
        Arguments of `predict`, such as ``gamma``.

    Returns
    -------
    SurvivalCurves, or a list with one for each `s`

    Examples
    --------
    >>> import glmalo
    >>> x, y = [[0, 1], [1, 0], [0, 0], [1, 1]], [[1, 1], [2, 1], [3, 0], [4, 1]]
    >>> glmalo.survfit(glmalo.glmnet(x, y, "cox"), 9, x, y).cumhaz.round(3).ravel().tolist()
    [0.25, 0.583, 0.583, 1.583]
    """
    path = fit.glmnet_fit if isinstance(fit, TunedFit) else fit
    if not isinstance(path, GlmnetFit) or not isinstance(path._family, Cox):
        raise ValueError('fit must be a fit with family="cox"')
    training: dict[str, Any] = {
        "x": x,
        "y": y,
        "weights": weights,
        "offset": offset,
        "strata": strata,
        "covariates": covariates,
        "data": options.pop("data", None),
    }
    training = require_training_data(path, training, "survfit")
    x = training["x"]
    y = training["y"]
    weights = training["weights"]
    offset = training["offset"]
    strata = training["strata"]
    newstrata = complete_from_frame(path._preprocessor, newx, "newx", strata=newstrata)["strata"]
    require_same_index(x=x, y=y, weights=weights, offset=offset, strata=strata)
    require_same_index(newx=newx, newstrata=newstrata)
    x = with_covariates(x, covariates)
    newx = with_covariates(newx, newcovariates)
    if s is not None:
        options["s"] = s

    eta, is_single = read_linear_predictors(fit.predict(x, newoffset=offset, **options), "x")
    response = path._family.read(y, as_weights(weights, len(eta)), strata)
    _require_training_rows(path, x, offset, response)
    labels = response.names  # For Cox's model, these are the labels of the strata.
    if newstrata is not None and labels is None:
        raise TypeError("newstrata was given, but the fit had no strata")
    if newx is None and not (newstrata is None and newoffset is None and newcovariates is None):
        raise TypeError("newoffset, newstrata and newcovariates need newx")

    # Find the linear predictor of each curve, and the code of its stratum.
    centre = np.average(eta, axis=0, weights=response.weights)
    if newx is None:
        codes = np.arange(1 if labels is None else len(labels))
        new_eta = np.broadcast_to(centre, (len(codes), *centre.shape))
    else:
        predicted = fit.predict(newx, newoffset=newoffset, **options)
        new_eta, _ = read_linear_predictors(predicted, "newx")
        if labels is None:
            codes = np.zeros(len(new_eta), dtype=np.intp)
        elif newstrata is None:
            raise TypeError("newstrata is required with newx, since the fit had strata")
        else:
            _, codes = encode(newstrata, "newstrata", len(new_eta), labels)

    times = np.unique(response.y[:, 1])
    at_risk, events = _weights_by_time(response, times)
    at_risk = at_risk[:, codes]
    events = events[:, codes]
    # These have a row for each lambda. Centring them leaves the curves unchanged.
    training_scores = (eta - centre)[:, 0].T
    new_scores = (new_eta - centre)[:, 0].T
    curves = []
    for training_score, new_score in zip(training_scores, new_scores, strict=True):
        baseline = _cumulative_baseline(response, times, np.exp(training_score))
        cumhaz = baseline[:, codes] * np.exp(new_score)
        curve_strata = None if labels is None else labels[codes]
        curves.append(SurvivalCurves(times, cumhaz, at_risk, events, curve_strata))
    return curves[0] if is_single else curves


def _require_training_rows(
    fit: GlmnetFit, x: Features, offset: ArrayLike | None, response: Response
) -> None:
    """Refuse data other than the fit's own. A fit holds no rows, so deviances are compared."""
    advice = "the baseline hazard comes from the training rows, and newx has the rows to predict"
    if len(response.y) != fit.nobs:
        raise ValueError(f"x has {len(response.y)} rows, but the fit had {fit.nobs}; {advice}")
    eta = fit.predict(x, fit.lambda_[-1], newoffset=offset)[:, None, None]
    # A fit that comes from R does not say how it treated ties.
    deviances = np.array([Cox(ties).deviance(response, eta) for ties in ("breslow", "efron")])
    if not abs(deviances - fit.deviance()[-1]).min() <= _DEVIANCE_TOLERANCE * fit.nulldev:
        raise ValueError(f"x, y, weights, offset or strata differ from the fit's; {advice}")


def _weights_by_time(response: Response, times: Floats) -> tuple[Floats, Floats]:
    """Sum the weights of the rows at risk, and of the events. Both results are times x strata."""
    start, stop, status = response.y.T
    strata = response.stratum_codes
    weights = response.weights
    # Row k + 1 of these arrays belongs to times[k]. Going back in time, a row of the data joins the
    # risk set at its stop time, and leaves it at its start time.
    changes, events = np.zeros((2, len(times) + 1, strata.max() + 1))
    stop_places = np.searchsorted(times, stop, side="right")
    start_places = np.searchsorted(times, start, side="right")
    np.add.at(changes, (stop_places, strata), weights)
    np.add.at(changes, (start_places, strata), -weights)
    np.add.at(events, (stop_places, strata), weights * status)
    at_risk = changes[:0:-1].cumsum(axis=0)[::-1]
    return at_risk, events[1:]


def _cumulative_baseline(response: Response, times: Floats, relative_hazards: Floats) -> Floats:
    """Estimate the cumulative baseline hazard at the `times`, as times x strata."""
    events = EventTimes(response)
    at_events = events.hazards(relative_hazards[:, None])[:, 0]
    hazards = np.zeros((len(times), response.stratum_codes.max() + 1))
    hazards[times.searchsorted(events.times), events.strata] = at_events
    return np.maximum.accumulate(hazards)  # This carries each value on to the next event.
