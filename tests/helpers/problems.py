"""Seeded problems for the tests."""

import numpy as np
import scipy.sparse as sp
from hypothesis import strategies as st

from glmalo import families

KINDS = ["gaussian", "binomial", "multinomial", "grouped", "poisson", "mgaussian", "cox"]
OBJECTS = ["probit", "gamma", "huber"]


def simulate(kind, n=80, p=6, seed=0, density=1.0, outputs=3):
    """Give x, y and the keywords that select the family."""
    rng = np.random.default_rng(seed)
    x = (rng.standard_normal((n, p)) + 0.5 * rng.standard_normal((n, 1))) * rng.uniform(0.5, 2, p)
    x = (x + rng.uniform(-1, 1, p)) * (rng.random((n, p)) < density)
    eta = x[:, :2] @ rng.standard_normal((2, outputs))
    eta = (eta - eta.mean(axis=0)) / eta.std(axis=0)
    if kind == "gaussian":
        return x, 4 + 3 * eta[:, 0] + 2 * rng.standard_normal(n), {"family": kind}
    if kind == "mgaussian":
        return (
            x,
            1 + eta * np.arange(1, outputs + 1) + rng.standard_normal(eta.shape),
            {"family": kind},
        )
    if kind == "poisson":
        return x, rng.poisson(np.exp(0.5 + 0.6 * eta[:, 0])), {"family": kind}
    if kind == "gamma":
        return x, rng.gamma(3, np.exp(0.5 * eta[:, 0])), {"family": families.Gamma("log")}
    if kind == "huber":
        return x, 2 * eta[:, 0] + rng.standard_t(2, n), {"family": families.huber(1.0)}
    if kind == "cox":
        times = np.ceil(10 * rng.exponential(size=n) * np.exp(-0.7 * eta[:, 0]))
        return x, np.column_stack([times, rng.random(n) < 0.7]), {"family": kind}
    classes = 2 if kind in ("binomial", "probit") else outputs
    y = (eta + rng.gumbel(size=eta.shape))[:, :classes].argmax(axis=1)
    y[: 8 * classes] = np.arange(8 * classes) % classes
    if kind == "grouped":
        return x, y, {"family": "multinomial", "type_multinomial": "grouped"}
    return x, y, {"family": families.binomial("probit") if kind == "probit" else kind}


@st.composite
def random_calls(draw, kinds=KINDS + OBJECTS, wide=True):
    """x, y and a random combination of options."""
    kind, seed = draw(st.sampled_from(kinds)), draw(st.integers(0, 10**6))
    n, p = draw(st.sampled_from([(60, 3), (70, 12), (40, 70)][: 2 + wide]))
    sparse, outputs = draw(st.booleans()), draw(st.integers(2, 4))
    x, y, options = simulate(kind, n, p, seed, 0.5 if sparse else 1, outputs)
    rng = np.random.default_rng([seed, 1])
    several = kind in ("multinomial", "grouped", "mgaussian")
    choices = {
        "alpha": draw(st.sampled_from([0, 0.05, 0.5])),
        "standardize": False,
        "intercept": False,
        "weights": rng.uniform(0.2, 3, n) * (np.arange(n) < n - 2),
        "offset": rng.normal(0, 0.3, (n, outputs) if several else n),
        "penalty_factor": np.r_[0, rng.uniform(0.3, 2, p - 1)],
        "exclude": [p - 1],
        "lower_limits": draw(st.sampled_from([0, -0.2])),
        "upper_limits": 0.3,
    }
    if kind == "cox":
        del choices["intercept"]
        choices |= {"strata": np.arange(n) % 3, "cox_ties": "efron"}
        if draw(st.booleans()):
            y = np.column_stack([np.floor(y[:, 0] * rng.random(n) ** 3), y])
    options |= {name: value for name, value in choices.items() if draw(st.booleans())}
    return sp.csc_array(x) if sparse else x, y, options | {"nlambda": 12}


@st.composite
def penalised_calls(draw, kinds=KINDS + OBJECTS, penalties=("lasso", "mcp", "scad"), wide=True):
    """The same with groups in any order, or a concave penalty, or both."""
    x, y, options = draw(random_calls(kinds, wide))
    p, penalty = x.shape[1], draw(st.sampled_from(penalties))
    options |= {"penalty": penalty, "alpha": options.get("alpha") or 1, "lambda_min_ratio": 0.1}
    if penalty == "lasso" or draw(st.booleans()):
        count = draw(st.sampled_from([1, 3, p // 2 + 1]))
        options["group"] = np.random.default_rng(draw(st.integers(0, 9))).integers(count, size=p)
        options["l1_share"] = draw(st.sampled_from([0, 0, 0.3, 0.95]))
    if penalty in ("mcp", "scad") and draw(st.booleans()):
        options["concavity"] = draw(st.sampled_from([2.1, 10, 100]))
    return x, y, options
