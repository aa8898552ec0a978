"""Newton's leave-one-out step (Rahnama Rad and Maleki, 2020) on a streamed x.

Row i's step depends on the other rows only through the Hessian H, by way of z_i' H^-1 z_i, where
z_i is that row of the design. So one pass sums the Hessians. In a second, each strip of rows is
treated as a whole problem that has those Hessians, and the in-memory code in `_tuning/alo` gives
its shifts and leverages.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from glmalo_cy.design.dense import DenseDesign

from .._model.design import Scaling
from .._model.objective import Moments, Objective
from .._support import Floats, Indices
from .._tuning.alo.full_fit import FullFit
from .._tuning.alo.newton import Estimates, newton
from .band import Band
from .design import design_of
from .passes import Part, Pass, join_lists
from .survey import Survey


class _Hessian(NamedTuple):
    """The loss's Hessian over all rows of x."""

    points: Indices  # at which it holds: one point, or all of them for squared error
    theta_rows: Indices  # the rows of theta that it covers; row 0 is the intercept
    matrix: Floats


@dataclass(frozen=True)
class NewtonInStrips:
    """What a strip needs for its rows' steps. Nothing in it has length n."""

    support: Indices  # the columns of x that the path uses
    template: FullFit  # on those columns; each strip supplies the x, design, loss and runtime
    hessians: list[_Hessian]
    update: str

    @classmethod
    def of(cls, full: FullFit, points: Indices, update: str) -> "NewtonInStrips":
        """Prepare the steps at `points`. This takes a pass, unless the Gram matrix is known."""
        objective = full.objective
        used_rows = full.used(slice(None))
        support = full.columns[used_rows[1:]]
        theta = full.theta[used_rows]
        if not support.size:  # A design needs at least one column.
            support = objective.penalty.penalised[:1]
            theta = np.vstack([theta, 0 * theta])
        of_x = design_of(objective).scaling
        scaling = Scaling(of_x.centre[support], of_x.scale[support], of_x.sd[support])
        blanks: dict[str, Any] = dict.fromkeys(["x", "design", "loss", "runtime", "moments"])
        bare = replace(objective, scaling=scaling, penalty=objective.penalty.on(support), **blanks)
        intercept_first = np.roll(np.arange(len(theta)), 1)
        template = replace(full, objective=bare, columns=intercept_first, theta=theta)
        return cls(support, template, _hessians(objective, support, theta, points), update)

    def as_pass(
        self, summarise: Callable[[FullFit, Estimates], Part], combine: Callable[[Part, Part], Part]
    ) -> Pass[Part]:
        """Make the pass that applies `summarise` to each strip's fit and estimates."""
        task = partial(self._on_band, summarise, combine)
        return Pass("leverages", task, combine, self.template.theta[0].size, self.support)

    def _on_band(
        self,
        summarise: Callable[[FullFit, Estimates], Part],
        combine: Callable[[Part, Part], Part],
        band: Band,
    ) -> Part:
        strips = band.strips(len(self.support), for_gram=True)
        return reduce(combine, (summarise(*self._on_strip(band, rows)) for rows in strips))

    def _on_strip(self, band: Band, rows: slice) -> tuple[FullFit, Estimates]:
        fit = self._fit_on_strip(band, rows)
        estimates = Estimates.empty(fit)
        size, outputs, _ = fit.theta.shape
        update = self.update if fit.loss.is_quadratic else "refactor"
        for points, theta_rows, hessian in self.hessians:
            # The in-memory code takes its Hessians from `moments`, if the objective has them.
            per_column = len(hessian) // len(theta_rows)
            order = size * per_column
            positions = (per_column * theta_rows[:, None] + np.arange(per_column)).ravel()
            moments = Moments(np.zeros((order, order), order="F"), np.zeros((size, outputs)))
            moments.gram[np.ix_(positions, positions)] = hessian
            with_hessian = replace(fit, objective=replace(fit.objective, moments=moments))
            vars(with_hessian)["eta"] = fit.eta  # The copies share this cached property.
            newton(with_hessian, points, update, estimates, band.runtime)
        return fit, estimates

    def _fit_on_strip(self, band: Band, rows: slice) -> FullFit:
        """Complete the template with the rows of one strip."""
        x = band.tile(rows, self.support)
        objective = self.template.objective
        if x.is_sparse:
            design = x.design(band.runtime)
        else:
            design = DenseDesign(x.values, band.runtime, x.values.nbytes)
        design.standardise(objective.scaling.centre, objective.scaling.scale)
        loss = band.row_data[rows]
        objective = replace(objective, x=x, design=design, loss=loss, runtime=band.runtime)
        return replace(self.template, objective=objective)


