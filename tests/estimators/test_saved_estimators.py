"""Estimators in files, and their class weights."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from problems import simulate
from sklearn.base import clone
from sklearn.metrics import get_scorer
from sklearn.model_selection import KFold
from sklearn.utils.class_weight import compute_sample_weight

import glmalo
from glmalo.estimators import GlmnetClassifier, GlmnetRegressor, KernelLassoRegressor

X, Y, _ = simulate("gaussian", 100, 5)
FRAME = pd.DataFrame(X, columns=list("abcde")).assign(town=np.resize(["Ely", "Rye"], 100))


def reopened(model, folder):
    model.save(folder / "model")
    return glmalo.load(folder / "model")


@pytest.mark.filterwarnings("ignore:the best", "ignore:the leave-one-out error")
@pytest.mark.parametrize(
    "model",
    [
        GlmnetRegressor(),
        GlmnetRegressor(s="lambda_paired", cv=4, options={"relax": True}),
        KernelLassoRegressor(s="lambda_1se", gamma=0.1),
    ],
)
def test_its_result_predicts_as_it_does(model, tmp_path):
    expected = clone(model).fit(X, Y).predict(X)
    assert_array_equal(reopened(clone(model).fit(X, Y).result_, tmp_path).predict(X), expected)


def test_parameters_survive_and_code_is_asked_for_again(tmp_path):
    factors = pd.Series({"b": 0.0, "a": 2.0})
    model = GlmnetRegressor(cv=KFold(4), type_measure=get_scorer("r2"), penalty_factor=factors)
    loaded = reopened(model.fit(FRAME, Y), tmp_path)
    assert loaded.coef_names_.tolist() == [*"abcde", "townEly", "townRye"]
    with pytest.raises(ValueError, match=r"set_params\(cv="):
        loaded.fit(FRAME, Y)
    loaded.set_params(cv=KFold(4), type_measure="r2")
    assert_array_equal(loaded.fit(FRAME, Y).coef_, model.coef_)


def test_a_new_process_opens_it(tmp_path):
    GlmnetRegressor(s=0.1).fit(X, Y).save(tmp_path / "model")
    code = "import glmalo, sys; print(glmalo.load(sys.argv[1]).lambda_)"
    printed = subprocess.check_output([sys.executable, "-c", code, tmp_path / "model"], text=True)
    assert printed.strip() == "0.1"


@pytest.mark.parametrize("class_weight", ["balanced", {"b": 3}, {"a": 1, "b": 2, "c": 0.5, "z": 9}])
def test_class_weights_are_scikit_learns(class_weight):
    labels = np.array(list("abc"))[np.digitize(Y, [2, 7])]
    weights = compute_sample_weight(class_weight, labels)
    expected = GlmnetClassifier(cv=4).fit(X, labels, weights)
    assert_allclose(
        GlmnetClassifier(cv=4, class_weight=class_weight).fit(X, labels).coef_, expected.coef_
    )


@pytest.mark.parametrize("class_weight", ["even", {"z": 2}, {True: -1}, {True: "2"}])
def test_bad_class_weights(class_weight):
    with pytest.raises((TypeError, ValueError), match="class_weight"):
        GlmnetClassifier(class_weight=class_weight).fit(X, Y > 4)
