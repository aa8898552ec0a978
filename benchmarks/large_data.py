"""Fit and tune on a memory map of 4 GiB, beside the same data in memory.

Memory is the peak that tracemalloc sees, in the timed run.
"""

import argparse
import logging
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from measure import hardware, peak_bytes, print_table

import glmalo

COLUMNS, CHUNK_ROWS = 256, 2**14
CALLS = {
    "path": glmalo.glmnet,
    "ALO": partial(glmalo.alo_glmnet, keep=False),
    "CV": partial(glmalo.cv_glmnet, seed=1, thresh=9.9e-8),  # with folds solved in full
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


def measure(call):
    """Seconds, passes, peak bytes and the result."""
    counter, logger = PassCounter(), logging.getLogger("glmalo")
    logger.setLevel(logging.DEBUG)
    logger.addHandler(counter)
    results, start = [], time.perf_counter()
    peak = peak_bytes(lambda: results.append(call()))
    logger.removeHandler(counter)
    return time.perf_counter() - start, counter.count, peak, *results


def difference(result, expected):
    """The largest in the share of deviance explained, or relative one in the risk curve."""
    length = min(len(result.lambda_), len(expected.lambda_))
    if hasattr(result, "cvm"):
        return abs(result.cvm[:length] / expected.cvm[:length] - 1).max()
    return abs(result.dev_ratio[:length] - expected.dev_ratio[:length]).max()


def rows(folder, n, cases):
    paths = [folder / "whole.npy", folder / "tenth.npy"]
    responses = [write_data(*pair) for pair in zip(paths, (n, n // 10), strict=True)]
    (whole, tenth), in_memory = (np.load(path, mmap_mode="r") for path in paths), np.load(paths[0])
    for case in cases:
        family, name = case.split("-")
        (y, y_tenth), call = (response[family] for response in responses), CALLS[name]
        base, _, _, expected = measure(partial(call, in_memory, y, family))
        small = measure(partial(call, tenth, y_tenth, family))[0]
        seconds, passes, peak, result = measure(partial(call, whole, y, family))
        yield [
            f"{family} {name}",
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
    with tempfile.TemporaryDirectory() as folder:
        print_table(
            ["call", "passes", "MiB", "seconds", "/ in memory", "/ a tenth", "difference"],
            rows(Path(folder), n, options.cases),
        )


if __name__ == "__main__":
    main()
