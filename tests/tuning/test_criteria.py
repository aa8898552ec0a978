"""Information criteria: against R's glm and coxph, LassoLarsIC, and the fit's own derivatives."""

import numpy as np
import pytest
import scipy.sparse as sp
from live import needs_r, r  # noqa: F401
from numpy.testing import assert_allclose, assert_array_equal
from problems import KINDS, OBJECTS, simulate
from scipy.stats import norm
from sklearn.datasets import load_diabetes
from sklearn.linear_model import LassoLarsIC
from storages import streamed_map

import glmalo
from glmalo import families, ic_glmnet

RNG = np.random.default_rng(0)
TIGHT = {"thresh": 1e-20}
X = RNG.standard_normal((80, 3))
LEVELS = np.column_stack([X, np.eye(3)[np.arange(80) % 3]])  # with the intercept, one too many
MEANS, WEIGHTS = np.exp(1 + X[:, 0] / 2), RNG.integers(1, 4, 80).astype(float)
EVENTS = RNG.binomial(6, MEANS / (3 + MEANS))
COUNTS, AMOUNTS = RNG.poisson(MEANS).astype(float), RNG.gamma(4, MEANS / 4)


@pytest.mark.usefixtures("needs_r")
@pytest.mark.parametrize("weights", [np.ones(80), WEIGHTS], ids=["plain", "weighted"])
@pytest.mark.parametrize(
    ("family", "y", "in_r"),
    [
        ("gaussian", AMOUNTS, "gaussian()"),
        ("binomial", (EVENTS > 2) * 1.0, "binomial()"),
        ("binomial", np.column_stack([6.0 - EVENTS, EVENTS]), "binomial()"),
        ("poisson", COUNTS, "poisson()"),
        (families.binomial("probit"), (EVENTS > 2) * 1.0, "binomial('probit')"),
        (families.gaussian("log"), AMOUNTS, "gaussian('log')"),
        (families.negative_binomial(3), COUNTS, "MASS::negative.binomial(3)"),
    ],
)
def test_without_a_penalty_they_are_those_of_glm(family, y, in_r, weights):
    code = f"""m <- glm(y ~ x, {in_r}, weights = w, control = list(epsilon = 1e-11, maxit = 99))
        c(logLik(m), AIC(m), AIC(m, k = log(n)), m$rank)"""
    counted = "gaussian" not in in_r  # as glm takes the weights
    options = {"weights": weights, "frequency_weights": counted, "lambda_": [0.1, 0]}
    ic = ic_glmnet(LEVELS, y, family, **options, **TIGHT)
    found = [values[-1] for values in (ic.loglik, ic.criteria["aic"], ic.criteria["bic"], ic.df)]
    rows = weights.sum() if counted else 80.0
    assert_allclose(found, r(code, x=LEVELS, y=y, w=weights, n=rows), 1e-7)


@pytest.mark.usefixtures("needs_r")
@pytest.mark.parametrize("name", ["Gamma", "inverse_gaussian"])
def test_amounts_have_glms_likelihood_and_about_pearsons_dispersion(name):
    code = f"""m <- glm(y ~ x, {name.replace("_", ".")}('log'), control = list(epsilon = 1e-11))
        c(logLik(m), deviance(m) / length(y), summary(m)$dispersion)"""
    loglik, mean_deviance, pearson = r(code, x=X, y=AMOUNTS)
    options = {"family": getattr(families, name)("log"), "lambda_": 0, **TIGHT}
    assert_allclose(ic_glmnet(X, AMOUNTS, noise_variance=mean_deviance, **options).loglik, loglik)
    tolerance = 1e-6 if name == "Gamma" else 0.3  # It weighs each row by its information.
    assert_allclose(ic_glmnet(X, AMOUNTS, **options).noise_variance, pearson, tolerance)


@pytest.mark.usefixtures("needs_r")
@pytest.mark.parametrize("ties", ["breslow", "efron"])
def test_without_a_penalty_they_are_those_of_coxph(ties):
    y, sites = np.column_stack([np.ceil(AMOUNTS), EVENTS > 1]), np.arange(80.0) % 2
    code = """strata <- survival::strata
        m <- survival::coxph(survival::Surv(y[, 1], y[, 2]) ~ x + strata(s), ties = ties)
        c(logLik(m), AIC(m), BIC(m))"""
    ic = ic_glmnet(X, y, "cox", strata=sites, cox_ties=ties, lambda_=0, **TIGHT)
    found = np.concatenate([ic.loglik, ic.criteria["aic"], ic.criteria["bic"]])
    assert_allclose(found, r(code, x=X, y=y, s=sites, ties=ties), 1e-7)


