"""The tutorial's tariff beside glum; the memory of many steps; and the cost of `max_size`.

It needs glum.
"""

import re
from functools import partial
from pathlib import Path

import numpy as np
from glum import GeneralizedLinearRegressor, GeneralizedLinearRegressorCV
from measure import best_time, hardware, milliseconds, peak_bytes, print_table

import glmalo
from glmalo._input.row_arguments import read_data

TUTORIAL = Path(__file__).parents[1] / "docs" / "tutorial-tariff.md"
FORMULA = """claims ~ steps(age, [21, 25, 30, 35, 45, 55, 65, 75]) + steps(power, [80, 120, 160])
    + area + colour + offset(log(years))"""


def tutorial_policies(count):
    names = {}
    exec(re.search(r"```python\n(.*?)```", TUTORIAL.read_text(), re.DOTALL)[1], names)
    return names["simulate"](count, seed=1)


def beside_glum(policies):
    """Both get the same matrix, limits and grid. glum's penalty is on unscaled columns."""
    (x, *_), y, rows = read_data(FORMULA, None, "poisson", {"data": policies})
    x, y, offset = np.asarray(x, float), np.asarray(y, float), np.asarray(rows["offset"])
    is_age = np.arange(x.shape[1]) < 8
    is_power = ~is_age & (np.arange(x.shape[1]) < 11)
    lower, upper = np.where(is_power, 0, -np.inf), np.where(is_age, 0, np.inf)
    ours = {"offset": offset, "lower_limits": lower, "upper_limits": upper, "standardize": False}
    grid = glmalo.glmnet(x, y, "poisson", **ours).lambda_
    theirs = {"family": "poisson", "l1_ratio": 1, "lower_bounds": lower, "upper_bounds": upper}
    path = GeneralizedLinearRegressor(alpha=grid, alpha_search=True, **theirs)
    folds = GeneralizedLinearRegressorCV(alphas=grid, cv=10, **theirs)
    for name, fitter, peer in ("path", glmalo.glmnet, path), ("10 folds", glmalo.cv_glmnet, folds):
        own_time, fit = best_time(partial(fitter, x, y, "poisson", lambda_=grid, **ours))
        peer_time, _ = best_time(partial(peer.fit, x, y, offset=offset))
        s = grid[-1] if peer is path else peer.alpha_
        gap = abs(fit.predict(x, s, newoffset=0 * offset) - peer.linear_predictor(x)).max()
        yield [name, milliseconds(own_time), milliseconds(peer_time), f"{gap:.0e}"]


def memory_of_steps(policies):
    edges = np.linspace(41, 199, 100).tolist()
    formula = f"claims ~ steps(power, {edges}) + area + offset(log(years))"
    peak = peak_bytes(partial(glmalo.glmnet, formula, policies, "poisson"))
    return peak / policies.memory_usage(deep=True).sum()


def cost_of_size(rows, columns, size):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((rows, columns))
    y = x[:, :50] @ rng.standard_normal(50) + rng.logistic(size=rows) > 0
    limited, plain = (
        best_time(partial(glmalo.glmnet, x, y, "binomial", **{limit: size}))[0]
        for limit in ("max_size", "dfmax")
    )
    return [f"{rows} x {columns}, {size} variables", f"{limited / plain:.2f}"]


if __name__ == "__main__":
    print(hardware())
    header = ["", "glmalo", "glum", "largest gap in log rate"]
    print_table(header, beside_glum(tutorial_policies(200_000)))
    print(f"\n100 steps take {memory_of_steps(tutorial_policies(10**6)):.1f} times the frame")
    shapes = [(100, 5000, 10), (200, 20000, 30), (20000, 200, 10)]
    print_table(["", "max_size over dfmax"], (cost_of_size(*shape) for shape in shapes))
