"""Relaxed fits."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from problems import KINDS, simulate

import glmalo


@pytest.mark.parametrize("kind", [*KINDS, "gamma"])
def test_refits_are_unpenalised_fits_of_the_active_set(kind):
    x, y, options = simulate(kind)
    options |= {"weights": np.linspace(1, 2, 80), "upper_limits": 0.8}
    fit = glmalo.glmnet(x, y, **options, relax=True, nlambda=20)
    unused = ~fit.coef()[-6:, ..., 2].reshape(6, -1).any(axis=1)
    expected = glmalo.big_glm(x, y, **options, exclude=unused)
    assert_allclose(fit.relaxed.coef()[..., 2], expected.coef(0), atol=1e-6)
    assert_allclose(fit.relaxed.dev_ratio[2], expected.dev_ratio[0])
    assert_allclose(fit.coef(gamma=0.25), 0.25 * fit.coef() + 0.75 * fit.relaxed.coef())


def test_points_beyond_maxp_borrow_the_last_refit():
    x, y, _ = simulate("gaussian")
    fit = glmalo.relax_glmnet(glmalo.glmnet(x, y), x, y, maxp=3)
    assert_array_equal(fit.relaxed.lambda_, fit.lambda_[fit.df <= 3])
    assert_allclose(fit.coef(gamma=0)[:, -1], fit.relaxed.coef()[:, -1], atol=1e-4)
    assert "%Dev R" in str(fit) and fit.plot(gamma=0).lines


def test_gamma_is_checked():
    x, y, _ = simulate("gaussian")
    with pytest.raises(ValueError, match="relax=True"):
        glmalo.glmnet(x, y).coef(gamma=0)
    with pytest.raises(ValueError, match="between 0 and 1"):
        glmalo.glmnet(x, y, relax=True).coef(gamma=[0, 2])


@pytest.mark.parametrize("kind", ["gaussian", "cox"])
def test_cv_chooses_a_pair(kind):
    x, y, options = simulate(kind)
    cv = glmalo.cv_glmnet(x, y, **options, relax=True, gamma=[0.5, 0], seed=1, keep=True)
    relaxed, fit = cv.relaxed, cv.glmnet_fit
    assert_array_equal(cv.cvm, glmalo.cv_glmnet(x, y, **options, seed=1).cvm)
    assert relaxed.gamma.tolist() == [0, 0.5] and len(cv.fit_preval) == 2
    assert_array_equal(cv.coef("lambda_min"), fit.coef(relaxed.lambda_min, gamma=relaxed.gamma_min))
    assert_array_equal(cv.coef(0.1), fit.coef(0.1, gamma=relaxed.gamma_1se))
    assert_array_equal(cv.coef(0.1, gamma="gamma.min"), fit.coef(0.1, gamma=relaxed.gamma_min))
    assert_array_equal(cv.plot().lines[1].get_ydata(), relaxed.statlist[1].cvm)
