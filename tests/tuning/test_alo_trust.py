"""Ways in which a left-out row is still seen by its fit, and what `reliable` makes of them."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from problems import simulate
from storages import in_memory

from glmalo import GlmaloWarning, alo_glmnet, cv_glmnet
from glmalo._tuning.auto import mixture

quietly = pytest.mark.filterwarnings("ignore:the leave-one-out error")


def n_folds(alo, x, y, foldid=None, **options):
    foldid = np.arange(len(y)) if foldid is None else foldid
    return cv_glmnet(
        x, y, **options, lambda_=alo.lambda_, foldid=foldid, grouped=False, thresh=1e-10
    ).cvm


def assert_choices_stand(alo, truth):
    chosen = list(alo.index)
    assert alo.reliable[chosen].all()
    assert_allclose(alo.cvm[chosen], truth[chosen], rtol=0.03)
    assert truth[chosen[0]] <= 1.01 * truth.min()


def least_correlated(x, y, weights):
    return np.argsort(abs((x - x.mean(axis=0)).T @ (weights * (y - y.mean()))))[:-10]


@quietly
@pytest.mark.parametrize("method", ["auto", "exact", "newton", "proximal"])
def test_a_screening_is_repeated_or_flagged(method):
    rng = np.random.default_rng(0)
    x, y = rng.standard_normal((60, 1000)), rng.standard_normal(60)
    alo = alo_glmnet(x, y, exclude=least_correlated, method=method, nlambda=15)
    truth = n_folds(alo, x, y, exclude=least_correlated)
    if method in ("newton", "proximal"):
        assert alo.cvm.min() < 0.7 * truth.min()
        assert not alo.reliable[1:].any()
    else:
        assert_choices_stand(alo, truth)


@quietly
@pytest.mark.parametrize("method", ["auto", "newton"])
def test_a_cluster_loses_its_own_forced_effect(method):
    rng = np.random.default_rng(1)
    patient = np.arange(120) // 6
    x = np.c_[rng.standard_normal((120, 5)), patient[:, None] == np.arange(1, 20)]
    y = x[:, 0] + 2 * rng.standard_normal(20)[patient] + rng.standard_normal(120)
    options = {"penalty_factor": np.arange(24) < 5}
    alo = alo_glmnet(x, y, clusters=patient, method=method, nlambda=10, **options)
    if method == "newton":
        assert not alo.reliable.any()
    else:
        assert_choices_stand(alo, n_folds(alo, x, y, patient, **options))


def series(correlation, n=300):
    rng = np.random.default_rng(2)
    noise = rng.standard_normal(n)
    for day in range(1, n):
        noise[day] += correlation * noise[day - 1]
    days = pd.date_range("2020-01-01", periods=n)
    frame = pd.DataFrame(rng.standard_normal((n, 4)), days, list("abcd"))
    return frame.assign(y=frame.a + noise)


@pytest.mark.parametrize("shuffled", [False, True])
@pytest.mark.parametrize("in_column", [False, True])
def test_dated_rows_that_follow_each_other_are_not_reliable(shuffled, in_column):
    frame = series(0.8).sample(frac=1, random_state=0) if shuffled else series(0.8)
    frame = frame.reset_index(names="day") if in_column else frame
    with pytest.warns(GlmaloWarning, match="not independent.*TimeSeriesSplit"):
        alo = alo_glmnet("y ~ a + b + c + d", frame)
    assert not alo.reliable[list(alo.index)].any()


def test_dated_rows_that_are_independent_are_reliable():
    alo = alo_glmnet("y ~ .", series(0))
    assert alo.reliable[list(alo.index)].all()


@quietly
@given(st.integers(0, 999))
def test_newtons_choice_is_reliable_only_if_no_other_point_beats_it(seed):
    x, y, _ = simulate("gaussian", 60, 80, seed)
    options = {"nlambda": 15, "lambda_min_ratio": 0.02}
    newton = alo_glmnet(x, y, method="newton", **options)
    truth = alo_glmnet(x, y, method="exact", lambda_=newton.lambda_).cvm
    best = newton.index[0]
    assert not newton.reliable[best] or truth[best] <= 1.06 * truth.min()


def test_a_flat_curve_is_held_to_its_own_span():
    rng = np.random.default_rng(4)
    x = rng.standard_normal((400, 30))
    y = 0.33 * x[:, 0] + rng.standard_t(4, 400)
    alo = alo_glmnet(x, y, nlambda=25, lambda_min_ratio=0.03)
    truth, best = n_folds(alo, x, y), alo.index[0]
    gain = truth[0] - truth.min()
    assert 0 < gain < 0.04 * truth[0]
    assert abs(alo.cvm[best] - truth[best]) < gain / 2


def test_a_column_that_rests_on_one_row_gives_that_row_a_refit():
    x, y, _ = simulate("gaussian", 300, 12)
    x[7, 3] = 300 * x[:, 3].std()
    alo = alo_glmnet(x, y, nlambda=20)
    assert_choices_stand(alo, n_folds(alo, x, y))


@quietly
def test_the_bias_of_few_folds_is_corrected(monkeypatch):
    """Many weak effects, each of which gains from more rows."""
    rng = np.random.default_rng(0)
    x = rng.standard_normal((4000, 600))
    y = x @ rng.normal(0, 0.1, 600) + rng.standard_normal(4000)
    options = {"lambda_": [0.1, 0.01, 0.003, 0.001]}
    truth = alo_glmnet(x, y, method="newton", **options).cvm.min()
    by_folds = in_memory(x, cheap_refits=0, cheap_paths=0, most_factorised=0)

    def bias():
        fits = [alo_glmnet(by_folds, y, seed=seed, **options) for seed in range(6)]
        assert set(fits[0].method) == {"folds"}
        return np.mean([fit.cvm.min() for fit in fits]) - truth

    corrected = bias()
    monkeypatch.setattr(mixture.Mixture, "correct_bias", lambda *_: None)
    assert abs(corrected) < bias() / 2


@quietly
@pytest.mark.parametrize("kind", ["gaussian", "binomial", "cox"])
def test_a_large_problem_buys_at_most_24_refits(kind, monkeypatch):
    counts, open_folds = [], mixture.Mixture._open_refits

    def counted(self, units, labels):
        counts.append(len(set(labels)))
        return open_folds(self, units, labels)

    monkeypatch.setattr(mixture.Mixture, "_open_refits", counted)
    x, y, options = simulate(kind, 100, 400)
    alo_glmnet(in_memory(x, cheap_refits=0, cheap_paths=0), y, **options, nlambda=30)
    assert 0 < sum(counts) <= 24 + 2  # Two halves may measure the folds' bias.


@quietly
@given(st.sampled_from(["gaussian", "binomial", "poisson"]), st.integers(0, 99))
def test_the_curve_is_of_one_piece_and_threads_do_not_change_it(kind, seed):
    x, y, options = simulate(kind, 70, 40, seed)
    one, two = (alo_glmnet(x, y, **options, nlambda=12, n_jobs=count) for count in (1, 2))
    assert len(set(one.method) - {"interpolated", "extrapolated"}) == 1
    assert_array_equal(one.method, two.method)
    assert_allclose(one.cvm, two.cvm, rtol=1e-4)
