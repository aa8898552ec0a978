import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from kernel_oracle import (
    centred_kernel,
    curve,
    general_solver,
    kkt_violations,
    objective,
    truth,
)
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics.pairwise import rbf_kernel

import glmalo
from glmalo import kernel_lasso

KERNELS = {
    "rbf": {"gamma": 0.7},
    "laplacian": {"gamma": 0.4},
    "polynomial": {"gamma": 0.5, "degree": 4, "coef0": 2},
    "linear": {},
}
X, Y, THROWN = curve(60, 2)
NEW = curve(9, 2, seed=1)[0]


@settings(max_examples=40)
@given(
    kernel=st.sampled_from(list(KERNELS)),
    p=st.sampled_from([1, 3, 40]),
    c=st.sampled_from([0.02, 0.3, np.inf]),
    weighted=st.booleans(),
    seed=st.integers(0, 1000),
)
def test_paths_meet_the_kkt_conditions(kernel, p, c, weighted, seed):
    x, y, _ = curve(50, p, seed)
    w = np.random.default_rng(seed).integers(0, 4, 50) if weighted else np.ones(50)
    fit = kernel_lasso(x, y, kernel=kernel, **KERNELS[kernel], c=c, weights=w, nlambda=20)
    k = centred_kernel(x, None, w, kernel, **KERNELS[kernel])
    violations = kkt_violations(k, y, w / w.sum(), c, fit.lambda_, fit.coef())
    assert (violations * fit.lambda_).max() < 1.01e-5 * fit.lambda_[0]
    assert violations.max() < 0.011
    assert fit.stop_reason in ("complete", "dfmax")
    assert fit.df[0] == 0 < fit.df[1]


@pytest.mark.parametrize("c", [0.2, np.inf])
def test_penalty_and_budget_agree_with_a_general_solver(c):
    x, y, _ = curve(25)
    k, w = centred_kernel(x, gamma=2), np.full(25, 1 / 25)
    by_penalty = kernel_lasso(x, y, gamma=2, c=c, lambda_=0.002, thresh=1e-14)
    other = general_solver(k, y, w, c, 0.002)
    values = [objective(k, y, w, c, 0.002, coef) for coef in (by_penalty.coef(), other)]
    assert values[1] * (1 - 1e-6) < values[0] < values[1] * (1 + 1e-12)
    by_budget, other = kernel_lasso(x, y, gamma=2, c=c, t=3), general_solver(k, y, w, c, budget=3)
    assert by_budget.t == pytest.approx(3, rel=1e-9)
    assert_allclose(by_budget.fitted, other[0] + k @ other[1:], atol=1e-3)


def test_budgets_index_the_same_path():
    path = kernel_lasso(X, Y, c=0.3, nlambda=8, lambda_min_ratio=1e-3, thresh=1e-12)
    again = kernel_lasso(X, Y, c=0.3, t=path.t[::-1], thresh=1e-12)
    assert_allclose(again.lambda_, path.lambda_, rtol=1e-4)
    assert_allclose(again.fitted, path.fitted, atol=1e-5)
    assert_allclose(path.predict(NEW, t=path.t[3]), path.predict(NEW, path.lambda_[3]))


def test_a_budget_that_cannot_bind_warns():
    with pytest.warns(glmalo.GlmaloWarning, match="t does not bind"):
        fit = kernel_lasso(X, Y, kernel="linear", c=np.inf, t=1e6)
    ones = np.column_stack([np.ones(60), X])
    assert_allclose(fit.fitted, ones @ np.linalg.lstsq(ones, Y, rcond=None)[0], atol=1e-6)


@pytest.mark.parametrize("kernel", KERNELS)
def test_new_rows_are_centred_by_the_training_means(kernel):
    fit = kernel_lasso(X, Y, kernel=kernel, **KERNELS[kernel], c=0.3, nlambda=9, dfmax=20)
    coef, k = fit.coef(), centred_kernel(X, NEW, metric=kernel, **KERNELS[kernel])
    assert_allclose(fit.predict(NEW), coef[0] + k @ coef[1:], atol=1e-8)
    assert_allclose(fit.predict(X), fit.fitted, atol=1e-8)
    assert_allclose([fit.predict(row)[0] for row in NEW], fit.predict(NEW), atol=1e-10)
    assert_array_equal(fit.support, np.flatnonzero(coef[1:].any(axis=1)))


