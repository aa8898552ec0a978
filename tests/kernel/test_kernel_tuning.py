from functools import cache

import numpy as np
import pytest
from kernel_oracle import centred_kernel, curve, truth
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import approx_fprime
from scipy.stats import multivariate_normal
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.model_selection import KFold

import glmalo
from glmalo import alo_kernel_lasso, kernel_lasso, tune_kernel_lasso
from glmalo._kernel.pilot import _PilotProcess
from glmalo_cy.support.runtime import Runtime

X, Y, _ = curve(90, seed=3)
LAMBDAS, C, GAMMA = np.geomspace(0.02, 1e-5, 14), 0.25, 3
pytestmark = pytest.mark.filterwarnings("ignore:the leave-one-out error")


def measure(residuals, c):
    scale = np.median(abs(Y - np.median(Y))) / 0.67449
    return np.minimum(abs(residuals), 3 * c) * np.minimum(abs(residuals), max(3 * c, scale))


def without(rows, c, lambdas, **options):
    """Predict `rows` by a linear fit to the fixed kernel columns, without them."""
    k = centred_kernel(X, gamma=GAMMA)
    weights = 1.0 - np.isin(np.arange(len(Y)), rows)
    family = glmalo.families.huber(c)
    options |= {"standardize": False, "thresh": 1e-14, "maxit": 10**7}
    return glmalo.glmnet(k, Y, family, weights=weights, lambda_=lambdas, **options).predict(k[rows])


@cache
def refitted(c):
    """The total penalty stays, so the mean over n - 1 rows gets a larger lambda."""
    return np.vstack([without([i], c, LAMBDAS * 90 / 89) for i in range(90)])


@pytest.mark.filterwarnings("ignore:the leave-one-out error")
@pytest.mark.parametrize("c", [C, np.inf])
@pytest.mark.parametrize("method", ["newton", "proximal", "exact", "auto"])
def test_leave_one_out_against_n_refits(method, c):
    alo = alo_kernel_lasso(X, Y, gamma=GAMMA, c=c, lambda_=LAMBDAS, method=method, keep=True)
    risks = measure(Y[:, None] - refitted(c), c).mean(axis=0)
    errors = abs(alo.cvm / risks - 1)
    assert (alo.error < 0.035).sum() >= 4
    assert errors[alo.error < 0.035].max() < 0.04
    assert risks[alo.index[0]] < 1.02 * risks.min()
    if method == "exact" or (method == "proximal" and c == np.inf):
        assert errors.max() < 1e-3
        assert_allclose(alo.fit_preval, refitted(c), atol=0.01)


def test_cross_validation_refits_each_fold_without_its_centres():
    folds = np.arange(90) % 5
    tuned = tune_kernel_lasso(X, Y, gamma=GAMMA, c=C, method="cv", foldid=folds)
    lambdas, losses = tuned.lambda_, []
    for fold in range(5):
        rows = np.flatnonzero(folds == fold)
        predicted = without(rows, C, lambdas, exclude=rows)
        losses.append(measure(Y[rows, None] - predicted, C).mean(axis=0))
    assert_allclose(tuned.cvm, np.mean(losses, axis=0), rtol=2e-3)
    assert_allclose(tuned.cvsd, np.std(losses, axis=0) / 2, rtol=1e-2)
    assert "cross-validation" in str(tuned)


@pytest.mark.parametrize("method", ["auto", "cv"])
def test_tuning_finds_the_curve_among_outliers(method):
    x, y, thrown = curve(250)
    tuned = tune_kernel_lasso(x, y, method=method)
    assert np.sqrt(np.mean((tuned.predict(x) - truth(x)) ** 2)) < 0.05
    assert len(tuned.support) < 20
    assert_array_equal(tuned.huber_weights < 0.2, thrown)
    assert tuned.surface.gamma.min() < tuned.gamma < tuned.surface.gamma.max()
    again = kernel_lasso(x, y, gamma=tuned.gamma, c=tuned.c, lambda_=tuned.lambda_min)
    assert_allclose(again.predict(x), tuned.predict(x), atol=2e-3)
    assert len(tuned.plot_surface().collections[0].get_offsets()) == len(tuned.surface.risk)
    assert tuned.plot().get_ylabel() == "Capped Squared Error"


def many_columns(function, seed=0, outliers=0.1):
    rng = np.random.default_rng(seed)
    x = rng.uniform(-2, 2, (800, 6))
    mean = function(*x.T[:2])
    y = mean + 0.1 * rng.standard_normal(800) + (rng.random(800) < outliers) * rng.normal(0, 5, 800)
    return x[:250], y[:250], x[250:], mean[250:]


@pytest.mark.parametrize(
    "function",
    [lambda a, b: np.sin(2 * a) * b, lambda a, b: np.sin(6 * a) + b],
    ids=["slow", "quick"],
)
def test_length_scales_find_the_columns_that_matter(function):
    x, y, newx, mean = many_columns(function)
    tuned, alike = tune_kernel_lasso(x, y), tune_kernel_lasso(x, y, length_scales=None)
    assert tuned.length_scales.argsort()[:2].tolist() == [0, 1]
    assert np.mean(tuned.length_scales**-2) == pytest.approx(1)
    assert alike.length_scales is None and alike.centred and not tuned.centred
    assert (tuned.predict(newx) - mean).std() < 0.3 * (alike.predict(newx) - mean).std()
    settings = {"gamma": tuned.gamma, "c": tuned.c, "length_scales": tuned.length_scales}
    again = kernel_lasso(x, y, lambda_=tuned.lambda_min, centred=tuned.centred, **settings)
    assert_allclose(again.predict(x), tuned.predict(x), atol=0.01)


