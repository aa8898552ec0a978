"""Choosing controls by the lasso with a plug-in penalty (Belloni, Chernozhukov and Hansen, 2014).

Column j's penalty is 1.1 z s_j. Its *loading* s_j is the robust standard error of its gradient, and
z is the normal quantile at 1 - gamma / 2p, with gamma = 0.1 / log n. So noise alone seldom lets any
column in. The loadings need residuals, which come from an unpenalised fit of the last selection.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from .._support import Floats, Indices
from .regression import Refit, Regression
from .units import Units

_MARGIN = 1.1
_FIRST_COLUMNS = 5  # the most correlated, whose fit gives the first residuals
_LIGHT = 0.5  # of the plug-in penalty
_MOST_ROUNDS = 15
_RAISE = 2**0.25  # of a light penalty that selects too many
_SHARP_FALL = 0.25  # of the residuals' variance, after which the penalty was too high
_LEAST_LOADING = 0.1  # of that under even noise; a rare level's own rows may be fitted exactly


@dataclass(frozen=True)
class Selector:
    regression: Regression
    units: Units
    forced: Indices
    candidates: Indices
    rows: float  # their effective number
    room: int  # the most columns that the data can bear

    def iterated(self) -> Indices:
        """Start with a light penalty, and renew the loadings until the selection repeats."""
        selected = self._most_correlated()
        for number in range(_MOST_ROUNDS):
            fit = self._refit(selected)
            if fit.is_exact or not len(self.candidates):
                break
            penalties = self._penalties(fit)
            latest = self._lasso(penalties) if number else self._lightly(penalties)
            is_repeated = number > 0 and np.array_equal(latest, selected)
            selected = latest
            # Past the room, the residuals are too small to set a penalty by.
            if is_repeated or len(selected) > self.room:
                break
        return selected

    def undersmoothed(self) -> Indices:
        """Keep the light penalty, so that weaker relations count too."""
        selected = self._most_correlated()
        fit = self._refit(selected)
        while len(self.candidates) and not fit.is_exact:
            selected = self._lightly(self._penalties(fit))
            unexplained = fit.unexplained
            fit = self._refit(selected)
            if fit.unexplained > _SHARP_FALL * unexplained or len(selected) > self.room:
                break
        return selected

    @cached_property
    def _quantile(self) -> float:
        gamma = 0.1 / math.log(max(self.rows, 2))
        return -float(ndtri(gamma / (2 * len(self.candidates))))

    def _most_correlated(self) -> Indices:
        count = min(_FIRST_COLUMNS, len(self.candidates), max(self.room, 1))
        if count == len(self.candidates):
            return self.candidates
        slopes = self.regression.refit(self.forced).slopes
        gradient = self.regression.design.transposed_product(self.candidates, slopes[:, None])
        return self.candidates[np.argpartition(-abs(gradient[:, 0]), count)[:count]]

    def _refit(self, selected: Indices) -> Refit:
        return self.regression.refit(np.concatenate([self.forced, selected]))

    def _penalties(self, fit: Refit) -> Floats:
        loadings = self.units.gradient_errors(self.regression.design, fit.slopes)[self.candidates]
        least = _LEAST_LOADING * math.sqrt(fit.slopes @ fit.slopes)
        return _MARGIN * self._quantile * np.maximum(loadings, least)

    def _lasso(self, penalties: Floats) -> Indices:
        return self.regression.lasso(self.forced, self.candidates, penalties)

    def _lightly(self, penalties: Floats) -> Indices:
        """With the lightest share of the penalties whose selection there is room for."""
        share = _LIGHT
        while len(selected := self._lasso(share * penalties)) > self.room and share < 1:
            share = min(share * _RAISE, 1)
        return selected
