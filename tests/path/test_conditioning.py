"""Nearly dependent columns: every storage gives the right fit, and reports it truthfully."""

import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from oracle import Oracle
from out_of_core import STORAGES, counted_passes, stored
from problems import KINDS, OBJECTS, simulate
from scipy.special import log_softmax, xlogy

import glmalo

ROWS = 180


def powers(rng, degree, span):
    """Of a year, and columns with the same span that are well conditioned."""
    year = 2020.0 - rng.integers(0, span + 1, ROWS)
    exponents = np.arange(1, degree + 1)
    return year[:, None] ** exponents, ((year - year.mean()) / year.std())[:, None] ** exponents


def twins(rng, gap, mean):
    """Two columns that differ by little. Their difference is exact."""
    first = mean + rng.standard_normal(ROWS)
    second = first + gap * rng.standard_normal(ROWS)
    return np.c_[first, second], np.c_[first - mean, (second - first) / gap]


def single_twins(rng):
    x = twins(rng, 1e-5, 3)[0].astype(np.float32)
    return x, np.c_[x[:, 0], 1e5 * (x[:, 1] - x[:, 0])].astype(float)


COLUMNS = {
    "quadratic": lambda rng: powers(rng, 2, 10),
    "cubic": lambda rng: powers(rng, 3, 30),
    "cubic in a decade": lambda rng: powers(rng, 3, 12),
    "quartic": lambda rng: powers(rng, 4, 100),
    "twins": lambda rng: twins(rng, 1e-6, 0),
    "distant twins": lambda rng: twins(rng, 1e-4, 1e3),
    "very distant twins": lambda rng: twins(rng, 0.1, 1e7),
    "single-precision twins": single_twins,
}


def ill_conditioned(columns, kind, seed):
    """x, which ends in all levels of a factor; a well-conditioned equivalent; y; and options."""
    rng = np.random.default_rng(seed)
    hard, easy = COLUMNS[columns](rng)
    levels = np.eye(3, dtype=hard.dtype)[np.arange(ROWS) % 3]
    drivers, y, options = simulate(kind, ROWS, 2, seed)
    # Sorting pairs the rows so that y depends, with noise, on the weakest direction.
    weakest = np.linalg.qr(np.c_[np.ones(ROWS), easy])[0][:, -1]
    noisy = drivers[:, 0] / drivers[:, 0].std() + rng.standard_normal(ROWS)
    y = y[noisy.argsort()][weakest.argsort().argsort()]
    if kind == "cox":
        options["strata"] = np.arange(ROWS) // (ROWS // 2)
    return np.c_[hard, levels], np.c_[easy, levels], y, options


def deviance(oracle, coef):
    eta, y, w, family = oracle.split(coef)[1], oracle.y, oracle.w, oracle.family
    if family == "cox":  # up to a constant
        return 2 * oracle.cox(eta[:, 0] - eta.mean(), w)[0]
    if family == "multinomial":
        return -2 * w @ log_softmax(eta, axis=1)[np.arange(len(y)), y]
    if family == "binomial":
        return 2 * w @ np.logaddexp(0, (1 - 2 * y) * eta[:, 0])
    if family == "poisson":
        return 2 * w @ (xlogy(y, y) - y * eta[:, 0] - y + np.exp(eta[:, 0]))
    if isinstance(family, str):
        return w @ np.square(y.reshape(eta.shape) - eta).sum(axis=1)
    return w @ family.deviance(y, eta[:, 0])


def assert_truthful(fit, x, y, options):
    """`dev_ratio` and `kkt` are those of the coefficients."""
    oracle, coef = Oracle(x, y, **options), fit.coef(s=None)
    first = glmalo.glmnet(x, y, **options | {"lambda_": 1e30, "penalty_factor": None})
    null = deviance(oracle, first.coef()[..., 0])
    gains = [null - deviance(oracle, coef[..., k]) for k in range(len(fit.lambda_))]
    total = np.sum(options.get("weights", np.ones(len(y))))
    assert_allclose(fit.dev_ratio, np.array(gains) * total / fit.nulldev, atol=1e-6)
    null_coef = glmalo.glmnet(x, y, **options | {"lambda_": 1e30}).coef()[..., 0]
    # Where rounding sets `kkt`, it is a typical size, and summing the terms here adds more.
    assert (oracle.relative_violations(fit, null_coef) <= 10 * fit.kkt + 1e-9).all()


@given(
    st.sampled_from(sorted(COLUMNS)),
    st.sampled_from(STORAGES),
    st.sampled_from(KINDS + OBJECTS),
    st.sampled_from(["no penalty", "none on those columns", "a slight penalty"]),
    st.booleans(),
    st.integers(0, 10**6),
)
def test_any_storage_fits_as_well_as_dense_x_and_says_how_well(
    columns, storage, kind, penalty, weighted, seed
):
    x, easy, y, options = ill_conditioned(columns, kind, seed)
    if weighted:
        options["weights"] = np.random.default_rng(seed).integers(0, 4, ROWS)
    if penalty == "a slight penalty":
        options["lambda_"], easy = [0.01, 1e-4, 1e-6], x
    elif penalty == "no penalty":
        options["lambda_"] = [0]
    else:
        options["penalty_factor"] = np.arange(x.shape[1]) >= x.shape[1] - 3
        options["lambda_"] = [0.01, 0.001, 0]
    with stored(x, storage) as own, warnings.catch_warnings():
        warnings.simplefilter("ignore", glmalo.ConvergenceWarning)
        fit = glmalo.glmnet(own, y, **options)
        assert_truthful(fit, x, y, options)
    assert fit.stop_reason == ("complete" if fit.kkt.max() <= 1e-5 else "stalled")
    best = glmalo.glmnet(easy, y, **options)
    assert_allclose(fit.dev_ratio, best.dev_ratio, atol=1e-5 if easy is not x else 1e-3)


