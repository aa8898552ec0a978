"""scikit-learn's scorers as `type_measure`, against its own cross-validation."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from problems import simulate
from sklearn.base import clone
from sklearn.metrics import fbeta_score, get_scorer, make_scorer
from sklearn.model_selection import KFold

import glmalo
from glmalo.estimators import GlmnetClassifier, GlmnetCox, GlmnetRegressor

pytestmark = pytest.mark.filterwarnings("ignore:the leave-one-out error")
N = 90
WEIGHTS = np.random.default_rng(0).uniform(0.5, 2, N)
SETTINGS = {"cv": KFold(3), "lambdas": [0.08, 0.03, 0.01], "thresh": 1e-14}
F2 = make_scorer(fbeta_score, beta=2, pos_label="no")


@pytest.mark.parametrize("weights", [None, WEIGHTS], ids=["plain", "weighted"])
@pytest.mark.parametrize(
    ("kind", "labels", "scoring"),
    [
        ("gaussian", None, "r2"),
        ("mgaussian", None, "r2"),
        ("poisson", None, "neg_mean_poisson_deviance"),
        ("binomial", ["no", "yes"], "balanced_accuracy"),
        ("binomial", ["no", "yes"], "neg_log_loss"),
        ("binomial", ["no", "yes"], "roc_auc"),
        ("binomial", ["no", "yes"], F2),
        ("binomial", [-1, 1], "average_precision"),
        ("binomial", [1, 2], "average_precision"),
        ("binomial", [1, 2], "f1"),
        ("binomial", [False, True], "f1"),
        ("multinomial", ["c", "a", "b"], "f1_macro"),
        ("multinomial", [5, 7, 9], "neg_log_loss"),
        ("multinomial", ["c", "a", "b"], "roc_auc_ovr"),
    ],
)
def test_the_curve_is_the_scorers_on_refits(kind, labels, scoring, weights):
    x, y, options = simulate(kind, N, seed=1)
    y = y if labels is None else np.array(labels)[y]
    model = GlmnetClassifier(**SETTINGS)
    if labels is None:
        model = GlmnetRegressor(family=options["family"], **SETTINGS)
    tuned = clone(model).set_params(type_measure=scoring).fit(x, y, weights)
    w = np.ones(N) if weights is None else weights
    expected = []
    for s in SETTINGS["lambdas"]:
        scores, sizes = [], []
        for train, test in KFold(3).split(x):
            fit = clone(model).set_params(s=s).fit(x[train], y[train], w[train])
            scores.append(get_scorer(scoring)(fit, x[test], y[test], sample_weight=w[test]))
            sizes.append(w[test].sum())
        expected.append(np.average(scores, weights=sizes))
    assert_allclose(tuned.result_.cvm, expected, rtol=1e-5)
    assert tuned.lambda_ == SETTINGS["lambdas"][np.argmax(expected)]


X, Y, _ = simulate("binomial", N)
WORDS = np.array(["no", "yes"])[Y]


@pytest.mark.parametrize("cv", [None, 3])
@pytest.mark.parametrize(
    ("name", "key", "sign"),
    [("roc_auc", "auc", 1), ("average_precision", "pr_auc", 1), ("neg_brier_score", "brier", -1)],
)
def test_a_scorer_agrees_with_the_same_measure(cv, name, key, sign):
    ours, theirs = (
        GlmnetClassifier(type_measure=m, cv=cv, nlambda=6, method="newton").fit(X, WORDS, WEIGHTS)
        for m in (name, key)
    )
    assert_allclose(sign * ours.result_.cvm, theirs.result_.cvm)
    assert ours.lambda_ == theirs.lambda_


def test_the_second_class_is_positive_and_an_empty_model_is_quiet():
    model = GlmnetClassifier(type_measure="precision", cv=3, lambdas=[9, 0.05, 0.01])
    rare = Y * (np.arange(N) % 3 > 0)
    ours = clone(model).fit(X, np.array(["no", "yes"])[rare]).result_.cvm
    assert ours[0] == 0
    assert_allclose(ours, model.fit(X, rare).result_.cvm)


def test_a_class_without_weight():
    y = np.where(np.arange(N) % 9 == 0, "maybe", WORDS)
    model = GlmnetClassifier(type_measure="neg_log_loss", **SETTINGS).fit(X, y, y != "maybe")
    deviance = GlmnetClassifier(**SETTINGS).fit(X, y, y != "maybe").result_.cvm
    assert_allclose(-2 * model.result_.cvm, deviance, rtol=1e-5)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ["roc_auc", "average_precision", "balanced_accuracy", "f1"])
def test_a_scorer_that_is_undefined_in_a_fold_is_refused(name):
    y = Y * (np.arange(N) < 60) * (np.arange(N) % 2)
    model = GlmnetClassifier(type_measure=name, cv=KFold(3), lambdas=[9, 0.1])
    with pytest.raises(ValueError, match=r"fold 2 at lambda = .*No row there is of class 1"):
        model.fit(X, y)


def test_a_tuned_estimator_is_saved_whole(tmp_path):
    model = GlmnetClassifier(type_measure="f1", **SETTINGS).fit(X, WORDS)
    model.result_.save(tmp_path / "fit")
    for result in pickle.loads(pickle.dumps(model)).result_, glmalo.load(tmp_path / "fit"):
        assert (result.name, result.type_measure) == ("f1", "f1")
        assert str(result) == str(model.result_)


def test_a_function_is_passed_on():
    model = GlmnetClassifier(type_measure=lambda y, p, w: np.mean(((y == "yes") - p) ** 2))
    found = model.set_params(**SETTINGS).fit(X, WORDS).result_.cvm
    assert_allclose(found, model.set_params(type_measure="brier").fit(X, WORDS).result_.cvm)


def test_refusals():
    with pytest.raises(ValueError, match="did you mean 'balanced_accuracy'"):
        GlmnetClassifier(type_measure="balanced_acuracy").fit(X, Y)
    with pytest.raises(ValueError, match=r"type_measure failed on fold \d at lambda"):
        GlmnetRegressor(type_measure="accuracy", cv=3).fit(X, X[:, 0])
    with pytest.raises(ValueError, match="for survival times, not 'r2'"):
        GlmnetCox(type_measure="r2").fit(X, np.column_stack([np.arange(N) + 1, Y]))
