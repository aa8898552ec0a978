"""One table gives the same result, or the same error, in every container and entry point."""

import io
import warnings

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from tables import ON_DASK, TYPED, UNTYPED, column_of, mixed_table

import glmalo
from glmalo._input.features import read_x
from glmalo.estimators import GlmnetClassifier, GlmnetRegressor, GraphicalLasso

ROWS = 40
RIDGE = {"alpha": 0, "lambda_": [0.3, 0.1], "thresh": 1e-14}
FORMULA = "y ~ a * town + I(k ^ 2) + I(flag + other) + I(town == ':(') + log(b):flag"


def ridge(x, y, family="gaussian", **options):
    return glmalo.glmnet(x, y, family, **RIDGE | options)


def tuned(function, **options):
    return lambda x, all: function(x, column_of(all, "y"), **RIDGE, **options).cvm


def fitted(call, y="y"):
    return lambda x, all: call(x, column_of(all, y)).predict(x)


# Each takes the predictors, and the whole table.
EVERYWHERE = {
    "glmnet": fitted(ridge),
    "classes": fitted(lambda x, y: ridge(x, y, "binomial"), "class"),
    "flags as y": fitted(lambda x, y: ridge(x, y, glmalo.families.binomial("probit")), "died"),
    "weights": lambda x, all: ridge(x, column_of(all, "y"), weights=column_of(all, "count")).a0,
    "cv": tuned(glmalo.cv_glmnet, seed=1, nfolds=3),
    "folds": lambda x, all: (
        glmalo.cv_glmnet(x, column_of(all, "y"), foldid=column_of(all, "count"), **RIDGE).cvm
    ),
    "alo": tuned(glmalo.alo_glmnet, method="newton"),
    "criteria": tuned(glmalo.ic_glmnet, noise_variance=1),
    "regressor": fitted(GlmnetRegressor(alpha=0, s=0.1, thresh=1e-14).fit),
    "classifier": lambda x, all: (
        GlmnetClassifier(alpha=0, s=0.1, thresh=1e-14).fit(x, column_of(all, "class")).intercept_
    ),
}
IN_MEMORY = {
    "formula": lambda x, all: ridge(FORMULA, all).predict(all),
    "formula of classes": lambda x, all: ridge("Q('class') ~ a + C(k)", all, "binomial").predict(
        all
    ),
    "survival": lambda x, all: (
        ridge("Surv(time, died) ~ a + b + strata(town, flag)", all, "cox").beta.data
    ),
    "strata": lambda x, all: ridge(x, SURVIVAL, "cox", strata=column_of(all, "class")).predict(x),
    "clusters": lambda x, all: (
        glmalo.alo_glmnet(
            x, column_of(all, "y"), clusters=column_of(all, "count"), method="exact", **RIDGE
        ).cvm
    ),
    "assess": lambda x, all: glmalo.assess_glmnet(ridge("y ~ a + b", all, weights="count"), all)[
        "mse"
    ],
    "kernel": fitted(lambda x, y: glmalo.kernel_lasso(x, y, c=1, lambda_=0.05, thresh=1e-14)),
    "graph": lambda x, _: GraphicalLasso(rho=0.3, tol=1e-12).fit(x).mahalanobis(x),
    "make_x": lambda x, _: np.sort(glmalo.make_x(x, na_impute=True).x),
}
SURVIVAL = np.column_stack([1 + np.arange(ROWS), np.ones(ROWS)])
CALLS = EVERYWHERE | IN_MEMORY
CONTAINERS = TYPED | UNTYPED | ON_DASK


def outcome(call, *arguments):
    with warnings.catch_warnings(), dask.config.set(scheduler="synchronous"):
        warnings.simplefilter("ignore", glmalo.GlmaloWarning)
        try:
            return np.asarray(call(*arguments))
        except (TypeError, ValueError) as error:
            return str(error)


