from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import multivariate_normal
from sklearn.model_selection import KFold

import glmalo
from glmalo import graphical_lasso, graphical_lasso_path, tune_graphical_lasso
from glmalo._covariance import methods
from glmalo.estimators import GraphicalLasso

METHODS = ["auto", "bcd", "alm", "greedy"]


def chain(n=60, p=12, seed=0):
    x = np.random.default_rng(seed).standard_normal((n, p))
    for j in range(1, p):
        x[:, j] += 0.6 * x[:, j - 1] * (j % 6 > 0)
    return x


def correlations(*arguments):
    return np.atleast_2d(np.corrcoef(chain(*arguments), rowvar=False))


def true_gap(s, rho, fit):
    """From the definitions; it fails unless both matrices are positive definite and feasible."""
    scale = np.sqrt(np.outer(*[fit.covariance.diagonal()] * 2))
    assert_array_equal(fit.precision, fit.precision.T)
    assert_array_equal(fit.covariance, fit.covariance.T)
    assert (abs(fit.covariance - s) <= rho + 1e-14 * scale).all()
    factors = np.linalg.cholesky([fit.precision * scale, fit.covariance / scale])
    penalty = (np.where(fit.precision == 0, 0, rho) * abs(fit.precision)).sum()
    return (
        (s * fit.precision).sum() + penalty - 2 * np.log(factors.diagonal(0, 1, 2)).sum() - len(s)
    )


@given(
    shape=st.sampled_from([(60, 1), (60, 5), (60, 14), (6, 14)]),
    level=st.sampled_from([0.03, 0.2, 0.5]),
    seed=st.integers(0, 1000),
    varied=st.booleans(),
    diagonal=st.booleans(),
    method=st.sampled_from(METHODS),
)
def test_every_method_meets_the_kkt_conditions(shape, level, seed, varied, diagonal, method):
    s, p, rng = correlations(*shape, seed), shape[1], np.random.default_rng(seed)
    rho = np.full((p, p), level)
    if varied:
        rho = np.triu(rho * rng.choice([0.5, 1, 2, np.inf], (p, p)), 1)
        rho = rho + rho.T + level * np.eye(p)
    fit = graphical_lasso(s, rho if varied else level, diagonal, method, tol=1e-12)
    np.fill_diagonal(rho, level * diagonal)
    assert fit.gap == pytest.approx(true_gap(s, rho, fit), abs=1e-12)
    assert 0 <= fit.gap <= 1e-12 * p
    slopes, used = np.linalg.inv(fit.precision) - s, fit.precision != 0
    assert_allclose(slopes[used], (rho[used] * np.sign(fit.precision[used])), atol=5e-5)
    assert (abs(slopes) <= rho + 5e-5).all()
    assert_allclose(fit.precision, graphical_lasso(s, rho, tol=1e-12).precision, atol=3e-4)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("covariance", [0.9, -1.3, 0.1])
def test_two_variables_have_a_closed_form(method, covariance):
    shrunk = np.sign(covariance) * max(abs(covariance) - 0.2, 0)
    fit = graphical_lasso([[1, covariance], [covariance, 4]], 0.2, method=method, tol=1e-14)
    assert_allclose(fit.precision, np.linalg.inv([[1.2, shrunk], [shrunk, 4.2]]), atol=1e-6)
    assert len(fit.edges) == (shrunk != 0)


# Near-equal variables under a tiny rho are too slow for sweeps alone.
@pytest.mark.parametrize(
    ("case", "method"),
    [
        *product(["wide", "scales", "tiny", "indefinite", "pattern"], ["auto", "bcd", "alm"]),
        *product(["twins"], ["auto", "alm"]),
    ],
)
def test_hard_input(case, method):
    x, rho = chain(), np.full((12, 12), 0.05)
    if case == "twins":
        x[:, 1], rho = x[:, 0] + 1e-7 * x[:, 1], rho / 500
    s = np.corrcoef(x[: 5 if case in ("wide", "pattern") else 60], rowvar=False)
    if case == "scales":
        s = s * np.outer(*[np.logspace(-6, 6, 12)] * 2)
    elif case == "tiny":
        s, rho = s * 1e-200, rho * 1e-200
    elif case == "indefinite":
        s[:3, :3] = [[1, 0.7, -0.2], [0.7, 1, 0.7], [-0.2, 0.7, 1]]
        rho *= 4
    elif case == "pattern":  # a chain has an unpenalised optimum from five rows
        rho = np.where(abs(np.subtract.outer(*[np.arange(12)] * 2)) > 1, np.inf, 0)
    np.fill_diagonal(rho, 0)
    fit = graphical_lasso(s, rho, method=method)
    if case == "tiny":
        assert_allclose(
            fit.precision / 1e200, graphical_lasso(s * 1e200, rho * 1e200).precision, atol=5e-3
        )
    else:
        assert -1e-9 < true_gap(s, rho, fit) < 1.3e-6


