"""Repeated rows, and rows of extreme weight."""

import numpy as np
import pytest
from kernel_oracle import centred_kernel, curve
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics.pairwise import rbf_kernel

import glmalo
from glmalo import alo_kernel_lasso, kernel_lasso, tune_kernel_lasso
from glmalo._kernel.duplicate_rows import find_duplicates
from glmalo._kernel.folds import read_kernel_folds
from glmalo._kernel.observations import Observations
from glmalo._kernel.tuning import _read_call
from glmalo.estimators import KernelLassoRegressor

pytestmark = pytest.mark.filterwarnings("ignore:the (best|leave-one-out)")
X, Y, _ = curve(60, 2)
NEW = curve(9, 2, seed=1)[0]
FOLDS = np.arange(60) % 4


def wave(n, seed):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((n, 3))
    mean = np.sin(2 * x[:, 0]) + x[:, 2]
    return x, mean + 0.3 * rng.standard_normal(n), mean


def with_twins(x, y, x_noise, y_noise):
    rng = np.random.default_rng(1)
    near_x = x + x_noise * rng.standard_normal(x.shape)
    near_y = y + y_noise * rng.standard_normal(y.shape)
    return np.vstack([x, near_x]), np.append(y, near_y)


@pytest.mark.parametrize("noise", [(0, 0), (0.01, 0), (0, 0.03), (0.01, 0.03)], ids=str)
@pytest.mark.parametrize(
    "tune",
    [tune_kernel_lasso, lambda x, y: KernelLassoRegressor(cv=4).fit(x, y).result_],
    ids=["leave-one-out", "given folds"],
)
def test_twins_neither_spoil_the_fit_nor_flatter_it(tune, noise):
    tuned = tune(*with_twins(*wave(120, 0)[:2], *noise))
    newx, newy, mean = wave(500, 1)
    assert (tuned.predict(newx) - mean).std() < 0.3
    assert tuned.cvm.min() > 0.6 * 0.3**2
    lower, upper = tuned.predict_interval(newx, level=0.95).T
    assert np.mean((lower < newy) & (newy < upper)) > 0.88


@pytest.mark.parametrize(
    "fit",
    [
        lambda x, y: kernel_lasso(x, y, nlambda=4, lambda_min_ratio=0.01),
        lambda x, y: alo_kernel_lasso(x, y, nlambda=9, lambda_min_ratio=0.001),
        tune_kernel_lasso,
        lambda x, y: tune_kernel_lasso(x, y, method="cv", nfolds=3),
    ],
    ids=["path", "alo", "tuned", "cv"],
)
def test_repeating_every_row_changes_nothing(fit):
    once = fit(X, Y)
    thrice = fit(np.tile(X, (3, 1)), np.tile(Y, 3))
    assert thrice.c == pytest.approx(once.c, rel=1e-3)
    expected = once.predict(NEW, return_std=True)
    assert_allclose(thrice.predict(NEW, return_std=True), expected, atol=1e-3)


