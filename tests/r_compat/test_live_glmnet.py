"""Live comparisons with R's glmnet, for every family."""

import numpy as np
import pytest
import scipy.sparse as sp
from live import assert_agrees, assert_optimal, check, needs_r, r, r_data  # noqa: F401
from numpy.testing import assert_allclose
from sklearn import datasets

import glmalo
from glmalo import families

pytestmark = pytest.mark.usefixtures("needs_r")

N, P = 120, 6
KINDS = ["gaussian", "binomial", "poisson", "multinomial", "grouped", "mgaussian", "cox"]
WEIGHTS = np.random.default_rng(1).uniform(0.3, 2, N)
OFFSET = np.random.default_rng(2).normal(0, 0.2, (N, 3))


def draw(kind, seed=0, n=N, p=P):
    """Give x, y and the keywords that select the family. Half of x is 0."""
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((n, p)) * rng.uniform(0.5, 2, p) * (rng.random((n, p)) < 0.5)
    eta = x[:, :3] @ rng.standard_normal((3, 3))
    eta /= eta.std(axis=0)
    noisy, mean = eta + rng.gumbel(size=eta.shape), 3 * np.exp(eta[:, 0] / 6)
    time = np.ceil(8 * rng.exponential(np.exp(-eta[:, 0] / 2)))
    y = {
        "gaussian": 4 + 3 * noisy[:, 0],
        "binomial": noisy[:, :2].argmax(axis=1),
        "poisson": rng.poisson(2 * mean),
        "positive": rng.gamma(20, mean / 20),
        "multinomial": noisy.argmax(axis=1),
        "grouped": noisy.argmax(axis=1),
        "mgaussian": noisy * [1, 3, 0.5] + 2,
        "cox": np.column_stack([time, rng.random(n) < 0.75]),
    }[kind]
    if kind == "grouped":
        return x, y, {"family": "multinomial", "type_multinomial": "grouped"}
    return x, y, {"family": kind}


def offset_for(options):
    return OFFSET if options["family"][0] == "m" else OFFSET[:, 0]


def cox_cv_is_comparable():
    """glmnet 4.1-9 changed how the Cox deviance is normalised."""
    return bool(r("utils::packageVersion('glmnet') < '4.1.9'")[0])


REAL = {
    "diabetes": lambda: (*datasets.load_diabetes(return_X_y=True), "gaussian"),
    "birthwt": lambda: (*r_data("MASS::birthwt", "age + lwt + smoke + ht + ui", "low"), "binomial"),
    "quine": lambda: (*r_data("MASS::quine", "Eth + Sex + Age + Lrn", "Days"), "poisson"),
    "wine": lambda: (datasets.load_wine().data[:, :5], datasets.load_wine().target, "multinomial"),
    "linnerud": lambda: (*datasets.load_linnerud(return_X_y=True), "mgaussian"),
    # In months, since R 4.1 loses censored rows that are tied at times of 256 or more.
    "veteran": lambda: (
        *r_data("survival::veteran", "trt + celltype + karno + age", "cbind(time / 30, status)"),
        "cox",
    ),
}


@pytest.mark.parametrize("name", REAL)
def test_real_data(name):
    cv = {"cv": True, "nfolds": 4, "seed": 3}
    if name == "veteran" and not cox_cv_is_comparable():
        cv = {}
    assert_agrees(check(*REAL[name](), nlambda=30, **cv))


@pytest.mark.parametrize("kind", KINDS)
def test_at_default_settings_glmalo_is_not_the_worse_side(kind):
    x, y, options = draw(kind, n=60, p=90)
    report = check(x, y, **options, thresh=1e-7, control=None, lambda_min_ratio=0.1)
    assert report.path.nearer == "glmalo", report
    assert report.path.ours.kkt.max() < 1.1e-5, report


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("alpha", [0, 0.5, 1])
def test_weights_offset_and_penalty_factors(kind, alpha):
    x, y, options = draw(kind, seed=1)
    factors = [1, 2, 0.5, np.inf, 1, 3]
    options |= {"weights": WEIGHTS, "offset": offset_for(options), "penalty_factor": factors}
    assert_agrees(check(x, y, **options, alpha=alpha, exclude=[4]))


@pytest.mark.parametrize("kind", KINDS)
def test_given_lambdas_on_sparse_x_without_standardising(kind):
    x, y, options = draw(kind, seed=2)
    options |= {"alpha": 0.7, "standardize": False, "penalty_factor": [0, 1, 1, 1, 1, 1]}
    assert_agrees(check(sp.csr_matrix(x), y, **options, lambda_=[0.01, 5, 0.1, 0.1, 0]))


@pytest.mark.parametrize("kind", KINDS)
def test_one_ridge_lambda(kind):
    x, y, options = draw(kind, seed=3)
    assert_agrees(check(x, y, **options, alpha=0, lambda_=0.3))


