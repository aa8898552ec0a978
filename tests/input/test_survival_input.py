"""Survival times as people hold them."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from problems import simulate

import glmalo

X, Y, _ = simulate("cox", 60, 3)
TIME, EVENT, START = Y[:, 0], Y[:, 1] > 0, np.floor(Y[:, 0] / 3)
SHORT = {"lambda_": [0.1, 0.01]}


def days(values):
    return (24 * values).astype("m8[h]").astype("m8[ms]")


def records(columns):
    return np.rec.fromarrays(list(columns.values()), names=list(columns)).view(np.ndarray)


HOLDERS = {"dict": dict, "pandas": pd.DataFrame, "polars": pl.DataFrame, "arrow": pa.table}
HOLDERS |= {"records": records, "nullable": lambda data: pd.DataFrame(data).convert_dtypes()}


@pytest.mark.parametrize("hold", HOLDERS.values(), ids=HOLDERS)
@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize(
    "columns",
    [
        {"a": TIME, "b": EVENT},
        {"time_to_event": TIME, "event": 1 * EVENT},
        {"OS.time": TIME, "OS": 1 + EVENT},
        {"a": TIME, "b": 1.0 * EVENT},
        {"a": days(TIME), "b": EVENT},
        {"start": START, "stop": TIME, "event": 1 * EVENT},
        {"a": days(START), "b": EVENT, "c": days(TIME)},
    ],
)
def test_columns_in_either_order(columns, step, hold):
    y, plain = (
        hold(dict(list(columns.items())[::step])),
        np.c_[START, Y] if len(columns) == 3 else Y,
    )
    fit = glmalo.glmnet(X, y, "cox", **SHORT)
    assert_allclose(fit.coef(), glmalo.glmnet(X, plain, "cox", **SHORT).coef())
    for call in [
        lambda y: glmalo.cindex(X[:, 0], y),
        lambda y: glmalo.coxgrad(X[:, 0], y),
        lambda y: glmalo.coxnet_deviance(y=y),
        lambda y: glmalo.assess_glmnet(fit, X, y)["C"],
        lambda y: glmalo.survfit(fit, 0.1, X, y).time,
        lambda y: glmalo.cv_glmnet(X, y, "cox", nfolds=3, seed=1, **SHORT).cvm,
        lambda y: glmalo.alo_glmnet(X, y, "cox", method="exact", **SHORT).cvm,
    ]:
        assert_allclose(call(y), call(plain))


TWO = 1 + (np.median(TIME) < TIME)


@pytest.mark.parametrize("y", [{"status": 1 + EVENT, "b": TWO}, {"a": 1 * EVENT, "b": TWO}])
def test_times_that_look_like_a_status(y):
    assert glmalo.cindex(X[:, 0], y) == glmalo.cindex(X[:, 0], np.c_[TWO, EVENT])


@pytest.mark.parametrize(
    ("y", "message"),
    [
        ({"a": TWO, "b": 1 + EVENT}, "ambiguous"),
        ({"t": TWO, "censored": EVENT}, "'censored'.*without an event"),
    ],
)
def test_a_doubtful_status_is_refused(y, message):
    with pytest.raises(ValueError, match=message):
        glmalo.cindex(X[:, 0], y)


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (Y[:, ::-1], r"in the order \(time, status\)"),
        ({"a": EVENT, "b": ~EVENT}, "ambiguous"),
        ({"time": TWO, "status": np.arange(60) % 4}, "status that is not 0 or 1 in row 2"),
        ({"t": TIME, "e": np.where(EVENT, "dead", "alive")}, "column 'e' of y .* text"),
        ({"t": np.datetime64("2020-01-01") + days(TIME), "e": EVENT}, "holds dates; subtract"),
        ({"t": [None, *days(TIME).tolist()[1:]], "e": EVENT}, "'t' of y has a missing value"),
        ({"start": START, "stop": days(TIME), "e": EVENT}, "use one type"),
        ({"start": TIME, "stop": TIME / 2, "e": EVENT}, "start that is not before"),
        (records({"t": TIME}), "needs a status"),
    ],
)
def test_bad_columns(y, message):
    with pytest.raises((ValueError, TypeError), match=message):
        glmalo.glmnet(X, y, "cox")


def test_the_helpers_do_not_pair_rows_against_their_index():
    y, risk = pd.DataFrame({"time": TIME, "status": EVENT}), pd.Series(X[:, 0])[::-1]
    fit = glmalo.glmnet(X, y, "cox", **SHORT)
    for call in [
        lambda: glmalo.cindex(risk, y),
        lambda: glmalo.coxgrad(risk, y),
        lambda: glmalo.coxnet_deviance(risk, y),
        lambda: glmalo.assess_glmnet(risk, newy=y, family="cox"),
        lambda: glmalo.survfit(fit, 0.1, pd.DataFrame(X)[::-1], y),
    ]:
        with pytest.raises(ValueError, match="different index"):
            call()
