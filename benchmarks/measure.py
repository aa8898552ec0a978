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
    """The best of 7 runs, or of more if they are quick, within `budget` seconds; and the result."""
    times = []
    while (len(times) < 7 or sum(times) < 0.3) and sum(times) < budget:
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


def kkt_error(workload, lambdas, coef, group=None, concavity=np.inf):
    """The largest violation after the first point, over the null model's largest gradient.

    `coef` is (p + 1, K, L), intercept first. `group` numbers the columns from 0, and `concavity` is
    MCP's.
    """
    x, y, family, alpha = workload
    x = x.astype(float, copy=False)
    (mean, sd), worst = column_moments(x), 0
    size = partial(np.linalg.norm, axis=1, keepdims=True) if family == "mgaussian" else abs
    strength = alpha if group is None else alpha * np.bincount(group)[group, None] ** 0.5

    def norm(v):
        return (
            size(v) if group is None else np.bincount(group, size(v)[:, 0] ** 2)[group, None] ** 0.5
        )

    for lambda_, point in zip(lambdas[1:], coef.T[1:], strict=True):
        eta, b = x @ point.T[1:] + point.T[0], point.T[1:] * sd[:, None]
        if family == "cox":
            from glmalo import coxgrad

            slope = -coxgrad(eta, y)[:, None]
        elif family == "multinomial":
            slope = (softmax(eta, axis=1) - np.eye(eta.shape[1])[y]) / len(y)
        else:
            fitted = {"binomial": expit, "poisson": np.exp}.get(family, np.positive)(eta)
            slope = (fitted - y.reshape(len(y), -1)) / len(y)
        gradient = (x.T @ slope - np.outer(mean, slope.sum(axis=0))) / sd[:, None]
        ridge = (1 - alpha) * b / (y.std() if family == "gaussian" else 1)
        steepness = np.maximum(lambda_ * strength - norm(b) / concavity, 0)
        gradient += lambda_ * ridge + steepness * b / np.maximum(norm(b), 1e-300)
        worst = max(worst, np.where(norm(b) > 0, size(gradient), norm(gradient) - steepness).max())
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
