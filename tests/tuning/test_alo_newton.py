"""Classic ALO, against brute force and against the proximal-Jacobian formula."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal
from oracle import Oracle, ratio_error
from problems import KINDS, OBJECTS, random_calls, simulate
from scipy.linalg import block_diag
from storages import in_memory

import glmalo

pytestmark = pytest.mark.filterwarnings("ignore:the leave-one-out error")


@pytest.mark.parametrize("p", [10, 40, 200])
@pytest.mark.parametrize("update", ["auto", "refactor"])
def test_exact_for_ridge(p, update):
    x, y, _ = simulate("gaussian", 30, p)
    weights, lambdas = np.linspace(0.5, 2, 30), [5, 0.5, 0.05]
    options = {
        "alpha": 0,
        "weights": weights,
        "penalty_factor": np.arange(p) % 11,
        "update": update,
    }
    alo = glmalo.alo_glmnet(
        x, y, keep=True, **options, lambda_=lambdas, method="newton", thresh=1e-16
    )
    oracle = Oracle(x, y, **options)
    z, expected = np.column_stack([np.ones(30), oracle.z]), np.empty((30, 3))
    for i, k in np.ndindex(expected.shape):
        w = oracle.w * (np.arange(30) != i)
        hessian = z.T @ (w[:, None] * z) + np.diag(np.r_[0, lambdas[k] * oracle.l2[:, 0]])
        expected[i, k] = z[i] @ np.linalg.solve(hessian, z.T @ (w * y))
    assert_allclose(alo.fit_preval, expected, atol=1e-6)
    losses = (y[:, None] - expected) ** 2
    assert_allclose(alo.cvm, oracle.w @ losses, rtol=1e-6)
    assert_allclose(alo.cvsd, ratio_error(oracle.w[:, None] * losses, oracle.w), rtol=1e-5)


def proximal_jacobians(oracle, b, lambda_):
    """For each column, the Jacobian of the unit-step proximal map where it gives b."""
    identity = np.eye(b.shape[1])
    for j, row in enumerate(b):
        kink, stiffness = lambda_ * oracle.l1[j, 0], (1 + lambda_ * oracle.l2[j, 0]) * identity
        free = oracle.usable[j] & (oracle.lower[j] < row) & (row < oracle.upper[j])
        free &= (oracle.size(b)[j] > 0) | (kink == 0)
        if oracle.grouped and row.any():
            stiffness += kink * (identity - np.outer(row, row) / (row @ row)) / (row @ row) ** 0.5
        jacobian, block = 0 * identity, np.ix_(free, free)
        jacobian[block] = np.linalg.inv(stiffness[block])
        yield jacobian


@given(random_calls([kind for kind in KINDS + OBJECTS[:2] if kind != "cox"], wide=False))
def test_agrees_with_the_proximal_jacobian_form(call):
    x, y, options = call
    if options["family"] == "multinomial" and options.keys() & {"lower_limits", "upper_limits"}:
        options["alpha"] = 0.5  # or the active set would depend on the shift that is reported
    alo = glmalo.alo_glmnet(x, y, keep=True, **options, method="newton", thresh=1e-16)
    oracle, point = Oracle(x, y, **options), min(5, len(alo.lambda_) - 1)
    b, eta = oracle.split(alo.glmnet_fit.coef()[..., point])
    identity = np.eye(eta.shape[1])
    jacobian = block_diag(
        oracle.intercept * identity, *proximal_jacobians(oracle, b, alo.lambda_[point])
    )
    rows = np.array([np.kron(np.r_[1, row], identity) for row in oracle.z])
    slope = oracle.slope(eta)
    curvature = np.stack(
        [oracle.slope(eta + h) - oracle.slope(eta - h) for h in 1e-5 * identity], 2
    )
    curvature /= 2e-5
    hessian = np.einsum("ika,ikl,ilb->ab", rows, curvature, rows, optimize=True)
    system = jacobian @ hessian + np.eye(len(hessian)) - jacobian
    reach = rows @ np.linalg.pinv(system, rcond=1e-9) @ jacobian @ rows.transpose(0, 2, 1)
    expected = (
        eta + (reach @ np.linalg.solve(identity - curvature @ reach, slope[..., None]))[..., 0]
    )
    found = alo.fit_preval[..., point].reshape(eta.shape)
    if options["family"] == "multinomial":
        found, expected = (v - v.mean(axis=1, keepdims=True) for v in (found, expected))
    assert_allclose(found, expected, atol=1e-5)


@pytest.mark.parametrize("update", ["cholesky", "schulz"])
@pytest.mark.parametrize(
    ("kind", "alpha"), [("gaussian", 1), ("gaussian", 0.5), ("binomial", 1), ("multinomial", 0.5)]
)
def test_updating_follows_a_long_ill_conditioned_path(update, kind, alpha):
    x, y, options = simulate(kind, 150, 60)
    x = np.cumsum(np.cumsum(x, axis=1), axis=1)  # neighbours correlate to 0.9999
    options |= {"alpha": alpha, "lambda_": np.geomspace(0.1, 1e-5, 400), "method": "newton"}
    expected, found = (
        glmalo.alo_glmnet(x, y, keep=True, **options, update=way) for way in ("refactor", update)
    )
    assert (np.diff(expected.glmnet_fit.df) < 0).sum() > 3  # columns do leave
    assert_allclose(found.leverage, expected.leverage, atol=1e-6)
    assert_allclose(found.cvm, expected.cvm, rtol=1e-5)


@pytest.mark.parametrize("store", [np.asarray, sp.csc_array])
@pytest.mark.parametrize("p", [12, 90])
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"alpha": 0.4},
        {"intercept": False},
        {"upper_limits": 0.2},
        {"weights": np.arange(60) % 3},
    ],
)
def test_many_responses_match_the_whole_hessian(store, p, changes):
    x, y, options = simulate("mgaussian", 60, p, density=0.6, outputs=5)
    x[:, 3] = np.arange(60) == 7  # this row has leverage 1
    options |= {"method": "newton", "nlambda": 20, "penalty_factor": np.arange(p) > 0, **changes}
    expected, found = (
        glmalo.alo_glmnet(store(x), y, keep=True, **options, update=way)
        for way in ("refactor", "auto")
    )
    assert_allclose(found.leverage, expected.leverage, atol=1e-7)
    assert_allclose(found.fit_preval, expected.fit_preval, rtol=1e-5, atol=1e-6)


def test_leverages_are_the_hat_matrix_diagonal():
    x, y, _ = simulate("gaussian")
    alo = glmalo.alo_glmnet(x, y, method="newton", keep=True)
    basis = np.linalg.qr(np.c_[np.ones(80), x[:, alo.predict(type="nonzero")]])[0]
    assert_allclose(alo.rows().leverage, (basis**2).sum(axis=1), atol=1e-9)


@pytest.mark.parametrize("kind", KINDS)
def test_probes_are_marked_seeded_and_close(kind):
    x, y, options = simulate(kind, 1200, 500, density=0.05)
    options |= {"method": "newton", "alpha": 0.2, "nlambda": 4, "lambda_min_ratio": 0.02}
    expected = glmalo.alo_glmnet(in_memory(sp.csc_array(x), probing=10**6), y, **options)
    probed = in_memory(sp.csc_array(x), most_factorised=10)
    first, again, other = (glmalo.alo_glmnet(probed, y, **options, seed=k) for k in (1, 1, 2))
    assert first.method[-1] == "probes" and first.cvm[-1] != other.cvm[-1]
    assert_array_equal(first.cvm, again.cvm)
    assert_allclose(first.cvm, expected.cvm, rtol=0.03)