def test_every_form_of_one_kernel_gives_one_fit():
    common = {"c": 0.3, "lambda_": 0.003, "thresh": 1e-16}
    named = kernel_lasso(X, Y, gamma=0.02, standardize=False, **common)
    expected = named.predict(NEW)

    def function(left, right):
        return rbf_kernel(left, right, gamma=0.02)

    called = kernel_lasso(X, Y, kernel=function, standardize=False, **common)
    assert_allclose(called.predict(NEW), expected, atol=1e-6)
    with_std = called.predict(NEW, return_std=True)
    matrix = function(X, X)
    stored = kernel_lasso(matrix, Y, kernel="precomputed", **common)
    assert_allclose(stored.predict(function(NEW, X), return_std=True), with_std, atol=1e-6)
    assert_array_equal(matrix, function(X, X))
    for x in sp.csr_array(X), pd.DataFrame(X, columns=["a", "b"]), X.tolist():
        fit = kernel_lasso(x, Y, gamma=0.02, standardize=False, **common)
        assert_allclose(fit.predict(NEW), expected, atol=1e-9)


def test_length_scales_divide_the_standardised_columns():
    x, y, _ = curve(60, 3)
    lengths, options = np.array([0.5, np.inf, 3]), {"c": 0.3, "lambda_": 0.002, "thresh": 1e-16}
    fit = kernel_lasso(x, y, length_scales=lengths, **options)
    by_hand = ((x - x.mean(axis=0)) / x.std(axis=0) / lengths)[:, [0, 2]]
    expected = kernel_lasso(by_hand, y, standardize=False, **options)
    assert_allclose(fit.predict(x + np.array([0, 99, 0])), expected.fitted, atol=1e-7)
    assert fit.gamma == pytest.approx(1 / (4 + 1 / 9))


def test_without_centring_a_prediction_needs_only_the_centres():
    sizes = []

    def function(left, right):
        sizes.append((len(left), len(right)))
        return rbf_kernel(left, right, gamma=0.03)

    options = {"c": 0.3, "standardize": False, "nlambda": 8, "lambda_min_ratio": 0.01}
    fit = kernel_lasso(X, Y, kernel=function, centred=False, **options)
    k, weights = rbf_kernel(X, gamma=0.03), np.full(60, 1 / 60)
    violations = kkt_violations(k - k.mean(axis=0), Y, weights, 0.3, fit.lambda_, fit.coef())
    assert violations.max() < 0.01
    sizes.clear()
    model = fit.at(fit.lambda_[3])
    columns = rbf_kernel(NEW, X, gamma=0.03) - k.mean(axis=0)
    assert_allclose(model.predict(NEW), model.a0 + columns[:, model.support] @ model.beta)
    assert sizes == [(9, len(model.support))]
    assert 0 < len(model.support) < len(fit.support) and not fit.centred


@pytest.mark.parametrize(("scale", "shift"), [(1e-100, 0), (1e100, 0), (-3, 1e6)])
def test_the_fit_follows_the_units_of_y(scale, shift):
    first, second = (kernel_lasso(X, y, nlambda=8, dfmax=25) for y in (Y, shift + scale * Y))
    assert second.c == pytest.approx(abs(scale) * first.c, rel=1e-4)
    assert_allclose(second.lambda_, abs(scale) * first.lambda_, rtol=1e-4)
    assert_allclose((second.predict(NEW) - shift) / scale, first.predict(NEW), atol=1e-3)
    assert_array_equal(second.support, first.support)


def test_whole_weights_are_repeated_rows():
    counts, options = np.arange(60) % 3, {"c": 0.3, "lambda_": 0.002, "thresh": 1e-16}
    weighted = kernel_lasso(X, Y, weights=counts, **options)
    repeated = kernel_lasso(X.repeat(counts, axis=0), Y.repeat(counts), **options)
    assert_allclose(weighted.predict(NEW), repeated.predict(NEW), atol=1e-7)
    assert len(repeated.candidates) == 40
    assert counts[weighted.support].all()


def test_c_follows_the_residuals_and_the_weights_show_the_outliers():
    x, y, thrown = curve(300)
    fit = kernel_lasso(x, y, gamma=2, lambda_=1e-4)
    assert 0.9 < fit.c / (1.345 * 0.15) < 1.35
    assert 0.9 < fit.sigma / 0.15 < 1.35
    assert_array_equal(fit.huber_weights < 0.2, thrown)
    assert_allclose(fit.huber_weights, np.minimum(1, fit.c / abs(y - fit.fitted)))
    wilder = kernel_lasso(
        x, np.where(thrown, (y - truth(x)) * 1e9, y), gamma=2, c=fit.c, lambda_=1e-4
    )
    assert_allclose(wilder.fitted, fit.fitted, atol=1e-3)


