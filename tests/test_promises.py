"""The API changes only on purpose, and what a release pickled still opens."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from public_api import OTHERS, describe, other_numbers
from results import numbers

REFERENCE = Path(__file__).parent / "reference"
RELEASES = sorted((REFERENCE / "releases").iterdir())
pytestmark = pytest.mark.filterwarnings("ignore:the best")


def test_the_api_is_that_of_its_snapshot():
    """After a deliberate change, run reference/record_api.py, and say so in CHANGELOG.md."""
    assert describe() == json.loads((REFERENCE / "api.json").read_text())


@pytest.mark.parametrize(
    "path",
    [path for release in RELEASES for path in sorted(release.glob("*.pickle"))],
    ids=lambda path: f"{path.parent.name}-{path.stem}",
)
def test_released_pickles_still_open(path):
    value, name = pickle.loads(path.read_bytes()), path.stem.replace("-", " ")
    found = other_numbers(value) if name in OTHERS else numbers(value, name)
    recorded = np.load(path.with_suffix(".npz")).values()
    assert repr(value) and found
    for ours, expected in zip(found, recorded, strict=True):
        assert_allclose(ours, expected, rtol=1e-6, atol=1e-9)