def test_columns_stay_alike_unless_that_is_clearly_worse():
    x, y, _, _ = many_columns(lambda a, b: np.cos(np.hypot(a, b)))
    assert tune_kernel_lasso(x[:, :2], y).length_scales is None
    for fixed in {"gamma": 0.1}, {"standardize": False}, {"kernel": "laplacian"}:
        assert tune_kernel_lasso(x[:80], y[:80], **fixed).length_scales is None
    x[:, 3] = 7
    assert tune_kernel_lasso(x, y).length_scales[3] == np.inf


@pytest.mark.parametrize("logs", [[0.3, -2], [0.3, -1, 1.2, -2]], ids=["shared", "separate"])
def test_the_pilots_evidence_and_its_gradient(logs):
    x, y, _ = curve(30, 3)
    process, logs = _PilotProcess(x / 9, y, Runtime(1)), np.array(logs)

    def cost(logs):
        matrix = 1 + rbf_kernel(x / 9 * np.exp(logs[:-1] / 2), gamma=1)
        matrix += np.diag(np.exp(logs[-1]) * process.noise_factors)
        amplitude = y @ np.linalg.solve(matrix, y) / 30
        return logs[:-1].var() * len(logs[:-1]) / 8 - multivariate_normal(
            cov=amplitude * matrix
        ).logpdf(y)

    assert_allclose(process.cost_and_gradient(logs)[1], approx_fprime(logs, cost, 1e-6), atol=1e-4)
    assert process.cost(logs + 1) - process.cost(logs) == pytest.approx(cost(logs + 1) - cost(logs))


def test_the_grid_widens_by_itself_and_a_given_one_warns():
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, (300, 1))
    y = np.sin(45 * x[:, 0]) + 0.1 * rng.standard_normal(300)
    tuned = tune_kernel_lasso(x, y)
    assert tuned.gamma > 16
    assert tuned.cvm.min() < 0.02
    with pytest.warns(glmalo.GlmaloWarning, match="edge of its grid") as caught:
        tune_kernel_lasso(x, y, gamma=[16, 32, 64])
    assert any("give larger values" in str(warning.message) for warning in caught)


def test_repeated_folds_give_the_same_standard_error():
    splits = list(KFold(4).split(X))
    options = {"gamma": GAMMA, "c": C, "method": "cv"}
    once = tune_kernel_lasso(X, Y, foldid=splits, **options)
    thrice = tune_kernel_lasso(X, Y, foldid=3 * splits, **options)
    count = min(len(once.cvsd), len(thrice.cvsd))
    assert_allclose(thrice.cvsd[:count], once.cvsd[:count])


def test_tuning_follows_the_units_of_y_and_not_the_threads():
    first, second = tune_kernel_lasso(X, Y, n_jobs=1), tune_kernel_lasso(X, 7 - 1e5 * Y, n_jobs=2)
    assert (second.gamma, second.index) == (first.gamma, first.index)
    assert_allclose((7 - second.predict(X)) / 1e5, first.predict(X), atol=1e-3)


def test_pure_noise_gives_an_all_but_flat_model():
    y = np.random.default_rng(1).standard_normal(90)
    assert tune_kernel_lasso(X, y).predict(X, "lambda_1se").std() < 0.2


@pytest.mark.filterwarnings("ignore:the best")
@pytest.mark.parametrize("knee", [7, 13])
def test_a_curve_that_is_mostly_flat_is_not_taken_for_outliers(knee):
    x = curve(200, 2)[0]
    y = np.maximum(x[:, 0] - knee, 0)
    assert abs(tune_kernel_lasso(x, y).predict(x) - y).mean() < 0.25 * y.mean()


def test_y_that_no_column_explains_gives_the_intercept():
    tuned = tune_kernel_lasso([[0], [0], [1], [1]], [3, 1, 3, 1], c=5)
    assert_allclose(tuned.predict([[0.5]]), 2)
    with pytest.warns(glmalo.GlmaloWarning, match="t does not bind"):
        assert kernel_lasso([[0], [0], [1], [1]], [3, 1, 3, 1], c=5, t=1).t == 0


def test_a_kernel_without_gamma_tunes_its_penalty():
    tuned = tune_kernel_lasso(centred_kernel(X, gamma=GAMMA), Y, kernel="precomputed")
    assert tuned.gamma is None
    assert abs(tuned.best.fitted - truth(X)).mean() < 0.08
    with pytest.raises(ValueError, match="no surface"):
        tuned.plot_surface()


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (tune_kernel_lasso, {"lambda_": 1}, "unexpected keyword argument 'lambda_'"),
        (tune_kernel_lasso, {"gamma": [-1, 1]}, "gamma must be"),
        (tune_kernel_lasso, {"gamma": []}, "gamma is empty"),
        (tune_kernel_lasso, {"foldid": np.arange(90) % 3}, "foldid needs"),
        (tune_kernel_lasso, {"length_scales": "ard"}, "length_scales must be"),
        (alo_kernel_lasso, {"method": "cv"}, "method must be"),
        (alo_kernel_lasso, {"t": 1}, "at least two values"),
    ],
)
def test_bad_arguments_are_named(function, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        function(X, Y, **options)
