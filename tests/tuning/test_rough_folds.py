"""Folds that are solved only as closely as their risk is read, against folds solved in full."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from out_of_core import stored
from problems import KINDS, OBJECTS, simulate
from storages import in_memory

import glmalo
from glmalo import families
from glmalo._path.rough import Parabolas, strides

pytestmark = pytest.mark.filterwarnings("ignore::glmalo.GlmaloWarning")


def response(rng, kind, eta):
    n = len(eta)
    outputs = eta[:, None] * [1, 0, -0.6]
    classes = (outputs + rng.gumbel(size=(n, 3))).argmax(axis=1)
    classes[:30] = np.arange(30) % 3
    times = np.ceil(20 * rng.exponential(size=n) * np.exp(-eta))
    return {
        "gaussian": (eta + rng.choice([0.1, 1]) * rng.standard_normal(n), kind),
        "mgaussian": (outputs + rng.standard_normal((n, 3)), kind),
        "binomial": (classes == 0, kind),
        "probit": (classes == 0, families.binomial("probit")),
        "multinomial": (classes, kind),
        "grouped": (classes, "multinomial"),
        "poisson": (rng.poisson(np.exp(np.clip(eta / 2, -3, 3))), kind),
        "gamma": (rng.gamma(3, np.exp(np.clip(eta / 2, -3, 3))), families.Gamma("log")),
        "huber": (eta + rng.standard_t(3, n), families.huber(1.0)),
        "cox": (np.column_stack([times, rng.random(n) < 0.7]), kind),
    }[kind]


def random_call(seed, shapes=((600, 20), (250, 100), (100, 400))):
    """From no signal to a strong one, with a penalty, a measure and a grid."""
    rng = np.random.default_rng(seed)
    kind = rng.choice(KINDS + OBJECTS)
    n, p = shapes[rng.integers(len(shapes))]
    density = rng.choice([0.1, 1])
    x = rng.standard_normal((n, p)) + rng.choice([0, 1]) * rng.standard_normal((n, 1))
    x *= rng.uniform(0.5, 2, p) * (rng.random((n, p)) < density)
    count = rng.choice([2, p // 2])
    eta = x[:, :count] @ rng.standard_normal(count)
    y, family = response(rng, kind, rng.choice([0, 0.3, 1, 2.5]) * eta / eta.std())
    measures = {"cox": ["deviance"], "binomial": ["deviance", "brier"]}
    options = {"type_measure": str(rng.choice(measures.get(kind, ["deviance", "mse"])))}
    options |= {"type_multinomial": "grouped"} if kind == "grouped" else {}
    options |= rng.choice(
        [
            {},
            {},
            {"alpha": 0.2},
            {"alpha": 0},
            {"group": np.arange(p) // 4},
            {"penalty": "adaptive"},
        ]
    )
    extras = {
        "weights": rng.uniform(0.2, 3, n),
        "penalty_factor": np.append(0, rng.lognormal(size=p - 1)),
        "standardize": False,
        "lower_limits": rng.choice([0, -0.1]),
        "nlambda": rng.choice([30, 300]),
        "stratify": kind in ("binomial", "multinomial", "cox"),
        "grouped": kind == "cox",
    }
    options |= {name: value for name, value in extras.items() if rng.random() < 0.2}
    return sp.csc_array(x) if density < 1 else x, y, family, options | {"seed": 1}


def misses(found, exact):
    """The errors of cvm, as shares of the bound that the manual states."""
    count = min(len(found.cvm), len(exact.cvm))
    bound = 0.1 * exact.cvsd + 0.05 * (exact.cvm - exact.cvm.min())
    return abs(found.cvm[:count] - exact.cvm[:count]) / bound[:count]


def rough_and_exact(x, *arguments, **options):
    rough = glmalo.cv_glmnet(in_memory(x, least_rough=0), *arguments, **options)
    return rough, glmalo.cv_glmnet(in_memory(x, least_rough=np.inf), *arguments, **options)


@given(st.integers(0, 10**6))
def test_the_risk_lies_within_its_bound(seed):
    *arguments, options = random_call(seed)
    rough, exact = rough_and_exact(*arguments, **options)
    assert misses(rough, exact).max() < 1
    count = min(len(rough.cvm), len(exact.cvm))
    assert_array_equal(rough.glmnet_fit.dev_ratio[:count], exact.glmnet_fit.dev_ratio[:count])


@given(st.integers(0, 10**6), st.sampled_from(KINDS))
def test_any_given_grid_keeps_the_bound(seed, kind):
    rng = np.random.default_rng(seed)
    x, y, options = simulate(kind, 300, 20, seed)
    steps = rng.choice([0, 1e-9, 0.02, 0.09, 0.6], 40, p=[0.05, 0.05, 0.3, 0.5, 0.1])
    grid = 2 * glmalo.glmnet(x, y, **options).lambda_[0] * np.exp(-steps.cumsum())
    options |= {"lambda_": np.append(grid, [0] * rng.integers(2)), "seed": 1}
    assert misses(*rough_and_exact(x, y, **options)).max() < 1


@pytest.mark.parametrize(
    "options",
    [
        {"thresh": 0.9e-7},
        {"type_measure": "class"},
        {"type_measure": "mae"},
        {"type_measure": lambda y, chances, weights: np.mean((chances > 0.3) != y)},
        {"relax": True},
        {"penalty": "mcp"},
        {"dfmax": 10},
        {"alignment": "fraction"},
        {"control": {"mirror": "4.1"}},
    ],
    ids=lambda options: next(iter(options)),
)
def test_where_roughness_would_show_the_folds_are_solved_in_full(options):
    x, y, family = simulate("binomial", 200, 20)
    rough, exact = rough_and_exact(x, y, **family, **options, seed=1)
    assert_array_equal(rough.cvm, exact.cvm)


def test_large_data_have_rough_folds_and_an_exact_fit():
    x, y, options = simulate("binomial", 1000, 100)
    tuned = glmalo.cv_glmnet(x, y, **options, seed=1, keep=True)
    exact = glmalo.cv_glmnet(x, y, **options, seed=1, thresh=1e-10)
    assert 1e-3 < misses(tuned, exact).max() < 1
    assert_array_equal(tuned.glmnet_fit.coef(), glmalo.glmnet(x, y, **options).coef())
    deviances = 2 * np.logaddexp(0, np.where(y[:, None], -tuned.fit_preval, tuned.fit_preval))
    assert_allclose(deviances.mean(axis=0), tuned.cvm, rtol=1e-6)


@pytest.mark.parametrize("kind", ["gaussian", "binomial", "cox"])
def test_neither_timing_nor_a_pause_changes_the_risk(kind):
    x, y, options = simulate(kind, 150, 900)
    first, *others = (glmalo.cv_glmnet(x, y, **options, seed=1, n_jobs=2) for _ in range(4))
    for other in others:
        assert_array_equal(other.cvm, first.cvm)
    early = glmalo.cv_glmnet(x, y, **options, seed=1, early_stop=True)
    assert len(early.cvm) < len(first.cvm)
    assert_allclose(early.cvm, first.cvm[: len(early.cvm)], rtol=1e-10)


def test_a_fold_never_sees_its_own_rows():
    x, y, options = simulate("gaussian", 300, 400)
    options |= {"foldid": np.arange(300) % 5, "keep": True, "lambda_": np.geomspace(2, 0.1, 40)}
    is_held = options["foldid"] == 0
    usual = glmalo.cv_glmnet(x, y, **options)
    changed = glmalo.cv_glmnet(x, np.where(is_held, -y, y), **options)
    assert_allclose(changed.fit_preval[is_held], usual.fit_preval[is_held], atol=1e-9)


@pytest.mark.parametrize("storage", ["map", "dask"])
@pytest.mark.parametrize("kind", ["gaussian", "binomial"])
def test_out_of_core_folds_keep_the_bound(storage, kind):
    x, y, options = simulate(kind, 4000, 30)
    with stored(x, storage) as held:
        rough = glmalo.cv_glmnet(held, y, **options, seed=1)
    assert 1e-4 < misses(rough, glmalo.cv_glmnet(x, y, **options, seed=1, thresh=1e-9)).max() < 1


@given(st.integers(2, 60), st.integers(0, 30), st.floats(0.7, 0.99))
def test_a_longer_grid_keeps_its_strides_and_parabolas_are_exact(usual, more, ratio):
    grid = ratio ** np.arange(usual + more + 10)
    shorter, longer = strides(grid[: usual + more], 0.8, usual), strides(grid, 0.8, usual)
    assert_array_equal(shorter, longer[: len(shorter)])
    assert usual - 1 in shorter
    parabolas = Parabolas.through(grid, longer)
    values = np.polyval([2, -1, 3], np.log(parabolas.lambdas))
    assert_allclose(values[longer] @ parabolas.weights, values)
