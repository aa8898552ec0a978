"""The progress bar.

A computation only declares its current stage. A background thread reads that stage at regular
intervals, and draws the bar.
"""

import logging
import multiprocessing
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

_DELAY = 2.0  # seconds before the bar appears
_TICK = 0.2  # seconds between updates of the bar
_FORMAT_WITHOUT_TOTAL = "{desc} [{unit}]"  # Both formats show the elapsed time as tqdm's unit.
_FORMAT_WITH_TOTAL = "{desc}: {percentage:3.0f}%|{bar}| {n_fmt}/{total_fmt} [{unit}]"


@dataclass
class Stage:
    """A named part of a computation, with a count of its finished steps."""

    name: str
    total: int | None = None  # the number of steps, if it is known
    count: Callable[[], int] = lambda: 0


# A listener is called with a stage's name, its count, and its total (0 if that is unknown).
Listener = Callable[[str, int, int], None]


class _Watch:
    """The progress of one call, which is drawn as a bar or reported to a listener."""

    def __init__(self, at_once: bool, listener: Listener | None = None) -> None:
        self.stage: Stage | None = None
        self.listener = listener
        self.at_once = at_once
        self.finished = threading.Event()
        self.start = time.monotonic()

    def draw(self) -> None:
        """Redraw the bar until the call has finished."""
        if not self.at_once and self.finished.wait(_DELAY):
            return
        from tqdm import tqdm

        class Bar(tqdm):
            monitor_interval = 0  # Otherwise tqdm's monitor thread would outlive the call.

        # tqdm's default lock would fix the start method of multiprocessing.
        Bar.set_lock(threading.RLock())
        with Bar(desc="glmalo", leave=False, dynamic_ncols=True, bar_format="{desc}") as bar:
            while True:
                stage = self.stage or Stage("Working")
                bar.bar_format = _FORMAT_WITH_TOTAL if stage.total else _FORMAT_WITHOUT_TOTAL
                bar.desc = f"glmalo: {stage.name}"
                bar.total = stage.total
                bar.n = min(stage.count(), stage.total or 0)
                bar.unit = tqdm.format_interval(time.monotonic() - self.start)
                bar.refresh()
                if self.finished.wait(_TICK):
                    return


_watch: ContextVar[_Watch | None] = ContextVar("watch", default=None)


def _is_interactive() -> bool:
    """Tell whether this is the main process, and writes to a terminal or a notebook."""
    if multiprocessing.parent_process() is not None or sys.stderr is None:
        return False
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    try:
        return in_notebook or sys.stderr.isatty()
    except (AttributeError, ValueError):  # stderr is closed, or is not a real file.
        return False


@contextmanager
def watched(at_once: bool = False) -> Iterator[None]:
    """Show a progress bar in an interactive session, once the enclosed code has run for a while.

    With `at_once`, the bar appears without delay, and in any session.
    """
    if _watch.get() is not None or not (at_once or _is_interactive()):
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
    """Send progress to `listener` instead of drawing a bar. The listener runs on this thread."""
    token = _watch.set(_Watch(at_once=True, listener=listener))
    try:
        yield
    finally:
        _watch.reset(token)


def report(finished: bool = False) -> None:
    """Send the current stage to the listener, if there is one."""
    watch = _watch.get()
    if watch is None or watch.listener is None or watch.stage is None:
        return
    current = watch.stage
    total = current.total or 0
    count = total if finished else min(current.count(), total)
    watch.listener(current.name, count, total)


@contextmanager
def stage(name: str, total: int | None = None) -> Iterator[Stage]:
    """Declare the enclosed code as a stage of the progress bar.

    The caller sets the `count` of the stage that is yielded. If stages are nested, only the
    outermost is shown.
    """
    watch = _watch.get()
    new_stage = Stage(name, total)
    if watch is None or watch.stage is not None:
        yield new_stage
        return
    watch.stage = new_stage
    try:
        report()
        yield new_stage
        report(finished=True)
    finally:
        watch.stage = None


def log_pass(purpose: str) -> None:
    """Log, at the debug level, one pass over an x that is not in memory."""
    logging.getLogger("glmalo").debug("pass over x for %s", purpose)
