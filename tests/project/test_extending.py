"""The architecture page's examples compile, and solve the problems that they describe."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from doc_blocks import ROOT, blocks, code
from numpy.testing import assert_allclose, assert_array_equal

import glmalo
from glmalo._model import shapes, storage
from glmalo._model.families import recipes

PAGE = ROOT / "docs" / "architecture.md"
BUILD = f"""
from Cython.Build import cythonize
from setuptools import Extension, setup
headers = [{str(ROOT / "glmalo_cy" / "support")!r}]
modules = cythonize(
    [Extension("*", ["*.pyx"], include_dirs=headers, extra_compile_args=["-O0"])],
    include_path=[{str(ROOT)!r}],
    compiler_directives={{"cdivision": True, "cpow": True, "auto_pickle": False}},
)
setup(ext_modules=modules, script_args=["build_ext", "--inplace"], py_modules=[])
"""
TIGHT = {"thresh": 1e-16, "lambda_": [0.3, 0.1, 0.02]}


SCALE = 2.0


class LogCosh:
    """The page's family in NumPy."""

    def deviance(self, y, eta):
        return 2 * SCALE**2 * np.log(np.cosh((eta - y) / SCALE))

    def gradient(self, y, eta):
        return SCALE * np.tanh((eta - y) / SCALE)

    def curvature(self, y, eta):
        return np.cosh((eta - y) / SCALE) ** -2

    def linkinv(self, eta):
        return eta


def slopes(x, residuals, coef):
    """The loss's gradient in the standardised coefficients, and those."""
    return (x - x.mean(axis=0)).T @ residuals / len(x) / x.std(axis=0), coef[1:] * x.std(axis=0)


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    """The names that the page's Python defines, once its Cython is compiled."""
    folder = tmp_path_factory.mktemp("examples")
    for language, text in blocks(PAGE):
        if language == "cython":
            (folder / text.split()[1]).write_text(text)
    built = subprocess.run([sys.executable, "-c", BUILD], cwd=folder, capture_output=True)
    assert built.returncode == 0, built.stderr.decode()
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        patch.setitem(shapes.PENALTIES, "berhu", None)
        patch.setitem(recipes.MAKERS, "logcosh", None)
        patch.setattr(storage, "STORAGES", storage.STORAGES.copy())
        names = {}
        exec(code(PAGE, "python"), names)
        yield names


def test_the_storage_gives_the_fit_of_floats(page):
    x, y = page["x"], page["y"]
    assert type(storage.as_storage(x, "x")) is page["Bytes"]
    expected = glmalo.glmnet(x.astype(float), y).coef()
    assert_allclose(glmalo.glmnet(x, y).coef(), expected, atol=1e-6)


def test_all_three_meet_the_optimality_conditions(page):
    x, y = page["x"], page["y"]
    floats = x.astype(float)
    fit = glmalo.glmnet(x, y, page["logcosh"](scale=SCALE), penalty="berhu", **TIGHT)
    for lambda_, coef in zip(fit.lambda_, fit.coef().T, strict=True):
        gradient, b = slopes(floats, LogCosh().gradient(y, coef[0] + floats @ coef[1:]), coef)
        pull = np.where(abs(b) > 1, b, np.sign(b))
        assert (abs(gradient + lambda_ * pull) <= lambda_ * (b == 0) + 1e-8).all()
    assert abs(b).max() > 1 > abs(b[b != 0]).min()


def test_the_penalty_refuses_several_outputs(page):
    x, y = page["x"], page["y"]
    with pytest.raises(ValueError, match="cannot take a column's outputs together"):
        glmalo.glmnet(x, np.c_[y, -y], "mgaussian", penalty="berhu")


@pytest.mark.parametrize(
    ("tune", "options"),
    [
        (glmalo.cv_glmnet, {"seed": 1, "penalty": "berhu"}),
        (glmalo.alo_glmnet, {"method": "exact", "penalty": "berhu"}),
        (glmalo.alo_glmnet, {"method": "newton"}),
        (glmalo.ic_glmnet, {}),
    ],
)
def test_the_family_is_tuned_saved_and_pickled(page, tune, options, tmp_path):
    x, y = page["x"], page["y"]
    compiled = tune(x, y, page["logcosh"](scale=SCALE), **TIGHT, **options)
    plain = tune(x.astype(float), y, LogCosh(), **TIGHT, **options)
    assert_allclose(compiled.cvm, plain.cvm, rtol=1e-6)

    compiled.save(tmp_path / "fit")
    refitted = compiled.coef(0.05, exact=True, x=x, y=y)
    for copy in glmalo.load(tmp_path / "fit"), pickle.loads(pickle.dumps(compiled)):
        assert repr(copy.glmnet_fit.family) == "logcosh(scale=2.0)"
        assert_array_equal(copy.coef(0.05, exact=True, x=x, y=y), refitted)


def test_the_familys_parameter_has_a_default_and_is_checked(page):
    x, y, logcosh = page["x"], page["y"], page["logcosh"]
    expected = glmalo.glmnet(x, y, logcosh(scale=1)).coef()
    assert_array_equal(glmalo.glmnet(x, y, logcosh).coef(), expected)
    with pytest.raises(ValueError, match="scale must be positive"):
        logcosh(scale=0)
    with pytest.raises(TypeError, match="width"):
        logcosh(width=1)
