"""Time paths beside R glmnet, adelie and scikit-learn, and draw the chart."""

import argparse
import os
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import joblib
import matplotlib.pyplot as plt
import numpy as np
import scipy.sparse as sp
from measure import best_time, hardware, kkt_error, milliseconds, print_table
from real import REAL, MissingDataError
from workloads import WORKLOADS

import glmalo

PEERS = Path(__file__).parent / "peers"
CORES = joblib.cpu_count()
PATIENCE = 30  # seconds, for a peer's process


def works(command):
    try:
        return subprocess.run(command, capture_output=True).returncode == 0
    except OSError:
        return False


def find_peers(adelie_python, rscript):
    probes = {
        "R": [rscript, "-e", "library(glmnet)"],
        "adelie": [adelie_python, "-c", "import adelie"],
        "scikit-learn": [sys.executable, "-c", "import sklearn"],
    }
    found = {name: probe[0] for name, probe in probes.items() if works(probe)}
    for name in probes.keys() - found:
        print(f"{name} is not installed, and is left out")
    if "R" in found:
        subprocess.run(
            [rscript, "-e", 'cat("R glmnet", packageDescription("glmnet")$Version, "\\n")']
        )
    return found


def peer_arguments(name, folder, mode):
    if name == "glmstar":
        return [PEERS / "with_glmstar.py", folder, mode]
    if name.startswith("R"):
        return [PEERS / "glmnet.R", "glmalo" if name == "R glmalo" else "glmnet", folder, mode]
    return [PEERS / "in_python.py", name, folder]


