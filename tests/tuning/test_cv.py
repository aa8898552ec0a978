"""Cross-validation, against a loop over `glmnet`."""

import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal
from problems import random_calls, simulate

import glmalo


@pytest.mark.filterwarnings("ignore:y has only")
@given(random_calls())
def test_held_out_predictions_are_those_of_separate_fits(call):
    x, y, options = call
    options |= {"thresh": 1e-15, "lambda_min_ratio": 0.05, "control": {"mirror": "4.1"}}
    folds = np.arange(len(y)) // 4 % 3
    cv = glmalo.cv_glmnet(x, y, **options, foldid=folds, keep=True)
    train, test = folds != 1, folds == 1
    per_row = {
        name: options[name][train] for name in {"weights", "offset", "strata"} & set(options)
    }
    fit = glmalo.glmnet(x[train], y[train], **options | per_row)
    offset = options.get("offset")
    expected = fit.predict(x, cv.lambda_, newoffset=offset)
    if options["family"] == "cox":  # x beta is centred within each stratum
        strata, weights = options.get("strata", 0 * folds), options.get("weights", 1 + 0 * folds)
        linear = expected - (0 if offset is None else offset[:, None])
        for rows in (strata == label for label in set(strata)):
            expected[rows] -= np.average(linear[rows], axis=0, weights=weights[rows])
    assert_allclose(cv.fit_preval[test], expected[test], atol=1e-5)


@pytest.mark.parametrize("spike", [0, 1e-4])
@pytest.mark.parametrize("intercept", [True, False])
def test_a_column_that_varies_mostly_in_one_fold(spike, intercept):
    x, y, _ = simulate("gaussian")
    folds = np.arange(80) % 4
    x[:, 0] = 3 + x[:, 0] * np.where(folds == 1, 1, spike)
    options = {"intercept": intercept, "thresh": 1e-18, "control": {"mirror": "4.1"}}
    cv = glmalo.cv_glmnet(x, y, foldid=folds, keep=True, **options)
    fit = glmalo.glmnet(x[folds != 1], y[folds != 1], **options)
    assert_allclose(cv.fit_preval[folds == 1], fit.predict(x[folds == 1], cv.lambda_), rtol=1e-5)


def test_named_lambdas():
    x, y, _ = simulate("gaussian")
    cv = glmalo.cv_glmnet(x, y, seed=1)
    assert cv.lambda_min == cv.lambda_[cv.cvm.argmin()] < cv.lambda_1se
    assert_array_equal(cv.coef(), cv.glmnet_fit.coef(cv.lambda_1se))
    assert_array_equal(cv.predict(x, "lambda.min"), cv.glmnet_fit.predict(x, cv.lambda_min))
    assert cv.foldid is None and cv.fit_preval is None


def test_no_global_random_state_is_touched():
    x, y, _ = simulate("gaussian")
    before = np.random.get_state()  # noqa: NPY002
    first, second = (glmalo.cv_glmnet(x, y, keep=True).foldid for _ in range(2))
    assert (first != second).any() and np.bincount(first).tolist() == [0] + [8] * 10
    assert str(np.random.get_state()) == str(before)  # noqa: NPY002


def test_a_fold_that_loses_a_class_names_both():
    x = simulate("gaussian")[0]
    folds = np.arange(80) % 4 + 1
    y = np.where(folds == 3, "rare", np.where(x[:, 0] > 0, "a", "b"))
    with pytest.raises(ValueError, match=r"fold 3, y has no rows of class 'rare'"):
        glmalo.cv_glmnet(x, y, "multinomial", foldid=folds)


def test_an_empty_best_model_is_reported():
    x, y, _ = simulate("gaussian")
    x -= x.mean(axis=0)
    noise = y - 0.95 * x @ np.linalg.lstsq(x, y, rcond=None)[0]
    cv = glmalo.cv_glmnet(x, noise, seed=1)
    assert_allclose(cv.predict(x, "lambda_min"), noise.mean())
    assert "At lambda_min and lambda_1se the model is empty" in str(cv)


@pytest.mark.parametrize(
    ("options", "message", "same_as"),
    [
        ({"nfolds": 40}, "grouped=False", {"nfolds": 40, "grouped": False}),
        ({"alignment": "fraction", "lambda_": [1, 0.1]}, "alignment", {"lambda_": [1, 0.1]}),
    ],
)
def test_fallbacks_warn(options, message, same_as):
    x, y, _ = simulate("binomial")
    with pytest.warns(glmalo.GlmaloWarning, match=message):
        cv = glmalo.cv_glmnet(x, y, "binomial", seed=1, **options)
    assert_array_equal(cv.cvsd, glmalo.cv_glmnet(x, y, "binomial", seed=1, **same_as).cvsd)


def test_a_fold_that_is_cut_short_warns():
    x, y, _ = simulate("gaussian")
    with pytest.warns(glmalo.ConvergenceWarning) as caught:
        glmalo.cv_glmnet(x, y, pmax=2, seed=1)
    assert any("in fold" in str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"nfolds": 2}, "nfolds must be at least 3"),
        ({"nfolds": 81}, "nfolds must be at most"),
        ({"foldid": np.arange(80) % 2}, "foldid must give at least 3"),
        ({"foldid": np.arange(80) % 4 / 2}, "foldid must hold whole"),
        ({"foldid": [1, 2, 3]}, "foldid needs one value per row"),
        ({"lambda_": 0.1}, "lambda_ needs at least two"),
        ({"type_measure": "r2"}, "type_measure must be one of"),
        ({"type_measure": "auc"}, "does not apply to gaussian; use one of 'mse', 'mae'"),
        ({"seed": "1"}, "seed must be an integer"),
    ],
)
def test_bad_calls(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        glmalo.cv_glmnet(*simulate("gaussian")[:2], **options)


def test_plot():
    cv = glmalo.cv_glmnet(*simulate("gaussian")[:2], seed=1)
    dots, best, sparse = cv.plot(sign_lambda=-1).lines
    assert_allclose(dots.get_xydata(), np.column_stack([-np.log(cv.lambda_), cv.cvm]))
    marked = [best.get_xdata()[0], sparse.get_xdata()[0]]
    assert_allclose(marked, -np.log([cv.lambda_min, cv.lambda_1se]))
