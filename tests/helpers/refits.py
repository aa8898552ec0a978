"""Leaving rows out by brute force."""

import numpy as np
from oracle import Oracle

import glmalo
from glmalo import families


def refit_without(i, x, y, options, lambda_):
    """eta for all rows, from a fit without rows i but with the full data's scaling and penalty."""
    oracle = Oracle(x, y, **options)
    l1, l2 = (
        lambda_ * weights.mean() / (1 - oracle.w[i].sum()) for weights in (oracle.l1, oracle.l2)
    )
    changes = {
        "weights": oracle.w * ~np.isin(np.arange(len(y)), i),
        "standardize": False,
        "lambda_": l1 + l2,
        "alpha": l1 / (l1 + l2),
        "lower_limits": oracle.lower[:, 0],
        "upper_limits": oracle.upper[:, 0],
        "thresh": 1e-16,
    }
    if options["family"] == "gaussian":
        changes["family"] = families.gaussian()
    fit = glmalo.glmnet(oracle.x / oracle.sd, y, **options | changes)
    return fit.predict(oracle.x / oracle.sd, newoffset=options.get("offset"))[..., 0]