@pytest.mark.parametrize("kind", ["gaussian", "binomial", "poisson", "multinomial"])
def test_no_intercept_and_an_empty_column(kind):
    x, y, options = draw(kind, seed=4)
    x = np.column_stack([x + 0.3, np.zeros(N)])
    options |= {"intercept": False, "alpha": 0.5, "penalty_factor": np.arange(1, P + 2)}
    assert_agrees(check(x, y, **options))


def test_standardize_response():
    x, y, options = draw("mgaussian")
    assert_agrees(check(x, y, **options, alpha=0.5, weights=WEIGHTS, standardize_response=True))


@pytest.mark.parametrize("kind", KINDS)
def test_relaxed_fit_and_cv(kind):
    x, y, options = draw(kind, seed=5)
    measure = {"type_measure": "C"} if kind == "cox" else {}
    report = check(
        x,
        y,
        **options,
        **measure,
        nlambda=8,
        lambda_min_ratio=0.05,
        relax=True,
        cv=True,
        nfolds=3,
        seed=1,
    )
    assert report.relaxed_cv.ours.cvm.shape == report.relaxed_cv.r.cvm.shape == (5, 8)
    assert_agrees(report)


def test_relaxed_with_maxp_and_gamma():
    x, y, _ = draw("gaussian", seed=6)
    report = check(x, y, relax=True, maxp=3, cv=True, gamma=[0.3, 0], nfolds=4, seed=2)
    assert len(report.relaxed.r.lambda_) < len(report.path.r.lambda_)
    assert report.relaxed_cv.gamma.tolist() == [0, 0.3]
    assert_agrees(report)


@pytest.mark.parametrize(
    ("kind", "measure"),
    [
        ("binomial", "class"),
        ("multinomial", "class"),
        ("grouped", "class"),
        ("binomial", "auc"),
        ("poisson", "mae"),
        ("mgaussian", "mae"),
        ("cox", "C"),
    ],
)
def test_measures(kind, measure):
    x, y, options = draw(kind, seed=7)
    options |= {"type_measure": measure, "weights": WEIGHTS, "foldid": np.arange(N) % 4}
    assert_agrees(check(x, y, **options, cv=True))


@pytest.mark.parametrize("kind", ["gaussian", "binomial", "poisson", "multinomial", "cox"])
def test_limits(kind):
    x, y, options = draw(kind, seed=8)
    report = check(x, y, **options, lower_limits=-0.1, upper_limits=np.linspace(0.05, 0.3, P))
    assert (
        np.isclose(report.path.ours.coef, -0.1).any()
        or np.isclose(report.path.ours.coef, 0.05).any()
    )
    assert_agrees(report)


@pytest.mark.parametrize("kind", ["grouped", "mgaussian"])
@pytest.mark.parametrize("lower", [0, -0.1])
@pytest.mark.parametrize("seed", range(2))
def test_limits_with_a_group_penalty(kind, lower, seed):
    """R can leave a coefficient on a limit that it should leave, so the objective decides."""
    x, y, options = draw(kind, seed)
    report = check(x, y, **options, lower_limits=lower, upper_limits=0.2, thresh=1e-16, nlambda=8)
    assert np.isclose(report.path.ours.coef[1:], 0.2).any()
    assert report.path.lambda_difference < 1e-6
    assert_optimal(report.path)