@given(st.integers(0, 2**32))
def test_any_table_in_any_container(seed):
    rng = np.random.default_rng(seed)
    container = rng.choice(list(CONTAINERS))
    name = rng.choice(list(EVERYWHERE if container in ON_DASK else CALLS))
    x = mixed_table(rng, ROWS)
    y = x["a"] + x["flag"] + rng.normal(size=ROWS)
    table = x.assign(y=y, count=1 + np.arange(ROWS) % 4, time=rng.exponential(size=ROWS))
    table["died"] = rng.permutation(ROWS) < 25
    table["class"] = np.where(y > y.median(), "yes", "no")
    if container == "named tuples":  # A field cannot be called that.
        table["class"] = table["died"]
        name = name if "class" not in name and name != "strata" else "glmnet"
        table = table.drop(columns="class")
    predictors = rng.choice(x.columns, rng.integers(2, 6), replace=False).tolist()
    if rng.random() < 0.3:
        spoilt = rng.choice([*predictors, *table.columns])
        table[spoilt] = table[spoilt].mask(np.arange(ROWS) == rng.integers(ROWS))
    hold = CONTAINERS[container]
    expected = outcome(CALLS[name], table[predictors], table)
    found = outcome(CALLS[name], hold(table[predictors]), hold(table))
    if isinstance(expected, str):
        assert isinstance(found, str), (container, name, expected)
        assert mentions_missing(found) == mentions_missing(expected), (container, name, found)
    else:
        assert not isinstance(found, str), (container, name, found)
        assert_allclose(found, expected, atol=2e-5, err_msg=f"{container}, {name}")


def mentions_missing(message):
    return "missing value" in message or "NaN" in message


@pytest.mark.parametrize("hold", CONTAINERS.values(), ids=CONTAINERS)
def test_new_rows_are_read_by_name_whatever_the_fit_was_given(hold):
    table = mixed_table(np.random.default_rng(0), ROWS)
    fit = ridge(table, np.arange(ROWS))
    assert_allclose(fit.predict(hold(table.iloc[:, ::-1])), fit.predict(table))


@pytest.mark.parametrize("hold", (TYPED | ON_DASK).values(), ids=TYPED | ON_DASK)
def test_typed_containers_give_the_same_names(hold):
    table = mixed_table(np.random.default_rng(0), ROWS)
    assert ridge(hold(table), table["a"].to_numpy()).variable_names == read_x(table).names


