"""The effects and their standard errors, against plain fits of each target with its controls."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.special import expit

import glmalo

pytestmark = pytest.mark.filterwarnings("ignore:do not trust")
FAMILIES = ["gaussian", "binomial", "poisson", "cox"]
seeds = st.integers(0, 10**6)


def draw(rng, family, n=200, p=30):
    x = rng.standard_normal((n, p)) * (rng.random((n, p)) < 0.7)
    x[:, 0] += x[:, 1] - x[:, 2]
    eta = 0.5 * (x[:, 1] - x[:, 3])
    times = np.ceil(30 * rng.exponential(np.exp(-eta)))
    y = {
        "gaussian": eta + rng.standard_normal(n) * (1 + abs(x[:, 0])),
        "binomial": 1.0 * (rng.random(n) < expit(eta)),
        "poisson": rng.poisson(np.exp(eta)),
        "cox": np.column_stack([times, rng.random(n) < 0.8]),
    }[family]
    options = {"weights": rng.uniform(0.5, 2, n), "offset": rng.normal(0, 0.2, n)}
    options |= {"clusters": rng.permutation(n) // 3, "penalty_factor": np.arange(p) != 5}
    if family == "cox":
        options |= {"strata": rng.integers(0, 3, n), "cox_ties": "efron"}
    else:
        options["intercept"] = False
    return x, y, {name: value for name, value in options.items() if rng.random() < 0.4}


def sandwich(design, y, family, weights, offset, clusters):
    """The last coefficient of a GLM, by Newton's method, and its standard error."""
    beta = np.zeros(design.shape[1])
    for _ in range(30):
        eta = design @ beta + offset
        mean = {"gaussian": eta, "binomial": expit(eta), "poisson": np.exp(eta)}[family]
        variance = {"gaussian": 1, "binomial": mean * (1 - mean), "poisson": mean}[family]
        inverse = np.linalg.inv(design.T @ (design * (weights * variance)[:, None]))
        beta += inverse @ design.T @ (weights * (y - mean))
    whitened = design * np.sqrt(weights * variance)[:, None]
    hat = whitened @ inverse @ whitened.T
    total = 0
    for label in np.unique(clusters):
        rows = clusters == label
        direction = whitened[rows] @ inverse[-1]
        leverage = direction @ hat[np.ix_(rows, rows)] @ direction / (direction @ direction or 1)
        total += ((weights * (y - mean))[rows] @ design[rows] @ inverse[-1]) ** 2 / (1 - leverage)
    return beta[-1], total**0.5


@given(seeds, st.sampled_from(FAMILIES[:3]), st.sampled_from(["undersmoothed", "double_selection"]))
def test_an_effect_is_that_of_the_plain_fit_with_its_controls(seed, family, method):
    x, y, options = draw(np.random.default_rng(seed), family)
    fit = glmalo.infer_glmnet(x, y, family, targets=0, method=method, **options)
    controls = list(map(int, fit.controls(0)))
    assert {1, 2} <= set(controls) and (5 in controls or "penalty_factor" not in options)
    design = np.column_stack([np.ones(len(x)), x[:, [*controls, 0]]])[:, "intercept" in options :]
    rows = options.get("weights", np.ones(len(x))), options.get("offset", 0)
    expected = sandwich(design, y, family, *rows, options.get("clusters", np.arange(len(x))))
    assert_allclose([fit.estimate[0], fit.std_error[0]], expected, rtol=1e-5, atol=1e-7)
    assert_allclose(fit.upper - fit.lower, 2 * stats.t.ppf(0.975, fit.df) * fit.std_error)


@given(seeds, st.booleans())
def test_a_cox_effect_has_about_the_jackknifes_standard_error(seed, has_entry):
    rng = np.random.default_rng(seed)
    x, y, options = draw(rng, "cox", 90, 6)
    y = np.column_stack([y[:, 0] * rng.random(90) / 2, y]) if has_entry else y
    options.pop("penalty_factor", None)
    clusters = options.pop("clusters", np.arange(90))
    fit = glmalo.infer_glmnet(x, y, "cox", targets=0, clusters=clusters, **options)
    kept = x[:, [0, *map(int, fit.controls(0))]]
    weights = options.pop("weights", np.ones(90))

    def estimate(weights):
        return glmalo.big_glm(kept, y, "cox", weights=weights, thresh=1e-20, **options).coef()[0, 0]

    whole = estimate(weights)
    assert_allclose(fit.estimate[0], whole, atol=1e-5)
    moves = [estimate(weights * (1 + 0.01 * (clusters == k))) - whole for k in np.unique(clusters)]
    assert 0.99 < fit.std_error[0] / (100 * np.linalg.norm(moves)) < 1.4


