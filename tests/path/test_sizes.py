"""`max_size`, against the exact path of least-angle regression."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.linear_model import lars_path

import glmalo


def correlated(seed, rows=60, columns=40):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((rows, columns)) + rng.standard_normal((rows, 1))
    return x, x[:, :8] @ rng.standard_normal(8) + rng.standard_normal(rows)


@settings(max_examples=25)
@given(st.integers(0, 1000), st.integers(1, 15), st.booleans())
def test_the_last_model_is_the_exact_paths_first_of_that_size(seed, size, is_sparse):
    x, y = correlated(seed)
    knots = lars_path((x - x.mean(0)) / x.std(0), y - y.mean(), method="lasso")[2]
    stretches = abs(knots[:, 1:] + knots[:, :-1]).T > 1e-12
    first = stretches[(stretches.sum(axis=1) == size).argmax()]
    fit = glmalo.glmnet(sp.csc_array(x) if is_sparse else x, y, max_size=size, thresh=1e-14)
    assert fit.df.max() == fit.df[-1] == size
    assert fit.stop_reason == "max_size"
    assert ((fit.coef(fit.lambda_[-1]).ravel()[1:] != 0) == first).all()


@pytest.mark.parametrize(
    "options",
    [
        {"penalty": "mcp"},
        {"alpha": 0.5},
        {"relax": True},
        {"lambda_": [1, 0.3, 1e-3]},
        {"nlambda": 3},
    ],
)
def test_other_paths_keep_the_limit(options):
    fit = glmalo.glmnet(*correlated(0), max_size=4, **options)
    assert fit.df.max() == 4


def test_a_group_and_a_variable_of_several_classes_count_once():
    x, y = correlated(1)
    assert glmalo.glmnet(x, y, group=np.arange(40) // 4, max_size=3).group_df.max() == 3
    tuned = glmalo.cv_glmnet(x, y.argsort().argsort() // 20, "multinomial", max_size=5, seed=0)
    assert tuned.glmnet_fit.df.max() == 5
    assert "Variables" in str(tuned)


def test_each_fold_obeys_the_limit():
    x, y = correlated(2)
    folds = np.arange(60) % 4
    tuned = glmalo.cv_glmnet(x, y, max_size=5, foldid=folds, keep=True, thresh=1e-14)
    for fold in range(4):
        own = glmalo.glmnet(x[folds != fold], y[folds != fold], max_size=5, thresh=1e-14)
        s = min(tuned.lambda_[-1], own.lambda_[0])
        right = own.predict(x[folds == fold], s)
        np.testing.assert_allclose(tuned.fit_preval[folds == fold, -1], right, atol=0.05)


def test_leave_one_out_does_not_flatter_a_model_of_noise():
    rng = np.random.default_rng(0)
    x, y = rng.standard_normal((80, 500)), rng.standard_normal(80)
    tuned = glmalo.alo_glmnet(x, y, max_size=5)
    assert tuned.nzero.max() <= 5
    assert tuned.cvm.min() > 0.9 * y.var()


@pytest.mark.parametrize("size", [0, -1, 2.5, "3", True])
def test_a_size_must_be_a_positive_whole_number(size):
    with pytest.raises((TypeError, ValueError), match="max_size"):
        glmalo.glmnet(*correlated(0), max_size=size)
