"""Record what adelie, skglm and R's gglasso give, where their objectives are glmalo's.

It needs those, and not glmalo. usage: record_penalties.py [RSCRIPT]
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import adelie
import numpy as np
from skglm import GeneralizedLinearEstimator, datafits, penalties, solvers
from skglm.utils.data import grp_converter

N, SIZES = 150, np.array([3, 1, 4, 2, 5])
LAMBDAS = np.geomspace(0.6, 0.01, 12)
GROUP = np.arange(len(SIZES)).repeat(SIZES)
GGLASSO = """d <- as.matrix(read.table("{0}"))
fit <- gglasso::gglasso(d[, -1], d[, 1], c({1}), "{2}", lambda = c({3}), eps = 1e-16, maxit = 1e9)
write(format(t(coef(fit)), digits = 15), "{0}", length(fit$lambda))"""


def by_adelie(x, y, family):
    state = adelie.grpnet(
        np.asfortranarray(x),
        getattr(adelie.glm, family)(y),
        groups=SIZES.cumsum() - SIZES,
        lmda_path=LAMBDAS,
        early_exit=False,
        tol=1e-16,
        irls_tol=1e-16,
        progress_bar=False,
    )
    return np.vstack([state.intercepts, state.betas.toarray().T])


def by_gglasso(x, y, loss):
    with tempfile.NamedTemporaryFile() as file:
        np.savetxt(file.name, np.c_[y, x])
        lists = [",".join(map(str, values)) for values in (GROUP + 1, LAMBDAS)]
        code = GGLASSO.format(file.name, lists[0], loss, lists[1])
        subprocess.run([*(sys.argv[1:] or ["Rscript"]), "-e", code], check=True)
        return np.loadtxt(file.name)


def by_skglm(x, y, datafit, penalty_at, solver):
    """The columns are centred, so the intercept is the mean."""
    fits = (
        GeneralizedLinearEstimator(datafit, penalty_at(lambda_), solver).fit(x, y - y.mean())
        for lambda_ in LAMBDAS
    )
    return np.column_stack([np.r_[y.mean(), fit.coef_] for fit in fits])


def main():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((N, len(GROUP))) + 0.3 * rng.standard_normal((N, 1))
    x = (x - x.mean(axis=0)) / x.std(axis=0)
    eta = x[:, :5] @ [1, -0.5, 0, 0.3, 0.4]
    y = eta + rng.standard_normal(N)
    saved = {
        "gaussian": y,
        "binomial": 1.0 * (y > 0),
        "poisson": 1.0 * rng.poisson(np.exp(eta / 2)),
    }
    saved |= {f"adelie {family}": by_adelie(x, own, family) for family, own in saved.items()}
    saved["gglasso gaussian"] = by_gglasso(x, y, "ls")
    saved["gglasso binomial"] = by_gglasso(x, np.sign(y), "logit")
    tight = {"tol": 1e-10, "fit_intercept": False}
    single = datafits.Quadratic(), solvers.AndersonCD(**tight)
    for name, shape, gamma in ("mcp", penalties.MCPenalty, 3), ("scad", penalties.SCAD, 3.7):
        saved[f"skglm-{name} gaussian"] = by_skglm(
            x, y, single[0], lambda a, shape=shape, gamma=gamma: shape(a, gamma), single[1]
        )
    indices, starts = grp_converter(SIZES.tolist(), len(GROUP))
    weights = 0.6 * SIZES**0.5, np.full(len(GROUP), 0.4)
    saved["skglm-sparse-group gaussian"] = by_skglm(
        x,
        y,
        datafits.QuadraticGroup(starts, indices),
        lambda a: penalties.WeightedL1GroupL2(a, *weights, starts, indices),
        solvers.GroupBCD(ws_strategy="fixpoint", **tight),
    )
    saved |= {"x": x, "group": GROUP, "lambdas": LAMBDAS}
    np.savez_compressed(Path(__file__).with_name("penalties.npz"), **saved)


if __name__ == "__main__":
    main()
