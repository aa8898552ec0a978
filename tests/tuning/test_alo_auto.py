"""`auto` against cross-validation with a fold for each row, which standardises again."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from problems import KINDS, OBJECTS, random_calls, simulate
from storages import in_memory

from glmalo import alo_glmnet, cv_glmnet

pytestmark = pytest.mark.filterwarnings("ignore:the leave-one-out error", "ignore:y has only")
BY_ROWS = [kind for kind in KINDS + OBJECTS if kind != "cox"]


def n_folds(alo, x, y, options):
    options = {**options, "lambda_": alo.lambda_, "thresh": 1e-11}
    return cv_glmnet(x, y, **options, foldid=np.arange(len(y)), grouped=False, keep=True)


def assert_stands(alo, truth, error=0.02, regret=0.01):
    chosen = list(alo.index)
    assert alo.reliable[chosen].all()
    assert_allclose(alo.cvm[chosen], truth.cvm[chosen], rtol=error)
    assert truth.cvm[chosen[0]] <= (1 + regret) * truth.cvm.min()


@given(random_calls(BY_ROWS))
def test_reliable_choices_are_those_of_n_folds(call):
    x, y, options = call
    if options.get("weights") is not None:
        options["weights"] += 0.1  # a fold needs some weight
    alo = alo_glmnet(x, y, **options | {"nlambda": 4, "lambda_min_ratio": 0.05})
    truth = n_folds(alo, x, y, options)
    points = [point for point in alo.index if alo.reliable[point]]
    assume(points)  # Hypothesis draws another call, and fails if too few are reliable.
    assert_allclose(alo.cvm[points], truth.cvm[points], rtol=0.03)


def test_a_column_may_enter_the_empty_model_without_a_row():
    rng = np.random.default_rng(9)
    x, y = rng.standard_normal((30, 200)), rng.standard_normal(30)
    alo = alo_glmnet(x, y, intercept=False, nlambda=5, lambda_min_ratio=0.3)
    truth = n_folds(alo, x, y, {"intercept": False})
    assert truth.cvm[0] > 1.03 * np.mean(y**2)
    assert_allclose(alo.cvm[0], truth.cvm[0], rtol=0.01)


def rare_words(n=150, p=400, seed=0):
    """Most words are in one or two documents."""
    rng = np.random.default_rng(seed)
    x = (rng.random((n, p)) < 0.5 / np.arange(1, p + 1) ** 0.7) * rng.uniform(0.2, 1, (n, p))
    return sp.csc_array(x), x @ (rng.standard_normal(p) * (np.arange(p) < 60)) + rng.normal(
        0, 0.3, n
    )


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
@pytest.mark.parametrize("alpha", [1, 0.3])
def test_words_in_one_or_two_rows(family, alpha):
    x, y = rare_words()
    assert np.isin(np.diff(x.indptr), [1, 2]).mean() > 0.4
    y, options = y > np.median(y) if family == "binomial" else y, {"family": family, "alpha": alpha}
    alo = alo_glmnet(x, y, **options, nlambda=30)
    assert_stands(alo, n_folds(alo, x, y, options))


@pytest.mark.parametrize("seed", range(1, 5))
def test_the_search_goes_on_where_newtons_step_explodes(seed):
    x, y = rare_words(300, 900, seed)
    alo = alo_glmnet(in_memory(x, cheap_refits=0, cheap_point=1e3), y, nlambda=30)
    truth = n_folds(alo, x, y, {})
    assert_stands(alo, truth, error=0.03, regret=0.015)
    assert truth.cvm[alo_glmnet(x, y, nlambda=30, method="newton").index[0]] > truth.cvm.min()


def test_duplicate_rows_predict_each_other():
    x, y, _ = simulate("gaussian", 40, 30)
    x, y = np.r_[x, x[:20]], np.r_[y, y[:20]]
    alo = alo_glmnet(x, y, nlambda=30)
    assert_stands(alo, n_folds(alo, x, y, {}))


@pytest.mark.parametrize(("p", "alpha"), [(20, 1), (200, 0)])
def test_heavy_tails_do_not_leak_through_the_scales(p, alpha):
    rng = np.random.default_rng(3)
    x = np.exp(2 * rng.standard_normal((60, p)))
    y = np.log(x[:, :5]).sum(axis=1) + rng.standard_normal(60)
    options = {"alpha": alpha, "nlambda": 20}
    alo, fixed = alo_glmnet(x, y, **options), alo_glmnet(x, y, **options, method="exact")
    truth = n_folds(alo, x, y, options)
    assert_stands(alo, truth)
    assert (fixed.cvm / truth.cvm).min() < 0.9


@pytest.mark.parametrize(
    "store", [np.ascontiguousarray, np.asfortranarray, sp.csc_array, np.float32]
)
def test_many_folds_stand_in_for_dear_refits(store):
    x, y = rare_words(500, 600)
    x, grid = store(x.toarray()), {"lambda_": np.geomspace(0.1, 0.01, 12)}
    costly = in_memory(x, cheap_refits=0)
    alo = alo_glmnet(costly, y, keep=True, **grid)
    truth, best = n_folds(alo, x, y, {}), alo.index[0]
    assert alo.method[best] == "folds"
    assert_stands(alo, truth, error=alo.error[list(alo.index)].max())
    assert np.corrcoef(alo.fit_preval[:, best], truth.fit_preval[:, best])[0, 1] > 0.98
    assert_allclose(alo.loss.mean(axis=0), alo.cvm)
    assert_array_equal(alo_glmnet(costly, y, keep=True, **grid, n_jobs=1).method, alo.method)


def test_points_far_past_the_minimum_are_guessed_and_say_so():
    x, y, options = simulate("binomial", 300, 100)
    costly = in_memory(x, cheap_point=1e3)
    alo = alo_glmnet(costly, y, keep=True, **options, nlambda=40, lambda_min_ratio=0.003)
    guessed = alo.method == "extrapolated"
    assert guessed[-1] and not alo.reliable[guessed].any()
    assert_stands(alo, n_folds(alo, x, y, options))
    assert alo.rows("lambda_min").leverage.sum() == pytest.approx(
        alo.nzero[alo.index[0]] + 1, rel=0.3
    )


@given(
    st.sampled_from(["binomial", "multinomial", "grouped", "poisson"]),
    st.booleans(),
    st.integers(0, 99),
)
def test_leverages_from_pairs_of_values(kind, sparse, seed):
    x, y, options = simulate(kind, 90, 5, seed, density=0.5, outputs=4)
    x, found = sp.csc_array(x) if sparse else x, []
    options |= {"keep": True, "method": "newton", "nlambda": 4, "lambda_min_ratio": 0.02}
    for cost in -1e9, 1e9:
        found.append(alo_glmnet(in_memory(x, row_form_entry=cost), y, **options))
    assert_allclose(found[0].leverage, found[1].leverage, atol=1e-5)
    assert_allclose(found[0].cvm, found[1].cvm, rtol=1e-5)
