"""Ctrl-C reaches the compiled loops, and leaves a process that can exit."""

import signal
import subprocess
import sys

import pytest

# Left alone, this path would run for hours. Signals are handled only if the kernels poll for them.
ENDLESS = """
import signal, threading, numpy as np, glmalo
signal.signal(signal.SIGINT, signal.default_int_handler)
x = np.random.default_rng(0).standard_normal((100_000, 30))
threading.Timer(0.7, signal.raise_signal, [signal.SIGINT]).start()
try:
    glmalo.{}(x, x[:, 0] > x[::-1, 1], "binomial", lambda_=np.geomspace(1e-2, 1e-3, 10**6))
except KeyboardInterrupt:
    print("interrupted")
"""


@pytest.mark.parametrize("function", ["glmnet", "cv_glmnet"])
def test_ctrl_c(function):
    command = [sys.executable, "-c", ENDLESS.format(function)]
    assert subprocess.check_output(command, text=True, timeout=120).strip() == "interrupted"


# The long call presses Ctrl-C itself, and goes on only once the main thread has ended.
ABANDONED = """
import os, signal, threading, time
from glmalo._support import interruptible, thread_budget
signal.signal(signal.SIGINT, signal.default_int_handler)

def long_call():
    os.kill(os.getpid(), signal.SIGINT)
    while signal.getsignal(signal.SIGINT) != signal.SIG_DFL:
        time.sleep(0.01)
    {}

try:
    with thread_budget(1) as runtime:
        interruptible(long_call, runtime)
except KeyboardInterrupt:
    print("interrupted", flush=True)
"""
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="os.kill cannot send Ctrl-C")


def abandon(rest):
    command = [sys.executable, "-c", ABANDONED.format(rest)]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)


@posix_only
def test_python_exits_only_after_an_abandoned_call():
    child = abandon("time.sleep(0.3); print('finished')")
    assert child.stdout.split() == ["interrupted", "finished"]
    assert child.returncode == 0


@posix_only
def test_a_second_ctrl_c_ends_that_wait():
    child = abandon("os.kill(os.getpid(), signal.SIGINT); threading.Event().wait()")
    assert child.returncode == -signal.SIGINT
