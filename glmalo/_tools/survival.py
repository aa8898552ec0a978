"""Survival curves from a Cox fit."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._display.plots import panels
from .._display.report import Report, Reported, Table
from .._input.arrays import as_weights
from .._input.covariates import with_covariates
from .._input.labels import encode
from .._input.row_arguments import completed
from .._input.rows import require_same_index
from .._model.baseline import EventTimes
from .._model.families.base import Response
from .._model.families.cox import Cox
from .._results.again import data_again
from .._results.glmnet import GlmnetFit
from .._results.tuned import TunedFit
from .._support import Features, Floats
from .predictions import read_link

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_SHOWN = 20
_SAME_DEVIANCE = 1e-7  # of the null deviance


@dataclass(frozen=True, eq=False, repr=False)
class SurvivalCurves(Reported):
    """Curves for m rows, from `survfit`.

    Attributes
    ----------
    time : ndarray, shape (T,)
        Every distinct stop time of the training data; in days, if y held durations.
    cumhaz, surv : ndarray, shape (T, m)
        The cumulative hazard H, and exp(-H).
    n_risk, n_event : ndarray, shape (T, m)
        The training weight at risk, and with an event, in each curve's stratum.
    strata : ndarray of shape (m,), or None
    """

    time: Floats
    cumhaz: Floats
    n_risk: Floats
    n_event: Floats
    strata: Any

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
        (panel,) = panels(ax, 1)
        start = np.ones((1, self.cumhaz.shape[1]))
        panel.step(np.append(0, self.time), np.vstack([start, self.surv]), where="post")
        panel.set(xlabel="Time", ylabel="Survival", ylim=(0, 1.02))
        return panel

    def _report(self) -> Report:
        shown = self.surv[:, :_MOST_SHOWN]
        count = self.cumhaz.shape[1]
        medians = [self.time[curve <= 0.5][:1] for curve in shown.T]
        columns = {} if self.strata is None else {"Stratum": self.strata[:_MOST_SHOWN]}
        columns["Median"] = [f"{time[0]:.4g}" if time.size else "not reached" for time in medians]
        columns[f"Survival at {self.time[-1]:.4g}"] = [f"{value:.3f}" for value in shown[-1]]
        first = f"; the first {_MOST_SHOWN}" * (count > _MOST_SHOWN)
        title = f"{count} survival curve{'s' * (count != 1)} at {len(self.time)} times{first}:"
        return [title, Table(range(len(medians)), columns)]


def survfit(
    fit: GlmnetFit | TunedFit,
    s: ArrayLike | None = None,
    x: Features = None,
    y: Any = None,
    newx: Features = None,
    *,
    weights: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    strata: ArrayLike | None = None,
    covariates: Features = None,
    newcovariates: Features = None,
    newoffset: ArrayLike | None = None,
    newstrata: ArrayLike | None = None,
    **options: Any,
) -> SurvivalCurves | list[SurvivalCurves]:
    """Estimate survival curves, exp(-H(t) exp(eta)), from a Cox fit.

    As in R, the baseline hazard H of each stratum is Efron's estimate, whatever the fit's ties.

    Parameters
    ----------
    fit : GlmnetFit, CvFit or AloFit
    s : float, array_like or str, optional
        By default the whole path, or ``"lambda_1se"`` for a tuned fit.
    x, y, weights, offset, strata, covariates
        The training data, as in the fit; other rows are refused. For a fit of a formula, the frame
        as `x` or ``data``.
    newx, newoffset, newstrata, newcovariates : optional
        The rows to predict. Without them each stratum gets one curve, at the mean training eta.
    **options
        Passed to `predict`, such as ``gamma``.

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
    given = {"x": x, "y": y, "weights": weights, "offset": offset, "strata": strata}
    given |= {"covariates": covariates, "data": options.pop("data", None)}
    given = data_again(path, given, "survfit")
    x, y, weights, offset, strata = map(given.get, ["x", "y", "weights", "offset", "strata"])
    newstrata = completed(path._preprocessor, newx, "newx", strata=newstrata)["strata"]
    require_same_index(x=x, y=y, weights=weights, offset=offset, strata=strata)
    require_same_index(newx=newx, newstrata=newstrata)
    x = with_covariates(x, covariates)
    newx = with_covariates(newx, newcovariates)
    if s is not None:
        options["s"] = s
    eta, single = read_link(fit.predict(x, newoffset=offset, **options), "x", False)
    response = path._family.read(y, as_weights(weights, len(eta)), strata)
    _require_training_rows(path, x, offset, response)
    if newstrata is not None and response.names is None:
        raise TypeError("newstrata was given, but the fit had no strata")
    if newx is None and not (newstrata is None and newoffset is None and newcovariates is None):
        raise TypeError("newoffset, newstrata and newcovariates need newx")
    centre = np.average(eta, axis=0, weights=response.weights)
    labels = response.names
    if newx is None:
        groups = np.arange(1 if labels is None else len(labels))
        new_eta = np.broadcast_to(centre, (len(groups), *centre.shape))
    else:
        new_eta = read_link(fit.predict(newx, newoffset=newoffset, **options), "newx", False)[0]
        groups = np.zeros(len(new_eta), dtype=np.intp)
        if labels is not None:
            if newstrata is None:
                raise TypeError("newstrata is required with newx, since the fit had strata")
            groups = encode(newstrata, "newstrata", len(new_eta), labels)[1]
    times = np.unique(response.y[:, 1])
    at_risk, events = (sums[:, groups] for sums in _sums_by_time(response, times, response.weights))
    curves = []
    for old, new in zip((eta - centre)[:, 0].T, (new_eta - centre)[:, 0].T, strict=True):
        cumhaz = _baseline(response, times, np.exp(old))[:, groups] * np.exp(new)
        shown = None if labels is None else labels[groups]
        curves.append(SurvivalCurves(times, cumhaz, at_risk, events, shown))
    return curves[0] if single else curves


