"""Time tuning and one path beside R glmnet and glmstar, at the default accuracy and at theirs.

`scaling.py` gives cross-validation's memory and growth.
"""

import argparse
import subprocess
import sys
import warnings
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from compare import CORES, loaded, own_kkt_error, run_glmalo, run_peer, works
from measure import hardware, milliseconds, print_table
from real import REAL
from workloads import WORKLOADS, Workload

import glmalo

DEFAULT_THRESH = 1e-7
DEFAULT_TOLERANCE = 1e-5  # This is the KKT error that the default `thresh` allows.
DEFAULT_WORKLOADS = [
    "tall",
    "wide",
    "binomial tall",
    "house prices, one-hot",
    "cox",
    "survival, one-hot",
    "artworks' years",  # These are short texts, with word pairs.
]


class Peer(NamedTuple):
    name: str
    program: str
    version: str
    cv_cores: int


class Timing(NamedTuple):
    """Seconds are NaN after a failure, and infinite beyond the time limit."""

    path: float = np.nan
    cv: float = np.nan
    kkt: float = np.nan


class Comparison(NamedTuple):
    """A peer's timing, and glmalo's at the `thresh` that allows the peer's KKT error."""

    theirs: Timing
    matched: Timing
    thresh: float


class Result(NamedTuple):
    name: str
    shape: str
    default: Timing
    early_stop: float
    one_core: float
    alo: float
    beside: dict[Peer, Comparison]


def output_of(command: list[str]) -> str | None:
    try:
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()
    except (OSError, subprocess.CalledProcessError):
        return None


def find_peers(rscript: str, peer_python: str) -> list[Peer]:
    peers = []
    if version := output_of([rscript, "-e", 'cat(format(packageVersion("glmnet")))']):
        is_parallel = works([rscript, "-e", "library(doParallel)"])
        if not is_parallel:
            print("doParallel is not installed, so R's CV has one core")
        peers.append(Peer("R glmnet", rscript, version, CORES if is_parallel else 1))
    else:
        print("R glmnet is not installed, and is left out")
    probe = "from importlib.metadata import version; print(version('glmstar'))"
    if version := output_of([peer_python, "-c", probe]):
        peers.append(Peer("glmstar", peer_python, version, CORES))
    else:
        print("glmstar is not installed, and is left out")
    return peers


def time_peer(peer: Peer, workload: Workload, limit: float) -> Timing:
    programs = {peer.name: peer.program}
    path = run_peer(programs, peer.name, workload, patience=limit)
    if path is None:
        return Timing()
    seconds, error = path
    if seconds == np.inf:  # Its CV would begin with the same path.
        return Timing(np.inf, np.inf)
    cv = run_peer(programs, peer.name, workload, "cv", peer.cv_cores, patience=limit)
    return Timing(seconds, np.nan if cv is None else cv[0], error)


def cv_seconds(workload: Workload, threads: int = CORES, **options: Any) -> float:
    return run_glmalo(glmalo.cv_glmnet, workload, threads, seed=1, **options)[0]


def time_glmalo(workload: Workload, thresh: float) -> Timing:
    seconds, fit = run_glmalo(glmalo.glmnet, workload, CORES, thresh=thresh)
    return Timing(seconds, cv_seconds(workload, thresh=thresh), own_kkt_error(workload, fit))


def thresh_allowing(error: float) -> float:
    """The tolerance grows as the root of `thresh`, which is never tighter than the default."""
    return DEFAULT_THRESH * max(error / DEFAULT_TOLERANCE, 1) ** 2


def compare_with(peer: Peer, workload: Workload, default: Timing, limit: float) -> Comparison:
    theirs = time_peer(peer, workload, limit)
    if not np.isfinite(theirs.kkt):
        return Comparison(theirs, Timing(), np.nan)
    thresh = thresh_allowing(theirs.kkt)
    matched = default if thresh == DEFAULT_THRESH else time_glmalo(workload, thresh)
    return Comparison(theirs, matched, thresh)


def measure_workload(name: str, workload: Workload, peers: list[Peer], limit: float) -> Result:
    print(f"timing {name}", file=sys.stderr)
    default = time_glmalo(workload, DEFAULT_THRESH)
    return Result(
        name,
        shape="×".join(map(str, workload.x.shape)),
        default=default,
        early_stop=cv_seconds(workload, early_stop=True),
        one_core=cv_seconds(workload, threads=1),
        alo=run_glmalo(glmalo.alo_glmnet, workload, CORES)[0],
        beside={peer: compare_with(peer, workload, default, limit) for peer in peers},
    )


def number(value: float, style: str) -> str:
    return format(value, style) if np.isfinite(value) else "n/a"


