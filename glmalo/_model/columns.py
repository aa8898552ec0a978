"""Read x and any covariates into one storage."""

from typing import NamedTuple

from numpy.typing import ArrayLike

from .._input.covariates import WithCovariates, as_columns, joined
from .._input.features import read_new_rows, read_x
from .._input.lazy import in_memory
from .._input.preprocessor import Preprocessor
from .._support import Features
from .storage import Storage, as_storage


class Columns(NamedTuple):
    """All the columns of a model. Those of the covariates come first."""

    storage: Storage
    preprocessor: Preprocessor
    x: Storage  # without the covariates


def read_columns(
    x: Features, covariates: Features, missing: str, weights: ArrayLike | None
) -> Columns:
    """Read the training rows, and learn how to encode them."""
    own, of_x = read_x(x, as_storage, missing, weights)
    if covariates is None:
        return Columns(own, of_x, own)
    covariates = as_columns(in_memory(covariates, "covariates"))
    first, of_covariates = read_x(covariates, as_storage, missing, weights, "covariates")
    first.require_finite(of_covariates.names)
    return Columns(own.preceded_by(first), joined(of_covariates, of_x), own)


def read_new_columns(rows: Features, preprocessor: Preprocessor, name: str = "newx") -> Columns:
    """Encode `rows` as the training rows were. They may be a `WithCovariates`."""
    if preprocessor.parts is None:
        if isinstance(rows, WithCovariates):
            raise TypeError("covariates were given, but the fit had none")
        own, matched = read_new_rows(rows, preprocessor, as_storage, name)
        return Columns(own, matched, own)
    if not isinstance(rows, WithCovariates):
        raise TypeError("covariates is required, since the fit had covariates")
    of_covariates, of_x = preprocessor.parts
    # A vector is one row of several covariates, or else the one covariate of several rows.
    has_one = len(of_covariates.variables or range(of_covariates.width)) == 1
    covariates = as_columns(rows.covariates) if has_one else rows.covariates
    first = read_new_rows(covariates, of_covariates, as_storage, "covariates").matrix
    first.require_finite(of_covariates.names)
    own = read_new_rows(rows.x, of_x, as_storage, name).matrix
    return Columns(own.preceded_by(first), preprocessor, own)
