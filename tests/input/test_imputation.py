"""`missing=`, against data that were filled in by hand."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from problems import simulate
from tables import TYPED, mixed_table

import glmalo
from glmalo.estimators import GlmnetRegressor

TIGHT = {"lambda_": 0.02, "alpha": 0.5, "thresh": 1e-18}
IN_MEMORY = [name for name in TYPED if "dask" not in name.lower() and "partition" not in name]


def with_gaps(seed=0):
    rng = np.random.default_rng(seed)
    frame = mixed_table(rng, 90)[["a", "b", "town", "grade"]]
    y = frame["a"] + (frame["town"] == "Ely") + rng.normal(size=90)
    for name in "a", "town", "grade":
        frame.loc[rng.choice(60, 8), name] = np.nan
        frame.loc[rng.choice(30, 4) + 60, name] = np.nan
    return frame, y.to_numpy()


def by_hand(frame, mean, indicate):
    filled = frame.astype({"town": object, "grade": object})
    filled = filled.fillna({"a": mean, "town": "(missing)", "grade": "(missing)"})
    return filled.assign(gap=1.0 * frame["a"].isna()) if indicate else filled


@given(st.integers(0, 99), st.sampled_from(IN_MEMORY), st.booleans(), st.booleans())
def test_frames_and_formulas_take_the_training_rows_means(seed, container, indicate, by_formula):
    frame, y = with_gaps(seed)
    weights = np.random.default_rng(seed).integers(0, 3, 60)
    known = frame["a"][:60].notna()
    filled = by_hand(frame, np.average(frame["a"][:60][known], weights=weights[known]), indicate)
    hold = TYPED[container]
    train, test = hold(frame[:60]), hold(frame[60:].reset_index(drop=True))
    options = TIGHT | {"weights": weights}
    way = "indicate" if indicate else "impute"
    if by_formula:
        formula = "~ bs(a, 4) + log(b) * town + grade"
        fit = glmalo.glmnet(formula, y[:60], data=train, missing=way, **options)
        right = glmalo.glmnet(formula + " + gap" * indicate, y[:60], data=filled[:60], **options)
    else:
        fit = glmalo.glmnet(train, y[:60], missing=way, **options)
        right = glmalo.glmnet(filled[:60], y[:60], **options)
    expected = right.predict(filled[60:], 0.02)
    assert_allclose(fit.predict(test, 0.02), expected, atol=1e-6)
    records = frame[60:].to_dict("records")
    assert_allclose([fit.scorer().predict(row)[0] for row in records[:6]], expected[:6], atol=1e-6)
    assert ("a(missing)" in fit.variable_names) == indicate


@pytest.mark.parametrize("store", [np.array, sp.csr_array, np.float32, pd.DataFrame])
@pytest.mark.parametrize("indicate", [False, True])
@pytest.mark.parametrize("p", [4, 300])
def test_matrices(store, indicate, p):
    x, y, _ = simulate("gaussian", 80, p)
    x = x.astype(np.float32).astype(float)
    x[::7, 1] = x[70, 2] = np.nan
    filled = np.where(np.isnan(x), np.nanmean(x[:60], axis=0), x)
    filled = np.c_[filled, np.isnan(x[:, 1])] if indicate else filled
    given = store(x[:60])
    fit = glmalo.glmnet(given, y[:60], missing="indicate" if indicate else "impute", **TIGHT)
    expected = glmalo.glmnet(filled[:60], y[:60], **TIGHT).predict(filled[60:], 0.02)
    for newx in store(x[60:]), x[60:], pd.DataFrame(x[60:]):
        assert_allclose(fit.predict(newx, 0.02), expected, atol=1e-4)
    scorer = fit.scorer()
    for rows in store(x[60:]), x[60:, list(map(int, scorer.columns))]:
        assert_allclose(scorer.predict(rows), expected, atol=1e-4)
    assert_allclose(fit.predict(pd.DataFrame(x[70:71]), 0.02), expected[10], atol=1e-4)
    assert_array_equal(given.toarray() if sp.issparse(given) else given, x[:60])


def test_a_boolean_gets_its_share():
    frame = pd.DataFrame({"a": np.arange(8.0), "f": [True, None, False, True] * 2})
    y = np.sin(np.arange(8))
    filled = frame.assign(f=frame["f"].astype(float).fillna(2 / 3))
    for formula in "~ a + f", "~ a + I(a * f)":
        fit = glmalo.glmnet(formula, y, data=frame, missing="impute", **TIGHT)
        assert_allclose(fit.coef(), glmalo.glmnet(formula, y, data=filled, **TIGHT).coef())


def test_refits_and_estimators_impute_too():
    frame, y = with_gaps()
    fit = glmalo.glmnet(frame, y, missing="indicate", alpha=0.5, thresh=1e-18)
    exact = glmalo.glmnet(frame, y, missing="indicate", **TIGHT)
    assert_allclose(fit.coef(0.02, exact=True, x=frame, y=y), exact.coef(0.02), atol=1e-6)
    x = frame[["a", "b"]].to_numpy()
    model = GlmnetRegressor(missing="indicate", s=0.01).fit(x, y)
    assert model.coef_names_.tolist() == ["0", "1", "0(missing)"]
    assert len(model.get_support()) == 2 and np.isfinite(model.predict(x)).all()


def test_refusals():
    frame, y = with_gaps()
    data = frame.assign(y=y, k=np.where(frame["a"].isna(), np.nan, 1 + np.arange(90) % 3))
    for x, second, options, message in [
        ("y ~ a + b", data, {"missing": "drop"}, "missing must be one of"),
        ("a ~ b + y", data, {}, "'a', which has a missing value"),
        ("y ~ a + b + offset(a)", data, {}, "'a', which has a missing value"),
        ("y ~ b + C(k)", data, {}, "make that column a categorical"),
        (frame.assign(b=np.nan), y, {}, "on every other row; drop that column"),
        (np.c_[y, y * np.nan], y, {}, "column 1 of x is missing on every row"),
        (frame.assign(b=np.inf), y, {}, "infinite"),
        (frame.assign(**{"a(missing)": y}), y, {"missing": "indicate"}, "rename it"),
        (da.ones((90, 2)), y, {}, "must be in memory"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            glmalo.glmnet(x, second, **{"missing": "impute"} | options)
    fit = glmalo.glmnet(frame, y, missing="impute", lambda_=0.001)
    for predict in fit.predict, fit.scorer().predict:
        with pytest.raises(ValueError, match=r"lacks the columns \['a'\]"):
            predict({"b": 1, "town": "Ely", "grade": "lo"})
