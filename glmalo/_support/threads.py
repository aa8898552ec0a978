"""The number of threads that a call may use, and the running of tasks on those threads.

BLAS is limited to one thread while a fit runs. Either the kernels split their own work, or folds
run side by side on Python threads, so that thread pools do not compete for the cores.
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
from typing import TypeVar

import joblib
from threadpoolctl import LibController, ThreadpoolController, register

from glmalo_cy.support.runtime import Runtime

from .._version import __version__
from .progress import report, stage, watched

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_IMPORTING_PROCESS = os.getpid()
_running_calls: weakref.WeakSet[ExitStack] = weakref.WeakSet()
# Each process ID has its own lock. A fork may copy a lock while it is held, and a fork by R runs
# none of the Python hooks that could reset it.
_locks: dict[int, threading.Lock] = {}
_long_calls: weakref.WeakSet[threading.Thread] = weakref.WeakSet()  # started by `interruptible`


@functools.cache
def _blas_libraries() -> list[ThreadpoolController]:
    """Return a separate controller for each BLAS library that is loaded."""
    everything = ThreadpoolController().select(user_api="blas")
    return [everything.select(filepath=lib.filepath) for lib in everything.lib_controllers]


def _limit_blas(call: ExitStack) -> None:
    """Limit each BLAS library to one thread until `call` ends.

    Only the thread that lowered a limit can be sure to restore it. A call that finds the limit
    already lowered therefore leaves it alone, and checks again as it runs, in case the other call
    has ended.
    """
    with _locks.setdefault(os.getpid(), threading.Lock()):
        for controller in _blas_libraries():
            (library,) = controller.lib_controllers
            count = library.num_threads or 1
            if count > 1:
                # The limit is restored twice, so that one Ctrl-C cannot leave it lowered.
                call.enter_context(controller.limit(limits=None))
                call.callback(library.set_num_threads, count)
                library.set_num_threads(1)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread within a new Python thread, since MKL has a limit per thread."""
    with ExitStack() as stack:
        _limit_blas(stack)
        yield


@functools.cache
def _cores() -> int:
    return int(joblib.cpu_count())


class _Controller(LibController):
    """The hook by which `threadpoolctl.threadpool_limits` caps the default number of threads."""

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
    """Turn `n_jobs` into a number of threads.

    By default the running calls share the usable cores equally. Inside a worker of multiprocessing
    or joblib, the default is one thread.
    """
    if n_jobs is not None:
        return min(n_jobs, _cores()) if n_jobs > 0 else max(1, _cores() + 1 + n_jobs)
    is_worker = os.getpid() != _IMPORTING_PROCESS or multiprocessing.parent_process() is not None
    if is_worker or joblib.parallel.get_active_backend()[0].nesting_level:
        return 1
    # OMP_NUM_THREADS may list a limit for each level of nesting. The first is the outermost.
    limit = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    cores = min(_cores(), int(limit)) if limit.isdigit() else _cores()
    return max(1, min(cores // len(_running_calls), _Controller.limit or cores))


@contextmanager
def thread_budget(n_jobs: int | None, trace: bool = False) -> Iterator[Runtime]:
    """Yield the threads that a call may use, while limiting BLAS and showing progress."""
    with ExitStack() as call, watched(trace):
        call.callback(_running_calls.discard, call)
        _running_calls.add(call)
        caller = threading.get_ident()

        def on_poll() -> None:
            if threading.get_ident() == caller and call in _running_calls:
                _limit_blas(call)
                report()

        runtime = Runtime(_thread_count(n_jobs), on_poll)
        call.callback(runtime.close)
        _limit_blas(call)
        yield runtime


def single_threaded(runtime: Runtime) -> Runtime:
    """Return a single-threaded runtime that is interrupted whenever `runtime` is."""
    return Runtime(1, runtime.poll)


def map_tasks(
    task: Callable[[Item, Runtime], Outcome],
    items: Sequence[Item],
    runtime: Runtime,
    leader: Callable[[], object] = lambda: None,
) -> list[Outcome]:
    """Run tasks side by side, with one thread each. An error or Ctrl-C stops them all.

    `leader` runs on this thread at the same time. It may also use the threads of `runtime` that
    the tasks leave idle.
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
                _run_into(future, functools.partial(task, item, Runtime(1, poll)))
        runtime.lent = sum(not future.done() for future in futures)

    # A ThreadPoolExecutor would refuse work once the main thread has ended.
    workers = [threading.Thread(target=work) for _ in range(min(runtime.threads, len(items)))]
    try:
        beside_leader = workers[: runtime.threads - 1]
        runtime.lent = len(beside_leader)
        for worker in beside_leader:
            worker.start()
        leader()
        for worker in workers[len(beside_leader) :]:
            worker.start()
        while True:  # On Windows, a wait without a timeout cannot be interrupted.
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


def _run_into(future: Future[Outcome], function: Callable[[], Outcome]) -> None:
    """Call `function`, and store its result or its error in `future`."""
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
    """Run `map_tasks` as a stage of the progress bar that counts the finished tasks."""
    done: list[Item] = []

    def counted(item: Item, runtime: Runtime) -> Outcome:
        result = task(item, runtime)
        done.append(item)
        return result

    with stage(name, len(items)) as progress:
        progress.count = done.__len__
        return map_tasks(counted, items, runtime, leader)


def interruptible(function: Callable[[], Outcome], runtime: Runtime) -> Outcome:
    """Run a long NumPy call on its own thread, so that the caller can respond to Ctrl-C.

    After an interrupt, the call runs to its end in the background.
    """
    future: Future[Outcome] = Future()
    thread = threading.Thread(target=_run_into, args=(future, function), daemon=True)
    _long_calls.add(thread)
    thread.start()
    while wait([future], timeout=0.1).not_done:
        runtime.poll()
    return future.result()


@atexit.register
def _finish_long_calls() -> None:
    """Wait for any interrupted calls that still run in the background.

    BLAS frees its memory and threads at exit, which would hang or crash such a call.
    """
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