def test_drawn_centres_are_reported_and_fit_as_well():
    x, y, _ = curve(3000)
    fit = kernel_lasso(x, y, gamma=2, lambda_=1e-5, max_centres=50)
    assert fit.centres_drawn
    assert len(fit.candidates) == 50
    assert set(fit.support) <= set(fit.candidates)
    assert "drawn at random" in str(fit)
    assert abs(fit.predict(x) - truth(x)).max() < 0.08
    assert_allclose(fit.predict(x), fit.fitted, atol=1e-9)


@pytest.mark.parametrize("gamma", [1e-200, 1e-12, 1e6, 1e300])
def test_extreme_gamma_gives_a_fit(gamma):
    fit = kernel_lasso(X, Y, gamma=gamma, nlambda=10)
    assert np.isfinite(fit.predict(NEW, return_std=True)).all()
    assert_allclose(fit.predict(X), fit.fitted, atol=1e-6)
    assert fit.kkt.max() < 1e-5


@pytest.mark.parametrize(
    "y", [np.where(np.arange(60) < 50, 0, Y), np.arange(60) == 3, np.sign(X[:, 0]), 2 * X[:, 0]]
)
def test_residuals_that_are_mostly_zero_give_a_fit(y):
    fit = kernel_lasso(X, y, nlambda=10)
    assert 0 < fit.c < np.inf
    assert fit.kkt.max() < 1e-5
    assert np.isfinite(fit.predict(NEW, return_std=True)).all()


def test_a_path_that_is_cut_short_keeps_its_points():
    for options in {}, {"t": [0.1, 1e4]}, {"lambda_": 1e-7}:
        with pytest.warns(glmalo.ConvergenceWarning, match="maxit=150"):
            fit = kernel_lasso(X, Y, c=0.3, maxit=150, **options)
        assert fit.stop_reason == "maxit"
        assert np.max(fit.kkt) < 1e-5


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"y": np.ones(60)}, "y is constant"),
        ({"y": Y[1:]}, "y needs one value per row"),
        ({"x": np.ones((60, 2))}, "all rows of x are equal"),
        ({"x": np.where(X > 16, np.nan, X)}, "x has a missing value"),
        ({"x": X[:2], "y": Y[:2]}, "at least 3 rows"),
        ({"kernel": "gauss"}, "kernel must be one of"),
        ({"kernel": "precomputed"}, "x must be square"),
        ({"kernel": "linear", "gamma": 1}, "gamma applies only"),
        ({"kernel": lambda a, b: a}, "kernel must give an array of shape"),
        ({"kernel": lambda a, b: np.nan * a @ b.T}, "not finite"),
        ({"kernel": "polynomial", "gamma": 1e200}, "lower gamma or degree"),
        ({"kernel": "polynomial", "gamma": 1e-30}, "constant.*raise gamma"),
        ({"gamma": 0}, "gamma must be"),
        ({"length_scales": [1, 0]}, "length_scales must be positive"),
        ({"length_scales": [1, np.nan]}, "length_scales must be positive"),
        ({"length_scales": [1]}, "length_scales needs one value per column"),
        ({"length_scales": [np.inf] * 2}, "length_scales must leave"),
        ({"centred": "no"}, "centred must be"),
        ({"keep": "no"}, "keep must be"),
        ({"weights": np.arange(60) < 2}, "weights must be positive for at least 3 rows"),
        ({"c": -1}, "c must be"),
        ({"lambda_": 0}, "lambda_ must hold"),
        ({"t": -1}, "t must hold"),
        ({"t": 1, "lambda_": 1}, "either lambda_ or t"),
        ({"max_centres": 1}, "max_centres"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises((ValueError, TypeError), match=message):
        kernel_lasso(**{"x": X, "y": Y, **changes})


def test_results_print_plot_and_pickle():
    fit = kernel_lasso(X, Y, c=0.3, nlambda=5, lambda_min_ratio=0.01, keep=True)
    fit = pickle.loads(pickle.dumps(fit))
    assert str(fit).splitlines()[0] == "Kernel lasso: rbf kernel, gamma = 0.5, c = 0.3"
    assert len(str(fit).splitlines()) == 4 + 5
    assert len(fit.plot("t").lines) == 1 + len(fit.support)
    dots = fit.plot_residuals(fit.lambda_[-1]).collections[0]
    assert_allclose(dots.get_offsets()[:, 1], fit.residuals[:, -1])
    with pytest.raises(ValueError, match="single value"):
        fit.plot_residuals()
