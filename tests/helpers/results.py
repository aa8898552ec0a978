"""One result of every kind, and what each must still give after it is stored."""

import numpy as np
import pandas as pd
import scipy.sparse as sp
from numpy.testing import assert_allclose
from plink_files import in_plink
from problems import simulate

import glmalo
from glmalo import families

X, Y, _ = simulate("gaussian", 40, 3)
FRAME = pd.DataFrame(X, columns=["a", "<b>", "é"])
LABELS = pd.Series(np.array(["u", "v", "w"], dtype=object)[simulate("multinomial", 40, 3)[1]])
MIXED = FRAME.assign(g=LABELS.astype("category").cat.add_categories("z"), f=X[:, 0] > 0)
FLAGS = FRAME.assign(f=X[:, 0] > 0, h=X[:, 1] > 0)
TIMES = simulate("cox", 40, 3)[1]
GAPS = MIXED.assign(a=MIXED["a"].mask(MIXED.index < 3), g=MIXED["g"].mask(MIXED.index > 36))
SHORT = {"nlambda": 4}
GENOTYPES = in_plink(np.where(X > 1.5, np.nan, np.arange(X.size).reshape(X.shape) ** 2 % 7 % 3))
MAKERS = {
    "path": lambda: glmalo.glmnet(FRAME, Y, relax=True, upper_limits=[9, np.inf, 9], **SHORT),
    "classes": lambda: glmalo.cv_glmnet(X, LABELS, "multinomial", alpha=[0.5, 1], seed=1, **SHORT),
    "relaxed": lambda: glmalo.cv_glmnet(X, Y, relax=True, keep=True, seed=1, **SHORT),
    "cox": lambda: glmalo.glmnet(X, TIMES, "cox", cox_ties="efron", control={"fdev": 0}, **SHORT),
    "alo": lambda: glmalo.alo_glmnet(X, Y, method="exact", keep=True, **SHORT),
    "relaxed alo": lambda: glmalo.alo_glmnet(
        X, Y, relax=True, clusters=np.arange(40) // 2, **SHORT
    ),
    "tweedie": lambda: glmalo.glmnet(X, 20 + Y, families.tweedie(1.5), exclude={2}, **SHORT),
    "frame": lambda: glmalo.alo_glmnet(MIXED, Y, penalty_factor={"g": 2}, **SHORT),
    "huber": lambda: glmalo.glmnet(X, Y, families.huber(2), **SHORT),
    "estimated huber": lambda: glmalo.glmnet(X, Y, families.huber(), alpha=0.5, **SHORT),
    "kernel": lambda: glmalo.kernel_lasso(FRAME, Y, c=np.inf, t=3),
    "tuned kernel": lambda: glmalo.tune_kernel_lasso(X, Y, method="exact", dfmax=12),
    "scaled kernel": lambda: glmalo.kernel_lasso(
        X, Y, length_scales=[1, np.inf, 3], centred=False, c=2, t=3
    ),
    "graph": lambda: glmalo.graphical_lasso(FRAME.cov(), [0.1, 0.2, 0.3]),
    "tuned graph": lambda: glmalo.tune_graphical_lasso(FRAME, nrho=3, seed=1),
    "graph path": lambda: glmalo.graphical_lasso_path(FRAME, nrho=3),
    "flags": lambda: glmalo.glmnet(FLAGS, Y, alpha=0, **SHORT),
    "flags kernel": lambda: glmalo.alo_kernel_lasso(FLAGS, Y, c=3, method="exact", dfmax=12),
    "intervals": lambda: glmalo.glmnet(X, pd.qcut(Y, 2), "binomial", **SHORT),
    "binomial": lambda: glmalo.glmnet(sp.csr_array(X), Y > 4, "binomial", lambda_=[0.1, 0.01]),
    "responses": lambda: glmalo.glmnet(X, FRAME**2, "mgaussian", standardize_response=1, **SHORT),
    "terms": lambda: glmalo.cv_glmnet(
        FRAME.assign(g=LABELS), Y, group="terms", l1_share=0.2, penalty="scad", seed=1, **SHORT
    ),
    "adaptive": lambda: glmalo.glmnet(X, Y, penalty="adaptive", group=[7, "a", 7], **SHORT),
    "formula": lambda: glmalo.ic_glmnet(
        "y ~ g * bs(a, 4) + poly(`<b>`, 2) + cr(é, 3):f + cc(a, 3, period=9) + scale(a * é)"
        " + offset(a)",
        MIXED.assign(y=Y),
        noise_variance=1,
        group="terms",
        **SHORT,
    ),
    "stability": lambda: glmalo.stability_selection(FRAME, Y, subsamples=4),
    "inference": lambda: glmalo.infer_glmnet("~ g + a + f", Y, data=MIXED, adjust="holm"),
    "genotypes": lambda: glmalo.glmnet(GENOTYPES, Y, covariates=GAPS, missing="impute", **SHORT),
    "grouped": lambda: glmalo.glmnet(X, LABELS, "multinomial", type_multinomial="grouped", **SHORT),
    "imputed": lambda: glmalo.cv_glmnet(GAPS, Y, missing="indicate", seed=1, **SHORT),
    "baseline": lambda: glmalo.glmnet(MIXED, TIMES, "cox", strata=X[:, 1] > 0, relax=True, **SHORT),
    "scorer": lambda: glmalo.glmnet(
        "~ bs(a, 4) * f + g", TIMES, "cox", data=GAPS, missing="indicate", lambda_=0.02
    ).scorer(),
    "validation": lambda: MAKERS["cox"]().validate(X, TIMES, 0, times=[3, 8]),
}


