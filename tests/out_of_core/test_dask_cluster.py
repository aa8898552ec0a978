"""A real cluster, whose workers cannot hold x, and one of which is ended in the middle of a fit."""

import logging
from contextlib import contextmanager

import dask.array as da
import numpy as np
import psutil
import pytest
import scipy.sparse as sp
from distributed import Client
from out_of_core import assert_same, in_chunks, local_cluster
from problems import simulate
from storages import streamed_chunks

import glmalo


@contextmanager
def worker_ended(cluster, at_pass):
    """Its nanny then starts another, which has none of its data."""
    logger, handler, passes = logging.getLogger("glmalo"), logging.Handler(), []

    def count(record):
        passes.append(record)
        if len(passes) == at_pass:
            psutil.Process(cluster.workers[0].pid).kill()

    handler.emit = count
    logger.addHandler(handler)
    logger.setLevel(logging.DEBUG)
    try:
        yield
    finally:
        logger.setLevel(logging.NOTSET)
        logger.removeHandler(handler)
    assert len(passes) > at_pass


@pytest.mark.limits_memory
@pytest.mark.slow
def test_x_exceeds_the_workers_memory():
    n, p, limit = 1_000_000, 128, 450 * 2**20
    x = da.random.default_rng(0).random((n, p), chunks=(20_000, p))
    y = x[:, 0] + x[:, 1] > 2 * da.random.default_rng(1).random(n, chunks=20_000)
    assert x.nbytes > 2 * limit
    in_memory = np.empty(x.shape)
    da.store(x, in_memory, scheduler="sync")
    options = {"nfolds": 3, "seed": 1, "nlambda": 3, "lambda_min_ratio": 0.3, "thresh": 1e-9}
    responses = y.compute(scheduler="sync")
    with local_cluster(memory_limit=limit) as cluster, Client(cluster), worker_ended(cluster, 3):
        assert_same(glmalo.cv_glmnet, x, in_memory, responses, distribute=lambda _: y, **options)


def test_a_lost_worker_had_sparse_chunks_and_unseeded_folds():
    x, y, options = simulate("binomial", 600, 30, density=0.2)
    stored = streamed_chunks(in_chunks(sp.csr_array(x), [100, 200, 400]), most_sparse_order=0)
    responses = in_chunks(y, [300])
    options |= {"nlambda": 4, "lambda_min_ratio": 0.1, "thresh": 1e-10, "keep": True}
    with local_cluster() as cluster, Client(cluster), worker_ended(cluster, 8):
        ours = glmalo.cv_glmnet(stored, responses, nfolds=3, **options)
    expected = glmalo.cv_glmnet(x, y, foldid=ours.foldid, **options)
    np.testing.assert_allclose(ours.fit_preval, expected.fit_preval, atol=1e-3)
    np.testing.assert_allclose(ours.cvm, expected.cvm, rtol=1e-5)