def run_with_workers(command, patience):
    """Its workers end with it, since they would slow whatever is timed next."""
    with subprocess.Popen(
        command,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            errors = process.communicate(timeout=patience)[1]
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
    return subprocess.CompletedProcess(command, process.returncode, stderr=errors)


def run_peer(peers, name, workload, mode="path", threads=1, lambdas=(), patience=None):
    """The peer's seconds and KKT error; None if it is missing or has no such model.

    A peer that outlasts `patience` takes infinitely long. By default only a path has such a limit.
    """
    if name not in peers:
        return None
    if patience is None and mode == "path":
        patience = PATIENCE
    x, y, family, alpha = workload
    arrays = {"x": x.data, "indices": x.indices, "indptr": x.indptr} if sp.issparse(x) else {"x": x}
    with tempfile.TemporaryDirectory() as folder:
        for label, values in (arrays | {"y": y, "lambdas": lambdas}).items():
            np.asarray(values, dtype=float).ravel("F").tofile(f"{folder}/{label}.bin")
        about = f"n: {x.shape[0]}\np: {x.shape[1]}\nfamily: {family}\nalpha: {alpha}\n"
        Path(folder, "about.txt").write_text(about)
        command = [peers[name], *peer_arguments(name, folder, mode), str(threads)]
        try:
            done = run_with_workers(command, patience)
        except subprocess.TimeoutExpired:
            return np.inf, None
        if done.returncode:
            print(f"{name} failed: {done.stderr[-300:]}", file=sys.stderr)
        if not Path(folder, "seconds.bin").exists():
            return None
        seconds, lambdas = (
            np.fromfile(f"{folder}/seconds.bin")[0],
            np.fromfile(f"{folder}/lambdas.bin"),
        )
        if mode != "path":
            return seconds, None
        if not lambdas.size:  # it gave up at the first point
            return None
        coef = np.fromfile(f"{folder}/coef.bin").reshape(len(lambdas), -1, x.shape[1] + 1).T
        return seconds, kkt_error(workload, lambdas, coef)


def run_glmalo(function, workload, threads, **options):
    x, y, family, alpha = workload
    return best_time(lambda: function(x, y, family, alpha=alpha, n_jobs=threads, **options))


def cell(*results):
    """Times on one thread and on all, then the KKT error."""
    if results[0] is None:
        return "n/a"
    if results[0][0] == np.inf:
        return f"over {1000 * PATIENCE}"
    times = " / ".join(milliseconds(result[0]) if result else "n/a" for result in results)
    return times if results[0][1] is None else f"{times} ({results[0][1]:.0e})"


def own_kkt_error(workload, fit):
    coef = fit.coef().reshape(len(fit.coef()), -1, len(fit.lambda_))
    coef = np.concatenate([0 * coef[:1], coef]) if fit.a0 is None else coef
    return kkt_error(workload, fit.lambda_, coef)


def on_one_and_all_cores(peers, name, workload, lambdas):
    """A peer that has no such path, or was stopped, is not run again."""
    first = run_peer(peers, name, workload, "path", 1, lambdas)
    if first is None or first[0] == np.inf:
        return [first]
    return [first, run_peer(peers, name, workload, "path", CORES, lambdas)]


def path_row(name, workload, peers, ratios):
    (one, _), (all_cores, fit) = (run_glmalo(glmalo.glmnet, workload, k) for k in (1, CORES))
    error, r = own_kkt_error(workload, fit), run_peer(peers, "R", workload)
    others = {
        peer: on_one_and_all_cores(peers, peer, workload, fit.lambda_)
        for peer in ("adelie", "scikit-learn")
    }
    if r:
        ratios["glmalo"][name] = r[0] / all_cores
        for peer, results in others.items():
            if all(results) and results[0][0] < np.inf:
                ratios[peer][name] = r[0] / min(result[0] for result in results)
    ours = cell((one, error), (all_cores, error))
    gain = f"{r[0] / all_cores:.1f}" if r else "n/a"
    shape = "×".join(map(str, workload.x.shape))
    return [name, shape, ours, cell(r), *(cell(*results) for results in others.values()), gain]


def draw(ratios, names, path):
    figure, ax = plt.subplots(figsize=(7.5, 5), layout="constrained")
    for (label, values), marker in zip(ratios.items(), "ox+", strict=True):
        ax.scatter(
            list(values.values()),
            [names.index(name) for name in values],
            marker=marker,
            label=label,
        )
    ax.axvline(1, color="0.3", linewidth=1)
    ax.set(
        xscale="log",
        xlabel="A path's speed, relative to R glmnet",
        yticks=range(len(names)),
        yticklabels=names,
    )
    ax.xaxis.set_major_formatter("{x:g}×")
    ax.invert_yaxis()
    ax.grid(axis="y", color="0.9")
    ax.set_axisbelow(True)
    figure.legend(loc="outside upper center", ncols=3, frameon=False, fontsize="small")
    figure.savefig(path, dpi=110)


def loaded(names):
    for name in names:
        try:
            yield name, (REAL | WORKLOADS)[name]()
        except MissingDataError as error:
            print(f"{name} {error}, and is left out")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*", help="by default, the real ones")
    parser.add_argument("--simulated", action="store_true", help="take those instead")
    parser.add_argument("--adelie-python", default=sys.executable)
    parser.add_argument("--rscript", default="Rscript", help="of the R whose glmnet is timed")
    parser.add_argument("--chart", help="where to save the chart")
    args = parser.parse_args()
    print(f"{hardware()}. Times are in ms, on one thread / on all; KKT errors are in brackets.")
    peers = find_peers(args.adelie_python, args.rscript)
    workloads = dict(loaded(args.workloads or (WORKLOADS if args.simulated else REAL)))
    ratios = {"glmalo": {}, "adelie": {}, "scikit-learn": {}}
    header = ["path", "n×p", "glmalo", "R glmnet", "adelie", "scikit-learn", "R / glmalo"]
    print_table(header, (path_row(*item, peers, ratios) for item in workloads.items()))
    for label, values in ratios.items():
        if values:
            mean = np.exp(np.log(list(values.values())).mean())
            print(f"\n{label}: geometric mean {mean:.1f}× R's speed")
    if args.chart and "R" in peers:
        draw(ratios, list(workloads), args.chart)


if __name__ == "__main__":
    main()
