"""Converting fits to R's lists, and back. R adds the names and the classes.

Each function `describe_...` gives the list that R stores for a result, with positions from 1.
"""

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
from glmalo._results.tuned import ChosenCurve, TunedFit, named_choice
from glmalo._support import Array, Floats
from glmalo._tuning.risk import Curve
from glmalo.families._protocol import FamilyLike

from .genotypes import describe_variants
from .wire import RList, SparseColumns


def read_family(family: str | RList) -> FamilyLike:
    """Make the family that R describes.

    R sends a family's name, or the name and link of one of its own family objects, or the functions
    of any other.
    """
    if isinstance(family, str):
        return family
    if "linkinv" not in family:
        return getattr(families, family["family"].replace(".", "_"))(family["link"])
    link = families.Link(family["link"], family["linkfun"], family["linkinv"], family["mu.eta"])
    return families.GlmFamily(family["family"], link, family["variance"], family["deviance"])


def _sparse_columns(fit: glmalo.GlmnetFit, values: Floats) -> SparseColumns:
    """Turn one output's coefficients, which are support x lambdas, into a sparse p x L matrix."""
    used = values.T != 0
    points, rows = used.nonzero()
    starts = points.searchsorted(np.arange(fit.dim[1] + 1))
    return SparseColumns(values.T[used], fit._path.support[rows], starts, fit.dim)


def describe_fit(fit: glmalo.GlmnetFit) -> dict[str, object]:
    blocks = [_sparse_columns(fit, values) for values in fit._path.values.transpose(1, 0, 2)]
    scales = None
    if fit._summary is not None:
        scales = {"columns": fit._path.support + 1, "sds": fit._summary.sds}
    description: dict[str, object] = {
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
        "scales": scales,
        "variants": describe_variants(fit._preprocessor.of_x.variants),
        "baseline": _describe_baseline(fit._baseline),
    }
    if fit.group is not None:
        description |= _r_fields(fit, "group_df group_norms")
    if fit._convex_points is not None:
        description |= _r_fields(fit, "locally_convex")
    if fit.adaptive_weights is not None:
        description |= _r_fields(fit, "adaptive_weights")
    return description


def _describe_baseline(baseline: Baseline | str | None) -> dict[str, Array] | str | None:
    if not isinstance(baseline, Baseline):
        return baseline
    fields = {name: value for name, value in vars(baseline).items() if value is not None}
    if "strata" in fields:
        fields["strata"] = fields["strata"].astype(str)
    return fields


def rebuild_fit(model: RList, penalised: Coefficients | None = None) -> glmalo.GlmnetFit:
    """Make a `GlmnetFit` from R's list, with its classes numbered from 1.

    A relaxed fit is given the support of its `penalised` path, so that the two can be blended.
    """
    family = read_family(model["family"])
    lambdas = model["lambda"]
    grouping = "grouped" if model["grouped"] else "ungrouped"
    fitted_family = find_family(family, Options(type_multinomial=grouping))
    blocks = [sp.csr_array(block) for block in model["beta"]]
    used = np.flatnonzero(sum(np.diff(block.indptr) for block in blocks))
    support = used if penalised is None else penalised.support
    values = np.stack([block[support].toarray() for block in blocks], axis=1)
    shape = len(blocks), len(lambdas)
    a0 = np.zeros(shape) if model["a0"] is None else np.reshape(model["a0"], shape, order="F")
    path = Coefficients(support, values, a0)
    return glmalo.GlmnetFit(
        lambda_=lambdas,
        dev_ratio=model["dev.ratio"],
        nulldev=model["nulldev"],
        kkt=np.full(len(lambdas), np.nan),
        stop_reason=model["stop.reason"] or "complete",  # glmnet's own fits have none.
        npasses=0,
        nobs=model["nobs"],
        dim=(blocks[0].shape[0], len(lambdas)),
        offset=model["offset"],
        classnames=1 + np.arange(max(len(blocks), 2)),
        _path=path,
        _family=fitted_family,
        _preprocessor=Preprocessor(blocks[0].shape[0]),
        _call=Call(family, {}, ()),
        _is_final=model["is.final"],
        _usual_length=model["usual.length"],
        relaxed=None if model["relaxed"] is None else rebuild_fit(model["relaxed"], path),
    )