def _require_training_rows(
    fit: GlmnetFit, x: Features, offset: ArrayLike | None, response: Response
) -> None:
    """The fit holds no rows, but only its own give its deviance again."""
    cure = "the baseline hazard comes from the training rows, and newx has the rows to predict"
    if len(response.y) != fit.nobs:
        raise ValueError(f"x has {len(response.y)} rows, but the fit had {fit.nobs}; {cure}")
    eta = fit.predict(x, fit.lambda_[-1], newoffset=offset)[:, None, None]
    # A fit that comes from R does not say how it treated ties.
    deviances = np.array([Cox(ties).deviance(response, eta) for ties in ("breslow", "efron")])
    if not abs(deviances - fit.deviance()[-1]).min() <= _SAME_DEVIANCE * fit.nulldev:
        raise ValueError(f"x, y, weights, offset or strata differ from the fit's; {cure}")


def _sums_by_time(response: Response, times: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Sums of `values` over the rows at risk, and over the events, as times x strata."""
    start, stop, status = response.y.T
    strata = response.stratum_codes
    changes, events = np.zeros((2, len(times) + 1, strata.max() + 1))
    last = np.searchsorted(times, stop, side="right")
    np.add.at(changes, (last, strata), values)
    np.add.at(changes, (np.searchsorted(times, start, side="right"), strata), -values)
    np.add.at(events, (last, strata), values * status)
    return changes[:0:-1].cumsum(axis=0)[::-1], events[1:]


def _baseline(response: Response, times: Floats, risk: Floats) -> Floats:
    """The cumulative hazard, as times x strata."""
    events = EventTimes(response)
    hazards = np.zeros((len(times), response.stratum_codes.max() + 1))
    hazards[times.searchsorted(events.times), events.strata] = events.hazards(risk[:, None])[:, 0]
    return np.maximum.accumulate(hazards)
