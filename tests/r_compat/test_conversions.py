"""Each conversion, by fitting on both sides of it."""

from importlib import metadata

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from problems import simulate
from sklearn.linear_model import ElasticNet, LogisticRegression, Ridge

import glmalo
import r_compat

X, Y, _ = simulate("gaussian")
N = len(Y)
WEIGHTS = np.random.default_rng(1).uniform(0.2, 3, N) * (np.arange(N) > 1)
OFFSET = np.random.default_rng(2).normal(1, 2, N)
settings = pytest.mark.parametrize(
    "options",
    [
        {},
        {"weights": WEIGHTS},
        {"offset": OFFSET},
        {"intercept": False},
        {"weights": WEIGHTS, "offset": OFFSET, "intercept": False},
    ],
    ids="+".join,
)


def glmnet_coef(penalty, options, x=X, y=Y, family="gaussian"):
    fit = glmalo.glmnet(x, y, family, standardize=False, thresh=1e-18, **penalty, **options)
    return fit.coef()[..., 0]


def sklearn_coef(model, options):
    model.set_params(fit_intercept=options.get("intercept", True), tol=1e-14, max_iter=100_000)
    model.fit(X, Y - options.get("offset", 0), sample_weight=options.get("weights"))
    return np.r_[model.intercept_, model.coef_]


def total_weight(options):
    return np.sum(options.get("weights", N))


def sum_form_coef(lambda1, lambda2, options):
    """Minimise RSS / 2 + lambda1 |b| + lambda2 b^2 by proximal gradient steps."""
    z = np.column_stack([np.full(N, options.get("intercept", True)), X])
    weighted = z.T * options.get("weights", 1)
    penalised = np.arange(z.shape[1]) > 0
    hessian = weighted @ z + np.diag(2 * lambda2 * penalised)
    target, step = weighted @ (Y - options.get("offset", 0)), 1 / np.linalg.norm(hessian, 2)
    b = np.zeros(z.shape[1])
    for _ in range(3000):
        b -= step * (hessian @ b - target)
        b = np.sign(b) * np.maximum(abs(b) - step * lambda1 * penalised, 0)
    return b


def textbook_coef(lambda_, alpha, options):
    n = total_weight(options)
    return sum_form_coef(n * lambda_ * alpha, n * lambda_ * (1 - alpha) / 2, options)


@settings
@pytest.mark.parametrize("alpha", [0, 0.4, 1])
def test_textbook(options, alpha):
    s, penalty = r_compat.sd_y(Y, **options), {"lambda_": 0.7, "alpha": alpha}
    ours = glmnet_coef(r_compat.from_textbook(**penalty, sd_y=s), options)
    assert_allclose(ours, textbook_coef(**penalty, options=options), atol=1e-7)
    theirs = textbook_coef(**r_compat.to_textbook(**penalty, sd_y=s), options=options)
    assert_allclose(glmnet_coef(penalty, options), theirs, atol=1e-7)


def test_the_conversion_matters():
    unconverted = glmnet_coef({"lambda_": 0.7, "alpha": 0.4}, {})
    assert abs(unconverted - textbook_coef(0.7, 0.4, {})).max() > 0.1


def test_a_family_object_needs_no_conversion():
    penalty = r_compat.from_textbook(0.7, 0.4, sd_y=1)
    ours = glmnet_coef(penalty, {}, family=glmalo.families.gaussian())
    assert_allclose(ours, textbook_coef(0.7, 0.4, {}), atol=1e-7)


@settings
def test_sum_form(options):
    scales = {"n": total_weight(options), "sd_y": r_compat.sd_y(Y, **options)}
    ours = glmnet_coef(r_compat.from_sum_form(30, 12, **scales), options)
    assert_allclose(ours, sum_form_coef(30, 12, options), atol=1e-7)
    theirs = sum_form_coef(**r_compat.to_sum_form(0.7, 0.4, **scales), options=options)
    assert_allclose(glmnet_coef({"lambda_": 0.7, "alpha": 0.4}, options), theirs, atol=1e-7)


@settings
def test_elastic_net(options):
    s = r_compat.sd_y(Y, **options)
    ours = glmnet_coef(r_compat.from_elastic_net(0.5, 0.3, sd_y=s), options)
    assert_allclose(ours, sklearn_coef(ElasticNet(0.5, l1_ratio=0.3), options), atol=1e-7)
    theirs = sklearn_coef(ElasticNet(**r_compat.to_elastic_net(0.7, 0.4, sd_y=s)), options)
    assert_allclose(glmnet_coef({"lambda_": 0.7, "alpha": 0.4}, options), theirs, atol=1e-7)


@settings
def test_ridge(options):
    scales = {"n": total_weight(options), "sd_y": r_compat.sd_y(Y, **options)}
    ours = glmnet_coef(r_compat.from_ridge(40, **scales), options)
    assert_allclose(ours, sklearn_coef(Ridge(40), options), atol=1e-7)
    theirs = sklearn_coef(Ridge(**r_compat.to_ridge(0.7, **scales)), options)
    assert_allclose(glmnet_coef({"lambda_": 0.7, "alpha": 0}, options), theirs, atol=1e-7)


