"""Time the three ways to follow the inverse Hessian, and show how far each drifts."""

import warnings
from functools import partial

from measure import best_time, hardware, milliseconds, print_table
from workloads import simulate

import glmalo

PROBLEMS = {
    "lasso 5000×300": partial(simulate, "gaussian", 5000, 300),
    "lasso 400×4000": partial(simulate, "gaussian", 400, 4000),
    "elastic net 400×4000": partial(simulate, "gaussian", 400, 4000, alpha=0.5),
    "ridge 2000×300": partial(simulate, "gaussian", 2000, 300, alpha=0.0),
    "binomial 3000×150": partial(simulate, "binomial", 3000, 150),
}
UPDATES = ["refactor", "cholesky", "schulz", "auto"]


def rows():
    for name, load in PROBLEMS.items():
        x, y, family, alpha = load()
        tune = partial(glmalo.alo_glmnet, x, y, family, alpha=alpha, method="newton", keep=True)
        runs = [best_time(partial(tune, update=update)) for update in UPDATES]
        drift = max(abs(fit.leverage - runs[0][1].leverage).max() for _, fit in runs)
        yield [name, *(milliseconds(seconds) for seconds, _ in runs), f"{drift:.0e}"]


if __name__ == "__main__":
    warnings.simplefilter("ignore", glmalo.GlmaloWarning)
    print(f"{hardware()}. Times are in ms, the path included.")
    print_table(["problem", *UPDATES, "largest difference in leverage"], rows())
