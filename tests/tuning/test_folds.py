"""Stratified folds, splitters, and folds that hold too little."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from problems import simulate
from sklearn import model_selection as selection

import glmalo

X, Y, _ = simulate("gaussian", 60, 4)
FOLDS, SHORT = np.arange(60) % 4, {"lambda_": [0.5, 0.05], "thresh": 1e-14}


@given(
    kind=st.sampled_from(["binomial", "multinomial", "probit", "cox"]),
    nfolds=st.integers(3, 7),
    seed=st.integers(0, 99),
)
def test_stratified_folds_share_out_each_class(kind, nfolds, seed):
    x, y, options = simulate(kind, 70, 2, seed)
    options |= {"nfolds": nfolds, "seed": seed, "lambda_": [1, 0.1], "keep": True}
    folds = glmalo.cv_glmnet(x, y, stratify=True, **options).foldid
    classes = y[:, 1] if kind == "cox" else y
    for rows in [classes >= 0, *(classes == label for label in np.unique(classes))]:
        assert np.ptp(np.bincount(folds[rows], minlength=nfolds + 1)[1:]) <= 1
    assert_array_equal(glmalo.cv_glmnet(x, y, stratify=True, **options).foldid, folds)


@pytest.mark.filterwarnings("ignore:y has only")
@pytest.mark.parametrize(
    ("family", "y", "remedy"),
    [
        ("binomial", FOLDS * (np.arange(60) < 6) == 1, "stratify=True"),
        (glmalo.families.binomial(), FOLDS * (np.arange(60) < 6) == 1, "stratify=True"),
        ("cox", np.c_[1 + abs(Y), FOLDS == 1], "stratify=True"),
        ("poisson", FOLDS == 1, "; give a foldid that spreads"),
    ],
)
def test_a_fold_that_takes_all_of_something_names_the_remedy(family, y, remedy):
    with pytest.raises(ValueError, match=f"without fold 1, .*{remedy}"):
        glmalo.cv_glmnet(X, y, family, foldid=FOLDS)
    for seed in range(10 * ("stratify" in remedy)):
        cv = glmalo.cv_glmnet(X, y, family, nfolds=3, stratify=True, seed=seed, **SHORT)
        assert np.isfinite(cv.cvm).all()


@pytest.mark.filterwarnings("ignore:.* active columns separate y")
@pytest.mark.parametrize("store", [np.array, sp.csc_array])
@pytest.mark.parametrize("options", [{}, {"alpha": 0}, {"relax": True, "gamma": 0}, SHORT])
@pytest.mark.parametrize("kind", ["gaussian", "poisson", "multinomial", "mgaussian", "cox"])
def test_a_fold_in_which_no_column_varies_has_the_null_model(kind, options, store):
    _, y, family = simulate(kind, 60, 4)
    x = store(X * (FOLDS == 1)[:, None])
    cv = glmalo.cv_glmnet(x, y, foldid=FOLDS, keep=True, **family | options)
    found, rest = (cv.fit_preval[0] if cv.relaxed else cv.fit_preval)[FOLDS == 1], y[FOLDS != 1]
    null = glmalo.glmnet(X[FOLDS != 1], rest, lambda_=1e9, **family).predict(X[FOLDS == 1])
    assert_allclose(found, np.broadcast_to(null, found.shape), atol=1e-6)


def test_a_fold_in_which_y_is_constant_predicts_it():
    cv = glmalo.cv_glmnet(X, 3 + Y * (FOLDS == 1), foldid=FOLDS, keep=True)
    assert_allclose(cv.fit_preval[FOLDS == 1], 3)


@pytest.mark.filterwarnings("ignore:the best")
def test_the_kernel_lasso_with_a_fold_in_which_nothing_varies():
    tuned = glmalo.tune_kernel_lasso(
        X * (FOLDS == 1)[:, None], Y, method="cv", foldid=FOLDS, c=np.inf, keep=True
    )
    assert_allclose(tuned.fit_preval[FOLDS == 1], Y[FOLDS != 1].mean())


def test_folds_without_a_pair_for_the_auc_are_named():
    with pytest.warns(glmalo.GlmaloWarning, match=r"folds \[0\] have no pair.*stratify"):
        glmalo.cv_glmnet(X, (Y > 4) & (FOLDS > 0), "binomial", foldid=FOLDS, type_measure="auc")


@pytest.mark.parametrize("form", [lambda s: s, lambda s: s.split(X), lambda s: list(s.split(X))])
@pytest.mark.parametrize(
    "splitter",
    [
        selection.KFold(4),
        selection.TimeSeriesSplit(3),
        selection.RepeatedKFold(n_splits=3, n_repeats=2, random_state=0),
    ],
)
def test_splits_give_what_a_loop_gives(splitter, form):
    cv = glmalo.cv_glmnet(X, Y, foldid=form(splitter), keep=True, alpha=[0.5, 1], **SHORT)
    errors, sums, counts = [], np.zeros((60, 2)), np.zeros((60, 1))
    for training, test in splitter.split(X):
        eta = glmalo.glmnet(X[training], Y[training], alpha=cv.alpha, **SHORT).predict(X[test])
        errors.append(((eta - Y[test, None]) ** 2).mean(axis=0))
        sums[test], counts[test] = sums[test] + eta, counts[test] + 1
    assert_allclose(cv.cvm, np.mean(errors, axis=0), rtol=1e-6)
    assert_allclose(cv.fit_preval, sums / np.where(counts, counts, np.nan), rtol=1e-6)


@pytest.mark.filterwarnings("ignore:the best")
@pytest.mark.parametrize(
    "score",
    [
        lambda **folds: glmalo.cv_glmnet(X, Y, **folds).cvm,
        lambda **folds: glmalo.tune_kernel_lasso(X, Y, gamma=0.1, c=9, method="cv", **folds).cvm,
        lambda **folds: glmalo.tune_graphical_lasso(X, nrho=3, **folds).score,
    ],
)
def test_every_tuner_takes_splits(score):
    expected = score(foldid=FOLDS)
    assert_allclose(score(foldid=selection.LeaveOneGroupOut().split(X, Y, FOLDS)), expected)
    assert_allclose(score(foldid=selection.PredefinedSplit(FOLDS)), expected)
    assert np.isfinite(score(foldid=selection.TimeSeriesSplit(3))).all()


def test_a_stratified_splitter_sees_the_events():
    x, y, _ = simulate("cox", 60, 4)
    folds = glmalo.cv_glmnet(x, y, "cox", foldid=selection.StratifiedKFold(4), keep=True).foldid
    assert np.ptp(np.bincount(folds, y[:, 1])) <= 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"stratify": True}, "stratify needs classes or events"),
        ({"y": Y > 4, "family": "binomial", "stratify": True, "foldid": FOLDS}, "cannot go with"),
        ({"foldid": selection.GroupKFold(3)}, r"foldid=splitter.split\(x, y, groups\)"),
        ({"foldid": [([0, 1, 2], [60])]}, "split 0 of foldid must be a pair"),
        ({"foldid": [([0, 1, 2], [3.5])]}, "split 0 of foldid must be a pair"),
        ({"foldid": [([0, 1, 2], [3], [4])]}, "split 0 of foldid must be a pair"),
        ({"foldid": [([0, 1, 2], [2])]}, "repeats row 2"),
        ({"foldid": [([0, 1, 2], [])]}, "one set is empty"),
        ({"foldid": iter([])}, "gives no splits"),
    ],
)
def test_bad_folds(options, message):
    with pytest.raises(ValueError, match=message):
        glmalo.cv_glmnet(**{"x": X, "y": Y} | options)


def test_one_split_has_no_standard_error():
    with pytest.warns(glmalo.GlmaloWarning, match="single split"):
        cv = glmalo.cv_glmnet(X, Y, foldid=[(FOLDS > 0, FOLDS == 0)])
    assert cv.lambda_1se == cv.lambda_min


def test_folds_go_as_deep_as_the_full_path():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((105, 100))
    y = 100 * x[:, 0] + x[:, 1:9].sum(axis=1) + 0.3 * rng.standard_normal(105)
    short = glmalo.cv_glmnet(x, y, seed=1, control={"mirror": "4.1", "devmax": 1, "fdev": 0})
    deep = glmalo.cv_glmnet(x, y, seed=1, lambda_min_ratio=1e-4, control={"devmax": 1, "fdev": 0})
    tuned = glmalo.cv_glmnet(x, y, seed=1)
    assert tuned.cvm.min() == pytest.approx(deep.cvm.min(), rel=0.02)
    assert tuned.cvm.min() < short.cvm.min() / 2


@pytest.mark.parametrize("seed", range(5))
def test_stratified_folds_of_clusters_share_out_the_rare_class(seed):
    rng = np.random.default_rng(seed)
    patients = rng.permutation(np.repeat(np.arange(40), 3))
    is_ill = patients < 10
    x = rng.standard_normal((120, 3))
    options = {"clusters": patients, "stratify": True, "nfolds": 5, "seed": seed, "keep": True}
    folds = glmalo.cv_glmnet(x, is_ill, "binomial", **options).foldid
    assert np.unique([patients, folds], axis=1).shape[1] == 40
    assert np.unique(folds[is_ill], return_counts=True)[1].tolist() == [6] * 5
