"""Bags of words: rare, repeated and separating columns, in the forms that use products with x."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from oracle import Oracle

import glmalo
from glmalo._model.storage import Sparse

PATH = {"nlambda": 20, "lambda_min_ratio": 0.02}


class WithoutStoredHessian(Sparse):
    def design(self, runtime):
        design = super().design(runtime)
        design.most_stored_order = 0
        return design


def assert_optimal(x, y, options, bound=1e-5):
    fit = glmalo.glmnet(WithoutStoredHessian(x), y, **options)
    violations = Oracle(x, y, **options).relative_violations(fit)
    assert violations.max() <= bound
    assert (violations <= fit.kkt[1:] + 1e-9).all() and fit.kkt.max() <= bound
    return fit


def documents(classes, n=600, words=400):
    """A few frequent words, many rare ones, and one that gives each class away."""
    rng = np.random.default_rng(classes)
    y = rng.integers(classes, size=n)
    counts = rng.poisson(1 / np.arange(1, words + 1) ** 0.9, (n, words))
    return np.c_[counts, np.eye(classes)[y] * (rng.random((n, 1)) < 0.2)], y


@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("thresh, bound", [(1e-7, 1e-5), (1e-17, 1e-10)])
@pytest.mark.parametrize(
    "classes, options",
    [
        (2, {"family": "binomial"}),
        (4, {"family": "multinomial"}),
        (11, {"family": "multinomial", "alpha": 0.5}),
        (5, {"family": "multinomial", "type_multinomial": "grouped"}),
        (9, {"family": "mgaussian"}),
    ],
)
def test_words_that_separate(classes, options, thresh, bound, intercept):
    x, y = documents(classes)
    y = np.eye(classes)[y] if options["family"] == "mgaussian" else y
    settings = {"intercept": intercept, "thresh": thresh, "weights": np.arange(len(y)) % 4}
    assert_optimal(sp.csc_array(x), y, options | settings | PATH, bound)


def with_copies():
    """Columns -3 and -2 repeat column 0 but for scale and sign; -1 repeats it but for row 0."""
    x, y = documents(2)
    y = y + x[:, 0]
    return sp.csc_array(np.c_[x, 3 * x[:, 0], -x[:, 0], x[:, 0] + np.eye(len(x))[0]]), y


def test_the_first_of_equal_columns_takes_the_lasso_coefficient():
    x, y = with_copies()
    fit = assert_optimal(x, y, PATH | {"weights": np.arange(len(y)) > 0, "thresh": 1e-14})
    assert fit.coef()[1, -1] > 0 and not fit.coef()[-3:].any()
    alone = glmalo.glmnet(x[1:, :-3], y[1:], thresh=1e-14, **PATH)
    assert_allclose(fit.predict(x[1:]), alone.predict(x[1:, :-3]), atol=1e-5)


@pytest.mark.parametrize(
    "options",
    [
        {"alpha": 0.9},
        {"standardize": False},
        {"upper_limits": 0.1},
        {"penalty_factor": np.r_[2, np.ones(404)]},
        {"exclude": [0]},
    ],
)
def test_equal_columns_are_used_where_the_first_cannot_stand_in(options):
    assert assert_optimal(*with_copies(), PATH | options).coef()[-3, -1] > 0
