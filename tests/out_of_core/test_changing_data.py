"""Rows that move, or lie in another order than y, are refused."""

import itertools

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from problems import simulate
from storages import streamed_map

import glmalo
from glmalo import estimators
from glmalo._out_of_core.passes import RowStream

X, Y, _ = simulate("gaussian", 600, 4)
TABLE = pd.DataFrame(X, columns=list("abcd")).assign(y=Y)
CALLS = {
    "path": glmalo.glmnet,
    "huber": lambda x, y: glmalo.glmnet(x, y, glmalo.families.huber()),
    "cv": glmalo.cv_glmnet,
    "alo": glmalo.alo_glmnet,
    "estimator": lambda x, y: estimators.GlmnetRegressor().fit(x, y),
}
each_call = pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)


def unstable(values, change):
    """A Dask array whose second chunk is `change`d anew at each reading."""
    readings = itertools.count()
    second = dask.delayed(lambda: change(values[300:], next(readings)), pure=False)()
    return da.concatenate(
        [da.from_array(values[:300]), da.from_delayed(second, values[300:].shape, float)]
    )


def rolled(chunk, count):
    return np.roll(chunk, count, axis=0)


def two_swapped(chunk, count):
    return chunk[[1, 0, *range(2, len(chunk))]] if count % 2 else chunk


@each_call
@pytest.mark.parametrize("change", [rolled, two_swapped])
def test_dask_rows_that_move(call, change):
    with pytest.raises(ValueError, match=r"x changed between two passes.*persist"):
        call(unstable(X, change), Y)


def test_chunks_that_change_places():
    readings = itertools.count()
    both = dask.delayed(lambda: np.roll(X, 300 * next(readings), axis=0), pure=False)()
    with pytest.raises(ValueError, match="persist"):
        glmalo.glmnet(da.from_delayed(both, X.shape, float).rechunk((300, -1)), Y)


def test_rounding_is_no_change():
    x = unstable(X, lambda chunk, count: chunk * (1 + 2e-16 * count))
    assert_allclose(glmalo.glmnet(x, Y).coef(), glmalo.glmnet(X, Y).coef(), atol=1e-6)


@pytest.mark.parametrize("name", ["y", "weights", "offset", "foldid"])
def test_other_arguments_that_move(name):
    arguments = {"y": Y, name: unstable(np.arange(600.0) % 7, rolled)}
    with pytest.raises(ValueError, match=f"{name} changes each time.*persist"):
        glmalo.cv_glmnet(X, **arguments)


def test_a_shuffled_frame_is_refused_until_it_is_persisted():
    shuffled = dd.from_pandas(TABLE, npartitions=3).map_partitions(
        lambda part: part.sample(frac=1).reset_index(drop=True), meta=TABLE
    )
    expected = glmalo.glmnet(TABLE[list("abcd")], Y)
    for call in lambda t: glmalo.glmnet(t[list("abcd")], t["y"]), expected.predict:
        with pytest.raises(ValueError, match="persist"):
            call(shuffled)
    kept = shuffled.persist()
    assert_allclose(glmalo.glmnet(kept[list("abcd")], kept["y"]).coef(), expected.coef(), atol=1e-6)


@each_call
def test_a_y_in_another_order(call):
    stored = dd.from_pandas(TABLE, npartitions=3)
    x = stored[list("abcd")]
    for y in TABLE["y"][::-1], stored["y"].partitions[[2, 0, 1]]:
        with pytest.raises(ValueError, match="y has a different index"):
            call(x, y)
    with pytest.raises(ValueError, match="y has a different index"):
        call(TABLE[list("abcd")][::-1], stored["y"])


def test_partitions_may_differ_if_the_rows_line_up():
    stored, expected = dd.from_pandas(TABLE, npartitions=3), glmalo.glmnet(X, Y).coef()
    x = stored[list("abcd")]
    assert_allclose(
        glmalo.glmnet(x, stored["y"].repartition(npartitions=7)).coef(), expected, atol=1e-6
    )
    with pytest.warns(glmalo.GlmaloWarning, match="may not line up"):
        assert_allclose(
            glmalo.glmnet(x.reset_index(drop=True), TABLE["y"]).coef(), expected, atol=1e-6
        )


@pytest.fixture
def before_pass(monkeypatch):
    """Arrange for `action` to run just before the pass of this number."""

    def arrange(number, action):
        run, passes = RowStream.run, itertools.count()

        def counted(*arguments):
            if next(passes) == number:
                action()
            return run(*arguments)

        monkeypatch.setattr(RowStream, "run", counted)

    return arrange


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("value", [9.0, np.nan])
@pytest.mark.parametrize(
    ("name", "number"), [("path", 1), ("huber", 3), ("cv", 2), ("cv", 3), ("alo", 2)]
)
def test_one_value_of_a_map_is_rewritten(before_pass, tmp_path, name, number, order, value):
    stored = np.memmap(tmp_path / "x", float, "w+", shape=X.shape, order=order)
    stored[:] = X
    before_pass(number, lambda: stored.__setitem__((417, 1), value))
    with pytest.raises(ValueError, match=r"in column 1; its file was rewritten"):
        CALLS[name](streamed_map(stored, least_held_bytes=0), Y)


def test_a_file_that_shrinks(before_pass, tmp_path):
    np.save(tmp_path / "x.npy", X)
    before_pass(1, lambda: np.save(tmp_path / "x.npy", X[:10]))
    stored = streamed_map(np.load(tmp_path / "x.npy", mmap_mode="r"), least_held_bytes=0)
    with pytest.raises(ValueError, match="lost 18,880 bytes"):
        glmalo.glmnet(stored, Y)


def test_a_small_map_is_fitted_as_it_was(tmp_path):
    stored = np.memmap(tmp_path / "x", float, "w+", shape=X.shape)
    stored[:] = X

    class Rewriting(glmalo.families.Huber):
        def curvature(self, y, eta):
            stored[:] = X[::-1]
            return super().curvature(y, eta)

        working_curvature = curvature

    expected = glmalo.glmnet(X, Y, glmalo.families.huber(9), lambda_=0.1).coef()
    assert_allclose(glmalo.glmnet(stored, Y, Rewriting(9), lambda_=0.1).coef(), expected, atol=1e-4)
