"""Genotypes and factors' codes, against the matrices that they stand for."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from plink_files import in_plink
from problems import KINDS, simulate

import glmalo
from glmalo._input import matrix
from glmalo._input.features import read_x
from glmalo._input.matrix import FactorCodes
from glmalo._model.storage import Dense, Joined, as_storage
from glmalo_cy.support import simd
from glmalo_cy.support.runtime import Runtime

pytestmark = pytest.mark.filterwarnings("ignore::glmalo.GlmaloWarning")
TIGHT = {"thresh": 1e-16, "nlambda": 8, "lambda_min_ratio": 0.05}


def random_counts(rng, n, p):
    counts = rng.binomial(2, rng.uniform(0, 0.6, p), (n, p)).astype(float)
    counts[rng.random((n, p)) < 0.1] = np.nan
    return counts


def filled(counts, weights=None):
    known = np.ma.average(np.ma.masked_invalid(counts), axis=0, weights=weights).filled(0)
    return np.where(np.isnan(counts), known, counts)


def genotypes(rng):
    counts = random_counts(rng, rng.choice([5, 33, 18_000]), rng.integers(1, 60))
    n, p = counts.shape
    rows = [np.arange(n), np.arange(2, n - 1), rng.integers(n, size=n), rng.integers(n, size=9)]
    rows, columns = rows[rng.integers(4)], rng.permutation(p)[: 1 + p // 2]
    storage = read_x(in_plink(counts)[rows, columns], as_storage).matrix.for_fitting()
    return storage, filled(counts[np.ix_(rows, columns)])


def levels(rng):
    counts = rng.integers(1, 9, rng.integers(1, 5))
    codes = rng.integers(0, counts + rng.integers(2), (rng.choice([6, 30_000]), len(counts)))
    x = np.hstack([own[:, None] == np.arange(k) for own, k in zip(codes.T, counts, strict=True)])
    return as_storage(FactorCodes(np.asfortranarray(codes, np.uint16), counts), "x"), x * 1.0


@pytest.mark.parametrize("instructions", simd.available())
@given(st.integers(0, 10**6), st.sampled_from([genotypes, levels]), st.booleans())
def test_the_products_are_those_of_the_matrix(instructions, seed, make, is_joined):
    rng = np.random.default_rng(seed)
    storage, x = make(rng)
    if is_joined:
        numbers = rng.standard_normal((len(x), 3))
        order = rng.permutation(3 + x.shape[1])
        storage, x = Joined(Dense(numbers), storage, order), np.hstack([numbers, x])[:, order]
    n, p = x.shape
    weights = rng.dirichlet(np.ones(n)) * np.append(True, rng.random(n - 1) < 0.8)
    weights /= weights.sum()
    columns = np.append(p, rng.permutation(p)[: rng.integers(p + 1)])
    coef, other = (rng.standard_normal((k, rng.integers(1, 10))) for k in (len(columns), n))
    usual = simd.selected()
    simd.select(instructions)
    try:
        design = storage.design(Runtime(2))
        mean, variance = design.moments(weights)
        assert_allclose([mean, variance], [weights @ x, weights @ (x - mean) ** 2], atol=1e-12)
        assert ((variance == 0) == (np.ptp(x[weights > 0], axis=0) == 0)).all()
        scale = rng.uniform(0.5, 2, p)
        design.standardise(mean, scale)
        z = np.column_stack([(x - mean) / scale, np.ones(n)])
        own = z[:, columns]
        values, offsets = design.standardised_columns(columns[1:])
        for found, expected in [
            (design.product(columns, coef), own @ coef),
            (design.transposed_product(columns, other), own.T @ other),
            (design.weighted_gram(columns, weights), own.T @ (own * weights[:, None])),
            (design.power_sums(weights, True), [weights @ z[:, :p] ** k for k in (2, 4)]),
            (sp.csc_array(values).toarray() + offsets, own[:, 1:]),
            (
                storage.product(columns[1:], coef[1:], np.array([1, 0])),
                x[1::-1, columns[1:]] @ coef[1:],
            ),
        ]:
            assert_allclose(found, expected, atol=1e-8)
    finally:
        simd.select(usual)


OPTIONS = [
    {},
    {"alpha": 0},
    {"penalty": "mcp"},
    {"penalty": "adaptive"},
    {"relax": True},
    {"standardize": False, "lower_limits": 0},
]


@given(st.integers(0, 10**6), st.sampled_from(KINDS), st.sampled_from(OPTIONS), st.booleans())
def test_genotypes_with_covariates_fit_as_their_matrix(seed, kind, options, is_grouped):
    rng = np.random.default_rng(seed)
    covariates, y, family = simulate(kind, 150, 6, seed)
    covariates = covariates[:, :2]
    p = rng.choice([12, 200])
    counts = random_counts(rng, 150, p)
    weights = rng.uniform(0.5, 2, 150)
    x = np.hstack([covariates, filled(counts, weights)])
    shared = family | options | TIGHT | {"weights": weights, "lambda_min_ratio": 0.4}
    own, plain = {}, {"penalty_factor": np.arange(2 + p) > 1}
    if "lower_limits" in options:
        plain["lower_limits"] = np.append([-np.inf] * 2, np.zeros(p))
    if is_grouped:
        own["group"], plain["group"] = np.arange(p) // 3, np.append([-2, -1], np.arange(p) // 3)
    fit = glmalo.glmnet(packed := in_plink(counts), y, covariates=covariates, **shared, **own)
    expected = glmalo.glmnet(x, y, **shared | plain)
    assert_allclose(fit.lambda_, expected.lambda_, rtol=1e-5)
    found = fit.predict(packed, type="response", covariates=covariates)
    assert_allclose(found, expected.predict(x, type="response"), rtol=1e-3, atol=1e-3)


TUNERS = {
    "cv": lambda *data, **more: glmalo.cv_glmnet(*data, seed=1, early_stop=True, **more).cvm,
    "alo": lambda *data, **more: glmalo.alo_glmnet(*data, method="newton", **more).cvm,
    "refits": lambda *data, **more: glmalo.alo_glmnet(*data, method="exact", **more).cvm,
    "ic": lambda *data, **more: glmalo.ic_glmnet(*data, **more).cvm,
    "stability": lambda *data, **more: glmalo.stability_selection(*data, **more).frequency,
    "validation": lambda *data, **more: [
        *glmalo.validate_glmnet(*data, s=0.03, seed=1, nfolds=3, **more).measures.values()
    ],
}


@pytest.mark.parametrize("kind", ["gaussian", "binomial", "multinomial", "cox"])
@pytest.mark.parametrize("tuner", TUNERS)
def test_genotypes_tune_as_their_matrix(tuner, kind):
    covariates, y, options = simulate(kind, 90, 6)
    counts = np.nan_to_num(random_counts(np.random.default_rng(0), 90, 20), nan=1)
    options |= TIGHT | {"lambda_min_ratio": 0.2}
    found = TUNERS[tuner](in_plink(counts), y, covariates=covariates[:, 0], **options)
    x = np.column_stack([covariates[:, 0], counts])
    expected = TUNERS[tuner](x, y, penalty_factor=np.arange(21) > 0, **options)
    assert_allclose(np.hstack(found), np.hstack(expected), rtol=1e-4, atol=1e-6)


@pytest.fixture
def in_blocks(monkeypatch):
    def switch():
        monkeypatch.setattr(matrix, "LEAST_SPLIT_SIZE", 0)
        monkeypatch.setattr(matrix, "LEAST_CODED_ROWS", 0)

    return switch


def mixed_table(kind, n=600):
    x, y, options = simulate(kind, n, 6)
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"a": x[:, 0], "b": x[:, 1].astype("float32"), "flag": x[:, 2] > 0})
    table["g"] = [f"band{code}" for code in pd.cut(x[:, 3], 9, labels=False)]
    table["year"] = rng.integers(2000, 2020, n)
    table["h"] = pd.Categorical(rng.choice(list("pqrstuv"), n), list("opqrstuv"))
    table["rare"] = pd.arrays.SparseArray(x[:, 4] * (rng.random(n) < 0.1), fill_value=0)
    return table, y, options


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "options",
    [{}, {"group": "terms"}, {"alpha": 0}, {"exclude": lambda x, y, weights: [x.shape[1] - 2]}],
    ids=["plain", "groups", "ridge", "exclude"],
)
def test_a_table_in_blocks_gives_the_same_path(in_blocks, kind, options):
    table, y, family = mixed_table(kind)
    expected = glmalo.glmnet(table, y, **family, **options, **TIGHT)
    new = table[:40].assign(g="unseen")
    predictions = expected.predict(new)
    in_blocks()
    assert len(read_x(table, as_storage).matrix.values.parts) == 5
    found = glmalo.glmnet(table, y, **family, **options, **TIGHT)
    assert_allclose(found.coef(), expected.coef(), atol=2e-4, rtol=1e-4)
    assert_allclose(expected.predict(new), predictions, atol=1e-9)


@pytest.mark.parametrize("kind", ["gaussian", "binomial", "multinomial", "cox"])
@pytest.mark.parametrize("tuner", [tuner for tuner in TUNERS if tuner != "refits"])
def test_a_formula_in_blocks_tunes_the_same(in_blocks, tuner, kind):
    table, y, options = mixed_table(kind)
    options |= TIGHT | {"data": table, "lambda_min_ratio": 0.2}
    expected = TUNERS[tuner]("~ a * b + g + h + flag + rare", y, **options)
    in_blocks()
    found = TUNERS[tuner]("~ a * b + g + h + flag + rare", y, **options)
    assert_allclose(np.hstack(found), np.hstack(expected), rtol=1e-4, atol=1e-6)


def test_a_table_in_blocks_is_served_and_inferred_from(in_blocks):
    table, y, _ = mixed_table("gaussian")
    scorer = glmalo.glmnet(table, y, lambda_=0.001).scorer()
    expected = scorer.contributions(table), glmalo.infer_glmnet(table, y).lower
    in_blocks()
    assert_allclose(scorer.contributions(table), expected[0], atol=1e-9)
    assert_allclose(glmalo.infer_glmnet(table, y).lower, expected[1], atol=1e-5)