def point_batches(full: FullFit, points: Indices) -> Iterator[Indices]:
    """Split `points` into batches whose Hessians fit in memory together.

    Each batch begins with the last point of the one before, so that it can interpolate from there.
    """
    if full.loss.is_quadratic:  # One Hessian serves every point.
        yield points
        return
    active = np.count_nonzero(full.theta[1:].any(axis=1), axis=0)
    orders = full.loss.hessian_rows * (1 + active)
    total_bytes = np.cumsum(8.0 * orders[points] ** 2)
    budget = design_of(full.objective).x.store_bytes / 4
    start = 0
    while True:
        stop = max(int(np.searchsorted(total_bytes, total_bytes[start] + budget)), start + 2)
        yield points[start:stop]
        if stop >= len(points):
            return
        start = stop - 1


def _hessians(
    objective: Objective, support: Indices, theta: Floats, points: Indices
) -> list[_Hessian]:
    """Compute the Hessians at `points` in one pass, or take the known Gram matrix."""
    if objective.moments is not None:
        in_gram = np.append(0, support + 1)
        gram = objective.moments.gram[np.ix_(in_gram, in_gram)]
        return [_Hessian(points, np.arange(len(in_gram)), gram)]
    if objective.loss.is_quadratic:
        served = [points]
        used = [np.arange(len(theta))]
    else:
        served = list(points[:, None])
        used = [np.append(0, 1 + np.flatnonzero(theta[1:, :, k].any(axis=1))) for k in points]
    matrices = _survey_hessians(objective, support, theta[..., points[: len(used)]], used)
    return [_Hessian(*fields) for fields in zip(served, used, matrices, strict=True)]


def _survey_hessians(
    objective: Objective, support: Indices, theta: Floats, used: Sequence[Indices]
) -> list[Floats]:
    """Sum in one pass the true Hessian at every point of theta, on that point's `used` rows."""
    by_point = theta.transpose(0, 2, 1).copy()
    survey = Survey(support, by_point, dict(enumerate(used)), exact_hessians=True)
    return survey.run(objective).hessians


def summed_hessians(
    objective: Objective, support: Indices, theta: Floats, used: Sequence[Indices]
) -> Iterator[Floats]:
    """Yield the Hessian at each point, on its `used` rows of theta.

    Each pass sums as many of them as fit in memory.
    """
    if objective.loss.is_quadratic:  # One Hessian serves every point.
        (hessian,) = _hessians(objective, support, theta, np.zeros(1, dtype=np.intp))
        yield from (hessian.matrix[np.ix_(rows, rows)] for rows in used)
        return
    total_bytes = np.cumsum([8.0 * (objective.loss.hessian_rows * len(rows)) ** 2 for rows in used])
    budget = design_of(objective).x.store_bytes / 4
    start = 0
    while start < len(used):
        stop = int(np.searchsorted(total_bytes, total_bytes[start] + budget, "right"))
        yield from _survey_hessians(objective, support, theta[..., start:stop], used[start:stop])
        start = stop


def gather_estimates(full: FullFit, points: Indices, update: str, out: Estimates) -> None:
    """Compute every row's shifts and leverage at `points`, and write them into `out`."""
    for batch in point_batches(full, points):
        steps = NewtonInStrips.of(full.at(batch), np.arange(len(batch)), update)
        job = steps.as_pass(_keep_estimates, join_lists)
        start = 0
        for strip in design_of(full.objective).run(job, full.loss):
            stop = start + len(strip.leverage)
            out.shifts[start:stop, :, batch] = strip.shifts
            out.leverage[start:stop, batch] = strip.leverage
            start = stop


def _keep_estimates(fit: FullFit, estimates: Estimates) -> list[Estimates]:
    return [estimates]
