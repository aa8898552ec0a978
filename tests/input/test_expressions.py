"""What a formula's expressions see, what they keep, and what is refused."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from formula_data import DATA, N
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LogisticRegression

import glmalo
from glmalo import big_glm, glmnet
from glmalo._files.records import restore
from glmalo._input.features import read_new_rows
from glmalo._input.row_arguments import read_data
from glmalo._input.table import Table

GRADES = ["lo", "mid", "hi"]
WHEN = pd.date_range("2020-01-01", periods=N, freq="7h", tz="Asia/Tokyo")
TABLE = DATA.assign(
    dose=pd.Categorical(DATA["street"] % 3 + 1),
    grade=pd.Categorical.from_codes(DATA["street"] % 3, GRADES, ordered=True),
    stamp=2**60 + np.arange(N),
    when=WHEN,
    month=np.arange(N) % 12 + 1,
)


def read(text, table=TABLE, family="gaussian"):
    return read_data(text, table, family, {})


def column(term, new=TABLE):
    coding = read(f"price ~ {term}")[0].preprocessor
    return read_new_rows(new, coding).matrix[:, -1]


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("I(dose == 2)", TABLE["dose"] == 2),
        ("I(dose == '2')", TABLE["dose"] == 2),
        ("isin(dose, {'1', 3})", TABLE["dose"] != 2),
        ("I(grade > 'lo')", TABLE["grade"] != "lo"),
        ("I(town.map({'Bath': 1, 'Ely': 5, 'York': 1}))", 1 + 4 * (TABLE["town"] == "Ely")),
        ("I(town.str.len() ^ 40)", TABLE["town"].str.len() ** 40.0),
        ("I(sunny + (age > 9) - sunny / 2)", 0.5 * TABLE["sunny"] + (TABLE["age"] > 9)),
        ("I(stamp % 2)", np.arange(N) % 2),
        ("log1p(stamp - 1152921504606846976)", np.log1p(np.arange(N))),
        ("I(stamp - stamp.min())", np.arange(N)),
        ("I(stamp * stamp)", np.full(N, 2.0**120)),
        ("I(when.dt.hour)", WHEN.hour),
    ],
)
def test_an_expression_sees_the_users_columns_in_any_container(term, expected):
    in_utc = TABLE.assign(when=WHEN.tz_convert("UTC"))
    for new in TABLE, in_utc, pa.Table.from_pandas(TABLE), TABLE.to_dict("records"):
        assert_allclose(column(term, new), np.asarray(expected, float))
    assert_allclose(column(term, pl.from_pandas(TABLE)), np.asarray(expected, float))


def scaled(values):
    return values / values.max()


def winsorised(values):
    return values.clip(upper=values.quantile(0.99))


@pytest.mark.parametrize(
    "term",
    [
        "I(area / area.max())",
        "I((area - np.mean(area[sunny])) / max(area))",
        "I(area * len(area) + scale(area).min())",
        "pd.cut(area, area.quantile([0, 0.5, 1]), include_lowest=True)",
        "I(town.map(area.groupby(town).mean()))",
        "age + offset(area - area.mean())",
    ],
)
def test_summaries_are_kept_from_the_training_rows(term):
    fit = pickle.loads(pickle.dumps(big_glm(f"price ~ {term}", DATA)))
    assert_allclose(fit.predict(DATA[5:6], 0), fit.predict(DATA, 0)[5:6])


def test_a_kept_summary_can_be_saved(tmp_path):
    big_glm("area ~ I(area / area.max())", DATA).save(tmp_path / "fit")
    assert_allclose(glmalo.load(tmp_path / "fit").predict({"area": [9]}, 0), 9)


@pytest.mark.parametrize(
    "term",
    [
        "scaled(area)",
        "winsorised(area)",
        "pd.qcut(area, 3)",
        "I(area.rank())",
        "I(area.cumsum())",
        "I(area.groupby(town).transform('mean'))",
        "isin(age, street)",
        "age + offset(scaled(area))",
    ],
)
def test_any_other_use_of_other_rows_is_refused(term):
    with pytest.raises(ValueError, match="depends on the other rows"):
        big_glm(f"price ~ {term}", DATA)


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("maximum(area, w, age)", "as `out`"),
        ("np.logical_and(sunny, sunny, sunny)", "as `out`"),
        ("clip(area, 1, 2, w)", "as `out`"),
        ("log(area, 2)", "as `out`"),
        ("I(sunny & area > 2)", "need brackets"),
        ("I(street == '3')", "compares text with a number"),
        ("isin(town, [1, 2])", "compares text with a number"),
        ("I(town %in% c('Ely'))", "cannot be read"),
        ("I(9 ^ 9 ^ 9 * area)", "OverflowError"),
        ("area^0.5", "whole number"),
        ("area:(w - w)", "needs terms on both sides"),
        ("area - offset(w)", "must be added as terms"),
        (". - aera", "needs the column 'aera'"),
        ("cc(month, 4)", "needs its period"),
        ("bs(area, knots=[2, 9])", "knots must lie from"),
        ("bs(area, 10^9)", "at most 1,000"),
        ("poly(area, 10^9, raw=True)", "at most 50"),
        ("bs(dose, 4)", "not categories"),
        ("C(stamp)", "identifier"),
        (":".join(f"C(age + {k})" for k in range(4)), "the limit is 10,000,000"),
    ],
)
def test_what_cannot_be_read_as_r_would_is_refused(term, message):
    with pytest.raises(ValueError, match=message):
        read(f"price ~ {term}")


def test_terms_are_counted_before_they_are_expanded():
    table = pd.DataFrame(np.eye(5, 1001)).add_prefix("v")
    assert read("v0 ~ .^8", table.iloc[:, :9])[0].matrix.shape == (5, 255)
    for right in ".^4", ".^999", ". * . * .":
        with pytest.raises(ValueError, match="the limit is 100,000 terms"):
            read(f"v0 ~ {right}", table)


def test_absurd_sizes_are_refused():
    x, y = DATA[["area", "w"]], DATA["price"]
    many = np.broadcast_to(0.0, (2**31, 2))
    for call in [
        lambda: glmnet(x, y, nlambda=10**8),
        lambda: glmalo.kernel_lasso(x, y, nlambda=10**8),
        lambda: glmalo.graphical_lasso_path(x, nrho=10**8),
        lambda: glmalo.stability_selection(x, y, subsamples=10**7),
        lambda: glmnet(x, y).predict(many),
    ]:
        with pytest.raises(ValueError, match=r"at most 100,000|the limit is"):
            call()


@pytest.mark.parametrize(
    ("left", "expected"),
    [
        ("price - w", DATA["price"] - DATA["w"]),
        ("price - w + area", DATA["price"] - DATA["w"] + DATA["area"]),
        ("price / w^2", DATA["price"] / DATA["w"] ** 2),
        ("price + 1", DATA["price"] + 1),
        ("(price + w)", DATA["price"] + DATA["w"]),
        ("price + w > 3", DATA["price"] + DATA["w"] > 3),
        ("price + 2 * w", np.c_[DATA["price"], 2 * DATA["w"]]),
    ],
)
def test_the_left_side_is_an_expression(left, expected):
    assert_allclose(np.asarray(read(f"{left} ~ age")[1]), expected)


@pytest.mark.parametrize("family", ["binomial", glmalo.families.binomial()])
@pytest.mark.parametrize(
    "left", ["cbind(street, age)", "street + age", "column_stack([street, age])"]
)
def test_counts_are_successes_then_failures(left, family):
    counts = np.r_[DATA["street"], DATA["age"]]
    peer = LogisticRegression(C=1e12, tol=1e-10)
    peer.fit(np.tile(DATA[["area"]], (2, 1)), np.repeat([1, 0], N), counts)
    found = big_glm(f"{left} ~ area", DATA, family).coef(0)
    assert_allclose(found, np.r_[peer.intercept_, peer.coef_[0]], atol=1e-4)


def test_a_boolean_has_both_columns_where_nothing_else_spans_one():
    assert read("price ~ area:sunny")[0].names == ("area:sunnyFALSE", "area:sunnyTRUE")
    assert read("price ~ area + area:sunny")[0].names == ("area", "area:sunnyTRUE")
    assert read("price ~ 0 + sunny")[0].names == ("sunnyFALSE", "sunnyTRUE")


def test_december_is_not_january():
    wave = np.sin(2 * np.pi * TABLE["month"] / 12)
    fit = big_glm("wave ~ cc(month, 8, period=12)", TABLE.assign(wave=wave))
    assert_allclose(fit.predict({"month": np.arange(1, 25)}, 0), wave[:24], atol=0.02)


def test_knots_stay_off_the_boundary():
    """R 4.5 gives these knots."""
    table = {"x": np.r_[np.zeros(60), 1 + np.arange(40)], "y": np.arange(100)}
    (variable,) = read("y ~ bs(x, 6)", table)[0].preprocessor.formula.variables
    assert_allclose(variable.states[0]["knots"][4:-4], [1.90625, 1.90625, 15.25])


def test_several_strata_are_crossed():
    labels = DATA["town"] + DATA["sunny"].astype(str)
    expected = glmnet("Surv(price, w > 1) ~ area + age", DATA, "cox", strata=labels)
    for strata in "strata(town, sunny)", "strata(town) + strata(sunny)":
        fit = glmnet(f"Surv(price, w > 1) ~ area + age + {strata}", DATA, "cox")
        assert_allclose(fit.coef(), expected.coef(), atol=1e-8)
        assert glmalo.survfit(fit, 0.01, DATA, newx=DATA[:2]).surv.shape[1] == 2


def test_a_name_covers_its_transforms_but_not_its_interactions():
    text = "price ~ age + cr(age, 3) + w + age:w"
    by_name = glmnet(text, DATA, penalty_factor={"age": 0.1, "cr(age, 3)2": 3})
    assert_allclose(
        by_name.coef(), glmnet(text, DATA, penalty_factor=[0.1, 0.1, 3, 0.1, 1, 1]).coef()
    )


@pytest.mark.parametrize("argument", ["offset", "strata", "clusters"])
def test_an_argument_beside_the_formulas_own_is_refused(argument):
    text = "Surv(price, sunny) ~ area + w + offset(w) + strata(town) + cluster(street)"
    with pytest.raises(ValueError, match=f"{argument} is given both"):
        glmalo.cv_glmnet(text, DATA, "cox", **{argument: DATA["age"]})


def test_a_status_called_censored_is_refused():
    with pytest.raises(ValueError, match="'censored'"):
        read("Surv(price, censored) ~ area", DATA.assign(censored=DATA["sunny"]), "cox")


def test_folds_may_have_any_labels():
    table = DATA.assign(year=1985 + 2 * (DATA["street"] % 3), site=TABLE["grade"].astype(object))
    curves = [glmalo.cv_glmnet("price ~ area + w", table, foldid=k).cvm for k in ("year", "site")]
    assert_allclose(*curves)


def test_booleans_in_an_older_file_add_as_they_did_in_its_fit():
    fields = {"label": "", "source": "_column_0 + (_column_1 > 9)", "scope": {}, "states": []}
    old = restore("Variable", 2, fields | {"columns": {"_column_0": "sunny", "_column_1": "age"}})
    old.require_storable()
    assert_array_equal(old.read(Table.of(DATA, "x")).values, DATA["sunny"] | (DATA["age"] > 9))


def test_a_constant_may_be_called_family(tmp_path):
    family = np.array([1, 2])  # noqa: F841
    (fit := glmnet("price ~ area + isin(street, family)", DATA)).save(tmp_path / "fit")
    assert_allclose(glmalo.load(tmp_path / "fit").predict(DATA), fit.predict(DATA))


@pytest.mark.parametrize("left", ["y > (1) + c", "y >= (a) + c", "(y > 0) & (a > 0) + (c > 9)"])
def test_a_sum_inside_a_comparison_is_not_several_responses(left):
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 4)), columns=list("yabc"))
    fit = glmalo.glmnet(f"{left} ~ a + b", data, lambda_=0.01)
    assert_allclose(fit.coef(), glmalo.glmnet(f"I({left}) ~ a + b", data, lambda_=0.01).coef())


@pytest.mark.parametrize("term", ["offset(c).abs()", "cluster(c)(1)"])
def test_nothing_may_follow_a_special_term(term):
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 4)), columns=list("yabc"))
    with pytest.raises(ValueError, match="nothing may follow"):
        glmalo.glmnet(f"y ~ a + b + {term}", data)