@pytest.mark.parametrize("family", ["binomial", "multinomial"])
@pytest.mark.parametrize("weights", [None, WEIGHTS], ids=["plain", "weighted"])
@pytest.mark.parametrize(("lambda_", "alpha"), [(0.03, 0), (0.03, 0.4), (0.03, 1), (0, 1)])
def test_logistic_regression(family, weights, lambda_, alpha):
    x, y, _ = simulate(family)
    n = N if weights is None else weights.sum()
    keywords = r_compat.to_logistic_regression(lambda_, alpha, n=n)
    model = LogisticRegression(**keywords, tol=1e-11, max_iter=100_000, random_state=0)
    theirs = model.fit(x, y, sample_weight=weights).predict_proba(x)
    back = r_compat.from_logistic_regression(keywords["C"], keywords.get("l1_ratio", 0), n=n)
    for penalty in {"lambda_": lambda_, "alpha": alpha}, back:
        fit = glmalo.glmnet(
            x, y, family, weights=weights, standardize=False, thresh=1e-18, **penalty
        )
        ours = fit.predict(x, s=lambda_, type="response")
        assert_allclose(ours, theirs[:, 1] if family == "binomial" else theirs, atol=1e-6)


@pytest.mark.parametrize(
    ("version", "needed"), [("1.4.2", True), ("1.7.2", True), ("1.8.0rc1", False), ("1.10", False)]
)
def test_the_penalty_keyword_follows_the_installed_scikit_learn(monkeypatch, version, needed):
    monkeypatch.setattr(metadata, "version", lambda name: version)
    keywords = r_compat.to_logistic_regression(0.1, 0.5, n=10)
    assert keywords.get("penalty") == ("elasticnet" if needed else None)


@settings
@pytest.mark.parametrize("storage", [np.array, sp.csr_array])
def test_rescaling(options, storage):
    x, y = storage(X), Y.copy()
    new = r_compat.rescale(x, y, 0.7, **options)
    penalty = {"lambda_": new.lambda_, "alpha": 0.4}
    coef = glmnet_coef(penalty, {**options, "offset": new.offset}, new.x, new.y)
    assert_allclose(new.restore_coef(coef), textbook_coef(0.7, 0.4, options), atol=1e-7)
    assert new.restore_lambda(new.lambda_) == pytest.approx(0.7)
    assert sp.issparse(new.x) == sp.issparse(x)
    assert_array_equal(sp.csr_array(x).toarray(), X)
    assert_array_equal(y, Y)


sizes = st.floats(1e-3, 1e3)
alphas = st.sampled_from([0.0, 1.0]) | st.floats(1e-6, 1)


@given(sizes | st.lists(sizes, min_size=1, max_size=4), alphas, sizes, sizes)
def test_round_trips(lambda_, alpha, n, s):
    for there, back, scales, mix in [
        (r_compat.to_textbook, r_compat.from_textbook, {"sd_y": s}, alpha),
        (r_compat.to_elastic_net, r_compat.from_elastic_net, {"sd_y": s}, alpha),
        (r_compat.to_sum_form, r_compat.from_sum_form, {"n": n, "sd_y": s}, alpha),
        (r_compat.to_ridge, r_compat.from_ridge, {"n": n, "sd_y": s}, 0),
    ]:
        result = back(**there(lambda_, mix, **scales), **scales)
        assert_allclose(result["lambda_"], lambda_, rtol=1e-9)
        assert_allclose(result["alpha"], mix, rtol=1e-9)


@given(sizes, alphas, sizes)
def test_logistic_round_trip(lambda_, alpha, n):
    keywords = r_compat.to_logistic_regression(lambda_, alpha, n=n)
    result = r_compat.from_logistic_regression(keywords["C"], keywords.get("l1_ratio", 0), n=n)
    assert result == pytest.approx({"lambda_": lambda_, "alpha": alpha})


def test_no_penalty():
    assert r_compat.from_sum_form(0, 0, n=5, sd_y=2) == {"lambda_": 0, "alpha": 1}
    assert r_compat.from_sum_form([4, 0], [1, 0], n=5, sd_y=2)["alpha"] == 0.5


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: r_compat.from_textbook(-1, 0.5, sd_y=1), ValueError, "lambda_ must be finite"),
        (lambda: r_compat.from_textbook("1", 0.5, sd_y=1), TypeError, "lambda_ must hold real"),
        (lambda: r_compat.to_textbook(1, 2, sd_y=1), ValueError, "alpha must lie in"),
        (lambda: r_compat.to_textbook(1, 1, sd_y=0), ValueError, "sd_y must be positive"),
        (lambda: r_compat.to_textbook(1, 1, sd_y=Y), TypeError, "sd_y must be one number"),
        (lambda: r_compat.from_elastic_net(1, -1, sd_y=1), ValueError, "l1_ratio must lie in"),
        (lambda: r_compat.from_ridge(np.nan, n=1, sd_y=1), ValueError, "alpha has a missing"),
        (lambda: r_compat.to_ridge(1, 0.5, n=1, sd_y=1), ValueError, "alpha must be 0"),
        (lambda: r_compat.from_logistic_regression(0, n=1), ValueError, "C must be positive"),
        (lambda: r_compat.to_logistic_regression(1, 1, n=0), ValueError, "n must be positive"),
        (lambda: r_compat.from_sum_form([1, 2], 1, n=1, sd_y=1), ValueError, "one ratio"),
        (lambda: r_compat.from_sum_form([1, 2], [1] * 3, n=1, sd_y=1), ValueError, "lambda2 has"),
        (lambda: r_compat.sd_y([0.1] * 3), ValueError, "y, less any offset, is constant"),
        (lambda: r_compat.sd_y(X), ValueError, "y must be a vector"),
        (lambda: r_compat.sd_y(Y, weights=-WEIGHTS), ValueError, "weights must not be negative"),
        (lambda: r_compat.sd_y(Y, offset=[1, 2]), ValueError, "offset needs one value per row"),
        (lambda: r_compat.sd_y(Y, intercept="no"), TypeError, "intercept must be True or False"),
        (lambda: r_compat.rescale(X[1:], Y, 1), ValueError, "x must be a matrix of 80 rows"),
        (lambda: r_compat.rescale(X, Y, 1).restore_coef(X[0]), ValueError, "coef needs 7 rows"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()
