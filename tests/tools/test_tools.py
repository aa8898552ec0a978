"""The helper functions, beyond what test_recorded.py compares with R."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from problems import simulate
from sklearn.metrics import confusion_matrix

import glmalo

TRAIN = {"n": [1.0, None, 3.0], "s": ["b", "a", None], "f": [True, False, True]}
TEST = {"s": ["c"], "f": [None], "n": [7.0]}


@pytest.mark.parametrize("frame", [dict, pd.DataFrame, pl.DataFrame])
@pytest.mark.parametrize("sparse", [False, True])
def test_make_x(frame, sparse):
    dense = (lambda m: m.toarray()) if sparse else np.asarray
    made = glmalo.make_x(frame(TRAIN), frame(TEST), sparse=sparse)
    assert made.columns == ["n", "sa", "sb", "sc", "fTRUE"]
    nan = np.nan
    assert_array_equal(dense(made.x), [[1, 0, 1, 0, 1], [nan, 1, 0, 0, 0], [3, nan, nan, nan, 1]])
    filled = glmalo.make_x(frame(TRAIN), frame(TEST), na_impute=True, sparse=sparse)
    assert_allclose(filled.means, [2, 0.5, 0.5, 0, 2 / 3])
    assert_allclose(dense(filled.xtest), [[7, 0, 0, 1, 2 / 3]])


def test_make_x_levels():
    ordered = pd.DataFrame({"c": pd.Categorical(["x", "y"], ["z", "y", "x"])})
    assert glmalo.make_x(ordered).columns == ["cz", "cy", "cx"]
    assert glmalo.make_x({"a": [True], "b": [False]}).columns == ["aFALSE", "aTRUE", "bTRUE"]
    with pytest.warns(glmalo.GlmaloWarning, match="'a' has a single level"):
        assert_array_equal(glmalo.make_x({"a": ["u", "u"]}).x, [[1], [1]])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.eye(2),), "needs train as a data frame"),
        (({"a": [1, "x"]},), "column 'a' must hold only"),
        (({"a": [1]}, {"b": [1]}), "differ in the columns"),
        (({"a": [1]}, {"a": ["x"]}), "column 'a' has different types"),
        (({"a": [None]}, None, True), "column 'a' has no values"),
    ],
)
def test_make_x_errors(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        glmalo.make_x(*arguments)


def test_na_replace_works_on_a_copy():
    x = sp.csc_array([[1, 0], [np.nan, 4], [0, np.nan]])
    assert_array_equal(glmalo.na_replace(x).toarray(), [[1, 0], [0.5, 4], [0, 2]])
    assert_array_equal(glmalo.na_replace(x, [8, 9]).toarray(), [[1, 0], [8, 4], [0, 9]])
    assert np.isnan(x.data).sum() == 2


def test_exclude_function_sees_only_the_training_rows():
    x, y, _ = simulate("gaussian")
    seen = []

    def weakest(x, y, weights):
        seen.append((len(x), len(y), len(weights)))
        return np.argsort(abs(np.corrcoef(x.T, y)[-1, :-1]))[:2]

    cv = glmalo.cv_glmnet(x, y, exclude=weakest, nfolds=4, seed=1)
    assert seen == [(80, 80, 80)] + [(60, 60, 60)] * 4
    assert_array_equal(cv.coef(0), glmalo.glmnet(x, y, exclude=weakest(x, y, y)).coef(0))


def test_assess_of_held_out_predictions_is_the_cv_curve():
    x, y, _ = simulate("multinomial")
    cv = glmalo.cv_glmnet(x, y, "multinomial", keep=True, seed=1)
    found = glmalo.assess_glmnet(cv.fit_preval, newy=y, family="multinomial")
    assert_allclose(found["deviance"], cv.cvm)


def test_confusion():
    x, y, _ = simulate("multinomial")
    cv = glmalo.cv_glmnet(x, y, "multinomial", seed=1)
    confusion = glmalo.confusion_glmnet(cv, x, y)
    assert_array_equal(confusion, confusion_matrix(y, cv.predict(x, type="class")).T)
    assert str(confusion).splitlines()[-3].split() == ["Total", *map(str, np.bincount(y)), "80"]
    assert len(glmalo.confusion_glmnet(cv.glmnet_fit, x, y)) == len(cv.lambda_)
    with pytest.raises(ValueError, match=r"newy.*label 7"):
        glmalo.confusion_glmnet(cv, x, np.full(80, 7))


def test_each_stratum_has_its_own_survival_curve():
    x, y, _ = simulate("cox")
    strata = np.array(["u", "v"])[np.arange(80) % 2]
    fit = glmalo.glmnet(x, y, "cox", strata=strata, lambda_=10)
    curves = glmalo.survfit(fit, 10, x, y, x[:2], strata=strata, newstrata=["v", "u"])
    rows = strata == "v"
    alone = glmalo.survfit(glmalo.glmnet(x[rows], y[rows], "cox", lambda_=10), 10, x[rows], y[rows])
    assert_allclose(curves.surv[np.isin(curves.time, alone.time), 0], alone.surv[:, 0])
    with pytest.raises(TypeError, match="needs the fit's strata"):
        glmalo.survfit(fit, 10, x, y)


def test_rmult_follows_the_proportions():
    draws = glmalo.rmult(np.tile([1, 0, 3], (4000, 1)), seed=0)
    assert_allclose(np.bincount(draws) / 4000, [0.25, 0, 0.75], atol=0.02)


def test_control_changes_one_call_only():
    x, y, _ = simulate("gaussian")
    before = len(glmalo.glmnet(x, y).lambda_)
    assert len(glmalo.glmnet(x, y, control={"devmax": 0.01, "mnlam": 7}).lambda_) == 7
    assert glmalo.glmnet(x, y, control={"dfmax": 1, "epsnr": 1e-9}).stop_reason == "dfmax"
    assert len(glmalo.glmnet(x, y).lambda_) == before
