"""What a file may hold of a formula, and what it refuses."""

import json
import pickle
import zipfile

import numpy as np
import pytest
from formula_data import DATA
from numpy.testing import assert_array_equal
from scipy import special  # noqa: F401 (a formula calls it)

import glmalo
from glmalo import glmnet


def halved(values):
    return values / 2


@pytest.mark.parametrize(
    ("term", "part"),
    [
        ("halved(age)", "halved"),
        ("special.expit(age)", "special"),
        ("I(age.abs())", "age.abs"),
        ("np.i0(area)", "np.i0"),
        ("I(age * float(2))", "float"),
        ("I(age[:])", r"age\[:\]"),
        ("I(age / 2**2**2)", r"2 \*\* 2 \*\* 2"),
    ],
)
def test_a_file_refuses_code_that_a_pickle_keeps(term, part, tmp_path):
    fit = glmnet(f"price ~ area + {term}", DATA)
    with pytest.raises(ValueError, match=f"a file cannot hold the term .* because of '{part}'"):
        fit.save(tmp_path / "fit")
    assert not list(tmp_path.iterdir())
    assert_array_equal(pickle.loads(pickle.dumps(fit)).predict(DATA), fit.predict(DATA))


def test_a_file_keeps_the_callers_constants(tmp_path):
    knots, unit = np.array([30, 60]), 2**10  # noqa: F841
    fit = glmnet("price ~ bs(age, knots=knots) + I(sin(np.pi * area / unit) / 10**3)", DATA)
    expected, knots[:] = fit.predict(DATA), 0
    fit.save(tmp_path / "fit")
    assert_array_equal(glmalo.load(tmp_path / "fit").predict(DATA), expected)


@pytest.mark.parametrize(
    "source",
    [
        "open('made', 'w')",
        "log.__class__",
        "(lambda: 1)()",
        "9**9**9",
        "'a' * 9",
        "log(**{})",
        "1 +",
    ],
)
def test_load_refuses_a_file_whose_formula_was_edited(source, tmp_path):
    glmnet("price ~ log(area) + age", DATA).save(tmp_path / "fit")
    with zipfile.ZipFile(tmp_path / "fit") as old, zipfile.ZipFile(tmp_path / "edited", "w") as new:
        for name in old.namelist():
            own = old.read(name)
            new.writestr(name, own.replace(b'"log(_column_1)"', json.dumps(source).encode()))
    with pytest.raises(ValueError, match="damaged"):
        glmalo.load(tmp_path / "edited")
