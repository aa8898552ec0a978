"""Degrees of freedom are the same on every storage, and at any size that can be factorised."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from out_of_core import counted_passes, stored
from problems import simulate
from storages import in_memory

from glmalo import ic_glmnet

GRID = {"nlambda": 6, "lambda_min_ratio": 0.03, "thresh": 1e-12}
GROUPS = np.arange(9) // 3


def with_levels(kind):
    """The last three columns are all the levels of a factor."""
    x, y, options = simulate(kind, 120, 6)
    return np.c_[x, np.eye(3)[x[:, 0].argsort().argsort() // 40]], y, options


@pytest.mark.parametrize("storage", ["dask", "map read in passes"])
@pytest.mark.parametrize(
    ("kind", "penalty"),
    [
        ("gaussian", {"penalty": "scad", "group": GROUPS}),
        ("gaussian", {"penalty": "mcp", "alpha": 0.5}),
        ("gaussian", {"alpha": 0}),
        ("binomial", {"group": GROUPS, "l1_share": 0.3}),
        ("poisson", {"alpha": 0.5, "lower_limits": -0.05}),
        ("grouped", {}),
        ("multinomial", {"alpha": 0.5}),
        ("mgaussian", {"group": GROUPS}),
    ],
)
def test_they_are_those_of_x_in_memory(kind, penalty, storage):
    x, y, options = with_levels(kind)
    options |= penalty | GRID
    with stored(x, storage) as own:
        assert_allclose(ic_glmnet(own, y, **options).df, ic_glmnet(x, y, **options).df, atol=1e-3)


def test_cox_on_a_memory_map():
    x, y, options = with_levels("cox")
    options |= {"alpha": 0.5} | GRID
    with stored(x, "map read in passes") as own:
        assert_allclose(ic_glmnet(own, y, **options).df, ic_glmnet(x, y, **options).df, atol=1e-3)


def ranks(x, ic):
    used = ic.coef(s=None)[1:].T != 0
    return [np.linalg.matrix_rank(np.c_[np.ones(len(x)), x[:, own]]) for own in used]


@pytest.mark.parametrize("storage", ["dask", "sparse dask", "map", "map read in passes"])
@pytest.mark.parametrize("kind", ["gaussian", "binomial"])
def test_the_lassos_are_the_rank_of_its_columns(kind, storage):
    x, y, options = with_levels(kind)
    with stored(x, storage) as own:
        ic = ic_glmnet(own, y, lambda_=[0.1, 0.01, 0], penalty_factor=GROUPS < 2, **options)
    assert_array_equal(ic.df, ranks(x, ic))


def test_ranks_on_a_path_whose_columns_are_too_many_to_factorise_together():
    x, y, _ = simulate("gaussian", 30, 200)
    x[:, :3] = np.eye(3)[np.arange(30) % 3]
    cramped = in_memory(x, most_factorised=31)
    ic = ic_glmnet(cramped, y, penalty_factor=np.arange(200) > 2, noise_variance=1)
    assert np.count_nonzero(ic.coef(s=None).any(axis=1)) > 31
    assert_array_equal(ic.df, ranks(x, ic))


def test_all_points_share_a_pass_for_their_hessians():
    x, y, options = with_levels("binomial")
    with stored(x, "dask") as own, counted_passes() as passes:
        ic_glmnet(own, y, alpha=0.5, **options)
    assert sum(purpose.startswith("Hessians") for purpose in passes) == 1
