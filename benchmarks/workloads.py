"""The benchmarks' problems: real data that scikit-learn ships, and seeded simulations."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from sklearn import datasets
from sklearn.preprocessing import PolynomialFeatures


class Workload(NamedTuple):
    x: Any
    y: np.ndarray
    family: str
    alpha: float = 1.0


def simulate(family, n, p, alpha=1.0, density=None, signals=25, correlation=0.4, seed=0):
    """Columns that share one factor, or sparse ones; a few of them carry the signal."""
    rng = np.random.default_rng([seed, n, p])
    if density:
        x = sp.csc_array(sp.random(n, p, density, random_state=rng))
    else:
        x = rng.standard_normal((p, n)).T
        x += (correlation / (1 - correlation)) ** 0.5 * rng.standard_normal((n, 1))
    eta = x[:, :signals] @ rng.standard_normal((signals, 3))
    eta = (eta - eta.mean(axis=0)) / eta.std(axis=0)
    first = eta[:, 0]
    draw = {
        "gaussian": lambda: first + 0.6 * rng.standard_normal(n),
        "binomial": lambda: (rng.logistic(size=n) < 2 * first).astype(int),
        "poisson": lambda: rng.poisson(np.exp(1 + first / 2)),
        "multinomial": lambda: (1.5 * eta + rng.gumbel(size=eta.shape)).argmax(axis=1),
        "mgaussian": lambda: eta + 0.6 * rng.standard_normal(eta.shape),
        "cox": lambda: np.c_[
            np.ceil(30 * rng.exponential(np.exp(-first / 2))).clip(1, 250), rng.random(n) < 0.8
        ],
    }
    return Workload(x, draw[family](), family, alpha)


def diabetes():
    x, y = datasets.load_diabetes(return_X_y=True)
    pairs = PolynomialFeatures(2, interaction_only=True, include_bias=False).fit_transform(x)
    return Workload(np.asfortranarray(pairs), y, "gaussian")


def one_hot(n, factors, levels):
    """Dense indicators, as a data frame library makes them."""
    rng = np.random.default_rng(0)
    x = np.hstack([np.eye(levels)[rng.zipf(1.3, n) % levels] for _ in range(factors)])
    eta = x @ (rng.standard_normal(x.shape[1]) * (rng.random(x.shape[1]) < 0.3))
    return Workload(x, (rng.logistic(size=n) < eta - eta.mean()).astype(int), "binomial")


def clicks(n, fields=20, seed=0):
    """One active level in each field, of which a few are frequent and very many rare."""
    rng, levels = np.random.default_rng(seed), 2_000
    columns = rng.zipf(1.2, (n, fields)) % levels + levels * np.arange(fields)
    starts = fields * np.arange(n + 1)
    x = sp.csr_array((np.ones(n * fields), columns.ravel(), starts), (n, fields * levels)).tocsc()
    eta = x @ (rng.standard_normal(x.shape[1]) * (rng.random(x.shape[1]) < 0.05))
    return Workload(x, (rng.logistic(size=n) < eta - eta.mean() - 2).astype(int), "binomial")


def short_texts(n, words, outputs, seed=0):
    """Counts of a few words in each row; of classes, or of a number if `outputs` is 1."""
    rng = np.random.default_rng(seed)
    chances = 1 / np.arange(1, words + 1)
    places = np.arange(n).repeat(8), rng.choice(words, 8 * n, p=chances / chances.sum())
    x = sp.csc_array((np.ones(8 * n), places), (n, words))
    eta = x @ (rng.standard_normal((words, outputs)) * (rng.random((words, 1)) < 0.2))
    eta += rng.gumbel(size=eta.shape)
    return (
        Workload(x, eta[:, 0], "gaussian")
        if outputs == 1
        else Workload(x, eta.argmax(1), "multinomial")
    )


def classes(load, family):
    x, y = load(return_X_y=True)
    return Workload(np.asfortranarray(x), y, family)


WORKLOADS = {
    "tall": partial(simulate, "gaussian", 20_000, 300),
    "wide": partial(simulate, "gaussian", 300, 15_000),
    "square": partial(simulate, "gaussian", 1_000, 900),
    "ridge": partial(simulate, "gaussian", 2_000, 400, alpha=0.0),
    "sparse": partial(simulate, "gaussian", 4_000, 15_000, density=0.005, signals=150),
    "binomial tall": partial(simulate, "binomial", 8_000, 150),
    "binomial wide": partial(simulate, "binomial", 300, 8_000),
    "poisson": partial(simulate, "poisson", 5_000, 150),
    "multinomial": partial(simulate, "multinomial", 2_000, 100),
    "cox": partial(simulate, "cox", 2_000, 150),
    "diabetes, with pairs": diabetes,
    "breast cancer": partial(classes, datasets.load_breast_cancer, "binomial"),
    "wine": partial(classes, datasets.load_wine, "multinomial"),
}