@pytest.mark.parametrize("criterion", ["aic", "bic"])
def test_lasso_lars_ic_agrees_but_for_the_intercept(criterion):
    x, y = load_diabetes(return_X_y=True)
    peer = LassoLarsIC(criterion).fit(x, y)
    # Just above a knot, the column that enters there is still out.
    grid = {"lambda_": peer.alphas_ * (1 + 1e-7), "standardize": False, **TIGHT}
    ic = ic_glmnet(x, y, criterion=criterion, noise_variance="unpenalised", **grid)
    assert_allclose(ic.noise_variance, peer.noise_variance_)
    kept = np.diff(np.append(0, ic.nzero)) >= 0  # one that leaves at a knot is still in
    kept[:-1] &= np.diff(ic.nzero) >= 0
    charge = 2 if criterion == "aic" else np.log(len(y))
    assert kept.sum() >= 10
    assert_allclose(ic.cvm[kept] - charge, peer.criterion_[kept], 1e-7)
    assert_allclose(ic.coef()[1:], peer.coef_, atol=1e-2)


def divergence(x, y, family, lambdas, options):
    """The sum of d(fitted mean) / dy over all rows and outputs, by differences."""
    y, total = y.reshape(len(y), -1), 0
    for i, k in np.ndindex(y.shape):
        moved = [y.copy(), y.copy()]
        for each, step in zip(moved, [1e-5, -1e-5], strict=True):
            each[i, k] += step
            if family in ("binomial", "multinomial"):  # the shares must still add up to 1
                each[i] -= step / y.shape[1]
        fits = [glmalo.glmnet(x, each, family, lambda_=lambdas, **options) for each in moved]
        up, down = (fit.predict(x[[i]], type="response").reshape(-1, len(lambdas)) for fit in fits)
        change = (up - down) / 2e-5
        total += (change[0] if k else -change[0]) if family == "binomial" else change[k]
    return total


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"alpha": 0},
        {"alpha": 0.5, "penalty_factor": [0, 1, 2, 1, 1, 1], "upper_limits": 0.2},
        {"group": [0, 0, 1, 1, 1, 2]},
        {"group": [0, 0, 1, 1, 1, 2], "l1_share": 0.5, "intercept": False},
    ],
    ids=["lasso", "ridge", "bounded", "groups", "sparse groups"],
)
@pytest.mark.parametrize("kind", ["mgaussian", "poisson", "binomial", "multinomial", "grouped"])
def test_degrees_of_freedom_are_the_fits_divergence(kind, options):
    x, y, own = simulate(kind, 25, 6)
    family, options = own.pop("family"), own | options | TIGHT
    if family in ("binomial", "multinomial"):
        y = 0.7 * np.eye(y.max() + 1)[y] + 0.3 / (y.max() + 1)
    y, lambdas = y + 1.0 * (family == "poisson"), [0.08, 0.02]
    ic = ic_glmnet(x, y, family, lambda_=lambdas, **options)
    assert_allclose(ic.df, divergence(x, y, family, lambdas, options), atol=2e-3)


@pytest.mark.parametrize("store", [np.asarray, sp.csc_array])
@pytest.mark.parametrize(("n", "p", "alpha"), [(60, 8, 0), (30, 100, 0), (30, 100, 0.3)])
def test_the_hat_matrix_of_the_elastic_net(n, p, alpha, store):
    x, y, _ = simulate("gaussian", n, p)
    ic = ic_glmnet(store(x), y, alpha=alpha, nlambda=6, noise_variance=2)
    z = (x - x.mean(axis=0)) / x.std(axis=0)
    assert ic.df[0] == pytest.approx(1)
    for k in range(1, len(ic.lambda_)):
        squares = np.linalg.svd(z[:, ic.coef(ic.lambda_[k])[1:] != 0], compute_uv=False) ** 2 / n
        ridge = (1 - alpha) * ic.lambda_[k] / y.std()
        assert ic.df[k] == pytest.approx(1 + (squares / (squares + ridge)).sum(), 1e-6)
    assert_allclose(
        ic.loglik, norm.logpdf(y, ic.predict(x, ic.lambda_).T, 2**0.5).sum(axis=1), 1e-6
    )


