"""The kernel lasso's part of the schema of saved results. The names in quotes are the format."""

import numpy as np

from .._files.preprocessors import preprocessor_from_version_2
from .._files.records import Fields, Record, as_arguments, flat_record, written
from .._support import Floats, Indices
from .basis import Basis
from .data import Reader
from .functions import Kernel
from .intervals import Posterior
from .observations import Observations, independent_rows
from .predictor import Predictor
from .process import PendingPosterior
from .residuals import TrainingRows, good_point, noise_scales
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
        **written(fit, f"{_FIT} kernel gamma"),
        **written(fit, _PATH, "_"),
        **written(predictor, "used rows"),
        **written(predictor.reader, "shift inverse_scale preprocessor"),
        **written(predictor.basis, "centres shares offsets"),
        **written(predictor.basis.kernel, "degree coef0"),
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
    """It held the training rows. They stay in memory, like a new fit's, but are not saved again."""
    y = fields["y"]
    residuals = fields["residuals"]
    live = np.flatnonzero(fields["weights"])
    sizes = np.count_nonzero(fields["beta"], axis=0)
    sigma = noise_scales(residuals[live], fields["weights"][live], sizes)
    guide = residuals[:, good_point(sigma, len(live), sizes)]
    coding = fields["encoding"], fields["names"], len(fields["shift"])
    return fields | {
        "preprocessor": preprocessor_from_version_2(*coding),
        "sigma": sigma,
        "beyond": (abs(residuals[live]) > fields["c"]).sum(axis=0, dtype=float),
        "nobs": len(y),
        "uncertainty": _pending_from_version_2(fields, live, guide),
        "training": TrainingRows(y, residuals),
        "keep": False,
    }


def _pending_from_version_2(fields: Fields, live: Indices, guide: Floats) -> PendingPosterior:
    kernel = _read_kernel(fields)
    points = fields["training"]
    y = fields["y"]
    if not kernel.is_precomputed:
        seen = Observations.of(points[live], y, fields["weights"])
        rows = seen.rows[independent_rows(seen.twins, seen.weights)]
        return PendingPosterior.of(kernel, points, y, guide, fields["c"], rows)
    # Only the centred columns in use were kept, so those are the landmarks. One alone spans
    # nothing, and so stands for none.
    columns = fields["rows"]
    values = points + fields["offsets"][fields["used"]]
    if not len(columns):
        columns = live[:1]
        values = np.zeros((len(y), 1))
    rows = np.concatenate([columns, np.setdiff1d(live, columns)])
    return PendingPosterior(kernel, values[rows], y[rows], guide[rows], fields["c"], columns)


def _write_posterior(posterior: Posterior) -> Fields:
    """Only a fit with learned length scales has a "kernel_error"."""
    return written(posterior, _POSTERIOR + " kernel_error" * bool(posterior.kernel_error))


def _read_posterior(fields: Fields) -> Posterior:
    return Posterior(**as_arguments(fields, _POSTERIOR), kernel_error=fields.get("kernel_error", 0))


def _write_tuned(tuned: TunedKernelFit) -> Fields:
    return written(tuned._as_saved(), _TUNED) | {"choice": tuned._choice}


KERNEL_RECORDS = {
    "KernelFit": Record(KernelFit, _write_fit, _read_fit, from_version_2=_fit_from_version_2),
    "KernelPosterior": Record(Posterior, _write_posterior, _read_posterior),
    "KernelRows": flat_record(TrainingRows, "y residuals"),
    "TunedKernelFit": flat_record(TunedKernelFit, _TUNED, "choice")._replace(
        write=_write_tuned, from_version_2=lambda fields: fields | {"choice": None}
    ),
    "RiskSurface": flat_record(RiskSurface, _SURFACE),
}
