"""What was written against a release, or pickled by one, keeps working."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from public_api import OTHERS, describe, other_numbers
from results import numbers

RELEASES = sorted((Path(__file__).parent / "reference" / "releases").iterdir())
pytestmark = pytest.mark.filterwarnings("ignore:the best")


def breaks(old, new):
    """The parameters of `old` that a call could no longer pass, or no longer leave out."""
    new = [[*p[:2], None] if [*p[:2], None] in old else p for p in new]  # it may gain a default
    by_position = [[p for p in given if p[1].startswith("POSITIONAL")] for given in (old, new)]
    moved = [a for k, a in enumerate(by_position[0]) if a not in by_position[1][k : k + 1]]
    lost = [p for p in old if p not in new and [p[0], "POSITIONAL_OR_KEYWORD", p[2]] not in new]
    required = [p for p in new if p[2] is None and not p[1].startswith("VAR") and p not in old]
    return moved + lost + required


@pytest.mark.parametrize(
    ("new", "is_broken"),
    [
        ([["a", "POSITIONAL_OR_KEYWORD", "1"], ["b", "KEYWORD_ONLY", "2"]], False),
        ([["b", "POSITIONAL_OR_KEYWORD", "2"], ["a", "POSITIONAL_OR_KEYWORD", "1"]], True),
        ([["a", "POSITIONAL_OR_KEYWORD", "3"]], True),
        ([["a", "KEYWORD_ONLY", "1"]], True),
        ([["a", "POSITIONAL_OR_KEYWORD", "1"], ["b", "KEYWORD_ONLY", None]], True),
    ],
)
def test_the_comparison_sees_breaks(new, is_broken):
    assert bool(breaks([["a", "POSITIONAL_OR_KEYWORD", "1"]], new)) == is_broken


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_a_released_api_is_a_subset_of_the_present_one(release):
    old, new = json.loads((release / "api.json").read_text()), describe()
    for name, fields in old["fields"].items():
        assert set(fields) <= set(new["fields"][name]), name
    for name, parameters in old["signatures"].items():
        assert not breaks(parameters, new["signatures"][name]), name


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
