"""The kernel lasso's definition, in plain NumPy and SciPy."""

import numpy as np
from scipy.optimize import minimize
from sklearn.metrics.pairwise import pairwise_kernels


def curve(n=60, p=1, seed=0, outliers=0.1):
    """x, y and the rows that were thrown off."""
    rng = np.random.default_rng(seed)
    x = rng.uniform(-3, 3, (n, p))
    thrown = rng.random(n) < outliers
    noise = 0.15 * rng.standard_normal(n) + thrown * rng.choice([-1, 1], n) * rng.uniform(3, 8, n)
    return 2 + 5 * x, truth(2 + 5 * x) + noise, thrown


def truth(x):
    z = (x - 2) / 5
    return np.sin(1.5 * z[:, 0]) + 0.3 * z[:, -1]


def centred_kernel(x, newx=None, weights=None, metric="rbf", **parameters):
    w = np.full(len(x), 1 / len(x)) if weights is None else weights / weights.sum()
    mean = w @ x
    sd = np.sqrt(w @ (x - mean) ** 2)
    old, new = (x - mean) / sd, ((x if newx is None else newx) - mean) / sd
    k, k_new = (pairwise_kernels(rows, old, metric, **parameters) for rows in (old, new))
    return (k_new - w @ k) @ (np.eye(len(x)) - np.outer(w, np.ones(len(x))))


def huber(residuals, c):
    size = abs(residuals)
    return np.where(size <= c, size**2 / 2, np.minimum(c, size) * (size - np.minimum(c, size) / 2))


def objective(k, y, w, c, lambda_, coef):
    return w @ huber(y - coef[0] - k @ coef[1:], c) + lambda_ * abs(coef[1:]).sum()


def kkt_violations(k, y, w, c, lambdas, coef):
    """At each point, as a share of its lambda."""
    slopes = w[:, None] * np.clip(y[:, None] - coef[0] - k @ coef[1:], -c, c)
    pulls, signs = (k.T @ slopes)[w > 0], np.sign(coef[1:])[w > 0]
    excess = np.where(signs == 0, abs(pulls) - lambdas, abs(pulls - lambdas * signs))
    return np.maximum(excess.max(axis=0), abs(slopes.sum(axis=0)) * abs(k).max() / 10) / lambdas


def general_solver(k, y, w, c, lambda_=0.0, budget=None):
    """SLSQP on (b0, positive parts, negative parts)."""
    n = k.shape[1]

    def value(v):
        residuals = y - v[0] - k @ (v[1 : n + 1] - v[n + 1 :])
        slopes = w * np.clip(residuals, -c, c)
        gradient = np.r_[-slopes.sum(), lambda_ - slopes @ k, lambda_ + slopes @ k]
        return w @ huber(residuals, c) + lambda_ * v[1:].sum(), gradient

    limit = {
        "type": "ineq",
        "fun": lambda v: budget - v[1:].sum(),
        "jac": lambda v: np.r_[0, -np.ones(2 * n)],
    }
    v = minimize(
        value,
        np.zeros(2 * n + 1),
        method="SLSQP",
        jac=True,
        bounds=[(None, None)] + [(0, None)] * (2 * n),
        constraints=[] if budget is None else [limit],
        options={"ftol": 1e-15, "maxiter": 2000},
    ).x
    return np.r_[v[0], v[1 : n + 1] - v[n + 1 :]]
