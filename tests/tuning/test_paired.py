"""`lambda_paired`, against the differences of the kept losses."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from problems import simulate

import glmalo

pytestmark = pytest.mark.filterwarnings("ignore:the leave-one-out error")


def paired_point(losses):
    """From those of independent units of one size, units x points."""
    gaps = losses - losses[:, [losses.mean(axis=0).argmin()]]
    return (gaps.mean(axis=0) <= gaps.std(axis=0, ddof=1) / len(gaps) ** 0.5).argmax()


@given(st.integers(0, 999), st.booleans(), st.booleans())
def test_folds(seed, early_stop, relax):
    x, y, _ = simulate("gaussian", 100, 15, seed)
    options = {"relax": relax, "gamma": [0, 1], "nlambda": 30, "early_stop": early_stop}
    cv = glmalo.cv_glmnet(x, y, seed=seed, keep=True, **options)
    predictions = np.stack(cv.fit_preval[::-1] if relax else [cv.fit_preval], axis=2)
    errors = (y[:, None] - predictions.reshape(100, -1)) ** 2
    place = paired_point(np.array([errors[cv.foldid == k].mean(axis=0) for k in range(1, 11)]))
    point, reverse = divmod(place, 1 + relax)
    assert cv.lambda_paired == cv.lambda_[point]
    assert_array_equal(
        cv.coef("lambda.paired"), cv.glmnet_fit.coef(cv.lambda_paired, gamma=1 - reverse)
    )


@given(st.integers(0, 999), st.sampled_from(["auto", "newton", "exact"]), st.sampled_from([1, 4]))
def test_rows_and_clusters(seed, method, size):
    x, y, options = simulate("binomial", 120, 8, seed)
    clusters = np.arange(120) // size if size > 1 else None
    alo = glmalo.alo_glmnet(
        x, y, **options, method=method, clusters=clusters, keep=True, nlambda=20
    )
    losses = alo.loss.reshape(-1, size, len(alo.cvm)).mean(axis=1)
    assert alo.lambda_paired == alo.lambda_[paired_point(losses)]


@pytest.mark.parametrize("measure", ["deviance", "auc"])
def test_many_rows_and_a_pooled_measure(measure):
    x, y, options = simulate("binomial", 6000, 30)
    alo = glmalo.alo_glmnet(x, y, **options, type_measure=measure, keep=True)
    point = alo.lambda_.tolist().index(alo.lambda_paired)
    assert alo.index[1] < point <= alo.index[0]
    assert measure == "auc" or abs(point - paired_point(alo.loss)) <= 1


def test_an_empty_default_points_to_it():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((3000, 5))
    cv = glmalo.cv_glmnet(x, 0.15 * x[:, 0] + rng.standard_t(4, 3000), seed=1)
    assert not cv.coef()[1:].any() and cv.coef("lambda_paired")[1]
    count = np.count_nonzero(cv.coef("lambda_paired")[1:])
    assert f'The milder choice s="lambda_paired" has {count} nonzero coefficient' in str(cv)


def test_an_older_file_says_that_it_lacks_it():
    older = glmalo.load(Path(__file__).parents[1] / "reference/formats/2/alo.glmalo")
    with pytest.raises(ValueError, match="saved without lambda_paired"):
        older.coef("lambda_paired")