def test_no_penalty_gives_the_inverse():
    s = correlations()
    assert_allclose(graphical_lasso(s, 0).precision, np.linalg.inv(s), atol=1e-12)
    assert graphical_lasso(4, 1).precision.tolist() == [[0.2]]


def test_auto_turns_to_alm_when_sweeps_stall(monkeypatch):
    def stuck(bounds, goal, runtime):
        while True:
            yield 0.0, 1.0

    monkeypatch.setitem(methods.METHODS, "bcd", stuck)
    fit = graphical_lasso(correlations(), 0.1)
    assert (fit.methods, fit.converged) == (("bcd", "alm"), True)


@pytest.mark.parametrize("method", METHODS)
def test_running_out_of_iterations_warns_with_the_gap(method):
    s = correlations(8, 20)
    with pytest.warns(glmalo.ConvergenceWarning, match="maxit=1 .* gap is"):
        fit = graphical_lasso(s, 0.01, method=method, maxit=1)
    assert not fit.converged
    assert fit.gap == pytest.approx(true_gap(s, 0.01, fit))


@pytest.mark.parametrize(
    ("s", "rho", "message"),
    [
        (correlations(5), 0, "no optimum exists: s is singular"),
        (np.ones((3, 3)), [[0, 0, 0.1], [0, 0, 0.1], [0.1, 0.1, 0]], "no optimum exists"),
        ([[1, 2], [2, 1]], 0.1, "not positive semidefinite"),
        (np.diag([1, 0]), 0, "variable 1 has a variance of 0"),
        (np.ones((2, 3)), 0.1, "s must be a square"),
        ([[1, 0.5], [0.4, 1]], 0.1, "s must be symmetric.*row 0, column 1"),
        ([[1, np.nan], [np.nan, 1]], 0.1, "s has a missing value"),
        (-np.eye(2), 2, "negative variance"),
        (np.eye(2), -1, "rho must be at least 0"),
        (np.eye(2), np.nan, "rho must be at least 0"),
        (np.eye(2), np.ones(3), "rho must be a number"),
        (np.eye(2), [[0, np.inf], [1, 0]], "rho must be symmetric"),
        (np.eye(2), np.inf, "infinite on the diagonal"),
    ],
)
def test_bad_input_is_named(s, rho, message):
    with pytest.raises(ValueError, match=message):
        graphical_lasso(s, rho)


def test_edges_components_and_plots():
    s = pd.DataFrame(chain(3000), columns=list("abcdefghijkl")).corr()
    before = s.to_numpy().copy()
    fit = graphical_lasso(s, 0.42, n_jobs=2)
    assert_array_equal(s, before)
    assert " ".join(sorted(a + b for a, b, _ in fit.edges)) == "ab bc cd de ef gh hi ij jk kl"
    assert fit.components.tolist() == [0] * 6 + [1] * 6
    w = np.linalg.inv(fit.precision)  # the correlation of a and b, given the rest
    rest = w[:2, :2] - w[:2, 2:] @ np.linalg.solve(w[2:, 2:], w[2:, :2])
    assert fit.partial_correlations[0, 1] == pytest.approx(
        rest[0, 1] / np.sqrt(rest[0, 0] * rest[1, 1])
    )
    assert "Edges: 10. Components: 2." in repr(fit)
    assert len(fit.plot().collections[0].get_segments()) == 10
    assert fit.plot("matrix").images[0].get_array()[0, 1] == fit.partial_correlations[0, 1]


