"""The Brier score, the average precision, and functions as measures."""

import pickle
import re
import threading
import time
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from out_of_core import assert_same, stored
from problems import simulate
from scipy.special import expit, softmax
from sklearn import metrics

import glmalo
from glmalo import GlmaloWarning, alo_glmnet, assess_glmnet, cv_glmnet
from glmalo._model.families.registry import find_family
from glmalo._model.problem import read_call
from glmalo._tuning.own_measure import read_measure

pytestmark = pytest.mark.filterwarnings("ignore:the leave-one-out error")
N = 90
FOLDS = np.arange(N) // 30 + 1
WEIGHTS = np.random.default_rng(0).uniform(0.5, 2, N) * (np.arange(N) % 11 > 0)
GRID = {"nlambda": 6, "lambda_min_ratio": 0.02, "thresh": 1e-12}
X, Y, _ = simulate("gaussian", N)
LABELS = np.where(Y > 4, "yes", "no")


def squared_error(y, predictions, weights):
    return np.average(np.square(y - predictions).reshape(len(y), -1).sum(axis=1), weights=weights)


def brier(y, predictions, weights):
    truth = y if predictions.ndim == 1 else np.eye(predictions.shape[1])[y]
    return squared_error(truth, predictions, weights)


def weighted(metric):
    return lambda y, p, w: metric(y, p, sample_weight=w)


def negated(metric):
    return lambda y, p, w: -metric(y, p, sample_weight=w)


def discordance(y, risks, weights, strata=None):
    return -glmalo.cindex(risks, y, weights, strata=strata)


# A family, one of its measures, a function that equals it, and their ratio
TWINS = [
    ("gaussian", "mse", squared_error, 1),
    ("mgaussian", "mse", squared_error, 1),
    ("poisson", "deviance", weighted(metrics.mean_poisson_deviance), 1),
    ("gamma", "mae", weighted(metrics.mean_absolute_error), 1),
    ("binomial", "brier", brier, 1),
    ("binomial", "class", lambda y, p, w: np.average(y != (p > 0.5), weights=w), 1),
    ("binomial", "auc", negated(metrics.roc_auc_score), -1),
    ("binomial", "pr_auc", negated(metrics.average_precision_score), -1),
    ("multinomial", "brier", brier, 1),
    ("cox", "C", discordance, -1),
]
twins = pytest.mark.parametrize(("kind", "key", "function", "sign"), TWINS)


@given(st.integers(0, 10**6), st.integers(3, 30), st.sampled_from([0, 1, 8]))
def test_brier_and_pr_auc_are_scikit_learns(seed, n, digits):
    rng = np.random.default_rng(seed)
    y = np.r_[0, 1, rng.integers(2, size=n)]
    weights = rng.uniform(0.1, 3, n + 2) * np.r_[1, 1, rng.random(n) < 0.8]
    eta = rng.standard_normal(n + 2).round(digits)
    found = assess_glmnet(eta, newy=y, weights=weights, family="binomial")
    for key, metric in ("brier", "brier_score_loss"), ("pr_auc", "average_precision_score"):
        expected = getattr(metrics, metric)(y, expit(eta), sample_weight=weights)
        assert found[key] == pytest.approx(expected)


@pytest.mark.parametrize("classes", [2, 4])
def test_brier_of_several_classes(classes):
    y, eta = np.arange(N) % classes, X[:, :classes]
    p = softmax(eta, axis=1)
    each = [metrics.brier_score_loss(y == k, p[:, k], sample_weight=WEIGHTS) for k in set(y)]
    found = assess_glmnet(eta, newy=y, weights=WEIGHTS, family="multinomial")["brier"]
    assert found == pytest.approx(each[1] if classes == 2 else sum(each))


def test_counts_score_as_their_trials_do():
    counts = np.random.default_rng(1).integers(4, size=(N, 2))
    rows, labels = np.repeat(np.indices(counts.shape).reshape(2, -1), counts.ravel(), axis=1)
    found = assess_glmnet(X[:, 0], newy=counts, family="binomial")
    expected = assess_glmnet(X[rows, 0], newy=labels, family="binomial")
    assert_allclose([found["brier"], found["pr_auc"]], [expected["brier"], expected["pr_auc"]])


