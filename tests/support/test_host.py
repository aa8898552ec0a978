"""No call hangs the process that it runs in, or leaves it changed."""

import multiprocessing
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext

import numpy as np
import pytest
from problems import simulate
from threadpoolctl import threadpool_info, threadpool_limits

import glmalo
from glmalo._support import threads
from glmalo._support.threads import map_tasks, thread_budget

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs fork and /proc")


def blas_threads():
    """Empty for Accelerate, which threadpoolctl cannot see."""
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def run(script):
    return subprocess.check_output([sys.executable, "-c", script], text=True, timeout=120).split()


@linux_only
def test_a_first_import_in_the_child_of_a_parent_that_used_openmp():
    script = """
import ctypes, os, signal, numpy as np
body = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(lambda _: None)
ctypes.CDLL("libgomp.so.1").GOMP_parallel(body, None, 2, 0)
if os.fork() == 0:
    signal.alarm(60)
    import glmalo
    x = np.random.default_rng(0).standard_normal((5000, 100))
    print(*glmalo.glmnet(x, x[:, 7] > 0, "binomial", n_jobs=2).predict(type="nonzero", s=0.2))
else:
    os.wait()
"""
    assert run(script) == ["7"]


@linux_only
def test_a_first_call_while_another_thread_loads_libraries(tmp_path):
    """The search for BLAS must not wait for the GIL while it holds the loader's lock."""
    script = f"""
import _ctypes, os, shutil, signal, sys, threading, numpy as np, glmalo
from glmalo_cy.support import shuffle

def load():
    while not finished.is_set():
        _ctypes.dlclose(_ctypes.dlopen(library, os.RTLD_LAZY))

signal.alarm(60)
sys.setswitchinterval(1e-4)
library, finished = shutil.copy(shuffle.__file__, {str(tmp_path)!r}), threading.Event()
x = np.random.default_rng(0).standard_normal((50, 10))
(loader := threading.Thread(target=load, daemon=True)).start()
print(*glmalo.glmnet(x, x[:, 7]).predict(type="nonzero", s=0.2))
finished.set()
loader.join()
"""
    assert run(script) == ["7"]


@pytest.mark.parametrize("first_to_end", [0, 1])
def test_overlapping_calls_give_blas_back(first_to_end):
    before, budgets = blas_threads(), [thread_budget(None) for _ in range(2)]
    with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
        pools, last = [first, second], 1 - first_to_end
        runtimes = [t.submit(b.__enter__).result() for t, b in zip(pools, budgets, strict=True)]
        pools[first_to_end].submit(budgets[first_to_end].__exit__, None, None, None).result()
        pools[last].submit(runtimes[last].poll).result()
        assert blas_threads() <= {1}
        pools[last].submit(budgets[last].__exit__, None, None, None).result()
        assert blas_threads() == before


def test_other_threads_can_still_limit_blas_afterwards():
    glmalo.glmnet(*simulate("gaussian")[:2])
    seen = []

    def limit():
        with threadpool_limits(1):
            seen.append(blas_threads())

    (thread := threading.Thread(target=limit)).start()
    thread.join()
    assert len(seen) == 1 and seen[0] <= {1}


@pytest.mark.parametrize("failure", [ZeroDivisionError, KeyboardInterrupt])
@pytest.mark.parametrize("function", [glmalo.glmnet, glmalo.cv_glmnet, glmalo.alo_glmnet])
@pytest.mark.parametrize("calls", [0, 40])
def test_a_failure_gives_blas_back(function, failure, calls):
    made = []

    class Failing(glmalo.families.Huber):
        def gradient(self, y, eta):
            made.append(1)
            if len(made) > calls:
                raise failure
            return super().gradient(y, eta)

    before, running = (blas_threads(), np.geterr()), set(threading.enumerate())
    with pytest.raises(failure):
        function(*simulate("gaussian")[:2], Failing(1.0))
    assert (blas_threads(), np.geterr()) == before
    assert set(threading.enumerate()) <= running


@linux_only
def test_calls_leave_no_trace():
    script = """
import multiprocessing, os, random, signal, time, warnings
import numpy as np, glmalo, threadpoolctl, tqdm

def state():
    return {
        "start_method": multiprocessing.get_start_method(allow_none=True),
        "filters": list(warnings.filters),
        "environment": dict(os.environ),
        "random": (random.getstate(), str(np.random.get_state())),
        "signals": signal.getsignal(signal.SIGINT),
        "pools": threadpoolctl.threadpool_info(),
        "threads": len(os.listdir("/proc/self/task")),
    }

x = np.random.default_rng(0).standard_normal((4000, 100))
y = x[:, 0] + x[::-1, 1]
before = state()
glmalo.cv_glmnet(x, y > 0, "binomial", nlambda=10, trace_it=True)
glmalo.alo_glmnet(x, y)
glmalo.tune_kernel_lasso(x[:60, :2], y[:60], gamma=0.1)
glmalo.tune_graphical_lasso(x[:, :5], criterion="ebic")
for _ in range(200):  # a thread takes a moment to end
    if not (changed := [name for name, value in state().items() if value != before[name]]):
        break
    time.sleep(0.05)
print("changed:", *changed)
"""
    assert run(script) == ["changed:"]


def test_each_task_limits_a_blas_that_counts_its_threads_by_thread(monkeypatch):
    """As MKL does, through threadpoolctl."""

    class Blas(threading.local):
        num_threads = 4

        @property
        def lib_controllers(self):
            return [self]

        def set_num_threads(self, count):
            self.num_threads = count

        def limit(self, limits):
            return nullcontext()

    blas = Blas()
    monkeypatch.setattr(threads, "_blas_libraries", lambda: [blas])
    with thread_budget(2) as runtime:
        assert map_tasks(lambda *_: blas.num_threads, range(4), runtime) == [1] * 4
        assert threads.interruptible(lambda: blas.num_threads, runtime) == 1
    assert blas.num_threads == 4


def test_folds_run_in_a_thread_that_outlives_the_main_one():
    script = """
import threading, numpy as np, glmalo
x = np.random.default_rng(0).standard_normal((60, 4))
def work():
    threading.main_thread().join()
    print(glmalo.cv_glmnet(x, x[:, 0] + x[::-1, 1], n_jobs=2).glmnet_fit.nobs)
threading.Thread(target=work).start()
"""
    assert run(script) == ["60"]


def default_threads():
    with thread_budget(None) as runtime:
        return runtime.threads


def test_workers_and_nested_limits_get_one_thread(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(sys.path))
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert pool.apply(default_threads) == 1
    monkeypatch.setenv("OMP_NUM_THREADS", "1,1")
    assert default_threads() == 1
