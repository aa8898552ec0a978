"""Cross-validation and leave-one-out under the other penalties, against refits from scratch."""

import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose
from problems import KINDS, penalised_calls, simulate
from sklearn.base import clone
from sklearn.feature_selection import SelectFromModel
from storages import in_memory

from glmalo import alo_glmnet, cv_glmnet, glmnet
from glmalo.estimators import GlmnetClassifier, GlmnetRegressor

pytestmark = pytest.mark.filterwarnings("ignore::glmalo.GlmaloWarning")
BY_ROWS = [kind for kind in KINDS if kind != "cox"]
LEAKING = ["mcp", "scad", "adaptive"]


def n_folds(alo, x, y, options, foldid=None):
    foldid = np.arange(len(y)) if foldid is None else foldid
    options = options | {"lambda_": alo.lambda_, "grouped": False, "keep": True}
    return cv_glmnet(x, y, **options, foldid=foldid)


@pytest.mark.parametrize("penalty", LEAKING)
def test_each_fold_is_a_fit_of_its_own(penalty):
    x, y, _ = simulate("gaussian", 90, 30)
    options = {"penalty": penalty, "lambda_": np.geomspace(3, 0.1, 15), "thresh": 1e-14}
    cv = cv_glmnet(x, y, **options, nfolds=3, seed=1, keep=True)
    for fold in 1, 2, 3:
        rows = cv.foldid == fold
        expected = glmnet(x[~rows], y[~rows], **options).predict(x[rows])
        assert_allclose(cv.fit_preval[rows], expected, atol=1e-4)


@given(penalised_calls(BY_ROWS, penalties=["lasso", *LEAKING]))
def test_auto_gives_what_n_folds_give(call):
    x, y, options = call
    if options.get("weights") is not None:
        options["weights"] += 0.1  # a fold needs some weight
    alo = alo_glmnet(x, y, **options | {"nlambda": 4, "lambda_min_ratio": 0.2})
    truth, chosen = n_folds(alo, x, y, options), list(alo.index)
    assert alo.reliable[chosen].all()
    assert_allclose(alo.cvm[chosen], truth.cvm[chosen], rtol=0.02)


@pytest.mark.parametrize("update", ["auto", "refactor"])
@pytest.mark.parametrize("standardize", [True, False])
@pytest.mark.parametrize("kind", ["gaussian", "poisson", "multinomial", "grouped", "mgaussian"])
@pytest.mark.parametrize(
    "penalty",
    [
        {"group": list("abcabc")},
        {"group": list("abcabc"), "l1_share": 0.4},
        {"penalty": "mcp", "concavity": 20},
        {"penalty": "scad", "concavity": 90, "group": list("abcabc"), "l1_share": 0.4},
    ],
)
def test_newton_is_the_derivative_in_a_rows_weight(penalty, kind, standardize, update):
    """A row of tiny weight hardly sets the scales, and its removal is linear."""
    x, y, options = simulate(kind, 100)
    weights = np.where(np.arange(100) == 50, 1e-3, 1)
    options |= penalty | {"thresh": 1e-22, "standardize": standardize, "weights": weights}
    options["lambda_"] = glmnet(x, y, **options).lambda_[[10, 20]]
    newton = alo_glmnet(x, y, keep=True, **options, method="newton", update=update)
    exact = alo_glmnet(x, y, keep=True, **options, method="proximal")
    shifts = np.array([newton.fit_preval[50], exact.fit_preval[50]]) - exact.predict(x, None)[50]
    if options["family"] == "multinomial":
        shifts -= shifts.mean(axis=1, keepdims=True)
    assert_allclose(*shifts, atol=0.01 * abs(shifts).max())


@pytest.mark.parametrize("kind", ["gaussian", "multinomial", "mgaussian"])
def test_probes_know_the_curvature_of_norms(kind):
    x, y, options = simulate(kind, 300, 120)
    options |= {"group": np.arange(120) % 12, "l1_share": 0.3, "method": "newton"}
    options["lambda_"] = glmnet(x, y, options["family"]).lambda_[[25, 35]]
    expected = alo_glmnet(x, y, keep=True, **options)
    found = alo_glmnet(in_memory(x, most_factorised=0), y, keep=True, **options)
    assert set(found.method) == {"probes"}
    assert_allclose(found.leverage.sum(axis=0), expected.leverage.sum(axis=0), rtol=0.12)


@pytest.mark.parametrize("penalty", LEAKING)
@pytest.mark.parametrize("method", ["newton", "proximal"])
def test_shortcuts_flag_their_optimism(penalty, method):
    x, y, _ = simulate("gaussian", 60, 150)
    y += np.random.default_rng(1).normal(0, 20, 60)
    options = {"penalty": penalty, "nlambda": 20, "lambda_min_ratio": 0.05}
    alo = alo_glmnet(x, y, **options, method=method)
    ratios = alo.cvm / n_folds(alo, x, y, options).cvm
    assert ratios.min() < 0.7
    leaks = ~alo.glmnet_fit.locally_convex | (penalty == "adaptive")
    assert not alo.reliable[leaks & (abs(ratios - 1) > 0.03)].any()


