"""The design of a streamed x. Each product takes a pass, unless its columns are held in memory."""

from functools import partial
from typing import TYPE_CHECKING, cast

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
from .passes import Part, Pass, RowStream, add_lists, join_lists

if TYPE_CHECKING:
    from .storage import Streamed


class StreamedDesign(CallbackDesign):
    """A design whose products the kernels obtain by calling back into Python.

    All designs on one memory map share its held columns, so only one thread may use them at a time.
    """

    scaling: Scaling

    def __init__(self, x: RowStream, held: HeldColumns | None, runtime: Runtime) -> None:
        super().__init__(*x.shape, runtime)
        self.x = x
        self.held = held
        self.passes_runtime = runtime
        self._last_loss: Loss | None = None
        self._distributed_loss: object = None  # kept, so that the last loss is sent only once

    def reopen(self, runtime: Runtime) -> "StreamedDesign":
        other = StreamedDesign(self.x, self.held, self.passes_runtime)
        other.scaling = self.scaling
        return other

    def run(self, job: Pass[Part], loss: Loss) -> Part:
        """Make a pass in which each band's `row_data` is its own rows of `loss`."""
        if self._last_loss is not loss:
            self._distributed_loss = self.x.distribute(loss)
            self._last_loss = loss
        return self.x.run(job, self.passes_runtime, self._distributed_loss)

    def standardise(self, centre: Floats, scale: Floats) -> None:
        super().standardise(centre, scale)
        self.scaling = Scaling(centre, scale, scale)

    def moments(self, weights: Floats) -> tuple[Floats, Floats]:
        """Compute the columns' weighted means and variances, and count a sparse x's nonzeros."""
        job = Pass("means and variances", _moments_and_nonzeros, _merge_moments_and_nonzeros)
        moments, nonzeros = self.x.run(job, self.passes_runtime, self.x.distribute(weights))
        self.x.nonzeros = nonzeros or None
        return moments.mean, moments.variance

    def cross_products(self, weights: Floats, responses: Floats) -> tuple[Floats, Floats]:
        task = partial(band_cross_products, self.scaling, np.arange(self.p), slice(None))
        job = Pass("the Gram matrix", task, add_lists)
        row_data = self.x.derive(_side_by_side, weights, responses)
        gram, products = self.x.run(job, self.passes_runtime, row_data)
        return np.asfortranarray(gram), np.asfortranarray(products)

    def weighted_gram(self, columns: Indices, weights: Floats) -> Floats:
        """Compute Z'WZ on `columns`, which may be in any order, and where p is the intercept."""
        order = np.argsort((columns + 1) % (self.p + 1))  # ascending, but with the intercept first
        ascending = columns[order][columns[order] < self.p]
        positions = self._held_positions(ascending)
        if self.held is not None and positions is not None:
            design = self.held.design.twin(self.passes_runtime)
            centre = np.zeros(design.p)
            scale = np.ones(design.p)
            centre[positions] = self.scaling.centre[ascending]
            scale[positions] = self.scaling.scale[ascending]
            design.standardise(centre, scale)
            gram = design.weighted_gram(np.append(design.p, positions), weights)
        else:
            task = partial(band_cross_products, self.scaling, ascending, slice(None))
            job = Pass("a Gram matrix", task, add_lists, columns=ascending)
            gram, _ = self.x.run(job, self.passes_runtime, self.x.distribute(weights[:, None]))
        in_gram = np.argsort(order)
        if len(ascending) == len(columns):  # `gram` begins with the intercept, which is not wanted.
            in_gram += 1
        return gram[np.ix_(in_gram, in_gram)]

    def entry(self, i: int, j: int) -> float:
        """Read x[i, j] before standardisation. Only a memory map allows this."""
        assert isinstance(self.x, MappedRows)
        row = self.x.values[i : i + 1]
        if self.x.recombination is not None and j in self.x.recombination.targets:
            row = self.x.recombination.applied(row)
        shift = 0 if self.x.column_shift is None else self.x.column_shift[j]
        return float(row[0, j]) - shift

    def raw_product(self, columns: Indices, coef: Floats) -> Floats:
        """Compute x[:, columns] coef, before standardisation."""
        positions = self._held_positions(columns)
        if self.held is not None and positions is not None:
            return self.held.design.product(positions, coef)
        order = columns.argsort()
        task = partial(_product, columns[order], coef[order])
        job = Pass("a product", task, join_lists, coef.shape[1], columns[order])
        return np.concatenate(self.x.run(job, self.passes_runtime))

    def raw_transposed(self, columns: Indices, other: Floats) -> Floats:
        """Compute x[:, columns]' other, before standardisation."""
        positions = self._held_positions(columns)
        if self.held is not None and positions is not None:
            return self.held.design.transposed_product(positions, other)
        order = columns.argsort()
        task = partial(_transposed_product, columns[order])
        job = Pass("gradients", task, width=other.shape[1], columns=columns[order])
        result = self.x.run(job, self.passes_runtime, self.x.distribute(other))[order.argsort()]
        if self.held is not None:
            centred = result[:, -1] - self.scaling.centre[columns] * other[:, -1].sum()
            self.held.gradient_sizes[columns] = abs(centred) / self.scaling.scale[columns]
        return result

    def _held_positions(self, columns: Indices) -> Indices | None:
        """Load `columns` into memory and return their positions there, if they can be held."""
        return None if self.held is None else self.held.fetch(columns)


