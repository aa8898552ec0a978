"""The way in which a column or y is coded does not change the answer."""

from functools import partial

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from oracle import Oracle
from problems import KINDS, OBJECTS, simulate

import glmalo
from glmalo import alo_glmnet, big_glm, cv_glmnet, families, glmnet, ic_glmnet

TIGHT = {"thresh": 1e-16, "nlambda": 6, "lambda_min_ratio": 0.02}
STORES = [np.asarray, sp.csc_array, lambda x: da.from_array(x, (40, -1))]


def with_factor(kind, count, seed=0, n=120):
    """The first column has an effect, and becomes a factor of equally frequent levels."""
    x, y, options = simulate(kind, n, 4, seed)
    codes = x[:, 0].argsort().argsort() * count // n
    return x[:, 1:], np.eye(count)[codes], y, options


@given(
    st.sampled_from(KINDS + OBJECTS),
    st.sampled_from([2, 2, 3, 4, 6]),
    st.integers(0, 10**6),
    st.sampled_from(STORES[:2]),
    st.sampled_from([{}, {"alpha": 0.99}, {"standardize": False}, {"upper_limits": 0.4}]),
)
def test_the_order_of_levels_does_not_matter(kind, count, seed, store, changes):
    numbers, levels, y, options = with_factor(kind, count, seed)
    options |= TIGHT | changes
    order = np.random.default_rng(seed).permutation(count)
    x = np.hstack([numbers, levels])
    first = glmnet(store(x), y, **options)
    second = glmnet(store(np.hstack([levels[:, order], numbers])), y, **options)
    assert Oracle(x, y, **options).relative_violations(first).max() < 1e-6
    if "multinomial" not in str(options["family"]) or count == 2:
        unseen = np.zeros((3, count))
        assert_allclose(
            first.predict(np.hstack([numbers[:3], unseen]), type="response"),
            second.predict(np.hstack([unseen, numbers[:3]]), type="response"),
            atol=1e-4,
        )


@pytest.mark.parametrize("store", STORES)
@pytest.mark.parametrize("penalty", ["lasso", "mcp", "adaptive"])
def test_two_levels_take_half_each(store, penalty):
    numbers, levels, y, _ = with_factor("gaussian", 2)
    options = {"penalty": penalty, "lambda_": [1, 0.1, 0], "relax": True, "thresh": 1e-14}
    fit = glmnet(store(np.hstack([numbers, levels])), y, **options)
    for coef in fit.coef(), fit.coef(gamma=0):
        assert_allclose(coef[-1], -coef[-2], atol=1e-9)
        assert abs(coef[-1, 1:]).min() > 0.1
    if penalty != "adaptive":  # whose weights are relative to those of all columns
        flag = glmnet(np.hstack([numbers, levels[:, 1:]]), y, **options)
        assert_allclose(2 * fit.coef()[-1], flag.coef()[-1], atol=1e-5)


@pytest.mark.parametrize("free", [True, False])
def test_an_unpenalised_factor_has_one_answer(free):
    numbers, levels, y, _ = with_factor("poisson", 3)
    options = {"penalty_factor": [1] * 3 + [0] * 3, "lambda_": 0.1} if free else {"lambda_": 0}
    first, second = (
        glmnet(np.hstack([numbers, levels[:, ::k]]), y, "poisson", **options) for k in (1, -1)
    )
    assert_allclose(first.coef()[-3:], second.coef()[:-4:-1], atol=1e-4)


def test_levels_of_different_factors_are_not_taken_for_one():
    """The shares of the middle two columns add up to 1, but the columns do not."""
    rng = np.random.default_rng(0)
    x = np.column_stack([rng.permutation(100) < 50, rng.permutation(100) < 50]).astype(float)
    y = 3 * x[:, 0] + rng.standard_normal(100)
    assert Oracle(x, y).relative_violations(glmnet(x, y)).max() < 1e-5


@pytest.mark.parametrize("formula", [None, "~ a + b * town"])
@pytest.mark.parametrize(
    "options",
    [
        {"group": "terms"},
        {"group": "terms", "penalty": "adaptive"},
        {"penalty_factor": {"a": 0, "town": 3}},
    ],
)
def test_unused_levels_change_nothing(formula, options):
    numbers, levels, y, _ = with_factor("gaussian", 3)
    used = pd.DataFrame({"a": numbers[:, 0], "b": numbers[:, 1]})
    used["town"] = pd.Categorical.from_codes(levels.argmax(axis=1), ["x", "y", "z"])
    padded = used.assign(town=used["town"].cat.set_categories(list("xabcdefyghijkz")))
    predictions = []
    for frame in used, padded:
        data = {"x": frame} if formula is None else {"x": formula, "data": frame}
        fit = glmnet(**data, y=y, lambda_=[0.5, 0.1], thresh=1e-14, **options)
        predictions.append(fit.predict(frame))
    assert_allclose(*predictions, atol=1e-4)