@given(seeds, st.sampled_from(FAMILIES))
def test_the_form_of_the_data_changes_nothing(seed, family):
    rng = np.random.default_rng(seed)
    x, y, options = draw(rng, family)
    expected = glmalo.infer_glmnet(x, y, family, **options)
    scale = 10.0 ** rng.integers(-6, 6, x.shape[1])
    shift = 0 if "intercept" in options else 10.0 ** rng.integers(0, 7, x.shape[1])
    rows = np.append(rng.permutation(len(x)), [0, 1])  # The last two get no weight.
    options["weights"] = 7 * options.get("weights", np.ones(len(x)))
    moved = {k: v[rows] if np.shape(v) == (len(x),) else v for k, v in options.items()}
    moved["weights"][-2:] = 0
    for other, unit, own_y, own in [
        (sp.csc_array(x), 1, y, options),
        ((x + shift) * scale, scale, y, options | {"n_jobs": 1}),
        (np.asfortranarray(x[rows]), 1, y[rows], moved),
    ]:
        found = glmalo.infer_glmnet(other, own_y, family, **own)
        assert_allclose(found.estimate * unit, expected.estimate, atol=1e-5)
        assert_allclose(found.p_value, expected.p_value, atol=1e-5)
    some = glmalo.infer_glmnet(x, y, family, targets=[7, 0], **options)
    assert_allclose(some.lower, expected.lower[[7, 0]], atol=1e-7)


def test_double_selection_follows_the_published_recipe():
    x, y, _ = draw(np.random.default_rng(1), "gaussian", 300, 60)
    others = x[:, 1:] - x[:, 1:].mean(axis=0)
    quantile = 1.1 * stats.norm.isf(0.1 / np.log(300) / (2 * 59))

    def selected(response):
        response = response - response.mean()
        chosen = np.argsort(-abs(response @ others) / others.std(axis=0))[:5]
        for share in [0.5] + [1] * 14:
            left = (
                response - others[:, chosen] @ np.linalg.lstsq(others[:, chosen], response, None)[0]
            )
            penalties = share * quantile * np.sqrt(left**2 @ others**2) / 300
            settings = {"penalty_factor": penalties, "lambda_": penalties.mean()}
            fit = glmalo.glmnet(others, response, standardize=False, **settings)
            chosen = np.flatnonzero(fit.coef()[1:, 0])
        return set(1 + chosen)

    fit = glmalo.infer_glmnet(x, y, targets=0, method="double_selection")
    assert set(map(int, fit.controls(0))) == selected(y) | selected(x[:, 0])


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    n = 3000
    table = pd.DataFrame({"a": rng.uniform(0, 4, n), "spare": rng.standard_normal(n)})
    table["g"] = pd.Categorical(rng.choice(list("pqr"), n), list("opqr"))
    table["h"] = rng.choice(["u", "v"], n)
    table["f"] = rng.random(n) < 0.5
    table["y"] = table.a * (table.g == "q") + (table.h == "v") + table.f + rng.standard_normal(n)
    return table


@pytest.mark.parametrize("reference", [{}, {"g": "r"}])
@pytest.mark.parametrize(
    "terms",
    ["g + h + f", "g * a", "g * h * f", "a + g + a:f", "steps(a, [1, 2, 3]) * g", "bs(a, 4) + g"],
)
def test_levels_stand_against_a_reference_as_in_the_table_of_effects(table, terms, reference):
    plain = glmalo.big_glm(f"y ~ {terms}", table, thresh=1e-20)
    expected = plain.effect_frame(0, reference=reference, zeros=True).set_index("term")["estimate"]
    width = plain.dim[0]
    names = [*plain.coef_frame(zeros=True)["term"][1:]]
    fit = glmalo.infer_glmnet(
        f"y ~ {terms} + spare",
        table,
        exclude=["spare"],
        penalty_factor=dict.fromkeys(names, 0) | {"spare": 1},
        reference=reference,
    )
    assert len(names) == width and not any(fit.doubt)
    assert_allclose(fit.estimate, expected[fit.names], atol=1e-5)
    assert len(fit.names) == np.count_nonzero(abs(expected[1:]) > 1e-12)


