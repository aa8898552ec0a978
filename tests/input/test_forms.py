"""The same data gives the same fit, whatever holds it and whatever its units."""

import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from problems import KINDS, simulate

import glmalo

SHORT = {"nlambda": 8, "lambda_min_ratio": 0.05, "thresh": 1e-14}
SEEDS = st.integers(0, 10**6)


def read_only(x):
    x = x.copy()
    x.flags.writeable = False
    return x


def unaligned(x):
    return np.frombuffer(b"\0" + x.tobytes(), float, offset=1).reshape(x.shape)


def untidy(kind, index_type=np.int32):
    """Every entry is stored, zeros too, as two halves, and in reverse order."""

    def build(x):
        lines = x if kind is sp.csr_array else x.T
        count, length = lines.shape
        matrix = kind(x.shape)
        matrix.data = np.tile(lines[:, ::-1] / 2, 2).ravel()
        matrix.indices = np.tile(np.arange(length)[::-1], 2 * count).astype(index_type)
        matrix.indptr = (2 * length * np.arange(count + 1)).astype(index_type)
        return kind((matrix.data, matrix.indices, matrix.indptr), x.shape)

    return build


def quietly(build):
    def call(x):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return build(x)

    return call


FORMS = {
    "lists": np.ndarray.tolist,
    **{kind: lambda x, kind=kind: x.astype(kind) for kind in ["i8", "u1", "f2", "f4", "g", "O"]},
    **{kind: lambda x, kind=kind: x.astype(kind) for kind in [">f8", ">f4", ">i4"]},
    "booleans": lambda x: x.astype(bool),
    "read-only": read_only,
    "unaligned": unaligned,
    "strided": lambda x: x.repeat(2, axis=0).repeat(3, axis=1)[::2, ::3],
    "reversed": lambda x: x[::-1, ::-1].copy()[::-1, ::-1],
    "matrix": quietly(np.matrix),
    "masked": np.ma.array,
    **{kind: lambda x, kind=kind: pd.DataFrame(x).astype(kind) for kind in ["Int8", "Float32"]},
    "sparse frame": lambda x: pd.DataFrame(x).astype(pd.SparseDtype(float, 0)),
    "polars": lambda x: pl.DataFrame(x, orient="row"),
    "arrow": lambda x: pa.table({str(j): column for j, column in enumerate(x.T)}),
    **{
        f"{layout}_{style}": quietly(getattr(sp, f"{layout}_{style}"))
        for layout in ["bsr", "coo", "csc", "csr", "dia", "dok", "lil"]
        for style in ["array", "matrix"]
    },
    "sparse booleans": lambda x: sp.csr_array(x.astype(bool)),
    "sparse float32": lambda x: sp.csc_array(x.astype("f4")),
    "untidy csc": untidy(sp.csc_array),
    "untidy csr": untidy(sp.csr_array),
    "untidy, 64 bits": untidy(sp.csc_array, np.int64),
    "untidy coo": lambda x: untidy(sp.csr_array)(x).tocoo(),
}
MODELS = {
    "glmnet": lambda x, y: glmalo.glmnet(x, y, **SHORT).predict(x),
    "cv": lambda x, y: glmalo.cv_glmnet(x, y, nfolds=3, seed=1, **SHORT).cvm,
    "alo": lambda x, y: glmalo.alo_glmnet(x, y, method="exact", **SHORT).cvm,
    "kernel": lambda x, y: glmalo.kernel_lasso(x, y, c=2, lambda_=0.02, thresh=1e-16).predict(x),
    "graph": lambda x, y: glmalo.graphical_lasso_path(x, nrho=3, tol=1e-12).loglik,
}


def counts(seed, most):
    x = np.random.default_rng(seed).integers(0, most + 1, (30, 4)).astype(float)
    return x, x[:, 0] - x[:, 1] + np.random.default_rng([seed, 1]).standard_normal(30)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_x_in_every_model(form):
    x, y = counts(0, 1)
    stored = FORMS[form](x)
    indices = stored.indices.copy() if hasattr(stored, "indptr") else None
    for model in MODELS.values():
        assert_allclose(model(stored, y), model(x, y), atol=1e-5)
    if indices is not None:
        assert_array_equal(stored.indices, indices)


@given(SEEDS, st.sampled_from(list(FORMS)), st.sampled_from(list(MODELS)))
def test_forms_of_random_data(seed, form, model):
    x, y = counts(seed, 1 if "booleans" in form else 100)
    assert_allclose(MODELS[model](FORMS[form](x), y), MODELS[model](x, y), 1e-5, 1e-5)


Y_FORMS = [
    np.ndarray.tolist,
    lambda y: y[:, None],
    lambda y: y.astype(">i2"),
    lambda y: y.astype(bool),
    lambda y: y.repeat(2)[::2],
    quietly(lambda y: np.matrix(y).T),
    pd.Series,
    pd.DataFrame,
    pd.Categorical,
    lambda y: pd.Series(y, dtype="category"),
    lambda y: pd.Series(y, dtype="Int64"),
    lambda y: pd.Series(y.astype(bool), dtype="boolean"),
    pl.Series,
    lambda y: pl.DataFrame({"y": y}),
    pa.array,
    lambda y: pa.table({"y": y}),
]


@pytest.mark.parametrize("form", Y_FORMS)
@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson", "multinomial"])
def test_forms_of_y(form, family):
    x, y, _ = simulate("binomial", 40, 3)
    fit, expected = (glmalo.glmnet(x, v, family, **SHORT) for v in (form(y), y))
    assert_allclose(fit.predict(x), expected.predict(x))