@twins
@pytest.mark.parametrize("more", [{}, {"relax": True, "gamma": [0.5, 1], "alpha": [0.5, 1]}])
def test_a_function_equal_to_a_measure_gives_its_curve(kind, key, function, sign, more):
    x, y, options = simulate(kind, N)
    offset = np.random.default_rng(2).normal(0, 0.2, (N, 3) if kind.startswith("m") else N)
    options |= GRID | more | {"foldid": FOLDS, "weights": WEIGHTS, "offset": offset}
    if kind == "cox" and more:
        options["strata"] = np.array(["a", "b"])[np.arange(N) % 2]
    ours, theirs = (cv_glmnet(x, y, type_measure=m, **options) for m in (function, key))
    assert_allclose(sign * ours.cvm, theirs.cvm, rtol=1e-5)
    assert_allclose(ours.cvsd, theirs.cvsd, rtol=1e-4, atol=1e-12)
    assert_allclose(ours.coef(), theirs.coef())


@twins
def test_so_it_does_under_leave_one_out(kind, key, function, sign):
    x, y, options = simulate(kind, N)
    options |= GRID | {"weights": WEIGHTS, "method": "newton"}
    ours, theirs = (alo_glmnet(x, y, type_measure=m, **options) for m in (function, key))
    assert_allclose(sign * ours.cvm, theirs.cvm, rtol=1e-6)
    if key in ("auc", "pr_auc", "C"):
        assert_allclose(ours.cvsd, theirs.cvsd, atol=1e-9)
    else:  # A jackknife over ten groups is rough.
        assert 0.5 < np.median(ours.cvsd / theirs.cvsd) < 2


