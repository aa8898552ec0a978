"""Newton's method, `auto` and true leave-one-out on Golub's leukaemia data (38 x 3051).

usage: golub.py PICTURE. The data come from R's multtest package (Debian: r-bioc-multtest).
"""

import subprocess
import sys
import warnings

import matplotlib.pyplot as plt
import numpy as np

import glmalo

EXPORT = 'data(golub, package = "multtest"); write(rbind(golub.cl, golub), "", nrow(golub) + 1)'


def main(picture):
    table = np.loadtxt(subprocess.check_output(["Rscript", "-e", EXPORT], text=True).splitlines())
    warnings.simplefilter("ignore", glmalo.GlmaloWarning)
    figure, panels = plt.subplots(1, 2, figsize=(10, 4.6), sharey=True, layout="constrained")
    data = table[:, 1:], table[:, 0], "binomial"
    exact, *fits = (
        glmalo.alo_glmnet(*data, method=method) for method in ("exact", "newton", "auto")
    )
    truth = glmalo.cv_glmnet(*data, nfolds=len(table), grouped=False, lambda_=exact.lambda_)
    for panel, fit, method in zip(panels, fits, ["newton", "auto"], strict=True):
        fit.plot(ax=panel).set_title(f'method="{method}"')
        logs = np.log(exact.lambda_)
        panel.plot(logs, truth.cvm, color="tab:blue", label="true leave-one-out")
        panel.plot(logs, exact.cvm, "--", color="tab:blue", label="with the full data's scales")
        panel.legend(loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=2, frameon=False)
    figure.savefig(picture, dpi=100)


if __name__ == "__main__":
    main(*sys.argv[1:])
