import io
import json
import pickle
import re
import zipfile
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from public_api import ESTIMATORS, other_numbers
from results import FLAGS, LABELS, MAKERS, X, Y, assert_as_recorded, numbers

import glmalo
from glmalo._files import archive, records

FORMATS = Path(__file__).parents[1] / "reference" / "formats"
pytestmark = pytest.mark.filterwarnings("ignore:the best")


@pytest.mark.parametrize("name", MAKERS)
def test_files_and_pickles_give_identical_results(name, tmp_path):
    result = MAKERS[name]()
    result.save(tmp_path / "fit")
    for copy in glmalo.load(tmp_path / "fit"), pickle.loads(pickle.dumps(result)):
        assert type(copy) is type(result)
        assert repr(copy) == repr(result)
        for found, expected in zip(numbers(copy, name), numbers(result, name), strict=True):
            assert_array_equal(found, expected)
    assert [path.name for path in tmp_path.iterdir()] == ["fit"]


@pytest.mark.parametrize("path", sorted(FORMATS.glob("*/*.glmalo")), ids=lambda path: path.stem)
def test_files_of_every_format_version_still_open(path):
    result = glmalo.load(path)
    assert_as_recorded(numbers(result, path.stem), result, path, int(path.parent.name) < 3)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_estimators_of_every_format_version_still_open(name, tmp_path):
    (model := ESTIMATORS[name]()).save(tmp_path / "model")
    loaded = glmalo.load(tmp_path / "model")
    assert type(loaded) is type(model) and vars(loaded).keys() == vars(model).keys()
    assert_array_equal(other_numbers(loaded), other_numbers(model))
    paths = list(FORMATS.glob(f"*/estimators/{name.replace(' ', '-')}.glmalo"))
    assert str(archive.VERSION) in [path.parents[1].name for path in paths]
    for path in paths:
        assert_as_recorded(other_numbers(glmalo.load(path)), loaded, path, is_older=False)


def test_the_current_version_has_its_files():
    assert {path.stem for path in FORMATS.glob(f"{archive.VERSION}/*.glmalo")} == {
        name.replace(" ", "-") for name in MAKERS
    }


def test_labels_and_the_call_survive(tmp_path):
    fit = glmalo.glmnet(X, LABELS, "multinomial", alpha=0.5, nlambda=5)
    fit.save(tmp_path / "fit")
    loaded, exact = glmalo.load(tmp_path / "fit"), {"exact": True, "x": X, "y": LABELS}
    assert_array_equal(loaded.predict(X, type="class"), fit.predict(X, type="class"))
    assert_array_equal(loaded.coef(0.0123, **exact), fit.coef(0.0123, **exact))


def test_code_is_left_out_and_can_be_given_again(tmp_path):
    def kernel(left, right):
        return np.tanh(left @ right.T / 3)

    link = glmalo.families.Link("mine", np.log, np.exp, np.exp)
    family = glmalo.families.poisson(link)
    for fit, code, options in [
        (glmalo.glmnet(X, abs(Y), family), {"family": family}, {"type": "response"}),
        (glmalo.kernel_lasso(X, Y, kernel=kernel, t=1), {"kernel": kernel}, {}),
    ]:
        fit.save(path := tmp_path / "fit")
        assert_array_equal(glmalo.load(path).coef(), fit.coef())
        assert_array_equal(
            glmalo.load(path, **code).predict(X, **options), fit.predict(X, **options)
        )
        with pytest.raises(ValueError, match=f"load\\(path, {next(iter(code))}="):
            glmalo.load(path).predict(X, **options)


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(*_, **__):
        raise OSError("no space left")

    (tmp_path / "fit").write_text("old")
    monkeypatch.setattr(archive.npy, "write_array", full_disk)
    with pytest.raises(OSError, match="no space"):
        MAKERS["cox"]().save(tmp_path / "fit")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("fit", "old")]


def test_a_path_holds_no_training_data():
    rng = np.random.default_rng(0)
    x, y, weights = rng.random((20_000, 3)), rng.random(20_000), rng.random(20_000)
    cv = glmalo.cv_glmnet(x, y, weights=weights, offset=y / 2, foldid=np.arange(20_000) % 3)
    assert len(pickle.dumps(cv)) < 20_000


def rewritten(change, compression=zipfile.ZIP_STORED):
    source, buffer = zipfile.ZipFile(FORMATS / "1" / "cox.glmalo"), io.BytesIO()
    with source, zipfile.ZipFile(buffer, "w", compression) as target:
        for name in source.namelist():
            target.writestr(name, change(name, source.read(name)))
    return buffer.getvalue()


def first_array(header):
    np.lib.format.write_array_header_1_0(buffer := io.BytesIO(), {"fortran_order": False} | header)
    return rewritten(lambda name, data: buffer.getvalue() + bytes(8) if name == "0.npy" else data)


def manifest(**changes):
    return rewritten(
        lambda name, data: data if "npy" in name else json.dumps(json.loads(data) | changes)
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: b"", "not a file that glmalo saved"),
        (lambda: pickle.dumps([1]), "not a file that glmalo saved"),
        (lambda: (FORMATS / "1" / "cox.npz").read_bytes(), "not a file that glmalo saved"),
        (lambda: manifest()[:-30], "truncated"),
        (lambda: manifest(version=99), "version 99.*upgrade"),
        (lambda: manifest(result=[1]), "holds no result"),
        (lambda: manifest(result={"type": "Popen", "fields": {}}), "damaged"),
        (lambda: manifest(result={"family": "make_link", "arguments": {"dict": []}}), "no family"),
        (lambda: first_array({"descr": "<f8", "shape": (10**12,)}), "does not hold"),
        (lambda: first_array({"descr": "|O", "shape": (1,)}), "does not hold"),
        (lambda: rewritten(lambda _, data: data, zipfile.ZIP_DEFLATED), "declares more"),
    ],
)
def test_bad_files_are_refused(content, message, tmp_path):
    (tmp_path / "fit").write_bytes(content())
    with pytest.raises(ValueError, match=message):
        glmalo.load(tmp_path / "fit")


def test_an_old_fit_keeps_both_columns_of_its_first_boolean():
    fit, made = glmalo.load(FORMATS / "1" / "flags.glmalo"), glmalo.make_x(FLAGS)
    assert fit.variable_names == tuple(made.columns)
    expected = glmalo.glmnet(made.x, Y, alpha=0, lambda_=0.5).coef(0.5)
    assert_allclose(fit.coef(0.5, exact=True, x=FLAGS, y=Y), expected, atol=1e-3)


@pytest.mark.parametrize("name", MAKERS)
def test_a_pickle_names_no_class_of_the_package(name):
    named = set(re.findall(rb"glmalo[\w.]*", pickle.dumps(MAKERS[name]())))
    assert {module.rstrip(b".") for module in named} == {b"glmalo._files.records"}


def test_a_pickle_from_a_newer_release_is_refused():
    with pytest.raises(ValueError, match=r"version 99.*upgrade"):
        records.restore("GlmnetFit", 99, {})
