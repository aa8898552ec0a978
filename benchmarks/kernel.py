"""The kernel lasso beside tuned SVR and kernel ridge; its reported risk, intervals and size."""

import argparse
import time
import warnings
from functools import partial

import numpy as np
from measure import hardware, peak_bytes, print_table
from scipy.stats import median_abs_deviation
from sklearn import datasets
from sklearn.compose import TransformedTargetRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, WhiteKernel
from sklearn.kernel_ridge import KernelRidge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import RobustScaler, StandardScaler
from sklearn.svm import SVR
from threadpoolctl import threadpool_limits

import glmalo


def wave(n, rng):
    x = rng.uniform(0, 1, (n, 1))
    return x, np.sin(12 * x[:, 0] ** 2), 0.2


def hills(n, rng):
    x = rng.uniform(-2, 2, (n, 2))
    return x, np.sin(2 * x[:, 0]) * np.exp(-(x[:, 1] ** 2) / 2), 0.1


def friedman(n, rng):
    return *datasets.make_friedman1(n, random_state=int(rng.integers(2**31))), 1.0


def few_columns(p, n, rng):
    x = rng.uniform(-2, 2, (n, p))
    return x, 2 * np.sin(x[:, 0]) + x[:, 1], 1.0


def pure_noise(p, n, rng):
    return rng.uniform(-2, 2, (n, p)), np.zeros(n), 1.0


def diabetes(n, rng):
    x, y = datasets.load_diabetes(return_X_y=True)
    order = rng.permutation(len(y))
    return x[order], y[order], 0.0


def draw(load, outliers, seed, n=300):
    """Training x and y, then test x, its noiseless values and its responses."""
    rng = np.random.default_rng(seed)
    x, mean, noise = load(n + 1000, rng)
    y = mean + noise * rng.standard_normal(len(mean))
    thrown = (rng.random(n) < outliers) * rng.normal(0, 5 * y.std(), n)
    return x[:n], y[:n] + thrown, x[n:], mean[n:], y[n:]


def ours(x, y):
    tuned = glmalo.tune_kernel_lasso(x, y, n_jobs=1)
    return tuned, len(tuned.support)


def peer(model, grid, x, y):
    grid = grid | {"gamma": np.logspace(-2, 1.5, 8) / x.shape[1]}
    search = GridSearchCV(model, grid, cv=10, scoring="neg_mean_absolute_error")
    scaled = make_pipeline(StandardScaler(), search)
    fit = TransformedTargetRegressor(scaled, transformer=RobustScaler(unit_variance=True))
    with threadpool_limits(1):
        best = fit.fit(x, y).regressor_[-1].best_estimator_
    return fit, len(getattr(best, "support_", x))


METHODS = {
    "kernel lasso": ours,
    "SVR": partial(peer, SVR(), {"C": [1, 10, 100]}),
    "kernel ridge": partial(peer, KernelRidge(kernel="rbf"), {"alpha": [1e-3, 0.01, 0.1, 1]}),
}


def score(method, x, y, newx, _, newy):
    start = time.perf_counter()
    fit, size = method(x, y)
    seconds = time.perf_counter() - start
    return np.sqrt(np.mean((fit.predict(newx) - newy) ** 2)) / newy.std(), size, seconds


def comparison_rows(splits):
    for load in wave, hills, friedman, diabetes:
        for outliers in 0, 0.1:
            data = [draw(load, outliers, seed) for seed in range(splits)]
            means = [np.mean([score(method, *d) for d in data], 0) for method in METHODS.values()]
            cells = ["{:.3f} / {:.0f} / {:.1f}".format(*mean) for mean in means]
            yield [f"{load.__name__}, {outliers:.0%} outliers", *cells]


def risks(x, y, newx, _, newy):
    """The reported one, and the same measure on the test rows."""
    tuned = glmalo.tune_kernel_lasso(x, y, n_jobs=1)
    sizes = abs(tuned.predict(newx) - newy)
    scale = median_abs_deviation(y, scale="normal")
    losses = np.minimum(sizes, 3 * tuned.c) * np.minimum(sizes, max(3 * tuned.c, scale))
    return tuned.cvm.min(), losses.mean()


def risk_rows(splits):
    problems = [
        ("two columns matter", partial(few_columns, 2), 60),
        ("two columns matter", partial(few_columns, 100), 60),
        ("two columns matter", partial(few_columns, 50), 150),
        ("pure noise", partial(pure_noise, 100), 150),
        ("friedman", friedman, 100),
        ("friedman", friedman, 300),
    ]
    for name, load, n in problems:
        data = [draw(load, 0, seed, n) for seed in range(splits)]
        means = np.mean([risks(*d) for d in data], 0)
        yield [f"{name}, {n} × {data[0][0].shape[1]}", *(f"{mean:.2f}" for mean in means)]


def process_interval(x, y, newx):
    """scikit-learn's, for the true function, with a length scale for each column."""
    kernel = 1.0 * RBF(x.std(axis=0)) + WhiteKernel(0.1)
    process = GaussianProcessRegressor(kernel, normalize_y=True).fit(x, y)
    mean, std = process.predict(newx, return_std=True)
    return around(mean, np.sqrt(std**2 - process.kernel_.k2.noise_level * y.var()))


def around(mean, std):
    return mean[:, None] + np.outer(std, [-1.96, 1.96])


def coverage(x, y, newx, mean, newy):
    tuned = glmalo.tune_kernel_lasso(x, y)
    intervals = [
        (mean, tuned.predict_interval(newx, level=0.95, kind="confidence")),
        (mean, process_interval(x, y, newx)),
        (newy, tuned.predict_interval(newx, level=0.95)),
    ]
    return [
        (np.mean((ends[:, 0] < target) & (target < ends[:, 1])), np.diff(ends).mean())
        for target, ends in intervals
    ]


def coverage_rows(splits):
    for load in wave, hills, friedman:
        for outliers in 0, 0.1:
            means = np.mean([coverage(*draw(load, outliers, seed)) for seed in range(splits)], 0)
            cells = ["{:.0%} / {:.2f}".format(*mean) for mean in means]
            yield [f"{load.__name__}, {outliers:.0%} outliers", *cells]


def size_row(n):
    x, y, newx, mean, _ = draw(friedman, 0.1, 0, n)
    results, start = [], time.perf_counter()
    peak = peak_bytes(lambda: results.append(glmalo.tune_kernel_lasso(x, y)))
    seconds, (tuned,) = time.perf_counter() - start, results
    error = np.sqrt(np.mean((tuned.predict(newx) - mean) ** 2))
    counts = len(tuned.kernel_fit.candidates), len(tuned.support)
    return [*map(str, (n, *counts)), f"{error:.2f}", f"{seconds:.0f}", f"{peak / 2**20:.0f}"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--splits", type=int, default=2)
    splits = parser.parse_args().splits
    warnings.simplefilter("ignore", glmalo.GlmaloWarning)
    warnings.simplefilter("ignore", ConvergenceWarning)  # of an endless length scale
    print(f"{hardware()}. Test error / basis functions / seconds to tune on one thread.")
    print_table(["problem", *METHODS], comparison_rows(splits))
    print_table(["problem", "reported risk", "on fresh rows"], risk_rows(15 * splits))
    print("Coverage / mean width of 95% intervals")
    header = ["problem", "confidence", "Gaussian process", "prediction"]
    print_table(header, coverage_rows(4 * splits))
    header = ["rows", "candidates", "centres", "distance from the truth", "seconds", "peak MiB"]
    print_table(header, map(size_row, [1_000, 5_000, 100_000]))


if __name__ == "__main__":
    main()