@pytest.mark.parametrize(
    "strata", [None, np.array(list("abc"))[np.arange(N) % 3]], ids=["", "strata"]
)
@pytest.mark.parametrize("late_entry", [False, True])
def test_cox_strata_and_late_entry(strata, late_entry):
    x, y, _ = draw("cox", seed=9)
    if late_entry:
        y = np.column_stack([np.minimum(y[:, 0] // 2, 3), y])
    assert_agrees(check(x - x.mean(axis=0), y, "cox", strata=strata, weights=WEIGHTS, alpha=0.8))


# glmalo's family, R's, and the kind of y
OBJECTS = [
    (families.gaussian(), "gaussian()", "gaussian"),
    (families.gaussian("log"), "gaussian('log')", "positive"),
    (families.gaussian("inverse"), "gaussian('inverse')", "positive"),
    (families.binomial(), "binomial()", "binomial"),
    (families.binomial("probit"), "binomial('probit')", "binomial"),
    (families.binomial("cloglog"), "binomial('cloglog')", "binomial"),
    (families.binomial("cauchit"), "binomial('cauchit')", "binomial"),
    (families.quasibinomial(), "quasibinomial()", "binomial"),
    (families.poisson(), "poisson()", "poisson"),
    (families.poisson("sqrt"), "poisson('sqrt')", "poisson"),
    (families.poisson("identity"), "poisson('identity')", "poisson"),
    (families.quasipoisson(), "quasipoisson()", "poisson"),
    (families.Gamma(), "Gamma()", "positive"),
    (families.Gamma("log"), "Gamma('log')", "positive"),
    (families.Gamma("identity"), "Gamma('identity')", "positive"),
    (families.inverse_gaussian(), "inverse.gaussian()", "positive"),
    (families.inverse_gaussian("log"), "inverse.gaussian('log')", "positive"),
    (families.quasi("log", "mu^2"), "quasi('log', 'mu^2')", "positive"),
    (families.quasi(1 / 3, "mu"), "quasi(power(1 / 3), 'mu')", "poisson"),
    (families.quasi("probit", "mu(1-mu)"), "quasi('probit', 'mu(1-mu)')", "binomial"),
    (families.negative_binomial(2), "MASS::negative.binomial(2)", "poisson"),
    (families.negative_binomial(5, "sqrt"), "MASS::negative.binomial(5, 'sqrt')", "poisson"),
    (families.tweedie(2, 0), "Gamma('log')", "positive"),
    (families.tweedie(1.5, 0), "tweedie(1.5, make.link('log'))", "poisson"),
]
objects = pytest.mark.parametrize(
    ("family", "in_r", "kind"), OBJECTS, ids=[repr(o[0]) for o in OBJECTS]
)


@objects
def test_family_objects(family, in_r, kind):
    x, y, _ = draw(kind, seed=10)
    assert_agrees(check(x, y, family, alpha=0.6, weights=WEIGHTS, nlambda=6, lambda_min_ratio=0.02))


def test_a_negative_power_link():
    x, y, _ = draw("poisson")
    assert_agrees(check(x, y, families.tweedie(1.3), nlambda=6, lambda_min_ratio=0.02))


def test_family_object_cv_and_relaxed_on_real_data():
    x, y = r_data("datasets::airquality", "Solar.R + Wind + Temp + Month", "Ozone")
    options = {"nlambda": 5, "lambda_min_ratio": 0.02, "relax": True, "nfolds": 3, "seed": 1}
    assert_agrees(check(x, y, families.Gamma("log"), cv=True, **options))


def test_negative_binomial_on_real_data():
    x, y, _ = REAL["quine"]()
    assert_agrees(check(x, y, families.negative_binomial(1.3), lambda_=[0.2, 0.05, 0.01]))


@objects
def test_unpenalised_family_objects_match_glm(family, in_r, kind):
    x, y, _ = draw(kind, seed=11)
    offset = OFFSET[:, 0] / 50
    expected = r(
        f"""
        tweedie <- function(p, link) quasi(link, list(
            name = "mu^p", varfun = function(mu) mu^p, validmu = function(mu) all(mu > 0),
            dev.resids = function(y, mu, wt) 2 * wt * (
                y^(2 - p) / ((1 - p) * (2 - p)) - y * mu^(1 - p) / (1 - p) + mu^(2 - p) / (2 - p)),
            initialize = expression({{ n <- rep(1, nobs); mustart <- y + 0.1 }})))
        family <- {in_r}
        fit <- suppressWarnings(glm(y ~ x, family, weights = w, offset = o, epsilon = 1e-15,
            maxit = 500, start = c(family$linkfun(mean(y)), rep(0, ncol(x)))))
        list(coef = coef(fit), deviance = fit$deviance, null = fit$null.deviance)""",
        **{"x": x, "y": y, "w": WEIGHTS, "o": offset},
    )
    fit = glmalo.glmnet(x, y, family, weights=WEIGHTS, offset=offset, lambda_=0, thresh=1e-18)
    assert_allclose(fit.coef(0), expected["coef"], atol=1e-6)
    assert_allclose(fit.deviance(), expected["deviance"], rtol=1e-9)
    assert_allclose(fit.nulldev, expected["null"][0], rtol=1e-9)


@pytest.mark.parametrize("ties", ["breslow", "efron"])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("stratified", [False, True])
@pytest.mark.parametrize(
    "source",
    [
        ("survival::lung", "age + sex + ph.ecog + wt.loss", "cbind(time, status)"),
        ("survival::heart", "age + year + surgery + transplant", "cbind(start, stop, event)"),
    ],
    ids=["lung", "heart"],
)
def test_unpenalised_cox_matches_coxph(source, stratified, weighted, ties):
    x, y = r_data(*source)
    weights = np.random.default_rng(0).uniform(0.3, 2, len(y)) if weighted else np.ones(len(y))
    strata = np.arange(len(y)) % 3 * stratified
    expected = r(
        """
        strata <- survival::strata
        times <- do.call(survival::Surv, unname(as.list(as.data.frame(y))))
        fit <- survival::coxph(times ~ x + strata(s), weights = w, ties = ties, eps = 1e-11)
        list(coef = coef(fit), gain = diff(fit$loglik))""",
        **{"x": x, "y": y, "w": weights, "s": strata, "ties": ties},
    )
    options = {"weights": weights, "strata": strata, "cox_ties": ties}
    fit = glmalo.glmnet(x, y, "cox", lambda_=0, thresh=1e-18, **options)
    assert_allclose(fit.coef(0), expected["coef"], atol=1e-7)
    assert_allclose(fit.nulldev - fit.deviance(), 2 * expected["gain"], rtol=1e-8)
