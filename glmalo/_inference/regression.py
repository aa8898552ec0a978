"""The two fits that inference asks of the solver: one lasso, and one fit without a penalty.

Thousands of them may share a design, so they go to the compiled path with no more preparation.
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

_LASSO_TOLERANCE = 1e-4  # of each column's penalty
_REFIT_TOLERANCE = 1e-9  # of the largest gradient that a column could have
# Shares of the null deviance
_EXACT = 1e-14
_SEPARATED = 1e-7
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

    columns: Indices  # the intercept first
    theta: Floats
    eta: Floats  # n x 1, with the offset
    slopes: Floats  # the loss's derivative in each row's eta: minus its weighted residual
    curvatures: Floats  # its second derivative; for Cox, the row's expected events
    least_unexplained: float  # that the solver can tell from none
    unexplained: float  # the share of the null deviance that is left

    @property
    def is_exact(self) -> bool:
        """Whether it leaves no noise. Separated classes leave about as much as the tolerance."""
        return self.unexplained < self.least_unexplained


class Selection(NamedTuple):
    columns: Indices
    unexplained: float  # by the lasso itself


@dataclass(frozen=True)
class Regression:
    """A response of one output, and the columns that may explain it. It serves one thread."""

    design: Design
    kernel: Kernel
    weights: Floats
    offset: Floats | None
    start: Floats  # of the intercept
    has_intercept: bool
    is_quadratic: bool

    @classmethod
    def of_outcome(cls, design: Design, loss: Loss) -> "Regression":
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
        return cls(
            design, Gaussian(values, weights), weights, None, np.zeros(1), has_intercept, True
        )

    def refit(self, columns: Indices) -> Refit:
        order = np.concatenate([[self.design.p], columns])
        path = self._path(order, self._terms(len(order)))
        null_loss, *_, loss, theta, _, _ = path.fit_null(self.start, len(columns), _REFIT_TOLERANCE)
        theta = theta[order]
        eta = self.design.product(order, theta)
        if self.offset is not None:
            eta += self.offset
        _, slopes, curvatures = self.kernel.derivatives(eta)
        unexplained = loss / null_loss if null_loss > 0 else 0.0
        least = _EXACT if self.is_quadratic else _SEPARATED
        return Refit(order, theta[:, 0], eta, slopes[:, 0], curvatures[:, 0], least, unexplained)

    def first_slopes(self) -> Floats:
        """Those of the rows, before any column is fitted."""
        eta = np.full((self.design.n, 1), self.start[0])
        return self.kernel.derivatives(eta if self.offset is None else eta + self.offset)[1][:, 0]

    def lasso(
        self, forced: Indices, candidates: Indices, penalties: Floats, shares: Floats, room: int
    ) -> Selection:
        """The candidates that are nonzero at the minimum of loss + share sum(penalties |theta|).

        Of the descending `shares`, it takes the last before more than `room` are; or the first.
        """
        free = 1 + len(forced)
        order = np.concatenate([[self.design.p], forced, candidates])
        terms = self._terms(len(order))
        terms["l1"][free:] = penalties
        terms["weight"][free:] = 1 / penalties
        terms["weight"][:free] = 1 / penalties.min()
        path = self._path(order, terms)
        null_loss, *_, gradient, _ = path.fit_null(self.start, len(forced), _REFIT_TOLERANCE)
        entry = (abs(gradient[candidates, 0]) / penalties).max()
        most_columns = max(room, 0) + len(forced)
        rules = _NO_STOPPING_RULES | {"most_columns": most_columns}
        count = len(shares)
        path.plan(
            shares, np.full(count, _LASSO_TOLERANCE), np.ones(count, bool), entry, rules, False
        )
        if path.advance(count) not in ("complete", "dfmax"):
            raise ValueError(
                "the lasso that chooses the controls did not converge; look for columns of x, or "
                "weights, with extreme values"
            )
        support, theta, losses, _ = path.export()
        is_active = theta[:-1, 0] != 0
        is_over = is_active.shape[1] > 1 and np.count_nonzero(is_active[:, -1]) > most_columns
        point = -2 if is_over else -1
        selected = support[:-1][is_active[:, point]]
        if len(forced):
            selected = np.setdiff1d(selected, forced, assume_unique=True)
        return Selection(selected, losses[point] / null_loss)

    def hessian(self, columns: Indices, eta: Floats) -> Floats:
        return RowLoss(self.design, self.kernel, None).hessian_at(columns, eta)

    def _terms(self, count: int) -> Terms:
        """Without a penalty. The first is the intercept's."""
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