def design_of(objective: Objective) -> StreamedDesign:
    assert isinstance(objective.design, StreamedDesign)
    return objective.design


def storage_of(objective: Objective) -> "Streamed":
    return cast("Streamed", objective.x)


def rereads_x(objective: Objective) -> bool:
    """Tell whether the working set may be too large to hold, so that each step must read x."""
    n, p = objective.x.shape
    held = design_of(objective).held
    max_active = min(n * objective.loss.outputs, objective.options.max_ever_active(p))
    return held is None or held.capacity < min(2 * max_active, p)


def loss_spans_bands(objective: Objective) -> bool:
    """Tell whether the loss is not a sum over bands, as Cox's is not on a memory map.

    On Dask each chunk holds whole strata, so no risk set spans two bands.
    """
    return objective.loss.family.couples_rows and objective.x.is_local


def _side_by_side(*columns: Floats) -> Floats:
    return np.column_stack(columns)


def _moments_and_nonzeros(band: Band) -> tuple[ColumnMoments, int]:
    moments = ColumnMoments.of(band, band.row_data, np.arange(band.values.shape[1]))
    nonzeros = band.values.nnz if isinstance(band, SparseBand) else 0
    return moments, nonzeros


def _merge_moments_and_nonzeros(
    first: tuple[ColumnMoments, int], second: tuple[ColumnMoments, int]
) -> tuple[ColumnMoments, int]:
    return first[0].merged(second[0]), first[1] + second[1]


def band_cross_products(
    scaling: Scaling, columns: Indices, rows: slice | Indices, band: Band
) -> list[Floats]:
    """Compute Z'WZ and Z'M, with the intercept first, on the given rows or on `slice(None)`.

    The first column of the band's `row_data` holds the weights W, and the others hold M.
    """
    row_numbers = np.arange(len(band))[rows]
    order = len(columns) + 1
    responses = band.row_data.shape[1] - 1
    gram = np.zeros((order, order), order="F")
    products = np.zeros((order, responses), order="F")
    for strip in spans(len(row_numbers), band.strip_height(len(columns), for_gram=True)):
        strip_rows = strip if isinstance(rows, slice) else row_numbers[strip]
        data = np.asfortranarray(band.row_data[strip_rows])
        design, positions = band.design(strip_rows, columns, scaling)
        gram += design.weighted_gram(positions, data[:, 0])
        if responses:
            products += design.transposed_product(positions, data[:, 1:])
    return [gram, products]


def _product(columns: Indices, coef: Floats, band: Band) -> list[Floats]:
    result = np.zeros((len(band), coef.shape[1]), order="F")
    for rows, panel in band.tiles(len(columns)):
        design, positions = band.design(rows, columns[panel])
        result[rows] += design.product(positions[1:], coef[panel])
    return [result]


def _transposed_product(columns: Indices, band: Band) -> Floats:
    return band.transposed_product(columns, band.row_data)