@pytest.mark.parametrize(
    "more", [{}, {"relax": True}, {"clusters": np.arange(N) // 3}, {"early_stop": True}]
)
def test_leave_one_out_scores_the_predictions_that_it_keeps(more):
    function = negated(metrics.r2_score)
    alo = alo_glmnet(X, Y, type_measure=function, keep=True, nlambda=30, **more)
    held_out = alo.fit_preval[-1] if "relax" in more else alo.fit_preval
    assert_allclose(alo.cvm, [function(Y, column, None) for column in held_out.T])


def test_brier_is_half_the_squared_error_under_leave_one_out():
    ours, theirs = (alo_glmnet(X, LABELS, "binomial", type_measure=m) for m in ("brier", "mse"))
    assert_allclose([2 * ours.cvm, 2 * ours.cvsd], [theirs.cvm, theirs.cvsd])


@pytest.mark.parametrize("storage", ["sparse", "map read in passes", "dask"])
@pytest.mark.parametrize("tune", [partial(cv_glmnet, foldid=FOLDS), alo_glmnet])
@pytest.mark.parametrize("measure", ["brier", "pr_auc", lambda y, p, w: brier(y == "yes", p, w)])
def test_storages(storage, tune, measure):
    options = {"family": "binomial", "type_measure": measure, "weights": WEIGHTS, "nlambda": 4}
    options["lambda_min_ratio"] = 0.3
    options |= {"method": "newton"} if tune is alo_glmnet else {}
    with stored(X, storage) as x:
        assert_same(tune, x, X, LABELS, 1e-3, **options)


COUNTS = np.column_stack([np.arange(N) % 2 * 2 + 1, Y > 4])
TIMES = np.column_stack([np.arange(N) % 4, 5 + abs(Y), np.arange(N) % 3 > 0])


@pytest.mark.parametrize(
    ("family", "y", "expected", "weights"),
    [
        ("binomial", LABELS, LABELS, 1),
        ("binomial", pd.Categorical(LABELS, ["yes", "no"]), LABELS, 1),
        ("binomial", Y > 4, Y > 4, 1),
        ("binomial", COUNTS, COUNTS / COUNTS.sum(axis=1)[:, None], COUNTS.sum(axis=1)),
        ("multinomial", np.arange(N) % 3 * 10, np.arange(N) % 3 * 10, 1),
        ("mgaussian", X[:, :2] ** 2, X[:, :2] ** 2, 1),
        ("cox", TIMES, TIMES, 1),
        ("cox", TIMES[:, 1:], TIMES[:, 1:], 1),
    ],
)
def test_what_the_function_is_given(family, y, expected, weights):
    calls = []
    options = {"family": family, "lambda_": [0.1, 0.05], "thresh": 1e-14}
    record = lambda *arguments: calls.append(arguments) or 0  # noqa: E731
    cv_glmnet(X, y, type_measure=record, foldid=FOLDS, weights=WEIGHTS, n_jobs=1, **options)
    rows = (FOLDS == 1) & (WEIGHTS > 0)
    fit = glmalo.glmnet(X, y, weights=WEIGHTS * (FOLDS > 1), **options)
    predictions = fit.predict(X[rows], s=0.1, type="response")
    if family == "cox":
        predictions /= np.exp(np.log(predictions).mean())
    assert_array_equal(calls[0][0], expected[rows])
    assert_allclose(calls[0][1], predictions, rtol=1e-5)
    assert_allclose(calls[0][2], (WEIGHTS * weights)[rows])


@pytest.mark.parametrize("tune", [partial(cv_glmnet, foldid=FOLDS), alo_glmnet])
def test_the_function_cannot_change_any_array(tune):
    def vandal(*arrays):
        value = squared_error(*arrays)
        for array in arrays:
            array[:] = 0
        return value

    y, weights = Y.copy(), WEIGHTS.copy()
    options = GRID | {"weights": weights, "keep": True}
    ours, theirs = (tune(X, y, type_measure=m, **options) for m in (vandal, squared_error))
    assert_array_equal([y, weights], [Y, WEIGHTS])
    assert_array_equal(ours.cvm, theirs.cvm)
    assert_array_equal(ours.fit_preval, theirs.fit_preval)


def test_calls_never_overlap():
    busy = threading.Lock()

    def alone(*arrays):
        assert busy.acquire(blocking=False)
        time.sleep(1e-3)
        busy.release()
        return squared_error(*arrays)

    ours, theirs = (
        cv_glmnet(X, Y, type_measure=m, seed=1, n_jobs=2, **GRID) for m in (alone, "mse")
    )
    assert_allclose(ours.cvm, theirs.cvm)


@pytest.mark.parametrize(
    ("result", "fault"),
    [
        (lambda: np.nan, "it gave NaN"),
        (lambda: np.ma.masked, "it gave NaN"),
        (lambda: -np.inf, "it gave -inf"),
        (lambda: 1 / 0, "it raised ZeroDivisionError: division by zero"),
        (lambda: np.ones(3), r"one number for all the rows, but gave an array of shape \(3,\)"),
        (lambda: None, "but gave None"),
        (lambda: "1", "but gave '1'"),
        (lambda: 1j, "but gave 1j"),
    ],
)
@pytest.mark.parametrize("storage", ["rows", "dask"])
def test_a_failure_names_the_fold_and_lambda(result, fault, storage):
    def measure(y, predictions, weights):
        return result() if Y[40] in y and np.ptp(predictions) > 0 else 1.0

    message = f"type_measure failed on fold 2 at lambda = 0.25: .*{fault}"
    with stored(X, storage) as x, pytest.raises(ValueError, match=message) as caught:
        cv_glmnet(x, Y, type_measure=measure, foldid=FOLDS, lambda_=[100, 50, 0.25, 0.1])
    assert isinstance(caught.value.__cause__, ZeroDivisionError) == ("raised" in fault)


def test_lambda_is_right_after_a_pause():
    y = X @ np.arange(6) + Y / 10
    whole = cv_glmnet(X, y, foldid=FOLDS, keep=True)
    spread = np.ptp(whole.fit_preval[FOLDS == 1, 30])

    def measure(given, predictions, weights):
        is_there = y[0] in given and np.isclose(np.ptp(predictions), spread, rtol=1e-3)
        return np.nan if is_there else squared_error(given, predictions, weights)

    with pytest.raises(ValueError, match=re.escape(f"fold 1 at lambda = {whole.lambda_[30]:.6g}")):
        cv_glmnet(X, y, foldid=FOLDS, type_measure=measure, early_stop=True)


def test_leave_one_out_names_lambda():
    def measure(y, predictions, weights):
        return np.nan if np.ptp(predictions) > 1 else 1.0

    with pytest.raises(ValueError, match=r"of all rows at lambda = 0\.25: it gave NaN"):
        alo_glmnet(X, Y, type_measure=measure, lambda_=[100, 50, 0.25, 0.1])


def test_infinity_counts_against_its_lambda():
    def measure(y, predictions, weights):
        return np.inf if np.ptp(predictions) < 1 else squared_error(y, predictions, weights)

    options = {"type_measure": measure, "lambda_": [100, 0.25, 0.1]}
    with pytest.warns(GlmaloWarning, match="infinite at 1 values"):
        cv = cv_glmnet(X, Y, foldid=FOLDS, **options)
    for tuned in cv, alo_glmnet(X, Y, **options):
        assert np.isinf([tuned.cvm, tuned.cvsd]).tolist() == [[True, False, False]] * 2
        assert min(tuned.index) > 0
    for tune in cv_glmnet, alo_glmnet:
        with pytest.raises(ValueError, match=r"type_measure.* infinite at every lambda"):
            tune(X, Y, type_measure=lambda y, p, w: np.inf, **GRID)


def test_a_fold_of_one_class_is_never_silent():
    tune = partial(cv_glmnet, X, (Y > 4) & (FOLDS != 2), "binomial", foldid=FOLDS, **GRID)
    with pytest.warns(GlmaloWarning, match=r"folds \[2\] have no pair .* left out"):
        assert tune(type_measure="pr_auc").cvm.max() > 0.7
    with pytest.warns(GlmaloWarning, match=r"folds \[2\] lack a class"):
        tune(type_measure=brier)
    with pytest.raises(ValueError, match=r"fold 2 .* No row there is of class True; stratify"):
        tune(type_measure=lambda y, p, w: -p[y].mean() if y.any() else np.nan)


def test_a_fold_without_weight_is_not_scored():
    options = GRID | {"foldid": np.arange(N) % 4, "weights": np.arange(N) % 4}
    ours, theirs = (cv_glmnet(X, Y, type_measure=m, **options) for m in (squared_error, "mse"))
    assert_allclose([ours.cvm, ours.cvsd], [theirs.cvm, theirs.cvsd])


def test_the_standard_error_is_over_folds():
    with pytest.warns(GlmaloWarning, match="so grouped=True is used"):
        cv = cv_glmnet(X, Y, type_measure=squared_error, grouped=False, seed=1, **GRID)
    assert_allclose(cv.cvsd, cv_glmnet(X, Y, seed=1, **GRID).cvsd)


@pytest.mark.parametrize(
    ("measure", "message"),
    [
        (lambda y, p: 0, r"must take \(y, predictions, weights\), but .* takes \(y, p\)"),
        (metrics.r2_score, "Wrap it as"),
        (metrics.get_scorer("r2"), "only the estimators take"),
        ("r2", "estimators also take"),
        (3, "or a function"),
        ("brier", "does not apply to gaussian"),
    ],
)
def test_refusals(measure, message):
    for tune in cv_glmnet, alo_glmnet:
        with pytest.raises((TypeError, ValueError), match=message):
            tune(X, Y, type_measure=measure)


def test_strata_must_be_taken():
    with pytest.raises(TypeError, match="weights, strata"):
        cv_glmnet(X, TIMES, "cox", strata=FOLDS, type_measure=squared_error)


@pytest.mark.parametrize("tune", [cv_glmnet, alo_glmnet])
def test_a_result_has_the_name_and_not_the_code(tune, tmp_path):
    def local(y, predictions, weights):
        return np.mean((y == "yes") != (predictions > 0.3))

    local.__name__ = r"cost in $\oops$"
    data = {"a": X[:, 0], "b": X[:, 1], "answer": LABELS}
    tuned = tune("answer ~ a * b", data, "binomial", type_measure=local, alpha=[0.5, 1], seed=1)
    tuned.save(tmp_path / "fit")
    for opened in glmalo.load(tmp_path / "fit"), pickle.loads(pickle.dumps(tuned)):
        assert (opened.name, opened.type_measure) == (local.__name__, "function")
        assert str(opened) == str(tuned)
        assert_array_equal(opened.predict(data), tuned.predict(data))
    from matplotlib.figure import Figure

    axes = tuned.plot(ax=Figure().subplots())
    axes.figure.savefig(tmp_path / "fit.png")
    assert axes.get_ylabel() == local.__name__


def test_a_measure_can_be_sent_to_a_worker():
    problem = read_call(X, Y, "gaussian", {}, "")
    measure = pickle.loads(pickle.dumps(read_measure(problem, squared_error)[1]))
    assert_allclose(measure.score(problem.response, np.zeros((N, 1, 1))), np.mean(Y**2))


def test_which_measures_are_smooth():
    for family in "gaussian", "binomial", "poisson", "multinomial", "cox", "mgaussian":
        for key, measure in find_family(family).measures().items():
            assert measure.is_smooth == (key in ("deviance", "mse", "mae", "brier"))
    assert not read_measure(read_call(X, Y, "gaussian", {}, ""), squared_error)[1].is_smooth