@pytest.mark.parametrize("penalty", LEAKING)
@pytest.mark.parametrize("kind", BY_ROWS)
def test_exact_fits_each_path_anew(kind, penalty):
    x, y, options = simulate(kind, 50, 30)
    options |= {"penalty": penalty, "nlambda": 6, "lambda_min_ratio": 0.03}
    alo = alo_glmnet(x, y, keep=True, **options, method="exact")
    truth = n_folds(alo, x, y, options)
    assert_allclose(alo.cvm, truth.cvm, rtol=1e-6)
    assert_allclose(alo.fit_preval, truth.fit_preval, atol=1e-8)


def test_cox_paths_are_scored_like_its_other_refits():
    x, y, options = simulate("cox", 50, 4)
    options |= {"lambda_": [100, 1e-3, 0], "method": "exact", "thresh": 1e-14}
    anew, lasso = (
        alo_glmnet(x, y, keep=True, **options, penalty="adaptive"),
        alo_glmnet(x, y, keep=True, **options),
    )
    assert_allclose(anew.loss[:, ::2], lasso.loss[:, ::2], atol=1e-5)
    assert_allclose(anew.fit_preval[:, ::2], lasso.fit_preval[:, ::2], atol=1e-5)


@pytest.mark.parametrize("measure", ["auc", "class"])
def test_ranks_and_counts_are_too(measure):
    x, y, options = simulate("binomial", 50, 4)
    options |= {"lambda_": [100, 0], "method": "exact", "type_measure": measure}
    anew = alo_glmnet(x, y, **options, penalty="adaptive")
    assert_allclose(anew.cvm, alo_glmnet(x, y, **options).cvm)


def test_clusters_and_blends_are_fitted_anew_too():
    (x, y, _), clusters = simulate("gaussian", 60, 30), np.arange(60) // 3
    options = {"penalty": "adaptive", "nlambda": 8, "relax": True, "lambda_min_ratio": 0.02}
    alo = alo_glmnet(x, y, **options, clusters=clusters)
    truth = n_folds(alo, x, y, options, clusters)
    for ours, theirs in zip(alo.relaxed.statlist, truth.relaxed.statlist, strict=True):
        assert_allclose(ours.cvm, theirs.cvm, rtol=1e-4)


@pytest.mark.parametrize("penalty", LEAKING)
@pytest.mark.parametrize("kind", ["gaussian", "binomial"])
def test_folds_stand_in_where_n_paths_are_dear(kind, penalty):
    x, y, options = simulate(kind, 400, 60)
    options |= {"penalty": penalty, "nlambda": 20, "lambda_min_ratio": 0.01}
    alo = alo_glmnet(in_memory(x, cheap_paths=0), y, **options)
    truth, chosen = n_folds(alo, x, y, options), list(alo.index)
    assert alo.reliable[chosen].all()
    assert_allclose(alo.cvm[chosen], truth.cvm[chosen], rtol=0.03)
    assert truth.cvm[chosen[0]] <= 1.02 * truth.cvm.min()


def test_many_rows_need_no_refits():
    x, y, _ = simulate("gaussian", 20_000, 5)
    alo = alo_glmnet(x, y, penalty="adaptive")
    assert alo.reliable.all() and "folds" not in alo.method


def test_a_fold_that_cannot_be_fitted_is_flagged():
    x, y, _ = simulate("gaussian", 30, 10)
    alo = alo_glmnet(x, 1.0 * (y == y.max()), "poisson", penalty="mcp", nlambda=5)
    assert np.isfinite(alo.cvm).all() and not alo.reliable.any()


@pytest.mark.parametrize("penalty", ["lasso", *LEAKING])
def test_estimators(penalty):
    x, y, _ = simulate("gaussian", 100)
    options = {"penalty": penalty, "group": list("aabbcc"), "l1_share": 0.2, "nlambda": 20}
    model = clone(GlmnetRegressor(**options))
    assert model.get_params()["penalty"] is penalty and model.penalty == penalty
    assert_allclose(model.fit(x, y).coef_, alo_glmnet(x, y, **options).coef("lambda_min")[1:])
    selected = SelectFromModel(model.set_params(s=0.01)).fit(x, y)
    assert selected.get_support().tolist() == (selected.estimator_.coef_ != 0).tolist()
    classifier = GlmnetClassifier(**options, cv=3).fit(x, y > 4)
    assert classifier.result_.glmnet_fit.group_names.tolist() == list("abc")
