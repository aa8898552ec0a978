"""Formulas: against matrices built by hand."""

import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse as sp
from formula_data import DATA, RNG, N
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

import glmalo
from glmalo import glmnet
from glmalo._input.row_arguments import read_data

TOWNS = (DATA["town"].to_numpy(str)[:, None] == ["Bath", "Ely", "York"]).astype(float)
BY_HAND = np.column_stack([DATA["area"], TOWNS, TOWNS * DATA[["area"]].to_numpy()])
CROSSED = "log(price) ~ area * town"
POWER, EDGES = 3, [0, 50, 100]
LOG_PRICE = np.log(DATA["price"])


def matrix(text, data=DATA):
    (x, coding), *_ = read_data(text, None, "gaussian", {"data": data})
    return pd.DataFrame(x.toarray() if sp.issparse(x) else x, columns=coding.names)


@pytest.mark.parametrize(
    "store",
    [lambda d: d, pl.from_pandas, pa.Table.from_pandas, lambda d: d.to_dict("list")],
    ids=["pandas", "polars", "arrow", "dict"],
)
def test_a_formula_is_its_matrix(store):
    fit, expected = (
        glmnet(CROSSED, data=store(DATA), alpha=0.5),
        glmnet(BY_HAND, LOG_PRICE, alpha=0.5),
    )
    towns = ["townBath", "townEly", "townYork"]
    assert fit.variable_names == ("area", *towns, *(f"area:{town}" for town in towns))
    assert_allclose(fit.coef(), expected.coef(), atol=1e-10)
    new = store(DATA[["town", "area"]][:2])
    assert_allclose(fit.predict(new), expected.predict(BY_HAND[:2]))
    assert_allclose(fit.predict(BY_HAND[:2]), expected.predict(BY_HAND[:2]))
    assert fit.call == f"glmnet({CROSSED!r}, data, family='gaussian', alpha=0.5)"


def test_the_ways_to_give_data_and_y():
    expected = glmnet(BY_HAND, LOG_PRICE).dev_ratio
    for fit in glmnet(CROSSED, DATA), glmnet("~ area * town", LOG_PRICE, data=DATA):
        assert_allclose(fit.dev_ratio, expected)
    assert glmnet("sold ~ area + age", DATA, "binomial").classnames.tolist() == ["no", "yes"]
    assert glmnet("kind ~ area + age", DATA, "binomial").classnames.tolist() == ["flat", "barn"]
    for left in "cbind(price, log(w))", "price + log(w)":
        fit = glmnet(f"{left} ~ area + age", DATA, "mgaussian")
        assert fit.classnames.tolist() == ["price", "log(w)"]
    counts = glmnet("cbind(street, age + 1) ~ area + w", DATA, "binomial")
    assert counts.classnames.tolist() == ["age + 1", "street"]
    assert not glmnet("price ~ 0 + area + age", DATA).a0.any()
    line = np.polynomial.polynomial.polyfit(DATA["area"], DATA["price"], 1)
    assert_allclose(glmalo.big_glm("price ~ area", DATA).coef(0), line, 1e-6)