def _r_fields(result: object, names: str) -> dict[str, object]:
    """Give the attributes of these space-separated `names`, under R's spelling of the names."""
    return {name.rstrip("_").replace("_", "."): getattr(result, name) for name in names.split()}


def _describe_curve(curve: Curve) -> dict[str, object]:
    reliability = _r_fields(curve, "method error reliable") if hasattr(curve, "reliable") else {}
    return _r_fields(curve, "lambda_ cvm cvsd cvup cvlo nzero") | reliability


def _describe_choices(tuned: ChosenCurve) -> dict[str, object]:
    """Describe a risk curve, with the lambdas that were chosen on it."""
    choice = _r_fields(tuned, "name lambda_min lambda_1se")
    choice["fit.preval"] = getattr(tuned, "fit_preval", None)  # A criterion holds no rows out.
    return _describe_curve(tuned) | choice | {"index": np.add(tuned.index, 1)}


def describe_tuned(tuned: TunedFit) -> dict[str, object]:
    if tuned.by_alpha is not None:
        alphas = list(tuned.by_alpha)
        results = [describe_tuned(result) for result in tuned.by_alpha.values()]
        return {"alphas": np.array(alphas), "best": alphas.index(tuned.alpha) + 1, "each": results}
    result = _describe_choices(tuned)
    result |= {"type.measure": tuned.type_measure, "glmnet.fit": describe_fit(tuned.glmnet_fit)}
    result["paired"] = np.add(tuned._chosen_positions(named_choice("lambda_paired")), 1)
    if isinstance(tuned, glmalo.CvFit | glmalo.AloFit) and tuned._intervals is not None:
        result["intervals"] = vars(tuned._intervals)
    if isinstance(tuned, glmalo.AloFit):
        result |= _r_fields(tuned, "loss leverage")
    elif isinstance(tuned, glmalo.IcFit):
        result |= _r_fields(tuned, "criteria df loglik noise_variance")
    elif isinstance(tuned, glmalo.CvFit):
        result["foldid"] = tuned.foldid
    relaxed = tuned.relaxed
    if relaxed is not None:
        result["relaxed"] = {
            "statlist": [_describe_curve(curve) for curve in relaxed.statlist],
            **_r_fields(
                relaxed, "gamma lambda_min lambda_1se gamma_min gamma_1se nzero_min nzero_1se"
            ),
            "index": relaxed.index + 1,
        }
    return result


def describe_stability(fit: glmalo.StabilityFit) -> dict[str, object]:
    names = "frequency threshold false_picks most_selected mean_selected subsamples lambda_"
    return _r_fields(fit, names) | {"path": sp.csc_array(fit.path)}


def _kept_fields(result: object, names: str, keep: bool) -> dict[str, object]:
    """Give fields that reveal y, or without `keep` None for each, since R saves its whole list."""
    fields = _r_fields(result, names)
    return fields if keep else dict.fromkeys(fields)


def describe_kernel_fit(fit: glmalo.KernelFit) -> dict[str, object]:
    return {
        **_r_fields(fit, "lambda_ t a0 beta df sigma kkt gamma c"),
        **_r_fields(fit, "centres_drawn length_scales centred"),
        **_kept_fields(fit, "fitted residuals huber_weights", fit._keep),
        "support": fit.support + 1,
        "candidates": fit.candidates + 1,
        "state": to_bytes(fit),
        "stop.reason": fit.stop_reason,
    }


def describe_tuned_kernel(tuned: glmalo.TunedKernelFit) -> dict[str, object]:
    return {
        **_describe_choices(tuned),
        **_r_fields(tuned, "leverage gamma length_scales centred c"),
        **_kept_fields(tuned, "huber_weights", tuned.kernel_fit._keep),
        "support": tuned.support + 1,
        "surface": None
        if tuned.surface is None
        else _r_fields(tuned.surface, "gamma lambda_ risk"),
        "kernel.fit": describe_kernel_fit(tuned.kernel_fit),
    }
