"""How often the 95% intervals of `infer_glmnet` cover the truth, and the time for many targets.

In each simulation the target is column 0. Neighbouring columns have a correlation of 0.5.
"""

import argparse
import warnings
from functools import partial

import numpy as np
from measure import best_time, hardware, print_table
from scipy.signal import lfilter
from scipy.special import expit

import glmalo

EFFECT = 0.5
METHODS = "undersmoothed", "double_selection"


def chain(rng, rows, columns):
    return lfilter([0.75**0.5], [1, -0.5], rng.standard_normal((rows, columns + 9)))[:, 9:]


def simulate(rng, rows, count, size, family="gaussian", cluster_size=1):
    """`count` of 300 columns move both the target and y by `size`."""
    clusters = np.arange(rows) // cluster_size
    shared = np.column_stack([chain(rng, rows, 300), rng.standard_normal(rows)])[clusters]
    own = np.column_stack([chain(rng, rows, 300), rng.standard_normal(rows)])
    x, noise = np.split((shared + own) / 2**0.5, [300], axis=1)
    confounding = size * x[:, 5::5][:, :count].sum(axis=1)
    x[:, 0] += confounding
    eta = EFFECT * x[:, 0] + confounding
    options = {"family": family, "clusters": clusters if cluster_size > 1 else None}
    if family == "gaussian":
        return x, eta + noise[:, 0] * np.sqrt(0.5 + x[:, 1] ** 2 / 2), options
    if family == "binomial":
        return x, rng.random(rows) < expit(eta), options
    if family == "poisson":
        return x, rng.poisson(np.exp(eta)), options
    event, leaving = rng.exponential(np.exp(-eta)), rng.exponential(3, rows)
    return x, np.column_stack([np.minimum(event, leaving), event <= leaving]), options


SIMULATIONS = {
    "3 strong confounders, 100 rows": partial(simulate, rows=100, count=3, size=1),
    "5 weak ones, 200 rows": partial(simulate, rows=200, count=5, size=0.2),
    "3 in 40 clusters of 10": partial(simulate, rows=400, count=3, size=0.5, cluster_size=10),
    "3, binomial, 500 rows": partial(simulate, rows=500, count=3, size=0.5, family="binomial"),
    "3, Poisson, 300 rows": partial(simulate, rows=300, count=3, size=0.3, family="poisson"),
    "3, Cox, 300 rows": partial(simulate, rows=300, count=3, size=0.4, family="cox"),
    "dense: 59 very weak ones, 200 rows": partial(simulate, rows=200, count=59, size=0.1),
}


def coverage(name, repeats):
    rng = np.random.default_rng(0)
    ends = np.empty((repeats, len(METHODS), 2))
    for repeat in range(repeats):
        x, y, options = SIMULATIONS[name](rng)
        for place, method in enumerate(METHODS):
            fit = glmalo.infer_glmnet(x, y, targets=0, method=method, **options)
            ends[repeat, place] = fit.lower[0], fit.upper[0]
    covered = ((ends[..., 0] < EFFECT) & (ends[..., 1] > EFFECT)).mean(axis=0)
    widths = np.nanmedian(ends[..., 1] - ends[..., 0], axis=0)
    return [name, *(f"{c:.0%} ({w:.2f})" for c, w in zip(covered, widths, strict=True))]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=400)
    repeats = parser.parse_args().repeats
    warnings.simplefilter("ignore", glmalo.GlmaloWarning)
    print(hardware())
    print_table(["truth", *METHODS], (coverage(name, repeats) for name in SIMULATIONS))
    rng = np.random.default_rng(0)
    x = chain(rng, 100, 4000)
    y = x[:, 0] + rng.standard_normal(100)
    print(
        f"\nAll 4,000 columns of 100 rows: {best_time(lambda: glmalo.infer_glmnet(x, y))[0]:.1f} s"
    )


if __name__ == "__main__":
    main()
