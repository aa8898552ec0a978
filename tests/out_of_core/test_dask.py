"""Dask collections give what memory gives, on the local scheduler and on two worker processes."""

import os
from functools import partial

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client
from numpy.testing import assert_allclose, assert_array_equal
from out_of_core import PENALTIES, assert_same, counted_passes, local_cluster
from problems import simulate
from storages import in_memory, streamed_chunks

import glmalo

UNEVEN = ((1, 250, 0, 40, 309), -1)
ROW_SUMS = ["gaussian", "binomial", "multinomial", "grouped", "poisson", "mgaussian", "huber"]


@pytest.fixture(scope="module")
def cluster():
    with local_cluster() as cluster:
        yield cluster


@pytest.fixture
def client(cluster):
    with Client(cluster) as client:
        yield client


def chunked(x):
    return da.from_array(x, UNEVEN)


@pytest.mark.parametrize("kind", ROW_SUMS)
@pytest.mark.parametrize("function", [glmalo.cv_glmnet, glmalo.alo_glmnet])
def test_risk_curves_on_the_local_scheduler(function, kind):
    x, y, options = simulate(kind, 600, 5)
    options |= {"weights": np.arange(600) % 4, "alpha": 0.8, "seed": 1}
    options |= {"nfolds": 3} if function is glmalo.cv_glmnet else {"method": "newton"}
    assert_same(function, chunked(x), x, y, **options)


@pytest.mark.parametrize("kind", ["gaussian", "binomial"])
def test_all_calls_on_a_cluster(client, kind):
    x, y, options = simulate(kind, 600, 5)
    assert_same(glmalo.cv_glmnet, chunked(x), x, y, nfolds=3, seed=1, keep=True, **options)
    assert_same(glmalo.alo_glmnet, chunked(x), x, y, method="newton", keep=False, **options)
    ours, theirs = assert_same(glmalo.glmnet, chunked(x), x, y, **options)
    assert_allclose(ours.predict(chunked(x)), theirs.predict(x), atol=1e-4)


def test_x_is_read_on_the_workers_in_four_passes(client, tmp_path):
    x, y, _ = simulate("gaussian", 600, 5)

    def note(block):
        with open(tmp_path / str(os.getpid()), "a") as file:
            file.write("r" * len(block))
        return block

    with counted_passes() as passes:
        glmalo.cv_glmnet(chunked(x).map_blocks(note, meta=x), y)
    readers = {int(path.name): path.stat().st_size for path in tmp_path.iterdir()}
    assert os.getpid() not in readers
    assert sum(readers.values()) == 600 * len(passes) == 600 * 4


def test_losing_a_worker_changes_nothing(client, tmp_path):
    x, y, options = simulate("binomial", 600, 5)

    def fail_once(block):
        with open(tmp_path / "reads", "a") as file:
            file.write("r")
        if (tmp_path / "reads").stat().st_size > 14 and not (tmp_path / "lost").exists():
            (tmp_path / "lost").touch()
            os._exit(1)
        return block

    fit = glmalo.glmnet(chunked(x).map_blocks(fail_once, meta=x), y, nlambda=10, **options)
    assert (tmp_path / "lost").exists()
    assert_array_equal(fit.coef(), glmalo.glmnet(chunked(x), y, nlambda=10, **options).coef())


def test_parquet(client, tmp_path):
    x, y, options = simulate("poisson", 600, 4)
    frame = pd.DataFrame(x, columns=list("abcd")).assign(
        c=x[:, 2] > 0, d=pd.array(x[:, 3].round(), "Int32"), y=y
    )
    dd.from_pandas(frame, chunksize=230).to_parquet(tmp_path)
    stored, frame = dd.read_parquet(tmp_path), frame.drop(columns="y").astype(float)
    fit = glmalo.glmnet(stored[list("abcd")], stored["y"], weights=stored["y"] + 1, **options)
    expected = glmalo.glmnet(frame, y, weights=y + 1, **options)
    assert fit.variable_names == ("a", "b", "cTRUE", "d")
    assert_allclose(fit.predict(stored[list("ydcba")]), expected.predict(frame), atol=1e-3)


