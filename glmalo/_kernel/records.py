"""How the kernel lasso's results are written to files and pickles, and read back.

The names in quotes are part of the file format, and so must not change.
"""

import numpy as np

from .._files.preprocessors import preprocessor_from_version_2
from .._files.records import Fields, Record, as_arguments, fields_of, flat_record
from .._support import Floats, Indices
from .basis import Basis
from .data import Reader
from .functions import Kernel
from .intervals import Posterior
from .observations import Observations, independent_rows
from .predictor import Predictor
from .process import PendingPosterior
from .residuals import TrainingRows, choose_by_gcv, noise_scales
from .result import KernelFit
from .tuned import RiskSurface, TunedKernelFit

_FIT = "c candidates centres_drawn stop_reason length_scales"
_PATH = "lambdas beta a0 kkt sigma beyond nobs uncertainty training keep single"
_TUNED = "lambda_ cvm cvsd index name method error fit_preval leverage kernel_fit surface"
_POSTERIOR = (
    "gamma landmarks means unit projection offsets to_mean mean_square intercept coefficients "
    "variances ratio count noise diagonal usual_remainder"
)
_SURFACE = "gamma lambda_ risk"


def _write_fit(fit: KernelFit) -> Fields:
    fit = fit._as_saved()
    predictor = fit._predictor
    return {
        **fields_of(fit, f"{_FIT} kernel gamma"),
        **fields_of(fit, _PATH, "_"),
        **fields_of(predictor, "used rows"),
        **fields_of(predictor.reader, "shift inverse_scale preprocessor"),
        **fields_of(predictor.basis, "centres shares offsets"),
        **fields_of(predictor.basis.kernel, "degree coef0"),
    }


def _read_kernel(fields: Fields) -> Kernel:
    return Kernel(fields["kernel"], fields["gamma"], fields["degree"], fields["coef0"])


def _read_fit(fields: Fields) -> KernelFit:
    basis = Basis(_read_kernel(fields), fields["centres"], fields["shares"], fields["offsets"])
    reader = Reader(fields["shift"], fields["inverse_scale"], fields["preprocessor"])
    predictor = Predictor.of(reader, basis, fields["used"], fields["rows"])
    return KernelFit(
        **as_arguments(fields, _FIT), **as_arguments(fields, _PATH, "_"), _predictor=predictor
    )


def _fit_from_version_2(fields: Fields) -> Fields:
    """Upgrade the fields of a fit in format version 2, which held the training rows.

    Those rows stay in memory, as they do for a new fit, but are not saved again.
    """
    y = fields["y"]
    residuals = fields["residuals"]
    present = np.flatnonzero(fields["weights"])
    sizes = np.count_nonzero(fields["beta"], axis=0)
    sigma = noise_scales(residuals[present], fields["weights"][present], sizes)
    reference_residuals = residuals[:, choose_by_gcv(sigma, len(present), sizes)]
    width = len(fields["shift"])
    return fields | {
        "preprocessor": preprocessor_from_version_2(fields["encoding"], fields["names"], width),
        "sigma": sigma,
        "beyond": (abs(residuals[present]) > fields["c"]).sum(axis=0, dtype=float),
        "nobs": len(y),
        "uncertainty": _pending_from_version_2(fields, present, reference_residuals),
        "training": TrainingRows(y, residuals),
        "keep": False,
    }


def _pending_from_version_2(
    fields: Fields, present: Indices, residuals: Floats
) -> PendingPosterior:
    """Gather the data for the intervals. `present` lists the rows of positive weight."""
    kernel = _read_kernel(fields)
    points = fields["training"]
    y = fields["y"]
    if not kernel.is_precomputed:
        observations = Observations.of(points[present], y, fields["weights"])
        rows = observations.rows[independent_rows(observations.clusters, observations.weights)]
        return PendingPosterior.of(kernel, points, y, residuals, fields["c"], rows)
    # The file kept only the centred columns that the fit used, so their centres are the landmarks.
    columns = fields["rows"]
    values = points + fields["offsets"][fields["used"]]
    if not len(columns):
        # A single landmark spans nothing once it is centred, and so is the same as no landmarks.
        columns = present[:1]
        values = np.zeros((len(y), 1))
    rows = np.concatenate([columns, np.setdiff1d(present, columns)])
    return PendingPosterior(kernel, values[rows], y[rows], residuals[rows], fields["c"], columns)


def _write_posterior(posterior: Posterior) -> Fields:
    fields = fields_of(posterior, _POSTERIOR)
    if posterior.kernel_error:  # This field is 0 unless length scales were learned.
        fields["kernel_error"] = posterior.kernel_error
    return fields


def _read_posterior(fields: Fields) -> Posterior:
    return Posterior(**as_arguments(fields, _POSTERIOR), kernel_error=fields.get("kernel_error", 0))


def _write_tuned(tuned: TunedKernelFit) -> Fields:
    return fields_of(tuned._as_saved(), _TUNED) | {"choice": tuned._choice}


KERNEL_RECORDS = {
    "KernelFit": Record(KernelFit, _write_fit, _read_fit, from_version_2=_fit_from_version_2),
    "KernelPosterior": Record(Posterior, _write_posterior, _read_posterior),
    "KernelRows": flat_record(TrainingRows, "y residuals"),
    "TunedKernelFit": flat_record(TunedKernelFit, _TUNED, "choice")._replace(
        write=_write_tuned, from_version_2=lambda fields: fields | {"choice": None}
    ),
    "RiskSurface": flat_record(RiskSurface, _SURFACE),
}
