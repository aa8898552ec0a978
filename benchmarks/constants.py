"""Time each constant of the cost model at half and at twice its value, on its own benchmark.

python benchmarks/constants.py [NAME ...]
"""

import re
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import dask.array as da
import numpy as np
from genotypes import write_cohort
from measure import hardware, print_table
from mixed_table import simulate as simulate_table
from workloads import WORKLOADS, one_hot, short_texts, simulate

import glmalo
from glmalo_cy.support import costs
from glmalo_cy.support.runtime import load_costs


def mixed_table():
    table, responses = simulate_table(200_000)
    return table, responses["binomial"], "binomial", 1


def genotypes():
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        y = write_cohort(Path(folder) / "cohort", 2_000, 10_000)[:, 0]
        return glmalo.read_plink(Path(folder) / "cohort"), y, "gaussian", 1


PROBLEMS = WORKLOADS | {
    "mgaussian": partial(simulate, "mgaussian", 1_000, 400),
    "one-hot": partial(one_hot, 8_000, 15, 15),
    "titles": partial(short_texts, 3_000, 2_500, 1),
    "binomial square": partial(simulate, "binomial", 600, 6_000),
    "mixed table": mixed_table,
    "genotypes": genotypes,
    "topics": partial(short_texts, 3_000, 1_000, 6),
}
CLEAR_GAIN = 0.9


def constants_by_benchmark():
    sections = re.findall(r"^# ([\w ]+): (.+)\n((?:.+\n)+)", Path(costs.__file__).read_text(), re.M)
    return {(kind, name): re.findall(r"^(\w+) =", body, re.M) for kind, name, body in sections}


def benchmark(kind, name, folder):
    if kind == "graph":
        x = np.random.default_rng(0).standard_normal((int(name), int(name))).cumsum(axis=1)
        return partial(glmalo.graphical_lasso, np.corrcoef(x.T), 0.1)
    if kind == "memory map":  # too long for its working columns to be held
        x, y, family, alpha = simulate(name.split()[0], 100_000, 150)
        np.save(path := Path(folder) / "x.npy", np.ascontiguousarray(x))
        x = np.load(path, mmap_mode="r")
    else:
        x, y, family, alpha = PROBLEMS[name]()
    if kind == "Dask":
        x = da.from_array(x.tocsr(), (len(y) // 2, -1), asarray=False)
    if kind in ("groups", "mcp"):
        penalty = {"penalty": kind} if kind == "mcp" else {"group": np.arange(x.shape[1]) // 5}
        return partial(glmalo.glmnet, x, y, family, **penalty)
    tuners = {"alo": glmalo.alo_glmnet, "cv": partial(glmalo.cv_glmnet, seed=1)}
    return partial(tuners.get(kind, glmalo.glmnet), x, y, family, alpha=alpha)


def variants(name, value):
    """A score lies below 1, so it is its distance from there that is halved and doubled."""
    if name.endswith(("SCORE", "ACTIVE")):
        return 1 - 2 * (1 - value), 1 - (1 - value) / 2
    return type(value)(value / 2), 2 * value


def row(name, run, repeats=3):
    value = getattr(costs, name)
    best = dict.fromkeys([value, *variants(name, value)], np.inf)
    for tried in [*best][::-1] * repeats:  # in turns, and the present value last
        setattr(costs, name, tried)
        load_costs()
        start = time.perf_counter()
        run()
        best[tried] = min(best[tried], time.perf_counter() - start)
    now, *others = best.values()
    ratios = [f"{other / now:.2f}" + " (beats it)" * (other < CLEAR_GAIN * now) for other in others]
    return [name, f"{value:g}", *ratios]


def main():
    warnings.simplefilter("ignore", glmalo.GlmaloWarning)
    print(hardware())
    with tempfile.TemporaryDirectory() as folder:
        for (kind, workload), names in constants_by_benchmark().items():
            if names := [name for name in names if name in (sys.argv[1:] or names)]:
                run = benchmark(kind, workload, folder)
                header = [f"{kind}: {workload}", "value", "time if lower", "time if higher"]
                print_table(header, (row(name, run) for name in names))


if __name__ == "__main__":
    main()
