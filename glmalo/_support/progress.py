"""The progress bar. Work only names its stage; a thread of its own looks at that and draws."""

import logging
import multiprocessing
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

_DELAY, _TICK = 2.0, 0.2  # seconds
_COUNTED = "{desc}: {percentage:3.0f}%|{bar}| {n_fmt}/{total_fmt} [{unit}]"


@dataclass
class Stage:
    name: str
    total: int | None = None
    count: Callable[[], int] = int


Listener = Callable[[str, int, int], None]  # a stage's name, its count, and its total or 0


class _Watch:
    def __init__(self, at_once: bool) -> None:
        self.stage: Stage | None = None
        self.listener: Listener | None = None
        self.at_once = at_once
        self.finished = threading.Event()
        self.start = time.monotonic()

    def draw(self) -> None:
        if not self.at_once and self.finished.wait(_DELAY):
            return
        from tqdm import tqdm

        class Bar(tqdm):
            monitor_interval = 0  # or a thread of tqdm's would outlive the call

        Bar.set_lock(threading.RLock())  # tqdm's own would fix multiprocessing's start method
        with Bar(desc="glmalo", leave=False, dynamic_ncols=True, bar_format="{desc}") as bar:
            while True:
                stage = self.stage or Stage("Working")
                bar.bar_format = _COUNTED if stage.total else "{desc} [{unit}]"
                bar.desc = f"glmalo: {stage.name}"
                bar.total = stage.total
                bar.n = min(stage.count(), stage.total or 0)
                bar.unit = tqdm.format_interval(time.monotonic() - self.start)
                bar.refresh()
                if self.finished.wait(_TICK):
                    return


_watch: ContextVar[_Watch | None] = ContextVar("watch", default=None)


def _has_audience() -> bool:
    if multiprocessing.parent_process() is not None or sys.stderr is None:
        return False
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    try:
        return in_notebook or sys.stderr.isatty()
    except (AttributeError, ValueError):  # a stand-in for a file, or a closed one
        return False


@contextmanager
def watched(at_once: bool = False) -> Iterator[None]:
    """Show progress once this has taken a while, if someone is there to see it."""
    if _watch.get() is not None or not (at_once or _has_audience()):
        yield
        return
    watch = _Watch(at_once)
    token = _watch.set(watch)
    thread = threading.Thread(target=watch.draw, daemon=True)
    thread.start()
    try:
        yield
    finally:
        _watch.reset(token)
        watch.finished.set()
        thread.join()


@contextmanager
def reported(listener: Listener) -> Iterator[None]:
    """In place of the bar, call `listener` now and then, and always on this thread."""
    watch = _Watch(at_once=True)
    watch.listener, token = listener, _watch.set(watch)
    try:
        yield
    finally:
        _watch.reset(token)


def report(finished: bool = False) -> None:
    if (watch := _watch.get()) and watch.listener and (now := watch.stage):
        total = now.total or 0
        watch.listener(now.name, total if finished else min(now.count(), total), total)


@contextmanager
def stage(name: str, total: int | None = None) -> Iterator[Stage]:
    """Set `count` on what this gives. Of nested stages, the outermost is shown."""
    watch = _watch.get()
    own = Stage(name, total)
    if watch is None or watch.stage is not None:
        yield own
        return
    watch.stage = own
    try:
        report()
        yield own
        report(finished=True)
    finally:
        watch.stage = None


def log_pass(purpose: str) -> None:
    logging.getLogger("glmalo").debug("pass over x for %s", purpose)
