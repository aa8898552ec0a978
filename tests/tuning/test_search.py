"""Where tuning ends: against a very deep grid, and against the whole curve."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from out_of_core import STORAGES, stored
from problems import KINDS, OBJECTS, simulate

import glmalo

AS_IN_R = {"control": {"mirror": "4.1"}}
TUNERS = {
    "cv": lambda *data, **options: glmalo.cv_glmnet(*data, seed=1, **options),
    "alo": glmalo.alo_glmnet,
    "ic": glmalo.ic_glmnet,
}


def dominated(n=300, p=8, noise=0.1, seed=0):
    """R's path ends before three of the four effects have entered."""
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((n, p))
    return x, 100 * x[:, 0] + x[:, 1:4].sum(axis=1) + noise * rng.standard_normal(n)


def response(rng, family, eta):
    n = len(eta)
    if "gaussian" in family:
        noise = rng.choice([0.1, 1]) * rng.standard_normal((n, 2))
        y = eta[:, None] * [1, -0.5] + noise
        return y if family == "mgaussian" else y[:, 0]
    eta = eta * min(1, 2.5 / eta.std())
    if family == "poisson":
        return rng.poisson(np.exp(eta / 2 + rng.choice([0, 6])))
    if family == "cox":
        return np.column_stack([rng.exponential(size=n) * np.exp(-eta), rng.random(n) < 0.8])
    slopes = [1, 0] if family == "binomial" else [1, 0, -1]
    return (eta[:, None] * slopes + rng.gumbel(size=(n, len(slopes)))).argmax(axis=1)


@st.composite
def hard_calls(draw):
    """Effects of very different sizes, under the options that end R's path too soon."""
    family = draw(st.sampled_from([kind for kind in KINDS if kind != "grouped"]))
    n = draw(st.sampled_from([60, 150]))
    p = draw(st.sampled_from([5, 20, 55, 65]))
    rng = np.random.default_rng(draw(st.integers(0, 2**31)))
    x = rng.standard_normal((n, p)) + rng.choice([0, 1, 3]) * rng.standard_normal((n, 1))
    beta = np.zeros(p)
    beta[:5] = rng.choice([-1, 1], 5) * rng.choice([0.1, 0.3, 1])
    beta[0] *= rng.choice([1, 10, 100] if "gaussian" in family else [1, 2])
    choices = [
        {},
        {"penalty_factor": np.append(0.01, np.ones(p - 1))},
        {"upper_limits": abs(beta).max() / 3},
        {"alpha": 0},
        {"alpha": 0.2},
    ]
    return x, response(rng, family, x @ beta), {"family": family} | draw(st.sampled_from(choices))


@pytest.mark.filterwarnings("ignore::glmalo.GlmaloWarning")
@given(hard_calls())
def test_the_tuned_risk_is_that_of_a_very_deep_grid(call):
    x, y, options = call
    tuned = glmalo.cv_glmnet(x, y, seed=1, **options)
    spacing = tuned.lambda_[2] / tuned.lambda_[1]
    steps = int(np.log(1e-7) / np.log(spacing))
    saturation = 0.9995 if options["family"].endswith("nomial") else 1
    control = {"fdev": 0, "devmax": saturation, "mirror": "4.1"}
    grid = {"nlambda": steps + 1, "lambda_min_ratio": spacing**steps, "control": control}
    deep = glmalo.cv_glmnet(x, y, seed=1, **options, **grid)
    best = deep.index[0]
    assert tuned.cvm.min() <= deep.cvm[best] + 0.1 * deep.cvsd[best]
    early = glmalo.cv_glmnet(x, y, seed=1, early_stop=True, **options)
    assert early.index == tuned.index


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("tuner", TUNERS)
def test_every_tuner_goes_past_a_dominant_column_in_every_storage(tuner, storage):
    x, y = dominated()
    with stored(x, storage) as held:
        tuned = TUNERS[tuner](held, y, nlambda=30)
    assert_allclose(tuned.coef("lambda_min")[1:5], [100, 1, 1, 1], atol=0.05)
    assert_allclose(np.diff(np.log(tuned.lambda_)), np.log(1e-4) / 29)
    assert tuned.glmnet_fit.stop_reason in ("risk_turned", "nothing_left")
    assert "points past glmnet's end" in str(pickle.loads(pickle.dumps(tuned)))


@pytest.mark.parametrize("storage", ["map read in passes", "dask", "sparse dask"])
@pytest.mark.parametrize("early_stop", [False, True])
def test_a_streamed_glm_goes_as_deep_as_in_memory(storage, early_stop):
    x, y, options = simulate("binomial", 200, 6)
    options |= {"penalty_factor": [0.001] + [1] * 5, "nlambda": 40, "early_stop": early_stop}
    expected = glmalo.cv_glmnet(x, y, seed=1, keep=True, **options)
    with stored(x, storage) as held:
        found = glmalo.cv_glmnet(held, y, seed=1, keep=True, **options)
    assert expected.glmnet_fit._usual_length < len(expected.lambda_)
    assert_allclose(found.cvm, expected.cvm, rtol=2e-3)
    assert_allclose(found.fit_preval, expected.fit_preval, atol=0.05)


@pytest.mark.parametrize("tuner", ["cv", "alo"])
def test_wide_ridge_goes_past_a_saturated_fit(tuner):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((40, 3)) @ rng.standard_normal((3, 100))
    x += 1e-3 * rng.standard_normal(x.shape)
    tuned = TUNERS[tuner](x, x[:, 0] + 1e-3 * rng.standard_normal(40), alpha=0)
    assert tuned.cvm.min() < 1e-5


