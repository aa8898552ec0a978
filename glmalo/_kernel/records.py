"""The kernel lasso's part of the schema of saved results. The names in quotes are the format."""

import numpy as np

from .._files.records import Fields, Record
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
_PATH = "lambdas beta a0 kkt sigma beyond nobs uncertainty training keep single given"
_TUNED = "lambda_ cvm cvsd index name method error fit_preval leverage kernel_fit surface"
_POSTERIOR = (
    "gamma landmarks means unit projection offsets to_mean mean_square intercept coefficients "
    "variances ratio count noise diagonal usual_remainder"
)
_SURFACE = "gamma lambda_ risk"


def _written(value: object, names: str, prefix: str = "") -> Fields:
    return {name: getattr(value, prefix + name) for name in names.split()}


def _read(fields: Fields, names: str, prefix: str = "") -> Fields:
    return {prefix + name: fields[name] for name in names.split()}


def _flat(kind: type, names: str) -> Record:
    return Record(
        kind, lambda value: _written(value, names), lambda fields: kind(**_read(fields, names))
    )


def _write_fit(fit: KernelFit) -> Fields:
    fit = fit._as_saved()
    predictor = fit._predictor
    return {
        **_written(fit, f"{_FIT} kernel gamma"),
        **_written(fit, _PATH, "_"),
        **_written(predictor, "used rows"),
        **_written(predictor.reader, "shift inverse_scale names encoding"),
        **_written(predictor.basis, "centres shares offsets"),
        **_written(predictor.basis.kernel, "degree coef0"),
    }


def _read_kernel(fields: Fields) -> Kernel:
    return Kernel(fields["kernel"], fields["gamma"], fields["degree"], fields["coef0"])


def _read_fit(fields: Fields) -> KernelFit:
    basis = Basis(_read_kernel(fields), fields["centres"], fields["shares"], fields["offsets"])
    reader = Reader(fields["shift"], fields["inverse_scale"], fields["names"], fields["encoding"])
    predictor = Predictor.of(reader, basis, fields["used"], fields["rows"])
    return KernelFit(**_read(fields, _FIT), **_read(fields, _PATH, "_"), _predictor=predictor)


def _fit_from_version_2(fields: Fields) -> Fields:
    """It held the training rows. They stay in memory, like a new fit's, but are not saved again."""
    y = fields["y"]
    residuals = fields["residuals"]
    live = np.flatnonzero(fields["weights"])
    sizes = np.count_nonzero(fields["beta"], axis=0)
    sigma = noise_scales(residuals[live], fields["weights"][live], sizes)
    guide = residuals[:, good_point(sigma, len(live), sizes)]
    return fields | {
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


def _write_tuned(tuned: TunedKernelFit) -> Fields:
    return _written(tuned._as_saved(), _TUNED)


KERNEL_RECORDS = {
    "KernelFit": Record(KernelFit, _write_fit, _read_fit, from_version_2=_fit_from_version_2),
    "KernelPosterior": _flat(Posterior, _POSTERIOR),
    "KernelRows": _flat(TrainingRows, "y residuals"),
    "TunedKernelFit": _flat(TunedKernelFit, _TUNED)._replace(write=_write_tuned),
    "RiskSurface": _flat(RiskSurface, _SURFACE),
}
