"""Fits that advance side by side, so that one pass over x serves them all.

Each runs its usual code on a thread of its own, and waits whenever it wants a pass. The calling
thread makes that pass once all are waiting, so the passes do not depend on timing.
"""

import contextvars
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple, Protocol, TypeVar

from glmalo_cy.support.runtime import Runtime

from .._support.threads import one_blas_thread

Outcome = TypeVar("Outcome")


class _Request(Protocol):
    @property
    def is_quick(self) -> bool: ...


class _Waiting(NamedTuple):
    request: _Request
    run: Callable[[list[Any]], list[Any]]


_meeting = contextvars.ContextVar[Callable[[_Waiting], Any] | None]("meeting", default=None)


def submit(request: _Request, run: Callable[[list[Any]], list[Any]]) -> Any:
    """The result of `request`, by a call of `run` that may serve other fits' requests too."""
    meet = _meeting.get()
    return run([request])[0] if meet is None else meet(_Waiting(request, run))


class _Follower:
    def __init__(self, fit: Callable[[Runtime], Any]) -> None:
        self.news: SimpleQueue[Any] = SimpleQueue()  # what it waits for, its error, or None
        self.replies: SimpleQueue[Any] = SimpleQueue()
        self.waiting: _Waiting | None = None
        self.is_done = self.is_cancelled = False
        self.thread = threading.Thread(target=contextvars.copy_context().run, args=(self.run, fit))
        self.thread.start()

    def run(self, fit: Callable[[Runtime], Any]) -> None:
        _meeting.set(self.meet)
        try:
            with one_blas_thread():
                self.result = fit(Runtime(1, self.poll))
            self.news.put(None)
        except BaseException as error:
            self.news.put(error)

    def poll(self) -> None:
        if self.is_cancelled:
            raise CancelledError

    def meet(self, waiting: _Waiting) -> Any:
        self.news.put(waiting)
        reply = self.replies.get()
        self.poll()
        return reply

    def catch_up(self, runtime: Runtime) -> None:
        while not (self.waiting or self.is_done):
            try:
                news = self.news.get(timeout=0.2)
            except Empty:
                runtime.poll()
                continue
            if isinstance(news, BaseException):
                raise news
            self.waiting = news
            self.is_done = news is None

    def cancel(self) -> None:
        self.is_cancelled = True
        self.replies.put(None)


def in_lockstep(
    leader: Callable[[], Outcome], others: Sequence[Callable[[Runtime], Any]], runtime: Runtime
) -> tuple[Outcome, list[Any]]:
    """`leader` runs on this thread. An error or Ctrl-C stops them all."""
    followers: list[_Follower] = []

    def serve(own: _Waiting | None) -> Any:
        """Until `own` has its result, or else until the others are done."""
        while True:
            for follower in followers:
                follower.catch_up(runtime)
            queue: list[tuple[_Follower | None, _Waiting]] = [(None, own)] if own else []
            queue += [(each, each.waiting) for each in followers if each.waiting]
            if not queue:
                return None
            # Those that need no pass over x go first, and can then join the next one.
            queue = [entry for entry in queue if entry[1].request.is_quick] or queue
            results = queue[0][1].run([waiting.request for _, waiting in queue])
            for (each, _), result in zip(queue, results, strict=True):
                if each is not None:
                    each.waiting = None
                    each.replies.put(result)
            if queue[0][0] is None:
                return results[0]

    token = _meeting.set(serve)
    try:
        followers.extend(map(_Follower, others))
        outcome = leader()
        serve(None)
        return outcome, [follower.result for follower in followers]
    finally:
        _meeting.reset(token)
        for follower in followers:
            follower.cancel()
        for follower in followers:
            follower.thread.join()
