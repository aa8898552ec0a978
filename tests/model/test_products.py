"""A design's products, against NumPy's."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import glmalo
from glmalo._model.storage import Dense, Sparse
from glmalo_cy.support.runtime import Runtime


@given(
    st.integers(1, 110),
    st.integers(1, 40),
    st.integers(1, 14),
    st.sampled_from([np.float64, np.float32, np.int8]),
    st.sampled_from("CF"),
)
def test_products_of_any_shape(n, p, width, dtype, order):
    rng = np.random.default_rng([n, p, width])
    x = np.asarray(10 * rng.standard_normal((n, p)), dtype, order)
    design = Dense(x).design(Runtime(1))
    design.standardise(np.zeros(p), np.ones(p))
    columns = rng.permutation(p)
    coef, other = rng.standard_normal((p, width)), rng.standard_normal((n, width))
    assert_allclose(design.product(columns, coef), x[:, columns] @ coef, atol=1e-10)
    assert_allclose(design.transposed_product(columns, other), x[:, columns].T @ other, atol=1e-10)


def test_a_hessian_that_grows_by_rows_is_exact():
    """A wrong one would still meet the tolerance, but a right one solves squared error outright."""
    rng = np.random.default_rng(0)
    n, p = 6000, 400
    levels = rng.integers(0, p // 2, (n, 2)) + np.array([0, p // 2])
    x = sp.csc_array((rng.uniform(1, 2, 2 * n), (np.arange(2 * n) // 2, levels.ravel())))
    x = sp.hstack([x, sp.csc_array(rng.normal(20, 1, (n, 1)))], "csc")
    y = x @ rng.standard_normal(p + 1) + rng.standard_normal(n)
    weights = rng.uniform(0, 2, n)
    storage = Sparse(x)
    fit = glmalo.glmnet(storage, y, weights=weights, thresh=1e-18)
    assert "_by_rows" in vars(storage)
    expected = glmalo.glmnet(Dense(x.toarray()[:, ::-1].copy()), y, weights=weights, thresh=1e-18)
    assert_allclose(fit.dev_ratio, expected.dev_ratio, atol=1e-9)
    assert fit.kkt.max() < 1e-10


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
@pytest.mark.parametrize("store", [np.array, sp.csc_array])
def test_folds_share_a_copy_that_was_centred(family, store):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((120, 150)) * (rng.random((120, 150)) < 0.3)
    x[:, :2] = rng.standard_normal((120, 2))
    y = x[:, 0] - x[:, 1] + rng.logistic(size=120) > 0
    options = {"family": family, "seed": 1, "nlambda": 20, "thresh": 1e-14}
    expected = glmalo.cv_glmnet(x, 1 * y, **options)
    x[:, :2] += [1e7, -1e6]
    assert_allclose(glmalo.cv_glmnet(store(x), 1 * y, **options).cvm, expected.cvm, rtol=1e-4)
