"""A problem and a loss whose rows stay on the workers.

The client has a few rows that stand in for all: they have the sums by which a family checks y,
scales it and finds its start. What else has a value for each row is a Spread, and no array.
"""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg.blas import dnrm2

from glmalo_cy.support.runtime import Runtime

from ..._model.families.base import Family, Response
from ..._model.loss import Loss, loss_of
from ..._model.problem import Problem
from ..._support import Floats, Mask
from ..band import Band
from ..moments import ColumnMoments
from ..passes import Pass, RowStream
from .spread import Spread
from .storage import OnDask

_TRACE = 1e-12  # of the weight, for a stand-in that only marks the offsets' range


@dataclass(frozen=True)
class Observed:
    """The checked arguments of some rows."""

    response: Response
    offset: Floats | None
    given_weights: Floats
    training: Mask | None = None

    def __getitem__(self, rows: slice) -> "Observed":
        offset = None if self.offset is None else np.asfortranarray(self.offset[rows])
        return Observed(self.response.take(rows), offset, self.given_weights[rows])

    def restricted(self, training: Mask) -> "Observed":
        response = replace(self.response, weights=self.response.weights * training)
        return replace(self, response=response, training=training)

    @classmethod
    def joined(cls, *parts: "Observed") -> "Observed":
        def rows(values: list[Any]) -> Any:
            return None if values[0] is None else np.asfortranarray(np.concatenate(values))

        response = Response.joined([part.response for part in parts])
        others = (rows([getattr(part, each.name) for part in parts]) for each in fields(cls)[1:])
        return cls(response, *others)


class Summary(NamedTuple):
    nobs: int
    weight_norm: float
    strata: int  # a lower bound
    moments: ColumnMoments  # of y, less the offset if the error is `squared`; then of the offset
    least: Floats
    largest: Floats

    @classmethod
    def of(cls, squared: bool, band: Band) -> "Summary":
        rows: Observed = band.data
        y, weights, strata = rows.response.y, rows.response.weights, rows.response.strata
        offset = np.zeros((len(y), rows.response.outputs)) if rows.offset is None else rows.offset
        values = np.hstack([y - offset if squared else y, offset])
        band, columns = replace(band, values=values, shift=None), np.arange(values.shape[1])
        return cls(
            len(y) if rows.training is None else int(rows.training.sum()),
            dnrm2(weights),
            0 if strata is None else 1 + bool(np.ptp(strata)),
            ColumnMoments.of(band, weights, columns),
            values.min(axis=0),
            values.max(axis=0),
        )

    def merged(self, other: "Summary") -> "Summary":
        return Summary(
            self.nobs + other.nobs,
            np.hypot(self.weight_norm, other.weight_norm),
            self.strata + other.strata,
            self.moments.merged(other.moments),
            np.minimum(self.least, other.least),
            np.maximum(self.largest, other.largest),
        )

    def stand_ins(self, like: Response, squared: bool) -> tuple[Response, Floats]:
        """Squared error needs y's mean and variance; the others its mean and the offsets' range.

        The last row has no weight, and shows whether any start of a Cox model is above 0.
        """
        (mass, mean, variance), width = self.moments, like.y.shape[1]
        if squared:
            values = mean + np.outer([-1, 1, 0, 0], np.sqrt(variance))
            values[:, width:], shares = 0, np.array([1, 1, 0, 0])
        else:
            values = np.array([mean, self.least, self.largest, self.largest])
            values[:3, :width], shares = mean[:width], np.array([1, _TRACE, _TRACE, 0])
        y, offset = (np.asfortranarray(part) for part in np.hsplit(values, [width]))
        strata = np.arange(4) % self.strata if self.strata else None
        return replace(like, y=y, weights=mass * (shares / shares.sum()), strata=strata), offset


def summarise(
    x: RowStream, family: Family, rows: Spread, like: Response, has_offset: bool
) -> tuple[Summary, Response, Floats | None]:
    """Also gives the stand-ins, which take all else from a response `like` the rows'."""
    squared = family.is_squared_error
    job = Pass("sums", partial(Summary.of, squared), Summary.merged, reads_x=False, whole=True)
    summary = x.run(job, Runtime(1), rows)
    with np.errstate(all="ignore"):
        if (
            squared
            and summary.moments.mass < np.inf
            and not summary.moments.variance.max() < np.inf
        ):
            raise ValueError("y is too large to square; rescale it")
        response, offset = summary.stand_ins(like, squared)
    return summary, response, offset if has_offset else None


@dataclass(frozen=True, kw_only=True)
class SpreadProblem(Problem):
    x: OnDask = field(kw_only=False)
    rows: Spread  # of Observed
    summary: Summary

    @property
    def nobs(self) -> int:
        return self.summary.nobs

    @cached_property
    def unit_weights(self) -> Any:
        return Spread.derived(partial(_unit_weights, self.summary.moments.mass), self.rows)

    def restricted(self, training: Any) -> "SpreadProblem":
        rows = self.x.rows.derive(Observed.restricted, self.rows, training)
        like = self.response, self.offset is not None
        summary, response, offset = summarise(self.x.rows, self.family, rows, *like)
        self.require_something_to_fit(response)
        own: Any = {"rows": rows, "summary": summary, "response": response, "offset": offset}
        return replace(self, **own, training=training)

    def plain(self, **changes: Any) -> Problem:
        return Problem(
            **{each.name: getattr(self, each.name) for each in fields(Problem)} | changes
        )

    def gathered(self) -> Problem:
        return self._gathered

    @cached_property
    def _gathered(self) -> Problem:
        return self.plain(**vars(Observed.joined(*self.rows.gather())))


def _unit_weights(mass: float, rows: Observed) -> Floats:
    return rows.response.weights / mass


@dataclass(frozen=True, kw_only=True)
class SpreadLoss(Loss):
    parts: Spread  # of Loss
    stand_in: Loss
    problem: SpreadProblem

    def gathered(self) -> Loss:
        return self._gathered

    @cached_property
    def _gathered(self) -> Loss:
        return replace(loss_of(self.problem.gathered()), origin=self.origin)

    @property
    def weighted_target(self) -> Any:
        return Spread.derived(attrgetter("weighted_target"), self.parts)

    @property
    def squared_weight(self) -> float:
        summary = self.problem.summary
        return float(summary.weight_norm / summary.moments.mass) ** 2

    def start(self) -> Floats:
        return self.stand_in.start()


@loss_of.register
def _spread_loss(problem: SpreadProblem) -> Loss:
    stand_in = replace(loss_of(problem.plain(training=None)), nobs=problem.nobs)
    parts = Spread.derived(partial(_part, stand_in, problem.summary.moments.mass), problem.rows)
    own = vars(stand_in) | {"weights": problem.unit_weights}
    return SpreadLoss(**own, parts=parts, stand_in=stand_in, problem=problem)


def _part(whole: Loss, mass: float, rows: Observed) -> Loss:
    response, offset, target = rows.response, rows.offset, whole.target
    if target is not None:
        values = (response.y if offset is None else response.y - offset) - target.shift
        target = target._replace(values=np.asfortranarray(values / target.scale))
    own: Any = {"response": response, "offset": offset, "weights": _unit_weights(mass, rows)}
    return replace(whole, **own, target=target)
