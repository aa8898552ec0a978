"""The kernel lasso's part of the schema of saved results. The names in quotes are the format."""

from .._files.records import Fields, Record
from .basis import Basis
from .data import Reader
from .functions import Kernel
from .predictor import Predictor
from .result import KernelFit
from .tuned import RiskSurface, TunedKernelFit

_FIT = "c candidates centres_drawn stop_reason length_scales"
_PATH = "lambdas beta a0 residuals kkt y weights single given"
_TUNED = "lambda_ cvm cvsd index name method error fit_preval leverage kernel_fit surface"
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
    predictor = fit._predictor
    return {
        **_written(fit, f"{_FIT} kernel gamma"),
        **_written(fit, _PATH, "_"),
        **_written(predictor, "used rows training"),
        **_written(predictor.reader, "shift inverse_scale names encoding"),
        **_written(predictor.basis, "centres shares offsets"),
        **_written(predictor.basis.kernel, "degree coef0"),
    }


def _read_fit(fields: Fields) -> KernelFit:
    kernel = Kernel(fields["kernel"], fields["gamma"], fields["degree"], fields["coef0"])
    basis = Basis(kernel, fields["centres"], fields["shares"], fields["offsets"])
    reader = Reader(fields["shift"], fields["inverse_scale"], fields["names"], fields["encoding"])
    predictor = Predictor(reader, basis, fields["used"], fields["rows"], fields["training"])
    return KernelFit(**_read(fields, _FIT), **_read(fields, _PATH, "_"), _predictor=predictor)


KERNEL_RECORDS = {
    "KernelFit": Record(KernelFit, _write_fit, _read_fit),
    "TunedKernelFit": _flat(TunedKernelFit, _TUNED),
    "RiskSurface": _flat(RiskSurface, _SURFACE),
}
