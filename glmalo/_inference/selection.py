"""Choosing controls by the lasso with a plug-in penalty (Belloni, Chernozhukov and Hansen, 2014).

Column j's penalty is

    1.1 z s_j

Its *loading* s_j is the robust standard error of its gradient. z is the normal quantile at
1 - gamma / 2p, for p candidates and n effective rows, where gamma = 0.1 / log n. So noise alone
seldom lets any column in. The loadings need residuals, which come from an unpenalised fit of the
previous selection.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from .._support import Floats, Indices
from .regression import Refit, Regression, Selection
from .units import Units

_MARGIN = 1.1
_STARTING_COLUMNS = 5  # The first residuals come from a fit of the most correlated columns.
_MOST_ROUNDS = 15
# These are shares of the plug-in penalty. The light one falls to a half, as far as there is room.
_FULL_PENALTY = np.ones(1)
_LIGHT_PENALTY = np.geomspace(1, 0.5, 3)
# If a lasso leaves at most this share of the residual variance, its loadings were too high.
_SHARP_FALL = 0.6
_LEAST_LOADING_SHARE = 1e-3  # of a typical loading, so that every candidate has some penalty
# Screening keeps so many candidates for each one that there is room for, and at least 50.
_SCREENED_PER_PLACE = 3
_LEAST_SCREENED = 50


class Selector(NamedTuple):
    """A regression, with the settings by which a lasso selects its columns."""

    regression: Regression
    units: Units
    forced: Indices  # the columns that are always fitted
    candidates: Indices
    effective_rows: float
    room: int  # the number of candidates that the data can support
    # Each loading is at least this share of the one that the family's variances would give. Without
    # a floor, a rare column whose rows all lack events would show no noise, and get no penalty.
    loading_floor: float

    def iterated(self) -> Indices:
        """Select as published: renew the loadings until the selection repeats.

        Only the first lasso has the light penalty.
        """
        if not len(self.candidates):
            return self.candidates
        forced_only = self._refit(self.candidates[:0])
        selected = self._starting_columns(self._gradient_sizes(forced_only.slopes))
        for number in range(_MOST_ROUNDS):
            fit = self._refit(selected)
            if fit.is_exact:
                break
            shares = _FULL_PENALTY if number else _LIGHT_PENALTY
            latest = self._lasso(self.candidates, fit, shares).columns
            is_repeated = number > 0 and np.array_equal(latest, selected)
            selected = latest
            # With more columns than there is room for, the residuals would understate the noise.
            if is_repeated or len(selected) > self.room:
                break
        return selected

    def undersmoothed(self) -> Indices:
        """Select with the light penalty throughout, so that weaker relations count too.

        If the candidates are very many, the lasso sees only those that are most correlated with the
        response or with the residuals, as in iterated sure screening (Fan and Lv, 2008).
        """
        if not len(self.candidates):
            return self.candidates
        marginal = self._gradient_sizes(self.regression.starting_slopes())
        count = max(_SCREENED_PER_PLACE * self.room, _LEAST_SCREENED)
        is_kept = np.zeros(len(marginal), dtype=bool)
        strongest = _largest(marginal, count)
        is_kept[strongest] = True
        selected = self._starting_columns(marginal[strongest], strongest)
        fit = self._refit(selected)
        while not fit.is_exact:
            is_kept[_largest(self._gradient_sizes(fit.slopes), count)] = True
            selected, unexplained = self._lasso(self.candidates[is_kept], fit, _LIGHT_PENALTY)
            if unexplained > _SHARP_FALL * fit.unexplained or len(selected) > self.room:
                break
            fit = self._refit(selected)
        return selected

    def _gradient_sizes(self, slopes: Floats) -> Floats:
        """Compute each candidate's absolute gradient, from the loss's derivatives in eta."""
        design = self.regression.design
        return abs(design.transposed_product(self.candidates, slopes[:, None])[:, 0])

    def _starting_columns(self, sizes: Floats, among: Indices | slice = slice(None)) -> Indices:
        """Choose the few with the largest gradients. `sizes` covers `candidates[among]`."""
        count = min(_STARTING_COLUMNS, max(self.room, 1))
        return np.sort(self.candidates[among][_largest(sizes, count)])

    def _refit(self, selected: Indices) -> Refit:
        return self.regression.refit(np.concatenate([self.forced, selected]))

    def _lasso(self, columns: Indices, fit: Refit, shares: Floats) -> Selection:
        """Run the lasso on `columns`, with loadings from the residuals of `fit`."""
        loadings = self.units.gradient_errors(self.regression.design, columns, fit.slopes)
        floors = self.loading_floor * self._model_based_loadings(columns, fit)
        gamma = 0.1 / math.log(max(self.effective_rows, 2))
        quantile = -ndtri(gamma / (2 * len(self.candidates)))
        penalties = _MARGIN * quantile * np.maximum(loadings, floors)
        return self.regression.lasso(self.forced, columns, penalties, shares, self.room)

    def _model_based_loadings(self, columns: Indices, fit: Refit) -> Floats | float:
        """Compute the loadings for independent rows with the variances that the family gives them.

        Those variances are scaled to match the residuals' sum of squares.
        """
        sum_of_squares = fit.slopes @ fit.slopes
        variances = self.regression.weights * fit.curvatures
        if variances.min() == variances.max():
            return math.sqrt(sum_of_squares)  # The columns all have unit variance.
        sds = np.sqrt(variances * (sum_of_squares / variances.sum()))
        loadings = Units(None).gradient_errors(self.regression.design, columns, sds)
        return np.maximum(loadings, _LEAST_LOADING_SHARE * math.sqrt(sum_of_squares))


def _largest(values: Floats, count: int) -> Indices:
    """Find the positions of the `count` largest values, in no particular order."""
    if count >= len(values):
        return np.arange(len(values))
    return values.argpartition(-count)[-count:]
