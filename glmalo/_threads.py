"""Who runs on which core.

BLAS is held to one thread while a fit runs. The kernels split their own work with OpenMP, or
folds run side by side on Python threads; so only one pool is ever busy.
"""

import functools
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any, TypeVar

import joblib
from threadpoolctl import ThreadpoolController

from glmalo_cy.runtime import Runtime

from ._progress import stage, watched

Item = TypeVar("Item")
Result = TypeVar("Result")


class _Process:
    """What all fits in this process share."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.running = 0
        self.blas_limit: Any = None
        self.first_id = os.getpid()

    @property
    def forked(self) -> bool:
        """By the process's number, since a fork by R runs none of Python's hooks."""
        return os.getpid() != self.first_id

    def after_fork(self) -> None:
        self.lock = threading.Lock()


_process = _Process()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_process.after_fork)


@functools.cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas")


@functools.cache
def _cores() -> int:
    return int(joblib.cpu_count())


def _default_threads() -> int:
    """A fair share of the usable cores; one inside somebody else's worker."""
    if _process.forked or joblib.parallel.get_active_backend()[0].nesting_level:
        return 1
    limit = os.environ.get("OMP_NUM_THREADS", "")
    cores = min(_cores(), int(limit)) if limit.isdigit() else _cores()
    return max(1, cores // _process.running)


@contextmanager
def thread_budget(n_jobs: int | None, trace: bool = False) -> Iterator[int]:
    """Hold BLAS to one thread, show progress, and give the threads that this call may use."""
    with _process.lock:
        if _process.running == 0:
            _process.blas_limit = _blas().limit(limits=1)
        _process.running += 1
    try:
        with watched(trace):
            if n_jobs is None:
                yield _default_threads()
            else:
                yield min(n_jobs, _cores()) if n_jobs > 0 else max(1, _cores() + 1 + n_jobs)
    finally:
        with _process.lock:
            _process.running -= 1
            if _process.running == 0:
                _process.blas_limit.restore_original_limits()


def kernel_runtime(threads: int) -> Runtime:
    # GNU OpenMP hangs in a child whose parent had started its threads.
    return Runtime(1 if _process.forked else threads)


def map_tasks(
    task: Callable[[Item, Runtime], Result], items: Sequence[Item], threads: int
) -> list[Result]:
    """Run one-thread tasks side by side. An error or Ctrl-C stops them all."""
    if threads == 1:
        return [task(item, Runtime(1)) for item in items]
    cancelled = threading.Event()

    def poll() -> None:
        if cancelled.is_set():
            raise CancelledError

    with ThreadPoolExecutor(threads) as pool:
        futures = [pool.submit(task, item, Runtime(1, poll)) for item in items]
        try:
            while True:  # a wait without a timeout cannot be interrupted on Windows
                done, pending = wait(futures, timeout=0.2, return_when=FIRST_EXCEPTION)
                if not pending or any(future.exception() for future in done):
                    return [future.result() for future in futures if future in done]
        finally:
            cancelled.set()
            pool.shutdown(cancel_futures=True)


def map_stage(
    name: str, task: Callable[[Item, Runtime], Result], items: Sequence[Item], threads: int
) -> list[Result]:
    """`map_tasks`, as a stage of the progress bar."""
    done: list[Item] = []

    def counted(item: Item, runtime: Runtime) -> Result:
        result = task(item, runtime)
        done.append(item)
        return result

    with stage(name, len(items)) as progress:
        progress.count = done.__len__
        return map_tasks(counted, items, threads)


def interruptible(function: Callable[[], Result], runtime: Runtime) -> Result:
    """Run one long call of NumPy on a thread of its own, which Ctrl-C abandons."""
    future: Future[Result] = Future()

    def run() -> None:
        try:
            future.set_result(function())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    while wait([future], timeout=0.1).not_done:
        runtime.poll()
    return future.result()