def test_given_folds_score_each_pair_of_twins_once_and_never_by_each_other():
    x, y = with_twins(*wave(60, 0)[:2], 0, 0.05)
    foldid = np.append(FOLDS, (FOLDS + np.arange(60) // 20) % 4)
    splits = read_kernel_folds(x, _read_call(x, y, {})[0], 4, foldid)
    scored = []
    for label in splits.labels:
        held_out = splits.held_out(label)
        training = np.flatnonzero(splits.training(label))
        assert (foldid[held_out] == label).all() and (foldid[training] != label).all()
        assert not np.isin(held_out % 60, training % 60).any()
        scored += set(held_out % 60)
    assert sorted(scored) == list(range(60))


def test_a_precomputed_kernel_has_twins_too():
    matrix = rbf_kernel(X, gamma=0.02)
    options = {"kernel": "precomputed", "nlambda": 9, "lambda_min_ratio": 0.001}
    once = alo_kernel_lasso(matrix, Y, **options)
    twice = alo_kernel_lasso(np.tile(matrix, (2, 2)), np.tile(Y, 2), **options)
    assert_allclose(twice.cvm, once.cvm, rtol=1e-3)


def test_leave_one_out_against_refits_without_both_twins():
    x, y = with_twins(X[:40], Y[:40], 0, 0.05)
    lambdas = np.geomspace(0.02, 0.001, 4)
    alo = alo_kernel_lasso(x, y, gamma=1, c=0.3, lambda_=lambdas, method="exact", keep=True)
    columns = centred_kernel(x, gamma=1)[:, :40]
    # The total penalty stays, so the mean over 78 rows gets a larger lambda.
    options = {"lambda_": lambdas * 80 / 78, "standardize": False, "thresh": 1e-14}
    for row in range(0, 40, 5):
        weights = np.arange(80) % 40 != row
        refit = glmalo.glmnet(columns, y, glmalo.families.huber(0.3), weights=weights, **options)
        assert_allclose(alo.fit_preval[row], refit.predict(columns[[row]])[0], atol=0.01)


@pytest.mark.parametrize("p", [1, 3, 30])
def test_twins_are_found_among_independent_rows(p):
    rng = np.random.default_rng(p)
    x = rng.standard_normal((200, p))
    y = rng.standard_normal(200)
    assert len(np.unique(find_duplicates(x, y).clusters)) >= 198
    groups = find_duplicates(*with_twins(x, y, 1e-4, 1e-4)).clusters
    assert_array_equal(groups[:200], groups[200:])
    assert len(np.unique(groups)) >= 180


@pytest.mark.parametrize(("levels", "noise"), [(30, 0.2), (30, 0), (12, 0)])
def test_rows_at_one_level_of_a_factor_are_no_twins(levels, noise):
    rng = np.random.default_rng(0)
    effects = rng.standard_normal(levels)
    level = np.arange(120) % levels
    points = np.eye(levels) if levels > 12 else np.arange(levels)[:, None]
    tuned = tune_kernel_lasso(points[level], effects[level] + noise * rng.standard_normal(120))
    assert (tuned.predict(points) - effects).std() < noise + 0.01


def test_a_row_keeps_at_most_one_over_root_n_of_the_weight():
    weights = np.r_[1e9, 1e3, np.ones(62)]
    x, y, _ = wave(64, 0)
    truncated = Observations.of(x, y, weights).truncated_weights()
    assert_allclose(truncated / truncated.sum(), np.r_[1, 1, np.full(62, 6 / 62)] / 8)


def test_a_heavy_row_has_its_whole_weight_in_the_tuned_fit():
    weights = np.r_[500, np.ones(59)]
    tuned = alo_kernel_lasso(X, Y, weights=weights, nlambda=9, lambda_min_ratio=0.01, thresh=1e-12)
    residuals = tuned.best.residuals
    assert np.average(residuals.clip(-tuned.c, tuned.c), weights=weights) == pytest.approx(
        0, abs=1e-6
    )
    tuned = tune_kernel_lasso(X, Y, weights=weights, length_scales=None)
    settings = {"gamma": tuned.gamma, "c": tuned.c, "lambda_": tuned.lambda_min}
    again = kernel_lasso(X, Y, weights=weights, **settings)
    assert_allclose(tuned.predict(X), again.predict(X), atol=0.01)


@pytest.mark.parametrize("method", ["auto", "cv", "given folds"])
def test_absent_rows_and_all_units_change_nothing(method):
    def tune(x, y, weights, folds):
        options = {"method": "cv", "foldid": folds} if " " in method else {"method": method}
        return tune_kernel_lasso(x, y, weights=weights, nfolds=4, keep=True, **options)

    weights = 1.0 + np.arange(60) % 3
    plain = tune(X, Y, weights, FOLDS)
    padded = tune(
        np.vstack([9 * X[:20], X]),
        1e4 + 100 * np.append(np.full(20, 1e6), Y),
        1e-7 * np.append(np.zeros(20), weights),
        np.append(FOLDS[:20], FOLDS),
    )
    assert_array_equal(padded.support, plain.support + 20)
    assert padded.index == plain.index
    assert padded.c == pytest.approx(100 * plain.c, rel=1e-3)
    assert_allclose(padded.cvsd, 1e4 * plain.cvsd, rtol=0.01)
    assert_allclose(padded.best.sigma, 100 * plain.best.sigma, rtol=0.01)
    assert_allclose((padded.fit_preval[20:] - 1e4) / 100, plain.fit_preval, atol=0.01)
    assert_allclose(padded.best.fitted[:20], padded.predict(9 * X[:20]))
    ends = padded.predict_interval(NEW, kind="confidence")
    assert_allclose((ends - 1e4) / 100, plain.predict_interval(NEW, kind="confidence"), atol=1e-3)
