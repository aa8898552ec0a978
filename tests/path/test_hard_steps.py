"""Heavy weights and outliers, on which Newton's steps overshoot or leave the loss's domain."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracle import Oracle
from out_of_core import stored
from problems import simulate
from scipy.stats import gumbel_l, norm

import glmalo
from glmalo import families


def assert_optimal_as_in_memory(storage, x, y, **options):
    with stored(x, storage) as own:
        fit = glmalo.glmnet(own, y, **options)
    assert Oracle(x, y, **options).relative_violations(fit).max() <= 1e-5
    assert_allclose(fit.dev_ratio, glmalo.glmnet(x, y, **options).dev_ratio, atol=1e-3)


@pytest.mark.parametrize("seed", [27, 119, 222])
def test_weighted_classes_that_rare_columns_separate(seed):
    rng = np.random.default_rng(seed)
    x, y = rng.lognormal(size=(32, 8)) * (rng.random((32, 8)) < 0.15), np.arange(32) % 3
    options = {"family": "multinomial", "type_multinomial": "grouped", "nlambda": 30}
    assert_optimal_as_in_memory("dask", x, y, weights=rng.lognormal(0, 2, 32), **options)


@pytest.mark.parametrize("storage", ["dask", "map read in passes"])
@pytest.mark.parametrize("family", [families.Gamma("log"), families.tweedie(1.5, 0)], ids=str)
def test_one_large_claim(family, storage):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(80, 6)) * (rng.random((80, 6)) < 0.7)
    y = rng.gamma(3, np.exp(0.4 * x[:, 0]) / 3)
    y[7] = 999_999
    assert_optimal_as_in_memory(storage, x, y, family=family, nlambda=10, lambda_min_ratio=0.02)


def test_cox_on_a_memory_map_where_its_rough_hessian_stalls():
    _, y, options = simulate("cox", 40, 30, 198)
    rng = np.random.default_rng(2)
    x = rng.lognormal(size=(40, 30)) * (rng.random((40, 30)) < 0.2)
    options |= {"strata": np.arange(40) // 20, "nlambda": 4, "lambda_min_ratio": 0.003}
    assert_optimal_as_in_memory("map read in passes", x, y, **options)


@pytest.mark.parametrize(("link", "law"), [("probit", norm), ("cloglog", gumbel_l)])
def test_binomial_losses_far_in_the_tails(link, law):
    family, step = families.binomial(link), 1e-5
    eta = np.tile([-40, -9, -1, 0, 2, 4, 9, 40.0], 2)
    y = np.repeat([0.0, 1.0], 8)
    with np.errstate(all="ignore"):
        expected = -2 * np.where(y == 1, law.logcdf(eta), law.logsf(eta))
    assert_allclose(family.deviance(y, eta), expected, rtol=1e-10, atol=1e-12)
    for function, derivative, factor in (
        (family.deviance, family.gradient, 2),
        (family.gradient, family.curvature, 1),
    ):
        change = (function(y, eta + step) - function(y, eta - step)) / (2 * step)
        assert_allclose(factor * derivative(y, eta), change, rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize("link", ["probit", "cloglog"])
def test_a_light_row_that_is_fitted_very_badly(link):
    x, y, _ = simulate("probit", 100, 3)
    x[0], weights = 0, np.r_[1e-3, np.ones(99)]
    y[0], offset = 0, np.r_[9, np.zeros(99)]
    options = {"family": families.binomial(link), "weights": weights, "offset": offset}
    assert_optimal_as_in_memory("dask", x, y, nlambda=8, lambda_min_ratio=0.01, **options)


def test_the_maxit_that_serves_in_memory_serves_on_dask():
    x, y, options = simulate("binomial", 120, 50)
    passes = glmalo.glmnet(x, y, **options).npasses
    assert_optimal_as_in_memory("dask", x, y, maxit=2 * passes, **options)


def test_a_negative_binomial_fit_with_one_huge_count():
    family = families.negative_binomial(2)
    eta = 21.5 + 1e-9 * np.arange(5)
    assert abs(np.diff(family.deviance(np.full(5, 4.0), eta), 2)).max() < 1e-12
    x, y, _ = simulate("poisson", 40, 30)
    y[7] = 999_999
    assert_optimal_as_in_memory("dask", x, y, family=family, nlambda=5, lambda_min_ratio=0.02)