def time_cell(seconds: float, error: float = np.nan) -> str:
    if np.isnan(seconds):
        return "n/a"
    return milliseconds(seconds) if np.isnan(error) else f"{milliseconds(seconds)} ({error:.0e})"


def peer_cell(seconds: float, limit: float, error: float = np.nan) -> str:
    if np.isnan(seconds):
        return "failed"
    return f"over {milliseconds(limit)}" if seconds == np.inf else time_cell(seconds, error)


def geometric_mean(ratios: Iterable[float]) -> str:
    """It leaves out the problems on which the peer gave no time, and says so."""
    ratios = np.array(list(ratios))
    known = ratios[np.isfinite(ratios)]
    if not known.size:
        return "n/a"
    mean = f"{np.exp(np.log(known).mean()):.1f}"
    return mean if known.size == ratios.size else f"{mean} ({known.size} of {ratios.size})"


def print_with_ratios(
    header: list[str], rows: list[list[str]], ratios: dict[str, list[float]]
) -> None:
    by_row = zip(rows, *ratios.values(), strict=True)
    body = [[*cells, *(number(ratio, ".1f") for ratio in rest)] for cells, *rest in by_row]
    blanks = [""] * (len(header) - 1)
    means = ["geometric mean", *blanks, *map(geometric_mean, ratios.values())]
    print_table([*header, *ratios], [*body, means])


def print_own_cv(results: list[Result]) -> None:
    rows = [
        [
            result.name,
            result.shape,
            *map(time_cell, (result.default.cv, result.early_stop, result.one_core)),
        ]
        for result in results
    ]
    ratios = {
        "gain from `early_stop`": [result.default.cv / result.early_stop for result in results],
        f"gain from {CORES} cores": [result.one_core / result.default.cv for result in results],
    }
    print_with_ratios(["glmalo's CV", "n×p", "default", "`early_stop`", "one core"], rows, ratios)


def print_cv_beside(peer: Peer, results: list[Result], limit: float) -> None:
    rows = []
    ratios = {"ratio, default": [], "ratio, same accuracy": [], "ratio, `early_stop`": []}
    ratios["ratio, ALO"] = []
    for result in results:
        theirs, matched, _ = result.beside[peer]
        ours = result.default.cv, matched.cv, result.early_stop, result.alo
        rows.append([result.name, peer_cell(theirs.cv, limit), *map(time_cell, ours)])
        for column, seconds in zip(ratios.values(), ours, strict=True):
            column.append(theirs.cv / seconds)
    label = peer.name if peer.cv_cores == CORES else f"{peer.name}, one core"
    print_with_ratios(
        ["10-fold CV", label, "glmalo", "same accuracy", "`early_stop`", "ALO"], rows, ratios
    )


def print_path_beside(peer: Peer, results: list[Result], limit: float) -> None:
    rows = []
    ratios = {"ratio, default": [], "ratio, same accuracy": []}
    for result in results:
        theirs, matched, thresh = result.beside[peer]
        ours = result.default, matched
        their_cell = peer_cell(theirs.path, limit, theirs.kkt)
        our_cells = [time_cell(timing.path, timing.kkt) for timing in ours]
        rows.append([result.name, their_cell, *our_cells, number(thresh, ".0e")])
        for column, timing in zip(ratios.values(), ours, strict=True):
            column.append(theirs.path / timing.path)
    print_with_ratios(["path", peer.name, "glmalo", "same accuracy", "`thresh`"], rows, ratios)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*", default=DEFAULT_WORKLOADS, help="by name")
    parser.add_argument("--rscript", default="Rscript", help="of the R whose glmnet is timed")
    parser.add_argument("--peer-python", default=sys.executable, help="one with glmstar")
    parser.add_argument(
        "--limit", type=float, default=40, help="seconds for a peer's process, with its start"
    )
    args = parser.parse_args()
    known = REAL | WORKLOADS
    for name in args.workloads:
        if name not in known:
            parser.error(f"there is no workload {name!r}; choose from {list(known)}")
    return args


def main() -> None:
    args = parse_arguments()
    warnings.simplefilter("ignore", glmalo.GlmaloWarning)
    print(f"{hardware()}. Times are in ms, and KKT errors are in brackets.")
    print("A ratio is the peer's time over glmalo's.")
    peers = find_peers(args.rscript, args.peer_python)
    results = [measure_workload(*item, peers, args.limit) for item in loaded(args.workloads)]
    print_own_cv(results)
    for peer in peers:
        print(f"\nBeside {peer.name} {peer.version}:")
        print_cv_beside(peer, results, args.limit)
        print_path_beside(peer, results, args.limit)


if __name__ == "__main__":
    main()
