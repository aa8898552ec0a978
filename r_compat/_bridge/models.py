"""Fits as R's lists, and back. R adds the names and the classes."""

from typing import Any

import numpy as np
import scipy.sparse as sp

import glmalo
from glmalo import families
from glmalo._files.archive import to_bytes
from glmalo._input.call import Call
from glmalo._input.options import Options
from glmalo._input.preprocessor import Preprocessor
from glmalo._model.baseline import Baseline
from glmalo._model.coefficients import Coefficients
from glmalo._model.families.registry import find_family

from .genotypes import describe_variants
from .wire import SparseColumns


def read_family(family: Any) -> Any:
    """A name, one of R's own family objects by its name and link, or any other by its functions."""
    if isinstance(family, str):
        return family
    if "linkinv" not in family:
        return getattr(families, family["family"].replace(".", "_"))(family["link"])
    link = families.Link(family["link"], family["linkfun"], family["linkinv"], family["mu.eta"])
    return families.GlmFamily(family["family"], link, family["variance"], family["deviance"])


def _sparse_columns(fit: glmalo.GlmnetFit, values: Any) -> SparseColumns:
    points, rows = (used := values.T != 0).nonzero()
    starts = points.searchsorted(np.arange(fit.dim[1] + 1))
    return SparseColumns(values.T[used], fit._path.support[rows], starts, fit.dim)


def describe_fit(fit: glmalo.GlmnetFit) -> dict[str, Any]:
    blocks = [_sparse_columns(fit, values) for values in fit._path.values.transpose(1, 0, 2)]
    return {
        "a0": fit.a0,
        "beta": blocks if fit._family.has_output_axis else blocks[0],
        "dfmat": fit.dfmat,
        "df": fit.df,
        "dim": np.array(fit.dim),
        "lambda": fit.lambda_,
        "dev.ratio": fit.dev_ratio,
        "nulldev": fit.nulldev,
        "npasses": fit.npasses,
        "jerr": fit.jerr,
        "offset": fit.offset,
        "nobs": fit.nobs,
        "stop.reason": fit.stop_reason,
        "is.final": fit._is_final,
        "usual.length": fit._usual_length,
        "relaxed": None if fit.relaxed is None else describe_fit(fit.relaxed),
        "scales": fit._summary and {"columns": fit._path.support + 1, "sds": fit._summary.sds},
        "variants": describe_variants(fit._preprocessor.of_x.variants),
        "baseline": _describe_baseline(fit._baseline),
        **(_fields(fit, "group_df group_norms") if fit.group is not None else {}),
        **(_fields(fit, "locally_convex") if fit._convex_points is not None else {}),
        **(_fields(fit, "adaptive_weights") if fit.adaptive_weights is not None else {}),
    }


def _describe_baseline(baseline: Baseline | str | None) -> Any:
    if not isinstance(baseline, Baseline):
        return baseline
    fields = {name: value for name, value in vars(baseline).items() if value is not None}
    return {name: v.astype(str) if name == "strata" else v for name, v in fields.items()}


def rebuild_fit(model: dict[str, Any], like: Coefficients | None = None) -> glmalo.GlmnetFit:
    """Classes are numbered from 1. A relaxed fit has the support of the path that it is `like`."""
    family = read_family(model["family"])
    lambdas = model["lambda"]
    grouping = "grouped" if model["grouped"] else "ungrouped"
    kind = find_family(family, Options(type_multinomial=grouping))
    blocks = [sp.csr_array(block) for block in model["beta"]]
    used = np.flatnonzero(sum(np.diff(block.indptr) for block in blocks))
    support = used if like is None else like.support
    values = np.stack([block[support].toarray() for block in blocks], axis=1)
    shape = len(blocks), len(lambdas)
    a0 = np.zeros(shape) if model["a0"] is None else np.reshape(model["a0"], shape, order="F")
    path = Coefficients(support, values, a0)
    return glmalo.GlmnetFit(
        lambda_=lambdas,
        dev_ratio=model["dev.ratio"],
        nulldev=model["nulldev"],
        kkt=np.full(len(lambdas), np.nan),
        stop_reason=model["stop.reason"] or "complete",  # glmnet's own fits have none
        npasses=0,
        nobs=model["nobs"],
        dim=(blocks[0].shape[0], len(lambdas)),
        offset=model["offset"],
        classnames=1 + np.arange(max(len(blocks), 2)),
        _path=path,
        _family=kind,
        _preprocessor=Preprocessor(blocks[0].shape[0]),
        _call=Call(family, {}, ()),
        _is_final=model["is.final"],
        _usual_length=model["usual.length"],
        relaxed=None if model["relaxed"] is None else rebuild_fit(model["relaxed"], path),
    )


