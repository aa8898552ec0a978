"""The API changes only on purpose, and what a release pickled still opens."""

import json
import pickle
from pathlib import Path

import pytest
from public_api import OTHERS, describe, other_numbers
from results import assert_as_recorded, numbers

REFERENCE = Path(__file__).parents[1] / "reference"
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
    assert repr(value) and found
    assert_as_recorded(found, value, path, path.parent.name in ("0.1.0", "0.2.0"))