@pytest.mark.parametrize("store", STORES)
@pytest.mark.parametrize("kind", ["gaussian", "binomial", "multinomial", "mgaussian"])
def test_a_constant_column_stands_in_for_the_intercept(kind, store):
    x, y, options = simulate(kind, 120)
    options |= {"lambda_": [0.2, 0.05], "thresh": 1e-14}
    own = np.c_[np.full(120, 3.0), x]
    folds = {"foldid": np.arange(120) % 3}
    ours = cv_glmnet(store(own), y, intercept=False, **options, **folds)
    usual = cv_glmnet(x, y, **options, **folds)
    assert_allclose(ours.cvm, usual.cvm, rtol=1e-5)
    assert_allclose(ours.predict(own, None, "response"), usual.predict(x, None, "response"), 1e-4)


def test_a_constant_column_under_the_other_tuners():
    x, y, _ = simulate("gaussian")
    own, grid = np.c_[np.ones(80), x], {"lambda_": [0.5, 0.1, 0.01], "thresh": 1e-14}
    for tune in alo_glmnet, ic_glmnet:
        assert_allclose(tune(own, y, intercept=False, **grid).cvm, tune(x, y, **grid).cvm, 2e-3)
    least_squares = np.linalg.lstsq(own, y, rcond=None)[0]
    for standardize in True, False:
        fit = big_glm(own, y, intercept=False, standardize=standardize)
        assert_allclose(fit.coef(0)[1:], least_squares, atol=1e-5)


@pytest.mark.parametrize(("origin", "unit"), [(1e7, 1), (0, 1e-6), (-3e9, 1e5)])
@pytest.mark.parametrize("alpha", [1, 0.3, 0])
def test_hubers_fit_has_no_origin_or_unit(origin, unit, alpha):
    x, y, _ = simulate("huber", 150)
    options = {"family": families.huber(), "alpha": alpha, "nlambda": 20, "seed": 1}
    plain, moved = (cv_glmnet(x, each, **options) for each in (y, origin + unit * y))
    assert moved.index == plain.index
    assert moved.glmnet_fit.family.c == pytest.approx(unit * plain.glmnet_fit.family.c, rel=1e-4)
    assert_allclose((moved.predict(x) - origin) / unit, plain.predict(x), atol=1e-3)


@pytest.mark.parametrize("store", STORES)
@pytest.mark.filterwarnings("ignore:the leave-one-out error")
@pytest.mark.parametrize("tune", [cv_glmnet, partial(alo_glmnet, method="newton")])
def test_a_given_threshold_takes_any_origin(tune, store):
    x, y, options = simulate("huber", 120)
    options |= {"nlambda": 8, "keep": True, "seed": 1, "thresh": 1e-10}
    plain, moved = tune(x, y, **options), tune(store(x), y + 1e8, **options)
    assert_allclose(moved.fit_preval - 1e8, plain.fit_preval, atol=0.02)
    assert_allclose(moved.coef()[0] - 1e8, plain.coef()[0], atol=1e-3)


@pytest.mark.parametrize(("n", "p", "signal"), [(500, 5, 1), (500, 5, 100), (200, 400, 3)])
def test_hubers_threshold_follows_the_noise_and_not_y(n, p, signal):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((n, p))
    y = signal * x[:, 0] + 2 * rng.standard_normal(n) + 500 * (rng.random(n) < 0.05)
    fit = glmnet(x, y, families.huber(), nlambda=5)
    assert 0.85 < fit.family.c / (1.345 * 2) < 1.35
    assert glmalo.assess_glmnet(fit, x, y, s=0.1)["deviance"] > 0


def test_a_threshold_that_was_never_estimated_cannot_score():
    with pytest.raises(ValueError, match="no threshold yet"):
        glmalo.assess_glmnet([1, 2], newy=[1, 3], family=families.huber())


@pytest.mark.parametrize("unit", [1e-6, 1e6])
@pytest.mark.parametrize(
    ("kind", "family"),
    [
        ("gaussian", "gaussian"),
        ("gaussian", families.gaussian()),
        ("mgaussian", "mgaussian"),
        ("huber", families.huber()),
        ("poisson", "poisson"),
        ("gamma", families.Gamma("identity")),
    ],
)
def test_adaptive_weights_have_no_unit(kind, family, unit):
    x, y, _ = simulate(kind, 150)
    y = y + 5 * (kind == "gamma")
    origin = 100 * unit * (kind not in ("poisson", "gamma"))
    plain, moved = (
        glmnet(x, each, family, penalty="adaptive", nlambda=2) for each in (y, origin + unit * y)
    )
    assert_allclose(moved.adaptive_weights, plain.adaptive_weights, rtol=0.01)
