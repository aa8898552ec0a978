"""Stability selection: against fits of each half, and its bound against simulation."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from problems import simulate

import glmalo
from glmalo import stability_selection
from glmalo._tuning.stability import draw_halves


@pytest.mark.parametrize("store", [np.asarray, sp.csc_array])
@pytest.mark.parametrize("group", [None, np.arange(30) // 3])
@pytest.mark.parametrize("kind", ["gaussian", "poisson", "mgaussian"])
def test_frequencies_are_those_of_separate_fits(kind, group, store):
    x, y, options = simulate(kind, 80, 30)
    options |= {"group": group, "thresh": 1e-14}
    counts = 0
    for rows in draw_halves(np.zeros(80, dtype=int), 6, 3):
        fit = glmalo.glmnet(x[rows], y[rows], **options)
        used = fit.coef()[1:].reshape(30, -1, len(fit.lambda_)).any(axis=1)
        ever = np.maximum.accumulate(used if group is None else fit.group_norms > 0, axis=1)
        counts += ever[:, ever.sum(axis=0) <= 4][:, -1]
    found = stability_selection(store(x), y, most_selected=4, subsamples=6, seed=3, **options)
    assert_allclose(found.frequency, counts / 6)
    assert_allclose(found.path[:, -1], found.frequency)
    assert not found.path[:, 0].any() and (np.diff(found.path) >= 0).all()
    assert found.false_picks == pytest.approx(16 / 0.5 / len(counts))


@pytest.mark.parametrize(
    ("family", "shared"), [("gaussian", 0), ("gaussian", 0.7), ("binomial", 0)]
)
def test_the_bound_holds_in_simulation(family, shared):
    """The noise columns are exchangeable, as it assumes. Without halves it would not hold."""
    false, true, plain = [], [], []
    for seed in range(25):
        rng = np.random.default_rng(seed)
        x = rng.standard_normal((160, 100)) + shared * rng.standard_normal((160, 1))
        y = x[:, :2] @ [1.5, -1.5] + rng.logistic(size=160)
        y = y > 0 if family == "binomial" else y
        found = stability_selection(x, y, family, threshold=0.8, subsamples=20, seed=seed)
        false.append((found.selected >= 2).sum())
        true.append((found.selected < 2).sum())
        plain.append(found.mean_selected - 2)
    assert found.most_selected == 7
    assert np.mean(false) <= found.false_picks <= 1 < np.mean(plain)
    assert np.mean(true) > 1.9


def test_halves_are_complementary_and_share_out_classes():
    kinds = np.array([0] * 20 + [1] * 4 + [-1] * 3)
    halves = np.array(draw_halves(kinds, 10, 0))
    assert_array_equal(halves[::2] ^ halves[1::2], np.tile(kinds >= 0, (5, 1)))
    assert (halves[:, kinds == 1].sum(axis=1) == 2).all()
    assert len(np.unique(halves, axis=0)) == 10


def test_clusters_keep_copies_of_a_row_from_vouching_for_each_other():
    rng = np.random.default_rng(0)
    x, y = rng.standard_normal((40, 200)).repeat(10, axis=0), rng.standard_normal(40).repeat(10)
    assert len(stability_selection(x, y, subsamples=30).selected) > 3
    assert (
        len(stability_selection(x, y, subsamples=30, clusters=np.arange(400) // 10).selected) <= 1
    )


@pytest.mark.parametrize("kind", ["multinomial", "cox", "gaussian"])
@pytest.mark.parametrize("penalty", ["lasso", "mcp", "adaptive"])
def test_threads_change_nothing(kind, penalty):
    x, y, options = simulate(kind, 100, 20)
    one, two = (
        stability_selection(x, y, **options, penalty=penalty, subsamples=4, n_jobs=k)
        for k in (1, 2)
    )
    assert_array_equal(one.frequency, two.frequency)
    assert 0 < one.frequency.sum() <= one.most_selected


def test_terms_of_a_formula_in_a_table_and_a_plot():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.standard_normal((200, 12)), columns=list("abcdefghijkl"))
    data["town"] = rng.choice(["Bath", "Ely", "York"], 200)
    data["y"] = data["b"] + 2 * (data["town"] == "Ely") + rng.standard_normal(200)
    found = stability_selection(
        "y ~ .", data, group="terms", penalty_factor={"a": 0}, subsamples=20
    )
    assert found.selected.tolist() == ["a", "b", "town"]
    assert found.false_picks == pytest.approx(4 / 0.5 / 12)
    assert found.frequency_frame().query("selected")["term"].tolist() == ["a", "b", "town"]
    assert "3 of 13 reach the threshold" in repr(found) and "<th>town</th>" in found._repr_html_()
    assert [label.get_text() for label in found.plot().texts] == ["b", "town"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"threshold": 0.5}, "threshold must be above 0.5"),
        ({"false_picks": 0.01}, "false_picks must be at least 0.2"),
        ({"most_selected": 10}, "must be below the 10 candidates"),
        ({"subsamples": 1}, "subsamples must"),
        ({"alpha": 0}, "ridge selects every column"),
        ({"dfmax": 3}, "dfmax does not apply"),
        ({"group": np.zeros(10)}, "two or more penalised"),
        ({"clusters": np.arange(40) % 3}, "too few to halve"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        stability_selection(*simulate("gaussian", 40, 10)[:2], **options)


@pytest.mark.parametrize(("p", "effects"), [(10, 5), (40, 12)])
@pytest.mark.parametrize(
    ("family", "options"),
    [("gaussian", {}), ("binomial", {}), ("gaussian", {"penalty": "mcp", "alpha": 0.9})],
)
def test_strong_effects_do_not_crowd_each_other_out(p, effects, family, options):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((1500, p))
    y = x[:, :effects].sum(axis=1) + rng.standard_normal(1500)
    y = y > 0 if family == "binomial" else y
    found = stability_selection(x, y, family, subsamples=12, **options)
    assert found.most_selected < effects
    assert found.selected.tolist() == list(range(effects))
    assert found.mean_selected < effects + 0.5


@pytest.mark.parametrize("grid", [{"lambda_": 0.1}, {"lambda_": [5, 0.1]}, {"nlambda": 3}])
def test_a_coarse_grid_still_ranks_the_columns(grid):
    x, y, _ = simulate("gaussian", 200, 30)
    plain = stability_selection(x, y, subsamples=10)
    assert_array_equal(stability_selection(x, y, subsamples=10, **grid).selected, plain.selected)
    assert len(plain.selected) and not stability_selection(x, y, lambda_=99).frequency.any()


def test_a_factor_takes_one_place_as_a_boolean_does():
    rng = np.random.default_rng(0)
    x = pd.DataFrame(rng.standard_normal((300, 12))).add_prefix("v")
    arm = rng.random(300) < 0.5
    y = 4 * arm + x["v0"] + rng.standard_normal(300)
    options = {"most_selected": 2, "subsamples": 10}
    flag = stability_selection(x.assign(arm=arm), y, **options)
    text = stability_selection(x.assign(arm=np.where(arm, "drug", "placebo")), y, **options)
    matrix = stability_selection(np.c_[x, arm, ~arm], y, **options)
    assert text.selected.tolist() == ["v0", "arm"] and matrix.selected.tolist() == [0, 12, 13]
    for other in text, matrix:
        assert_allclose(other.frequency[:13], flag.frequency)
        assert other.false_picks == flag.false_picks


def test_many_levels_give_noise_no_better_chance():
    rng = np.random.default_rng(0)
    x = pd.DataFrame(rng.standard_normal((400, 12))).add_prefix("v")
    x["town"] = pd.Categorical(rng.integers(0, 40, 400))
    found = stability_selection(x, x["v0"] + rng.standard_normal(400), subsamples=20)
    assert found.selected.tolist() == ["v0"] and found.frequency[-1] < 0.3
