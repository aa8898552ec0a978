"""Prediction intervals, against the held-out errors themselves and on new rows."""

import numpy as np
import pytest
from sklearn.model_selection import TimeSeriesSplit

import glmalo
from glmalo import families


def linear(rows, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((rows, 6))
    return rng, x, x[:, 0] - x[:, 1] / 2


@pytest.mark.parametrize("family", ["gaussian", families.huber()])
@pytest.mark.parametrize("level", [0.5, 0.9])
def test_a_forward_splitter_gives_the_quantile_of_its_errors(family, level, tmp_path):
    rng, x, mean = linear(600)
    y = mean + rng.standard_t(4, 600)
    options = {"foldid": TimeSeriesSplit(5)}
    glmalo.cv_glmnet(x, y, family, **options).save(tmp_path / "fit")
    kept = glmalo.cv_glmnet(x, y, family, keep=True, **options)
    held_out = kept.fit_preval[:, kept.index[0]]
    errors = abs(y - held_out)[100:]
    ends = glmalo.load(tmp_path / "fit").predict_interval(x, "lambda_min", level)
    np.testing.assert_allclose(np.ptp(ends, axis=1) / 2, np.quantile(errors, level), rtol=0.05)
    assert glmalo.assess_glmnet(held_out, newy=y)["mae"] == pytest.approx(errors.mean())


@pytest.mark.parametrize("tune", [glmalo.cv_glmnet, glmalo.alo_glmnet])
def test_gamma_intervals_cover_small_and_large_means_alike(tune):
    rng, x, eta = linear(12000)
    y = rng.gamma(3, np.exp(eta) / 3)
    low, high = tune(x[:2000], y[:2000], families.Gamma("log")).predict_interval(x, "lambda_min").T
    is_inside = (low < y) & (y < high)
    assert low.min() > 0
    for half in eta < 0, eta > 0:
        assert is_inside[half].mean() == pytest.approx(0.9, abs=0.025)


@pytest.mark.parametrize("tune", [glmalo.cv_glmnet, glmalo.alo_glmnet])
def test_each_response_has_its_own_width(tune):
    rng, x, mean = linear(2000)
    y = mean[:, None] + rng.standard_normal((2000, 2)) * [1, 5]
    ends = tune(x, y, "mgaussian", relax=True).predict_interval(x[:1], "lambda_min", 0.95)
    np.testing.assert_allclose(np.ptp(ends[0], axis=1) / 2, [1.96, 9.8], rtol=0.07)
