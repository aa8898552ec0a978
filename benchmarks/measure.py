"""Timing, optimality and tables."""

import platform
import time
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from scipy.special import expit, softmax


def best_time(function, budget=1.0):
    """The best of up to 7 runs within `budget` seconds, and the result."""
    times = []
    while len(times) < 7 and sum(times) < budget:
        start = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - start)
    return min(times), result


def peak_bytes(function):
    """The kernels allocate through Python, so tracemalloc sees their memory too."""
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def column_moments(x):
    mean = np.ravel(x.mean(axis=0))
    variance = np.ravel(x.multiply(x).mean(axis=0)) - mean**2 if sp.issparse(x) else x.var(axis=0)
    return mean, np.where(variance > 0, np.sqrt(variance), 1)


def kkt_error(workload, lambdas, coef):
    """The largest violation after the first point, over the null model's largest gradient.

    `coef` is (p + 1, K, L), intercept first.
    """
    from glmalo import coxgrad

    x, y, family, alpha = workload
    x = x.astype(float, copy=False)
    (mean, sd), worst = column_moments(x), 0
    for lambda_, point in zip(lambdas[1:], coef.T[1:], strict=True):
        eta, b = x @ point.T[1:] + point.T[0], point.T[1:] * sd[:, None]
        if family == "cox":
            slope = -coxgrad(eta, y)[:, None]
        elif family == "multinomial":
            slope = (softmax(eta, axis=1) - np.eye(eta.shape[1])[y]) / len(y)
        else:
            fitted = {"binomial": expit, "poisson": np.exp}.get(family, np.positive)(eta)
            slope = (fitted - y.reshape(len(y), -1)) / len(y)
        gradient = (x.T @ slope - np.outer(mean, slope.sum(axis=0))) / sd[:, None]
        size = partial(np.linalg.norm, axis=1, keepdims=True) if family == "mgaussian" else abs
        ridge = (1 - alpha) * b / (y.std() if family == "gaussian" else 1)
        gradient += lambda_ * (ridge + alpha * b / np.maximum(size(b), 1e-300))
        worst = max(worst, (size(gradient) - lambda_ * alpha * (size(b) == 0)).max())
    return worst / (lambdas[0] * max(alpha, 1e-3))


def hardware():
    import joblib

    from glmalo_cy.support import simd

    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    processor = names[0] if names else platform.machine()
    return f"{processor}, {joblib.cpu_count()} cores, {simd.selected()}"


def print_table(header, rows):
    """In Markdown, each row as soon as it is known."""
    print("\n| " + " | ".join(header) + " |\n|---|" + "--:|" * (len(header) - 1))
    for row in rows:
        print("| " + " | ".join(row) + " |", flush=True)


def milliseconds(seconds):
    return f"{1000 * seconds:.{int(seconds < 0.01)}f}"
