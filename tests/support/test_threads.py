"""Threads and instruction sets change nothing but the speed."""

import multiprocessing
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from oracle import Oracle
from problems import KINDS, simulate
from threadpoolctl import threadpool_info, threadpool_limits

import glmalo
from glmalo._support.threads import thread_budget
from glmalo_cy.family.rowwise import Binomial, Poisson
from glmalo_cy.support import simd

STORES = [np.ascontiguousarray, np.asfortranarray, np.float32, sp.csc_array]


def fit_large(n_jobs=2):
    """Large enough that the kernels split their work."""
    x, y, options = simulate("binomial", 3000, 80)
    return glmalo.glmnet(x, y, **options, nlambda=10, n_jobs=n_jobs).coef()


@pytest.mark.parametrize("kind", ["gaussian", "multinomial", "cox"])
@pytest.mark.parametrize("shape", [(4000, 90), (150, 4000)])
@pytest.mark.parametrize("store", STORES)
def test_the_thread_count_changes_only_rounding(kind, shape, store):
    x, y, options = simulate(kind, *shape, density=0.3)
    options |= {"nlambda": 12, "lambda_min_ratio": 0.1}
    one, two = (glmalo.glmnet(store(x), y, **options, n_jobs=jobs) for jobs in (1, 2))
    assert_allclose(two.coef(), one.coef(), atol=1e-9)


def test_folds_in_parallel_are_those_in_series():
    x, y, options = simulate("binomial", 200, 30)
    one, two = (glmalo.cv_glmnet(x, y, **options, seed=1, n_jobs=jobs) for jobs in (1, 2))
    assert_allclose(two.cvm, one.cvm, rtol=1e-12)


def test_fits_from_several_python_threads():
    before = threadpool_info()
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(fit_large, [2] * 8))
    assert_allclose(results, [fit_large()] * 8, atol=1e-9)  # on busy cores, fewer threads run
    assert threadpool_info() == before


@pytest.mark.filterwarnings("ignore:This process")
@pytest.mark.skipif(sys.platform == "win32", reason="no fork")
def test_a_forked_child_does_not_hang():
    expected = fit_large()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert_allclose(pool.apply_async(fit_large).get(timeout=60), expected, atol=1e-9)


def default_threads():
    with thread_budget(None) as runtime:
        return runtime.threads


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_joblib_workers_get_one_thread(backend):
    tasks = [joblib.delayed(default_threads)() for _ in range(2)]
    assert joblib.Parallel(2, backend=backend)(tasks) == [1, 1]


def test_threadpoolctl_caps_the_default(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    before = default_threads()
    with threadpool_limits(1):
        assert default_threads() == 1
    with threadpool_limits(1, "blas"):
        assert default_threads() == before == joblib.cpu_count()


@pytest.fixture(params=simd.available())
def instruction_set(request):
    before = simd.selected()
    simd.select(request.param)
    yield
    simd.select(before)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("store", STORES)
def test_each_instruction_set_solves(instruction_set, kind, store):
    x, y, options = simulate(kind, 203, 1501, density=0.02 if store is sp.csc_array else 1)
    fit = glmalo.glmnet(store(x), y, **options, nlambda=12, lambda_min_ratio=0.1)
    assert Oracle(store(x), y, **options).relative_violations(fit).max() <= 1e-5


@pytest.mark.parametrize("kind", ["gaussian", "binomial", "mgaussian", "cox"])
def test_each_instruction_set_solves_wide_groups(instruction_set, kind):
    x, y, options = simulate(kind, 103, 3001)
    options |= {"group": np.arange(3001) // 9, "nlambda": 15, "lambda_min_ratio": 0.03}
    fit = glmalo.glmnet(x, y, **options)
    assert fit.jerr == 0
    assert Oracle(x, y, **options).relative_violations(fit).max() <= 1.01e-5


def test_each_instruction_set_gives_leverages(instruction_set):
    x, y, _ = simulate("gaussian", 203, 11)
    alo = glmalo.alo_glmnet(x, y, lambda_=[1e-6, 0], method="newton", keep=True)
    basis = np.linalg.qr(np.c_[np.ones(203), x])[0]
    assert_allclose(alo.leverage[:, -1], (basis**2).sum(axis=1), atol=1e-9)


def test_each_instruction_set_has_accurate_exp_and_log(instruction_set):
    eta = np.linspace(-700, 700, 10_001)
    assert_allclose(Poisson(0 * eta, eta**0).derivatives(eta)[1][:, 0], np.exp(eta), rtol=1e-15)
    points = np.linspace(-30, 30, 601)
    losses = Binomial(np.zeros(9), np.full(9, 1 / 9)).losses(np.asfortranarray([points] * 9))
    assert_allclose(losses, np.logaddexp(0, points), rtol=1e-15, atol=3e-16)


def test_the_environment_can_name_the_instruction_set(monkeypatch):
    monkeypatch.setenv("GLMALO_SIMD", "portable")
    code = "from glmalo_cy.support import simd; print(simd.selected())"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "portable"
