"""A problem and a loss whose rows stay on the workers.

A family checks y, scales it and finds its starting intercept from a few sums over the rows. The
client holds four *stand-ins*: made-up rows that have the same sums, and that only this package
reads. To all other code, a value for each row is either a `DistributedRows`, or a placeholder that
raises an error when it is read.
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
from ..._support import Array, Floats, Mask
from ..._support.graphs import computed
from ..band import Band
from ..moments import ColumnMoments
from ..passes import Pass, RowStream
from .distributed_rows import DistributedRows

if TYPE_CHECKING:
    from .storage import OnDask

_NEGLIGIBLE_SHARE = 1e-12  # of the weight, for a stand-in that only marks the offsets' range


class _OnWorkers:
    """The placeholder for an array whose rows are on the workers."""

    def _refuse(self, *args: object, **options: object) -> NoReturn:
        raise TypeError("these rows lie on the Dask workers; gather them, or sum them there")

    __array__ = __len__ = __getitem__ = __iter__ = __bool__ = _refuse


_ON_WORKERS: Any = _OnWorkers()


@dataclass(frozen=True)
class Observations:
    """The checked y, weights, strata and offset of some rows. The fields are a `Problem`'s."""

    response: Response
    offset: Floats | None
    given_weights: Floats
    training: Mask | None = None

    def __getitem__(self, rows: slice) -> "Observations":
        offset = None if self.offset is None else np.asfortranarray(self.offset[rows])
        return Observations(self.response.take(rows), offset, self.given_weights[rows])

    def restricted(self, training: Mask) -> "Observations":
        """Give a weight of 0 to all but the `training` rows."""
        return replace(self, response=self.response.restricted(training), training=training)

    def with_placeholders(self) -> "Observations":
        """Replace every array of rows by the placeholder.

        The result still names the outputs, and shows whether there are strata and an offset.
        """
        strata = None if self.response.strata is None else _ON_WORKERS
        offset = None if self.offset is None else _ON_WORKERS
        response = replace(self.response, y=_ON_WORKERS, weights=_ON_WORKERS, strata=strata)
        return Observations(response, offset, _ON_WORKERS)

    @classmethod
    def joined(cls, *parts: "Observations") -> "Observations":
        """Concatenate the rows of consecutive chunks."""
        return cls(
            Response.joined([part.response for part in parts]),
            _concatenate_if_given([part.offset for part in parts]),
            np.concatenate([part.given_weights for part in parts]),
            _concatenate_if_given([part.training for part in parts]),
        )


def _concatenate_if_given(parts: list[Array | None]) -> Array | None:
    arrays = [part for part in parts if part is not None]
    return np.asfortranarray(np.concatenate(arrays)) if arrays else None


class ResponseSummary(NamedTuple):
    """The sums over some rows from which the stand-ins are made.

    The last three fields cover the columns of y, and then those of the offset. For squared error,
    the offset is first subtracted from y.
    """

    nobs: int
    weight_norm: float  # the 2-norm of the weights
    least_strata: int  # a lower bound on the number of strata, or 0 if none were given
    moments: ColumnMoments
    minimum: Floats
    maximum: Floats

    @classmethod
    def of(cls, is_squared_error: bool, band: Band) -> "ResponseSummary":
        rows: Observations = band.row_data
        y = rows.response.y
        weights = rows.response.weights
        offset = np.zeros((len(y), rows.response.outputs)) if rows.offset is None else rows.offset
        values = np.hstack([y - offset if is_squared_error else y, offset])
        least_strata = 0
        if rows.response.strata is not None:
            least_strata = 2 if np.ptp(rows.response.strata) else 1
        as_band = replace(band, values=values, column_shift=None)
        return cls(
            nobs=len(y) if rows.training is None else int(rows.training.sum()),
            weight_norm=dnrm2(weights),
            least_strata=least_strata,
            moments=ColumnMoments.of(as_band, weights, np.arange(values.shape[1])),
            minimum=values.min(axis=0),
            maximum=values.max(axis=0),
        )

    @property
    def total_weight(self) -> float:
        return self.moments.total_weight

    def merged(self, other: "ResponseSummary") -> "ResponseSummary":
        return ResponseSummary(
            self.nobs + other.nobs,
            np.hypot(self.weight_norm, other.weight_norm),
            self.least_strata + other.least_strata,  # No stratum spans two chunks.
            self.moments.merged(other.moments),
            np.minimum(self.minimum, other.minimum),
            np.maximum(self.maximum, other.maximum),
        )

    def stand_ins(self, template: Response, is_squared_error: bool) -> tuple[Response, Floats]:
        """Make the response and offset of the four stand-ins; other fields come from `template`.

        For squared error they have y's mean and variance. For other families they have y's mean,
        and the offsets' mean and range. Their last row then holds the maxima and has no weight; it
        shows whether any start time of a Cox model is above 0.
        """
        mean = self.moments.mean
        y_columns = template.y.shape[1]
        if is_squared_error:
            values = mean + np.outer([-1, 1, 0, 0], np.sqrt(self.moments.variance))
            values[:, y_columns:] = 0
            shares = np.array([1, 1, 0, 0])
        else:
            values = np.array([mean, self.minimum, self.maximum, self.maximum])
            values[:3, :y_columns] = mean[:y_columns]
            shares = np.array([1, _NEGLIGIBLE_SHARE, _NEGLIGIBLE_SHARE, 0])
        y = np.asfortranarray(values[:, :y_columns])
        offset = np.asfortranarray(values[:, y_columns:])
        weights = self.total_weight * (shares / shares.sum())
        strata = np.arange(4) % self.least_strata if self.least_strata else None
        return replace(template, y=y, weights=weights, strata=strata), offset


