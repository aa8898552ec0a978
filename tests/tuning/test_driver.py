"""Paths that pause, and the driver that steps the folds' together."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from out_of_core import counted_passes, stored
from problems import penalised_calls, simulate

import glmalo
from glmalo._model.objective import Objective
from glmalo._model.problem import read_call
from glmalo._path.walk import Goal, Walk
from glmalo._tuning.cv.scoring import Scoring
from glmalo._tuning.cv.validation import Validator
from glmalo._tuning.driver import Folds
from glmalo._tuning.folds import Splits
from glmalo_cy.support.runtime import Runtime


def posed(x, y, options, **more):
    options = dict(options)
    problem = read_call(x, y, options.pop("family"), options, "glmnet", **more)
    return problem, Objective.of(problem, Runtime(1))


@pytest.mark.filterwarnings("ignore:y has only")
@given(penalised_calls(), st.lists(st.integers(1, 40), max_size=4))
def test_a_pause_changes_no_result(call, lengths):
    whole = Walk(posed(*call)[1]).advance_to(Goal())
    walk = Walk(posed(*call)[1])
    for length in sorted(lengths):
        assert len(walk.advance_to(Goal(length=length)).lambdas) >= min(length, len(whole.lambdas))
    paused = walk.advance_to(Goal())
    assert paused.ending == whole.ending
    assert_array_equal(paused.lambdas, whole.lambdas)
    assert_array_equal(paused.coefficients.values, whole.coefficients.values)


@pytest.mark.parametrize("kind", ["gaussian", "binomial", "cox"])
@pytest.mark.parametrize("storage", ["rows", "sparse", "map read in passes"])
def test_a_lengthened_path_is_that_of_the_longer_grid(kind, storage):
    x, y, options = simulate(kind)
    options |= {"nlambda": 10, "lambda_min_ratio": 0.1, "thresh": 1e-14}
    with stored(x, storage) as held:
        walk = Walk(posed(held, y, options)[1])
        first = walk.advance_to(Goal()).lambdas[0]
        longer = walk.advance_to(Goal(first / 100, past_end=True))
    assert_allclose(longer.lambdas, first * np.geomspace(1, 0.01, 19))
    expected = glmalo.glmnet(x, y, **options, lambda_=longer.lambdas)
    assert_allclose(longer.dev_ratio, expected.dev_ratio, atol=1e-6)


@pytest.mark.parametrize("budget", [0, 100_000, 2**30])
def test_folds_without_room_to_pause_give_the_same_curve(budget):
    x, y, options = simulate("binomial", 100, 30)
    foldid = np.arange(100) % 5
    problem, full = posed(x, y, options)
    folds = Folds(problem, full, Splits.of_folds(foldid))
    folds.budget = budget
    validator = Validator(folds, full, Scoring(problem.family.measures()["deviance"], True, False))
    for lambda_ in validator.walk.grid[[10, 30]]:
        validator.estimate(Goal(lambda_))
    kept = sum(fold.prepared is not None for fold in folds.folds.values())
    assert (kept == 0, kept == 5) == (budget == 0, budget == 2**30)
    expected = glmalo.cv_glmnet(x, y, **options, foldid=foldid)
    # With little room, a fold sheds its Hessian, and a new one takes other steps.
    tolerance = 1e-3 if budget == 100_000 else 1e-12
    assert_allclose(validator.estimate(Goal()).curves[0, 0], expected.cvm, rtol=tolerance)


@pytest.mark.parametrize("kind", ["gaussian", "binomial", "multinomial", "cox"])
@pytest.mark.parametrize("density", [0.03, 1])
def test_a_path_goes_on_after_shedding_its_hessian(kind, density):
    x, y, options = simulate(kind, 400, 600, density=density)
    call = sp.csc_array(x) if density < 1 else x, y, options | {"lambda_min_ratio": 0.05}
    whole = Walk(posed(*call)[1]).advance_to(Goal())
    walk = Walk(posed(*call)[1])
    for length in range(10, 100, 20):
        walk.advance_to(Goal(length=length))
        walk.solver.path.shed(0)
    found = walk.advance_to(Goal())
    assert found.kkt.max() < 1e-5
    assert_allclose(found.dev_ratio, whole.dev_ratio, atol=1e-3)


@pytest.mark.parametrize("storage", ["map", "dask"])
def test_several_alphas_share_their_prepared_data(storage):
    x, y, _ = simulate("gaussian", 200, 20)
    with stored(x, storage) as held, counted_passes() as passes:
        tuned = glmalo.cv_glmnet(held, y, alpha=[0.3, 0.6, 1], seed=1)
    assert passes.count("the Gram matrix") == passes.count("the folds' Gram matrices") == 1
    for alpha, found in tuned.by_alpha.items():
        assert_allclose(found.cvm, glmalo.cv_glmnet(x, y, alpha=alpha, seed=1).cvm, rtol=1e-6)


def test_a_y_on_the_workers_cannot_be_read_as_rows():
    x, y, options = simulate("gaussian")
    with stored(x, "dask") as held:
        problem, objective = posed(held, y, options, rows_stay=True)
        for values in problem.response.y, problem.given_weights, objective.loss.target.values:
            with pytest.raises(TypeError, match="on the Dask workers"):
                np.sum(values)
        assert_array_equal(problem.gathered().response.y[:, 0], y)
