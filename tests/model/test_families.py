"""Family objects and Cox's likelihood, against finite differences and brute force."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from oracle import Oracle
from problems import simulate

import glmalo
from glmalo import families
from glmalo._files.records import VERSION
from glmalo._files.tree import from_tree, to_tree

STOCK = [
    *map(families.gaussian, ["identity", "log", "inverse"]),
    *map(families.binomial, ["logit", "probit", "cauchit", "cloglog", "log"]),
    *map(families.poisson, ["log", "sqrt", "identity"]),
    *map(families.Gamma, ["inverse", "log", "identity"]),
    families.inverse_gaussian(),
    families.quasi("log", "mu^2"),
    families.quasipoisson(),
    families.quasibinomial(),
    families.negative_binomial(2.5),
    families.tweedie(1.4, 0),
    families.tweedie(1.4),
]


def proportions():
    x = simulate("gaussian", 120)[0]
    mean = 0.35 + 0.1 * np.tanh(x[:, 0])
    return x, np.random.default_rng(0).beta(20 * mean, 20 * (1 - mean))


@pytest.mark.parametrize("family", [*STOCK, families.huber(0.1)], ids=repr)
def test_derivatives_are_those_of_the_deviance(family):
    y, mu, h = proportions()[1], np.linspace(0.2, 0.6, 120), 1e-6
    link = getattr(family, "link", families.make_link("identity"))
    eta = link.linkfun(mu)
    assert_allclose(family.linkinv(eta), mu)
    assert_allclose(family.deviance(y, link.linkfun(y)), 0, atol=1e-12)
    slope = (family.deviance(y, eta + h) - family.deviance(y, eta - h)) / (4 * h)
    assert_allclose(family.gradient(y, eta), slope, rtol=1e-5, atol=1e-8)
    bend = (family.gradient(y, eta + h) - family.gradient(y, eta - h)) / (2 * h)
    assert_allclose(family.curvature(y, eta), bend, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("family", STOCK, ids=repr)
def test_every_stock_family_reaches_its_optimum(family):
    x, y = proportions()
    fit = glmalo.glmnet(x, y, family, alpha=0.5)
    assert Oracle(x, y, family, alpha=0.5).relative_violations(fit).max() <= 1e-5
    assert_allclose(fit.deviance()[-1], family.deviance(y, fit.predict(x)[:, -1]).sum())
    assert_array_equal(
        pickle.loads(pickle.dumps(fit)).predict(x, 0, "response"), fit.predict(x, 0, "response")
    )


def test_steps_that_leave_the_domain_are_halved():
    x = simulate("gaussian", 100)[0]
    y = np.random.default_rng(0).gamma(2, np.exp(1.5 * x[:, 0]))
    fit = glmalo.glmnet(x, y, families.Gamma(), lambda_=0)
    eta = fit.predict(x, 0)
    assert eta.min() > 0
    assert_allclose(x.T @ (1 / eta - y) / y.sum(), 0, atol=1e-6)


def test_a_link_without_a_null_model_is_refused():
    with pytest.raises(ValueError, match="intercept=False"):
        glmalo.glmnet(*proportions(), families.Gamma(), intercept=False)


def test_the_gaussian_object_does_not_scale_the_ridge_term():
    x, y, _ = simulate("gaussian")
    found = glmalo.glmnet(x, y, families.gaussian, alpha=0, lambda_=1 / y.std()).coef()
    assert_allclose(found, glmalo.glmnet(x, y, alpha=0, lambda_=1).coef(), atol=1e-4)


def test_the_binomial_object_takes_what_glm_takes():
    x, y, _ = simulate("binomial")
    expected = glmalo.glmnet(x, y, "binomial").coef()
    for given_y in y, np.array(["no", "yes"])[y], np.c_[y, 1 - y]:
        assert_allclose(glmalo.glmnet(x, given_y, families.binomial()).coef(), expected, atol=1e-9)


class Doubled(families.Huber):
    """Its own methods must be called, and pickled, in place of the compiled kernel."""

    def deviance(self, y, eta):
        return 2 * families.huber(self.c).deviance(y, eta)

    def gradient(self, y, eta):
        return 2 * super().gradient(y, eta)

    def working_curvature(self, y, eta):
        return 2 * super().working_curvature(y, eta)


def test_a_subclass_of_huber_is_the_users_own_code(tmp_path):
    x, y, _ = simulate("gaussian")
    options = {"alpha": 0.5, "thresh": 1e-14}
    fit = glmalo.glmnet(x, y, Doubled(1.0, 3.0), lambda_=0.2, **options)
    halved = glmalo.glmnet(x, y, families.Huber(1.0, 3.0), lambda_=0.1, **options)
    assert_allclose(fit.coef(), halved.coef(), atol=1e-6)
    assert pickle.loads(pickle.dumps(fit)).family == Doubled(1.0, 3.0)
    fit.save(tmp_path / "fit")
    assert repr(glmalo.load(tmp_path / "fit").family) == "<family not saved>"


@pytest.mark.parametrize(
    "family", [*STOCK, families.huber(), families.Huber(2.0, 3.0), families.poisson]
)
def test_a_stock_family_is_saved_as_the_call_that_makes_it(family):
    tree = json.loads(json.dumps(to_tree(family, None, "family")))
    assert tree["family"] in families.__all__
    expected = family() if callable(family) else family
    for copy in from_tree(tree, VERSION, None, {}), pickle.loads(pickle.dumps(expected)):
        assert repr(copy) == repr(expected)


def test_errors_in_a_users_family_reach_the_user():
    class Broken(families.Huber):
        def gradient(self, y, eta):
            raise ZeroDivisionError("mine")

    with pytest.raises(ZeroDivisionError, match="mine"):
        glmalo.cv_glmnet(*proportions(), Broken(1.0))


@pytest.mark.parametrize(
    ("family", "y", "message"),
    [
        ("poisson", [1, -1, 2], "y must not be negative"),
        ("poisson", [0, 0, 0], "y is 0 on every row"),
        (families.Gamma(), [1, 0, 2], "y must be positive"),
        (families.binomial(), [1, 0, 2], "y must be between 0 and 1"),
        (object(), [1, 0, 2], "family must be one of"),
        ("cox", [1, 2, 3], "y needs columns"),
        ("cox", [[1, 1], [-1, 1], [2, 0]], "negative time in row 1"),
        ("cox", [[1, 0], [2, 0], [3, 0]], "y has no events"),
        ("cox", [[1, 0], [2, 1], [3, 5]], "status"),
        ("cox", [[0, 1, 1], [2, 2, 1], [0, 3, 0]], "start that is not before"),
    ],
)
def test_impossible_responses(family, y, message):
    with pytest.raises((ValueError, TypeError), match=message):
        glmalo.glmnet([[1, 2], [2, 1], [0, 5]], y, family)


def test_cox_reads_named_columns_and_rs_status_codes():
    x, y, _ = simulate("cox")
    frame = pd.DataFrame({"status": y[:, 1] + 1, "time": y[:, 0]})
    assert_array_equal(glmalo.glmnet(x, frame, "cox").coef(), glmalo.glmnet(x, y, "cox").coef())


@given(st.integers(0, 10**6), st.sampled_from(["breslow", "efron"]), st.booleans())
def test_cox_derivatives_against_each_risk_set(seed, ties, has_start):
    rng = np.random.default_rng(seed)
    stop = rng.integers(1, 8, 25)
    y = np.c_[rng.integers(0, stop) * has_start, stop, rng.random(25) < 0.7]
    w, options = (
        rng.integers(0, 4, 25) + 0.0,
        {"strata": rng.integers(3, size=25), "cox_ties": ties},
    )
    # With start times, risks leave by subtraction, which bounds the range that they can span.
    eta = rng.standard_normal(25) * rng.choice([1, 8] if has_start else [1, 8, 2000])
    oracle = Oracle(np.eye(25), y, "cox", **options)
    loss, slope = oracle.cox(eta, w)
    gradient, hessian = glmalo.coxgrad(eta, y, w, False, True, **options)
    assert_allclose(-gradient, slope, atol=1e-9)
    bends = [
        (oracle.cox(eta + h, w)[1] - oracle.cox(eta - h, w)[1]) @ h / 2e-8
        for h in 1e-4 * np.eye(25)
    ]
    assert_allclose(-hessian, bends, atol=1e-6)
    deviances = glmalo.coxnet_deviance(
        np.c_[eta, 0 * eta], y, weights=w, std_weights=False, **options
    )
    assert_allclose(deviances[0] - deviances[1], 2 * (loss - oracle.cox(0 * eta, w)[0]), atol=1e-8)
