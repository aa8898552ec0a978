"""The kernels that work on bands of rows, and the one-pass jackknife, against plain NumPy."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from problems import simulate
from scipy.special import softmax
from storages import in_memory

import glmalo
from glmalo._model.families.base import Response
from glmalo._model.families.classes import Binomial
from glmalo._model.families.cox import Cox
from glmalo_cy.loo.sparse_rows import SparseRows
from glmalo_cy.support.runtime import Runtime

pytestmark = pytest.mark.filterwarnings("ignore:the leave-one-out error")
SEEDS = st.integers(0, 2**16)
BY_PAIRS, BY_ROOT = -1e9, 1e9  # costs that force each way to the rows' K_i


@pytest.mark.parametrize("cost", [BY_PAIRS, BY_ROOT])
@pytest.mark.parametrize("store", [np.asarray, sp.csc_array])
@pytest.mark.parametrize(("n", "p", "classes"), [(2101, 3, 9), (401, 22, 5)])
def test_many_classes_over_several_bands(n, p, classes, store, cost):
    rng = np.random.default_rng(n)
    x = rng.standard_normal((n, p)) * (rng.random((n, p)) < 0.5)
    x[:, 0] += 9  # A sparse design centres such a column first.
    labels = (
        x[:, 1:] @ rng.normal(0, 0.5, (p - 1, classes)) + rng.gumbel(size=(n, classes))
    ).argmax(1)
    weights = rng.integers(0, 3, n) / 1.0
    alo = glmalo.alo_glmnet(
        in_memory(store(x), row_form_entry=cost),
        labels,
        "multinomial",
        weights=weights,
        lambda_=[0.02, 0.002],
        method="newton",
        keep=True,
    )
    coef = alo.glmnet_fit.coef()[..., 1]
    z = np.column_stack([np.ones(n), x])
    eta = z @ coef
    p, w = softmax(eta, axis=1), weights / weights.sum()
    free = (coef != 0) | (np.arange(len(coef)) == 0)[:, None]
    rows = np.array([np.kron(row, np.eye(classes))[:, free.ravel()] for row in z])
    curvature = w[:, None, None] * p[:, :, None] * (np.eye(classes) - p[:, None])
    hessian = np.tensordot(rows, curvature @ rows, [(0, 1), (0, 1)])
    reach = rows @ np.linalg.pinv(hessian, 1e-11, hermitian=True) @ rows.transpose(0, 2, 1)
    gradient = w[:, None] * (p - np.eye(classes)[labels])
    shifts = reach @ np.linalg.solve(np.eye(classes) - curvature @ reach, gradient[..., None])
    difference = alo.fit_preval[..., 1] - eta - shifts[..., 0]
    assert_allclose(difference - difference.mean(axis=1, keepdims=True), 0, atol=1e-6)
    assert_allclose(alo.leverage[:, 1], np.einsum("ikl,ilk->i", curvature, reach), atol=1e-7)


@pytest.mark.parametrize("kind", ["binomial", "multinomial", "grouped", "mgaussian"])
@pytest.mark.parametrize("update", ["auto", "refactor"])
def test_a_row_with_its_own_column_takes_a_finite_step(kind, update):
    x, y, options = simulate(kind, 150, 4, outputs=4)
    x[:, 3] = np.arange(150) == 7
    options |= {"lambda_": [0.01, 0.001], "method": "newton", "update": update}
    alo = glmalo.alo_glmnet(x, y, keep=True, **options)
    assert alo.glmnet_fit.coef()[4][..., 1].any() and alo.leverage[7, 1] > 1 - 1e-6
    assert abs(alo.fit_preval[7]).max() < 100


@given(SEEDS, st.sampled_from([5, 70, 2500]), st.integers(0, 6), st.integers(1, 30))
def test_products_by_rows(seed, n, count, width):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((n, 6)) * (rng.random((n, 6)) < 0.3)
    centre, scale = rng.normal(0, 3, 6), rng.uniform(0.5, 2, 6)
    design = in_memory(sp.csc_array(x)).design(Runtime(1))
    design.standardise(centre, scale)
    columns = np.append(6, rng.permutation(6)[:count])
    z = np.column_stack([(x - centre) / scale, np.ones(n)])[:, columns]
    rows = SparseRows(design, columns)
    coef, other = rng.standard_normal((count + 1, width)), rng.standard_normal((n, width))
    assert_allclose(rows.product(coef), z @ coef, atol=1e-10)
    assert_allclose(rows.transposed_product(other), z.T @ other, atol=1e-10)


def assert_jackknife(pairs, table, rng):
    """table[i, j] is the weight with which row i should rank above row j."""
    eta = rng.integers(-4, 4, (len(table), 1, 2)) / 2
    groups = rng.integers(0, 4, len(table))
    expected = np.full((5, 2), np.nan)
    for group, k in np.ndindex(expected.shape):
        kept = groups != group - 1
        weights, values = table[np.ix_(kept, kept)], eta[kept, 0, k]
        if weights.any():
            expected[group, k] = np.average(1 + np.sign(values[:, None] - values), weights=weights)
    assert_allclose(pairs.jackknife(eta, groups, 4), expected / 2, atol=1e-12)


@given(SEEDS, st.integers(1, 40))
def test_jackknife_of_the_auc(seed, n):
    rng = np.random.default_rng(seed)
    y, weights = rng.choice([0, 0.25, 1], n), rng.choice([0, 0.3, 1.7], n)
    pairs = Binomial().comparable_pairs(Response(y[:, None], weights))
    assert_jackknife(pairs, np.outer(weights * y, weights * (1 - y)), rng)


@given(SEEDS, st.integers(1, 40))
def test_jackknife_of_the_concordance(seed, n):
    rng = np.random.default_rng(seed)
    start, status, strata = rng.integers(0, 3, n), rng.integers(0, 2, n), rng.integers(0, 2, n)
    stop, weights = start + rng.integers(1, 5, n), rng.choice([0, 0.3, 1.7], n)
    time = stop[:, None]
    at_risk = (start < time) & ((stop > time) | ((stop == time) & (status == 0)))
    table = np.outer(weights * status, weights) * at_risk * (strata[:, None] == strata)
    response = Response(1.0 * np.column_stack([start, stop, status]), weights, strata=strata)
    assert_jackknife(Cox().comparable_pairs(response), table, rng)
