"""An unpenalised fit without a maximum is found, and no other; against a linear programme."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from problems import simulate
from scipy.optimize import linprog

import glmalo
from glmalo import big_glm, families, glmnet

pytestmark = pytest.mark.filterwarnings("ignore:y has only")


def has_direction(margins, fixed=None):
    """Whether some b makes every margin at least 0 and one positive, and leaves `fixed` at 0."""
    equalities = {} if fixed is None else {"A_eq": fixed, "b_eq": np.zeros(len(fixed))}
    zeros = np.zeros(len(margins))
    return linprog(-margins.sum(axis=0), -margins, zeros, bounds=(-1, 1), **equalities).fun < -1e-7


def separates(x, y, kind):
    z = np.c_[np.ones(len(x)), x]
    if kind == "poisson":
        return (y == 0).any() and has_direction(-z[y == 0], z[y > 0])
    if kind == "cox":
        event, other = np.nonzero((y[:, 1, None] > 0) & (y[:, 0] >= y[:, 0, None]))
        return has_direction(x[event] - x[other])
    classes = np.eye(y.max() + 1)
    return has_direction(
        np.array(
            [np.kron(classes[k] - c, row) for row, k in zip(z, y, strict=True) for c in classes]
        )
    )


@given(
    st.sampled_from(["binomial", "probit", "multinomial", "poisson", "cox"]),
    st.integers(0, 10**6),
    st.sampled_from([1e-4, 1e-7, 1e-18]),
    st.sampled_from([np.asarray, sp.csc_array]),
)
def test_big_glm_is_refused_just_where_no_maximum_exists(kind, seed, thresh, store):
    rng = np.random.default_rng(seed)
    x, y, options = simulate(kind, 40, rng.integers(2, 14), seed)
    x[:, -1] = np.isin(np.arange(40), rng.choice(40, rng.integers(1, 6)))  # a rare level
    if separates(x, y, kind):
        with pytest.raises(ValueError, match="x separates y"):
            big_glm(store(x), y, thresh=thresh, **options)
    else:
        assert big_glm(store(x), y, thresh=thresh, **options).stop_reason == "complete"


@pytest.mark.parametrize("store", [pd.DataFrame, lambda x: da.from_array(x, (40, -1))])
@pytest.mark.parametrize("family", ["poisson", families.tweedie(1.5, 0)])
def test_the_error_names_a_level_without_claims(family, store):
    x, y, _ = simulate("poisson")
    x[:, 3] = (y == 0) & (np.arange(80) % 2)
    with pytest.raises(ValueError, match=r"above all by column '?3"):
        big_glm(store(x), y, family)
    with pytest.raises(ValueError, match=r"column '?3.* is not penalised"):
        glmalo.cv_glmnet(store(x), y, family, penalty_factor=[1, 0, 1, 0, 1, 1])


def test_columns_that_all_but_repeat_each_other_do_not_pass_for_separation():
    rng = np.random.default_rng(0)
    year = rng.integers(1990, 2021, 500).astype(float)
    y = rng.logistic(size=500) < ((year - 2005) / 10) ** 3
    assert big_glm(year[:, None] ** [1, 2, 3], y, "binomial").dev_ratio[0] > 0.1


def test_a_path_keeps_the_points_before_zero():
    x = simulate("gaussian", 50, 4)[0]
    y = x[:, 0] > np.median(x[:, 0])
    with pytest.warns(glmalo.ConvergenceWarning, match="the path ends before it"):
        alo = glmalo.alo_glmnet(x, y, "binomial", lambda_=[0.2, 0.1, 0])
    fit = alo.glmnet_fit
    assert (fit.stop_reason, fit.jerr, len(alo.cvm)) == ("separated", -3, 2)
    assert_allclose(fit.coef(), glmnet(x, y, "binomial", lambda_=[0.2, 0.1]).coef())
    with pytest.warns(glmalo.ConvergenceWarning), pytest.raises(ValueError, match="no solution"):
        fit.coef(0, exact=True, x=x, y=y)


def test_limits_give_a_separated_fit_a_maximum():
    x = simulate("gaussian", 50, 4)[0]
    fit = big_glm(x, x[:, 0] > 0, "binomial", lower_limits=-2, upper_limits=2)
    assert fit.coef(0)[1] == 2


def test_relaxed_points_that_separate_stay_penalised():
    x = simulate("gaussian", 60, 6)[0]
    y = (x[:, 0] + 0.3 * x[:, 1] > 0).astype(int)
    with pytest.warns(glmalo.GlmaloWarning, match="sets of active columns separate y"):
        fit = glmnet(x, y, "binomial", relax=True, nlambda=20)
    used = fit.coef()[1:, 1:] != 0
    expected = [separates(x[:, columns], y, "binomial") for columns in used.T]
    assert_array_equal((fit.relaxed.dev_ratio == fit.dev_ratio)[1:], expected)
    assert 0 < sum(expected) < len(expected)
