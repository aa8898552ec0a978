"""Tune the lasso on three real data sets, by leave-one-out and by 10-fold cross-validation."""

import time
from pathlib import Path

import matplotlib.pyplot as plt
from sklearn.datasets import load_breast_cancer, load_diabetes, load_wine

import glmalo

DATA = {
    "diabetes": (load_diabetes, "gaussian"),
    "breast-cancer": (load_breast_cancer, "binomial"),
    "wine": (load_wine, "multinomial"),
}
OUTPUT = Path("demo-output")


def timed(tune, *args, **options):
    start = time.perf_counter()
    result = tune(*args, **options)
    return result, 1000 * (time.perf_counter() - start)


def save_plots(name, alo, cv):
    figure, (path, left_out, folds) = plt.subplots(1, 3, figsize=(14, 4.4), layout="constrained")
    alo.glmnet_fit.plot(xvar="lambda", type_coef="2norm", ax=path).set_title(f"{name}: lasso path")
    alo.plot(ax=left_out).set_title("leave-one-out (ALO)")
    folds.sharey(left_out)
    cv.plot(ax=folds).set_title("10-fold cross-validation")
    figure.savefig(OUTPUT / f"{name}.png", dpi=110)
    plt.close(figure)


def main():
    plt.switch_backend("agg")
    OUTPUT.mkdir(exist_ok=True)
    glmalo.cv_glmnet(*load_diabetes(return_X_y=True))  # keeps start-up out of the times
    print(f"{'data':14} {'family':12} {'ALO lambda':>11} {'time':>9} {'CV lambda':>11} {'time':>9}")
    for name, (load, family) in DATA.items():
        x, y = load(return_X_y=True)
        alo, alo_time = timed(glmalo.alo_glmnet, x, y, family)
        cv, cv_time = timed(glmalo.cv_glmnet, x, y, family, seed=1)
        print(
            f"{name:14} {family:12} {alo.lambda_min:11.4g} {alo_time:6.0f} ms "
            f"{cv.lambda_min:11.4g} {cv_time:6.0f} ms"
        )
        save_plots(name, alo, cv)
    print(f"The path and risk plots are in {OUTPUT}/")


if __name__ == "__main__":
    main()
