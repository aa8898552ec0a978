"""Optimality, by the KKT conditions and closed forms, in each regime of the solver."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal
from oracle import Oracle
from problems import KINDS, random_calls, simulate
from sklearn.linear_model import LogisticRegression

import glmalo


def assert_optimal(x, y, options, bound=1e-5):
    fit = glmalo.glmnet(x, y, **options)
    violations = Oracle(x, y, **options).relative_violations(fit)
    assert violations.max() <= bound
    assert (violations <= fit.kkt[1:] + 1e-9).all() and fit.kkt.max() <= bound
    return fit


@given(random_calls())
def test_any_options_meet_the_kkt_conditions(call):
    assert_optimal(*call)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("alpha", [1, 0.3])
def test_wide_problems_screen_without_loss(kind, order, alpha):
    x, y, options = simulate(kind, 150, 2500)
    assert_optimal(np.asarray(x, order=order), y, options | {"alpha": alpha, "nlambda": 40})


@pytest.mark.parametrize("kind", ["binomial", "poisson"])
def test_tall_problems_screen_without_loss(kind):
    x, y, options = simulate(kind, 25_000, 70)
    assert_optimal(x, y, options | {"nlambda": 40})


@pytest.mark.parametrize("kind", ["binomial", "poisson"])
def test_steps_with_an_old_hessian_stay_within_the_limits(kind):
    x, y, options = simulate(kind, 2000, 150)
    limits = {"lower_limits": -0.03, "upper_limits": 0.05}
    assert_optimal(x, y, options | limits | {"alpha": 0.5, "nlambda": 15})


@pytest.mark.parametrize("kind", KINDS)
def test_large_sparse_problems(kind):
    x, y, options = simulate(kind, 700, 1500, density=0.01)
    assert_optimal(sp.csr_array(x), y, options | {"nlambda": 25, "lambda_min_ratio": 0.03})


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_wide_ridge(kind, dtype):
    x, y, options = simulate(kind, 40, 900)
    assert_optimal(x.astype(dtype), y, options | {"alpha": 0, "nlambda": 15, "upper_limits": 0.01})


@pytest.mark.parametrize("kind", [*KINDS, "gamma"])
@pytest.mark.parametrize("thresh", [1e-7, 1e-15])
def test_wide_ridge_in_the_row_space(kind, thresh):
    x, y, options = simulate(kind, 40, 300)
    x[1], factors = x[0], np.r_[1, 0, np.linspace(0.5, 2, 298)]
    options |= {"alpha": 0, "penalty_factor": factors, "exclude": [7], "weights": np.arange(40) % 5}
    assert_optimal(x, y, options | {"thresh": thresh}, 1e-5 * (thresh / 1e-7) ** 0.5)


def test_limits_apply_to_the_responses_as_given():
    x, y, _ = simulate("mgaussian")
    for responses in y, y[:, 2]:
        fit = glmalo.glmnet(x, responses, "mgaussian", standardize_response=True, upper_limits=0.02)
        assert (fit.coef()[1:].max(axis=(0, 2)) == 0.02).all()


@pytest.mark.parametrize("kind", KINDS)
def test_duplicate_and_nearly_collinear_columns(kind):
    x, y, options = simulate(kind, 100, 8)
    noise = np.random.default_rng(1).standard_normal((100, 3))
    assert_optimal(
        np.column_stack([x, x[:, :2], -2 * x[:, 0], x[:, :3] + 1e-6 * noise]), y, options
    )


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("thresh", "bound"), [(1e-9, 1e-6), (1e-15, 1e-9)])
def test_thresh_tightens_by_its_square_root(kind, thresh, bound):
    x, y, options = simulate(kind, 60, 90)
    assert_optimal(x, y, options | {"thresh": thresh}, bound)


@pytest.mark.parametrize("kind", KINDS)
def test_one_small_lambda_from_a_cold_start(kind):
    x, y, options = simulate(kind, 60, 300)
    path = glmalo.glmnet(x, y, **options, nlambda=2)
    fit = glmalo.glmnet(x, y, **options, lambda_=path.lambda_[0] / 500)
    assert Oracle(x, y, **options).relative_violations(fit, path.coef()[..., 0]).max() <= 1e-5


def test_separable_classes_stay_finite():
    x = simulate("gaussian", 50, 4)[0]
    fit = glmalo.glmnet(x, x[:, 0] > np.median(x[:, 0]), "binomial", lambda_=[0.1, 1e-6])
    assert np.isfinite(fit.coef()).all() and fit.dev_ratio[-1] > 0.99


def test_lambda_zero_is_least_squares():
    x, y, _ = simulate("gaussian", 50, 20)
    expected = np.linalg.lstsq(np.column_stack([np.ones(50), x]), y, rcond=None)[0]
    assert_allclose(glmalo.glmnet(x, y, lambda_=0).coef(0), expected, atol=1e-6)


def test_lambda_zero_is_logistic_regression():
    x, y, _ = simulate("binomial", 200, 5)
    model = LogisticRegression(C=1e14, solver="newton-cholesky", tol=1e-12).fit(x, y)
    found = glmalo.glmnet(x, y, "binomial", lambda_=0).coef(0)
    assert_allclose(found, np.r_[model.intercept_, model.coef_[0]], atol=1e-6)


@pytest.mark.parametrize("p", [10, 200])
def test_ridge_alone_and_within_a_path_is_the_closed_form(p):
    x, y, _ = simulate("gaussian", 50, p)
    path = glmalo.glmnet(x, y, alpha=0, thresh=1e-14)
    lambda_, z = path.lambda_[60], (x - x.mean(axis=0)) / x.std(axis=0)
    b = np.linalg.solve(z.T @ z / 50 + lambda_ / y.std() * np.eye(p), z.T @ y / 50)
    alone = glmalo.glmnet(x, y, alpha=0, lambda_=lambda_, thresh=1e-14)
    for fit in path, alone:
        assert_allclose(fit.coef(lambda_)[1:], b / x.std(axis=0), atol=1e-8)


def test_orthogonal_lasso_is_soft_thresholding():
    x = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
    fit = glmalo.glmnet(x, x @ [3, -1] + 2, lambda_=[4, 2, 0.5])
    assert_allclose(fit.coef(), [[2, 2, 2], [0, 1, 2.5], [0, 0, -0.5]], atol=1e-10)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "store",
    [np.asfortranarray, sp.csc_array, sp.csr_matrix, sp.coo_array, np.float32, np.ndarray.tolist],
)
def test_storage_changes_nothing(kind, store):
    x, y, options = simulate(kind, density=0.5)
    x = x.astype(np.float32).astype(float)
    expected, found = (glmalo.glmnet(m, y, **options, thresh=1e-14) for m in (x, store(x)))
    assert_allclose(found.lambda_, expected.lambda_, rtol=1e-10)
    assert_allclose(found.predict(store(x)), expected.predict(x), atol=1e-6)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("store", [np.asarray, sp.csc_array])
def test_units_and_origins_of_columns_change_nothing(kind, store):
    x, y, options = simulate(kind)
    scale = "response" if options["family"] == "multinomial" else "link"
    moved = (x + np.array([0, 0, 1e8, -3e4, 0, 500])) * [1e-100, 1e100, 1, 1, 1e-8, 1]
    expected = glmalo.glmnet(x, y, **options, thresh=1e-12).predict(x, type=scale)
    found = glmalo.glmnet(store(moved), y, **options, thresh=1e-12).predict(moved, type=scale)
    if kind == "cox":  # nothing absorbs a shift of eta
        found, expected = found - found[0], expected - expected[0]
    assert_allclose(found, expected, atol=1e-5)


@pytest.mark.parametrize(("scale", "shift"), [(1e-100, 0), (1e100, 0), (1, 1e8)])
def test_units_of_y_scale_the_fit(scale, shift):
    x, y, _ = simulate("gaussian")
    expected, found = (glmalo.glmnet(x, v, alpha=0.5) for v in (y, y * scale + shift))
    assert_allclose(found.coef()[1:] / scale, expected.coef()[1:], atol=1e-4)


@pytest.mark.parametrize("kind", KINDS)
def test_whole_weights_repeat_rows(kind):
    x, y, options = simulate(kind)
    counts, options["thresh"] = np.arange(80) % 4, 1e-14
    weighted = glmalo.glmnet(x, y, **options, weights=counts)
    repeated = glmalo.glmnet(x.repeat(counts, axis=0), y.repeat(counts, axis=0), **options)
    assert_allclose(weighted.coef(), repeated.coef(), atol=1e-6)
    assert_allclose(weighted.nulldev, repeated.nulldev)


@pytest.mark.parametrize("store", [np.asarray, sp.csc_array])
def test_constant_columns_stay_out(store):
    x, y, _ = simulate("gaussian")
    weights = np.r_[0, np.linspace(1, 2, 79)]
    padded = np.column_stack([x, np.full(80, 3.3), np.arange(80) > 0, np.zeros(80)])
    fit = glmalo.glmnet(store(padded), y, weights=weights)
    assert not fit.coef()[-3:].any()
    assert_allclose(fit.lambda_, glmalo.glmnet(x, y, weights=weights).lambda_)


def test_uncorrelated_y_gives_the_null_model():
    fit = glmalo.glmnet([[1, 1], [1, -1], [-1, 1], [-1, -1]], [3, 1, 1, 3])
    assert_array_equal(fit.coef(), [[2], [0], [0]])


class TestEndings:
    x, y, _ = simulate("gaussian", 60, 30)

    def test_rules(self):
        assert glmalo.glmnet(self.x, self.y, nlambda=6).stop_reason == "complete"
        assert glmalo.glmnet(self.x, self.y).stop_reason == "small_gain"
        assert glmalo.glmnet(self.x, self.x[:, 0]).stop_reason == "saturated"
        fit = glmalo.glmnet(self.x, self.y, dfmax=5)
        assert fit.stop_reason == "dfmax" and fit.df[-2] <= 5 < fit.df[-1]

    def test_a_limit_of_zero_or_fdev_turns_the_gain_rule_off(self):
        assert len(glmalo.glmnet(self.x, self.y, lower_limits=0).lambda_) == 100
        assert len(glmalo.glmnet(self.x, self.y, control={"fdev": 0}).lambda_) == 100

    @pytest.mark.parametrize(("limit", "code"), [("pmax", -10000), ("maxit", 0)])
    def test_limits_warn_and_keep_the_path_so_far(self, limit, code):
        with pytest.warns(glmalo.ConvergenceWarning, match=f"{limit}=20") as caught:
            fit = glmalo.glmnet(self.x, self.y, **{limit: 20})
        count = len(fit.lambda_)
        assert (fit.stop_reason, fit.jerr) == (limit, code - count - 1)
        assert caught[0].filename == __file__
        assert_allclose(fit.coef(), glmalo.glmnet(self.x, self.y).coef()[:, :count], atol=1e-3)

    def test_failure_at_the_first_lambda_leaves_the_empty_model(self):
        with pytest.warns(glmalo.ConvergenceWarning, match="only the empty model"):
            fit = glmalo.glmnet(self.x, self.y, lambda_=0.001, maxit=1)
        assert fit.lambda_.tolist() == [np.inf]
        assert_allclose(fit.predict(self.x), self.y.mean())
        with pytest.raises(ValueError, match="below the path's end"):
            fit.predict(self.x, s=0.001)
