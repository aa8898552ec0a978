"""A problem and a loss whose rows stay on the workers.

A few rows stand in for all: they have the sums by which a family checks y, scales it and finds its
start. Only this module reads them. To other code, whatever has a value for each row is a
`DistributedRows`, or an object that refuses to be read.
"""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial
from operator import attrgetter
from typing import TYPE_CHECKING, Any, NamedTuple, NoReturn

import numpy as np
from scipy.linalg.blas import dnrm2

from glmalo_cy.support.runtime import Runtime

from ..._model.families.base import Family, Response
from ..._model.loss import Loss
from ..._model.problem import Problem
from ..._support import Floats, Mask
from ..band import Band
from ..moments import ColumnMoments
from ..passes import Pass, RowStream
from .spread import DistributedRows

if TYPE_CHECKING:
    from .storage import OnDask

_TRACE = 1e-12  # of the weight, for a stand-in that only marks the offsets' range


class _OnWorkers:
    """In place of an array whose rows are not here."""

    def _refuse(self, *args: Any, **options: Any) -> NoReturn:
        raise TypeError("these rows lie on the Dask workers; gather them, or sum them there")

    __array__ = __len__ = __getitem__ = __iter__ = __bool__ = _refuse


_ON_WORKERS: Any = _OnWorkers()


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
        response = self.response.restricted(training)
        return replace(self, response=response, training=training)

    def hidden(self) -> "Observed":
        """It still names the outputs, and shows whether there are strata and an offset."""
        strata = None if self.response.strata is None else _ON_WORKERS
        response = replace(self.response, y=_ON_WORKERS, weights=_ON_WORKERS, strata=strata)
        return Observed(response, None if self.offset is None else _ON_WORKERS, _ON_WORKERS)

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
        y = rows.response.y
        weights = rows.response.weights
        strata = rows.response.strata
        offset = np.zeros((len(y), rows.response.outputs)) if rows.offset is None else rows.offset
        values = np.hstack([y - offset if squared else y, offset])
        band = replace(band, values=values, shift=None)
        columns = np.arange(values.shape[1])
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
            values[:, width:] = 0
            shares = np.array([1, 1, 0, 0])
        else:
            values = np.array([mean, self.least, self.largest, self.largest])
            values[:3, :width] = mean[:width]
            shares = np.array([1, _TRACE, _TRACE, 0])
        y, offset = (np.asfortranarray(part) for part in np.hsplit(values, [width]))
        strata = np.arange(4) % self.strata if self.strata else None
        return replace(like, y=y, weights=mass * (shares / shares.sum()), strata=strata), offset


def summarise(
    x: RowStream, family: Family, rows: DistributedRows, like: Response, has_offset: bool
) -> tuple[Summary, Observed]:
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
    return summary, Observed(response, offset if has_offset else None, response.weights)


@dataclass(frozen=True, kw_only=True)
class SpreadProblem(Problem):
    x: "OnDask" = field(kw_only=False)
    rows: DistributedRows  # of Observed
    summary: Summary
    stand_ins: Observed

    @property
    def can_stratify(self) -> bool:
        return self.family.fold_classes(self.stand_ins.response) is not None

    def loss(self) -> Loss:
        rows = self.stand_ins
        whole = Loss.of(self.family, rows.response, rows.offset, self.options.intercept, self.nobs)
        parts = DistributedRows.derived(partial(_part, whole, self.summary.moments.mass), self.rows)
        target = whole.target and whole.target._replace(values=_ON_WORKERS)
        hidden = {"response": self.response, "offset": self.offset, "target": target}
        own: dict[str, Any] = vars(whole) | hidden | {"weights": self.unit_weights}
        return SpreadLoss(**own, parts=parts, stand_in=whole, problem=self)

    @property
    def nobs(self) -> int:
        return self.summary.nobs

    @cached_property
    def unit_weights(self) -> Any:
        return DistributedRows.derived(partial(_unit_weights, self.summary.moments.mass), self.rows)

    def restricted(self, training: Any) -> "SpreadProblem":
        rows = self.x.rows.derive(Observed.restricted, self.rows, training)
        like = self.stand_ins.response, self.offset is not None
        summary, stand_ins = summarise(self.x.rows, self.family, rows, *like)
        self.require_something_to_fit(stand_ins.response)
        return replace(self, rows=rows, summary=summary, stand_ins=stand_ins, training=training)

    def gathered(self) -> Problem:
        return self._gathered

    @cached_property
    def _gathered(self) -> Problem:
        shared = {each.name: getattr(self, each.name) for each in fields(Problem)}
        return Problem(**shared | vars(Observed.joined(*self.rows.gather())))


def _unit_weights(mass: float, rows: Observed) -> Floats:
    return rows.response.weights / mass


@dataclass(frozen=True, kw_only=True)
class SpreadLoss(Loss):
    parts: DistributedRows  # of Loss
    stand_in: Loss
    problem: SpreadProblem

    def gathered(self) -> Loss:
        return self._gathered

    @cached_property
    def _gathered(self) -> Loss:
        return replace(self.problem.gathered().loss(), origin=self.origin)

    @property
    def weighted_target(self) -> Any:
        return DistributedRows.derived(attrgetter("weighted_target"), self.parts)

    @property
    def squared_weight(self) -> float:
        summary = self.problem.summary
        return float(summary.weight_norm / summary.moments.mass) ** 2

    @property
    def total_weight(self) -> float:
        return self.stand_in.total_weight

    @property
    def uses_rs_glm_engine(self) -> bool:
        return self.stand_in.uses_rs_glm_engine

    def start(self) -> Floats:
        return self.stand_in.start()


def _part(whole: Loss, mass: float, rows: Observed) -> Loss:
    response = rows.response
    offset = rows.offset
    target = whole.target
    if target is not None:
        values = (response.y if offset is None else response.y - offset) - target.shift
        target = target._replace(values=np.asfortranarray(values / target.scale))
    own: Any = {"response": response, "offset": offset, "weights": _unit_weights(mass, rows)}
    return replace(whole, **own, target=target)