@given(st.lists(st.integers(1, 9), min_size=1, max_size=4), st.integers(0, 99))
def test_an_interaction_is_the_product_of_its_columns(sizes, seed):
    """Odd sizes are factors, and even ones polynomials. Wide products take the sparse route."""
    rng, data, parts, expected = np.random.default_rng(seed), {"y": np.arange(40.0)}, [], 1
    for k, size in enumerate(sizes):
        if size % 2:
            codes = rng.permutation(40) % size
            data[f"v{k}"], columns = pd.Categorical(codes), np.eye(size)[codes]
        else:
            data[f"v{k}"] = rng.integers(-2, 3, 40)
            columns = data[f"v{k}"][:, None] ** np.arange(1, size // 2 + 1)
        parts.append(f"v{k}" if size % 2 else f"poly(v{k}, {size // 2}, raw=True)")
        expected = columns[:, :, None] * np.reshape(expected, (-1, 1, np.size(expected) // 40 or 1))
        expected = expected.reshape(40, -1)
    assert_array_equal(matrix("y ~ " + ":".join(parts), data), expected)


def test_wide_terms_are_sparse_and_new_levels_have_no_column():
    text = "price ~ area + C(street) * town"
    (x, coding), *_ = read_data(text, None, "gaussian", {"data": DATA})
    assert sp.issparse(x) and x.shape == (N, 104) and x.nnz == 4 * N
    fit, new = glmnet(text, DATA), DATA[:1].assign(town="Hull")
    b = dict(zip(coding.names, fit.coef(0.01)[1:], strict=True))
    own = fit.coef(0.01)[0] + b["area"] * new["area"][0] + b[f"C(street){new['street'][0]}"]
    with pytest.warns(glmalo.GlmaloWarning, match="'town' has levels .* 'Hull'|Hull"):
        assert_allclose(fit.predict(new, 0.01), [own])


def test_expressions():
    found = matrix(
        "price ~ I(age^2 + 1) + {age ** POWER} + special.expit(area) + I(town == 'Ely') + sunny"
        "+ pd.cut(age, EDGES, right=False) + C(street > 9, levels=[True, False])"
    )
    age = DATA["age"].to_numpy(float)
    assert_array_equal(found["I(age ** 2 + 1)"], age**2 + 1)  # int8 would wrap round
    assert_array_equal(found["age ** POWER"], age**3)
    assert_allclose(found["special.expit(area)"], special.expit(DATA["area"]))
    assert_array_equal(found["I(town == 'Ely')TRUE"], TOWNS[:, 1])
    assert_array_equal(found["sunnyTRUE"], DATA["sunny"])
    assert_array_equal(found.iloc[:, 6], age >= 50)
    assert_array_equal(found.iloc[:, 7], DATA["street"] > 9)
    dated = DATA.assign(on=pd.Timestamp("2020-01-01") + pd.to_timedelta(age, "D"))
    assert_array_equal(matrix("price ~ I(on.dt.day_of_year)", dated).iloc[:, 0], age + 1)


@pytest.mark.parametrize(
    "term",
    [
        "bs(age, 5)",
        "cr(age, 4)",
        "cc(age, 4, period=100)",
        "poly(age, 3)",
        "center(age):scale(log(w))",
    ],
)
def test_new_rows_get_what_was_learned(term, tmp_path):
    fit = glmnet(f"price ~ area + {term}", DATA, alpha=0)
    fit.save(tmp_path / "fit")
    expected = fit.predict(matrix(f"price ~ area + {term}").to_numpy())
    for each in fit, glmalo.load(tmp_path / "fit"):
        assert_allclose(each.predict(DATA[3:5]), expected[3:5])
        assert_allclose(each.predict(DATA.iloc[7]), expected[7:8])


def test_arguments_may_name_columns():
    text, data = "price ~ .", DATA[["price", "area", "age", "w", "street"]]
    x, exposure = data[["area", "age"]], np.log1p(data["street"])
    expected = glmnet(x, data["price"], "poisson", weights=data["w"], offset=exposure)
    for fit in [
        glmnet(text, data, "poisson", weights="w", offset="log1p(street)"),
        glmnet(f"{text} + offset(log1p(street))", data, "poisson", weights="w"),
    ]:
        assert fit.variable_names == ("area", "age")
        assert_allclose(fit.predict(data.iloc[0].to_dict()), fit.predict(data[:1]))
        assert_allclose(
            fit.predict(data.drop(columns="w")), expected.predict(x, newoffset=exposure)
        )
        assert_allclose(
            fit.predict(data, newoffset=np.zeros(N)), expected.predict(x, newoffset=0 * exposure)
        )


@pytest.mark.filterwarnings("ignore:the leave-one-out")
def test_tuning_by_named_clusters_and_folds():
    data = DATA.assign(fold=np.arange(N) % 4)
    expected = glmalo.alo_glmnet(BY_HAND, LOG_PRICE, clusters=DATA["street"])
    for alo in [
        glmalo.alo_glmnet(CROSSED, data, clusters="street"),
        glmalo.alo_glmnet(f"{CROSSED} + cluster(street)", data),
    ]:
        assert_allclose(alo.cvm, expected.cvm)
    cv = glmalo.cv_glmnet(CROSSED, data=data, foldid="fold", alpha=[0.5, 1])
    assert_allclose(
        cv.cvm, glmalo.cv_glmnet(BY_HAND, LOG_PRICE, foldid=data["fold"], alpha=[0.5, 1]).cvm
    )
    folds = glmalo.cv_glmnet(CROSSED, data, clusters="street", nfolds=5, keep=True).foldid
    assert (pd.Series(folds).groupby(data["street"]).nunique() == 1).all()
    assert len(np.unique(folds)) == 5
    with pytest.raises(ValueError, match=r"number of clusters \(3\)"):
        glmalo.cv_glmnet(CROSSED, data, clusters="town")
    with pytest.raises(ValueError, match="cannot go with foldid"):
        glmalo.cv_glmnet(CROSSED, data, clusters="town", foldid="fold")


def test_survival_on_the_left():
    x, y = DATA[["area", "age"]], np.column_stack([DATA["price"], DATA["sold"] == "yes"])
    expected = glmnet(x, y, "cox", strata=DATA["town"])
    curves = glmalo.survfit(
        expected, 0.05, x, y, x[:4], strata=DATA["town"], newstrata=DATA["town"][:4]
    )
    left = "Surv(price, sold == 'yes')"
    for fit in [
        glmnet(f"{left} ~ area + age + strata(town)", DATA, "cox"),
        glmnet(
            "Surv(price / 1e9, price, event=sold == 'yes') ~ area + age - 1",
            DATA,
            "cox",
            strata="town",
        ),
    ]:
        assert_allclose(fit.coef(0.05), expected.coef(0.05), atol=1e-4)
        assert_allclose(glmalo.survfit(fit, 0.05, DATA, newx=DATA[:4]).surv, curves.surv, atol=1e-4)


def test_rules_by_term():
    text = "log(price) ~ area * town + bs(age, 4)"
    factors = {"town:area": 2, "bs(age,4)": 0.5, "area": 0}
    fit = glmnet(text, DATA, group="terms", penalty_factor=factors, exclude=["townYork"])
    assert fit.group_names.tolist() == ["area", "town", "bs(age, 4)", "area:town"]
    by_place = {
        "group": fit.group,
        "penalty_factor": [0, 1, 1, 1, *[0.5] * 4, 2, 2, 2],
        "exclude": [3],
    }
    assert_allclose(fit.coef(), glmnet(matrix(text), LOG_PRICE, **by_place).coef(), atol=1e-8)


def test_what_needs_the_data_again_takes_the_frame():
    fit = glmnet(CROSSED, DATA, weights="w", alpha=0.5)
    plain, again = glmnet(BY_HAND, LOG_PRICE, weights=DATA["w"], alpha=0.5), {"weights": DATA["w"]}
    expected = plain.coef(0.0123, exact=True, x=BY_HAND, y=LOG_PRICE, **again)
    assert_allclose(fit.coef(0.0123, exact=True, data=DATA), expected, atol=1e-8)
    relaxed = glmalo.relax_glmnet(plain, BY_HAND, LOG_PRICE, **again)
    assert_allclose(glmalo.relax_glmnet(fit, DATA).relaxed.dev_ratio, relaxed.relaxed.dev_ratio)
    scores = glmalo.assess_glmnet(plain, BY_HAND, LOG_PRICE, DATA["w"], s=0.1)
    assert glmalo.assess_glmnet(fit, DATA, s=0.1) == pytest.approx(scores)
    with pytest.raises(TypeError, match="needs the fit's data again"):
        fit.coef(0.0123, exact=True)


ODD_NAMES = [
    "a b",
    "a:b",
    "1",
    "log(x)",
    "x",
    "x.y",
    ".z",
    "class",
    "np",
    "df",
    "_column_0",
    "ﬁ",
    "`'\"\\",
    "",
    "print(1/0)",
]


def test_names_stay_names(tmp_path):
    data = {name: RNG.uniform(1, 2, N) for name in ODD_NAMES}
    fit = glmnet("y ~ .", data | {"y": LOG_PRICE})
    assert fit.variable_names == tuple(ODD_NAMES)
    fit.save(tmp_path / "fit")
    assert_allclose(
        glmalo.load(tmp_path / "fit").predict(data), glmnet(data, LOG_PRICE).predict(data)
    )
    found = matrix(
        "`1` ~ `log(x)` + log(x) + np.log(np) + sqrt(x.y * Q('a b')) + class:bs(df, df=3) + .z",
        data,
    )
    assert_allclose(found["`log(x)`"], data["log(x)"])
    assert_allclose(found["log(x)"], np.log(data["x"]))
    assert_allclose(found["np.log(np)"], np.log(data["np"]))
    assert_allclose(found["sqrt(x.y * `a b`)"], np.sqrt(data["x.y"] * data["a b"]))


def with_value(column, value):
    return DATA.assign(
        **{column: DATA[column].astype(object).mask(np.arange(N) == 7, value).infer_objects()}
    )


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("price ~ aera + age", {}, "term 'aera' needs the column 'aera', .* did you mean 'area'"),
        ("price ~ log(aera) + age", {}, r"term 'log\(aera\)' needs the column 'aera'"),
        ("price ~ `a b` + age", {}, "needs the column 'a b', which data lacks"),
        ("prize ~ area + age", {}, "needs the column 'prize'"),
        ("price ~ log(LOG_PRICE) + age", {}, "needs the column 'LOG_PRICE'"),
        ("price ~ lg(area) + age", {}, "calls lg, which is not defined"),
        ("price ~ area + age", {"weights": "ww"}, "weights needs the column 'ww'"),
        ("price ~ area + age", {"weights": "a b"}, "weights needs the column 'a b'"),
        (
            "price ~ log(area) + age",
            {"data": with_value("area", -1)},
            r"'log\(area\)' is NaN at row 7 of data, where 'area' is -1",
        ),
        (
            "log(price) ~ area + age",
            {"data": with_value("price", 0)},
            r"'log\(price\)' is infinite at row 7",
        ),
        ("price ~ area + age", {"data": with_value("area", np.inf)}, "'area' is infinite at row 7"),
        (
            "price ~ I(area > 2) + age",
            {"data": with_value("area", np.nan)},
            r"'I\(area > 2\)' needs .* missing value at row 7",
        ),
        (
            "price ~ area:town",
            {"data": with_value("town", None)},
            "'town' needs .* missing value at row 7",
        ),
        (
            "price ~ area + age",
            {"data": with_value("price", np.nan)},
            "'price' needs .* missing value at row 7",
        ),
        (
            "price ~ area + age",
            {"data": with_value("w", np.nan), "weights": "w"},
            "'w' needs .* at row 7",
        ),
        ("price ~ C(town, levels=['Ely']) + age", {}, "has no level at row"),
        ("price ~ bs(age, 1) + area", {}, r"'bs\(age, 1\)' fails on data, with ValueError"),
        ("price ~ log(town) + area", {}, r"'log\(town\)' fails on data"),
        ("price ~ I(2) + area", {}, "must give a value for each of the 150 rows"),
        ("price ~ area +", {}, "cannot be read: a term is missing"),
        ("price ~ log(area,,)", {}, "cannot be read"),
        ("price ~ area | town", {}, r"split by \|"),
        ("price ~ 2:area + age", {}, "scales a term"),
        ("price ~ price + age", {}, "'price' is on both sides"),
        ("price ~ age + poly(sunny, 2)", {}, "degree must be below the 2 distinct values"),
        ("price ~ age + C(town, contr.sum)", {}, "takes no contrasts"),
        ("price ~ 1", {}, "has no predictors"),
        ("price:w ~ area + age", {}, "the left of a formula"),
        ("~ area + age", {}, "y must be"),
        ("price ~ area + age", {"y": LOG_PRICE}, "y is given both"),
        ("Surv(price, sunny) ~ area + age", {}, 'needs family="cox"'),
        ("Surv(price) ~ area + age", {"family": "cox"}, "Surv takes"),
        ("price ~ area + age:offset(w)", {}, "in no interaction"),
        ("price ~ area + age + offset(w)", {"offset": "w"}, "offset is given both"),
        ("price ~ area + age", {"weights": DATA["w"][::-1]}, "weights has a different index"),
        ("price ~ area + age", {"data": None}, "needs a frame as data"),
        ("price ~ area + age", {"data": BY_HAND}, "needs data as a data frame"),
        (BY_HAND, {"y": LOG_PRICE}, "data needs a formula"),
        (BY_HAND, {"data": None}, "y is required"),
    ],
)
def test_bad_input(text, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        glmnet(text, **{"data": DATA} | options)


@pytest.mark.parametrize(
    ("new", "message"),
    [
        (DATA.drop(columns="area"), r"'log\(area\)' needs the column 'area', which newx lacks"),
        (with_value("area", -1), "is NaN at row 7 of newx"),
        (with_value("town", None), "missing value at row 7 of newx"),
        (DATA.assign(age="old"), "'age' holds text"),
    ],
)
def test_bad_new_rows(new, message):
    with pytest.raises((TypeError, ValueError), match=message):
        glmnet("price ~ log(area) + town + age", DATA).predict(new)


def test_importing_glmalo_imports_no_formula_library():
    code = "import glmalo, sys; print({'formulaic', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
