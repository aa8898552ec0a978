"""Covariates, which are unpenalised columns that the model puts before the columns of x."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support import Features
from .containers import as_array, column_names
from .lazy import in_memory, persist_together
from .plink import Genotypes, require_same_people
from .preprocessor import Preprocessor
from .rows import require_same_index


@dataclass(frozen=True)
class WithCovariates:
    """New rows together with their covariates. The pair is passed on in place of `newx`."""

    covariates: Features
    x: Features

    @property
    def index(self) -> object:
        """The row labels, if either part is a pandas object."""
        labelled = self.x if hasattr(self.x, "iloc") else self.covariates
        return getattr(labelled, "index", None)


def with_covariates(newx: Features, covariates: Features | None) -> Features | WithCovariates:
    """Pair new rows with their covariates, if any, after checking that the rows line up."""
    if covariates is None or newx is None:
        return newx
    require_same_index(newx=newx, covariates=covariates)
    if isinstance(newx, Genotypes):
        require_same_people(newx, covariates=covariates)
    paired = persist_together(newx=newx, covariates=covariates)
    return WithCovariates(in_memory(paired["covariates"], "covariates"), paired["newx"])


def without_covariates(rows: object) -> object:
    """Return the part of the rows that a formula reads."""
    return rows.x if isinstance(rows, WithCovariates) else rows


def as_columns(covariates: Any) -> Features:
    """Turn a vector into a table or matrix with one column, and leave other shapes unchanged."""
    if isinstance(covariates, str) or _is_list_of_names(covariates):
        raise TypeError('covariates must hold the values, as data[["age", "sex"]] does, not names')
    if column_names(covariates) is not None or np.ndim(covariates) != 1:
        return covariates
    if name := getattr(covariates, "name", None):  # A series may hold text, so it becomes a table.
        return {str(name): covariates}
    return as_array(covariates, "covariates")[:, None]


def _is_list_of_names(value: object) -> bool:
    return isinstance(value, list | tuple) and all(isinstance(item, str) for item in value)


def joined(covariates: Preprocessor, x: Preprocessor) -> Preprocessor:
    """Combine the preprocessors of the covariates and of x into one that names all the columns.

    The result does not read new rows itself. Each of its `parts` reads its own argument.
    """
    first = covariates.with_names()
    second = x.with_names()
    covariate_names = first.variables or ()
    x_names = second.variables or ()
    if covariates.variables is None:
        covariate_names = tuple(f"covariate{name}" for name in covariate_names)
    if shared := set(covariate_names).intersection(x_names):
        raise ValueError(f"covariates and x both have a column named {min(shared)!r}")
    count = len(covariate_names)
    return Preprocessor(
        width=first.width + second.width,
        variables=covariate_names + x_names,
        levels=first.levels | second.levels,
        absent=first.absent | second.absent,
        flags=first.flags + second.flags,
        widths=second.widths,
        with_false=tuple((count + term, count + flag) for term, flag in second.with_false),
        formula=second.formula and second.formula.after_columns(covariate_names),
        parts=(covariates, x),
    )