def summarise(
    x: RowStream, family: Family, rows: DistributedRows, template: Response, has_offset: bool
) -> tuple[ResponseSummary, Observations]:
    """Sum the distributed `Observations`, and return that summary with its stand-ins."""
    is_squared_error = family.is_squared_error
    task = partial(ResponseSummary.of, is_squared_error)
    job = Pass("sums", task, ResponseSummary.merged, reads_x=False, whole_chunks=True)
    summary = x.run(job, Runtime(1), rows)
    with np.errstate(all="ignore"):
        has_finite_variance = summary.moments.variance.max() < np.inf
        if is_squared_error and summary.total_weight < np.inf and not has_finite_variance:
            raise ValueError("y is too large to square; rescale it")
        response, offset = summary.stand_ins(template, is_squared_error)
    return summary, Observations(response, offset if has_offset else None, response.weights)


@dataclass(frozen=True, kw_only=True)
class DistributedProblem(Problem):
    """A problem whose `response`, `offset` and `given_weights` hold only placeholders."""

    x: "OnDask" = field(kw_only=False)
    rows: DistributedRows  # of Observations
    summary: ResponseSummary
    stand_ins: Observations

    @property
    def can_stratify(self) -> bool:
        return self.family.fold_classes(self.stand_ins.response) is not None

    def loss(self) -> Loss:
        rows = self.stand_ins
        loss = Loss.of(self.family, rows.response, rows.offset, self.options.intercept, self.nobs)
        loss_of_chunk = partial(_loss_of_chunk, loss, self.summary.total_weight)
        target = None if loss.target is None else loss.target._replace(values=_ON_WORKERS)
        without_rows = replace(
            loss,
            response=self.response,
            offset=self.offset,
            weights=self.unit_weights,
            target=target,
        )
        parts = DistributedRows.derived(loss_of_chunk, self.rows)
        return DistributedLoss(**vars(without_rows), parts=parts, of_stand_ins=loss, problem=self)

    @property
    def nobs(self) -> int:
        return self.summary.nobs

    @cached_property
    def unit_weights(self) -> Any:
        """The weights, scaled to sum to 1, as a `DistributedRows` in place of an array."""
        return DistributedRows.derived(partial(_unit_weights, self.summary.total_weight), self.rows)

    def restricted(self, training: Mask) -> "DistributedProblem":
        """Restrict the problem to the `training` rows, which may also be a `DistributedRows`."""
        rows = self.x.rows.derive(Observations.restricted, self.rows, training)
        template = self.stand_ins.response
        has_offset = self.offset is not None
        summary, stand_ins = summarise(self.x.rows, self.family, rows, template, has_offset)
        self.require_something_to_fit(stand_ins.response)
        return replace(self, rows=rows, summary=summary, stand_ins=stand_ins, training=training)

    def gathered(self) -> Problem:
        return self._gathered

    @cached_property
    def _gathered(self) -> Problem:
        arguments = {entry.name: getattr(self, entry.name) for entry in fields(Problem)}
        observations = Observations.joined(*computed(*self.rows.tasks()))
        return Problem(**arguments | vars(observations))


def _unit_weights(total_weight: float, rows: Observations) -> Floats:
    return rows.response.weights / total_weight


@dataclass(frozen=True, kw_only=True)
class DistributedLoss(Loss):
    """A loss whose rows are on the workers. What needs only sums comes from the stand-ins."""

    parts: DistributedRows  # of Loss
    of_stand_ins: Loss
    problem: DistributedProblem

    def gathered(self) -> Loss:
        return self._gathered

    @cached_property
    def _gathered(self) -> Loss:
        return replace(self.problem.gathered().loss(), origin=self.origin)

    @property
    def weighted_target(self) -> Any:
        """The standardised y times the weights, as a `DistributedRows` in place of an array."""
        return DistributedRows.derived(attrgetter("weighted_target"), self.parts)

    @property
    def squared_weight(self) -> float:
        summary = self.problem.summary
        return float(summary.weight_norm / summary.total_weight) ** 2

    @property
    def total_weight(self) -> float:
        return self.of_stand_ins.total_weight

    @property
    def uses_r_glm_engine(self) -> bool:
        return self.of_stand_ins.uses_r_glm_engine

    def start(self) -> Floats:
        return self.of_stand_ins.start()


def _loss_of_chunk(of_stand_ins: Loss, total_weight: float, rows: Observations) -> Loss:
    """Put one chunk's rows into the stand-ins' loss, which has the scaling of all the rows."""
    response = rows.response
    offset = rows.offset
    target = of_stand_ins.target
    if target is not None:
        centred = (response.y if offset is None else response.y - offset) - target.shift
        target = target._replace(values=np.asfortranarray(centred / target.scale))
    weights = _unit_weights(total_weight, rows)
    return replace(of_stand_ins, response=response, offset=offset, weights=weights, target=target)
