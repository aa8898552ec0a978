"""A curve among outliers, by the tuned kernel lasso.

usage: kernel.py PICTURE
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import glmalo


def main(picture):
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 1, (300, 1))
    y = np.sin(12 * x[:, 0] ** 2) + 0.2 * rng.standard_normal(300)
    y += (rng.random(300) < 0.1) * rng.normal(0, 2.5, 300)
    tuned = glmalo.tune_kernel_lasso(x, y)
    print(tuned)

    grid = np.linspace(0, 1, 400)
    band = tuned.predict_interval(grid[:, None], level=0.95, kind="confidence")
    figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
    outlying = tuned.huber_weights < 0.5
    left.plot(x[~outlying], y[~outlying], ".", color="0.65", ms=4)
    left.plot(x[outlying], y[outlying], "x", color="0.3", ms=4, label="Huber weight under 0.5")
    left.fill_between(grid, *band.T, alpha=0.3, linewidth=0)
    left.plot(grid, tuned.predict(grid[:, None]), label="fit, with its 95% interval")
    centres = x[tuned.support]
    left.plot(
        centres, tuned.predict(centres), "o", c="tab:red", ms=5, label=f"{len(centres)} centres"
    )
    left.set(xlabel="x", ylabel="y")
    left.legend(frameon=False)
    tuned.plot_surface(right)
    figure.savefig(picture, dpi=90)


if __name__ == "__main__":
    main(*sys.argv[1:])
