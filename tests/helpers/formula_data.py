"""The table that the tests of formulas share."""

import numpy as np
import pandas as pd

RNG = np.random.default_rng(0)
N = 150
DATA = pd.DataFrame(
    {
        "area": RNG.uniform(1, 4, N),
        "age": RNG.integers(0, 100, N).astype(np.int8),
        "town": RNG.choice(["Bath", "Ely", "York"], N),
        "kind": pd.Categorical(RNG.choice(["flat", "barn"], N), ["flat", "barn"]),
        "sunny": RNG.random(N) < 0.5,
        "w": RNG.uniform(0.5, 2, N),
        "street": RNG.integers(0, 25, N),
    }
)
DATA["price"] = np.exp(DATA["area"] * (1 + (DATA["town"] == "Ely")) / 3 + RNG.normal(0, 0.3, N))
DATA["sold"] = np.where(DATA["area"] + RNG.logistic(size=N) > 2.5, "yes", "no")
