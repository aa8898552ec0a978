"""A path on a million rows of 20 numbers and 10 factors, with 2,000 levels in all, beside glum."""

import argparse
import multiprocessing
import time
import warnings

import numpy as np
import pandas as pd
from measure import hardware, peak_bytes, print_table

import glmalo

FAMILIES = "gaussian", "binomial", "poisson"
PATIENCE = 100  # seconds, for glum
LEVELS = 5, 10, 15, 20, 50, 100, 200, 300, 500, 800


def simulate(rows):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({f"number{k}": rng.standard_normal(rows) for k in range(20)})
    eta = table.to_numpy() @ rng.normal(0, 0.1, 20)
    for count in LEVELS:
        codes = rng.choice(count, rows, p=rng.dirichlet(np.full(count, 2)))
        table[f"factor{count}"] = pd.Categorical.from_codes(codes, [f"l{k}" for k in range(count)])
        eta += (rng.normal(0, 0.2, count) * (rng.random(count) < 0.3))[codes]
    responses = (
        eta + rng.standard_normal(rows),
        rng.logistic(size=rows) < eta,
        rng.poisson(np.exp(eta)),
    )
    return table, dict(zip(FAMILIES, responses, strict=True))


def timed(function):
    start = time.perf_counter()
    result = function()
    return time.perf_counter() - start, result


def compare(table, y, family, with_glum):
    """glum's penalty is on unscaled columns, so both get that, and the same grid."""

    def path():
        return glmalo.glmnet(table, y, family, standardize=False)

    seconds, fit = timed(path)
    peak = peak_bytes(path) / table.memory_usage().sum()
    row = [family, str(len(fit.lambda_)), f"{seconds:.1f}", f"{peak:.1f}"]
    if not with_glum:
        return [*row, ""]
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        waiting = pool.apply_async(glum_seconds, (table, y, family, fit.lambda_))
        try:
            return [*row, f"{waiting.get(PATIENCE + 10):.0f}"]  # Its start takes a few seconds.
        except multiprocessing.TimeoutError:
            return [*row, f"over {PATIENCE}"]


def glum_seconds(table, y, family, lambdas):
    from glum import GeneralizedLinearRegressor

    name = "normal" if family == "gaussian" else family
    peer = GeneralizedLinearRegressor(
        family=name, l1_ratio=1, alpha=list(lambdas), alpha_search=True
    )
    return timed(lambda: peer.fit(table, y * 1.0))[0]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10**6)
    parser.add_argument("--families", nargs="*", default=FAMILIES[:2])
    parser.add_argument("--without-glum", action="store_true")
    arguments = parser.parse_args()
    warnings.filterwarnings("ignore", ".*each becomes a column")
    table, responses = simulate(arguments.rows)
    print(hardware())
    rows = (compare(table, responses[f], f, not arguments.without_glum) for f in arguments.families)
    print_table(["family", "points", "seconds", "peak over the frame", "glum, seconds"], rows)


if __name__ == "__main__":
    main()
