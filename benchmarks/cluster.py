"""Fit on a Dask cluster of two local workers, at two sizes ten times apart.

x and y are read from files by the workers. The client's memory is the peak that tracemalloc sees,
with the scheduler's; a worker's is its resident size. Traffic is what the workers count between
them. The difference is from a fit in memory, at the smaller size.
"""

import argparse
import pickle
import tempfile
import threading
import warnings
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import psutil
import scipy.sparse as sp
from distributed import Client
from large_data import CALLS, difference, measure
from measure import hardware, print_table

WORDS, VOCABULARY = 60, 10**6


def dense(rng, n):
    """100 columns that share one factor, of which 25 carry the signal."""
    x = rng.standard_normal((n, 100)) + 0.8 * rng.standard_normal((n, 1))
    return x, x[:, :25] @ np.random.default_rng(0).standard_normal(25) / 5


def table(rng, n):
    """Four numbers, and six categories of 10 to 300 levels."""
    frame = pd.DataFrame(rng.standard_normal((n, 4)), columns=list("abcd"))
    eta = frame["a"].to_numpy() / 2
    for count in 10, 20, 40, 80, 150, 300:
        codes = (count * rng.random(n) ** 2).astype(int)
        frame[f"f{count}"] = pd.Categorical.from_codes(codes, [f"_{k}" for k in range(count)])
        eta = eta + np.random.default_rng(count).standard_normal(count)[codes] / 3
    return frame, eta


def text(rng, n):
    """Word counts by Zipf's law. A fifth of the words carry the signal."""
    words = (5 * (VOCABULARY / 5 + 1) ** rng.random(n * WORDS) - 5).astype(np.int32)
    starts = WORDS * np.arange(n + 1, dtype=np.int32)
    x = sp.csr_array((np.ones(len(words), "f4"), words, starts), (n, VOCABULARY))
    x.sum_duplicates()
    effects = np.random.default_rng(0).standard_normal(VOCABULARY) * (
        np.arange(VOCABULARY) % 5 == 0
    )
    return x, (x @ effects) / 4


# How to draw a chunk; its rows; the smaller number of chunks; and the options of every call
DATA = {
    "dense": (dense, 50_000, 2, {}),
    "table": (table, 50_000, 2, {}),
    "text": (text, 10_000, 2, {"lambda_min_ratio": 0.02}),
}
USUAL = (
    "dense-gaussian-path dense-gaussian-CV dense-binomial-path dense-binomial-CV "
    "dense-binomial-ALO dense-cox-path table-binomial-path text-binomial-path"
)


def write_chunks(folder, name, count):
    draw, n = DATA[name][:2]
    for k in range(count):
        x, eta = draw(rng := np.random.default_rng([1, k]), n)
        times = rng.exponential(np.exp(-eta)), rng.random(n) < 0.7
        parts = {
            "x": x,
            "gaussian": eta + 0.6 * rng.standard_normal(n),
            "binomial": rng.logistic(size=n) < 2 * eta,
            "cox": np.column_stack(times),
            "strata": 10 * k + np.arange(n) % 10,
        }
        for part, values in parts.items():
            (folder / f"{part}-{k}").write_bytes(pickle.dumps(values, 5))


def read(path):
    return pickle.loads(Path(path).read_bytes())


def on_dask(folder, part, count):
    chunks = [dask.delayed(read)(str(folder / f"{part}-{k}")) for k in range(count)]
    first = read(folder / f"{part}-0")
    if isinstance(first, pd.DataFrame):
        return dd.from_delayed(chunks, meta=first[:0], verify_meta=False)
    return da.concatenate([da.from_delayed(chunk, first.shape, meta=first[:0]) for chunk in chunks])


def in_memory(folder, part, count):
    chunks = [read(folder / f"{part}-{k}") for k in range(count)]
    if isinstance(chunks[0], pd.DataFrame):
        return pd.concat(chunks)
    return sp.vstack(chunks) if sp.issparse(chunks[0]) else np.concatenate(chunks)


def call_on(load, folder, case, count):
    name, family, call = case.split("-")
    strata = {"strata": load(folder, "strata", count)} if family == "cox" else {}
    x, y = (load(folder, part, count) for part in ("x", family))
    return partial(CALLS[call], x, y, family, **strata, **DATA[name][3])


def traffic(client):
    sent = client.run(lambda dask_worker: dask_worker.transfer_outgoing_bytes_total)
    return sum(sent.values())


@contextmanager
def largest_worker(client):
    """Gives a list of the largest resident size of any worker, sampled often."""
    workers = [psutil.Process(worker.pid) for worker in client.cluster.workers.values()]
    sizes, done = [0], threading.Event()

    def watch():
        while not done.wait(0.05):
            sizes[0] = max(sizes[0], *(worker.memory_info().rss for worker in workers))

    (thread := threading.Thread(target=watch)).start()
    yield sizes
    done.set()
    thread.join()


def row(open_client, folder, case, count, is_compared):
    call = call_on(on_dask, folder, case, count)
    with open_client() as client:
        client.run(exec, "import glmalo, dask.dataframe")
        before = traffic(client)
        with largest_worker(client) as sizes:
            seconds, passes, peak, result = measure(call)
        between = traffic(client) - before
    gap = difference(result, call_on(in_memory, folder, case, count)()) if is_compared else None
    fit = getattr(result, "glmnet_fit", result)
    return [
        case.replace("-", " "),
        *(f"{value:,}" for value in (fit.nobs, fit.df.max(), passes)),
        *(f"{size / 2**20:,.0f}" for size in (between, peak, sizes[0])),
        f"{seconds:.0f}",
        "" if gap is None else f"{gap:.0e}",
    ]


def rows(open_client, folder, cases):
    for name, (_, _, count, _) in DATA.items():
        own = [case for case in cases if case.startswith(name)]
        write_chunks(folder, name, 10 * count * bool(own))
        for case in own:
            yield row(open_client, folder, case, count, True)
            yield row(open_client, folder, case, 10 * count, False)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=USUAL.split(), help="data-family-call")
    parser.add_argument("--memory-limit", default="1.25GiB", help="of each worker")
    options = parser.parse_args()
    warnings.filterwarnings("ignore", "in x, column")
    print(f"{hardware()}. Traffic and memory are in MiB.")
    cluster = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "silence_logs": 40,
        "memory_limit": options.memory_limit,
    }
    cluster |= {"scheduler_kwargs": {"dashboard": False}, "dashboard_address": "127.0.0.1:0"}
    header = ["call", "rows", "active", "passes", "traffic between workers"]
    header += ["client's memory", "a worker's", "seconds", "difference"]
    open_client = partial(Client, host="127.0.0.1", **cluster)
    with tempfile.TemporaryDirectory() as folder:
        print_table(header, rows(open_client, Path(folder), options.cases))


if __name__ == "__main__":
    main()
