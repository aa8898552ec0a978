"""The solutions along a path, as the kernels give them: on the standardised columns."""

from typing import NamedTuple

import numpy as np

from .._model.basis import Basis
from .._support import Floats, Indices


class ScaledPath(NamedTuple):
    """The solutions at L points, in the kernels' coordinates."""

    support: Indices  # the columns that theta covers, ascending
    theta: Floats  # (len(support) + 1) x K x L, with the intercept last
    losses: Floats
    kkt: Floats  # each point's relative KKT violation
    ending: str  # why the path ended or paused
    passes: int
    # The basis in which all the points were solved, if any. theta is still on the columns of x.
    basis: Basis | None = None

    @classmethod
    def joined(cls, paths: "list[ScaledPath]") -> "ScaledPath":
        """Concatenate the points of several paths, with the last path's ending and passes."""
        support = np.unique(np.concatenate([path.support for path in paths]))
        theta = np.dstack([path.on(support).theta for path in paths])
        losses = np.concatenate([path.losses for path in paths])
        kkt = np.concatenate([path.kkt for path in paths])
        first = next((path for path in paths if len(path.losses)), paths[0])
        last = paths[-1]
        return cls(support, theta, losses, kkt, last.ending, last.passes, first.basis)

    def on(self, support: Indices) -> "ScaledPath":
        """Return the same solutions on a support that contains the present one."""
        if len(support) == len(self.support):
            return self
        theta = np.zeros((len(support) + 1, *self.theta.shape[1:]))
        theta[np.append(np.searchsorted(support, self.support), -1)] = self.theta
        return self._replace(support=support, theta=theta)

    def first(self, count: int) -> "ScaledPath":
        return self.at(slice(count))

    def at(self, points: slice | Indices) -> "ScaledPath":
        """Select some points, and drop the columns that are 0 at all of them."""
        theta = self.theta[..., points]
        used = theta[:-1].any(axis=(1, 2))
        return self._replace(
            support=self.support[used],
            theta=theta[np.append(used, True)],
            losses=self.losses[points],
            kkt=self.kkt[points],
        )

    def in_basis(self) -> "ScaledPath":
        """Express the same solutions as coefficients of the columns of `basis.objective`."""
        assert self.basis is not None
        path = self.on(np.union1d(self.support, self.basis.columns))
        theta = path.theta.copy()
        rows = path.support.searchsorted(self.basis.columns)
        rank = len(self.basis.kept)
        theta[rows[:rank]] = np.tensordot(self.basis.expansion, theta[rows], 1)
        dependent = rows[rank:]
        support = np.delete(path.support, dependent)
        theta = np.delete(theta, dependent, axis=0)
        return path._replace(support=support, theta=theta, basis=None)
