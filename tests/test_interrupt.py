"""Ctrl-C reaches the compiled loops."""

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
