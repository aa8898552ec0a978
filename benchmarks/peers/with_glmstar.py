"""Times glmstar, at its defaults, on the problem that compare.py left in a folder.

usage: with_glmstar.py FOLDER {path,cv} THREADS
Starting its worker processes does not count as its work. Its CV scores several measures, where R's
and glmalo's score one; `scorers` only adds to them.
"""

import sys
import warnings
from functools import partial
from pathlib import Path

import glmnet
import numpy as np
import pandas as pd
from in_python import read_problem
from measure import best_time
from sklearn.model_selection import KFold

MODELS = {
    "gaussian": "GaussNet",
    "binomial": "LogNet",
    "poisson": "FishNet",
    "cox": "CoxNet",
    "multinomial": "MultiClassNet",
    "mgaussian": "MultiGaussNet",
}


def fit_path(x, y, family, alpha):
    model = getattr(glmnet, MODELS[family])(alpha=alpha)
    model.fit(x, y)
    return model


def tune(x, y, family, alpha, threads):
    model = fit_path(x, y, family, alpha)
    folds = KFold(10, shuffle=True, random_state=1)
    model.cross_validation_path(x, y, cv=folds, n_jobs=threads)
    return model


def start_workers(threads):
    x = np.random.default_rng(0).standard_normal((100, 5))
    tune(x[:, 1:], x.sum(axis=1), "gaussian", 1.0, threads)


def coefficients(model):
    """They are ordered by lambda, then by output, with each intercept first."""
    slopes = np.atleast_3d(model.coefs_)
    intercepts = np.reshape(model.intercepts_, (len(slopes), 1, -1))
    return np.concatenate([intercepts, slopes], axis=1).transpose(0, 2, 1)


def main(folder, mode, threads):
    folder, threads = Path(folder), int(threads)
    x, y, _, about = read_problem(folder)
    family, alpha = about["family"], float(about["alpha"])
    if family == "cox":
        y = pd.DataFrame({"event": y[:, 0], "status": y[:, 1].astype(int)})
    warnings.simplefilter("ignore")
    if mode == "cv":
        start_workers(threads)
    function = fit_path if mode == "path" else partial(tune, threads=threads)
    seconds, model = best_time(partial(function, x, y, family, alpha))
    np.asarray(model.lambda_values_, float).tofile(folder / "lambdas.bin")
    coefficients(model).tofile(folder / "coef.bin")
    np.array(seconds).tofile(folder / "seconds.bin")


if __name__ == "__main__":
    main(*sys.argv[1:])
