"""The bar is drawn for long work that someone is watching, and never otherwise."""

import io
import sys
import threading
import time

import pytest
from problems import simulate

import glmalo
from glmalo._support import progress as _progress

X, Y, _ = simulate("gaussian")


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(_progress, "_DELAY", 0)
    monkeypatch.setattr(_progress, "_TICK", 0.001)


@pytest.mark.parametrize("kind", [Terminal, Notebook])
def test_folds_are_counted_and_the_bar_is_cleared(monkeypatch, impatient, kind):
    monkeypatch.setattr(sys, "stderr", stream := kind())
    calls, deadline = [], time.monotonic() + 60

    def wait_to_be_seen(*_):
        calls.append(1)
        while len(calls) == 4 and "2/3" not in stream.getvalue() and time.monotonic() < deadline:
            time.sleep(0.001)

    glmalo.cv_glmnet(X, Y, nfolds=3, exclude=wait_to_be_seen, n_jobs=1)
    assert "glmalo: Folds:  67%" in stream.getvalue()
    assert not stream.getvalue().split("\r")[-2].strip()


def test_logs_and_pipes_stay_silent(monkeypatch, impatient):
    monkeypatch.setattr(sys, "stderr", stream := io.StringIO())
    glmalo.cv_glmnet(X, Y)
    assert not stream.getvalue()
    glmalo.cv_glmnet(X, Y, trace_it=True)
    assert "glmalo" in stream.getvalue()


def test_short_work_stays_silent_and_leaves_no_thread(monkeypatch):
    monkeypatch.setattr(_progress, "_DELAY", 600)
    monkeypatch.setattr(sys, "stderr", stream := Terminal())
    before = set(threading.enumerate())
    glmalo.alo_glmnet(X, Y)
    with pytest.raises(ValueError, match="constant"):
        glmalo.glmnet(X, 0 * Y)
    assert not stream.getvalue() and set(threading.enumerate()) <= before
