import math
import os
import random
from collections import defaultdict

import matplotlib
import matplotlib.pyplot as plt
import pytest
from hypothesis import settings

matplotlib.use("agg")
EXAMPLES = int(os.environ.get("GLMALO_TEST_EXAMPLES", 60))  # per property test
SHARE = float(os.environ.get("GLMALO_TEST_SHARE", 1))  # of the tests, that are run
SEED = os.environ.get("GLMALO_TEST_SEED", "")  # it chooses that share
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=EXAMPLES
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark the tests that need R; and keep a seeded share of all, where a run would be slow."""
    for item in items:
        if "needs_r" in getattr(item, "fixturenames", ()):
            item.add_marker("needs_r")
    if SHARE < 1:
        kept = seeded_share(items)
        items[:] = [item for item in items if item in kept]


def seeded_share(items):
    """Each folder gives its share, rounded up, so that none is left out."""
    folders = defaultdict(list)
    for item in items:
        folders[item.path.parent].append(item)
    kept = set()
    for members in folders.values():
        members.sort(key=lambda item: random.Random(SEED + item.nodeid).random())
        kept.update(members[: math.ceil(SHARE * len(members))])
    return kept


def pytest_terminal_summary(terminalreporter):
    if SHARE < 1:
        terminalreporter.write_line(f"GLMALO_TEST_SHARE={SHARE:g} GLMALO_TEST_SEED={SEED}")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """CI installs everything, so there a skip means that something is broken."""
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"skipped in CI: {report.longrepr}"
    return report
