"""Time formula fits on 100,000 rows, beside formulaic's own matrix and the fit alone."""

from functools import partial

import formulaic
import numpy as np
import pandas as pd
from measure import best_time, hardware, milliseconds, print_table

import glmalo
from glmalo._input.matrix import whole_matrix
from glmalo._input.row_arguments import read_data

ROWS = 100_000
NUMBERS = " + ".join(f"x{j}" for j in range(50))
FORMULAS = {
    "a spline and a crossing": "log(price) ~ x0 * town + bs(x1, 5)",
    "50 numbers": f"price ~ {NUMBERS}",
    "400 levels, crossed": "log(price) ~ street * x0 + town:kind",
}


def table():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.standard_normal((ROWS, 50))).add_prefix("x")
    for name, count in {"town": 30, "kind": 8, "street": 400}.items():
        data[name] = np.char.add(name, rng.integers(0, count, ROWS).astype(str))
    return data.assign(price=np.exp(data["x0"] / 3 + np.sin(data["x1"]) + data["x2"] / 9))


def row(name, text, data):
    (x, *_), y, _ = read_data(text, None, "gaussian", {"data": data})
    output = "numpy" if isinstance(whole_matrix(x), np.ndarray) else "sparse"
    calls = [
        partial(glmalo.glmnet, text, data),
        partial(glmalo.glmnet, x, y),
        partial(formulaic.model_matrix, text, data, ensure_full_rank=False, output=output),
    ]
    return [name, str(x.shape[1]), *(milliseconds(best_time(call)[0]) for call in calls)]


def main():
    print(hardware())
    data = table()
    header = ["formula", "columns", "whole call", "fit alone", "formulaic's matrix alone"]
    print_table(header, (row(*item, data) for item in FORMULAS.items()))


if __name__ == "__main__":
    main()
