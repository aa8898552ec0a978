"""Survival from a fit alone, against `survfit` on its training rows and R's survival package."""

import pickle
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from live import needs_r, r  # noqa: F401
from numpy.testing import assert_allclose
from problems import simulate

import glmalo

X, Y, _ = simulate("cox", 150, 5)


def by_survfit(fit, s, x, y, newx, times, **options):
    curves = glmalo.survfit(fit, s, x, y, newx, **options)
    return np.vstack([np.ones(len(newx)), curves.surv])[curves.time.searchsorted(times, "right")].T


@given(
    st.integers(0, 999), st.sets(st.sampled_from(["weights", "offset", "strata", "start", "relax"]))
)
def test_it_is_survfit_without_the_rows(seed, features):
    x, y, _ = simulate("cox", 120, 5, seed)
    rng = np.random.default_rng(seed)
    rows = {"weights": rng.integers(0, 3, 120), "offset": rng.normal(size=120) / 3}
    rows["strata"] = rng.choice(["north", "south"], 120)
    rows = {name: values for name, values in rows.items() if name in features}
    y = np.c_[y[:, 0] * rng.random(120) / 2, y] if "start" in features else y
    fit = glmalo.glmnet(x, y, "cox", relax="relax" in features, **rows)
    new = {f"new{name}": rows[name][:9] for name in rows.keys() - {"weights"}}
    new |= {"gamma": 0.5} if "relax" in features else {}
    times = [0, 1, 2.5, 7]
    for s, tolerance in (fit.lambda_[9], 3e-5), (fit.lambda_[9:11].mean(), 2e-3):
        expected = by_survfit(fit, s, x, y, x[:9], times, **rows, **new)
        assert_allclose(fit.predict_survival(x[:9], times, s, **new), expected, atol=tolerance)


@pytest.mark.usefixtures("needs_r")
def test_strata_and_ties_against_r():
    site = np.arange(150) % 2
    fit = glmalo.glmnet(X, Y, "cox", strata=site, cox_ties="efron", lambda_=0, thresh=1e-18)
    right = r(
        """Surv <- survival::Surv; strata <- survival::strata
        d <- data.frame(x, time = y[, 1], died = y[, 2], site)
        formula <- Surv(time, died) ~ X1 + X2 + X3 + X4 + X5 + strata(site)
        curves <- survival::survfit(survival::coxph(formula, d, model = TRUE), d[1:4, ])
        matrix(summary(curves, times = c(3, 10.5))$surv, 4, byrow = TRUE)""",
        x=X, y=Y, site=site,
    )  # fmt: skip
    assert_allclose(fit.predict_survival(X[:4], [3, 10.5], newstrata=site[:4]), right, atol=3e-5)


@pytest.mark.parametrize("has_jump", [False, True])
def test_on_large_data_it_is_small_and_near(has_jump):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((40_000, 2))
    time = rng.exponential(np.exp(-x[:, 0]))
    time[: 8000 * has_jump] = 0.5
    y = np.c_[time, rng.random(len(x)) < 0.8]
    fit = glmalo.glmnet(x, y, "cox", lambda_=[0.1, 0.01])
    assert len(pickle.dumps(fit)) < 25_000
    times = np.r_[np.quantile(time, np.linspace(0, 1, 200)), 0.4999]
    expected = by_survfit(fit, 0.01, x, y, x[:20], times)
    assert_allclose(fit.predict_survival(x[:20], times, 0.01), expected, atol=3e-3)


def test_a_memory_map_has_one_too(tmp_path):
    np.save(tmp_path / "x.npy", X)
    fits = [glmalo.glmnet(x, Y, "cox", lambda_=0.01) for x in (X, np.load(tmp_path / "x.npy", "r"))]
    assert_allclose(*(fit.predict_survival(X, 5) for fit in fits), atol=1e-4)


def test_refusals():
    site = np.where(Y[:, 0] < 4, "brief", "long")
    fit = glmalo.glmnet(X, Y, "cox", strata=site, lambda_=0.01)
    for times, strata, message in [
        (5, site, r"times has 5.*follow-up in stratum 'brief'; that ends at 3"),
        (-1, site, "each at least 0"),
        (np.nan, site, "times"),
        (np.timedelta64(1, "D"), site, "give days"),
        (1, None, "newstrata is required"),
        (1, ["else"] * 150, "newstrata.*else"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            fit.predict_survival(X, times, newstrata=strata)
    older = Path(__file__).parents[1] / "reference/formats/2/cox.glmalo"
    for other, s, message in [
        (glmalo.glmnet(X, Y[:, 0]), 0.1, 'needs family="cox"'),
        (glmalo.glmnet(X, Y, "cox", lambda_=[1, 0]), 0.5, "too far apart"),
        (glmalo.glmnet(da.from_array(X), Y, "cox", lambda_=0.1), 0.1, "on Dask keeps none"),
        (glmalo.load(older), 0.1, "saved by an earlier release, and lacks it"),
    ]:
        with pytest.raises(ValueError, match=message):
            other.predict_survival(X[:, : other.dim[0]], 1, s)
