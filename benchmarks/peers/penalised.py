"""Times adelie or skglm on the job that penalties.py left, at ever tighter tolerances.

usage: penalised.py {adelie,skglm} JOB REPORT
Standardising x counts as their work, and compiling does not.
"""

import pickle
import signal
import sys
import warnings
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from in_python import adelie_path, in_standard_units
from measure import best_time, kkt_error
from threadpoolctl import threadpool_limits

GOAL = 2e-5  # twice glmalo's bound
COMPILING = 45  # seconds; over twice what skglm takes
TOLERANCES = {"adelie": 10.0 ** -np.arange(9, 17), "skglm": [2e-5, 5e-6, 1e-6]}


def by_adelie(z, y, family, lambdas, penalty, threads, tolerance):
    starts = np.flatnonzero(np.diff(penalty["group"], prepend=-1))
    tight = {"tol": tolerance, "irls_tol": tolerance, "max_iters": 10**7}
    return adelie_path(z, y, family, 1, lambdas, threads, groups=starts, **tight)


def by_skglm(z, y, family, lambdas, penalty, threads, tolerance):
    from skglm import datafits, penalties, solvers

    is_gaussian, settings = family == "gaussian", {"tol": tolerance * lambdas[0], "max_iter": 1000}
    if "group" in penalty:
        sizes = np.bincount(penalty["group"])
        layout = (
            np.append(0, sizes.cumsum()).astype(np.int32),
            np.arange(z.shape[1], dtype=np.int32),
        )
        loss = (datafits.QuadraticGroup if is_gaussian else datafits.LogisticGroup)(*layout)
        shape = penalties.WeightedGroupL2(1.0, sizes**0.5, *layout)
        solver = solvers.GroupBCD if is_gaussian else solvers.GroupProxNewton
        z = z.toarray(order="F") if sp.issparse(z) and not is_gaussian else z
    else:
        loss = datafits.Quadratic() if is_gaussian else datafits.Logistic()
        shape = penalties.MCPenalty(1.0, float(penalty["concavity"]))
        solver = solvers.AndersonCD if is_gaussian else solvers.ProxNewton
    y, solver = y if is_gaussian else 2 * y - 1, solver(fit_intercept=True, **settings)
    b, path = np.zeros(z.shape[1] + 1), []
    for shape.alpha in lambdas:
        b = solver.solve(z, y, loss, shape, b.copy(), z @ b[:-1] + b[-1])[0]
        path.append(b)
    return np.array(path)[:, -1], np.array(path)[:, :-1].T


def main(peer, job, report):
    (x, y, family, _), lambdas, penalty, patience, cores = pickle.loads(Path(job).read_bytes())
    x, y = sp.csc_matrix(x) if sp.issparse(x) else np.asfortranarray(x, float), y.astype(float)
    solve = by_adelie if peer == "adelie" else by_skglm
    warnings.simplefilter("ignore")

    def fit(grid, tolerance, threads=1):
        with threadpool_limits(threads):
            return in_standard_units(
                x, lambda z: solve(z, y, family, grid, penalty, threads, tolerance)
            )

    np.savetxt(report, [patience, False])
    signal.setitimer(signal.ITIMER_REAL, COMPILING + patience)
    fit(lambdas[:3], 1e-3)

    def timed(*settings):
        """The process ends if a path outlasts its patience."""

        def once():
            signal.setitimer(signal.ITIMER_REAL, patience)
            coef = fit(lambdas, *settings)
            signal.setitimer(signal.ITIMER_REAL, 0)
            return coef

        return best_time(once, 0.5)

    for tolerance in TOLERANCES[peer]:
        seconds, coef = timed(tolerance)
        is_whole = coef.shape[1] == len(lambdas)
        if is_whole and kkt_error((x, y, family, 1), lambdas, coef[:, None], **penalty) <= GOAL:
            np.savetxt(report, [seconds, True])
            if peer == "adelie":  # skglm has no threads of its own
                np.savetxt(report, [min(seconds, timed(tolerance, cores)[0]), True])
            return
    np.savetxt(report, [seconds, False])


if __name__ == "__main__":
    main(*sys.argv[1:])