def test_the_folds_reach_the_last_point_past_the_end():
    x, y = dominated()
    tuned = glmalo.cv_glmnet(x, y, seed=1)
    given = glmalo.cv_glmnet(x, y, seed=1, lambda_=tuned.lambda_)
    assert_allclose(tuned.cvm[-3:], given.cvm[-3:], rtol=1e-4)


@pytest.mark.parametrize("kind", KINDS + OBJECTS)
def test_a_curve_that_has_turned_stays_rs(kind):
    x, y, options = simulate(kind, 120, 30)
    ours = glmalo.cv_glmnet(x, y, seed=1, **options)
    mirrored = glmalo.cv_glmnet(x, y, seed=1, **options, **AS_IN_R)
    assert_array_equal(ours.cvm, mirrored.cvm)
    assert ours.glmnet_fit.stop_reason == mirrored.glmnet_fit.stop_reason


@pytest.mark.parametrize("tuner", TUNERS)
@pytest.mark.parametrize(
    "limit", [{"lambda_": [50, 20, 10]}, {"lambda_min_ratio": 0.1}, {"control": {"devmax": 0.99}}]
)
def test_the_users_limit_is_kept_with_a_warning(tuner, limit):
    x, y = dominated()
    with pytest.warns(glmalo.GlmaloWarning, match="best lambda is the path's last"):
        tuned = TUNERS[tuner](x, y, **limit)
    assert_array_equal(tuned.lambda_, glmalo.glmnet(x, y, **limit).lambda_)


@pytest.mark.parametrize("tuner", ["cv", "alo"])
def test_y_without_noise_ends_at_the_bound(tuner):
    tuned = TUNERS[tuner](*dominated(noise=0))
    assert tuned.glmnet_fit.stop_reason == "deepest"
    assert tuned.lambda_[-1] > 0.9e-10 * tuned.lambda_[0]
    assert tuned.glmnet_fit.dev_ratio[-1] > 1 - 1e-10


@pytest.mark.filterwarnings("ignore:the leave-one-out error")
@pytest.mark.parametrize("tuner", ["cv", "alo"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"alpha": [0.5, 1]},
        {"relax": True},
        {"penalty": "mcp"},
        {"penalty": "adaptive"},
        {"group": np.arange(60) // 3},
        {"type_measure": "mae"},
        {"keep": True},
    ],
    ids=lambda options: next(iter(options), "plain"),
)
def test_an_early_stop_makes_the_same_choices(tuner, options):
    x, y, _ = simulate("gaussian", 80, 60)
    whole = TUNERS[tuner](x, y, **options)
    early = TUNERS[tuner](x, y, early_stop=True, **options)
    stops = len(early.lambda_) < len(whole.lambda_)
    assert stops == ("stopped early" in str(early))
    # Newton's step flatters a concave penalty, and so may see no turn.
    assert stops or (tuner, options) == ("alo", {"penalty": "mcp"})
    for choice in "lambda_min", "lambda_1se":
        assert_allclose(early.coef(choice), whole.coef(choice), atol=1e-4)


@pytest.mark.parametrize("storage", ["rows", "map", "dask"])
@pytest.mark.parametrize("options", [{"type_measure": "auc"}, {"alignment": "fraction"}])
def test_an_early_stop_gives_the_start_of_the_curve(storage, options):
    x, y, family = simulate("binomial", 150, 70)
    options = options | family | {"seed": 1, "keep": True, "nfolds": 4, "nlambda": 50}
    whole = glmalo.cv_glmnet(x, y, **options)
    with stored(x, storage) as held:
        early = glmalo.cv_glmnet(held, y, early_stop=True, **options)
    count = len(early.lambda_)
    assert_allclose(early.cvm[:count], whole.cvm[:count], rtol=2e-3)
    assert_allclose(early.fit_preval[:, :count], whole.fit_preval[:, :count], atol=0.05)


def test_an_s_below_the_end_is_right_or_refused():
    x, y = dominated()
    fit = glmalo.glmnet(x, y)
    with pytest.raises(ValueError, match=r"below the path's end.*exact=True.*lambda_"):
        fit.coef(0.01)
    assert_array_equal(glmalo.glmnet(x, y, **AS_IN_R).coef(0.01), fit.coef()[:, -1])


@pytest.mark.parametrize("kind", KINDS + OBJECTS)
@pytest.mark.parametrize("factor", [1, 0.001])
def test_the_end_stands_in_only_for_a_fit_that_is_as_good(kind, factor):
    x, y, options = simulate(kind, 400, 6)
    fit = glmalo.glmnet(x, y, **options, penalty_factor=[factor] + [1] * 5)
    gain = 1 - glmalo.big_glm(x, y, **options).deviance()[0] / fit.deviance()[-1]
    if gain < 0.001:
        assert_array_equal(fit.coef(0), fit.coef()[..., -1])
    else:
        assert gain < 0.012 or not fit._is_final


def test_a_tuned_graph_goes_past_its_grid():
    truth = 0.99 ** abs(np.subtract.outer(np.arange(10), np.arange(10)))
    x = np.random.default_rng(0).standard_normal((2000, 10)) @ np.linalg.cholesky(truth).T
    for criterion in "cv", "ebic":
        tuned = glmalo.tune_graphical_lasso(x, criterion=criterion, seed=1)
        assert_allclose(tuned.best.precision, np.linalg.inv(truth), atol=15)
