"""The shapes that `penalty` names, and their kernels."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from glmalo_cy.penalty.base import Penalty as Kernel
from glmalo_cy.penalty.concave import Concave
from glmalo_cy.penalty.group import Grouped
from glmalo_cy.penalty.lasso import Lasso

from .._input.options import Options
from .._input.scalars import as_choice
from .._support import Floats


class Shape(NamedTuple):
    """P(t; c), whose slope at t = 0 is c."""

    separable: type[Kernel]  # for each coefficient alone
    on_norms: type[Kernel] | None = None
    plateau: float = 0  # a concave shape keeps that slope up to t = plateau c,
    concavity: float = np.inf  # and is flat from t = concavity c

    @classmethod
    def of(cls, options: Options) -> "Shape":
        name = as_choice(options.penalty, "penalty", PENALTIES)
        concavity = options.concavity
        shape = PENALTIES[name]
        if concavity is None:
            return shape
        if shape.concavity == np.inf:
            raise ValueError(f'concavity needs penalty="mcp" or "scad"; "{name}" has no such bend')
        if concavity <= shape.plateau + 1:
            raise ValueError(
                f'concavity must be above {shape.plateau + 1:g} for penalty="{name}", not '
                f"{concavity:g}, or a step in one coefficient has no single minimum"
            )
        return shape._replace(concavity=concavity)

    @property
    def bend(self) -> float:
        """The most that -P'' reaches."""
        return 1 / (self.concavity - self.plateau)

    def kernels(self, limit_scale: Floats, joint: bool, grouped: bool) -> Callable[[], Kernel]:
        """`joint` takes a column's outputs together."""
        kind = self.on_norms if joint or grouped else self.separable
        if kind is None:
            taken = "groups of columns" if grouped else "a column's outputs together"
            raise ValueError(f"this penalty cannot take {taken}")
        return partial(kind, limit_scale, joint, self.plateau, self.concavity)


PENALTIES = {
    "lasso": Shape(Lasso, Grouped),
    "mcp": Shape(Concave, Grouped, plateau=0, concavity=3),
    "scad": Shape(Concave, Grouped, plateau=1, concavity=3.7),
    "adaptive": Shape(Lasso, Grouped),
}
