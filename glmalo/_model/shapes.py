"""The shapes of penalty that the argument `penalty` names, and their kernels.

A shape is a function P(t; a) of the size t of a coefficient or a norm, with P(0; a) = 0. With gamma
the `concavity`, the slopes are

    lasso, adaptive:  P'(t; a) = a
    MCP:              P'(t; a) = max(a - t / gamma, 0)
    SCAD:             P'(t; a) = min(a, max(gamma a - t, 0) / (gamma - 1)).

See Breheny and Huang (2011).
"""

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
    """The function P(t; a), as its kernels and its two parameters."""

    separable: type[Kernel]  # the kernel that applies P to each coefficient alone
    on_norms: type[Kernel] | None = None  # the kernel that applies P to 2-norms
    plateau: float = 0  # A concave P keeps the slope a up to t = plateau a.
    concavity: float = np.inf  # P is flat from t = concavity a onwards.

    @classmethod
    def of(cls, options: Options) -> "Shape":
        """Check the options `penalty` and `concavity`, and return their shape."""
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
        """The largest value of -P'', which is 0 for the lasso."""
        return 1 / (self.concavity - self.plateau)

    def kernels(self, limit_scale: Floats, joint: bool, grouped: bool) -> Callable[[], Kernel]:
        """Return a function that builds the compiled penalty.

        `joint` penalises the norm of a column's outputs, and `grouped` the norms of groups.
        """
        kernel_type = self.on_norms if joint or grouped else self.separable
        if kernel_type is None:
            norms = "groups of columns" if grouped else "a column's outputs together"
            raise ValueError(f"this penalty cannot take {norms}")
        return partial(kernel_type, limit_scale, joint, self.plateau, self.concavity)


PENALTIES = {
    "lasso": Shape(Lasso, Grouped),
    "mcp": Shape(Concave, Grouped, plateau=0, concavity=3),
    "scad": Shape(Concave, Grouped, plateau=1, concavity=3.7),
    "adaptive": Shape(Lasso, Grouped),
}
