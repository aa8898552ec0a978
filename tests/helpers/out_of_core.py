"""What the tests of memory maps and of Dask share."""

import logging
import tempfile
import warnings
from contextlib import contextmanager

import dask
import dask.array as da
import numpy as np
import scipy.sparse as sp
from numpy.testing import assert_allclose
from storages import streamed_map

import glmalo

STORAGES = ["rows", "columns", "sparse", "map", "map read in passes", "dask", "sparse dask"]
TIGHT = {"thresh": 1e-12, "nlambda": 10, "lambda_min_ratio": 0.02}
PENALTIES = [
    {"group": list("abcabc"), "l1_share": 0.3},
    {"penalty": "mcp", "concavity": 15},
    {"penalty": "adaptive", "group": list("abcabd")},
]


def local_cluster(**options):
    from distributed import LocalCluster

    options |= {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    # Without a dashboard the scheduler still serves HTTP, by default on a fixed port everywhere.
    options |= {"scheduler_kwargs": {"dashboard": False}, "dashboard_address": "127.0.0.1:0"}
    return LocalCluster(silence_logs=50, **options)


def in_chunks(values, ends):
    """A Dask array of dense or sparse rows, parted before each of `ends`."""
    values = sp.csr_array(values) if sp.issparse(values) else np.asarray(values)
    parts = [values[a:b] for a, b in zip([0, *ends], [*ends, None], strict=True)]
    # An old Dask cannot join sparse arrays, but only matrices.
    meta = sp.csr_matrix(values[:0]) if sp.issparse(values) else values[:0]
    return da.concatenate([da.from_delayed(dask.delayed(p), p.shape, meta=meta) for p in parts])


@contextmanager
def stored(x, storage):
    """Gives x as one of STORAGES."""
    if storage.startswith("map"):
        room = {"most_held_bytes": 0} if storage == "map read in passes" else {}
        with tempfile.TemporaryFile() as file:
            mapped = np.memmap(file, x.dtype, "w+", shape=x.shape)
            mapped[:] = x
            yield streamed_map(mapped, **room)
    elif storage.endswith("dask"):
        with dask.config.set(scheduler="sync"):
            yield in_chunks(sp.csr_array(x) if "sparse" in storage else x, [len(x) // 2])
    else:
        yield {"rows": np.array, "columns": np.asfortranarray, "sparse": sp.csc_array}[storage](x)


@contextmanager
def counted_passes():
    """Gives a list that gains the purpose of each pass over x."""
    passes, logger, handler = [], logging.getLogger("glmalo"), logging.Handler()
    handler.emit = lambda record: passes.append(record.args[0])
    logger.addHandler(handler)
    logger.setLevel(logging.DEBUG)
    try:
        yield passes
    finally:
        logger.setLevel(logging.NOTSET)
        logger.removeHandler(handler)


def assert_same(function, storage, x, y, tolerance=1e-4, distribute=None, **options):
    """`function` gives the same on `storage` as on `x` in memory, warnings included.

    Beside `storage`, y and the other arguments for each row are passed through `distribute`.
    """
    results, messages, options = [], [], TIGHT | options | {"y": y}
    rows = options.keys() & {"y", "weights", "offset", "strata", "foldid", "clusters"}
    for data, own in (
        (storage, {name: distribute(options[name]) for name in rows if distribute}),
        (x, {}),
    ):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", glmalo.GlmaloWarning)
            results.append(function(data, **options | own))
        messages.append([str(warning.message)[:50] for warning in caught])
    ours, theirs = results
    assert messages[0] == messages[1]
    assert_allclose(ours.lambda_, theirs.lambda_, rtol=1e-6)
    coef = theirs.coef(s=None)
    assert_allclose(ours.coef(s=None), coef, atol=tolerance * abs(coef).max())
    for field in "dev_ratio", "cvm", "cvsd":
        if hasattr(theirs, field):
            assert_allclose(getattr(ours, field), getattr(theirs, field), tolerance, 1e-6)
    if getattr(ours, "fit_preval", None) is not None:
        etas = np.array([ours.fit_preval, theirs.fit_preval])
        if options.get("family") == "multinomial":  # a shift common to all classes means nothing
            etas -= etas.mean(axis=-2, keepdims=True)
        assert_allclose(*etas, atol=10 * tolerance * np.nanmax(abs(etas)))
    return ours, theirs