def test_zarr_in_tiles(client, tmp_path):
    x, y, _ = simulate("gaussian", 600, 5)
    da.from_array(x.astype("f4"), (170, 2)).to_zarr(tmp_path / "x")
    assert_same(glmalo.alo_glmnet, da.from_zarr(tmp_path / "x"), x.astype("f4"), y, 1e-3)


def test_chunks_of_unknown_length():
    x, y, _ = simulate("gaussian", 600, 5)
    stored, rows = chunked(x), x[:, 0] > 0
    assert_same(glmalo.glmnet, stored[stored[:, 0] > 0], x[rows], y[rows])


@pytest.mark.parametrize(("kind", "method"), [("gaussian", "proximal"), ("binomial", "exact")])
def test_wide_data_and_refits(kind, method):
    x, y, options = simulate(kind, 30, 60)
    options |= {"method": method, "nlambda": 4, "lambda_min_ratio": 0.2}
    assert_same(glmalo.alo_glmnet, da.from_array(x, (17, -1)), x, y, 1e-3, **options)


def test_a_missing_value_is_placed(client):
    x, y, _ = simulate("gaussian", 600, 5)
    x[577, 2] = np.nan
    with pytest.raises(ValueError, match=r"missing value.* row 577, column 2"):
        glmalo.glmnet(chunked(x), y)


@pytest.mark.parametrize(
    "call",
    [partial(glmalo.glmnet, penalty="mcp", concavity=50), glmalo.alo_glmnet, glmalo.ic_glmnet],
)
@pytest.mark.filterwarnings("ignore:the (leave|best)")
def test_a_path_that_needs_its_hessian_and_outgrows_it_keeps_its_start(call):
    x, y, options = simulate("binomial", 600, 12)
    expected = call(x, y, **options)
    with pytest.warns(glmalo.ConvergenceWarning, match="at most"):
        fit = call(streamed_chunks(chunked(x), most_sent_order=5), y, **options)
    assert getattr(fit, "glmnet_fit", fit).stop_reason == "crowded"
    assert_allclose(fit.coef(None), expected.coef(fit.lambda_), atol=1e-3)


def test_refusals_come_before_any_pass():
    x, y, _ = simulate("binomial", 600, 5)
    times, wide = np.c_[1 + y, y], da.ones((600, 9000))
    calls = {
        "risk sets": lambda: glmalo.glmnet(chunked(x), times, "cox"),
        "stratum 0 lies in several": lambda: glmalo.glmnet(chunked(x), times, "cox", strata=0 * y),
        "no leverages": lambda: glmalo.alo_glmnet(da.from_array(x), times, "cox"),
        "without an L1": lambda: glmalo.alo_glmnet(wide, y, alpha=0),
        "the ridge fit": lambda: glmalo.glmnet(wide, y, penalty="adaptive"),
        "proximal": lambda: glmalo.alo_glmnet(chunked(x), y, "binomial", method="proximal"),
        "clusters": lambda: glmalo.alo_glmnet(chunked(x), y, clusters=np.arange(600) % 9),
        "needs it in memory": lambda: glmalo.kernel_lasso(chunked(x), y),
    }
    for reason, call in calls.items():
        with counted_passes() as passes, pytest.raises((ValueError, TypeError), match=reason):
            call()
        assert not passes


@pytest.mark.parametrize("kind", ["gaussian", "poisson"])
@pytest.mark.parametrize("penalty", PENALTIES)
def test_other_penalties(kind, penalty):
    x, y, options = simulate(kind, 600, 6)
    options |= penalty | {"nlambda": 4}
    assert_same(glmalo.cv_glmnet, chunked(x), x, y, nfolds=3, seed=1, **options)
    ours, theirs = assert_same(
        glmalo.alo_glmnet, chunked(x), x, y, keep=False, **options, method="newton"
    )
    assert_array_equal(ours.glmnet_fit.locally_convex, theirs.glmnet_fit.locally_convex)


def test_paths_are_fitted_anew_on_a_cluster(client):
    x, y, _ = simulate("gaussian", 600, 6)
    stored = streamed_chunks(chunked(x), cheap_paths=0)
    held = in_memory(x, cheap_paths=0)
    ours, _ = assert_same(glmalo.alo_glmnet, stored, held, y, penalty="adaptive", nlambda=4)
    assert "folds" in ours.method
