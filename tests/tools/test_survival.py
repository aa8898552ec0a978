"""Cox's scores and curves: against brute force, and against R's survival package."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from live import needs_r, r  # noqa: F401
from numpy.testing import assert_allclose, assert_array_equal
from problems import simulate

import glmalo
from glmalo import alo_glmnet, assess_glmnet, cindex, coxnet_deviance, cv_glmnet, glmnet, survfit
from glmalo.estimators import GlmnetCox

X, TIMES, _ = simulate("cox", 120)
STRATA = np.arange(120) // 40
GRID = {"lambda_": [0.2, 0.05, 0.01], "thresh": 1e-14}


def cohort(seed, n=40):
    """With ties in time and in risk, late entry, and events at time 0."""
    rng = np.random.default_rng(seed)
    stop = rng.integers(0, 8, n).astype(float)
    y = np.c_[stop, rng.random(n) < 0.7]
    if seed % 2:
        y = np.c_[np.floor((stop + 1) * rng.random(n) ** 2), stop + 1, y[:, 1]]
    return rng.integers(0, 6, n) / 3, y, rng.uniform(0.5, 2, n), rng.integers(0, 3, n)


def concordance_by_pairs(eta, y, weights, strata):
    stop, died = y[:, -2], y[:, -1] > 0
    start = y[:, 0] if y.shape[1] == 3 else -1 + 0 * stop
    outlasts = (stop > stop[:, None]) | ((stop == stop[:, None]) & ~died)
    pairs = died[:, None] & outlasts & (start < stop[:, None]) & (strata[:, None] == strata)
    pairs = pairs * np.outer(weights, weights)
    return (pairs * (np.sign(eta[:, None] - eta) + 1) / 2).sum() / pairs.sum()


@given(st.integers(0, 10**6))
def test_concordance_compares_rows_of_one_stratum(seed):
    eta, y, weights, strata = cohort(seed)
    expected = concordance_by_pairs(eta, y, weights, strata)
    assert cindex(eta, y, weights, strata=strata) == pytest.approx(expected)
    scores = assess_glmnet(eta, newy=y, weights=weights, family="cox", strata=strata)
    assert scores["C"] == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("ties", ["breslow", "efron"])
def test_scores_are_those_of_the_survival_package(needs_r, seed, ties):  # noqa: F811
    eta, y, weights, strata = cohort(seed, 60)
    ages = np.random.default_rng(seed).integers(400, 800, (60, 1)) / 10
    y[:, :-1] = (ages + y[:, :-1] / 10) - ages  # Equal times now differ by rounding.
    concordance, loglik = r(
        f"""library(survival)
        S <- do.call(Surv, lapply(seq_len(ncol(y)), function(k) y[, k]))
        fit <- coxph(S ~ eta + strata(s), weights = w, ties = "{ties}", robust = FALSE)
        list(concordance(S ~ eta + strata(s), weights = w, reverse = TRUE)$concordance,
             c(coef(fit), diff(fit$loglik)))""",
        y=y,
        eta=eta,
        w=weights,
        s=1.0 * strata,
    )
    assert_allclose(cindex(eta, y, weights, strata=strata), concordance)
    rows = {"weights": weights, "strata": strata, "cox_ties": ties}
    null, fitted = coxnet_deviance(np.outer(eta, [0, loglik[0]]), y, std_weights=False, **rows)
    assert_allclose((null - fitted) / 2, loglik[1], atol=1e-9)
    assert_allclose(glmalo.big_glm(eta[:, None], y, "cox", **rows).coef(0), loglik[0], atol=1e-5)


@pytest.mark.parametrize(
    "recoded",
    [
        lambda t, age: t - t.min(),
        lambda t, age: (age + t / 10) - age,
        lambda t, age: 1e-12 * t,
        lambda t, age: 1.7e9 + t,
    ],
)
def test_only_the_order_of_the_times_matters(recoded):
    ages = np.random.default_rng(0).integers(400, 800, 120) / 10
    y = np.c_[recoded(TIMES[:, 0], ages), TIMES[:, 1]]
    ours, plain = (glmnet(X, each, "cox", **GRID) for each in (y, TIMES))
    assert_allclose(ours.coef(), plain.coef(), atol=1e-9)
    assert_allclose(survfit(ours, 0.05, X, y).surv, survfit(plain, 0.05, X, TIMES).surv)


@pytest.mark.parametrize("store", [np.asarray, lambda x: da.from_array(x, (40, -1))])
def test_held_out_rows_are_ranked_and_centred_within_their_strata(store):
    folds = np.arange(120) % 3
    options = GRID | {"strata": STRATA, "foldid": folds, "type_measure": "C", "keep": True}
    cv = cv_glmnet(store(X + 50 * STRATA[:, None] + 2000), TIMES, "cox", **options)
    eta = cv.fit_preval[:, -1]
    parts = (folds == label for label in range(3))
    scores = [concordance_by_pairs(eta[k], TIMES[k], np.ones(40), STRATA[k]) for k in parts]
    assert cv.cvm[-1] == pytest.approx(np.mean(scores))
    options |= {"lambda_": [1e-9, 0], "standardize": False}
    moved = cv_glmnet(store(X + 50 * STRATA[:, None] + 2000), TIMES, "cox", **options)
    assert_allclose(moved.fit_preval, cv_glmnet(X, TIMES, "cox", **options).fit_preval, atol=1e-4)


def test_folds_without_events_count():
    """Their rows were at risk. With a fold for each row, that is leave-one-out."""
    cv = cv_glmnet(X, TIMES, "cox", nfolds=120, standardize=False, **GRID | {"lambda_": [9, 0]})
    alo = alo_glmnet(X, TIMES, "cox", method="exact", **GRID | {"lambda_": [9, 0]})
    assert_allclose([cv.cvm, cv.cvsd], [alo.cvm, alo.cvsd], rtol=1e-5)


def test_the_estimator_shares_out_the_events_of_sorted_rows():
    order = np.argsort(TIMES[:, 1], kind="stable")
    model = GlmnetCox(cv=4, options={"keep": True}).fit(X[order], TIMES[order])
    assert np.ptp(np.bincount(model.result_.foldid, TIMES[order, 1])) <= 1


def test_a_fit_with_strata_is_never_scored_without_them():
    frame = pd.DataFrame(X).add_prefix("v").assign(time=TIMES[:, 0], died=TIMES[:, 1], site=STRATA)
    model = GlmnetCox(formula="Surv(time, died) ~ v0 + v1 + strata(site)", s=0.01).fit(frame)
    expected = concordance_by_pairs(model.predict(frame), TIMES, np.ones(120), STRATA)
    assert model.score(frame) == pytest.approx(expected)
    with pytest.raises(TypeError, match="strata is required"):
        assess_glmnet(glmnet(X, TIMES, "cox", strata=STRATA), X, TIMES)
    with pytest.raises(ValueError, match="strata of new rows are unknown"):
        GlmnetCox(s=0.01, options={"strata": STRATA}).fit(X, TIMES).score(X, TIMES)


@pytest.mark.parametrize(
    "others",
    [
        {"x": X[:20], "y": TIMES[:20], "strata": STRATA[:20]},
        {"x": X[::-1]},
        {"y": TIMES[::-1]},
        {"strata": STRATA % 2},
        {"weights": 1.0 + STRATA},
    ],
)
def test_curves_need_the_rows_of_the_fit(others):
    fit = glmnet(X, TIMES, "cox", strata=STRATA, **GRID)
    with pytest.raises(ValueError, match="the baseline hazard comes from the training rows"):
        survfit(fit, 0.05, **{"x": X, "y": TIMES, "strata": STRATA} | others)


def test_curves_take_those_rows_in_any_order():
    fit = glmnet(X, TIMES, "cox", **GRID)
    backwards, forwards = (survfit(fit, 0.05, X[::k], TIMES[::k], X[:2]) for k in (-1, 1))
    assert_array_equal(backwards.time, forwards.time)
    assert_allclose(backwards.surv, forwards.surv)


def test_refits_need_the_response_of_the_fit():
    x, y, _ = simulate("gaussian")
    fit = glmnet(x, y)
    with pytest.raises(ValueError, match="exact=True needs the fit's own y"):
        fit.coef(0.123, exact=True, x=x, y=2 * y)
    with pytest.raises(ValueError, match="relax_glmnet needs the fit's own y"):
        glmalo.relax_glmnet(fit, x, 2 * y)
