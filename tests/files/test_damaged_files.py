"""Whatever is done to a file, `load` gives a result or a clear error, in little memory."""

import io
import json
import tracemalloc
import zipfile
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from glmalo._files.archive import from_bytes, to_bytes

FILES = sorted((Path(__file__).parents[1] / "reference" / "formats").glob("*/*.glmalo"))
ORIGINALS = st.sampled_from(FILES).map(Path.read_bytes)
MANY = settings(max_examples=5 * settings().max_examples)
ODD_NODES = [
    *(None, True, -1, 0, 3, 10**18, 10**400, 0.5, "", "x", [], [[]], {}, [10**9, 10**9]),
    *({"array": 0}, {"array": 99}, {"float": "nan"}, {"tuple": 3}, {"dict": [[[], 1]]}),
    *({"objects": [[1, 2]]}, {"code": "family"}, {"label": "pandas.Interval", "parts": []}),
    {"family": "tweedie", "arguments": {"dict": [["var_power", "x"]]}},
    {"csc": [[], [], [0]], "shape": [10**12, 10**12]},
    {"label": "fractions.Fraction", "parts": ["1e999999999"]},
    {"type": "GlmnetFit", "fields": {}},
]
pytestmark = pytest.mark.filterwarnings("ignore::glmalo.GlmaloWarning")


def opened(data):
    """The result, or None."""
    tracemalloc.start()
    try:
        return from_bytes(data, {})
    except ValueError as error:
        assert str(error).startswith("the fit's state ")
        return None
    finally:
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 2**25


def with_member(data, change):
    """With sound checksums, so that the damage reaches the readers behind them."""
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(out := io.BytesIO(), "w") as new:
        for number, name in enumerate(old.namelist()):
            new.writestr(name, change(number, old.read(name)))
    return out.getvalue()


@MANY
@given(ORIGINALS, st.floats(0, 1), st.integers(0, 40), st.binary(max_size=8))
def test_changed_bytes_are_refused_or_harmless(data, place, removed, added):
    at = int(place * len(data))
    if (result := opened(data[:at] + added + data[at + removed :])) is not None:
        assert to_bytes(result) == to_bytes(from_bytes(data, {}))


@MANY
@given(
    ORIGINALS,
    st.integers(1, 9),
    st.integers(0, 127),
    st.text("0123456789(),'<f:{ \n\\", max_size=9),
)
def test_a_changed_header_of_an_array(data, member, at, text):
    def change(number, own):
        return own[:at] + text.encode() + own[at + len(text) :] if number == member else own

    result = opened(with_member(data, change))
    assert result is None or hasattr(result, "save")


def places(node):
    children = node.items() if isinstance(node, dict) else enumerate(node)
    for key, child in children:
        yield node, key
        if isinstance(child, dict | list):
            yield from places(child)


@MANY
@given(ORIGINALS, st.floats(0, 1, exclude_max=True), st.sampled_from(ODD_NODES))
def test_a_changed_manifest(data, place, node):
    def change(number, own):
        if number:
            return own
        slots = list(places(manifest := json.loads(own)))
        parent, key = slots[int(place * len(slots))]
        parent[key] = node
        return json.dumps(manifest)

    result = opened(with_member(data, change))
    assert result is None or hasattr(result, "save")


def test_deep_nesting_is_refused():
    deep = b'{"version": 2, "result": ' + b"[" * 10**5 + b"]" * 10**5 + b"}"
    assert opened(with_member(FILES[0].read_bytes(), lambda k, own: own if k else deep)) is None
