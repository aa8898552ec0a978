"""Blocks of x side by side, against the one matrix that they make together."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from oracle import Oracle
from problems import KINDS, OBJECTS, simulate

import glmalo
from glmalo._model.design import sums_of_squares
from glmalo._model.storage import Dense, Joined, Sparse
from glmalo_cy.support.runtime import Runtime

TIGHT = {"thresh": 1e-16, "nlambda": 8, "lambda_min_ratio": 0.05}


def mixed(kind, n=120, dense=4, sparse=20):
    """Give dense columns beside sparse ones, their concatenation, y and the family's keywords."""
    x, y, options = simulate(kind, n, dense + sparse)
    x[:, dense:] *= np.random.default_rng(1).random((n, sparse)) < 0.2
    joined = Joined(Dense(x[:, :dense].copy()), Sparse(sp.csc_array(x[:, dense:])))
    return joined, x, y, options


def shuffled(last):
    """Give a join of bytes, floats and a `last` kind of block, in which one column is left out."""
    rng = np.random.default_rng(0)
    counts = rng.integers(0, 3, (70, 15), dtype=np.int8)
    floats = np.asfortranarray(rng.normal(3, 1, (70, 14)), dtype=np.float32)
    rare = rng.standard_normal((70, 16)) * (rng.random((70, 16)) < 0.3)
    rare[1:, 0] = rng.normal(50, 1, 69)  # A sparse design centres such a column before squaring.
    order = rng.permutation(45)[1:]
    block = Sparse(sp.csc_array(rare)) if last == "sparse" else Dense(rare)
    joined = Joined(Dense(counts), Joined(block, Dense(floats)), order)
    return joined, np.hstack([counts, rare, floats])[:, order]


@pytest.mark.parametrize("last", ["sparse", "dense"])
@pytest.mark.parametrize("count", [0, 1, 5, 44])
def test_the_products_are_those_of_the_concatenation(last, count):
    joined, x = shuffled(last)
    rng = np.random.default_rng(count)
    weights = rng.dirichlet(np.ones(70))
    design = joined.design(Runtime(1))
    mean, variance = design.moments(weights)
    assert_allclose(mean, weights @ x)
    assert_allclose(variance, weights @ (x - mean) ** 2)

    design.standardise(mean, variance**0.5)
    design = design.twin(Runtime(1))
    z = np.column_stack([(x - mean) / variance**0.5, np.ones(70)])
    columns = rng.permutation(44)[:count]
    used = np.append(44, columns)
    coef = rng.standard_normal((count + 1, 13))
    other = rng.standard_normal((70, 3))
    gram = z[:, used].T @ (weights[:, None] * z[:, used])
    values, offsets = design.standardised_columns(columns)
    sums = design.power_sums(weights, of_squares=True)
    assert_allclose(design.product(used, coef), z[:, used] @ coef, atol=1e-11)
    assert_allclose(design.transposed_product(used, other), z[:, used].T @ other, atol=1e-11)
    assert_allclose(design.weighted_gram(used, weights), gram, atol=1e-11)
    assert_allclose(sp.csc_array(values).toarray() + offsets, z[:, columns], atol=1e-11)
    shares = np.linspace(0, 1, 2 * len(z)).reshape(-1, 2)
    by_row, by_column = sums_of_squares(design, columns, shares)
    assert_allclose(by_row, (z[:, columns] ** 2).sum(axis=1))
    assert_allclose(by_column, z[:, columns].T ** 2 @ shares, atol=1e-9)
    assert_allclose(sums, [weights @ z[:, :44] ** power for power in (2, 4)])
    assert_allclose(np.vstack(list(joined.strips(columns))), x[:, columns])


@pytest.mark.parametrize("kind", KINDS + OBJECTS)
def test_the_fit_is_that_of_the_concatenation(kind):
    joined, x, y, options = mixed(kind)
    options |= TIGHT | {"weights": np.arange(120) % 4, "penalty_factor": np.arange(24) > 0}
    fit = glmalo.glmnet(joined, y, **options)
    whole = glmalo.glmnet(x, y, **options)
    assert_allclose(fit.lambda_, whole.lambda_, rtol=1e-6)
    assert_allclose(fit.coef(), whole.coef(), atol=1e-6)
    assert_allclose(fit.predict(joined), whole.predict(x), atol=1e-6)


@pytest.mark.parametrize("kind", KINDS + OBJECTS)
@pytest.mark.parametrize(
    ("tune", "how"),
    [
        (glmalo.cv_glmnet, {"seed": 1, "nfolds": 4}),
        (glmalo.alo_glmnet, {"method": "newton"}),
        (glmalo.alo_glmnet, {"method": "exact"}),
    ],
    ids=["cv", "newton", "exact"],
)
@pytest.mark.filterwarnings("ignore:the leave-one-out error")
def test_the_risk_is_that_of_the_concatenation(kind, tune, how):
    joined, x, y, options = mixed(kind)
    options |= TIGHT | how
    assert_allclose(tune(joined, y, **options).cvm, tune(x, y, **options).cvm, rtol=1e-5)


class WithoutStoredHessian(Joined):
    def design(self, runtime):
        design = super().design(runtime)
        design.most_stored_order = 0
        return design

    def for_fitting(self):
        return self


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("dense", "sparse"), [(20, 180), (180, 20)])
@pytest.mark.parametrize("penalty", [{}, {"group": np.arange(200) % 40}], ids=["lasso", "groups"])
def test_the_hessian_of_either_part_serves_both(kind, dense, sparse, penalty):
    joined, x, y, options = mixed(kind, 80, dense, sparse)
    options |= penalty | {"nlambda": 8, "lambda_min_ratio": 0.05}
    fit = glmalo.glmnet(WithoutStoredHessian(joined.first, joined.second), y, **options)
    assert Oracle(x, y, **options).relative_violations(fit).max() <= 1e-5


@pytest.mark.parametrize("kind", ["gaussian", "binomial"])
def test_wide_ridge_is_optimal(kind):
    joined, x, y, options = mixed(kind, 30, 10, 600)
    options |= {"alpha": 0, "nlambda": 8}
    fit = glmalo.glmnet(joined, y, **options)
    assert Oracle(x, y, **options).relative_violations(fit).max() < 1e-5


def test_a_column_far_from_zero_keeps_its_digits():
    joined, x, y, _ = mixed("gaussian")
    far = Joined(Dense(joined.first.values + np.array([0, 1e7, 0, 0])), joined.second)
    slopes = glmalo.glmnet(far, y, **TIGHT).coef()[1:]
    assert_allclose(slopes, glmalo.glmnet(x, y, **TIGHT).coef()[1:], atol=1e-6)


def test_faults_are_named():
    joined, _, y, _ = mixed("gaussian")
    with pytest.raises(ValueError, match="must have 120 rows"):
        Joined(joined, Dense(np.ones((119, 2))))
    last = np.ones((120, 2))
    last[7, 1] = np.nan
    with pytest.raises(ValueError, match="row 7, column 25"):
        glmalo.glmnet(Joined(joined, Dense(last)), y)
