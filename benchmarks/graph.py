"""The graphical lasso's methods beside R glasso and scikit-learn, on real data.

The data come from R's multtest and huge packages (Debian: r-bioc-multtest, r-cran-huge).
"""

import multiprocessing
import subprocess
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from compare import works
from measure import best_time, hardware, print_table
from sklearn.covariance import graphical_lasso

import glmalo

PATIENCE = 60  # seconds, for a peer
DATA = {
    "stocks": 'data(stockdata, package = "huge"); x <- diff(log(stockdata$data))',
    "genes": 'data(golub, package = "multtest"); x <- t(golub)',
}
CASES = [("stocks", 100, 0.3), ("stocks", 452, 0.2), ("genes", 834, 0.55), ("genes", 1869, 0.65)]
GLASSO = """s <- matrix(readBin("s", "double", {p}^2), {p})
seconds <- system.time(fit <- glasso::glasso(s, {rho}))[["elapsed"]]
writeBin(c(seconds, fit$niter, fit$wi, fit$w), "out")"""


def in_r(code, s=(), timeout=None):
    with tempfile.TemporaryDirectory() as folder:
        np.asarray(s).tofile(Path(folder, "s"))
        subprocess.run(["Rscript", "-e", code], cwd=folder, check=True, timeout=timeout)
        return np.fromfile(Path(folder, "out"))


def correlations(name, p):
    """Of the p most variable columns."""
    code = f'{DATA[name]}; writeBin(c(cor(x[, order(-apply(x, 2, var))[1:{p}]])), "out")'
    return in_r(code).reshape(p, p)


def cell(s, rho, seconds, iterations, precision, covariance):
    precision, covariance = ((m + m.T) / 2 for m in (precision, covariance))
    values = np.linalg.eigvalsh([precision, s + np.clip(covariance - s, -rho, rho)])
    primal_and_dual = (s * precision).sum() + rho * abs(precision).sum() - np.log(values).sum()
    return f"{seconds:.3g} / {iterations:.0f} / {primal_and_dual / len(s) - 1:.0e}"


def ours(s, rho, method):
    seconds, fit = best_time(lambda: glmalo.graphical_lasso(s, rho, method=method))
    return cell(s, rho, seconds, fit.iterations, fit.precision, fit.covariance)


def glasso(s, rho):
    try:
        out = in_r(GLASSO.format(p=len(s), rho=rho), s, PATIENCE)
    except subprocess.TimeoutExpired:
        return f"over {PATIENCE}"
    return cell(s, rho, *out[:2], *out[2:].reshape(2, *s.shape))


def by_sklearn(s, rho):
    """It does not penalise the diagonal, which is the same as adding rho to that of s."""
    warnings.simplefilter("ignore")
    start = time.perf_counter()
    try:
        covariance, precision, iterations = graphical_lasso(
            s + rho * np.eye(len(s)), rho, return_n_iter=True
        )
    except FloatingPointError:
        return "fails"
    return cell(s, rho, time.perf_counter() - start, iterations, precision, covariance)


def row(name, p, rho):
    s = correlations(name, p)
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        try:
            sklearn = pool.apply_async(by_sklearn, (s, rho)).get(PATIENCE / 2)
        except multiprocessing.TimeoutError:
            sklearn = f"over {PATIENCE // 2}"
    greedy = ours(s, rho, "greedy") if p <= 100 else "not run"
    title = f"{name}, p = {p}, ρ = {rho}, {len(glmalo.graphical_lasso(s, rho).edges)} edges"
    return [title, ours(s, rho, "bcd"), ours(s, rho, "alm"), greedy, glasso(s, rho), sklearn]


def main():
    if not works(["Rscript", "-e", "library(glasso); " + "; ".join(DATA.values())]):
        print("R's glasso, huge or multtest is not installed, so this benchmark is left out")
        return
    print(f"{hardware()}. Seconds / iterations / duality gap per variable.")
    header = ["problem", "bcd", "alm", "greedy", "R glasso", "scikit-learn"]
    print_table(header, (row(*case) for case in CASES))


if __name__ == "__main__":
    main()
