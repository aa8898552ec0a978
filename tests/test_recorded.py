"""glmalo against the answers that reference/record.R took from R glmnet."""

import json
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import glmalo

R = json.loads((Path(__file__).parent / "reference" / "glmnet.json").read_text())


def translate(arguments):
    call = {name.replace(".", "_"): value for name, value in arguments.items()}
    for name in call.keys() & {"x", "y", "weights", "offset", "foldid"}:
        call[name] = np.array(R["data"][call[name]])
    if "lambda" in call:
        call["lambda_"] = call.pop("lambda")
    if "exclude" in call:
        call["exclude"] = np.array(call["exclude"]) - 1
    return call | {"thresh": 1e-14}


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
    cv = glmalo.cv_glmnet(**translate(expected["arguments"]), keep=True)
    assert_allclose(cv.lambda_, expected["lambda"], rtol=1e-6)
    assert_allclose(cv.cvm, expected["cvm"], rtol=1e-5)
    assert_allclose(cv.cvsd, expected["cvsd"], rtol=1e-4)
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
