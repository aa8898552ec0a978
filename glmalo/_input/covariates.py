"""Covariates: unpenalised columns that come before those of x."""

from dataclasses import dataclass, replace

import numpy as np

from .._support import Features
from .containers import as_array, column_names
from .lazy import in_memory, together
from .plink import Genotypes, require_same_people
from .preprocessor import Preprocessor
from .rows import require_same_index


@dataclass(frozen=True)
class WithCovariates:
    """New rows in two parts, which go wherever `newx` does."""

    covariates: Features
    x: Features

    @property
    def index(self) -> object:
        """Their labels, if either part is of pandas."""
        return getattr(self.x if hasattr(self.x, "iloc") else self.covariates, "index", None)


def with_covariates(newx: Features, covariates: Features) -> Features:
    if covariates is None or newx is None:
        return newx
    require_same_index(newx=newx, covariates=covariates)
    if isinstance(newx, Genotypes):
        require_same_people(newx, covariates=covariates)
    paired = together(newx=newx, covariates=covariates)
    return WithCovariates(in_memory(paired["covariates"], "covariates"), paired["newx"])


def without_covariates(rows: Features) -> Features:
    """Give the part of the rows that a formula reads."""
    return rows.x if isinstance(rows, WithCovariates) else rows


def as_columns(covariates: Features) -> Features:
    """A vector is one covariate."""
    if isinstance(covariates, str) or _is_list_of_names(covariates):
        raise TypeError('covariates must hold the values, as data[["age", "sex"]] does, not names')
    if column_names(covariates) is not None or np.ndim(covariates) != 1:
        return covariates
    if getattr(covariates, "name", None):  # A series may hold text.
        return {str(covariates.name): covariates}
    return as_array(covariates, "covariates")[:, None]


def _is_list_of_names(covariates: Features) -> bool:
    return isinstance(covariates, list | tuple) and all(isinstance(k, str) for k in covariates)


def joined(covariates: Preprocessor, own: Preprocessor) -> Preprocessor:
    """It names the columns of both. New rows are read by each of its `parts`."""
    first = covariates.with_names()
    second = own.with_names()
    if covariates.variables is None:
        first = replace(
            first, variables=tuple(f"covariate{name}" for name in first.variables or ())
        )
    variables = first.variables or ()
    for name in sorted(set(variables).intersection(second.variables or ())):
        raise ValueError(f"covariates and x both have a column named {name!r}")
    count = len(variables)
    return Preprocessor(
        width=first.width + second.width,
        variables=variables + (second.variables or ()),
        levels=first.levels | second.levels,
        absent=first.absent | second.absent,
        flags=first.flags + second.flags,
        widths=second.widths,
        with_false=tuple((count + term, count + flag) for term, flag in second.with_false),
        formula=second.formula and second.formula.after_columns(variables),
        parts=(covariates, own),
    )
