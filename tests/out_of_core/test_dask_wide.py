"""Sparse chunks, frames with categories, and paths whose Hessians are too large to send."""

from functools import partial

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from oracle import Oracle
from out_of_core import assert_same, counted_passes, in_chunks
from problems import penalised_calls, random_calls, simulate
from sklearn.feature_extraction.text import HashingVectorizer
from storages import streamed_chunks

import glmalo


@pytest.fixture(autouse=True, scope="module")
def one_thread():
    with dask.config.set(scheduler="sync"):
        yield


def on_dask(x, y, options, ends=(1, 23)):
    """Cox gets strata that the chunks do not part."""
    if options["family"] == "cox":
        options["strata"] = np.searchsorted(ends, np.arange(len(y)), "right") * 2
        options["strata"] += np.arange(len(y)) % 2
    rows = {
        name: in_chunks(options[name], [30])
        for name in options.keys() & {"weights", "offset", "strata"}
    }
    return in_chunks(x, ends), in_chunks(y, ends), options | rows


@settings(max_examples=settings().max_examples // 2)
@given(call=random_calls())
def test_any_call_gives_the_path_from_memory(call):
    x, y, options = call
    options |= {"lambda_min_ratio": 0.2, "thresh": 1e-14}
    stored = on_dask(x, y, options)[0]
    assert_same(glmalo.glmnet, stored, x, y, 1e-3, partial(in_chunks, ends=[17]), **options)


@settings(max_examples=settings().max_examples // 2)
@given(call=random_calls() | penalised_calls(penalties=["lasso"]), order=st.sampled_from([0, 0, 6]))
def test_without_a_hessian_any_convex_call_meets_the_kkt_conditions(call, order):
    x, y, options = call
    options |= {"lambda_min_ratio": 0.2, "nlambda": 5}
    stored, responses, distributed = on_dask(x, y, options)
    stored = streamed_chunks(stored, most_sent_order=order, most_gram_columns=0)
    fit = glmalo.glmnet(stored, responses, **distributed)
    assert Oracle(x, y, **options).relative_violations(fit).max(initial=0) <= 1.01e-5
    assert_allclose(fit.lambda_, glmalo.glmnet(x, y, **options).lambda_, rtol=1e-5)


def documents(n=400, seed=0):
    rng = np.random.default_rng(seed)
    words = (3000 ** rng.random((n, 25))).astype(int)
    score = np.cos(words).sum(axis=1)
    return np.array([" ".join(f"w{word}" for word in row) for row in words]), score > np.median(
        score
    )


def test_a_million_hashed_columns():
    texts, y = documents()
    vectoriser = HashingVectorizer(n_features=2**20, alternate_sign=False)
    stored = in_chunks(texts, [150]).map_blocks(
        vectoriser.transform, new_axis=1, chunks=((150, 250), (2**20,)), meta=sp.csr_matrix((0, 0))
    )
    x, options = vectoriser.transform(texts), {"nlambda": 5, "lambda_min_ratio": 0.1}
    with counted_passes() as passes:
        fit = glmalo.glmnet(stored, in_chunks(y, [150]), "binomial", **options)
    expected = glmalo.glmnet(x, y, "binomial", **options)
    assert passes[-1].startswith("products") and not any("Gram" in purpose for purpose in passes)
    assert_allclose(fit.predict(stored), expected.predict(x), atol=5e-3)
    assert_allclose(fit.df, expected.df, rtol=0.03)


@pytest.mark.parametrize("kind", ["gaussian", "binomial", "multinomial"])
@pytest.mark.parametrize("function", [glmalo.cv_glmnet, glmalo.alo_glmnet])
def test_risk_curves_on_sparse_chunks(function, kind):
    x, y, options = simulate(kind, 600, 8, density=0.3)
    x[:, 5] = 2000 + x[:, 5]  # too far from 0 to centre after a product
    options |= {"weights": np.arange(600) % 4, "seed": 1, "keep": True}
    options |= {"nfolds": 3} if function is glmalo.cv_glmnet else {"method": "newton"}
    assert_same(function, in_chunks(sp.csr_array(x), [1, 250]), x, y, 1e-3, **options)


@pytest.mark.parametrize(
    "options", [{"alpha": 0}, {"relax": True}, {"penalty_factor": np.arange(12) > 7}]
)
def test_ridge_refits_and_the_null_model_without_a_hessian(options):
    x, y, family = simulate("binomial", 300, 12)
    options = options | family | {"nfolds": 3, "seed": 1, "nlambda": 4}
    stored = streamed_chunks(in_chunks(x, [100]), most_sent_order=5)
    ours, theirs = assert_same(glmalo.cv_glmnet, stored, x, y, 1e-3, **options)
    assert_allclose(ours.coef(), theirs.coef(), atol=1e-3)


def test_sparse_rows_that_move_are_seen_without_a_hessian():
    x, y, options = simulate("binomial", 200, 30, density=0.3)
    readings = []

    def unstable(chunk):
        readings.append(None)
        return chunk[::-1] if len(readings) > 12 else chunk

    stored = in_chunks(sp.csr_array(x), [100])
    moving = stored.map_blocks(unstable, meta=stored._meta)
    with pytest.raises(ValueError, match="changed between two passes"):
        glmalo.glmnet(streamed_chunks(moving, most_sparse_order=0, most_held_bytes=0), y, **options)


def test_a_missing_value_in_a_sparse_chunk_is_placed():
    x, y, _ = simulate("gaussian", 200, 5, density=0.3)
    x[177, 2] = np.nan
    with pytest.raises(ValueError, match=r"missing value.* row 177, column 2"):
        glmalo.glmnet(in_chunks(sp.csr_matrix(x), [100]), y)


def table(levels):
    x, y, _ = simulate("gaussian", 600, 3)
    rng = np.random.default_rng(0)
    town = np.sort(rng.integers(levels, size=600))[::-1]  # so that each partition has its own
    size = pd.Categorical(
        rng.choice(["small", "large", "middle"], 600), ["small", "middle", "large", "none"]
    )
    frame = pd.DataFrame(
        {"a": x[:, 0], "town": [f"t{k}" for k in town], "size": size, "new": x[:, 1] > 0}
    )
    return frame.assign(year=2000 + x[:, 2].round()), y + np.cos(town)


@pytest.mark.parametrize("levels", [5, 70])
@pytest.mark.parametrize("group", [None, "terms"])
def test_frames_with_text_and_categories(levels, group):
    frame, y = table(levels)
    stored = dd.from_pandas(frame.assign(y=y), chunksize=170)
    options = {"alpha": 0.9, "group": group, "nfolds": 3, "seed": 1, "penalty_factor": {"size": 2}}
    ours, theirs = assert_same(
        glmalo.cv_glmnet, stored[list(frame)], frame, y, 1e-3, lambda _: stored["y"], **options
    )
    assert ours.glmnet_fit.variable_names == theirs.glmnet_fit.variable_names
    for newx in stored, frame:
        assert_allclose(ours.predict(newx), theirs.predict(frame), atol=1e-3)
    assert_array_equal(ours.predict(stored, lazy=True).compute(), ours.predict(stored))


def test_unknown_categories_and_frames_from_delayed():
    frame, y = table(5)
    parts = [dask.delayed(frame.iloc.__getitem__)(slice(at, at + 200)) for at in (0, 200, 400)]
    stored = dd.from_delayed(parts, meta=frame[:0]).astype({"town": "category"})
    ours, _ = assert_same(glmalo.glmnet, stored, frame, y, alpha=0.5)
    assert_allclose(ours.predict(stored, lazy=True).compute(), ours.predict(frame))


def test_doubtful_frames_get_the_messages_of_memory():
    frame, y = table(5)
    fit = glmalo.glmnet(frame, y)

    def changed(**columns):
        return dd.from_pandas(frame.assign(**columns), chunksize=170)

    with pytest.warns(glmalo.GlmaloWarning, match=r"did not have, \['Oslo'\]"):
        fit.predict(changed(town=frame["town"].mask(frame.index == 400, "Oslo")))
    for message, town in {
        "missing value at row 400, column 'town'": frame["town"].mask(frame.index == 400),
        "like an identifier": [f"t{k}" for k in range(600)],
        "numbers as text.*'n/a'": ["1", "2", "n/a"] * 200,
        "dates": pd.date_range("2000", periods=600),
    }.items():
        with pytest.raises((ValueError, TypeError), match=message):
            glmalo.glmnet(changed(town=town), y)
