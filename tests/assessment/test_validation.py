"""Validation, against R's survival and glm, scikit-survival, scikit-learn and brute force."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from live import needs_r, r  # noqa: F401
from numpy.testing import assert_allclose
from problems import KINDS, OBJECTS, simulate
from sklearn import metrics
from sklearn.model_selection import KFold, TimeSeriesSplit
from tables import TYPED, mixed_table

import glmalo
from glmalo._api import validate

pytestmark = pytest.mark.filterwarnings("ignore:the leave-one-out error")


def halves(kind, n=400, seed=0, **options):
    x, y, family = simulate(kind, n, 5, seed)
    return glmalo.glmnet(x[::2], y[::2], **family, lambda_=0.03, **options), x[1::2], y[1::2]


@pytest.mark.usefixtures("needs_r")
@pytest.mark.parametrize("clustered", [False, True])
def test_cox_against_r(clustered):
    x, y, _ = simulate("cox", 400, 5)
    y[:, 0] += np.random.default_rng(0).random(400)
    site, w = np.arange(400) // 2 % 3, 1 + np.arange(200) % 3
    unit = np.arange(200) // (1 + 3 * clustered)
    fit = glmalo.glmnet(x[::2], y[::2], "cox", strata=site[::2], lambda_=0.03)
    rows = {"weights": w, "newstrata": site[1::2], "clusters": unit}
    report = fit.validate(x[1::2], y[1::2], **rows)
    right = r(
        """Surv <- survival::Surv; strata <- survival::strata; s <- Surv(y[, 1], y[, 2])
        f <- survival::coxph(s ~ eta + strata(site), weights = w, cluster = unit)
        k <- survival::concordance(s ~ I(-eta) + strata(site), weights = w, cluster = unit)
        c(k$concordance, coef(f), sqrt(k$var), sqrt(f$var))""",
        y=y[1::2], eta=fit.predict(x[1::2], 0.03), site=site[1::2], w=w, unit=unit,
    )  # fmt: skip
    found = [
        own[key]
        for own in (report.measures, report.std_errors)
        for key in ("C", "calibration_slope")
    ]
    assert_allclose(found, right, rtol=1e-5)


def test_cox_against_scikit_survival():
    """The figures are those of its release 0.28: `brier_score`, `concordance_index_censored` and
    `BreslowEstimator`."""
    data = pd.read_csv(Path(__file__).parents[2] / "docs/data/gse7390.csv")
    formula = "Surv(days, metastasis) ~ age + size + er"
    fit = glmalo.glmnet(formula, data[::2], "cox", lambda_=0.01, thresh=1e-14)
    measures = fit.validate(data[1::2], times=[1000, 2000, 4000]).measures
    assert_allclose(measures["brier"], [0.0769191, 0.1265622, 0.1552059], rtol=1e-4)
    assert measures["C"] == pytest.approx(0.5340779)
    survival = fit.predict_survival(data[1:4:2], [1000, 4000])
    assert_allclose(survival, [[0.850581, 0.683581], [0.934733, 0.853294]], atol=2e-5)


@pytest.mark.usefixtures("needs_r")
@pytest.mark.parametrize(
    ("kind", "family"),
    [("binomial", "binomial()"), ("gaussian", "gaussian()"), ("poisson", "poisson()")],
)
def test_slopes_and_intercepts_against_glm(kind, family):
    offset, w = np.sin(np.arange(200)) / 2, 1 + np.arange(200) % 3
    fit, x, y = halves(kind, offset=offset)
    report = fit.validate(x, y, weights=w, newoffset=offset)
    right = r(
        f"""robust <- function(f, k) {{
            bread <- summary(f)$cov.unscaled
            scores <- model.matrix(f) * w * (y - fitted(f))
            c(coef(f)[k], sqrt((bread %*% crossprod(scores) %*% bread)[k, k]))
        }}
        tight <- glm.control(1e-14)
        c(robust(glm(y ~ I(eta - o), {family}, weights = w, offset = o, control = tight), 2),
          robust(glm(y ~ 1, {family}, weights = w, offset = eta, control = tight), 1))""",
        y=y, eta=fit.predict(x, 0.03, newoffset=offset), o=offset, w=w,
    )  # fmt: skip
    keys = "calibration_slope", "calibration_intercept"
    found = [own[key] for key in keys for own in (report.measures, report.std_errors)]
    assert_allclose(found, right, rtol=1e-5)


@given(st.integers(0, 999))
def test_auc_and_its_error_against_all_pairs(seed):
    fit, x, y = halves("binomial", 120, seed)
    y[:2] = 0, 1
    x = x.round()  # for ties
    chances = fit.predict(x, 0.03, "response")
    if np.ptp(chances) == 0 or metrics.roc_auc_score(y, chances) > 0.95:
        return
    report = fit.validate(x, y)
    wins = (np.sign(chances[y == 1, None] - chances[y == 0]) + 1) / 2
    variance = sum(wins.mean(axis=axis).var() / wins.shape[1 - axis] for axis in (0, 1))
    assert report.measures["auc"] == pytest.approx(metrics.roc_auc_score(y, chances))
    assert report.std_errors["auc"] == pytest.approx(variance**0.5)
    assert report.measures["brier"] == pytest.approx(metrics.brier_score_loss(y, chances))


def test_a_true_model_is_calibrated_within_its_errors():
    rng = np.random.default_rng(0)

    def cohort(n):
        x = rng.standard_normal((n, 2))
        time, end = rng.exponential(np.exp(-x[:, 0])), rng.exponential(2, n)
        return x, np.c_[np.minimum(time, end), time < end]

    fit = glmalo.glmnet(*cohort(50_000), "cox", lambda_=0)
    reports = [fit.validate(*cohort(400), times=0.7) for _ in range(100)]
    for key, truth in (
        ("calibration_slope", 1),
        ("calibration_intercept", 0),
        ("C", None),
        ("brier", None),
    ):
        values, errors = np.array(
            [(each.measures[key], each.std_errors[key]) for each in reports]
        ).T
        assert 0.75 < values.std() / errors.mean() < 1.2
        assert truth is None or values.mean() == pytest.approx(truth, abs=0.03)
    curves = [each.calibration[0] for each in reports]
    inside = [(c.lower <= c.predicted) & (c.predicted <= c.upper) for c in curves]
    assert 0.91 < np.mean(inside) < 0.99


@pytest.mark.parametrize("kind", KINDS + OBJECTS)
@pytest.mark.parametrize("tune", ["cv", "alo"])
def test_nested_folds_repeat_the_tuning(kind, tune):
    x, y, options = simulate(kind, 160, 4)
    folds = np.arange(160) % 4
    options |= {"nlambda": 8, "lambda_min_ratio": 0.01}
    report = glmalo.validate_glmnet(x, y, **options, s="lambda_min", tune=tune, foldid=folds)
    own = []
    for fold in range(4):
        rest = folds != fold
        tuner, name = (
            (glmalo.cv_glmnet, "foldid") if tune == "cv" else (glmalo.alo_glmnet, "clusters")
        )
        tuned = tuner(x[rest], y[rest], **options, early_stop=True, **{name: folds[rest]})
        own.append(tuned.validate(x[~rest], y[~rest], "lambda_min"))
    assert_allclose(report.lambda_, [each.lambda_[0] for each in own])
    key = next(key for key in ("mse", "deviance", "C") if key in report.measures)
    mean = np.mean([each.measures[key] for each in own])
    assert report.measures[key] == pytest.approx(mean, rel=0.02 if key == "C" else 1e-9)
    assert report.plot().lines and "Nested validation on 160 rows" in str(report)


def test_a_fold_without_events_is_read_as_the_whole_is():
    x, y, _ = simulate("cox", 120, 4)
    folds = np.arange(120) % 4
    y[folds == 0, 1] = 0
    reports = [
        glmalo.validate_glmnet(x, y + np.r_[0, k], "cox", s=0.05, foldid=folds) for k in (0, 1)
    ]
    assert reports[0].measures == reports[1].measures


def test_empty_models_are_not_pooled():
    rng = np.random.default_rng(0)
    x, y = rng.standard_normal((60, 3)), np.arange(60) < 25
    with pytest.warns(glmalo.GlmaloWarning, match="calibration_slope is NaN.*may be empty"):
        report = glmalo.validate_glmnet(x, y, "binomial", s=9, foldid=rng.integers(5, size=60))
    assert report.measures["auc"] == 0.5
    assert len(report.calibration[0].count) == 1


def test_a_screening_and_an_imputation_see_only_the_training_rows():
    rng = np.random.default_rng(0)
    x, y = rng.standard_normal((100, 2000)), rng.standard_normal(100)
    x[:20, 0] = np.nan
    x[20:40, 0] += 1000
    means = []

    def screen(x, y, weights):
        means.append(x[:, 0].max() > 100 or abs(x[:, 0]).max() < 10)
        return np.argsort(abs((x - x.mean(axis=0)).T @ y / x.std(axis=0)))[:-10]

    options = {"exclude": screen, "missing": "impute", "foldid": np.arange(100) // 20, "s": 0.01}
    report = glmalo.validate_glmnet(x, y, **options)
    assert report.measures["mse"] > y.var()
    assert all(means)


@pytest.mark.parametrize("container", TYPED)
def test_any_container_gives_the_same_report(container):
    data = mixed_table(np.random.default_rng(0), 120)
    data["y"] = data["a"] + np.random.default_rng(1).normal(size=120)
    data["who"] = np.arange(120) // 3
    options = {"weights": "b", "clusters": "who", "nfolds": 3, "nlambda": 5, "seed": 1}
    held = TYPED[container](data)
    if hasattr(held, "compute"):
        with pytest.raises(TypeError, match="in memory"):
            glmalo.validate_glmnet("y ~ .", held, **options)
        return
    plain = data.drop(columns=["y", "b", "who"])
    expected = glmalo.validate_glmnet(
        plain, data.y, **options | {"weights": data.b, "clusters": data.who}
    )
    assert glmalo.validate_glmnet("y ~ .", held, **options).measures == pytest.approx(
        expected.measures
    )


def test_a_splitter_serves_the_tuning_too(monkeypatch):
    x, y, _ = simulate("gaussian", 200)
    seen = []

    def watched(*arguments, **options):
        seen.append((options["foldid"], options["early_stop"]))
        return glmalo.cv_glmnet(*arguments, **options)

    monkeypatch.setitem(validate._TUNERS, "cv", watched)
    splitter = TimeSeriesSplit(3)
    assert glmalo.validate_glmnet(sp.coo_array(x), y, foldid=splitter, s="lambda_min").nobs == 150
    assert seen == [(splitter, True)] * 3


def test_roc_thresholds_are_scikit_learns():
    fit, x, y = halves("binomial")
    roc = glmalo.roc_glmnet(fit, x, y, s=0.03)
    right = metrics.roc_curve(y, fit.predict(x, 0.03, "response"), drop_intermediate=False)
    assert_allclose([*roc, roc.thresholds], np.array(right)[:, 1:])
    assert_allclose(roc.plot().lines[-1].get_ydata(), right[1])


def test_refusals():
    cox, x, y = halves("cox")
    classes, _, labels = halves("binomial")
    for call, message in [
        (lambda: cox.validate(x, y * [1, 0]), "have no events"),
        (lambda: cox.validate(x, y, times=1e4), "beyond the training rows' follow-up"),
        (lambda: cox.validate(x, np.minimum(y, 5), times=6), "no row to validate on is followed"),
        (lambda: cox.validate(x, np.c_[y[:, 0] / 2, y], times=3), "followed from time 0"),
        (lambda: cox.validate(x), "newy is required"),
        (lambda: cox.validate(x, y, newstrata=labels), "the fit had no strata"),
        (lambda: cox.validate(x, y, clusters=0 * labels), "at least two rows or clusters"),
        (lambda: classes.validate(x, 0 * labels), "all of class 0"),
        (lambda: classes.validate(x, labels, times=1), 'only to family="cox"'),
        (lambda: glmalo.validate_glmnet(x, labels, foldid=KFold(), tune="alo"), "needs tune="),
        (
            lambda: glmalo.validate_glmnet(x, labels, foldid=KFold().split(x)),
            "labels or a splitter",
        ),
        (lambda: glmalo.validate_glmnet(x, labels, s="best"), "s must be one of"),
        (lambda: glmalo.validate_glmnet(x, labels, alpah=1), "did you mean 'alpha'"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            call()
