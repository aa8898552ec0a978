"""The design of a streamed x. Each product is one pass, unless its columns are held."""

from functools import partial
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from glmalo_cy.design.callback import CallbackDesign
from glmalo_cy.support.runtime import Runtime

from .._model.design import Scaling
from .._model.loss import Loss
from .._model.objective import Objective
from .._support import Floats, Indices
from .band import Band, SparseBand, spans
from .held import HeldColumns
from .mapped_rows import MappedRows
from .moments import ColumnMoments
from .passes import Part, Pass, RowStream, join

if TYPE_CHECKING:
    from .storage import Streamed


class StreamedDesign(CallbackDesign):
    """All designs on a map share its held columns, so they serve one thread at a time."""

    scaling: Scaling

    def __init__(self, x: RowStream, held: HeldColumns | None, runtime: Runtime) -> None:
        super().__init__(*x.shape, runtime)
        self.x = x
        self.held = held
        self.passes_runtime = runtime
        self.last_spread: tuple[Any, Any] = None, None

    def reopen(self, runtime: Runtime) -> "StreamedDesign":
        other = StreamedDesign(self.x, self.held, self.passes_runtime)
        other.scaling = self.scaling
        return other

    def run(self, job: Pass[Part], loss: Loss) -> Part:
        """A pass in which each band has its part of `loss`."""
        if self.last_spread[0] is not loss:
            self.last_spread = loss, self.x.spread(loss)
        return self.x.run(job, self.passes_runtime, self.last_spread[1])

    def standardise(self, centre: Floats, scale: Floats) -> None:
        super().standardise(centre, scale)
        self.scaling = Scaling(centre, scale, scale)

    def moments(self, weights: Floats) -> tuple[Floats, Floats]:
        job = Pass("means and variances", _moments, _merged_moments)
        moments, nonzeros = self.x.run(job, self.passes_runtime, self.x.spread(weights))
        self.x.nonzeros = nonzeros or None
        return moments[1:]

    def cross_products(self, weights: Floats, responses: Floats) -> tuple[Floats, Floats]:
        task = partial(cross_products, self.scaling, np.arange(self.p), slice(None))
        spread = self.x.derive(_side_by_side, weights, responses)
        gram, products = self.x.run(Pass("the Gram matrix", task), self.passes_runtime, spread)
        return np.asfortranarray(gram), np.asfortranarray(products)

    def weighted_gram(self, columns: Indices, weights: Floats) -> Floats:
        order = np.argsort((columns + 1) % (self.p + 1))
        plain = columns[order][columns[order] < self.p]
        if self.held and (places := self.held.find(plain)) is not None:
            design = self.held.design.twin(self.passes_runtime)
            centre = np.zeros(design.p)
            scale = np.ones(design.p)
            centre[places], scale[places] = (values[plain] for values in self.scaling[:2])
            design.standardise(centre, scale)
            gram = design.weighted_gram(np.append(design.p, places), weights)
        else:
            task = partial(cross_products, self.scaling, plain, slice(None))
            job = Pass("a Gram matrix", task, columns=plain)
            gram = self.x.run(job, self.passes_runtime, self.x.spread(weights[:, None]))[0]
        back = np.argsort(order) + (len(plain) == len(columns))
        return gram[np.ix_(back, back)]

    def entry(self, i: int, j: int) -> float:
        assert isinstance(self.x, MappedRows)
        row = self.x.values[i : i + 1]
        if self.x.recombination is not None and j in self.x.recombination.targets:
            row = self.x.recombination.applied(row)
        return float(row[0, j]) - (0 if self.x.shift is None else self.x.shift[j])

    def raw_product(self, columns: Indices, coef: Floats) -> Floats:
        if self.held and (places := self.held.find(columns)) is not None:
            return self.held.design.product(places, coef)
        order = columns.argsort()
        task = partial(_product, columns[order], coef[order])
        job = Pass("a product", task, join, coef.shape[1], columns[order])
        return np.concatenate(self.x.run(job, self.passes_runtime))

    def raw_transposed(self, columns: Indices, other: Floats) -> Floats:
        if self.held and (places := self.held.find(columns)) is not None:
            return self.held.design.transposed_product(places, other)
        order = columns.argsort()
        task = partial(_transposed, columns[order])
        job = Pass("gradients", task, width=other.shape[1], columns=columns[order])
        result = self.x.run(job, self.passes_runtime, self.x.spread(other))[order.argsort()]
        if self.held:
            centred = result[:, -1] - self.scaling.centre[columns] * other[:, -1].sum()
            self.held.pulls[columns] = abs(centred) / self.scaling.scale[columns]
        return result


def design_of(objective: Objective) -> StreamedDesign:
    assert isinstance(objective.design, StreamedDesign)
    return objective.design


def storage_of(objective: Objective) -> "Streamed":
    return cast("Streamed", objective.x)


def rereads_x(objective: Objective) -> bool:
    """Whether the working columns are too many or too long to hold."""
    (n, p), held = objective.x.shape, design_of(objective).held
    active = min(n * objective.loss.outputs, objective.options.most_ever_active(p))
    return held is None or held.capacity < min(2 * active, p)


def _side_by_side(*columns: Floats) -> Floats:
    return np.column_stack(columns)


def _moments(band: Band) -> tuple[ColumnMoments, int]:
    moments = ColumnMoments.of(band, band.data, np.arange(band.values.shape[1]))
    return moments, band.values.nnz if isinstance(band, SparseBand) else 0


def _merged_moments(first: Any, second: Any) -> tuple[ColumnMoments, int]:
    return first[0].merged(second[0]), first[1] + second[1]


def cross_products(
    scaling: Scaling, columns: Indices, rows: slice | Indices, band: Band
) -> list[Floats]:
    """Z'WZ and Z'M on some rows, where the data's first column is W and the rest are M."""
    chosen = np.arange(len(band))[rows]
    order = len(columns) + 1
    total = [np.zeros((order, width), order="F") for width in (order, band.data.shape[1] - 1)]
    for strip in spans(len(chosen), band.strip_height(len(columns), square=True)):
        at = strip if isinstance(rows, slice) else chosen[strip]
        data, (design, places) = np.asfortranarray(band.data[at]), band.design(at, columns, scaling)
        total[0] += design.weighted_gram(places, data[:, 0])
        if data.shape[1] > 1:
            total[1] += design.transposed_product(places, data[:, 1:])
    return total


def _product(columns: Indices, coef: Floats, band: Band) -> list[Floats]:
    result = np.zeros((len(band), coef.shape[1]), order="F")
    for rows, places in band.tiles(len(columns)):
        design, at = band.design(rows, columns[places])
        result[rows] += design.product(at[1:], coef[places])
    return [result]


def _transposed(columns: Indices, band: Band) -> Floats:
    return band.transposed_product(columns, band.data)