@pytest.mark.parametrize("kind", ["gaussian", "binomial", "multinomial", "mgaussian", "cox"])
def test_leverages_stand_in_where_the_hessian_is_not_factorised(kind, tmp_path):
    x, y, options = simulate(kind, 200, 12)
    options |= {"alpha": 0.5, "nlambda": 8, "lambda_min_ratio": 0.05}
    expected = ic_glmnet(x, y, **options).df
    np.save(tmp_path / "x.npy", x)
    assert_allclose(
        ic_glmnet(streamed_map(np.load(tmp_path / "x.npy", "r")), y, **options).df,
        expected,
        0.1 if kind == "cox" else 0.02,
        1e-6,
    )


@pytest.mark.parametrize("ties", ["breslow", "efron"])
def test_the_hat_matrix_of_a_cox_ridge(ties):
    x, y, _ = simulate("cox", 80, 5)
    x = (x - x.mean(axis=0)) / x.std(axis=0)
    ic = ic_glmnet(x, y, "cox", alpha=0, lambda_=0.3, cox_ties=ties, **TIGHT)
    eta = ic.predict(x)
    changes = [
        glmalo.coxgrad(eta - step, y, cox_ties=ties) - glmalo.coxgrad(eta + step, y, cox_ties=ties)
        for step in 1e-5 * x.T
    ]
    curvatures = np.linalg.eigvalsh(changes @ x / 2e-5)
    assert_allclose(ic.df, (curvatures / (curvatures + 0.3)).sum(), 1e-6)


