"""Finding which of a target's effects the data determine, and inverting the Hessian for them.

Write the Hessian H in blocks, for the controls c and the target t. The information on the target,
given the controls, is the Schur complement

    H_tt - H_tc H_cc^-1 H_ct

Both it and H_cc are inverted by pivoted Cholesky factors, which skip dependent columns.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from .._support import Floats, Mask

# A column is dependent, or nearly so, if the others leave less than these shares of its variance.
_DEPENDENT = 1e-10
_NEARLY_DEPENDENT = 0.01
# A contrast is estimable if at most this share of it lies in directions that the data leave open.
_ESTIMABLE_TOLERANCE = 1e-4


class Identification(NamedTuple):
    """A square root of the inverse Hessian, and what it shows about a target's effects."""

    # H^-1 = root root', on the independent columns. The last columns of root are the target's.
    root: Floats
    contrast_root: Floats  # the contrasts times those last columns
    is_estimable: Mask  # for each effect
    is_nearly_determined: Mask  # whether the controls inflate an effect's variance over 100 times

    @classmethod
    def of(cls, hessian: Floats, contrasts: Floats, has_intercept: bool) -> "Identification":
        """Factorise a Hessian that has the intercept first and the target last.

        Its diagonal must be about 1, since the thresholds for dependence are absolute.
        """
        first_control = 0 if has_intercept else 1
        first_target = len(hessian) - contrasts.shape[1]
        controls = slice(first_control, first_target)
        target_hessian = hessian[first_target:, first_target:]
        control_root = inverse_root(hessian[controls, controls])
        explained = control_root.T @ hessian[controls, first_target:]
        complement = target_hessian - explained.T @ explained
        target_root = inverse_root(complement)
        control_rank = control_root.shape[1]
        root = np.zeros((len(hessian), control_rank + target_root.shape[1]))
        root[controls, :control_rank] = control_root
        root[controls, control_rank:] = -control_root @ (explained @ target_root)
        root[first_target:, control_rank:] = target_root

        contrast_root = contrasts @ target_root
        is_estimable = np.ones(len(contrasts), dtype=bool)
        if target_root.shape[1] < len(target_root):
            # A contrast has a unique value only if it is a combination of the complement's rows.
            misfit = abs(contrast_root @ (target_root.T @ complement) - contrasts)
            is_estimable = misfit.max(axis=1) <= _ESTIMABLE_TOLERANCE * abs(contrasts).max(axis=1)

        # Compare each effect's variance with the one that it would have without controls.
        if has_intercept:
            means = hessian[0, first_target:] / hessian[0, 0]
            target_hessian = target_hessian - hessian[first_target:, :1] * means
        variance_alone = np.square(contrasts @ inverse_root(target_hessian)).sum(axis=1)
        variance = np.square(contrast_root).sum(axis=1)
        return cls(root, contrast_root, is_estimable, variance_alone < _NEARLY_DEPENDENT * variance)


def inverse_root(gram: Floats) -> Floats:
    """Find B with B' gram B = I, from a pivoted Cholesky factor.

    B has as many columns as `gram` has rank, and a row of 0 for each dependent column.
    """
    if not len(gram):
        return np.empty((0, 0))
    if len(gram) == 1 and gram[0, 0] > _DEPENDENT:
        return gram**-0.5
    factor, pivots, rank, _ = lapack.dpstrf(gram, tol=_DEPENDENT)
    if not factor[0, 0] ** 2 > _DEPENDENT:  # LAPACK does not test the first pivot.
        rank = 0
    root = np.zeros((len(gram), rank), order="F")
    if not rank:
        return root
    root[pivots[:rank] - 1, np.arange(rank)] = 1
    return blas.dtrsm(1.0, factor[:rank, :rank], root, side=1, overwrite_b=True)