def test_the_order_of_rows_does_not_choose_the_event(tmp_path):
    x = np.random.default_rng(0).normal(size=(ROWS, 2))
    labels = np.repeat(["yes", "no"], ROWS // 2)
    in_parts = dd.from_pandas(pd.Series(labels), npartitions=2).astype("category")
    for y in pa.array(labels).dictionary_encode(), pl.Series(labels).cast(pl.Categorical), in_parts:
        assert ridge(x, y, "binomial").classnames.tolist() == ["no", "yes"]
    on_dask = dd.from_pandas(pd.DataFrame(x), npartitions=2)
    assert ridge(on_dask, in_parts, "binomial").classnames.tolist() == ["no", "yes"]


@pytest.mark.parametrize("seed", [0, 3, 7])
def test_columns_of_one_merge_stay_paired(seed):
    rng = np.random.default_rng(seed)
    left = pd.DataFrame({"a": rng.normal(size=400), "key": rng.integers(0, 40, 400)})
    right = pd.DataFrame({"key": np.arange(40), "r": rng.normal(size=40)})
    both = dd.from_pandas(left.assign(y=3 * left["a"]), 4).merge(dd.from_pandas(right, 4), on="key")
    x, y = both[["a", "r"]], both["y"]
    fit = glmalo.big_glm(x, y)
    assert_allclose(fit.coef(0), [0, 3, 0], atol=1e-6)
    assert_allclose(GlmnetRegressor(s=0).fit(x, y).coef_, [3, 0], atol=1e-6)
    assert glmalo.assess_glmnet(fit, x, y, s=0)["mse"] < 1e-10
    with pytest.raises(ValueError, match="shuffle of their own"):
        glmalo.big_glm(x.to_dask_array(), y.to_dask_array())


def test_a_stored_index_is_no_predictor():
    frame = mixed_table(np.random.default_rng(0), ROWS)[["a", "b"]].rename_axis("id")
    text = frame.rename_axis(None).to_csv().encode()
    for table in [
        pa.Table.from_pandas(frame[::-1], preserve_index=True),
        pl.read_parquet(io.BytesIO(frame.rename_axis(None).sample(frac=1).to_parquet())),
        pd.read_csv(io.BytesIO(text)),
        pl.read_csv(text),
    ]:
        assert read_x(table).names == ("a", "b")
        assert glmalo.big_glm("a ~ .", table).variable_names == ("b",)


def test_a_sparse_frame_stays_sparse():
    x = pd.get_dummies(np.arange(20_000) % 600, sparse=True).assign(z=np.arange(20_000.0))
    matrix = read_x(x).matrix
    assert sp.issparse(matrix) and matrix.nnz == 39_999


@pytest.mark.parametrize("form", ["csr", "csc", "bsr", "coo"])
def test_bad_sparse_indices_reach_no_kernel(form):
    x = sp.random(30, 6, 0.8, form, random_state=0)
    y = np.arange(30.0)
    fit = glmalo.glmnet(x, y)
    (x.col if form == "coo" else x.indices)[-1] = 99
    for call in (
        lambda: glmalo.glmnet(x, y),
        lambda: fit.predict(x),
        lambda: GlmnetRegressor().fit(x, y),
    ):
        with pytest.raises(ValueError, match="invalid indices"):
            call()


def test_repeated_sparse_entries_add_up_in_their_own_type():
    words = sp.csr_array((np.ones(3, bool), [0, 0, 1], [0, 2, 3]), (2, 2))
    assert read_x(words).matrix.toarray().tolist() == [[1, 0], [0, 1]]


def test_other_tables_are_refused_by_name():
    reader = pa.table({"a": [1, 2]}).to_reader()
    with pytest.raises(TypeError, match=r"x is a pyarrow.*RecordBatchReader"):
        glmalo.glmnet(reader, [1, 2])


def test_labelled_values_are_matched_by_name_or_refused():
    frame = mixed_table(np.random.default_rng(0), ROWS)[["a", "b"]]
    y = frame["a"] * frame["b"]
    backwards = pd.Series({"b": 2.0, "a": 1.0})
    for call in [
        lambda x, v: glmalo.glmnet(x, y, penalty_factor=v).lambda_,
        lambda x, v: glmalo.kernel_lasso(x, y, length_scales=v, c=1, lambda_=0.1).beta,
        lambda x, v: glmalo.na_replace(x * np.nan, v),
    ]:
        assert_allclose(call(frame, backwards), call(frame, [1, 2]))
        with pytest.raises((TypeError, ValueError), match="no column names"):
            call(frame.to_numpy(), backwards)
    fit = glmalo.glmnet(frame, frame**2, "mgaussian")
    found, expected = (glmalo.assess_glmnet(fit, frame, v**2) for v in (frame[["b", "a"]], frame))
    assert_allclose(found["mse"], expected["mse"])


def test_equal_labels_pair_in_any_type_of_index():
    frame = mixed_table(np.random.default_rng(0), ROWS)[["a", "b"]]
    assert glmalo.glmnet(frame.set_axis(frame.index.astype("Int64")), frame["a"]).nobs == ROWS
    with pytest.raises(ValueError, match=r"x\['b'\] has a different index"):
        glmalo.glmnet({"a": frame["a"], "b": frame["b"][::-1]}, np.arange(ROWS))


def test_a_name_in_an_error_from_dask_is_not_renumbered():
    frame = pd.DataFrame({"a": np.arange(ROWS), "row 1": ["u", "v"] * 19 + ["u", None]})
    with pytest.raises(ValueError, match="at row 39, column 'row 1'"):
        glmalo.glmnet(dd.from_pandas(frame, 2), np.arange(ROWS))


def test_names_are_no_markup():
    import matplotlib.pyplot as plt

    x = {"a\x1b[2J\n": np.arange(ROWS), "5% & $": np.arange(ROWS) % 7}
    cv = glmalo.cv_glmnet(x, x["5% & $"] + np.arange(ROWS), seed=1)
    assert "\x1b" not in cv._repr_html_() and r"a\x1b[2J\n" in cv._repr_html_()
    with plt.rc_context({"text.usetex": True}):
        panels = cv.glmnet_fit.plot("lambda", label=True), cv.plot()
    texts = [*panels[0].texts, panels[1].xaxis.label, *panels[1].get_legend().get_texts()]
    assert len(texts) == 5 and not any(text.get_usetex() for text in texts)
