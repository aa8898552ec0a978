"""Time group lasso and MCP paths beside adelie and skglm, at equal KKT error."""

import argparse
import pickle
import signal
import subprocess
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import real
import scipy.sparse as sp
from compare import CORES, PEERS, works
from measure import best_time, hardware, kkt_error, milliseconds, peak_bytes, print_table
from workloads import WORKLOADS, Workload

import glmalo

PATIENCE = 4  # seconds for a peer's path, and four times glmalo's

USUAL = [
    "dense, tall",
    "dense, wide",
    "dense, binomial tall",
    "house prices, pairs",
    "genotypes, int8",
]


def in_fives(load):
    workload = load()._replace(alpha=1.0)
    return workload, np.arange(workload.x.shape[1]) // 5


def by_terms(name, target, family):
    frame = real.from_r("modeldata", name)
    y = frame.pop(target)
    y = np.log(y.to_numpy()) if family == "gaussian" else real.codes(y)
    terms = glmalo.glmnet(frame, y, family, group="terms", nlambda=1).group
    group = np.append(0, np.cumsum(terms[1:] != terms[:-1]))
    return Workload(sp.csc_array(glmalo.make_x(frame).x), y, family), group


PROBLEMS = {
    **{
        f"dense, {name}": partial(in_fives, WORKLOADS[name])
        for name in ("tall", "wide", "square", "binomial tall", "binomial wide")
    },
    "house prices, by factor": partial(by_terms, "ames", "Sale_Price", "gaussian"),
    "loans, by factor": partial(by_terms, "lending_club", "Class", "binomial"),
    "house prices, pairs": partial(in_fives, real.houses),
    "genotypes, int8": partial(in_fives, real.genotypes),
}


def run_peer(python, peer, workload, lambdas, penalty, patience):
    """Seconds, and whether its error was then as small; if not, it needs longer than that."""
    with tempfile.TemporaryDirectory() as folder:
        job, report = Path(folder, "job"), Path(folder, "report")
        job.write_bytes(pickle.dumps((tuple(workload), lambdas, penalty, patience, CORES)))
        command = [python, PEERS / "penalised.py", peer, job, report]
        done = subprocess.run(command, capture_output=True, text=True)
        if done.returncode not in (0, -signal.SIGALRM):
            print(f"{peer} failed: {done.stderr[-300:]}", file=sys.stderr)
            return None
        return np.loadtxt(report)


def row(name, workload, options, peers, python):
    penalty = {"concavity": 3} if "penalty" in options else options
    fit_with = partial(glmalo.glmnet, *workload[:3])
    seconds, fit = best_time(partial(fit_with, **options))
    error = kkt_error(workload, fit.lambda_, fit.coef()[:, None], **penalty)
    memory = peak_bytes(partial(fit_with, **options)) / peak_bytes(fit_with)
    patience = PATIENCE + 4 * seconds
    found = [run_peer(python, peer, workload, fit.lambda_, penalty, patience) for peer in peers]
    cells = [
        "n/a" if result is None else f"{'over ' * (not result[1])}{milliseconds(result[0])}"
        for result in found
    ]
    timed = [tuple(result) for result in found if result is not None]
    quickest, has_finished = min(timed, default=(np.nan, True))
    gain = f"{quickest / seconds:.1f}"
    ours = f"{milliseconds(seconds)} ({error:.0e})"
    return [
        name,
        "×".join(map(str, workload.x.shape)),
        ours,
        *cells,
        gain if has_finished else f"at least {gain}",
        f"{memory:.1f}",
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=USUAL, help=f"any of {list(PROBLEMS)}")
    parser.add_argument("--peer-python", default=sys.executable, help="one with adelie and skglm")
    args = parser.parse_args()
    loaded = {}
    warnings.simplefilter("ignore", glmalo.GlmaloWarning)
    for name in args.names:
        try:
            loaded[name] = PROBLEMS[name]()
        except real.MissingDataError as error:
            print(f"{name} {error}, and is left out")
    print(hardware())
    for title, peers in ("group lasso", ["adelie", "skglm"]), ("MCP", ["skglm"]):
        peers = [peer for peer in peers if works([args.peer_python, "-c", f"import {peer}"])]
        rows = (
            row(
                name,
                workload,
                {"penalty": "mcp"} if title == "MCP" else {"group": group},
                peers,
                args.peer_python,
            )
            for name, (workload, group) in loaded.items()
        )
        print_table([title, "n×p", "glmalo, ms (KKT)", *peers, "gain", "memory / lasso's"], rows)


if __name__ == "__main__":
    main()
