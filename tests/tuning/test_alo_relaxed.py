"""Tuning (lambda, gamma) by leave-one-out, against cross-validation with a fold for each row."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from problems import KINDS, simulate
from storages import in_memory

from glmalo import alo_glmnet, coxnet_deviance, cv_glmnet, glmnet

pytestmark = pytest.mark.filterwarnings("ignore:folds have under")


def risks(tuned):
    return np.array([curve.cvm for curve in tuned.relaxed.statlist]).T


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "cox"])
@pytest.mark.parametrize("clustered", [False, True])
def test_auto_chooses_as_n_folds_do(kind, clustered):
    x, y, options = simulate(kind, 60, 8)
    options |= {"relax": True, "gamma": [0, 0.5, 1]}
    labels = np.arange(60) // (1 + 3 * clustered)
    alo = alo_glmnet(
        x, y, **options, clusters=labels if clustered else None, nlambda=8, lambda_min_ratio=0.03
    )
    truth = risks(cv_glmnet(x, y, **options, foldid=labels, lambda_=alo.lambda_))
    for point, g in alo.relaxed.index:
        curve = alo.relaxed.statlist[g]
        assert curve.method[point] == "exact" and curve.reliable[point]
        assert_allclose(curve.cvm[point], truth[point, g], rtol=0.02)
    assert truth[tuple(alo.relaxed.index[0])] <= 1.02 * truth.min()


def test_each_refit_chooses_its_own_columns():
    rng = np.random.default_rng(0)
    x, y = rng.standard_normal((50, 600)), rng.standard_normal(50)
    options = {"relax": True, "standardize": False, "thresh": 1e-12}
    alo = alo_glmnet(x, y, keep=True, **options, gamma=[0, 0.3], lambda_=[0.3, 0.2], method="exact")
    for row in range(0, 50, 7):
        others = np.arange(50) != row
        fit = glmnet(x[others], y[others], **options, lambda_=alo.lambda_ * 50 / 49)
        for gamma, found in zip([0, 0.3], alo.fit_preval, strict=True):
            assert_allclose(found[row], fit.predict(x[[row]], gamma=gamma)[0], atol=1e-4)
    # On noise, least squares on the full fit's columns would look far better than the mean.
    assert risks(alo).min() > y.var()


def test_cox():
    x, y, options = simulate("cox", 80, 8)
    options |= {"relax": True, "standardize": False, "thresh": 1e-12}
    alo = alo_glmnet(x, y, keep=True, **options, gamma=[0.2], lambda_=[0.3, 0.1], method="exact")
    others = np.arange(80) != 5
    eta = glmnet(x[others], y[others], **options, lambda_=0.1 * 80 / 79).predict(x, gamma=0.2)[:, 0]
    whole, rest = (coxnet_deviance(eta, y, weights=w, std_weights=False) for w in (None, others))
    assert_allclose(alo.loss[0][5, 1] * y[:, 1].mean(), whole - rest, atol=1e-3)


def test_by_many_folds():
    x, y, _ = simulate("gaussian", 3000, 20)
    costly = in_memory(x, cheap_refits=0, cheap_paths=0)
    alo = alo_glmnet(costly, y, relax=True, gamma=[0, 1], nlambda=15, lambda_min_ratio=0.01)
    truth = risks(
        cv_glmnet(x, y, relax=True, gamma=[0, 1], nfolds=100, seed=1, lambda_=alo.lambda_)
    )
    point, g = alo.relaxed.index[0]
    assert alo.relaxed.statlist[g].method[point] == "folds"
    assert_allclose([risks(alo)[point, g], truth[point, g]], truth.min(), rtol=0.025)


def test_the_result_uses_its_pair():
    x, y, _ = simulate("gaussian", 60, 20)
    alo = alo_glmnet(x, y, relax=True, nlambda=20, alpha=[0.5, 1], keep=True)
    best, (point, g) = alo.relaxed, alo.relaxed.index[0]
    assert best.gamma_min < 1
    assert_array_equal(
        alo.coef("lambda_min"), alo.glmnet_fit.coef(best.lambda_min, gamma=best.gamma_min)
    )
    assert_allclose(alo.rows("lambda_min").loss.mean(), risks(alo)[point, g])
    assert_allclose(alo.rows(alo.lambda_min, gamma=1).loss.mean(), alo.cvm.min())
    assert_allclose(alo.predict_interval(x).mean(axis=1), alo.predict(x))
    assert {"gamma", "reliable"} < set(alo.risk_frame().columns)
    assert "Gamma" in str(alo) and "Reliable" in str(alo) and alo.plot().lines
    with pytest.raises(ValueError, match="gamma must be one of those that were tried"):
        alo.rows(gamma=0.1)


def test_points_beyond_maxp_are_not_blended():
    x, y, _ = simulate("gaussian", 60, 20)
    alo = alo_glmnet(x, y, relax=True, maxp=3, gamma=[0], nlambda=20)
    assert 0 < alo.relaxed.nzero_min <= 3 and np.isinf(risks(alo)[alo.nzero > 3]).all()
