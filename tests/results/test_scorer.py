"""A scorer, against the fit that it came from."""

import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from problems import KINDS, OBJECTS, simulate
from tables import TYPED, mixed_table

import glmalo

FRAME = mixed_table(np.random.default_rng(0), 200)
NEW = mixed_table(np.random.default_rng(1), 12).assign(a=lambda rows: 2 * rows["a"])
Y = FRAME["a"] * FRAME["b"] + FRAME["flag"] + np.random.default_rng(2).normal(size=200)
TERMS = [
    *("a", "town", "flag", "grade:b", "flag:other", "flag:a", "town:grade", "C(k)", "log(b)"),
    *(
        "bs(a, 5)",
        "bs(b, 4, degree=1):town",
        "bs(b, knots=[2], degree=0)",
        "cr(a, 4)",
        "poly(a, 3)",
    ),
    *("cc(b, 4, period=2)", "scale(a * k)", "I(a > 0)", "I(flag + other)", "I(grade > 'lo')"),
    *("I(town == 'Ely'):a", "I(bs(a, 4)[1] * 2)", "I(a / a.max())", "np.where(flag, a, k)"),
    *("I(b.round())", "offset(b / 3)", "I(k // 2)", "C(a > 0)"),
]


def reopened(scorer, folder):
    scorer.save(folder / "scorer")
    return glmalo.load(folder / "scorer")


@given(
    st.lists(st.sampled_from(TERMS), min_size=1, max_size=4, unique=True),
    st.sampled_from([0.0001, 0.1, 9]),
)
def test_single_rows_and_contributions_agree_with_the_fit(terms, s):
    fit = glmalo.glmnet("~ k + b + " + " + ".join(terms), Y, data=FRAME, lambda_=s, alpha=0.9)
    scorer, expected = fit.scorer(), fit.predict(NEW, s)
    rows = NEW[list(scorer.columns)] if scorer.columns else NEW
    assert_allclose(scorer.predict(rows), expected, atol=1e-10)
    for k, record in enumerate(rows.to_dict("records")):
        for row in record, [record], rows[k : k + 1], rows.iloc[k]:
            assert_allclose(scorer.predict(row), expected[[k]], atol=1e-10)
    assert_allclose(scorer.contributions(rows).sum(axis=1), expected, atol=1e-10)
    parts = scorer.contributions(FRAME).drop(columns=["(Intercept)", "(offset)"], errors="ignore")
    assert_allclose(parts.mean(), 0, atol=1e-10)


def outcome(predict, row):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            return predict(row).round(9).tolist(), len(caught)
        except (TypeError, ValueError) as error:
            return type(error)


@pytest.mark.parametrize(
    "formula", ["a + town + flag", "bs(a, 4) + C(town) + I(flag * log(a + 9))"]
)
@pytest.mark.parametrize("column", ["a", "town", "flag"])
@pytest.mark.parametrize(
    "value",
    [
        None,
        np.nan,
        np.inf,
        pd.NA,
        "1",
        "Rye",
        "ely",
        True,
        2,
        -99,
        pytest.param(10**400, id="huge"),
        1j,
        [1, 2],
        b"x",
    ],
)
def test_an_odd_value_is_treated_as_by_the_fit(formula, column, value):
    fit = glmalo.glmnet(f"~ {formula}", Y, data=FRAME, lambda_=0.001, alpha=0)
    row = {"a": 0.5, "town": "Ely", "flag": False} | {column: value}
    assert outcome(fit.scorer().predict, row) == outcome(lambda row: fit.predict(row, 0.001), row)


@pytest.mark.parametrize("kind", KINDS + OBJECTS)
def test_families_and_matrices(kind, tmp_path):
    x, y, options = simulate(kind, 150, 12)
    tuned = glmalo.cv_glmnet(x, y, **options, seed=1, nlambda=12, lambda_min_ratio=0.05, relax=True)
    scorer = reopened(tuned.scorer(), tmp_path)
    used = list(scorer.columns)
    assert used == np.flatnonzero(tuned.coef()[-12:].reshape(12, -1).any(axis=1)).tolist()
    for type in ["link", "response"] + ["class"] * (kind in ("binomial", "multinomial")):
        expected = tuned.predict(x, type=type)
        for rows in x, x[:, used], sp.csr_array(x), pd.DataFrame(x)[used]:
            assert_allclose(scorer.predict(rows, type), expected)
        assert_allclose(scorer.predict(dict(enumerate(x[3])), type), expected[[3]])
    output = {"output": scorer.classnames[1]} if tuned.predict(x).ndim == 2 else {}
    link = tuned.predict(x)[:, 1] if output else tuned.predict(x)
    assert_allclose(scorer.contributions(x, **output).sum(axis=1), link)
    if kind == "cox":
        assert_array_equal(scorer.predict_survival(x, [2, 9]), tuned.predict_survival(x, [2, 9]))


def test_a_file_holds_only_the_model(tmp_path):
    data = FRAME.assign(secret=np.arange(200) % 2, y=Y, w=1.0)
    scorer = glmalo.glmnet("y ~ a + flag + C(secret)", data, weights="w").scorer(0.2)
    assert scorer.columns == ("a", "flag")
    assert reopened(scorer, tmp_path).columns == scorer.columns
    assert b"C(secret)0" not in (tmp_path / "scorer").read_bytes()
    assert_array_equal(scorer.predict([[1, 1]]), scorer.predict({"a": 1, "flag": True}))
    assert scorer.contributions(data[5:7]).index.tolist() == [5, 6]


def test_refusals():
    scorer = glmalo.glmnet(FRAME[["a", "b", "flag"]], Y, lambda_=0.001).scorer()
    classes = glmalo.glmnet(FRAME[["a", "b"]], FRAME["town"], "multinomial", lambda_=0.001).scorer()
    twins = pd.DataFrame(FRAME[["a", "b"]].to_numpy(), columns=["v", "v"])
    for call, message in [
        (lambda: scorer.predict({"a": 1, "flag": True}), r"lacks the columns \['b'\]"),
        (lambda: scorer.predict([[1, 2]]), "the scorer's 3 columns"),
        (lambda: scorer.predict(FRAME, "nonzero"), "type must be one of"),
        (lambda: scorer.predict({"a": 1, "b": 1, "flag": True}, "class"), "needs a binomial"),
        (lambda: scorer.predict(FRAME, newoffset=Y), "had no offset"),
        (lambda: scorer.contributions(FRAME, output=0), "only one linear predictor"),
        (lambda: classes.contributions(FRAME), "output must be one of"),
        (lambda: glmalo.glmnet(twins, Y, lambda_=0).scorer(), "several columns named 'v'"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            call()


@pytest.mark.parametrize("container", [name for name in TYPED if "dask" not in name.lower()])
@pytest.mark.parametrize("formula", [None, "~ . + log(b):town"])
def test_one_wide_row_is_read_as_many_are(container, formula):
    wide = pd.DataFrame(np.random.default_rng(3).normal(size=(200, 120))).add_prefix("g")
    wide = pd.concat([wide.iloc[:, :50], FRAME, wide.iloc[:, 50:]], axis=1)
    fit = glmalo.glmnet(formula or wide, Y, data=formula and wide, alpha=0, lambda_=1)
    row = TYPED[container](wide[:1])
    assert_allclose(fit.predict(row, 1), fit.predict(wide, 1)[:1])
    with pytest.raises(ValueError, match=r"missing value.*'g7'|'g7'.*missing value"):
        fit.predict(wide[:1].assign(g7=np.nan), 1)
