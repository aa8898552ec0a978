"""Which of a target's effects the data determine, and the inverse of the Hessian on those."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from .._support import Floats, Mask

_DEPENDENT = 1e-10  # the share of its variance that such a column has of its own
_NEARLY_DEPENDENT = 0.01  # likewise
_ROUNDING = 1e-4  # of a contrast's part in a direction that the data leave open


class Identified(NamedTuple):
    """H^-1 = root root', on the columns that do not depend on the others."""

    root: Floats  # The last of its columns are the target's own.
    effects: Floats  # the contrasts times those
    is_estimable: Mask
    is_nearly_determined: Mask

    @classmethod
    def of(cls, hessian: Floats, contrasts: Floats, has_intercept: bool) -> "Identified":
        """`hessian` has the intercept first and the target last, and a diagonal of about 1."""
        first = 0 if has_intercept else 1
        start = len(hessian) - contrasts.shape[1]
        alone = hessian[start:, start:]
        controls = inverse_root(hessian[first:start, first:start])
        explained = controls.T @ hessian[first:start, start:]
        left = alone - explained.T @ explained
        own = inverse_root(left)
        root = np.zeros((len(hessian), controls.shape[1] + own.shape[1]))
        root[first:start, : controls.shape[1]] = controls
        root[first:start, controls.shape[1] :] = -controls @ (explained @ own)
        root[start:, controls.shape[1] :] = own

        effects = contrasts @ own
        is_estimable = np.ones(len(contrasts), dtype=bool)
        if own.shape[1] < len(own):  # c' theta has one value if c is a combination of these rows.
            misfit = abs(effects @ (own.T @ left) - contrasts)
            is_estimable = misfit.max(axis=1) <= _ROUNDING * abs(contrasts).max(axis=1)
        if has_intercept:
            alone = alone - hessian[start:, :1] * (hessian[0, start:] / hessian[0, 0])
        least_variance = np.square(contrasts @ inverse_root(alone)).sum(axis=1)
        is_inflated = least_variance < _NEARLY_DEPENDENT * np.square(effects).sum(axis=1)
        return cls(root, effects, is_estimable, is_inflated)


def inverse_root(gram: Floats) -> Floats:
    """B, with B' gram B = I, by a pivoted Cholesky factor. Dependent columns get rows of 0."""
    if not len(gram):
        return np.empty((0, 0))
    if len(gram) == 1 and gram[0, 0] > _DEPENDENT:
        return gram**-0.5
    factor, pivots, rank, _ = lapack.dpstrf(gram, tol=_DEPENDENT)
    if not factor[0, 0] ** 2 > _DEPENDENT:  # LAPACK does not test the first pivot.
        rank = 0
    root = np.zeros((len(gram), rank), order="F")
    root[pivots[:rank] - 1, np.arange(rank)] = 1
    return blas.dtrsm(1.0, factor[:rank, :rank], root, side=1, overwrite_b=True) if rank else root