METHODS = ["cv", "newton", "exact", "auto"]
POWERS = st.integers(-100, 100) | st.sampled_from([-100, 100])


@st.composite
def new_units(draw, p):
    """A scale for each column, and a shift of up to 1e8 in the old units."""
    scale = 10.0 ** np.array(draw(st.lists(POWERS, min_size=p, max_size=p)))
    return scale, np.array(draw(st.lists(st.sampled_from([0, 1e8, -1e8]), min_size=p, max_size=p)))


@given(SEEDS, st.sampled_from(KINDS), new_units(4), POWERS, st.booleans(), st.sampled_from(METHODS))
def test_units_do_not_matter(seed, kind, units, power, sparse, method):
    x, y, options = simulate(kind, 60, 4, seed)
    (scale, shift), unit = units, 10.0**power if "gaussian" in kind else 1
    moved = (x + shift) * scale
    moved = sp.csc_array(moved) if sparse else moved
    options |= SHORT | ({"nfolds": 3, "seed": 1} if method == "cv" else {"method": method})
    options["alpha"] = [1, 0.5, 0][seed % 3] if kind != "mgaussian" else 1  # its ridge has units
    tune = glmalo.cv_glmnet if method == "cv" else glmalo.alo_glmnet
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the leave-one-out error")
        ours, expected = tune(moved, y * unit, **options), tune(x, y, **options)
    assert_allclose(ours.lambda_ / unit, expected.lambda_, 1e-6)
    assert_allclose(ours.cvm / unit**2, expected.cvm, 1e-4)
    assert_allclose(ours.cvsd / unit**2, expected.cvsd, 1e-3)
    slopes, wanted = (fit.coef(None)[-4:].T for fit in (ours, expected))
    assert_allclose(slopes * scale / unit, wanted, atol=1e-5)


@given(SEEDS, POWERS, POWERS)
def test_units_without_standardising(seed, x_power, y_power):
    (x, y, _), x_unit, y_unit = simulate("gaussian", 40, 4, seed), 10.0**x_power, 10.0**y_power
    options = SHORT | {"standardize": False, "method": "exact"}
    ours = glmalo.alo_glmnet(x * x_unit, y * y_unit, **options)
    expected = glmalo.alo_glmnet(x, y, **options)
    assert_allclose(ours.predict(x * x_unit, None) / y_unit, expected.predict(x, None), atol=1e-5)
    assert_allclose(ours.cvm / y_unit**2, expected.cvm, 1e-4)


@given(SEEDS, new_units(4), POWERS)
def test_units_in_the_other_models(seed, units, power):
    (x, y, _), (scale, shift), unit = simulate("gaussian", 40, 4, seed), units, 10.0**power
    moved, options = (x + shift) * scale, {"nlambda": 3, "lambda_min_ratio": 0.1, "thresh": 1e-16}
    ours = glmalo.kernel_lasso(moved, y * unit, c=2 * unit, **options).predict(moved)
    assert_allclose(ours / unit, glmalo.kernel_lasso(x, y, c=2, **options).predict(x), atol=1e-4)
    ours, expected = (glmalo.graphical_lasso_path(v, 0.1, tol=1e-12).at(0.1) for v in (moved, x))
    assert_allclose(ours.partial_correlations, expected.partial_correlations, atol=1e-5)


@given(st.integers(0, 29), st.integers(0, 3), st.sampled_from(list(MODELS)), st.integers(0, 2))
def test_a_missing_value_is_placed_with_its_cure(row, column, model, form):
    x, y = counts(0, 5)
    x[row, column] = np.nan
    stored = [x, sp.csr_array(x), np.ma.array(np.nan_to_num(x), mask=np.isnan(x))][form]
    with pytest.raises(ValueError, match=f"row {row}, column {column}.*na_replace"):
        MODELS[model](stored, y)
    assert np.isfinite(MODELS[model](glmalo.na_replace(stored), y)).all()


def test_requests_beyond_memory_are_refused_with_their_size(monkeypatch):
    monkeypatch.setattr("glmalo._support.memory.machine_bytes", lambda: 2**33)
    x, y = counts(0, 5)
    tall, wide = sp.eye(10**6, 4, format="csc"), sp.eye(30, 10**6, format="csc")
    long_y, many = np.arange(1e6), np.linspace(0, 1, 10**4)
    for call in [
        lambda: glmalo.glmnet(np.broadcast_to(np.int8(1), (10**6, 10**6)), y),
        lambda: glmalo.glmnet(sp.coo_array((30, 10**9)), y),
        lambda: glmalo.glmnet(wide, y, alpha=0, lambda_=many),
        lambda: glmalo.alo_glmnet(tall, long_y, lambda_=many),
        lambda: glmalo.cv_glmnet(tall, long_y, lambda_=many, keep=True),
        lambda: glmalo.glmnet(x, y).predict(tall, many),
        lambda: glmalo.glmnet(wide, y, nlambda=2).coef(1 + many),
        lambda: glmalo.kernel_lasso(long_y[: 10**5, None], long_y[: 10**5], c=1, max_centres=10**5),
        lambda: glmalo.graphical_lasso_path(wide),
        lambda: glmalo.graphical_lasso(sp.eye(10**6), 0.1),
    ]:
        with pytest.raises(MemoryError, match=r"would need [\d,.]+ GiB, but this machine has 8.0"):
            call()
