"""Every argument changes the result or is refused, but for those that the manual lists."""

import inspect
import re
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from problems import simulate

import glmalo
from glmalo import estimators

X, Y, _ = simulate("gaussian", 48, 6)
Y = Y + np.sin(3 * X[:, 0]) + X[:, 2] * X[:, 3]
LABELS = np.median(Y) < Y
TIMES = np.column_stack([np.ceil(np.exp((Y.mean() - Y) / 3) * 4), np.arange(48) % 5 > 0])
ROWS = np.arange(48)
SHORT = {"nlambda": 8}
PATH = glmalo.glmnet(X, Y, **SHORT)
CLASSES = glmalo.glmnet(X, LABELS, "binomial", **SHORT)
COX = glmalo.glmnet(X, TIMES, "cox", **SHORT)
ALO = glmalo.alo_glmnet(X, Y, **SHORT)
KERNEL = glmalo.kernel_lasso(X, Y, c=2, **SHORT)
DATA = {"x", "X", "y", "newx", "newy", "fit", "self", "train", "pred", "eta", "f", "p"}

OTHER_VALUES = {
    **dict.fromkeys(["weights", "sample_weight", "offset", "newoffset", "w"], 1 + ROWS % 3),
    **dict.fromkeys(["strata", "newstrata", "clusters", "groups", "foldid"], ROWS // 8),
    **dict.fromkeys(["lambda_", "lambdas", "rho", "t"], (0.7, 0.3, 0.02)),
    **dict.fromkeys(["nlambda", "nrho", "nfolds", "cv", "subsamples", "seed", "max_centres"], 4),
    **dict.fromkeys(["dfmax", "pmax", "maxp", "maxit", "degree", "n_jobs", "max_size"], 1),
    "monotone": dict.fromkeys(range(4), "increasing"),
    **dict.fromkeys(
        ["alpha", "l1_share", "lambda_min_ratio", "rho_min_ratio", "thresh", "tol"], 0.3
    ),
    **dict.fromkeys(["s", "level", "ebic_gamma", "gamma", "noise_variance", "c", "coef0"], 0.2),
    **dict.fromkeys(["penalty_factor", "length_scales", "m", "beta"], np.arange(1, 7)),
    **dict.fromkeys(["covariates", "newcovariates"], np.sin(ROWS)),
    "targets": [1],
    "reference": {"a": 1},
    "adjust": "holm",
    "most_selected": 3,
    "threshold": 0.6,
    "false_picks": 0.1,
    "family": "poisson",
    "data": {"a": Y},
    "formula": "~ a",
    "test": {"a": Y},
    "exclude": [0],
    "penalty": "mcp",
    "concavity": 9,
    "group": [0, 0, 1, 1, 2, 2],
    "lower_limits": 0,
    "upper_limits": 0.01,
    "type_gaussian": "naive",
    "type_logistic": "modified.Newton",
    "type_multinomial": "grouped",
    "cox_ties": "efron",
    "control": {"devmax": 0.1},
    "options": {"relax": True},
    "type_measure": "mae",
    "alignment": "fraction",
    "method": "cv",
    "update": "refactor",
    "criterion": "ebic",
    "frequency_weights": True,
    "centred": False,
    "kernel": "laplacian",
    "type": "nonzero",
    "kind": "confidence",
    "missing": "impute",
    "class_weight": {True: 3},
    "backend": "polars",
}
GLMNET = inspect.signature(glmalo.glmnet).parameters
KERNEL_LASSO = inspect.signature(glmalo.kernel_lasso).parameters
PREDICT = inspect.signature(glmalo.GlmnetFit.predict).parameters
GRAPH = inspect.signature(glmalo.graphical_lasso_path).parameters


def fitting(kind, y):
    def fit(sample_weight=None, groups=None, **parameters):
        rows = {"sample_weight": sample_weight, "groups": groups}
        return kind(**parameters).fit(X, y, **{k: v for k, v in rows.items() if v is not None})

    return fit, (), {}, inspect.signature(kind).parameters


# The function, its data, the settings to start from, and the parameters that it passes on
ENTRY_POINTS = {
    "glmnet": (glmalo.glmnet, (X, Y), SHORT, {}),
    "cv_glmnet": (glmalo.cv_glmnet, (X, Y), SHORT | {"seed": 1}, GLMNET),
    "alo_glmnet": (glmalo.alo_glmnet, (X, Y), SHORT, GLMNET),
    "ic_glmnet": (glmalo.ic_glmnet, (X, Y), SHORT, GLMNET),
    "stability_selection": (glmalo.stability_selection, (X, Y), {"subsamples": 6}, GLMNET),
    "infer_glmnet": (glmalo.infer_glmnet, (X, Y), {}, GLMNET),
    "big_glm": (glmalo.big_glm, (X, Y), {}, GLMNET),
    "relax_glmnet": (glmalo.relax_glmnet, (PATH, X, Y), {}, GLMNET),
    "predict": (PATH.predict, (X,), {}, {}),
    "coef": (PATH.coef, (), {}, {}),
    "coef_frame": (PATH.coef_frame, (), {}, {}),
    "tuned predict": (ALO.predict, (X,), {}, PREDICT),
    "predict_interval": (ALO.predict_interval, (X,), {}, {}),
    "assess_glmnet": (glmalo.assess_glmnet, (PATH, X, Y), {}, PREDICT),
    "confusion_glmnet": (glmalo.confusion_glmnet, (CLASSES, X, LABELS), {}, PREDICT),
    "roc_glmnet": (glmalo.roc_glmnet, (CLASSES, X, LABELS), {}, PREDICT),
    "survfit": (
        lambda **k: glmalo.survfit(COX, x=X, y=TIMES, **k),
        (),
        {},
        inspect.signature(glmalo.survfit).parameters,
    ),
    "cindex": (glmalo.cindex, (X[:, 0], TIMES), {}, {}),
    "coxgrad": (glmalo.coxgrad, (X[:, 0], TIMES), {}, {}),
    "coxnet_deviance": (glmalo.coxnet_deviance, (X[:, 0], TIMES), {}, {}),
    "make_x": (glmalo.make_x, ({"a": [1, None, 2]},), {}, {}),
    "na_replace": (glmalo.na_replace, (np.where(X > 1, np.nan, X),), {}, {}),
    "kernel_lasso": (glmalo.kernel_lasso, (X, Y), SHORT | {"c": 2}, {}),
    "alo_kernel_lasso": (glmalo.alo_kernel_lasso, (X, Y), SHORT | {"c": 2}, KERNEL_LASSO),
    "tune_kernel_lasso": (glmalo.tune_kernel_lasso, (X, Y), {"c": 2, "gamma": 0.1}, KERNEL_LASSO),
    "kernel predict": (KERNEL.predict, (X,), {}, {}),
    "graphical_lasso": (glmalo.graphical_lasso, (np.cov(X.T),), {"rho": 0.05}, {}),
    "graphical_lasso_path": (glmalo.graphical_lasso_path, (X,), {"nrho": 5}, {}),
    "tune_graphical_lasso": (glmalo.tune_graphical_lasso, (X,), {"nrho": 5, "seed": 1}, GRAPH),
    "GlmnetRegressor": fitting(estimators.GlmnetRegressor, Y),
    "GlmnetClassifier": fitting(estimators.GlmnetClassifier, LABELS),
    "GlmnetCox": fitting(estimators.GlmnetCox, TIMES),
    "GraphicalLasso": fitting(estimators.GraphicalLasso, None),
    "KernelLassoRegressor": fitting(estimators.KernelLassoRegressor, Y),
}


def parameters(entry):
    function, data, _, passed_on = ENTRY_POINTS[entry]
    own = dict(list(inspect.signature(function).parameters.items())[len(data) :])
    found = {**passed_on, **own}
    return {k: v for k, v in found.items() if k not in DATA and v.kind != v.VAR_KEYWORD}


def contents(value):
    """All that a result says, but for the record of its call."""
    if sp.issparse(value):
        return "sparse", value.toarray().tobytes()
    if isinstance(value, np.ndarray):
        return repr(value.tolist())
    if isinstance(value, list | tuple):
        return list(map(contents, value))
    if isinstance(value, dict):
        return {key: contents(item) for key, item in value.items() if "call" not in str(key)}
    if hasattr(value, "get_params"):
        return contents({k: v for k, v in vars(value).items() if k.endswith("_")})
    is_ours = type(value).__module__.startswith("glmalo") and hasattr(value, "__dict__")
    return contents(vars(value)) if is_ours else repr(value)


def outcome(entry, **arguments):
    function, data, settings, _ = ENTRY_POINTS[entry]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return contents(function(*data, **settings | arguments))


usual_outcome = cache(outcome)


def without_effect():
    """Pairs of an argument and an entry point, or "" for any."""
    page = (Path(__file__).parents[2] / "docs/your-data.md").read_text(encoding="utf-8")
    table = page.partition("## Arguments without effect")[2].partition("\n## ")[0]
    for arguments, places in re.findall(r"^\| (`.*?) \| (.*?) \|", table, re.MULTILINE):
        for argument in re.findall(r"`(\w+)`", arguments):
            yield from ((argument, place) for place in re.findall(r"`(\w+)`", places) or [""])


@pytest.mark.parametrize("entry", ENTRY_POINTS)
def test_every_argument_changes_the_result_or_is_refused(entry):
    assert outcome(entry) == usual_outcome(entry)
    listed = {argument for argument, place in without_effect() if place in ("", entry)}
    ignored = []
    for name, parameter in parameters(entry).items():
        is_flag = isinstance(parameter.default, bool)
        value = not parameter.default if is_flag else OTHER_VALUES[name]
        try:
            if name not in listed and outcome(entry, **{name: value}) == usual_outcome(entry):
                ignored.append(name)
        except (TypeError, ValueError):
            pass
    assert not ignored, " ".join(ignored)
