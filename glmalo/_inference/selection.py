"""Choosing controls by the lasso with a plug-in penalty (Belloni, Chernozhukov and Hansen, 2014).

Column j's penalty is 1.1 z s_j. Its *loading* s_j is the robust standard error of its gradient, and
z is the normal quantile at 1 - gamma / 2p, with gamma = 0.1 / log n. So noise alone seldom lets any
column in. The loadings need residuals, which come from an unpenalised fit of the last selection.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from .._support import Floats, Indices
from .regression import Refit, Regression, Selection
from .units import Units

_MARGIN = 1.1
_FIRST_COLUMNS = 5  # the most correlated, whose fit gives the first residuals
_MOST_ROUNDS = 15
# Shares of the plug-in penalty. A light one falls to a half, as far as there is room.
_FULL = np.ones(1)
_LIGHT = np.geomspace(1, 0.5, 3)
_SHARP_FALL = 0.6  # of the residuals' variance, after which the penalty was too high
_TINY_LOADING = 1e-3  # of a typical one, so that no column goes without a penalty
_SCREENED_PER_PLACE = 3
_LEAST_SCREENED = 50


class Selector(NamedTuple):
    regression: Regression
    units: Units
    forced: Indices
    candidates: Indices
    rows: float  # their effective number
    room: int  # the most candidates that the data can bear
    # Of that under even noise. A rare column's own rows may all lack events, and so show no noise.
    least_loading: float

    def iterated(self) -> Indices:
        """Start with a light penalty, and renew the loadings until the selection repeats."""
        if not len(self.candidates):
            return self.candidates
        selected = self._first_columns(self._gradients(self._refit(self.candidates[:0]).slopes))
        for number in range(_MOST_ROUNDS):
            fit = self._refit(selected)
            if fit.is_exact:
                break
            latest = self._lasso(self.candidates, fit, _FULL if number else _LIGHT).columns
            is_repeated = number > 0 and np.array_equal(latest, selected)
            selected = latest
            # Past the room, the residuals are too small to set a penalty by.
            if is_repeated or len(selected) > self.room:
                break
        return selected

    def undersmoothed(self) -> Indices:
        """Keep the light penalty, so that weaker relations count too.

        Of very many candidates, it takes those most correlated with the response or with the
        residuals, as in iterated sure screening (Fan and Lv, 2008).
        """
        if not len(self.candidates):
            return self.candidates
        marginal = self._gradients(self.regression.first_slopes())
        count = max(_SCREENED_PER_PLACE * self.room, _LEAST_SCREENED)
        is_screened = np.zeros(len(marginal), dtype=bool)
        strongest = _largest(marginal, count)
        is_screened[strongest] = True
        selected = self._first_columns(marginal[strongest], strongest)
        fit = self._refit(selected)
        while not fit.is_exact:
            is_screened[_largest(self._gradients(fit.slopes), count)] = True
            selected, unexplained = self._lasso(self.candidates[is_screened], fit, _LIGHT)
            if unexplained > _SHARP_FALL * fit.unexplained or len(selected) > self.room:
                break
            fit = self._refit(selected)
        return selected

    def _gradients(self, slopes: Floats) -> Floats:
        """Their sizes, for each candidate."""
        design = self.regression.design
        return abs(design.transposed_product(self.candidates, slopes[:, None])[:, 0])

    def _first_columns(self, gradients: Floats, among: Indices | slice = slice(None)) -> Indices:
        count = min(_FIRST_COLUMNS, max(self.room, 1))
        return np.sort(self.candidates[among][_largest(gradients, count)])

    def _refit(self, selected: Indices) -> Refit:
        return self.regression.refit(np.concatenate([self.forced, selected]))

    def _lasso(self, columns: Indices, fit: Refit, shares: Floats) -> Selection:
        """With the loadings that the residuals of `fit` give."""
        loadings = self.units.gradient_errors(self.regression.design, columns, fit.slopes)
        least = self.least_loading * self._even_loadings(columns, fit)
        gamma = 0.1 / math.log(max(self.rows, 2))
        quantile = -ndtri(gamma / (2 * len(self.candidates)))
        penalties = _MARGIN * quantile * np.maximum(loadings, least)
        return self.regression.lasso(self.forced, columns, penalties, shares, self.room)

    def _even_loadings(self, columns: Indices, fit: Refit) -> Floats | float:
        """If the rows were independent, with the variances that the family gives them."""
        total = fit.slopes @ fit.slopes
        variances = self.regression.weights * fit.curvatures
        if variances.min() == variances.max():
            return math.sqrt(total)  # The columns have unit variance.
        sizes = np.sqrt(variances * (total / variances.sum()))
        loadings = Units(None).gradient_errors(self.regression.design, columns, sizes)
        return np.maximum(loadings, _TINY_LOADING * math.sqrt(total))


def _largest(values: Floats, count: int) -> Indices:
    """The positions of so many, in no order."""
    if count >= len(values):
        return np.arange(len(values))
    return values.argpartition(-count)[-count:]