def assert_as_recorded(found, result, path, is_older):
    """Before format 3, the kernel lasso's standard errors were too small."""
    recorded = list(np.load(path.with_suffix(".npz")).values())
    is_kernel = isinstance(result, glmalo.KernelFit | glmalo.TunedKernelFit)
    if is_older and is_kernel and not path.stem.startswith("flags"):
        errors = found.pop(1)
        assert errors.shape == recorded.pop(1).shape and (errors > 0).all()
    for ours, expected in zip(found, recorded, strict=True):
        assert_allclose(ours, expected, rtol=1e-6, atol=1e-9)


def numbers(result, name=""):
    """What users get from it."""
    if name.startswith("flags"):
        return [result.predict(FLAGS[::-1]), result.coef()]
    if name == "imputed":
        return [result.predict(GAPS, "lambda_paired"), result.effect_frame(0.1)["count"]]
    if name == "baseline":
        survival = result.predict_survival(MIXED, [1, 4], result.lambda_[2], newstrata=X[:, 1] > 0)
        return [survival, result.effect_frame(0.01)["exposure"]]
    if name == "scorer":
        return [result.predict_survival(GAPS, 4), result.contributions(GAPS).to_numpy()]
    if name == "validation":
        return [*result.measures.values(), *result.std_errors.values(), result.calibration[1].upper]
    if name == "terms":
        fit = result.glmnet_fit
        return [fit.predict(FRAME.assign(g=LABELS)), fit.group_norms, fit.locally_convex]
    if name == "formula":
        return [result.predict(MIXED[:9], result.lambda_), result.df, result.criteria["ebic"]]
    if name == "stability":
        return [result.frequency, result.path]
    if name == "inference":
        return [result.lower, result.p_adjusted, result.n_controls, result.joint.p_value]
    if name == "genotypes":
        return [result.predict(GENOTYPES[:, ::-1], covariates=GAPS)]
    if name == "adaptive":
        return [result.coef(), result.group_df, result.adaptive_weights]
    if isinstance(result, glmalo.GraphPath):
        return [result.loglik, result.nedges, *numbers(result.at(0.2))]
    if isinstance(result, glmalo.TunedGraphFit):
        return [result.score, result.path.at(0.2).precision, *numbers(result.best)]
    if isinstance(result, glmalo.GraphFit):
        return [result.precision, result.covariance, np.array(result.gap)]
    if isinstance(result, glmalo.KernelFit | glmalo.TunedKernelFit):
        return [*result.predict(X, return_std=True), result.coef(), result.support]
    if name == "frame":
        return [result.predict(MIXED[::-1], "lambda_min"), result.coef(), result.cvm]
    extra = [result.predict_interval(X)] if isinstance(result, glmalo.AloFit) else []
    if getattr(result, "relaxed", None) is not None:
        extra.append(result.coef(gamma=0.5))
    return [result.predict(X, type="response"), result.coef(), result.lambda_, *extra]
