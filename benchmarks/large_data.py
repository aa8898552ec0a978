"""Fit and tune on a 4 GiB file, by memory map and by Dask, beside the same data in memory.

Memory is the peak that tracemalloc sees, summed over the client and Dask's two workers. It is
taken in the timed run, for all three storages alike.
"""

import argparse
import logging
import tempfile
import time
import tracemalloc
from functools import partial
from pathlib import Path

import dask.array as da
import numpy as np
from distributed import Client
from measure import hardware, print_table

import glmalo

COLUMNS, CHUNK_ROWS = 256, 2**14
CALLS = {
    "path": glmalo.glmnet,
    "ALO": partial(glmalo.alo_glmnet, keep=False),
    "CV": partial(glmalo.cv_glmnet, seed=1),
}


class PassCounter(logging.Handler):
    count = 0

    def emit(self, record):
        self.count += 1


def write_data(path, n):
    """Columns that share one factor, of which 25 carry the signal. Gives y for each family."""
    rng = np.random.default_rng(0)
    x = np.lib.format.open_memmap(path, "w+", float, (n, COLUMNS))
    beta, eta = rng.standard_normal(25), np.empty(n)
    for start in range(0, n, CHUNK_ROWS):
        block = x[start : start + CHUNK_ROWS]
        block[:] = rng.standard_normal(block.shape) + 0.8 * rng.standard_normal((len(block), 1))
        eta[start : start + CHUNK_ROWS] = block[:, :25] @ beta
    x.flush()
    eta /= eta.std()
    return {
        "gaussian": eta + 0.6 * rng.standard_normal(n),
        "binomial": rng.logistic(size=n) < 2 * eta,
    }


def read_chunk(path, block_info):
    start, stop = block_info[None]["array-location"][0]
    return np.array(np.load(path, mmap_mode="r")[start:stop])


def as_dask(path, n):
    chunks = da.core.normalize_chunks((CHUNK_ROWS, -1), (n, COLUMNS))
    return da.map_blocks(read_chunk, str(path), chunks=chunks, meta=np.empty((0, 0)))


def start_tracing():
    tracemalloc.start()


def stop_tracing():
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def measure(call, client):
    """Seconds, passes, peak bytes and the result."""
    counter, logger = PassCounter(), logging.getLogger("glmalo")
    logger.setLevel(logging.DEBUG)
    logger.addHandler(counter)
    if client:
        client.run(start_tracing)
    start_tracing()
    start = time.perf_counter()
    result = call()
    seconds, peak = time.perf_counter() - start, stop_tracing()
    logger.removeHandler(counter)
    peak += sum(client.run(stop_tracing).values()) if client else 0
    return seconds, counter.count, peak, result


def difference(result, expected):
    """The largest in any coefficient, or relative one in the risk curve."""
    length = min(len(result.lambda_), len(expected.lambda_))
    if hasattr(result, "cvm"):
        return abs(result.cvm[:length] / expected.cvm[:length] - 1).max()
    return abs(result.coef()[:, :length] - expected.coef()[:, :length]).max()


def rows(folder, n, cases, client):
    paths = [folder / "whole.npy", folder / "tenth.npy"]
    responses = [write_data(*pair) for pair in zip(paths, (n, n // 10), strict=True)]
    stores = {
        "memory map": [np.load(path, mmap_mode="r") for path in paths],
        "Dask": [as_dask(*pair) for pair in zip(paths, (n, n // 10), strict=True)],
    }
    in_memory = np.load(paths[0])
    for case in cases:
        family, name = case.split("-")
        (y, y_tenth), call = (response[family] for response in responses), CALLS[name]
        base, _, _, expected = measure(partial(call, in_memory, y, family), None)
        for store, (whole, tenth) in stores.items():
            workers = client if store == "Dask" else None
            small = measure(partial(call, tenth, y_tenth, family), workers)[0]
            seconds, passes, peak, result = measure(partial(call, whole, y, family), workers)
            yield [
                f"{family} {name}, {store}",
                str(passes),
                f"{peak / 2**20:.0f}",
                f"{seconds:.1f}",
                f"{seconds / base:.2f}",
                f"{seconds / small:.1f}",
                f"{difference(result, expected):.0e}",
            ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gib", type=float, default=4)
    usual = ["gaussian-path", "gaussian-CV", "gaussian-ALO", "binomial-ALO"]
    parser.add_argument("cases", nargs="*", default=usual, help="also binomial-path, binomial-CV")
    options = parser.parse_args()
    n = int(options.gib * 2**30 / (8 * COLUMNS))
    print(f"{hardware()}; {n} rows, {COLUMNS} columns")
    cluster = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    cluster |= {"scheduler_kwargs": {"dashboard": False}, "dashboard_address": "127.0.0.1:0"}
    with tempfile.TemporaryDirectory() as folder, Client(**cluster) as client:
        print_table(
            ["call", "passes", "MiB", "seconds", "/ in memory", "/ a tenth", "difference"],
            rows(Path(folder), n, options.cases, client),
        )


if __name__ == "__main__":
    main()