def least_squares(x, y):
    x = np.c_[np.ones(len(x)), x]
    return x @ np.linalg.lstsq(x, y, rcond=None)[0]


def test_a_cubic_in_the_year_beside_a_factor():
    rng = np.random.default_rng(2)
    year, town = rng.integers(1990, 2021, 1000), rng.integers(0, 40, 1000)
    t = (year - 2005) / 15
    y = 3 * t**3 - 2 * t + 0.3 * rng.standard_normal(1000)
    frame = pd.DataFrame({"year": 1.0 * year, "town": pd.Categorical(town), "y": y})
    fit = glmalo.big_glm("y ~ year + I(year^2) + I(year^3) + town", frame)
    best = least_squares(np.c_[t, t**2, t**3, np.eye(40)[town]], y)
    assert_allclose(fit.predict(frame, s=0), best, atol=1e-6)
    assert_allclose(fit.dev_ratio, 1 - np.var(y - best) / np.var(y), atol=1e-8)


@pytest.mark.parametrize("storage", ["rows", "sparse", "dask"])
def test_a_fit_that_doubles_cannot_hold_says_so(storage):
    hard, easy = powers(np.random.default_rng(0), 5, 40)
    y = easy[:, 4] + np.random.default_rng(1).standard_normal(ROWS)
    with stored(hard, storage) as x, pytest.warns(glmalo.ConvergenceWarning):
        fit = glmalo.big_glm(x, y)
    assert fit.stop_reason == "stalled" and fit.kkt[0] > 1e-5
    assert_allclose(fit.predict(hard, s=0), least_squares(easy, y), atol=0.01)


@pytest.mark.parametrize("storage", ["rows", "sparse", "dask"])
def test_limits_on_nearly_dependent_columns(storage):
    x, easy, y, options = ill_conditioned("cubic", "gaussian", 0)
    options |= {"lambda_": [0], "lower_limits": -1e15}
    with stored(x, storage) as own:
        fit = glmalo.glmnet(own, y, **options)
    assert_truthful(fit, x, y, options)
    assert_allclose(fit.predict(x, s=0), least_squares(easy, y), atol=0.02)


@pytest.mark.parametrize("storage", ["rows", "sparse", "dask"])
@pytest.mark.parametrize("columns", ["cubic", "quartic"])
def test_tuning_does_not_depend_on_the_basis(columns, storage):
    x, easy, y, _ = ill_conditioned(columns, "gaussian", 1)
    free = {"penalty_factor": np.arange(x.shape[1]) >= x.shape[1] - 3, "nlambda": 5}
    calls = [
        (glmalo.cv_glmnet, {"foldid": np.arange(ROWS) % 4}),
        (glmalo.cv_glmnet, {"foldid": np.arange(ROWS) % 4, "relax": True}),
        (glmalo.alo_glmnet, {"method": "newton"}),
        (glmalo.alo_glmnet, {"method": "exact"}),
        (glmalo.ic_glmnet, {}),
        (glmalo.ic_glmnet, {"alpha": 0.5}),
    ]
    with stored(x, storage) as own:
        for tune, options in calls:
            ours, best = (tune(values, y, **free, **options) for values in (own, easy))
            assert_allclose(ours.cvm, best.cvm, rtol=1e-4, err_msg=str((tune, options)))


@pytest.mark.parametrize("storage", ["sparse", "sparse dask"])
@pytest.mark.parametrize("kind", ["gaussian", "binomial"])
def test_a_large_mean_in_a_column_with_zeros_that_have_no_weight(kind, storage):
    x, y, options = simulate(kind, ROWS, 4)
    options |= {"weights": np.arange(ROWS) < ROWS - 3, "nlambda": 8}
    far = (x + np.array([1e8, 50, 0, 0])) * options["weights"][:, None]
    with stored(far, storage) as own:
        ours, best = (glmalo.alo_glmnet(each, y, method="newton", **options) for each in (own, x))
    assert_allclose(ours.coef(s=None)[1:], best.coef(s=None)[1:], atol=1e-4)
    assert_allclose(ours.cvm, best.cvm, rtol=1e-4)


def test_dependent_levels_alone_cost_no_more_passes():
    _, easy, y, _ = ill_conditioned("cubic", "gaussian", 0)
    with stored(easy, "dask") as x, counted_passes() as passes:
        glmalo.big_glm(x, y)
    assert "nearly dependent columns" not in passes and len(passes) <= 3


@pytest.mark.parametrize("store", [np.asarray, sp.csc_array])
def test_a_column_that_varies_only_by_rounding_is_constant(store):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((50, 3))
    y = x[:, 0] + rng.standard_normal(50)
    sixth = np.where(y > 0, 1 / 6, np.nextafter(1 / 6, 1))
    fit = glmalo.glmnet(store(np.column_stack([x, sixth])), y)
    assert_allclose(fit.coef()[:-1], glmalo.glmnet(x, y).coef(), atol=1e-6)
    assert not fit.coef()[-1].any()
