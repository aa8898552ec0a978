"""The kernel functions k(u, v), for points u and v.

    rbf          exp(-gamma |u - v|^2)
    laplacian    exp(-gamma |u - v|_1)
    polynomial   (gamma u.v + coef0)^degree
    linear       u.v

A kernel may also be the user's own function, or a precomputed matrix.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from .._input.arrays import as_numbers
from .._input.scalars import as_choice, as_integer, as_number
from .._support import Array, Floats

KernelFunction: TypeAlias = Callable[[Floats, Floats], ArrayLike]

_NAMES = ("rbf", "laplacian", "polynomial", "linear", "precomputed")
_MOST_DIRECT_COLUMNS = 32  # With more columns, a matrix product gives distances more quickly.


@dataclass(frozen=True)
class Kernel:
    """A kernel function with its parameters.

    For a precomputed kernel, a point is a row of the matrix, and a centre is a column index.
    """

    kind: str | KernelFunction
    gamma: float | None
    degree: int
    coef0: float

    @classmethod
    def read(
        cls, kind: str | KernelFunction, gamma: object, degree: object, coef0: object
    ) -> "Kernel":
        """Check the user's arguments."""
        kernel = cls(
            kind if callable(kind) else as_choice(kind, "kernel", _NAMES),
            None if gamma is None else as_number(gamma, "gamma", above=0),
            as_integer(degree, "degree", least=1),
            as_number(coef0, "coef0"),
        )
        if gamma is not None and not kernel.has_gamma:
            raise ValueError("gamma applies only to the rbf, laplacian and polynomial kernels")
        return kernel

    @property
    def has_gamma(self) -> bool:
        return self.kind in ("rbf", "laplacian", "polynomial")

    @property
    def is_precomputed(self) -> bool:
        return self.kind == "precomputed"

    @property
    def ignores_shifts(self) -> bool:
        """Whether the centred kernel stays the same when one vector is added to every point."""
        return self.kind in ("rbf", "laplacian", "linear")

    def default_gamma(self, sd: Floats) -> float:
        """Choose gamma from the columns' standard deviations. It is 1 / p if they all equal 1."""
        total_spread = sd.sum() if self.kind == "laplacian" else sd @ sd
        return float(1 / total_spread)

    def __call__(self, points: Floats, centres: Array) -> Floats:
        """Compute the points x centres kernel matrix, up to a constant that centring removes."""
        if callable(self.kind):
            values = as_numbers(self.kind(points.copy(), centres.copy()), "kernel's result")
            shape = (len(points), len(centres))
            if values.shape != shape:
                raise ValueError(f"kernel must give an array of shape {shape}, not {values.shape}")
        elif self.is_precomputed:
            values = points[:, centres]
        else:
            with np.errstate(over="ignore", invalid="ignore"):
                values = self._evaluate_builtin(centres, points).T
        if not abs(values).max(initial=0) < 1e300:
            advice = "; lower gamma or degree" if self.kind == "polynomial" else ""
            raise ValueError(f"kernel gives values that are not finite{advice}")
        return values

    def _evaluate_builtin(self, left: Floats, right: Floats) -> Floats:
        if self.gamma is None:  # Only the linear kernel has no gamma.
            return left @ right.T
        if self.kind == "polynomial":
            return (self.gamma * (left @ right.T) + self.coef0) ** self.degree
        if self.kind == "rbf":
            distances = _squared_distances(left, right)
        else:
            distances = cdist(left, right, "cityblock")
        distances *= -self.gamma
        # This is the kernel less 1, because exp itself would lose the digits of a small gamma.
        return np.expm1(distances, out=distances)

    def __str__(self) -> str:
        return self.kind if isinstance(self.kind, str) else getattr(self.kind, "__name__", "custom")


def _squared_distances(left: Floats, right: Floats) -> Floats:
    """Compute squared Euclidean distances, which are exactly 0 between equal rows."""
    if left.shape[1] <= _MOST_DIRECT_COLUMNS:
        return cdist(left, right, "sqeuclidean")
    norms = np.einsum("ij,ij->i", left, left)[:, None] + np.einsum("ij,ij->i", right, right)
    distances = norms - 2 * (left @ right.T)
    distances[distances < 1e-13 * norms] = 0
    return distances
