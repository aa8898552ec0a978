"""The time to score one row, beside scikit-learn's, and the cost of nested validation."""

import timeit
from functools import partial

import numpy as np
import pandas as pd
from measure import best_time, hardware, print_table
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import StratifiedKFold

import glmalo

FORMULAS = ["a + b + town", "bs(a, 5) * town + b", "log(b) + scale(a) + I(a * b)", "poly(a, 3) + b"]


def microseconds(function, number=300):
    return f"{1e6 * min(timeit.repeat(function, number=number)) / number:.0f}"


def table(rng, n=2000):
    rows = pd.DataFrame({"a": rng.normal(size=n), "b": rng.uniform(1, 3, n)})
    rows["town"] = rng.choice(["Bath", "Ely", "Rye"], n)
    return rows, rows["a"] * rows["b"] + rng.logistic(size=n) > 0


def scoring_rows(rng):
    rows, y = table(rng)
    numbers = rows[["a", "b"]].to_numpy()
    peer = LogisticRegression().fit(numbers, y)
    call = partial(peer.predict_proba, numbers[:1])
    yield ["scikit-learn's `predict_proba`, on two numbers", microseconds(call)]
    for formula in FORMULAS:
        scorer = glmalo.glmnet(f"~ {formula}", y, "binomial", data=rows, lambda_=1e-4).scorer()
        call = partial(scorer.predict, rows.iloc[0].to_dict(), "response")
        yield [f"a scorer of `{formula}`", microseconds(call)]
    wide = pd.DataFrame(rng.standard_normal((50, 28_000))).add_prefix("g")
    fit = glmalo.glmnet(wide, wide["g0"], lambda_=0.1)
    for name, row in ("a dict", wide.iloc[0].to_dict()), ("a frame", wide[:1]):
        call = partial(fit.predict, row, 0.1)
        yield [f"a fit's own `predict`, on {name} of 28,000 columns", microseconds(call, 1)]


def validation_ratio(rng):
    rows, y = table(rng)
    options = {"family": "binomial", "seed": 1}
    formula = f"~ {FORMULAS[1]}"

    def tunings():
        for training, _ in StratifiedKFold(10).split(rows, y):
            some = {"data": rows.iloc[training], "stratify": True, "early_stop": True}
            glmalo.cv_glmnet(formula, y.iloc[training], **some, **options)

    nested = partial(glmalo.validate_glmnet, formula, y, data=rows, **options)
    return best_time(nested)[0] / best_time(tunings)[0]


def main():
    rng = np.random.default_rng(0)
    print(hardware())
    print_table(["one row", "µs"], scoring_rows(rng))
    print(f"\nNested validation takes {validation_ratio(rng):.2f} times as long as its tunings.")


if __name__ == "__main__":
    main()
