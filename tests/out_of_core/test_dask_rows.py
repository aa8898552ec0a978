"""y, weights, offsets and folds stay beside x on Dask, and results for each row can too."""

import tracemalloc
from functools import partial

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from distributed import Client
from numpy.testing import assert_allclose, assert_array_equal
from out_of_core import assert_same, counted_passes, in_chunks, local_cluster
from problems import KINDS, simulate
from sklearn.model_selection import ShuffleSplit
from storages import streamed_chunks

import glmalo

ENDS = [1, 120, 160]
STRATA = np.searchsorted([*ENDS, 250], np.arange(300), "right")
chunked, otherwise = partial(in_chunks, ends=ENDS), partial(in_chunks, ends=[77, 78, 200])


@pytest.fixture
def serial():
    with dask.config.set(scheduler="sync"):
        yield


def problem(kind, n=300, p=5):
    x, y, options = simulate(kind, n, p)
    return x, y, options | ({"strata": STRATA} if kind == "cox" else {})


@pytest.mark.parametrize("kind", [*KINDS, "gamma", "huber"])
def test_cross_validation_with_every_argument_on_dask(serial, kind):
    x, y, options = problem(kind)
    offset = 0.1 * x[:, : 3 if kind in ("multinomial", "grouped", "mgaussian") else 1]
    options |= {"weights": np.arange(300) % 3 * (np.arange(300) // 40 != 3), "offset": offset}
    options |= {"foldid": np.arange(300) // 7 % 3, "keep": True, "nlambda": 5}
    ours, theirs = assert_same(glmalo.cv_glmnet, chunked(x), x, y, 1e-3, otherwise, **options)
    assert_array_equal(ours.foldid, theirs.foldid, strict=True)
    assert ours.glmnet_fit.nulldev == pytest.approx(theirs.glmnet_fit.nulldev)


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("binomial", {"type_measure": "auc", "stratify": True}),
        ("binomial", {"type_measure": "class", "grouped": False, "clusters": np.arange(300) // 9}),
        ("binomial", {"relax": True, "alpha": [0.5, 1]}),
        ("gaussian", {"relax": True, "alignment": "fraction", "type_measure": "mae"}),
        ("cox", {"type_measure": "C", "cox_ties": "efron"}),
        ("cox", {"grouped": False, "control": {"mirror": "5.0"}}),
        ("cox", {"penalty": "mcp", "concavity": 20}),
    ],
)
def test_options_of_cross_validation(serial, kind, options):
    x, y, family = problem(kind)
    options = options | family | {"nfolds": 3, "seed": 1, "keep": True, "nlambda": 5}
    ours, theirs = assert_same(glmalo.cv_glmnet, chunked(x), x, y, 1e-3, otherwise, **options)
    assert_array_equal(ours.foldid, theirs.foldid)


@pytest.mark.parametrize("kind", ["gaussian", "poisson"])
def test_splits_that_are_no_folds_and_more_than_share_a_pass(serial, kind):
    x, y, options = problem(kind)
    splitter = ShuffleSplit(3, train_size=0.5, test_size=0.2, random_state=0)
    in_pairs = streamed_chunks(chunked(x), most_folds_at_once=2)
    for stored, foldid in (chunked(x), splitter), (in_pairs, list(splitter.split(x))):
        ours, _ = assert_same(glmalo.cv_glmnet, stored, x, y, keep=True, foldid=foldid, **options)
        assert ours.foldid is None


def test_folds_without_a_seed_are_even_and_differ(serial):
    x, y, _ = problem("gaussian")
    first, second = (glmalo.cv_glmnet(chunked(x), y, keep=True).foldid for _ in range(2))
    assert_array_equal(np.bincount(first)[1:], 30)
    assert (first != second).any()


@pytest.mark.parametrize("kind", ["gaussian", "binomial", "multinomial", "cox", "text"])
def test_folds_take_at_most_twice_the_passes_of_a_path(serial, kind):
    x, y, options = problem("binomial" if kind == "text" else kind, p=8)
    if kind == "gaussian":
        x[:, 4] = np.arange(300) == 7  # constant in one fold
    if kind == "text":
        x = sp.csr_array(x * (abs(x) > 1))
    thresholds = {"most_sparse_order": 0} if kind == "text" else {}
    counts = []
    for function in glmalo.glmnet, partial(glmalo.cv_glmnet, seed=1, nfolds=5, keep=True):
        with counted_passes() as passes:
            function(streamed_chunks(chunked(x), **thresholds), chunked(y), nlambda=20, **options)
        counts.append(len(passes))
    assert counts[0] < counts[1] <= 2 * counts[0]


def test_an_error_in_one_fold_names_it_and_ends_the_others(serial):
    x, _, _ = problem("binomial")
    with pytest.raises(ValueError, match="without fold 2, y has no rows of class 1"):
        glmalo.cv_glmnet(
            chunked(x),
            chunked(1 * (np.arange(300) >= 200)),
            "binomial",
            foldid=np.arange(300) // 100,
        )


@pytest.mark.parametrize("kind", ["text", "categorical", "counts", "sparse counts", "object"])
def test_classes_that_no_chunk_has_all_of(serial, kind):
    x, y, _ = problem("binomial" if kind == "object" else "multinomial")
    x, y = x[y.argsort()], np.sort(y)
    family = glmalo.families.binomial() if kind == "object" else "multinomial"
    labels = pd.Series(
        np.array(["w", "u", "v"])[y],
        dtype=pd.CategoricalDtype(list("vzwu")) if kind == "categorical" else None,
    )
    distribute = partial(dd.from_pandas, chunksize=70)
    if "counts" in kind:
        labels, distribute = 2 * np.eye(3)[y], otherwise
        labels = sp.csr_array(labels) if "sparse" in kind else labels
    ours, theirs = assert_same(
        glmalo.glmnet, chunked(x), x, labels, 1e-3, distribute, family=family
    )
    assert_array_equal(ours.classnames, theirs.classnames)


@pytest.mark.parametrize("dtype", [float, "Int64", object])
def test_a_status_of_1_and_2_is_read_alike_in_all_chunks(serial, dtype):
    x, y, options = problem("cox")
    frame = pd.DataFrame({"status": 1 + y[:, 1] * (STRATA != 2), "days": y[:, 0]})
    frame = frame.astype({"status": dtype})

    def distribute(values):
        with dask.config.set({"dataframe.convert-string": False}):
            return dd.from_pandas(values, chunksize=70) if values is frame else chunked(values)

    assert_same(glmalo.glmnet, chunked(x), x, frame, distribute=distribute, **options)


def test_strata_may_be_the_index_that_parts_a_frame(serial):
    x, y, _ = problem("cox")
    frame = pd.DataFrame(x, columns=list("abcde")).assign(time=y[:, 0], status=y[:, 1])
    frame["site"] = np.arange(300) % 6
    stored = dd.from_pandas(frame, npartitions=4).set_index("site", divisions=[0, 2, 5]).persist()
    ours, theirs = (
        glmalo.glmnet(
            table[list("abcde")], table[["time", "status"]], "cox", strata=strata, lambda_=0.01
        )
        for table, strata in [(stored, stored.index), (frame, frame["site"])]
    )
    assert_allclose(ours.coef(), theirs.coef(), atol=1e-4)


def spoilt(values, value):
    return np.where(np.arange(300) == 217, value, values)


@pytest.mark.parametrize(
    ("kind", "change", "message"),
    [
        (
            "gaussian",
            lambda y: {"y": spoilt(y, np.nan)},
            r"y has a missing value \(NaN\) at index 217",
        ),
        ("gaussian", lambda y: {"y": y[1:]}, "y must have 300 rows"),
        ("gaussian", lambda y: {"y": 1e200 * y}, "too large to square"),
        ("gaussian", lambda y: {"weights": spoilt(1e307, 1)}, "they overflow"),
        ("gaussian", lambda y: {"y": 0 * y}, "y, less any offset, is constant"),
        ("gaussian", lambda y: {"y": y.astype(str)}, "y must hold real numbers"),
        ("gaussian", lambda y: {"y": np.c_[y, y]}, "one column"),
        ("gaussian", lambda y: {"weights": spoilt(1, -1)}, "negative, but index 217"),
        ("gaussian", lambda y: {"weights": 0 * y}, "are all zero"),
        (
            "gaussian",
            lambda y: {"offset": spoilt(1, np.inf)},
            "offset has an infinite value at index 217",
        ),
        ("gaussian", lambda y: {"strata": STRATA}, "strata applies only"),
        (
            "gaussian",
            lambda y: {"foldid": spoilt(np.arange(300) % 3, -1)},
            "whole numbers from 0 on",
        ),
        ("gaussian", lambda y: {"foldid": y}, "whole numbers from 0 on"),
        ("gaussian", lambda y: {"stratify": True}, "stratify needs classes"),
        ("poisson", lambda y: {"y": spoilt(y, -1)}, "but row 217 is"),
        ("binomial", lambda y: {"y": spoilt(y, 2)}, "y has 3 classes"),
        ("binomial", lambda y: {"y": spoilt(0, 1)}, "y has 1 row of class 1"),
        ("binomial", lambda y: {"weights": y}, "no rows of class 0 that carry weight"),
        ("multinomial", lambda y: {"y": np.arange(300)}, "300 distinct values"),
        ("cox", lambda y: {"y": np.c_[spoilt(y[:, 0], -1), y[:, 1]]}, "negative.* in row 217"),
        ("cox", lambda y: {"strata": spoilt(STRATA, 1)}, "stratum 1 lies in several chunks"),
    ],
)
def test_bad_rows_are_named_and_placed(serial, kind, change, message):
    x, y, options = problem(kind)
    options |= {"y": y} | change(y)
    options = {
        name: otherwise(value) if np.ndim(value) else value for name, value in options.items()
    }
    with pytest.raises((ValueError, TypeError), match=message):
        glmalo.cv_glmnet(chunked(x), **options)


@pytest.mark.parametrize("type", ["link", "response", "class"])
@pytest.mark.parametrize("s", [None, 0.01])
@pytest.mark.parametrize("kind", ["binomial", "multinomial"])
def test_lazy_predictions(kind, type, s):
    x, y, options = problem(kind)
    offset = x[:, : 1 if kind == "binomial" else 3] / 9
    fit = glmalo.glmnet(x, np.array(list("abc"))[y], offset=offset, nlambda=4, **options)
    with counted_passes() as passes:
        lazy = fit.predict(chunked(x), s, type, otherwise(offset), lazy=True)
    expected = fit.predict(x, s, type, offset)
    assert isinstance(lazy, da.Array) and not passes
    assert (lazy.shape, lazy.dtype) == (expected.shape, expected.dtype)
    (assert_array_equal if type == "class" else assert_allclose)(lazy.compute(), expected)


@pytest.mark.parametrize("kind", ["gaussian", "multinomial"])
@pytest.mark.parametrize(
    "function", [glmalo.cv_glmnet, partial(glmalo.alo_glmnet, method="newton")]
)
@pytest.mark.filterwarnings("ignore:the leave-one-out")
def test_lazy_results_for_each_row(serial, tmp_path, function, kind):
    x, y, options = problem(kind)

    def tune(keep):
        stored = streamed_chunks(chunked(x), most_store_bytes=2**14)
        return function(stored, chunked(y), keep=keep, seed=1, nlambda=8, **options)

    lazy = tune("lazy")
    kept = tune(True)
    lazy.save(tmp_path / "fit")
    for name in {"fit_preval", "foldid", "loss", "leverage"} & vars(kept).keys():
        assert isinstance(getattr(lazy, name), da.Array) and type(getattr(kept, name)) is np.ndarray
        for found in getattr(lazy, name).compute(), getattr(glmalo.load(tmp_path / "fit"), name):
            assert found.dtype == getattr(kept, name).dtype
            assert_allclose(found, getattr(kept, name), atol=1e-6)
    if hasattr(kept, "rows"):
        assert_allclose(lazy.rows(0.03).loss.compute(), kept.rows(0.03).loss, atol=1e-6)


def test_laziness_needs_dask():
    x, y, _ = problem("gaussian")
    for call in [
        lambda: glmalo.glmnet(x, y).predict(x, lazy=True),
        lambda: glmalo.cv_glmnet(x, y, keep="lazy"),
        lambda: glmalo.alo_glmnet(chunked(x), y, keep="lazy", method="exact"),
    ]:
        with pytest.raises(ValueError, match=r"lazy.* needs"):
            call()


def generated(chunks, rows, p):
    """x and a binary y, which only the workers make."""
    x = da.random.default_rng(0).random((chunks * rows, p), chunks=(rows, p))
    return x, x[:, 0] + x[:, 1] > 2 * da.random.default_rng(1).random(chunks * rows, chunks=rows)


def client_peak(call, rows):
    x, y = generated(2, rows // 2, 3)
    options = {"weights": 1 + x[:, 2], "offset": x[:, 2] / 9, "nlambda": 3, "lambda_min_ratio": 0.3}
    tracemalloc.start()
    try:
        call(x, y, "binomial", **options)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.slow
def test_the_client_holds_nothing_for_each_row():
    calls = partial(glmalo.cv_glmnet, nfolds=3, seed=1), partial(glmalo.alo_glmnet, keep="lazy")
    rows = 500_000
    with local_cluster() as cluster, Client(cluster):
        for call in calls:
            call(*generated(2, 100, 3), "binomial", nlambda=3)  # for its imports
            assert client_peak(call, rows) - client_peak(call, 200) < 2 * rows
