"""Newton's method on a streamed x.

One pass gives the Hessians. In a second, each strip of rows poses as a whole problem with those
Hessians, and so gets its leverages where it lies.
"""

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic

import numpy as np

from glmalo_cy.design.dense import DenseDesign

from .._model.design import Scaling
from .._model.objective import Moments, Objective
from .._support import Floats, Indices
from .._tuning.alo.full_fit import FullFit
from .._tuning.alo.newton import Estimates, newton
from .band import Band
from .design import design_of
from .passes import Part, Pass, join
from .survey import Survey


@dataclass(frozen=True)
class _Task(Generic[Part]):
    """The path on its support, with nothing of length n. Rows of theta start at the intercept."""

    support: Indices
    template: FullFit  # each strip puts in its own x, design, loss and runtime
    hessians: list[tuple[Indices, Indices, Floats]]  # for some points, on some rows of theta
    update: str
    finish: Callable[[FullFit, Estimates], Part]
    combine: Callable[[Part, Part], Part]

    def as_pass(self) -> Pass[Part]:
        return Pass("leverages", self.run, self.combine, self.template.theta[0].size, self.support)

    def run(self, band: Band) -> Part:
        strips = band.strips(len(self.support), square=True)
        return functools.reduce(self.combine, (self.on_strip(band, rows) for rows in strips))

    def on_strip(self, band: Band, rows: slice) -> Part:
        full = self.pose(band, rows)
        estimates, order, outputs = Estimates.empty(full), *full.theta.shape[:2]
        for points, used, hessian in self.hessians:
            block = len(hessian) // len(used)
            at = (block * used[:, None] + np.arange(block)).ravel()
            moments = Moments(np.zeros((order * block,) * 2, order="F"), np.zeros((order, outputs)))
            moments.gram[np.ix_(at, at)] = hessian
            local = replace(full, objective=replace(full.objective, moments=moments))
            vars(local)["eta"] = full.eta
            update = self.update if full.loss.is_quadratic else "refactor"
            newton(local, points, update, estimates, band.runtime)
        return self.finish(full, estimates)

    def pose(self, band: Band, rows: slice) -> FullFit:
        x = band.tile(rows, self.support)
        objective = self.template.objective
        if x.is_sparse:
            design = x.design(band.runtime)
        else:
            design = DenseDesign(x.values, band.runtime, x.values.nbytes)
        design.standardise(*objective.scaling[:2])
        own: Any = {"x": x, "design": design, "loss": band.data[rows], "runtime": band.runtime}
        return replace(self.template, objective=replace(objective, **own))


def groups(full: FullFit, points: Indices) -> Iterator[Indices]:
    """Runs of `points` whose Hessians fit in memory together. Each begins where the last ended."""
    orders = full.loss.hessian_rows * (1 + np.count_nonzero(full.theta[1:].any(axis=1), axis=0))
    needs = np.cumsum(8.0 * orders[points] ** 2) * (not full.loss.is_quadratic)
    start = 0
    while True:
        stop = np.searchsorted(needs, needs[start] + design_of(full.objective).x.allowance / 4)
        stop = max(int(stop), start + 2)
        yield points[start:stop]
        if stop >= len(points):
            return
        start = stop - 1


def newton_in_strips(
    full: FullFit,
    points: Indices,
    update: str,
    finish: Callable[[FullFit, Estimates], Part],
    combine: Callable[[Part, Part], Part],
) -> _Task[Part]:
    """The task that estimates at `points`, and combines what `finish` makes of each strip."""
    objective = full.objective
    design = design_of(full.objective)
    kept = full.used(slice(None))
    support = full.columns[kept[1:]]
    theta = full.theta[kept]
    if not support.size:  # a design needs a column
        support = objective.penalty.penalised[:1]
        theta = np.vstack([theta, 0 * theta])
    whole = design.scaling
    scaling = Scaling(whole.centre[support], whole.scale[support], whole.sd[support])
    absent: dict[str, Any] = dict.fromkeys(["x", "design", "loss", "runtime", "moments"])
    bare = replace(objective, scaling=scaling, penalty=objective.penalty.on(support), **absent)
    columns = np.roll(np.arange(len(theta)), 1)
    template = replace(full, objective=bare, columns=columns, theta=theta)
    return _Task(
        support, template, _hessians(objective, support, theta, points), update, finish, combine
    )


def _hessians(
    objective: Objective, support: Indices, theta: Floats, points: Indices
) -> list[tuple[Indices, Indices, Floats]]:
    if objective.moments is not None:
        at = np.append(0, support + 1)
        return [(points, np.arange(len(at)), objective.moments.gram[np.ix_(at, at)])]
    served = [points]
    used = [np.arange(len(theta))]
    if not objective.loss.is_quadratic:
        served = list(points[:, None])
        used = [np.append(0, 1 + np.flatnonzero(theta[1:, :, k].any(axis=1))) for k in points]
    at_points = theta[..., points[: len(used)]].transpose(0, 2, 1).copy()
    found = Survey(support, at_points, dict(enumerate(used)), exact=True).run(objective)
    return list(zip(served, used, found.hessians, strict=True))


def summed_hessians(
    objective: Objective, support: Indices, theta: Floats, used: Sequence[Indices]
) -> Iterator[Floats]:
    """At each point, on its `used` rows of theta. A pass gives as many as fit in memory."""
    if objective.loss.is_quadratic:  # One serves every point.
        ((_, _, whole),) = _hessians(objective, support, theta, np.zeros(1, dtype=np.intp))
        yield from (whole[np.ix_(rows, rows)] for rows in used)
        return
    needs = np.cumsum([8.0 * (objective.loss.hessian_rows * len(rows)) ** 2 for rows in used])
    room = design_of(objective).x.allowance / 4
    start = 0
    while start < len(used):
        stop = int(np.searchsorted(needs, needs[start] + room, "right"))
        at_points = theta[..., start:stop].transpose(0, 2, 1).copy()
        survey = Survey(support, at_points, dict(enumerate(used[start:stop])), exact=True)
        yield from survey.run(objective).hessians
        start = stop


def gather_estimates(full: FullFit, points: Indices, update: str, out: Estimates) -> None:
    """Bring every row's estimates at `points` here."""
    for group in groups(full, points):
        start = 0
        everywhere = np.arange(len(group))
        job = newton_in_strips(full.at(group), everywhere, update, _whole, join).as_pass()
        for part in design_of(full.objective).run(job, full.loss):
            rows = slice(start, start := start + len(part.leverage))
            out.shifts[rows, :, group] = part.shifts
            out.leverage[rows, group] = part.leverage


def _whole(full: FullFit, estimates: Estimates) -> list[Estimates]:
    return [estimates]