def test_the_charges():
    x, y, _ = simulate("mgaussian", 50, 20)
    ic = ic_glmnet(x, y, "mgaussian", group=np.arange(20) // 4, ebic_gamma=0.3, nlambda=9)
    errors = y[..., None] - ic.predict(x, ic.lambda_)
    loss = -2 * norm.logpdf(errors, scale=np.sqrt((errors**2).mean(axis=0))).sum(axis=(0, 1))
    k, found = ic.df + y.shape[1], ic.risk_frame()
    assert_allclose(found["aic"], loss + 2 * k)
    assert_allclose(found["aicc"], np.where(k < 49, loss + 2 * k * 50 / (49 - k), np.inf))
    assert_allclose(found["bic"], loss + k * np.log(50))
    assert_allclose(
        found["ebic"] - found["bic"], 0.6 * ic.glmnet_fit.group_df * np.log(5), atol=1e-9
    )


def test_it_is_a_tuned_result():
    x, y, _ = simulate("binomial", 200, 12)
    ic = ic_glmnet(x, y, "binomial", criterion="aic", alpha=[0.2, 1])
    assert ic.cvm.min() == min(each.cvm.min() for each in ic.by_alpha.values())
    assert ic.lambda_min == ic.lambda_1se == ic.lambda_[ic.criteria["aic"].argmin()]
    assert_array_equal(ic.coef("bic"), ic.glmnet_fit.coef(ic.lambda_[ic.criteria["bic"].argmin()]))
    assert glmalo.assess_glmnet(ic, x, y) == glmalo.assess_glmnet(
        ic.glmnet_fit, x, y, s=ic.lambda_min
    )
    assert ic.plot().get_ylabel() == "AIC"
    assert "Extended BIC" in repr(ic) and "nonzero coefficients" in ic._repr_html_()


@pytest.mark.parametrize("penalty", ["mcp", "scad", "adaptive"])
def test_other_penalties_count_their_columns(penalty):
    ic = ic_glmnet(
        *simulate("gaussian", 100, 10)[:2], penalty=penalty, noise_variance="unpenalised"
    )
    assert_array_equal(ic.df, ic.nzero + 1)


def test_wide_x_has_no_unpenalised_noise():
    x, y, _ = simulate("gaussian", 30, 29)
    with pytest.raises(ValueError, match="more rows than the 29 columns"):
        ic_glmnet(x, y, noise_variance="unpenalised")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"criterion": "cp"}, "criterion must"),
        ({"ebic_gamma": 2}, "ebic_gamma must"),
        ({"noise_variance": 0}, "noise_variance must be a positive"),
        ({"noise_variance": [1, 2]}, "noise_variance must be a positive"),
        ({"noise_variance": "ols"}, "noise_variance must"),
        ({"noise_variance": 1, "family": "poisson"}, "does not apply to poisson"),
        ({"relax": True}, "relax=True has no information criterion"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        ic_glmnet(X, COUNTS, **options)


def sparse_truth(n, p, seed):
    """Three effects, and 2,000 new rows."""
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((n + 2000, p))
    return x[:n], x[n:], x[:, :3].sum(axis=1), rng


@pytest.mark.parametrize("penalty", ["lasso", "mcp", "adaptive"])
@pytest.mark.parametrize("p", [60, 98, 100, 300])
def test_criteria_predict_well_from_as_many_columns_as_rows(p, penalty):
    x, new, eta, rng = sparse_truth(100, p, p)
    y = eta + rng.standard_normal(2100)
    ic = ic_glmnet(x, y[:100], penalty=penalty)
    assert 0.7 < ic.noise_variance < 1.7
    for criterion in ic.criteria:
        assert np.mean((ic.predict(new, criterion) - y[100:]) ** 2) < 1.8


@pytest.mark.parametrize("penalty", ["mcp", "scad", "adaptive"])
@pytest.mark.parametrize("p", [40, 300])
def test_criteria_do_not_choose_a_separated_fit(p, penalty):
    x, new, eta, rng = sparse_truth(100, p, p)
    y = 1.5 * eta + rng.logistic(size=2100) > 0
    ic = ic_glmnet(x, y[:100], "binomial", penalty=penalty)
    for criterion in ic.criteria:
        assert glmalo.assess_glmnet(ic, new, y[100:], s=criterion)["deviance"] < 2 * np.log(2)


@pytest.mark.parametrize("unit", [1e-5, 1e5])
@pytest.mark.parametrize("kind", KINDS + OBJECTS)
def test_the_unit_of_the_weights_does_not_matter(kind, unit):
    x, y, options = simulate(kind, 150)
    weights = np.random.default_rng(0).uniform(0.5, 1.5, 150)
    plain, scaled = (ic_glmnet(x, y, weights=k * weights, **options) for k in (1, unit))
    assert_allclose(scaled.cvm, plain.cvm, rtol=1e-5)
    assert scaled.glmnet_fit.nulldev == pytest.approx(unit * plain.glmnet_fit.nulldev)


@pytest.mark.parametrize("kind", KINDS + OBJECTS)
def test_frequency_weights_are_repeated_rows(kind):
    x, y, options = simulate(kind, 100)
    counts = np.arange(100) % 4
    options |= {"nlambda": 8, "thresh": 1e-14}
    counted = ic_glmnet(x, y, weights=counts, frequency_weights=True, **options)
    repeated = ic_glmnet(x.repeat(counts, axis=0), y.repeat(counts, axis=0), **options)
    assert_allclose(counted.cvm, repeated.cvm, rtol=1e-5)


def test_whole_weights_must_say_what_they_mean():
    x, y, _ = simulate("binomial")
    weights = 500 + np.arange(80)
    with pytest.raises(ValueError, match="set frequency_weights=True"):
        ic_glmnet(x, y, "binomial", weights=weights)
    with pytest.raises(ValueError, match="needs weights that are whole"):
        ic_glmnet(x, y, "binomial", weights=weights / 7, frequency_weights=True)
    relative = ic_glmnet(x, y, "binomial", weights=weights, frequency_weights=False)
    assert_allclose(relative.cvm, ic_glmnet(x, y, "binomial", weights=weights / 7).cvm)


def test_rates_under_their_exposures_are_the_counts():
    x, counts, _ = simulate("poisson")
    years = np.random.default_rng(0).uniform(0.1, 1, 80)
    grid = {"lambda_": [1e3, 0], "thresh": 1e-14}
    rates = ic_glmnet(x, counts / years, "poisson", weights=years, **grid)
    plain = ic_glmnet(x, counts, "poisson", offset=np.log(years), **grid)
    assert_allclose(np.diff(rates.cvm), np.diff(plain.cvm), rtol=1e-6)


@pytest.mark.parametrize(
    ("family", "share"),
    [
        (glmalo.families.tweedie(1.5, 0), 0.2),
        (glmalo.families.quasipoisson(), 0.2),
        ("poisson", 0.2),
        (glmalo.families.Gamma("log"), 1),
    ],
)
def test_claim_costs_keep_no_noise(family, share):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((4000, 30))
    costs = rng.lognormal(7 + 0.5 * x[:, 0], 1.2) * (rng.random(4000) < share)
    kept = ic_glmnet(x, costs, family, nlambda=40).predict(type="nonzero")
    assert 0 in kept and len(kept) <= 4
