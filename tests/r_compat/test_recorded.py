"""glmalo against the answers that reference/record.R took from R glmnet."""

import json
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from oracle import ratio_error

import glmalo

R = json.loads((Path(__file__).parents[1] / "reference" / "glmnet.json").read_text())


def translate(arguments):
    call = {name.replace(".", "_"): value for name, value in arguments.items()}
    for name in call.keys() & {"x", "y", "weights", "offset", "foldid"}:
        call[name] = np.array(R["data"][call[name]])
    if "lambda" in call:
        call["lambda_"] = call.pop("lambda")
    if "exclude" in call:
        call["exclude"] = np.array(call["exclude"]) - 1
    return call | {"thresh": 1e-14, "control": {"mirror": "4.1"}}


@pytest.mark.parametrize("storage", [np.ascontiguousarray, sp.csc_array])
@pytest.mark.parametrize("name", R["paths"])
def test_path(name, storage):
    expected = R["paths"][name]
    call = translate(expected["arguments"])
    fit = glmalo.glmnet(**call | {"x": storage(call["x"])})
    assert_allclose(fit.lambda_, expected["lambda"], rtol=1e-6)
    assert_allclose(fit.dev_ratio, expected["dev_ratio"], atol=1e-6)
    assert_allclose(fit.nulldev, expected["nulldev"], rtol=1e-8)
    assert_allclose(fit.coef()[..., expected["points"]], expected["coef"], atol=2e-5)
    assert_allclose(fit.coef(s=[0.033, 100]), expected["between"], atol=2e-5)
    assert_array_equal(fit.df[1:], expected["df"][1:])  # rounding can give R's first point a 1


@pytest.mark.parametrize("name", R["cvs"])
def test_cv(name):
    expected = R["cvs"][name]
    call = translate(expected["arguments"])
    cv = glmalo.cv_glmnet(**call, keep=True)
    assert_allclose(cv.lambda_, expected["lambda"], rtol=1e-6)
    assert_allclose(cv.cvm, expected["cvm"], rtol=1e-5)
    if name == "ungrouped":  # R's standard error over rows takes no account of uneven weights
        weights = call["weights"]
        totals = weights[:, None] * (cv.fit_preval - call["y"][:, None]) ** 2
        assert_allclose(cv.cvsd, ratio_error(totals, weights))
    else:
        assert_allclose(cv.cvsd, expected["cvsd"], rtol=1e-4)
    if call.get("family") != "cox":  # R leaves each fold its own level
        assert_allclose(cv.fit_preval[0].ravel(order="F"), expected["first_row"], atol=1e-4)
    assert_array_equal(cv.nzero[1:], expected["nzero"][1:])
    assert (list(cv.index), cv.name) == (expected["index"], expected["name"])


@pytest.mark.parametrize("expected", R["folds"], ids=lambda case: f"n={case['n']}")
def test_seed_gives_rs_folds(expected):
    x = np.random.default_rng(0).standard_normal((expected["n"], 2))
    cv = glmalo.cv_glmnet(x, x[:, 0], seed=expected["seed"], keep=True, grouped=False, nlambda=3)
    assert cv.foldid[:40].tolist() == expected["head"]


def test_printed_path_is_rs_but_for_the_row_numbers():
    fit = glmalo.glmnet(**translate(R["paths"]["gaussian.default"]["arguments"]))
    ours = str(fit).splitlines()[2:]
    assert [line[2:] for line in ours] == [line[2:] for line in R["printed_path"]]


def test_printed_cv_is_rs_but_for_the_index():
    cv = glmalo.cv_glmnet(**translate(R["cvs"]["gaussian.mse"]["arguments"]))
    ours = [line.split() for line in str(cv).splitlines()[-3:]]
    for row in ours[1:]:
        row[2] = str(int(row[2]) + 1)
    assert ours == [line.split() for line in R["printed_cv"]]


@pytest.mark.parametrize("name", R["relaxed"])
def test_relaxed(name):
    expected = R["relaxed"][name]
    cv = glmalo.cv_glmnet(**translate(expected["arguments"]), relax=True)
    assert_allclose([curve.cvm for curve in cv.relaxed.statlist], expected["cvm"], rtol=1e-5)
    assert_array_equal(cv.relaxed.index, expected["index"])
    assert_allclose(cv.coef("lambda_min"), np.ravel(expected["best"]), atol=1e-5)
    assert_allclose(cv.glmnet_fit.coef(0.04, gamma=0.3), np.ravel(expected["blend"]), atol=1e-5)
    assert_allclose(cv.glmnet_fit.relaxed.dev_ratio, expected["dev_ratio"], atol=1e-6)
    ours = [line.split() for line in str(cv).split("\n\n")[2].splitlines()]
    for row in ours[1:]:
        row[2], row[4] = str(int(row[2]) + 1), str(int(row[4]) + 1)
    assert ours == [line.split() for line in expected["printed"]]


DATA = {name: np.array(values) for name, values in R["data"].items()}
HELPERS = R["helpers"]


def in_glmnet(measures):
    return [key for key in measures if key not in ("brier", "pr_auc")]


@pytest.mark.parametrize("family", R["assessments"])
def test_assess(family):
    x, y = DATA["x"], DATA[family]
    fit = glmalo.glmnet(x, y, family, nlambda=20, thresh=1e-14)
    found = glmalo.assess_glmnet(fit, x[:50], y[:50], DATA["weights"][:50], s=[0.1, 0.01])
    found = {key: found[key] for key in in_glmnet(found)}
    assert list(found) == list(R["assessments"][family])
    assert_allclose(list(found.values()), list(R["assessments"][family].values()), rtol=1e-5)


def test_measures_and_roc():
    measures = {family: in_glmnet(keys) for family, keys in glmalo.glmnet_measures().items()}
    assert measures == HELPERS["measures"]
    assert_allclose(glmalo.roc_glmnet(HELPERS["eta"], newy=DATA["binomial"]), HELPERS["roc"])


def test_cox_helpers():
    eta, y, w = HELPERS["eta"], DATA["cox"], DATA["weights"]
    counting = np.column_stack([HELPERS["start"], y])
    expected = HELPERS["gradient"], HELPERS["hessian"]
    assert_allclose(glmalo.coxgrad(eta, y, w, diag_hessian=True), expected, atol=1e-10)
    assert_allclose(glmalo.coxnet_deviance(eta, y, weights=w), HELPERS["deviance"])
    options = {"weights": w, "std_weights": False, "strata": DATA["folds"] % 2}
    assert_allclose(
        glmalo.coxnet_deviance(eta, counting, **options), HELPERS["stratified_deviance"]
    )
    assert_allclose([glmalo.cindex(eta, v, w) for v in (y, counting)], HELPERS["cindex"])


def test_survival_curves():
    x, y, w = DATA["x"], DATA["cox"], DATA["weights"]
    fit = glmalo.glmnet(x, y, "cox", weights=w, lambda_=0.05, thresh=1e-14)
    assert_allclose(
        glmalo.survfit(fit, 0.05, x, y, x[:3], weights=w).surv, HELPERS["survival"], atol=1e-6
    )
    typical = glmalo.survfit(fit, 0.05, x, y, weights=w)
    assert_allclose(typical.surv[:, 0], HELPERS["mean_survival"], atol=1e-6)
    assert_allclose(typical.n_risk[:, 0], HELPERS["at_risk"])
