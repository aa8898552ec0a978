"""`exact` against n refits, and the other methods against `exact`."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from problems import KINDS, OBJECTS, random_calls, simulate
from refits import refit_without
from sklearn.metrics import roc_auc_score

import glmalo
from glmalo import alo_glmnet

quietly = pytest.mark.filterwarnings("ignore:the leave-one-out error", "ignore:y has only")


def assert_is_left_out(alo, i, point, x, y, options):
    eta = refit_without(i, x, y, options, alo.lambda_[point])
    found = alo.fit_preval[i, ..., point]
    if options["family"] == "cox":
        weights = options.get("weights", np.ones(len(y)))
        shared = {name: options[name] for name in options.keys() & {"strata", "cox_ties"}}
        whole, rest = (
            glmalo.coxnet_deviance(eta, y, weights=w, std_weights=False, **shared)
            for w in (weights, weights * (np.arange(len(y)) != i))
        )
        share = alo.loss[i, point] * weights[i] * (weights @ y[:, -1]) / weights.sum()
        assert_allclose(share, whole - rest, atol=1e-4)
    elif options["family"] == "multinomial":
        assert_allclose(found - found.mean(), eta[i] - eta[i].mean(), atol=1e-4)
    else:
        assert_allclose(found, eta[i], atol=1e-4)


@quietly
@given(random_calls(), st.integers(0, 37))
def test_exact_is_a_refit_for_any_family_and_options(call, row):
    x, y, options = call
    options |= {"nlambda": 3, "lambda_min_ratio": 0.03}
    alo = alo_glmnet(x, y, **options, method="exact", thresh=1e-14, keep=True)
    assert alo.reliable.all() and set(alo.method) == {"exact"}
    assert_is_left_out(alo, row, -1, x, y, options)


@pytest.mark.parametrize("kind", KINDS + OBJECTS)
@pytest.mark.parametrize(("p", "alpha"), [(8, 1), (900, 1), (120, 0)])
def test_exact_is_n_refits(kind, p, alpha):
    x, y, options = simulate(kind, 40, p)
    options |= {"alpha": alpha, "nlambda": 2, "lambda_min_ratio": 0.2 if alpha else 0.01}
    alo = alo_glmnet(x, y, **options, method="exact", thresh=1e-14, keep=True)
    for row in range(0, 40, 1 if p == 8 else 5):
        assert_is_left_out(alo, row, 1, x, y, options)


@quietly
@pytest.mark.parametrize("kind", KINDS + OBJECTS)
@pytest.mark.parametrize("store", [np.asarray, sp.csc_array])
def test_other_methods_are_near_exact(kind, store):
    x, y, options = simulate(kind, 200, 15, density=0.6)
    options |= {"nlambda": 15, "lambda_min_ratio": 0.01, "weights": np.arange(200) % 4}
    exact = alo_glmnet(store(x), y, **options, method="exact")
    for method in "newton", "proximal", "auto":
        alo = alo_glmnet(store(x), y, **options, method=method)
        assert (abs(alo.cvm / exact.cvm - 1) <= alo.error + 0.005).mean() > 0.9
        assert np.median(abs(alo.cvm / exact.cvm - 1)) < 0.01
    assert_allclose(alo.cvm[list(alo.index)], exact.cvm[list(alo.index)], rtol=0.02)


@quietly
@pytest.mark.parametrize("ties", ["breslow", "efron"])
def test_cox_row_losses_at_the_null_model(ties):
    x, y, options = simulate("cox", 600, 2)
    y = np.c_[np.floor(y[:, 0] / 3) * (np.arange(600) % 2), y]
    options |= {"cox_ties": ties, "lambda_": [20, 10], "weights": np.arange(600) % 3 + 1.0}
    newton, exact = (
        alo_glmnet(x, y, keep=True, **options, method=method) for method in ("newton", "exact")
    )
    assert_allclose(newton.loss, exact.loss, atol=1e-3)
    assert_is_left_out(newton, 5, 0, x, y, options)


def separable():
    x = simulate("gaussian", 40, 600)[0]
    y = np.arange(40) % 2
    x[:, :30] += 1.5 * y[:, None] * x[:, :30].std(axis=0)
    return x, y, {"family": "binomial"}


def duplicated():
    x, y, options = simulate("binomial")
    return np.c_[x, x[:, :3], -x[:, 0]], y, options


def lone_row():
    x, y, options = simulate("gaussian")
    return np.c_[x, np.arange(80) == 3], y + 8 * (np.arange(80) == 3), options


def class_of_two():
    x, y, _ = simulate("binomial")
    return x, np.where(np.arange(80) < 2, 2, y), {"family": "multinomial"}


@quietly
@pytest.mark.parametrize("problem", [separable, duplicated, lone_row, class_of_two])
def test_awkward_data(problem):
    x, y, options = problem()
    options |= {"nlambda": 30, "standardize": False}
    auto = alo_glmnet(x, y, **options)
    newton = alo_glmnet(x, y, **options, method="newton")
    # Each method's own risk decides where its path ends, so the grid is given.
    exact = alo_glmnet(x, y, **options, method="exact", lambda_=newton.lambda_)
    # The others keep the total penalty, where `auto` keeps it for each row.
    options["lambda_"] = auto.lambda_ * (len(y) - 1) / len(y)
    truth, chosen = alo_glmnet(x, y, **options, method="exact").cvm, list(auto.index)
    assert (abs(auto.cvm / truth - 1) <= auto.error + 0.005)[chosen].all()
    assert truth[auto.index[0]] <= 1.01 * truth.min() and auto.reliable[chosen].all()
    assert_allclose(newton.cvm[newton.reliable], exact.cvm[newton.reliable], rtol=0.03)
    assert np.isfinite(newton.cvm).all()


def test_a_row_of_leverage_one_loses_its_own_coefficient():
    x, y, options = lone_row()
    alo = alo_glmnet(x, y, method="exact", thresh=1e-14, keep=True)
    assert alo.leverage[3, 40] == pytest.approx(1)
    assert_is_left_out(alo, 3, 40, x[:, :-1], y, options)


def test_an_unreliable_choice_is_never_silent():
    x, y, options = separable()
    with pytest.warns(glmalo.GlmaloWarning, match="is not reliable"):
        alo = alo_glmnet(x, y, **options, method="newton")
    assert " NO" in str(alo)
    assert len(alo.plot().lines[1].get_xdata()) == (~alo.reliable).sum() > 0


@quietly
@pytest.mark.parametrize("method", ["newton", "exact"])
def test_auc_of_the_empty_model_is_a_half(method):
    x, y, options = simulate("binomial", 200)
    grid = [5, 1, 0.02]
    alo = alo_glmnet(x, y, keep=True, **options, lambda_=grid, type_measure="auc", method=method)
    assert_allclose(alo.cvm[:2], 0.5)  # Pooling alone would give 0.
    assert_allclose(alo.cvm, [roc_auc_score(y, eta) for eta in alo.fit_preval.T])
    assert alo.lambda_min == 0.02 and 0.01 < alo.cvsd[2] < 0.08


@quietly
@pytest.mark.parametrize("kind", [*KINDS, "gamma"])
def test_every_measure_is_near_that_of_many_folds(kind):
    x, y, options = simulate(kind, 400, 5)
    options["lambda_"] = [0.05, 0.01]
    for key in glmalo.glmnet_measures(options["family"]):
        cv = glmalo.cv_glmnet(x, y, **options, type_measure=key, nfolds=20, seed=1)
        alo = alo_glmnet(x, y, **options, type_measure=key)
        assert alo.name == cv.name
        assert_allclose(alo.cvm, cv.cvm, rtol=0.05)


def test_rows_interpolate():
    x, y, _ = simulate("gaussian")
    alo = pickle.loads(pickle.dumps(alo_glmnet(x, y, lambda_=[0.4, 0.2], keep=True)))
    assert_allclose(alo.rows(0.3).prediction, alo.fit_preval.mean(axis=1))
    assert_allclose(alo.rows([0.2]).loss[:, 0], (y - alo.fit_preval[:, 1]) ** 2)


def test_prediction_intervals_cover():
    x, y, _ = simulate("gaussian", 10_000, 30)
    alo = alo_glmnet(x[:4000], y[:4000])
    low, high = alo.predict_interval(x[4000:], level=0.8).T
    assert ((low < y[4000:]) & (y[4000:] < high)).mean() == pytest.approx(0.8, abs=0.03)
    with pytest.raises(ValueError, match="level can be at most"):
        alo.predict_interval(x, level=0.9999)
    with pytest.raises(ValueError, match="gaussian"):
        alo_glmnet(x[:99], y[:99] > 4, "binomial").predict_interval(x)


@pytest.mark.parametrize("tune", [alo_glmnet, glmalo.cv_glmnet])
def test_several_alphas(tune):
    x, y, _ = simulate("gaussian", 80, 30)
    result, alone = (
        tune(x, y, alpha=[0, 1, 0.3], seed=1),
        {a: tune(x, y, alpha=a, seed=1) for a in (1, 0.3, 0)},
    )
    assert result.alpha == min(alone, key=lambda alpha: alone[alpha].cvm.min())
    assert_array_equal(result.coef(), alone[result.alpha].coef())
    assert_array_equal(result.by_alpha[0.3].cvm, alone[0.3].cvm)
    assert "best" in str(result)


def test_several_alphas_share_random_folds():
    first, second = glmalo.cv_glmnet(
        *simulate("gaussian")[:2], alpha=[0.5, 1], keep=True
    ).by_alpha.values()
    assert_array_equal(first.foldid, second.foldid)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"relax": True, "method": "newton"}, "choose its own columns"),
        ({"method": "fast"}, "method must be one of"),
        ({"update": "qr"}, "update must be one of"),
        ({"alpha": []}, "alpha is empty"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        alo_glmnet(*simulate("gaussian")[:2], **options)
