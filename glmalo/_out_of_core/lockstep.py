"""Fits that advance in lockstep, so that one pass over x serves them all.

The *leader* runs on the calling thread. Each *follower* runs its usual code on a thread of its own,
and waits whenever it wants a pass. The calling thread makes that pass once all the fits are
waiting, so which fits share a pass does not depend on timing.
"""

import contextvars
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING, Generic, NamedTuple

from glmalo_cy.support.runtime import Runtime

from .._model.source import Outcome
from .._support.threads import one_blas_thread

if TYPE_CHECKING:
    from .passes import PassRequest

_RunTogether = Callable[[list["PassRequest"]], list[object]]

_POLL_SECONDS = 0.2  # between checks for Ctrl-C


class _Pending(NamedTuple):
    """A request that waits for its pass, with the function that can make the pass."""

    request: "PassRequest"
    run: _RunTogether


# In lockstep, this holds the function by which the current thread waits for a pass.
_wait_for_pass = contextvars.ContextVar[Callable[[_Pending], object] | None](
    "wait_for_pass", default=None
)


def submit(request: "PassRequest", run: _RunTogether) -> object:
    """Get the result of `request` from `run`. In lockstep, that call serves other fits too."""
    wait = _wait_for_pass.get()
    if wait is None:
        return run([request])[0]
    return wait(_Pending(request, run))


class _Follower(Generic[Outcome]):
    """A fit on a thread of its own, which starts at once."""

    result: Outcome

    def __init__(self, fit: Callable[[Runtime], Outcome]) -> None:
        # The thread sends each of its requests, and at last its error, or None if it succeeded.
        self.messages: SimpleQueue[_Pending | BaseException | None] = SimpleQueue()
        self.replies: SimpleQueue[object] = SimpleQueue()
        self.pending: _Pending | None = None
        self.is_done = False
        self.is_cancelled = False
        self.thread = threading.Thread(target=contextvars.copy_context().run, args=(self._run, fit))
        self.thread.start()

    # These run on the follower's thread.

    def _run(self, fit: Callable[[Runtime], Outcome]) -> None:
        _wait_for_pass.set(self._wait)
        try:
            with one_blas_thread():
                self.result = fit(Runtime(1, self._raise_if_cancelled))
            self.messages.put(None)
        except BaseException as error:
            self.messages.put(error)

    def _raise_if_cancelled(self) -> None:
        if self.is_cancelled:
            raise CancelledError

    def _wait(self, pending: _Pending) -> object:
        self.messages.put(pending)
        reply = self.replies.get()
        self._raise_if_cancelled()
        return reply

    # These run on the calling thread.

    def wait_until_idle(self, runtime: Runtime) -> None:
        """Wait until the fit wants a pass or has finished. If it has failed, raise its error."""
        while self.pending is None and not self.is_done:
            try:
                message = self.messages.get(timeout=_POLL_SECONDS)
            except Empty:
                runtime.poll()
                continue
            if isinstance(message, BaseException):
                raise message
            self.pending = message
            self.is_done = message is None

    def resume(self, result: object) -> None:
        """Hand the fit the result of the pass that it waits for."""
        self.pending = None
        self.replies.put(result)

    def cancel(self) -> None:
        self.is_cancelled = True
        self.replies.put(None)


def run_in_lockstep(
    leader: Callable[[], object], fits: Sequence[Callable[[Runtime], Outcome]], runtime: Runtime
) -> list[Outcome]:
    """Run `leader` on this thread with `fits` beside it, and return the results of `fits`.

    An error in any of them, or Ctrl-C, stops them all.
    """
    followers: list[_Follower[Outcome]] = []

    def make_passes(of_leader: _Pending | None) -> object:
        """Make passes until the leader's request is served or, without one, until all are done."""
        while True:
            waiting: list[tuple[_Follower[Outcome] | None, _Pending]] = []
            if of_leader is not None:
                waiting.append((None, of_leader))
            for follower in followers:
                follower.wait_until_idle(runtime)
                if follower.pending is not None:
                    waiting.append((follower, follower.pending))
            if not waiting:
                return None
            # Requests that do not read x go first, so that their fits can join the next real pass.
            without_x = [(fit, pending) for fit, pending in waiting if not pending.request.reads_x]
            served = without_x or waiting
            first_fit, first_pending = served[0]
            results = first_pending.run([pending.request for _, pending in served])
            for (fit, _), result in zip(served, results, strict=True):
                if fit is not None:
                    fit.resume(result)
            if first_fit is None:
                return results[0]

    token = _wait_for_pass.set(make_passes)
    try:
        followers.extend(map(_Follower, fits))
        leader()
        make_passes(None)
        return [follower.result for follower in followers]
    finally:
        _wait_for_pass.reset(token)
        for follower in followers:
            follower.cancel()
        for follower in followers:
            follower.thread.join()
