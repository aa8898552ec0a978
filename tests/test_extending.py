"""The architecture page's examples compile, and solve the problems that they describe."""

import subprocess
import sys

import numpy as np
import pytest
from doc_blocks import ROOT, blocks, code
from numpy.testing import assert_allclose

import glmalo
from glmalo._model import shapes, storage
from glmalo._model.families import registry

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


class LogCosh:
    def deviance(self, y, eta):
        return 2 * np.log(np.cosh(eta - y))

    def gradient(self, y, eta):
        return np.tanh(eta - y)

    def curvature(self, y, eta):
        return np.cosh(eta - y) ** -2

    def linkinv(self, eta):
        return eta


def slopes(x, residuals, coef):
    """The loss's gradient in the standardised coefficients, and those."""
    return (x - x.mean(axis=0)).T @ residuals / len(x) / x.std(axis=0), coef[1:] * x.std(axis=0)


def test_the_worked_examples(tmp_path, monkeypatch):
    for language, text in blocks(PAGE):
        if language == "cython":
            (tmp_path / text.split()[1]).write_text(text)
    built = subprocess.run([sys.executable, "-c", BUILD], cwd=tmp_path, capture_output=True)
    assert built.returncode == 0, built.stderr.decode()
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(shapes.PENALTIES, "berhu", None)
    for module, name in (registry, "FAMILIES"), (storage, "STORAGES"):
        monkeypatch.setattr(module, name, getattr(module, name).copy())
    exec(code(PAGE, "python"), names := {})
    x, y, floats = names["x"], names["y"], names["x"].astype(float)
    assert type(storage.as_storage(x, "x")) is names["Bytes"]

    fit = glmalo.glmnet(x, y, "logcosh", penalty="berhu", **TIGHT)
    for lambda_, coef in zip(fit.lambda_, fit.coef().T, strict=True):
        gradient, b = slopes(floats, np.tanh(coef[0] + floats @ coef[1:] - y), coef)
        pull = np.where(abs(b) > 1, b, np.sign(b))
        assert (abs(gradient + lambda_ * pull) <= lambda_ * (b == 0) + 1e-8).all()
    assert abs(b).max() > 1 > abs(b[b != 0]).min()

    for tune, options in (glmalo.cv_glmnet, {"seed": 1}), (glmalo.alo_glmnet, {"method": "exact"}):
        compiled = tune(x, y, "logcosh", penalty="berhu", **TIGHT, **options)
        plain = tune(floats, y, LogCosh(), penalty="berhu", **TIGHT, **options)
        assert_allclose(compiled.cvm, plain.cvm, rtol=1e-6)
    assert_allclose(glmalo.glmnet(x, y).coef(), glmalo.glmnet(floats, y).coef(), atol=1e-6)
    with pytest.raises(ValueError, match="cannot take a column's outputs together"):
        glmalo.glmnet(x, np.c_[y, -y], "mgaussian", penalty="berhu")
