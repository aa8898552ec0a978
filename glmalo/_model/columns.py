"""Read x and any covariates into one storage."""

from typing import NamedTuple

from .._input.covariates import WithCovariates, as_columns, joined
from .._input.features import read_new_rows, read_x
from .._input.lazy import in_memory
from .._input.preprocessor import Preprocessor
from .._support import Features, RowValues
from .storage import Storage, as_storage


class Columns(NamedTuple):
    """All the columns of a model. The covariates' columns come first."""

    storage: Storage
    preprocessor: Preprocessor
    x: Storage  # the columns of x alone, without the covariates


def read_columns(
    x: Features, covariates: Features | None, missing: str, weights: RowValues | None
) -> Columns:
    """Read the training rows, and learn how to encode them."""
    x_storage, x_preprocessor = read_x(x, as_storage, missing, weights)
    if covariates is None:
        return Columns(x_storage, x_preprocessor, x_storage)
    covariates = as_columns(in_memory(covariates, "covariates"))
    covariate_storage, covariate_preprocessor = read_x(
        covariates, as_storage, missing, weights, "covariates"
    )
    covariate_storage.require_finite(covariate_preprocessor.names)
    storage = x_storage.preceded_by(covariate_storage)
    return Columns(storage, joined(covariate_preprocessor, x_preprocessor), x_storage)


def read_new_columns(
    rows: Features | WithCovariates, preprocessor: Preprocessor, name: str = "newx"
) -> Columns:
    """Encode new rows as the training rows were encoded."""
    if preprocessor.parts is None:
        if isinstance(rows, WithCovariates):
            raise TypeError("covariates were given, but the fit had none")
        x_storage, matched = read_new_rows(rows, preprocessor, as_storage, name)
        return Columns(x_storage, matched, x_storage)
    if not isinstance(rows, WithCovariates):
        raise TypeError("covariates is required, since the fit had covariates")
    covariate_preprocessor, x_preprocessor = preprocessor.parts
    # A vector is one row of several covariates, unless the fit had only one covariate.
    count = len(covariate_preprocessor.variables or ()) or covariate_preprocessor.width
    covariates = as_columns(rows.covariates) if count == 1 else rows.covariates
    covariate_storage, _ = read_new_rows(
        covariates, covariate_preprocessor, as_storage, "covariates"
    )
    covariate_storage.require_finite(covariate_preprocessor.names)
    x_storage, _ = read_new_rows(rows.x, x_preprocessor, as_storage, name)
    return Columns(x_storage.preceded_by(covariate_storage), preprocessor, x_storage)