@pytest.mark.parametrize("standardize", [True, False])
def test_a_path_is_its_separate_fits(standardize):
    x = chain(30) * np.linspace(0.5, 3, 12) + 1e6
    path = graphical_lasso_path(x, nrho=6, standardize=standardize, tol=1e-12)
    s, scale = np.cov(x.T, bias=True), x.std(axis=0) ** standardize
    assert path.nedges[0] == 0 < path.nedges[1]
    for k, rho in enumerate(path.rho):
        alone = graphical_lasso(s, rho * np.outer(scale, scale), tol=1e-12)
        assert_allclose(path.precisions[k].toarray(), alone.precision, atol=1e-4)
        assert_allclose(path.at(rho).precision, alone.precision, atol=1e-4)
        density = multivariate_normal(x.mean(axis=0), np.linalg.inv(alone.precision))
        assert path.loglik[k] == pytest.approx(density.logpdf(x).sum(), rel=1e-5)
    assert len(repr(path).splitlines()) == 3 + 6


def test_cross_validation_scores_the_held_out_likelihood():
    x, folds, rhos = chain(), np.arange(60) % 3, [0.5, 0.1, 0.001]
    tuned = tune_graphical_lasso(x, rhos, foldid=folds, standardize=False, tol=1e-12)
    scores = np.empty((3, 3))
    for fold, k in np.ndindex(3, 3):
        training = x[folds != fold]
        w = graphical_lasso(np.cov(training.T, bias=True), rhos[k], tol=1e-12).covariance
        density = multivariate_normal(training.mean(axis=0), w)
        scores[fold, k] = -2 * density.logpdf(x[folds == fold]).mean()
    assert_allclose(tuned.score, scores.mean(axis=0), rtol=1e-5)
    assert_allclose(tuned.score_sd, scores.std(axis=0) / 2**0.5, rtol=1e-3)
    assert tuned.best.rho == tuned.rho_min == 0.1
    assert tuned.plot().get_xlabel() == "log ρ"


SPIKES = np.eye(200)[:, 4:100:8]
RARE_COLUMNS = {
    "one value": SPIKES[:, :1],
    "nearly constant": SPIKES[:, :1] + 1e-3 * chain(200, 6)[:, :1],
    "many": SPIKES + np.roll(SPIKES, 101, axis=0),
    "rare levels": np.eye(6)[np.r_[3, 4, 5, 5, np.arange(196) % 3]],
}


@pytest.mark.filterwarnings("ignore:the best rho")
@pytest.mark.parametrize("options", [{}, {"penalize_diagonal": False}, {"criterion": "ebic"}])
@pytest.mark.parametrize("name", RARE_COLUMNS)
def test_rare_columns_leave_the_graph_of_the_others(name, options):
    tuned = tune_graphical_lasso(np.c_[chain(200, 6), RARE_COLUMNS[name]], seed=1, **options)
    for rho in tuned.rho_min, tuned.rho_1se:
        assert tuned.path.at(rho).precision.diagonal(1)[:5].all()
    assert tuned.rho_min < 0.1 or "criterion" in options


@pytest.mark.filterwarnings("ignore:the best rho")
def test_a_rare_level_hardly_changes_the_estimators_choice():
    frame = pd.DataFrame(chain(200, 6), columns=list("abcdef"))
    frame["level"] = pd.Categorical(np.where(np.arange(200) % 2, "u", "v"), ["u", "v", "w"])
    frame.loc[4, "level"] = "w"
    model = GraphicalLasso().fit(frame)
    assert model.rho_ < 0.05
    assert model.precision_.diagonal(1)[:5].all()


def test_repeated_folds_give_the_same_standard_error():
    x = chain()
    splits = list(KFold(4).split(x))
    once = tune_graphical_lasso(x, nrho=4, foldid=splits)
    thrice = tune_graphical_lasso(x, nrho=4, foldid=3 * splits)
    assert_allclose(thrice.score_sd, once.score_sd)


def test_the_extended_bic_refuses_folds_and_groups():
    with pytest.raises(ValueError, match="foldid needs"):
        tune_graphical_lasso(chain(), criterion="ebic", foldid=np.arange(60) % 3)
    with pytest.raises(ValueError, match="groups needs"):
        GraphicalLasso(criterion="ebic").fit(chain(), groups=np.arange(60) % 6)


def test_the_extended_bic_finds_the_chain():
    tuned = tune_graphical_lasso(chain(400), criterion="ebic", gamma=1)
    price = np.log(400) + 4 * np.log(12)
    assert_allclose(tuned.score, price * tuned.path.nedges - 2 * tuned.path.loglik)
    assert {edge.second - edge.first for edge in tuned.best.edges[:10]} == {1}
    assert "Extended BIC" in repr(tuned)
    with pytest.warns(glmalo.GlmaloWarning, match="best rho is the path's last"):
        tune_graphical_lasso(chain(400), [0.6, 0.4], criterion="ebic")
