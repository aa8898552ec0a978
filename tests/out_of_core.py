"""What the tests of memory maps and of Dask share."""

import logging
import warnings
from contextlib import contextmanager

import numpy as np
from numpy.testing import assert_allclose

import glmalo

TIGHT = {"thresh": 1e-12, "nlambda": 10, "lambda_min_ratio": 0.02}
PENALTIES = [
    {"group": list("abcabc"), "l1_share": 0.3},
    {"penalty": "mcp", "concavity": 15},
    {"penalty": "adaptive", "group": list("abcabd")},
]


@contextmanager
def counted_passes():
    """Gives a list that gains the purpose of each pass over x."""
    passes, logger, handler = [], logging.getLogger("glmalo"), logging.Handler()
    handler.emit = lambda record: passes.append(record.args[0])
    logger.addHandler(handler)
    logger.setLevel(logging.DEBUG)
    try:
        yield passes
    finally:
        logger.setLevel(logging.NOTSET)
        logger.removeHandler(handler)


def assert_same(function, stored, x, y, tolerance=1e-4, **options):
    """`function` gives the same on `stored` as on `x` in memory, warnings included."""
    results, messages = [], []
    for data in stored, x:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", glmalo.GlmaloWarning)
            results.append(function(data, y, **TIGHT | options))
        messages.append([str(warning.message)[:50] for warning in caught])
    ours, theirs = results
    assert messages[0] == messages[1]
    assert_allclose(ours.lambda_, theirs.lambda_, rtol=1e-6)
    coef = theirs.coef(s=None)
    assert_allclose(ours.coef(s=None), coef, atol=tolerance * abs(coef).max())
    for field in "dev_ratio", "cvm", "cvsd":
        if hasattr(theirs, field):
            assert_allclose(getattr(ours, field), getattr(theirs, field), tolerance, 1e-6)
    if getattr(ours, "fit_preval", None) is not None:
        etas = np.array([ours.fit_preval, theirs.fit_preval])
        if options.get("family") == "multinomial":  # a shift common to all classes means nothing
            etas -= etas.mean(axis=-2, keepdims=True)
        assert_allclose(*etas, atol=10 * tolerance * abs(etas).max())
    return ours, theirs
