"""Times adelie or scikit-learn on the problem that compare.py left in a folder.

usage: in_python.py {adelie,scikit-learn} FOLDER THREADS
Both get glmalo's lambdas and their own default tolerance; standardising x counts as their work.
"""

import sys
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from threadpoolctl import threadpool_limits

sys.path.append(str(Path(__file__).parents[1]))
from measure import best_time, column_moments


def adelie_path(z, y, family, alpha, lambdas, threads, **options):
    import adelie

    if family == "cox":
        model = adelie.glm.cox(0 * y[:, 0], y[:, 0].copy(), y[:, 1].copy(), tie_method="breslow")
    elif family == "multinomial":
        raise NotImplementedError("adelie penalises the classes as a group")
    elif family == "mgaussian":  # its loss is a mean over the responses, and its weights are roots
        model, lambdas = (
            adelie.glm.multigaussian(np.ascontiguousarray(y)),
            lambdas / y.shape[1] ** 1.5,
        )
    else:
        model = getattr(adelie.glm, family)(y)
    if sp.issparse(z):
        z = adelie.matrix.sparse(z, method="naive", n_threads=threads)
    if family == "gaussian" and alpha == 0:
        lambdas = lambdas / y.std()
    state = adelie.grpnet(
        z,
        model,
        alpha=alpha,
        lmda_path=lambdas,
        intercept=family != "cox",
        early_exit=False,
        n_threads=threads,
        progress_bar=False,
        **options,
    )
    intercepts, b = np.asarray(state.intercepts), state.betas.toarray()
    if family == "mgaussian":  # each point's responses go side by side
        return intercepts.ravel(), np.hstack(b.reshape(len(b), z.shape[1], -1))
    return intercepts, b.T


def sklearn_path(z, y, family, alpha, lambdas, threads):
    from sklearn.linear_model import lasso_path

    if family != "gaussian" or alpha != 1:
        raise NotImplementedError("scikit-learn has no such path")
    centring = {}
    if sp.issparse(z):
        centring = {"X_offset": np.ravel(z.mean(axis=0)), "X_scale": np.ones(z.shape[1])}
    b = lasso_path(z, y - y.mean(), alphas=lambdas, **centring)[1]
    return y.mean() - np.ravel(z.mean(axis=0)) @ b, b


def in_standard_units(x, solve):
    """The coefficients on x, intercept first, from those that `solve` gives once it is scaled."""
    mean, sd = column_moments(x)
    z, mean = (
        (sp.csc_matrix(x @ sp.diags(1 / sd)), 0 * mean)
        if sp.issparse(x)
        else ((x - mean) / sd, mean)
    )
    intercepts, b = solve(z)
    return np.vstack([intercepts - mean / sd @ b, b / sd[:, None]])


def read_problem(folder):
    about = dict(line.split(": ") for line in (folder / "about.txt").read_text().splitlines())
    shape = int(about["n"]), int(about["p"])
    x, y, lambdas = (np.fromfile(folder / f"{name}.bin") for name in ("x", "y", "lambdas"))
    y = y.reshape(-1, shape[0]).T.squeeze()
    if (folder / "indptr.bin").exists():
        slots = [
            np.fromfile(folder / f"{name}.bin").astype(np.int32) for name in ("indices", "indptr")
        ]
        x = sp.csc_matrix((x, *slots), shape)
    else:
        x = x.reshape(shape, order="F")
    return x, y, lambdas, about


def main(peer, folder, threads):
    folder, threads = Path(folder), int(threads)
    x, y, lambdas, about = read_problem(folder)

    def fit():
        path = adelie_path if peer == "adelie" else sklearn_path
        model = y, about["family"], float(about["alpha"])
        return in_standard_units(x, lambda z: path(z, *model, lambdas, threads))

    __import__("adelie" if peer == "adelie" else "sklearn.linear_model")
    try:
        with threadpool_limits(threads):
            seconds, coef = best_time(fit)
    except NotImplementedError:
        return
    np.array(seconds).tofile(folder / "seconds.bin")
    outputs = y.shape[1] if about["family"] == "mgaussian" else 1
    lambdas[: coef.shape[1] // outputs].tofile(folder / "lambdas.bin")
    coef.T.tofile(folder / "coef.bin")


if __name__ == "__main__":
    main(*sys.argv[1:])
