"""The reported risk allows for all that tuning has learned from the rows."""

import pickle
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GroupKFold

from glmalo import tune_kernel_lasso
from glmalo._kernel.scan import Scan
from glmalo._kernel.selection_bias import relative_selection_bias
from glmalo.estimators import KernelLassoRegressor

pytestmark = pytest.mark.filterwarnings("ignore:the (best|leave-one-out)")


def draw(n, p, seed):
    """Training rows, then fresh ones. Two columns matter."""
    rng = np.random.default_rng(seed)
    x = rng.uniform(-2, 2, (n + 1000, p))
    y = 2 * np.sin(x[:, 0]) + x[:, 1] + rng.standard_normal(len(x))
    return x[:n], y[:n], x[n:], y[n:]


def measure(residuals, c, y):
    scale = np.median(abs(y - np.median(y))) / 0.67449
    return np.minimum(abs(residuals), 3 * c) * np.minimum(abs(residuals), max(3 * c, scale))


@cache
def wide_fits(method):
    samples = [draw(80, 60, seed) for seed in range(10)]
    return [(tune_kernel_lasso(x, y, method=method, nfolds=5), y, *new) for x, y, *new in samples]


@pytest.mark.parametrize("method", ["auto", "cv"])
def test_the_risk_holds_on_fresh_rows(method):
    """With the length scales of all rows it would be about a third too low."""
    fresh, reported = [], []
    for tuned, y, newx, newy in wide_fits(method):
        assert tuned.length_scales is not None
        fresh.append(measure(newy - tuned.predict(newx), tuned.c, y).mean())
        reported.append(tuned.cvm.min())
    assert np.mean(reported) == pytest.approx(np.mean(fresh), rel=0.15)


def test_intervals_cover_fresh_rows_and_are_saved():
    shares = []
    for tuned, _, newx, newy in wide_fits("auto"):
        ends = tuned.predict_interval(newx, level=0.9)
        shares.append(np.mean((ends[:, 0] < newy) & (newy < ends[:, 1])))
        assert_array_equal(pickle.loads(pickle.dumps(tuned)).predict_interval(newx), ends)
    assert 0.87 < np.mean(shares) < 0.94


def test_a_fold_that_misses_a_column_spoils_neither_the_risk_nor_the_fit():
    rng = np.random.default_rng(0)
    x = rng.uniform(-2, 2, (80, 8))
    y = 2 * np.sin(2 * x[:, 0]) + 0.2 * rng.standard_normal(80)
    assert tune_kernel_lasso(x, y).cvm.min() == pytest.approx(0.2**2, rel=0.4)


def test_the_kept_rows_are_those_of_the_folds():
    x, y, _, _ = draw(80, 60, 0)
    tuned = tune_kernel_lasso(x, y, keep=True)
    losses = measure(y[:, None] - tuned.fit_preval, tuned.c, y)
    luck = tuned.cvm - losses.mean(axis=0)
    assert_allclose(luck, luck[0], atol=1e-4)
    assert -1e-4 < luck[0] < 0.15 * tuned.cvm.min()
    assert_allclose(tuned.cvsd, losses.std(axis=0, ddof=1) / 80**0.5, rtol=1e-3)
    assert tuned.leverage.shape == losses.shape
    assert set(tuned.method) == {"cv"}


def test_the_folds_ignore_the_order_of_the_rows_and_the_threads():
    x, y, _, _ = draw(80, 10, 0)
    first = tune_kernel_lasso(x, y, n_jobs=1)
    second = tune_kernel_lasso(x[::-1], y[::-1], n_jobs=2)
    assert_allclose(second.cvm, first.cvm, rtol=0.01)


def test_few_scales_among_many_rows_keep_leave_one_out():
    x, y, _, _ = draw(220, 3, 0)
    tuned = tune_kernel_lasso(x, y + np.sin(4 * x[:, 0]))
    assert tuned.length_scales is not None
    assert "cv" not in tuned.method


def test_the_estimators_groups_learn_their_own_scales():
    """Each group has one x but for noise, and an effect that no column explains."""
    fresh, reported = [], []
    for seed in range(4):
        x, y, newx, newy = draw(60, 40, seed)
        rng = np.random.default_rng(seed)
        groups = np.arange(60).repeat(2)
        x = x[groups] + rng.normal(0, 0.2, (120, 40))
        model = KernelLassoRegressor(cv=GroupKFold(5)).fit(x, y[groups], groups=groups)
        fresh.append(measure(newy - model.predict(newx), model.c_, y).mean())
        reported.append(model.result_.cvm.min())
    assert np.mean(reported) > 0.8 * np.mean(fresh)


def test_luck_is_what_the_least_of_equal_risks_gains():
    """The least of two independent means lies 1 / sqrt(pi) standard errors below their value."""
    rng = np.random.default_rng(0)
    residuals = rng.standard_normal((2000, 1))
    weights = np.full(2000, 1 / 2000)

    def scan(values):
        return Scan(1.0, 1.0, np.ones(1), np.ones(1, dtype=int), values, weights)

    def luck(other):
        return relative_selection_bias([scan(residuals), scan(other)], np.inf, np.arange(2000))

    standard_error = np.std(residuals**2) / 2000**0.5 / np.mean(residuals**2)
    assert luck(rng.permutation(residuals)) == pytest.approx(standard_error / np.pi**0.5, rel=0.15)
    assert luck(residuals) == pytest.approx(0, abs=1e-6)
    assert luck(2 * residuals) == pytest.approx(0, abs=1e-6)
