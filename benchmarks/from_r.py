"""The same fits from Python and from the R package, which must be installed."""

import os
import sys
from functools import partial

from compare import run_peer, works
from measure import best_time, hardware, milliseconds, print_table
from workloads import simulate

import glmalo

CASES = [
    ("path", "gaussian", 100_000, 800, None),
    ("path", "binomial", 150_000, 200, None),
    ("path", "gaussian", 20_000, 40_000, 0.012),
    ("cv", "gaussian", 500, 25_000, None),
    ("path", "gaussian", 200, 30, None),
]


def row(mode, family, n, p, density):
    workload = simulate(family, n, p, density=density)
    function = glmalo.glmnet if mode == "path" else partial(glmalo.cv_glmnet, seed=1)
    direct = best_time(lambda: function(workload.x, workload.y, family), 6)[0]
    from_r = run_peer({"R glmalo": "Rscript"}, "R glmalo", workload, mode)[0]
    name = f"{mode}, {'sparse ' * bool(density)}{family} {n}×{p}"
    return [name, milliseconds(direct), milliseconds(from_r), f"{from_r / direct:.2f}"]


def main():
    if not works(["Rscript", "-e", "library(glmalo)"]):
        print("The R package is not installed, and is left out")
        return
    os.environ["RETICULATE_PYTHON"] = sys.executable
    print(f"{hardware()}. Times are in ms.")
    print_table(["fit", "from Python", "from R", "ratio"], (row(*case) for case in CASES))


if __name__ == "__main__":
    main()
