"""Groups, MCP, SCAD and the adaptive lasso: against the KKT conditions, closed forms and peers."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal
from oracle import Oracle
from problems import KINDS, OBJECTS, penalised_calls, simulate

import glmalo
from glmalo import glmnet

TIGHT = {"thresh": 1e-16}
CONCAVE = ["mcp", "scad"]


def assert_stationary(x, y, options):
    fit, oracle = glmnet(x, y, **options), Oracle(x, y, **options)
    assert fit.jerr == 0
    assert oracle.relative_violations(fit).max(initial=0) <= 1.01e-5
    return fit


@given(penalised_calls())
def test_any_options_meet_the_kkt_conditions(call):
    assert_stationary(*call)


@pytest.mark.parametrize("store", [np.asarray, np.float32, sp.csc_array])
@pytest.mark.parametrize("kind", ["gaussian", "binomial", "multinomial", "mgaussian", "cox"])
@pytest.mark.parametrize(
    ("width", "penalty"),
    [(5, {}), (7, {"l1_share": 0.5}), (1, {"penalty": "mcp"}), (3, {"penalty": "scad"})],
)
def test_wide_problems_screen_without_loss(store, kind, width, penalty):
    x, y, options = simulate(kind, 120, 2000, density=0.1 if store is sp.csc_array else 1)
    grid = {"nlambda": 20, "lambda_min_ratio": 0.15, "group": np.arange(2000) % (2000 // width)}
    fit = assert_stationary(store(x), y, options | penalty | grid)
    assert fit.df[0] == 0 < fit.df[1]


@pytest.mark.parametrize("l1_share", [0, 0.5])
@pytest.mark.parametrize("kind", ["gaussian", "binomial", "mgaussian"])
def test_many_more_active_columns_than_rows(kind, l1_share):
    x, y, options = simulate(kind, 200, 4000)
    options |= {"group": np.arange(4000) // 8, "l1_share": l1_share, "nlambda": 30}
    assert assert_stationary(x, y, options).df[-1] > 300


@pytest.mark.parametrize("kind", ["gaussian", "binomial"])
@pytest.mark.parametrize("case", ["far mean", "weightless row", "faint row", "near copies"])
def test_wide_groups_with_values_that_half_precision_would_lose(kind, case):
    x, y, options = simulate(kind, 100, 3000)
    options |= {"group": np.arange(3000) // 10, "nlambda": 15, "lambda_min_ratio": 0.03}
    if case == "far mean":
        x, options["intercept"] = x + 1e3, False
    elif case == "near copies":
        x = x[:, ::10].repeat(10, axis=1) + 1e-5 * x
    else:
        x[0] *= 1e8
        options["weights"] = np.append(1e-14 if case == "faint row" else 0, np.ones(99))
    assert_stationary(x, y, options)


@pytest.mark.parametrize("unit", [1e-100, 1e100])
def test_wide_groups_in_units_that_floats_would_lose(unit):
    x, y, options = simulate("gaussian", 100, 3000)
    options |= {"group": np.arange(3000) // 10, "nlambda": 15, "lambda_min_ratio": 0.03}
    scaled, plain = glmnet(x, unit * y, **options), glmnet(x, y, **options)
    assert_allclose(scaled.dev_ratio, plain.dev_ratio, atol=1e-4)
    assert scaled.npasses < 1.3 * plain.npasses


@pytest.mark.parametrize("penalty", ["lasso", *CONCAVE])
@pytest.mark.parametrize("l1_share", [0, 0.5])
@pytest.mark.parametrize("kind", ["gaussian", "binomial", "grouped"])
def test_awkward_groups(kind, l1_share, penalty):
    x, y, options = simulate(kind, 60, 90)
    options |= {"l1_share": l1_share, "penalty": penalty, "nlambda": 15, "lambda_min_ratio": 0.1}
    assert_stationary(x, y, options | {"group": np.zeros(90)})
    assert_stationary(x, y, options | {"group": np.arange(90) < 80})
    levels = np.eye(4)[np.digitize(x[:, 0], np.quantile(x[:, 0], [0.2, 0.5, 0.7]))]
    x = np.column_stack([np.ones(60), levels, x[:, [1, 1, 1, 2]], np.zeros((60, 2))])
    fit = assert_stationary(x, y, options | {"group": list("aaaaabbccdd")})
    assert not fit.coef()[[1, 10, 11]].any() and fit.group_df[-1] >= 2


def orthogonal(n=64, p=12):
    """Standardised columns, y, and the least-squares coefficients."""
    rng = np.random.default_rng(0)
    x = np.linalg.qr(np.c_[np.ones(n), rng.standard_normal((n, p))])[0][:, 1:] * n**0.5
    y = x @ np.geomspace(3, 0.05, p) + rng.standard_normal(n)
    return x, y, x.T @ y / n


def threshold(size, level, penalty):
    soft = np.maximum(size - level, 0)
    if penalty == "mcp":
        return np.minimum(soft * 3 / 2, size)
    if penalty == "scad":
        return np.clip((2.7 * size - 3.7 * level) / 1.7, soft, size)
    return soft


@pytest.mark.parametrize("penalty", ["lasso", *CONCAVE])
@pytest.mark.parametrize("width", [1, 3])
def test_orthogonal_columns_are_thresholded(penalty, width):
    (x, y, z), group = orthogonal(), np.arange(12) % (12 // width)
    fit = glmnet(x, y, penalty=penalty, group=group, **TIGHT)
    norms = np.sqrt(np.bincount(group, z**2))[:, None]
    expected = threshold(norms, fit.lambda_ * width**0.5, penalty)
    assert fit.lambda_[0] == pytest.approx(norms.max() / width**0.5)
    assert_allclose(fit.coef()[1:], z[:, None] * (expected / norms)[group], atol=1e-8)
    assert_allclose(fit.group_norms, expected, atol=1e-8)
    assert fit.locally_convex.all()


def test_the_sparse_group_lasso_thresholds_twice():
    (x, y, z), group = orthogonal(), np.arange(12) % 4
    fit = glmnet(x, y, group=group, l1_share=0.4, **TIGHT)
    soft = np.sign(z)[:, None] * threshold(abs(z)[:, None], 0.4 * fit.lambda_, "lasso")
    norms = np.sqrt((group[:, None] == group) @ soft**2)
    shares = threshold(norms, 0.6 * 3**0.5 * fit.lambda_, "lasso") / np.maximum(norms, 1e-300)
    assert_allclose(fit.coef()[1:], soft * shares, atol=1e-8)
    assert norms[:, 0].max() == pytest.approx(0.6 * 3**0.5 * fit.lambda_[0], rel=1e-12)


@pytest.mark.parametrize("kind", KINDS + OBJECTS)
@pytest.mark.parametrize(
    "same",
    [
        {"group": list("fedcba")},
        {"group": list("fedcba"), "l1_share": 0.3},
        {"group": list("aaabbb"), "l1_share": 1},
        {"penalty": "mcp", "concavity": 1e12},
        {"penalty": "scad", "concavity": 1e300},
    ],
)
def test_what_must_give_the_lasso(kind, same):
    x, y, options = simulate(kind)
    options |= TIGHT | {"nlambda": 10, "lambda_min_ratio": 0.02, "alpha": 0.9}
    lasso, fit = glmnet(x, y, **options), glmnet(x, y, **options, **same)
    assert_allclose(fit.lambda_, lasso.lambda_, rtol=1e-12)
    assert_allclose(fit.coef(), lasso.coef(), atol=1e-6)
    assert fit.locally_convex.all()


PEERS = np.load(Path(__file__).parents[1] / "reference" / "penalties.npz")


@pytest.mark.parametrize(
    ("peer", "family", "options"),
    [
        ("adelie", "gaussian", {"group": PEERS["group"]}),
        ("adelie", "binomial", {"group": PEERS["group"]}),
        ("adelie", "poisson", {"group": PEERS["group"]}),
        ("gglasso", "gaussian", {"group": PEERS["group"]}),
        ("gglasso", "binomial", {"group": PEERS["group"]}),
        ("skglm-mcp", "gaussian", {"penalty": "mcp"}),
        ("skglm-scad", "gaussian", {"penalty": "scad"}),
        ("skglm-sparse-group", "gaussian", {"group": PEERS["group"], "l1_share": 0.4}),
    ],
)
def test_other_packages_agree(peer, family, options):
    fit = glmnet(PEERS["x"], PEERS[family], family, lambda_=PEERS["lambdas"], **options, **TIGHT)
    assert_allclose(fit.coef(), PEERS[f"{peer} {family}"], atol=2e-5)


def test_the_order_of_columns_and_the_kind_of_label_do_not_matter():
    x, y, options = simulate("poisson", 100, 12)
    group, order = np.arange(12) // 4, np.random.default_rng(0).permutation(12)
    options |= TIGHT | {"l1_share": 0.2, "standardize": False}
    fit = glmnet(x, y, group=group, **options)
    labels = [("b", 2.5, "a")[k] for k in group[order]]
    shuffled = glmnet(x[:, order], y, group=np.array(labels, dtype=object), **options)
    assert_allclose(shuffled.coef()[1:], fit.coef()[1:][order], atol=1e-7)
    assert shuffled.group.tolist() == labels


def test_an_excluded_column_is_as_good_as_absent():
    x, y, _ = simulate("gaussian")
    fit = glmnet(x, y, group=list("aaabbb"), exclude=[0], **TIGHT)
    without = glmnet(x[:, 1:], y, group=list("aabbb"), **TIGHT)
    assert_allclose(np.delete(fit.coef(), 1, axis=0), without.coef(), atol=1e-7)


@pytest.mark.parametrize("penalty", [*CONCAVE, "adaptive"])
@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_a_path_goes_on_while_its_fit_stands_still(family, penalty):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((4000, 3))
    eta = x @ [3, 0.15 if family == "binomial" else 0.06, 0]
    y = (
        eta + rng.logistic(size=4000) > 0
        if family == "binomial"
        else eta + rng.normal(0, 0.1, 4000)
    )
    assert glmnet(x, y, family, penalty=penalty).coef()[2, -1] > 0.03


@pytest.mark.parametrize("penalty", CONCAVE)
def test_a_point_does_not_depend_on_those_after_it(penalty):
    x, y, _ = simulate("gaussian", 100, 3000)
    fit = glmnet(x, y, penalty=penalty, nlambda=50, lambda_min_ratio=0.05)
    assert not fit.locally_convex[37:].any()
    for count in 39, 42, 45, 48:
        short = glmnet(x, y, penalty=penalty, lambda_=fit.lambda_[:count])
        assert_allclose(short.coef(), fit.coef()[:, :count], atol=2e-3)


@pytest.mark.parametrize(("penalty", "bend"), [("mcp", 1 / 3), ("scad", 1 / 2.7)])
@pytest.mark.parametrize(("kind", "alpha"), [("gaussian", 1), ("gaussian", 0.5), ("mgaussian", 1)])
def test_convexity_ends_where_an_eigenvalue_meets_the_bend(kind, alpha, penalty, bend):
    x, y, options = simulate(kind, 60, 50)
    options |= {"penalty": penalty, "alpha": alpha}
    fit, oracle = glmnet(x, y, **options), Oracle(x, y, **options)
    nonzero = fit.coef()[1:].reshape(50, -1, len(fit.lambda_)).any(axis=1)
    for k, lambda_ in enumerate(fit.lambda_):
        z = oracle.z[:, nonzero[:, : k + 2].any(axis=1)]
        least = np.linalg.eigvalsh(z.T @ z / 60).min() + lambda_ * oracle.l2[0, 0]
        assert fit.locally_convex[k] == (least > bend)
    assert f"not locally convex from index {fit.locally_convex.sum()} " in str(fit)


@pytest.mark.parametrize("kind", ["binomial", "multinomial", "grouped"])
def test_classes_need_a_larger_concavity_to_be_convex(kind):
    x, y, options = simulate(kind, 300, 4)
    assert not glmnet(x, y, **options, penalty="mcp").locally_convex.any()
    assert "along the whole path" in str(glmnet(x, y, **options, penalty="mcp", concavity=50))


@given(penalised_calls(penalties=["adaptive"]))
def test_adaptive_is_the_lasso_with_its_weights(call):
    x, y, options = call
    fit = glmnet(x, y, **options)
    oracle, weights = Oracle(x, y, **options), fit.adaptive_weights[:, None]
    oracle.l1, oracle.l2 = weights * oracle.l1, weights * oracle.l2
    assert oracle.relative_violations(fit).max(initial=0) <= 1.01e-5


@pytest.mark.parametrize("kind", ["gaussian", "binomial", "mgaussian"])
def test_adaptive_weights_come_from_the_best_ridge_fit(kind):
    x, y, options = simulate(kind, 100, 8)
    largest = glmnet(x, y, **options, alpha=0, nlambda=1).lambda_[0]
    largest /= np.sqrt(y.var(axis=0).sum()) if kind == "mgaussian" else 1
    grid = {"alpha": 0, "lambda_": largest * np.geomspace(1, 1e-6, 16), "method": "newton"}
    ridge = glmalo.alo_glmnet(x, y, **options, **grid).coef("lambda_min")[1:].reshape(8, -1)
    squares = (ridge**2).sum(axis=1) * x.var(axis=0)
    fit = glmnet(x, y, **options, penalty="adaptive")
    assert_allclose(fit.adaptive_weights, (squares / squares.mean()) ** -0.5, rtol=1e-6)
    fit = glmnet(x, y, **options, penalty="adaptive", group=np.arange(8) // 2)
    squares = squares.reshape(4, 2).mean(axis=1).repeat(2)
    assert_allclose(fit.adaptive_weights, (squares / squares.mean()) ** -0.5, rtol=1e-6)


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    town, kind = rng.integers(5, size=200), rng.integers(3, size=200)
    x = pd.DataFrame({"a": rng.normal(size=200), "town": np.array(list("vwxyz"))[town]})
    x = x.assign(new=rng.random(200) < 0.5, kind=pd.Categorical(kind), b=rng.normal(size=200))
    return x, 3 * (town == 2) + x["a"].to_numpy() + rng.normal(size=200)


def test_terms_keep_a_factor_together(table):
    fit = glmnet(*table, group="terms")
    assert fit.group_names.tolist() == ["a", "town", "new", "kind", "b"]
    assert set(np.count_nonzero(fit.coef()[2:7], axis=0)) == {0, 5}
    assert_array_equal(fit.group_df, np.count_nonzero(fit.group_norms, axis=0))
    matrix = glmalo.make_x(table[0]).x
    assert_allclose(fit.coef(), glmnet(matrix, table[1], group=fit.group).coef())
    assert_allclose(fit.coef(), glmnet(*table, group=range(5)).coef())
    joined = glmnet(*table, group={"a": "numbers", "b": "numbers"})
    assert joined.group_names.tolist() == ["numbers", "town", "new", "kind"]
    by_name = pd.Series(["numbers"] * 2, index=["b", "a"])
    assert_allclose(glmnet(*table, group=by_name).coef(), joined.coef())


@pytest.mark.parametrize("backend", ["pandas", "polars", "pyarrow"])
def test_frames_show_the_groups(table, backend):
    fit = glmnet(*table, group="terms")
    frame = fit.coef_frame(fit.lambda_[12], backend=backend)
    frame = frame if backend == "pandas" else frame.to_pandas()
    assert pd.isna(frame["group"][0]) and frame["group"][1:].tolist() == ["a"] + ["town"] * 5
    scales = glmalo.make_x(table[0]).x[:, 1:6].std(axis=0)
    assert_allclose(frame["group_norm"][2:], np.linalg.norm(frame["estimate"][2:] * scales))


def test_tables_and_plots_show_the_groups(table):
    cv = glmalo.cv_glmnet(*table, group="terms", penalty="mcp", seed=1)
    fit = cv.glmnet_fit
    assert "Groups" in str(fit) and "Groups" in str(cv) and "locally convex" in str(cv)
    ax = fit.plot(type_coef="2norm", label=True, xvar="lambda")
    assert_allclose([line.get_ydata() for line in ax.lines[1:]], fit.group_norms)
    assert {text.get_text() for text in ax.texts} == set(fit.group_names.tolist())
    assert [text.get_text() for text in ax.get_legend().texts] == ["not locally convex"]
    assert len({line.get_color() for line in fit.plot().lines[2:7]}) == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"group": [1, 2]}, "group needs 6 labels, one for each column of x, but has 2"),
        ({"group": 3}, "group needs 6 labels.*is no list"),
        ({"group": np.ones((6, 2))}, "group needs 6 labels.*is no list"),
        ({"group": [[k] for k in range(6)]}, "group needs a label for each column, not lists"),
        ({"group": {0: [1, 2]}}, "group must map each column to one value"),
        ({"group": [1, 1, 2, 2, 3, None]}, "group has a missing value at index 5"),
        ({"group": [1, 1, 2, 2, np.nan, 3]}, "group has .* at index 4"),
        ({"group": ["a", "a", "b", np.nan, "b", "b"]}, "group has a missing value at index 3"),
        ({"group": "term"}, 'group must be "terms" or'),
        ({"group": "terms"}, "needs x as a data frame"),
        ({"l1_share": 1.5}, r"l1_share must lie in \[0, 1\]"),
        ({"l1_share": np.nan}, "l1_share must be finite"),
        ({"penalty": "ridge"}, "penalty must be one of"),
        ({"penalty": "mcp", "concavity": 1}, "concavity must be above 1"),
        ({"penalty": "scad", "concavity": 2}, "concavity must be above 2"),
        ({"concavity": 3}, 'concavity needs penalty="mcp" or "scad"'),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        glmnet(*simulate("gaussian")[:2], **options)