def _fields(result: Any, names: str) -> dict[str, Any]:
    return {name.rstrip("_").replace("_", "."): getattr(result, name) for name in names.split()}


def describe_curve(curve: Any) -> dict[str, Any]:
    trust = _fields(curve, "method error reliable") if hasattr(curve, "reliable") else {}
    return _fields(curve, "lambda_ cvm cvsd cvup cvlo nzero") | trust


def describe_choice(tuned: Any) -> dict[str, Any]:
    choice = _fields(tuned, "name lambda_min lambda_1se")
    choice["fit.preval"] = getattr(tuned, "fit_preval", None)  # a criterion holds no rows out
    return describe_curve(tuned) | choice | {"index": np.add(tuned.index, 1)}


def describe_tuned(tuned: glmalo.CvFit | glmalo.AloFit | glmalo.IcFit) -> dict[str, Any]:
    if tuned.by_alpha is not None:
        alphas = list(tuned.by_alpha)
        results = [describe_tuned(result) for result in tuned.by_alpha.values()]
        return {"alphas": np.array(alphas), "best": alphas.index(tuned.alpha) + 1, "each": results}
    result = describe_choice(tuned)
    result |= {"type.measure": tuned.type_measure, "glmnet.fit": describe_fit(tuned.glmnet_fit)}
    result["paired"] = np.add(tuned._place(2), 1)
    if not isinstance(tuned, glmalo.IcFit) and tuned._intervals is not None:
        result["intervals"] = vars(tuned._intervals)
    if isinstance(tuned, glmalo.AloFit):
        result |= _fields(tuned, "loss leverage")
    elif isinstance(tuned, glmalo.IcFit):
        result |= _fields(tuned, "criteria df loglik noise_variance")
    else:
        result["foldid"] = tuned.foldid
    if (relaxed := tuned.relaxed) is not None:
        result["relaxed"] = {
            "statlist": [describe_curve(curve) for curve in relaxed.statlist],
            **_fields(
                relaxed, "gamma lambda_min lambda_1se gamma_min gamma_1se nzero_min nzero_1se"
            ),
            "index": relaxed.index + 1,
        }
    return result


def describe_stability(fit: glmalo.StabilityFit) -> dict[str, Any]:
    names = "frequency threshold false_picks most_selected mean_selected subsamples lambda_"
    return _fields(fit, names) | {"path": sp.csc_array(fit.path)}


def _kept_fields(result: object, names: str, keep: bool) -> dict[str, object]:
    """They give y away, and R would save them with the rest of its list."""
    fields = _fields(result, names)
    return fields if keep else dict.fromkeys(fields)


def describe_kernel_fit(fit: glmalo.KernelFit) -> dict[str, Any]:
    return {
        **_fields(fit, "lambda_ t a0 beta df sigma kkt gamma c"),
        **_fields(fit, "centres_drawn length_scales centred"),
        **_kept_fields(fit, "fitted residuals huber_weights", fit._keep),
        "support": fit.support + 1,
        "candidates": fit.candidates + 1,
        "state": to_bytes(fit),
        "stop.reason": fit.stop_reason,
    }


def describe_tuned_kernel(tuned: glmalo.TunedKernelFit) -> dict[str, Any]:
    return {
        **describe_choice(tuned),
        **_fields(tuned, "leverage gamma length_scales centred c"),
        **_kept_fields(tuned, "huber_weights", tuned.kernel_fit._keep),
        "support": tuned.support + 1,
        "surface": None if tuned.surface is None else _fields(tuned.surface, "gamma lambda_ risk"),
        "kernel.fit": describe_kernel_fit(tuned.kernel_fit),
    }