def test_a_joint_test_is_walds_whatever_the_reference(table):
    settings = {"data": table, "targets": ["g", "a"], "penalty_factor": {"a": 0}}
    first = glmalo.infer_glmnet("spare ~ g + a", **settings)
    last = glmalo.infer_glmnet("spare ~ g + a", **settings, reference={"g": "r"})
    assert_allclose(first.joint.p_value, last.joint.p_value)
    design = np.column_stack([np.ones(len(table)), table.a, table.g == "q", table.g == "r"])
    squares = [np.linalg.lstsq(part, table.spare, None)[1][0] for part in (design[:, :2], design)]
    plain = (squares[0] / squares[1] - 1) * (len(table) - 4) / 2
    assert_allclose(first.joint.statistic, plain, rtol=0.05)
    assert first.joint_frame()[["term", "df"]].values.tolist() == [["g", 2]]
    assert_array_equal(first.reference, ["p", "p", ""])
    one = glmalo.infer_glmnet("spare ~ g + a", **settings | {"targets": "gr"})
    assert (one.estimate, len(one.joint.names)) == (first.estimate[1], 0)


def test_without_an_intercept_the_first_factor_keeps_its_levels(table):
    fit = glmalo.infer_glmnet("y ~ 0 + g + h", table, penalty_factor={"h": 0})
    design = np.column_stack([*(table.g == level for level in "pqr"), table.h == "v"])
    assert fit.names.tolist() == ["gp", "gq", "gr", "hv"]
    assert_allclose(fit.estimate, np.linalg.lstsq(design * 1.0, table.y, None)[0], atol=1e-6)


@given(seeds)
def test_the_adjusted_p_values_reject_what_their_rules_do(seed):
    x, y, _ = draw(np.random.default_rng(seed), "gaussian", p=8)
    fit = glmalo.infer_glmnet(x, y)
    assert_allclose(fit.p_adjusted, stats.false_discovery_control(fit.p_value))
    holm = glmalo.infer_glmnet(x, y, adjust="holm")
    for level in 0.01, 0.3, 0.9:
        passes = np.sort(holm.p_value) <= level / np.arange(8, 0, -1)
        assert (holm.p_adjusted <= level).sum() == np.logical_and.accumulate(passes).sum()


@pytest.mark.parametrize("family", FAMILIES)
def test_true_nulls_are_rejected_at_about_their_level(family):
    rng = np.random.default_rng(0)
    p_values = []
    for _ in range(20):
        x, y, _ = draw(rng, family, 300, 50)
        p_values.append(np.delete(glmalo.infer_glmnet(x, y, family).p_value, [1, 3]))
    assert 0.03 < np.mean(np.array(p_values) < 0.05) < 0.075


def test_weak_confounders_are_caught():
    rng = np.random.default_rng(0)
    covered = []
    for _ in range(100):
        x = rng.standard_normal((200, 200))
        confounding = 0.2 * x[:, 1:6].sum(axis=1)
        x[:, 0] += confounding
        fit = glmalo.infer_glmnet(x, confounding + rng.standard_normal(200), targets=0)
        covered.append(fit.lower[0] < 0 < fit.upper[0])
    assert np.mean(covered) >= 0.85


@pytest.mark.filterwarnings("ignore:there is no estimate")
def test_rare_columns_that_only_lack_events_are_no_controls():
    rng = np.random.default_rng(0)
    x = sp.csc_array(rng.random((6000, 400)) < 0.005)
    fit = glmalo.infer_glmnet(x, rng.random(6000) < 0.03, "binomial", targets=range(5))
    assert fit.n_controls.max() < 30
