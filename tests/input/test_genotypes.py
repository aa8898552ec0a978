"""PLINK's files, scores that travel between them, and covariates."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from out_of_core import stored
from plink_files import in_plink, write_plink

import glmalo

RNG = np.random.default_rng(0)
COUNTS = RNG.choice([0, 1, 2, np.nan], (101, 6), p=[0.4, 0.3, 0.2, 0.1])
FILLED = np.where(np.isnan(COUNTS), np.nanmean(COUNTS, axis=0), COUNTS)
OTHERS = pd.DataFrame({"age": RNG.normal(50, 9, 101), "sex": RNG.choice(["f", "m"], 101)})
Y = FILLED @ np.arange(1, 7) + OTHERS["age"].to_numpy() + RNG.standard_normal(101)
GENOTYPES = in_plink(COUNTS)
NAMES = GENOTYPES.variants.tolist()
FIT = glmalo.glmnet(GENOTYPES, Y, lambda_=0.01)


@given(st.integers(0, 10**6))
def test_the_reader_agrees_with_bed_reader(tmp_path_factory, seed):
    bed_reader = pytest.importorskip("bed_reader")
    rng = np.random.default_rng(seed)
    counts = rng.choice([0, 1, 2, np.nan], rng.integers(1, 14, 2))
    bed_reader.to_bed(path := tmp_path_factory.mktemp("plink") / "a.bed", counts)
    genotypes = glmalo.read_plink(path)
    with bed_reader.open_bed(path) as theirs:
        assert_array_equal(genotypes.to_numpy(), theirs.read())
        assert_array_equal(genotypes.people, theirs.iid)
        assert_array_equal(genotypes.variants, theirs.sid)
        assert_array_equal(genotypes.effect_alleles, theirs.allele_1)


def test_people_and_variants_are_chosen_as_in_an_array():
    chosen = GENOTYPES[COUNTS[:, 0] > 0][::-2, ["rs4", "rs1"]][[0, -1, 0]]
    assert_array_equal(chosen.to_numpy(), COUNTS[COUNTS[:, 0] > 0][::-2, [4, 1]][[0, -1, 0]])
    assert_array_equal(GENOTYPES["p7", 2].to_numpy(), COUNTS[7:8, 2:3])
    assert FIT.predict(GENOTYPES[[]]).shape == (0, 1)
    with pytest.raises(KeyError, match="none of the people have the name 'q'"):
        GENOTYPES["q"]


def test_a_score_travels_to_another_file():
    order = [5, 3, 0, 1, 2, 4]
    counts = np.where([1, 0, 1, 0, 0, 0], 2 - COUNTS[:, order], COUNTS[:, order])[60:]
    alleles = ["G A", "0 G", "G A", "A G", "A G", "A G"]
    other = in_plink(counts, [NAMES[j] for j in order], alleles)
    fit = pickle.loads(pickle.dumps(FIT))
    assert_allclose(fit.predict(other), FIT.predict(FILLED[60:]))
    table = fit.coef_frame().dropna()
    assert table[["term", "effect_allele"]].values.tolist() == [[name, "A"] for name in NAMES]


@pytest.mark.parametrize(
    ("message", "other"),
    [
        ("lacks 1 of the model's 6", GENOTYPES[:, 1:]),
        ("other alleles for 1", in_plink(COUNTS, alleles=["T C"] + ["A G"] * 5)),
    ],
)
def test_a_variant_that_is_not_found_counts_as_its_mean(message, other):
    with pytest.warns(glmalo.GlmaloWarning, match=f"{message}.*'rs0'"):
        found = FIT.predict(other)
    x = np.column_stack([np.full(101, FILLED[:, 0].mean()), FILLED[:, 1:]])
    assert_allclose(found, FIT.predict(x))


def test_repeated_names_serve_only_their_own_file():
    genotypes = in_plink(COUNTS, [".", ".", *NAMES[2:]])
    fit = glmalo.glmnet(genotypes, Y, lambda_=0.01)
    assert_allclose(fit.predict(genotypes), FIT.predict(GENOTYPES))
    with pytest.raises(ValueError, match="several variants named"):
        fit.predict(genotypes[:, 1:])
    with pytest.raises(ValueError, match="none of the model's 6 variants"):
        FIT.predict(in_plink(COUNTS, list("abcdef")))


@pytest.mark.parametrize(
    ("suffix", "change", "message"),
    [
        ("bed", lambda data: b"PK" + data[2:], "magic number"),
        ("bed", lambda data: b"", "magic number"),
        ("bed", lambda data: data[:2] + b"\0" + data[3:], "people-major"),
        ("bed", lambda data: data[:-1], "158 bytes, but .* need 159"),
        ("bim", lambda data: data + b"1 rs9 0 7 A G\n", "7 variants"),
        ("bim", lambda data: data + b"1 rs9 0\n", "cannot be read as a table"),
        ("bim", lambda data: data.replace(b" 0 ", b" "), "6 columns"),
        ("fam", lambda data: b"", "is empty"),
    ],
)
def test_a_faulty_file_is_refused(suffix, change, message):
    path = Path(f"{(prefix := write_plink(COUNTS))}.{suffix}")
    path.write_bytes(change(path.read_bytes()))
    with pytest.raises(ValueError, match=message):
        glmalo.read_plink(prefix)


def test_rows_that_do_not_match_are_refused():
    with pytest.raises(ValueError, match="101"):
        glmalo.glmnet(GENOTYPES, Y[1:])
    with pytest.raises(ValueError, match="100 rows"):
        glmalo.glmnet(GENOTYPES, Y, covariates=OTHERS[1:])
    trait = pd.Series(Y, GENOTYPES.people)
    assert_array_equal(glmalo.glmnet(GENOTYPES, trait, lambda_=0.01).coef(), FIT.coef())
    with pytest.raises(ValueError, match="in another order"):
        glmalo.glmnet(GENOTYPES, trait.sort_index())
    with pytest.raises(TypeError, match="to_numpy"):
        glmalo.kernel_lasso(GENOTYPES, Y)


@pytest.mark.parametrize("storage", ["rows", "map", "map read in passes", "dask"])
def test_bed_readers_code_for_a_missing_value_is_refused(storage):
    x = np.nan_to_num(COUNTS, nan=-127).astype(np.int8)
    with pytest.raises(ValueError, match="-127"), stored(x, storage) as held:
        glmalo.glmnet(held, Y)


def test_other_bytes_may_hold_that_number():
    x = np.nan_to_num(COUNTS * 3, nan=-127)
    assert_allclose(glmalo.glmnet(x.astype(np.int8), Y).dev_ratio, glmalo.glmnet(x, Y).dev_ratio)


WHOLE = np.column_stack([OTHERS["age"], OTHERS["sex"] == "f", OTHERS["sex"] == "m", FILLED])
FREE = np.arange(9) > 2


@pytest.mark.parametrize(
    "x", [FILLED, sp.csc_array(FILLED), pd.DataFrame(FILLED, columns=NAMES), GENOTYPES], ids=type
)
def test_covariates_are_unpenalised_columns_before_any_x(x):
    shared = {"seed": 1, "lambda_": [1, 0.3, 0.1], "thresh": 1e-14}
    fit = glmalo.cv_glmnet(x, Y, covariates=OTHERS, exclude=[0], upper_limits=4, **shared)
    limits = np.where(FREE, 4, np.inf)
    plain = glmalo.cv_glmnet(
        WHOLE, Y, penalty_factor=FREE, exclude=[3], upper_limits=limits, **shared
    )
    assert fit.glmnet_fit.variable_names[:3] == ("age", "sexf", "sexm")
    assert_allclose(fit.coef(), plain.coef(), atol=1e-5)
    new = {"covariates": OTHERS[["sex", "age"]]}
    assert_allclose(fit.predict_interval(x, **new), plain.predict_interval(WHOLE), atol=1e-4)
    scores = glmalo.assess_glmnet(fit, x, Y, **new), glmalo.assess_glmnet(plain, WHOLE, Y)
    assert_allclose(scores[0]["mse"], scores[1]["mse"], rtol=1e-5)
    exact = fit.coef(0.2, exact=True, x=x, y=Y, **new)
    assert_allclose(exact, plain.coef(0.2, exact=True, x=WHOLE, y=Y), atol=1e-5)
    assert fit.effect_frame()["term"].tolist()[1:4] == ["age", "sexf", "sexm"]


@pytest.mark.parametrize("storage", ["dask", "sparse dask"])
def test_covariates_are_joined_to_each_chunk_on_dask(storage):
    shared = {"foldid": np.arange(101) % 3, "lambda_": [1, 0.3, 0.1], "thresh": 1e-14}
    plain = glmalo.cv_glmnet(WHOLE, Y, penalty_factor=FREE, **shared)
    with stored(FILLED, storage) as x:
        fit = glmalo.cv_glmnet(x, Y, covariates=OTHERS, **shared)
        found = fit.predict(x, 0.1, covariates=OTHERS, lazy=True).compute()
        with pytest.raises(ValueError, match="100 rows"):
            glmalo.glmnet(x, Y, covariates=OTHERS[1:])
    assert_allclose(fit.cvm, plain.cvm, rtol=1e-4)
    assert_allclose(found, plain.predict(WHOLE, 0.1), atol=1e-4)


def test_covariates_beside_a_formula_are_its_leading_unpenalised_terms(tmp_path):
    data = pd.DataFrame(FILLED, columns=NAMES).assign(y=Y, flag=FILLED[:, 3] > 0, shift=Y / 9)
    a, b, c = NAMES[:3]
    terms = f"bs({a}, df=4) + flag:{b} + steps({c}, [1, 2]) + offset(shift)"
    shared = {"lambda_": [0.3, 0.01], "thresh": 1e-14}
    glmalo.glmnet(f"y ~ {terms}", data, covariates=OTHERS, **shared).save(tmp_path / "fit")
    fit = glmalo.load(tmp_path / "fit")
    both = data.join(OTHERS)
    free = {"age": 0, "sex": 0}
    plain = glmalo.glmnet(f"y ~ age + sex + {terms}", both, penalty_factor=free, **shared)
    assert fit.variable_names == plain.variable_names
    assert_allclose(fit.predict(data, covariates=OTHERS), plain.predict(both), atol=1e-5)
    pd.testing.assert_frame_equal(fit.effect_frame(0.01), plain.effect_frame(0.01), atol=1e-4)
    exact = fit.coef(0.1, exact=True, data=data, covariates=OTHERS)
    assert_allclose(exact, plain.coef(0.1, exact=True, data=both), atol=1e-4)
    scores = fit.validate(data, s=0.01, covariates=OTHERS), plain.validate(both, s=0.01)
    assert scores[0].measures == pytest.approx(scores[1].measures, abs=1e-4)
    nested = {"seed": 1, "nfolds": 3, **shared}
    found = glmalo.validate_glmnet(f"y ~ {terms}", data, covariates=OTHERS, **nested)
    expected = glmalo.validate_glmnet(
        f"y ~ age + sex + {terms}", both, penalty_factor=free, **nested
    )
    assert found.measures == pytest.approx(expected.measures, abs=1e-3)


def test_covariates_go_with_survival_and_a_memory_map():
    times = np.column_stack([np.exp(-Y / 20), np.ones(101)])
    plain = glmalo.glmnet(WHOLE, times, "cox", penalty_factor=FREE, lambda_=0.1)
    with stored(FILLED, "map read in passes") as held:
        fit = glmalo.glmnet(held, times, "cox", covariates=OTHERS, lambda_=0.1)
    found = fit.predict_survival(FILLED, 0.03, covariates=OTHERS)
    assert_allclose(found, plain.predict_survival(WHOLE, 0.03), atol=1e-3)
    both = {"covariates": OTHERS, "newcovariates": OTHERS[:2]}
    (curves,) = glmalo.survfit(fit, x=FILLED, y=times, newx=FILLED[:2], **both)
    (expected,) = glmalo.survfit(plain, x=WHOLE, y=times, newx=WHOLE[:2])
    assert_allclose(curves.surv, expected.surv, atol=1e-3)


def test_covariates_that_do_not_fit_the_call_are_refused():
    fit = glmalo.glmnet(FILLED, Y, covariates=OTHERS["age"], lambda_=0.1)
    for message, call in {
        "covariates is required": lambda: fit.predict(FILLED),
        "the fit had none": lambda: FIT.predict(FILLED, covariates=OTHERS),
        "lacks the columns": lambda: fit.predict(FILLED, covariates=OTHERS[["sex"]]),
        "covariates has a missing": lambda: glmalo.glmnet(FILLED, Y, covariates=COUNTS),
        "both have a column": lambda: glmalo.glmnet(OTHERS, Y, covariates=OTHERS),
        "not names": lambda: glmalo.glmnet("~ sex", Y, data=OTHERS, covariates=["age"]),
        "cannot serve": fit.scorer,
    }.items():
        with pytest.raises((TypeError, ValueError), match=message):
            call()
