"""Calls that R glmnet 4.1-6 gets wrong, with the right values."""

import json
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from oracle import Oracle

import glmalo
from glmalo import cv_glmnet, families, glmnet

DATA = json.loads((Path(__file__).parents[1] / "reference" / "faults.json").read_text())
X, Y, LABELS, CLASSES, COUNTS, TIME, STATUS, W, SIGNAL = (
    np.array(DATA[name])
    for name in "x gaussian binomial multinomial poisson time status weights signal".split()  # noqa: SIM905
)
SURVIVAL, RESPONSES = np.c_[TIME, STATUS], np.c_[Y, DATA["second"]]
FOLDS, FIRST_FREE = np.arange(100) % 4 + 1, [0, 1, 1, 1, 1]
LATE_ROW = np.r_[np.c_[0 * TIME, SURVIVAL][:-1], [[99, 100, 0]]]
SIGNS = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])


def first_cox_coefficient(x, y, **options):
    return glmnet(x, y, "cox", lambda_=0, **options).coef(0)[0]


def cox_cv(**options):
    return cv_glmnet(X, SURVIVAL, "cox", foldid=FOLDS, lambda_=[0.2, 0.05], **options)


VALUES = {
    "cox with large times": (
        lambda: first_cox_coefficient(X, np.c_[1000 * np.ceil(3 * TIME), STATUS]),
        0.7336,
    ),
    "cox with sparse columns far from 0": (
        lambda: first_cox_coefficient(sp.csc_array(X + 5), SURVIVAL),
        1.003,
    ),
    "cox with a row that starts after the last event": (
        lambda: first_cox_coefficient(X, LATE_ROW),
        0.9906,
    ),
    "cox with a stratum without events": (
        lambda: first_cox_coefficient(X, np.c_[TIME, STATUS * (FOLDS != 1)], strata=FOLDS),
        0.8368,
    ),
    "weighted cox cv": (lambda: cox_cv(weights=W).cvm, [8.49, 8.29]),
    "cox concordance with an offset": (
        lambda: cox_cv(offset=SIGNAL, type_measure="C").cvm[0],
        0.712,
    ),
    "stratified cox null model with ties": (
        lambda: glmnet(
            X, np.c_[np.ceil(TIME), STATUS], "cox", strata=FOLDS, penalty_factor=FIRST_FREE
        ).lambda_[0],
        0.1390,
    ),
    "mgaussian leaving a bound": (
        lambda: glmnet(
            SIGNS,
            np.outer(SIGNS[:, 0], [4, -3]),
            "mgaussian",
            lambda_=4,
            lower_limits=0,
            upper_limits=0.1,
        ).df[0],
        0,
    ),
    "multinomial with limits and a free column": (
        lambda: glmnet(
            X, CLASSES, "multinomial", penalty_factor=FIRST_FREE, lower_limits=0, lambda_=10
        ).coef(10)[1],
        [0, 0.751, 2.033],
    ),
    "family object with a binding limit on a free column": (
        lambda: glmnet(
            X, Y, families.gaussian(), penalty_factor=FIRST_FREE, upper_limits=0.5
        ).lambda_[0],
        1.192,
    ),
    "mgaussian nulldev without intercept": (
        lambda: glmnet(X, RESPONSES, "mgaussian", intercept=False).nulldev,
        4581.8,
    ),
    "mgaussian nzero": (
        lambda: cv_glmnet(X, RESPONSES, "mgaussian", foldid=FOLDS).nzero[:3],
        [0, 1, 1],
    ),
    "constant sparse column": (
        lambda: glmnet(sp.csc_array(np.c_[X, np.full(100, 3.3)]), Y, intercept=False).lambda_[0],
        glmnet(X, Y).lambda_[0],  # it stands in for the intercept
    ),
    "column that varies only at weight 0": (
        lambda: glmnet(
            np.c_[X, np.arange(100) > 0], Y, weights=np.r_[0, W[1:]], intercept=False
        ).lambda_[0],
        glmnet(X, Y, weights=np.r_[0, W[1:]]).lambda_[0],
    ),
    "first lambda of a short path": (lambda: glmnet(X, Y, nlambda=2).lambda_[0], 2.365),
    "family object with a tiny column": (
        lambda: glmnet(X * [1e-8, 1, 1, 1, 1], Y, families.gaussian(), lambda_=0.1).coef(0.1)[1],
        2.54e8,
    ),
    "confusion with a class never predicted": (
        lambda: glmalo.confusion_glmnet(glmnet(X, LABELS, "binomial"), X, LABELS, s=5).accuracy,
        0.51,
    ),
    "big_glm with exclude": (lambda: glmalo.big_glm(X, Y, exclude=[0]).coef(0)[1], 0),
    "ridge lambda_max with a free column": (
        lambda: glmnet(X, COUNTS, "poisson", alpha=0, penalty_factor=FIRST_FREE).lambda_[0],
        235.2,
    ),
    "path length with a limit of 0": (
        lambda: len(glmnet(X, COUNTS, "poisson", lower_limits=0, upper_limits=0.4).lambda_),
        100,
    ),
}


@pytest.mark.parametrize("name", VALUES)
def test_value(name):
    compute, expected = VALUES[name]
    assert_allclose(compute(), expected, rtol=1e-3)


def test_cox_cv_by_fraction():
    cv = cv_glmnet(X, SURVIVAL, "cox", foldid=FOLDS, alignment="fraction")
    assert np.isfinite(cv.cvm).all() and len(cv.cvm) == len(cv.glmnet_fit.lambda_)


def test_matched_pairs():
    options = {"family": "cox", "strata": np.arange(100) // 2}
    fit = glmnet(X, SURVIVAL, **options)
    assert Oracle(X, SURVIVAL, **options).relative_violations(fit).max() <= 1e-5


def test_mgaussian_with_one_response_predicts():
    found = glmnet(X, Y, "mgaussian").predict(X, 0.1)
    assert_allclose(found, glmnet(X, Y).predict(X, 0.1)[:, None], atol=1e-4)


def test_assess_keeps_the_fits_classes_and_its_auc():
    fit = glmnet(X, LABELS, "binomial")
    eta, labels = fit.predict(X[:8], 0.05), LABELS[:8]
    ordered = (eta[labels == 1, None] > eta[labels == 0]).mean()
    assert glmalo.assess_glmnet(fit, X[:8], labels, s=0.05)["auc"] == pytest.approx(ordered)
    assert glmalo.assess_glmnet(fit, X[LABELS == 1], LABELS[LABELS == 1], s=9)["class"] in (0, 1)


def test_several_gammas_give_a_list():
    fit = glmnet(X, Y, relax=True)
    assert_array_equal(fit.predict(X, 0.1, gamma=[0, 0.5])[1], fit.predict(X, 0.1, gamma=0.5))
