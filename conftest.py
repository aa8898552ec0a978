import os
import zlib

import matplotlib
import matplotlib.pyplot as plt
import pytest
from hypothesis import settings

matplotlib.use("agg")
EXAMPLES = int(os.environ.get("GLMALO_TEST_EXAMPLES", 60))  # per property test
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
    share, seed = float(os.environ.get("GLMALO_TEST_SHARE", 1)), os.environ.get("GLMALO_TEST_SEED")
    items[:] = [
        item for item in items if zlib.crc32(f"{item.nodeid}{seed}".encode()) < share * 2**32
    ]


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
