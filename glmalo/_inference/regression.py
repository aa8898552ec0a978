"""The two kinds of fit that inference needs: a lasso, and a fit without a penalty.

Thousands of these fits may share one design. So they call the compiled path directly, and skip the
checks and the preparation of `glmnet`.
"""

import sys
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from glmalo_cy.design.base import Design
from glmalo_cy.family.base import Family as Kernel
from glmalo_cy.family.rowwise import Gaussian
from glmalo_cy.loss.base import RowLoss
from glmalo_cy.penalty.base import TERM
from glmalo_cy.solver.path import Path

from .._model.loss import Loss
from .._model.shapes import PENALTIES
from .._support import Floats, Indices, Terms

_LASSO_TOLERANCE = 1e-4  # as a share of each column's penalty
_REFIT_TOLERANCE = 1e-9  # as a share of the largest gradient that a column could have
# A fit is exact if it leaves less than these shares of the null deviance. Where x separates y, the
# solver stops at a share near its tolerance, so the other families need a higher threshold.
_EXACT_LEAST_SQUARES = 1e-14
_EXACT_OTHER_FAMILIES = 1e-7
_MOST_PASSES = 100_000
_LASSO = PENALTIES["lasso"].kernels(np.ones(1), False, False)
_NO_STOPPING_RULES = {
    "least_points": sys.maxsize,
    "lookback": 1,
    "dfmax": sys.maxsize,
    "pmax": sys.maxsize,
    "gain": 0.0,
    "gain_per_fit": 0.0,
    "saturation": np.inf,
    "acceptable_violation": np.inf,
    "last_entry": np.inf,
    "is_rough": False,
}


class Refit(NamedTuple):
    """A fit without a penalty, in the kernels' coordinates."""

    columns: Indices  # with the intercept first
    theta: Floats  # the coefficients of those columns
    eta: Floats  # n x 1, with the offset
    slopes: Floats  # the loss's derivative in each row's eta, or minus its weighted residual
    curvatures: Floats  # the second derivative, which for Cox is the row's expected events
    unexplained: float  # the share of the null deviance that is left
    is_exact: bool  # whether that share is too small to tell from 0


class Selection(NamedTuple):
    """The result of a lasso."""

    columns: Indices  # the candidates that it selects
    unexplained: float  # the share of the null deviance that its penalised fit leaves


@dataclass(frozen=True)
class Regression:
    """A single response, with the design that may explain it. Only one thread may use it."""

    design: Design
    kernel: Kernel
    weights: Floats
    offset: Floats | None
    start: Floats  # the intercept from which each fit starts
    has_intercept: bool
    is_quadratic: bool

    @classmethod
    def of_outcome(cls, design: Design, loss: Loss) -> "Regression":
        """Set up the regression of y, under the user's family."""
        return cls(
            design,
            loss.kernel(),
            loss.weights,
            loss.kernel_offset,
            loss.start(),
            loss.fits_intercept,
            loss.is_quadratic,
        )

    @classmethod
    def least_squares(
        cls, design: Design, values: Floats, weights: Floats, has_intercept: bool
    ) -> "Regression":
        """Set up the weighted least-squares regression of `values`."""
        kernel = Gaussian(values, weights)
        return cls(design, kernel, weights, None, np.zeros(1), has_intercept, is_quadratic=True)

    def refit(self, columns: Indices) -> Refit:
        """Fit the intercept and `columns` without a penalty."""
        order = np.concatenate([[self.design.p], columns])
        path = self._path(order, self._terms(len(order)))
        null_loss, *_, loss, theta, _, _ = path.fit_null(self.start, len(columns), _REFIT_TOLERANCE)
        theta = theta[order]
        eta = self.design.product(order, theta)
        if self.offset is not None:
            eta += self.offset
        _, slopes, curvatures = self.kernel.derivatives(eta)
        unexplained = loss / null_loss if null_loss > 0 else 0.0
        threshold = _EXACT_LEAST_SQUARES if self.is_quadratic else _EXACT_OTHER_FAMILIES
        is_exact = unexplained < threshold
        return Refit(order, theta[:, 0], eta, slopes[:, 0], curvatures[:, 0], unexplained, is_exact)

    def starting_slopes(self) -> Floats:
        """Compute the loss's derivative in each row's eta, before any column is fitted."""
        eta = np.full((self.design.n, 1), self.start[0])
        if self.offset is not None:
            eta += self.offset
        _, slopes, _ = self.kernel.derivatives(eta)
        return slopes[:, 0]

    def lasso(
        self, forced: Indices, candidates: Indices, penalties: Floats, shares: Floats, room: int
    ) -> Selection:
        """Select the candidates that are nonzero where loss + s sum(penalties |theta|) is least.

        The share s is the last of the descending `shares` before more than `room` candidates are
        nonzero, or else the first. The `forced` columns have no penalty.
        """
        unpenalised = 1 + len(forced)
        order = np.concatenate([[self.design.p], forced, candidates])
        terms = self._terms(len(order))
        terms["l1"][unpenalised:] = penalties
        terms["weight"][unpenalised:] = 1 / penalties
        terms["weight"][:unpenalised] = 1 / penalties.min()
        path = self._path(order, terms)
        null_loss, *_, gradient, _ = path.fit_null(self.start, len(forced), _REFIT_TOLERANCE)
        lambda_max = (abs(gradient[candidates, 0]) / penalties).max()
        most_columns = max(room, 0) + len(forced)
        rules = _NO_STOPPING_RULES | {"most_columns": most_columns}
        count = len(shares)
        tolerances = np.full(count, _LASSO_TOLERANCE)
        path.plan(shares, tolerances, np.ones(count, bool), lambda_max, rules, False)
        if path.advance(count) not in ("complete", "dfmax"):
            raise ValueError(
                "the lasso that chooses the controls did not converge; look for columns of x, or "
                "weights, with extreme values"
            )
        support, theta, losses, _ = path.export()
        is_active = theta[:-1, 0] != 0
        point = -1
        if is_active.shape[1] > 1 and np.count_nonzero(is_active[:, -1]) > most_columns:
            point = -2
        selected = support[:-1][is_active[:, point]]
        if len(forced):
            selected = np.setdiff1d(selected, forced, assume_unique=True)
        return Selection(selected, losses[point] / null_loss)

    def hessian(self, columns: Indices, eta: Floats) -> Floats:
        return RowLoss(self.design, self.kernel, None).hessian_at(columns, eta)

    def _terms(self, count: int) -> Terms:
        """Make `count` terms that have no penalty and no limits. The first is the intercept's."""
        terms = np.zeros(count, TERM)
        terms["lower"] = -np.inf
        terms["upper"] = np.inf
        terms["weight"] = terms["unit"] = 1
        terms["block"] = np.arange(count)
        if not self.has_intercept:
            terms["lower"][0] = terms["upper"][0] = 0
        return terms

    def _path(self, order: Indices, terms: Terms) -> Path:
        loss = RowLoss(self.design, self.kernel, self.offset)
        return Path(loss, _LASSO(), order.copy(), terms, _MOST_PASSES)
