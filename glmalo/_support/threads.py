"""Who runs on which core.

BLAS is held to one thread while a fit runs. The kernels split their own work, or folds run side
by side on Python threads; so only one pool is ever busy.
"""

import atexit
import functools
import multiprocessing
import os
import signal
import threading
import weakref
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, CancelledError, Future, wait
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, TypeVar

import joblib
from threadpoolctl import LibController, ThreadpoolController, register

from glmalo_cy.support.runtime import Runtime

from .._version import __version__
from .progress import report, stage, watched

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_IMPORTING_PROCESS = os.getpid()
_calls: weakref.WeakSet[ExitStack] = weakref.WeakSet()  # those now running
# By process, since a fork may copy a lock that is held, and one by R runs none of Python's hooks
_locks: dict[int, threading.Lock] = {}
_long_calls: weakref.WeakSet[threading.Thread] = weakref.WeakSet()  # of `interruptible`


@functools.cache
def _blas_libraries() -> list[Any]:
    everything = ThreadpoolController().select(user_api="blas")
    return [everything.select(filepath=lib.filepath) for lib in everything.lib_controllers]


def _hold_blas(call: ExitStack) -> None:
    """Lower each BLAS that has several threads, until `call` ends.

    Only the thread that lowered a limit can be sure to restore it. So a call that finds it lowered
    leaves it alone, and looks again as it runs, in case the other call has ended.
    """
    with _locks.setdefault(os.getpid(), threading.Lock()):
        for controller in _blas_libraries():
            (library,) = controller.lib_controllers
            if (count := library.num_threads or 1) > 1:
                # Both restore it, so Ctrl-C during either cannot leave it lowered.
                call.enter_context(controller.limit(limits=None))
                call.callback(library.set_num_threads, count)
                library.set_num_threads(1)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """For a thread that a call starts, since MKL keeps a limit for each thread."""
    with ExitStack() as stack:
        _hold_blas(stack)
        yield


@functools.cache
def _cores() -> int:
    return int(joblib.cpu_count())


class _Controller(LibController):
    """Lets `threadpoolctl.threadpool_limits` cap the default number of threads."""

    user_api = internal_api = "glmalo"
    filename_prefixes = ("runtime.",)
    check_symbols = ("glmalo_has_teams",)
    limit: int | None = None

    def get_num_threads(self) -> int:
        return _Controller.limit or _cores()

    def set_num_threads(self, num_threads: int) -> None:
        _Controller.limit = num_threads

    def get_version(self) -> str:
        return __version__


register(_Controller)


def _thread_count(n_jobs: int | None) -> int:
    """By default a fair share of the usable cores; one inside somebody else's worker."""
    if n_jobs is not None:
        return min(n_jobs, _cores()) if n_jobs > 0 else max(1, _cores() + 1 + n_jobs)
    is_worker = os.getpid() != _IMPORTING_PROCESS or multiprocessing.parent_process() is not None
    if is_worker or joblib.parallel.get_active_backend()[0].nesting_level:
        return 1
    limit = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()  # one for each level
    cores = min(_cores(), int(limit)) if limit.isdigit() else _cores()
    return max(1, min(cores // len(_calls), _Controller.limit or cores))


@contextmanager
def thread_budget(n_jobs: int | None, trace: bool = False) -> Iterator[Runtime]:
    """Hold BLAS to one thread, show progress, and give the threads that this call may use."""
    with ExitStack() as call, watched(trace):
        call.callback(_calls.discard, call)
        _calls.add(call)
        caller = threading.get_ident()

        def on_poll() -> None:
            if threading.get_ident() == caller and call in _calls:
                _hold_blas(call)
                report()

        runtime = Runtime(_thread_count(n_jobs), on_poll)
        call.callback(runtime.close)
        _hold_blas(call)
        yield runtime


def alone(runtime: Runtime) -> Runtime:
    """The caller's thread only, with the same way out."""
    return Runtime(1, runtime.poll)


def map_tasks(
    task: Callable[[Item, Runtime], Outcome],
    items: Sequence[Item],
    runtime: Runtime,
    leader: Callable[[], object] = lambda: None,
) -> list[Outcome]:
    """Run tasks side by side, with one thread each. An error or Ctrl-C stops them all.

    `leader` runs beside them on this thread, and on those of `runtime` that they leave idle.
    """
    if runtime.threads == 1 or len(items) < 2:
        leader()
        return [task(item, runtime) for item in items]
    cancelled = threading.Event()

    def poll() -> None:
        if cancelled.is_set():
            raise CancelledError

    futures: list[Future[Outcome]] = [Future() for _ in items]
    waiting = deque(zip(futures, items, strict=True))

    def work() -> None:
        with suppress(IndexError):  # No item is left.
            while not cancelled.is_set():
                future, item = waiting.popleft()
                run(future, functools.partial(task, item, Runtime(1, poll)))
        runtime.lent = sum(not future.done() for future in futures)

    # A ThreadPoolExecutor would take no work once the main thread has ended.
    workers = [threading.Thread(target=work) for _ in range(min(runtime.threads, len(items)))]
    try:
        early = workers[: runtime.threads - 1]
        runtime.lent = len(early)
        for worker in early:
            worker.start()
        leader()
        for worker in workers[len(early) :]:
            worker.start()
        while True:  # a wait without a timeout cannot be interrupted on Windows
            done, pending = wait(futures, timeout=0.2, return_when=FIRST_EXCEPTION)
            if not pending or any(future.exception() for future in done):
                return [future.result() for future in futures if future in done]
            runtime.poll()
    finally:
        cancelled.set()
        for worker in workers:
            if worker.ident is not None:
                worker.join()
        runtime.lent = 0


def run(future: Future[Outcome], function: Callable[[], Outcome]) -> None:
    """Settle the future with the function's result or error."""
    try:
        with one_blas_thread():
            outcome = function()
    except BaseException as error:
        future.set_exception(error)
    else:
        future.set_result(outcome)


def map_stage(
    name: str,
    task: Callable[[Item, Runtime], Outcome],
    items: Sequence[Item],
    runtime: Runtime,
    leader: Callable[[], object] = lambda: None,
) -> list[Outcome]:
    """`map_tasks`, as a stage of the progress bar."""
    done: list[Item] = []

    def counted(item: Item, runtime: Runtime) -> Outcome:
        result = task(item, runtime)
        done.append(item)
        return result

    with stage(name, len(items)) as progress:
        progress.count = done.__len__
        return map_tasks(counted, items, runtime, leader)


def interruptible(function: Callable[[], Outcome], runtime: Runtime) -> Outcome:
    """Run one long call of NumPy on a thread of its own, which Ctrl-C leaves to finish alone."""
    future: Future[Outcome] = Future()
    thread = threading.Thread(target=run, args=(future, function), daemon=True)
    _long_calls.add(thread)
    thread.start()
    while wait([future], timeout=0.1).not_done:
        runtime.poll()
    return future.result()


@atexit.register
def _finish_long_calls() -> None:
    """BLAS frees its memory and threads at exit, which hangs or crashes a call that still runs."""
    running = [thread for thread in _long_calls if thread.is_alive()]
    if not running:
        return
    with ExitStack() as waiting:
        # A further Ctrl-C then ends the process at once, without BLAS's clean-up.
        with suppress(ValueError):  # Only the main thread may set a handler.
            handler = signal.signal(signal.SIGINT, signal.SIG_DFL)
            waiting.callback(signal.signal, signal.SIGINT, handler or signal.SIG_DFL)
        for thread in running:
            thread.join()
