"""A saved kernel fit predicts, with intervals, and does not hold y."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from kernel_oracle import curve
from numpy.testing import assert_allclose, assert_array_equal
from results import X as RECORDED_X
from results import Y as RECORDED_Y
from sklearn.metrics.pairwise import rbf_kernel

import glmalo
from glmalo._files.records import RECORDS, restore
from glmalo.estimators import KernelLassoRegressor

pytestmark = pytest.mark.filterwarnings("ignore:the (best|leave-one-out)")
X, Y, _ = curve(80, 2)
OLD_FILE = Path(__file__).parents[1] / "reference" / "formats" / "2" / "tuned-kernel.glmalo"
MAKERS = {
    "model": lambda **keep: glmalo.kernel_lasso(X, Y, c=0.3, t=3, **keep),
    "alo": lambda **keep: glmalo.alo_kernel_lasso(X, Y, c=0.3, nlambda=9, dfmax=20, **keep),
    "cv": lambda **keep: glmalo.tune_kernel_lasso(X, Y, gamma=1, method="cv", nfolds=3, **keep),
    "estimator": lambda **keep: KernelLassoRegressor(gamma=1, **keep).fit(X, Y),
}


def arrays_in(value):
    if isinstance(value, np.ndarray):
        yield value
    elif isinstance(value, tuple | list):
        for part in value:
            yield from arrays_in(part)
    elif hasattr(value, "__dict__"):
        yield from arrays_in(list(vars(value).values()))


@pytest.mark.parametrize("name", MAKERS)
def test_only_the_candidates_are_saved_by_row(name):
    result = MAKERS[name]()
    copy = pickle.loads(pickle.dumps(result))
    assert_array_equal(copy.predict_interval(X), result.predict_interval(X))
    assert_array_equal(copy.predict(X, return_std=True), result.predict(X, return_std=True))
    for array in arrays_in(result if name == "estimator" else copy):
        assert array.dtype.kind == "U" or not np.isin(Y, array).any()
        if array.dtype.kind == "f" and array.shape[:1] == Y.shape and array.std() > 1e-9:
            for column in array.reshape(len(Y), -1).T:
                assert abs(np.corrcoef(column, Y)[0, 1]) < 0.5


@pytest.mark.parametrize("keep", [False, True])
@pytest.mark.parametrize("name", ["alo", "cv"])
def test_rows_are_saved_on_request(name, keep, tmp_path):
    tuned = MAKERS[name](keep=keep)
    assert_allclose(tuned.best.fitted + tuned.best.residuals, Y)
    assert (tuned.fit_preval is not None) == keep
    tuned.save(tmp_path / "fit")
    loaded = glmalo.load(tmp_path / "fit")
    assert str(loaded) == str(tuned)
    assert (Y.tobytes() in (tmp_path / "fit").read_bytes()) == keep
    if keep:
        assert_array_equal(loaded.huber_weights, tuned.huber_weights)
        assert_array_equal(loaded.fit_preval, tuned.fit_preval)
    else:
        with pytest.raises(AttributeError, match="keep=True"):
            loaded.best.plot_residuals()


def test_the_process_cannot_be_solved_for_y():
    """With a narrow kernel every row has a direction, so exact coefficients would give y."""
    rng = np.random.default_rng(0)
    x = rng.standard_normal((100, 4))
    y = np.sin(2 * x[:, 0]) + x[:, 1] + 0.3 * rng.standard_normal(100)
    fit = glmalo.kernel_lasso(x, y, kernel="laplacian", c=np.inf, lambda_=0.01)
    fit = pickle.loads(pickle.dumps(fit))
    process = fit._posterior
    points = (x - x.mean(axis=0)) / x.std(axis=0)
    values = np.exp(-process.gamma * abs(points[:, None] - process.landmarks).sum(axis=2)) - 1
    values = values - values.mean(axis=1, keepdims=True) - process.means + process.means.mean()
    directions = values @ process.projection - process.offsets
    products = process.coefficients / process.variances
    solved = process.intercept + np.linalg.lstsq(directions.T, products, rcond=None)[0]
    assert directions.shape[1] > 90
    assert 0.2 * process.noise < (solved - y).std() < 0.3


def test_an_uncentred_fit_keeps_no_other_centres():
    fit = glmalo.kernel_lasso(X, Y, c=0.3, t=3, centred=False)
    assert len(fit._predictor.basis.centres) < 20
    empty = glmalo.kernel_lasso(X, Y, c=0.3, t=0, centred=False)
    assert_allclose(empty.predict(X), empty.a0)


def test_an_old_file_opens_whole_and_is_saved_again_without_y():
    old = glmalo.load(OLD_FILE)
    assert_allclose(old.best.fitted + old.best.residuals, RECORDED_Y)
    assert old.fit_preval is not None
    again = pickle.loads(pickle.dumps(old))
    assert again.fit_preval is None
    assert not hasattr(again.best, "residuals")
    assert_array_equal(again.predict_interval(RECORDED_X), old.predict_interval(RECORDED_X))


@pytest.mark.parametrize("t", [0, 20])
def test_an_old_precomputed_fit_has_standard_errors(t):
    matrix = rbf_kernel(X, gamma=0.02)
    fit = glmalo.kernel_lasso(matrix, Y, kernel="precomputed", c=0.3, t=t)
    predictor = fit._predictor
    fields = RECORDS["KernelFit"].write(fit) | {
        "encoding": None,
        "names": None,
        "y": Y,
        "residuals": fit.residuals[:, None],
        "weights": np.full(80, 1 / 80),
        "training": predictor.basis.columns(matrix, predictor.used),
    }
    fitted, errors = restore("KernelFit", 2, fields).predict(matrix, return_std=True)
    assert_allclose(fitted, fit.fitted)
    assert errors.min() > 0
    if t:
        assert errors.mean() == pytest.approx(fit.predict(matrix, return_std=True)[1].mean(), 0.3)
