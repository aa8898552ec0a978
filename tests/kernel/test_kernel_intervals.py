import numpy as np
import pytest
from kernel_oracle import curve, truth
from numpy.testing import assert_allclose
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel
from sklearn.metrics.pairwise import rbf_kernel

from glmalo import kernel_lasso, tune_kernel_lasso
from glmalo._kernel import intervals, process
from glmalo.estimators import KernelLassoRegressor

X, Y, _ = curve(120, outliers=0)
NEW = np.linspace(-20, 25, 40)[:, None]  # x spans -13 to 17


def covers(ends, values):
    return np.mean((ends[:, 0] < values) & (values < ends[:, 1]))


def test_the_width_is_a_gaussian_processs_variance_and_the_distance_from_its_mean():
    def function(left, right):
        return rbf_kernel(left, right, gamma=1 / 50)

    fit = kernel_lasso(X, Y, kernel=function, standardize=False, c=np.inf, lambda_=0.01)
    kernel = 1.0 * RBF(5, "fixed") + ConstantKernel(1e5, "fixed") + WhiteKernel(0.1)
    peer = GaussianProcessRegressor(kernel).fit(X, Y)
    mean, std = peer.predict(NEW, return_std=True)
    noise = peer.kernel_.k2.noise_level
    spread = np.sqrt(std**2 - noise)
    for kind, variances in ("prediction", std**2), ("confidence", spread**2):
        ends = fit.predict_interval(NEW, level=0.95, kind=kind)
        expected = np.sqrt(variances + (mean - fit.predict(NEW)) ** 2)
        # The stored mean is rounded, by a fraction of its standard deviation.
        assert (abs(np.diff(ends)[:, 0] / 2 / 1.96 - expected) < spread).all()
        assert np.diff(ends).mean() / 2 / 1.96 == pytest.approx(expected.mean(), rel=0.04)
        assert_allclose(ends.mean(axis=1), fit.predict(NEW))


def test_the_standard_error_is_that_of_the_confidence_interval():
    path = kernel_lasso(X, Y, c=0.3, lambda_=[0.01, 0.001])
    errors = path.predict(NEW, return_std=True)[1]
    for lambda_, error in zip(path.lambda_, errors.T, strict=True):
        ends = path.predict_interval(NEW, lambda_, level=0.95, kind="confidence")
        assert_allclose(np.diff(ends)[:, 0], 2 * 1.959964 * error)


@pytest.mark.filterwarnings("ignore:the (best|leave-one-out)")
@pytest.mark.parametrize("heavy", [200, 1e6])
def test_one_heavy_row_spoils_neither_the_fit_nor_its_intervals(heavy):
    newx, newy, _ = curve(300, 2, 99, outliers=0)
    shares = []
    for seed in range(3):
        x, y, _ = curve(100, 2, seed, outliers=0)
        tuned = tune_kernel_lasso(x, y, weights=np.r_[heavy, np.ones(99)])
        fitted, error = tuned.predict(newx, return_std=True)
        assert (fitted - truth(newx)).std() < 0.15
        response = covers(tuned.predict_interval(newx, level=0.95), newy)
        shares.append([response, np.mean(abs(fitted - truth(newx)) < 1.96 * error)])
        # At its weight, the row's residual is all but 0.
        assert abs(tuned.best.residuals[0]) < 2 / heavy + 1e-4
    assert np.mean(shares, axis=0).min() > 0.9


@pytest.mark.parametrize("diagonal", ["constant", "varying"])
def test_a_precomputed_kernel_has_intervals(diagonal):
    def function(left, right):
        return rbf_kernel(left, right, gamma=0.02) + (diagonal == "varying") * left @ right.T / 99

    newx, newy, _ = curve(300, 2, 99, outliers=0)
    shares = []
    for seed in range(8):
        x, y, _ = curve(150, 2, seed)
        fit = kernel_lasso(function(x, x), y, kernel="precomputed", c=0.25, lambda_=1e-4)
        values = function(newx, x)
        function_ends = fit.predict_interval(values, level=0.95, kind="confidence")
        response_ends = fit.predict_interval(values, level=0.95)
        shares.append([covers(function_ends, truth(newx)), covers(response_ends, newy)])
    assert 0.92 < np.mean(shares, axis=0).min() < 0.98


@pytest.mark.parametrize("lambda_", [1e-4, 0.02], ids=["tuned", "biased"])
def test_intervals_cover_among_outliers(lambda_):
    shares = []
    for seed in range(12):
        (x, y, _), (newx, newy, _) = curve(150, 2, seed), curve(300, 2, 99, outliers=0)
        fit = kernel_lasso(x, y, gamma=0.5, c=0.25, lambda_=lambda_)
        function, response = (
            fit.predict_interval(newx, level=0.95, kind=kind)
            for kind in ("confidence", "prediction")
        )
        shares.append([covers(function, truth(newx)), covers(response, newy)])
    assert np.mean(shares, axis=0).min() > 0.92
    assert lambda_ > 1e-3 or np.mean(shares, axis=0).max() < 0.99


def test_few_landmarks_give_the_same(monkeypatch):
    def ends():
        fit = kernel_lasso(X, Y, gamma=2, c=0.3, lambda_=1e-4)
        return fit.predict_interval(X, kind="confidence")

    expected = ends()
    monkeypatch.setattr(process, "_MOST_LANDMARKS", 40)
    monkeypatch.setattr(process, "_SAMPLE_ROWS", 110)
    monkeypatch.setattr(process, "ROWS_AT_ONCE", 50)
    monkeypatch.setattr(intervals, "ROWS_AT_ONCE", 50)
    assert_allclose(ends(), expected, atol=0.005)


@pytest.mark.parametrize(
    "options",
    [
        {"kernel": "linear"},
        {"kernel": "polynomial"},
        {"kernel": "laplacian"},
        {"gamma": 1e-200},
        {"gamma": 1e300},
    ],
)
@pytest.mark.parametrize("y", [Y, 1e100 * Y, X[:, 0], np.arange(120) == 3], ids=range(4))
def test_any_kernel_and_y_give_finite_intervals(options, y):
    fit = kernel_lasso(
        X, y, weights=np.arange(120) % 3 + (np.arange(120) == 3), nlambda=4, **options
    )
    ends = fit.predict_interval(NEW, fit.lambda_[1])
    assert np.isfinite(ends).all() and (np.diff(ends) >= 0).all()


def test_the_estimator_gives_its_models_intervals():
    model = KernelLassoRegressor(gamma=2).fit(X, Y)
    assert_allclose(
        model.predict_interval(NEW, 0.8), model.result_.predict_interval(NEW, level=0.8)
    )


def test_bad_requests_are_named():
    path = kernel_lasso(X, Y, c=0.3, nlambda=3)
    for options, message in [
        ({}, "single value"),
        ({"s": 1, "level": 95}, "level"),
        ({"s": 1, "kind": "mean"}, "kind"),
    ]:
        with pytest.raises(ValueError, match=message):
            path.predict_interval(NEW, **options)
