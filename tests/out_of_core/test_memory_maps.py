"""Memory maps give what memory gives. Thresholds are lowered, so small files count as large."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import HealthCheck, given, settings
from numpy.testing import assert_allclose
from oracle import Oracle
from out_of_core import PENALTIES, assert_same, counted_passes
from problems import KINDS, penalised_calls, random_calls, simulate
from storages import in_memory, streamed_map

import glmalo
from glmalo_cy.support import costs

SMALL = {"least_held_bytes": 0, "tile": 2**10, "band": 2**12}


@pytest.fixture
def on_disk(tmp_path):
    def save(x, **changes):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.npy"
        np.save(path, x)
        return streamed_map(np.load(path, mmap_mode="r"), **SMALL, **changes)

    return save


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(call=random_calls())
def test_any_call_gives_the_path_from_memory(on_disk, call):
    x, y, options = call
    x = x.toarray() if sp.issparse(x) else x
    options |= {"lambda_min_ratio": 0.2, "thresh": 1e-14}
    with counted_passes() as passes:
        assert_same(glmalo.glmnet, on_disk(x), x, y, 1e-3, **options)
    assert passes


def test_a_point_that_the_null_model_solves_has_its_classes_in_the_standard_shift(on_disk):
    rng = np.random.default_rng(19)  # under the limit, no column enters at the second point
    x, y = rng.standard_normal((40, 70)) * (rng.random((40, 70)) < 0.5), np.arange(40) % 4
    options = {"penalty_factor": np.arange(70) > 0, "lower_limits": 0, "family": "multinomial"}
    assert_same(glmalo.glmnet, on_disk(x), x, y, nlambda=12, lambda_min_ratio=0.2, **options)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", ["f8", "f4", ">f8", "i1", "u2", "?"])
@pytest.mark.parametrize("kind", ["gaussian", "binomial"])
def test_orders_and_types(on_disk, order, dtype, kind):
    x, y, options = simulate(kind, 700, 9)
    x = np.array(abs(x).round(0 if "f" not in dtype else 9), dtype, order=order)
    ours, theirs = assert_same(glmalo.glmnet, on_disk(x), x.astype(float), y, **options)
    assert_allclose(ours.predict(on_disk(x)), theirs.predict(x), atol=1e-4)


@pytest.mark.parametrize(("dtype", "order"), [("f8", "C"), (">f4", "F"), ("i1", "C"), ("?", "F")])
def test_only_a_large_map_is_read_in_passes_unasked(tmp_path, dtype, order):
    x, y, _ = simulate("gaussian", costs.LEAST_STREAMED // 16 + 1, 16)
    x = np.array(abs(x).round(), dtype, order=order)
    np.save(tmp_path / "x.npy", x)
    mapped = np.load(tmp_path / "x.npy", mmap_mode="r")
    with counted_passes() as passes:
        glmalo.glmnet(mapped[2:], y[2:], nlambda=3)
    assert not passes
    with counted_passes() as passes:
        ours, theirs = assert_same(glmalo.glmnet, mapped[1:], x[1:].astype(float), y[1:])
        assert_allclose(ours.predict(mapped), theirs.predict(x), atol=1e-4)
    assert passes[-1] == "predictions" and len(passes) > 1


def test_a_slice_of_a_raw_map_with_a_large_mean(tmp_path):
    x, y, options = simulate("poisson", 600, 12)
    x[:, 2] += 1e8
    x.tofile(tmp_path / "x")
    stored = np.memmap(tmp_path / "x", float, "r", shape=x.shape)[100:, ::2]
    with counted_passes() as passes:
        assert_same(
            glmalo.alo_glmnet, streamed_map(stored, **SMALL), x[100:, ::2], y[100:], **options
        )
    assert "leverages" in passes


@pytest.mark.parametrize("kind", [*KINDS, "gamma"])
@pytest.mark.parametrize("function", [glmalo.cv_glmnet, glmalo.alo_glmnet])
def test_risk_curves(on_disk, function, kind):
    x, y, options = simulate(kind, 600, 5)
    weights = np.random.default_rng(0).uniform(0.5, 2, 600) * (np.arange(600) >= 300)
    offset = 0.1 * x[:, : 3 if kind in ("multinomial", "grouped", "mgaussian") else 1]
    options |= {"weights": weights, "offset": offset, "alpha": 0.7, "keep": True, "seed": 1}
    options |= {"nfolds": 3} if function is glmalo.cv_glmnet else {"method": "newton"}
    assert_same(function, on_disk(x), x, y, **options)


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("binomial", {"type_measure": "auc"}),
        ("binomial", {"type_measure": "class", "grouped": False}),
        ("binomial", {"relax": True, "keep": True}),
        ("gaussian", {"relax": True, "alignment": "fraction", "type_measure": "mae"}),
        ("cox", {"type_measure": "C"}),
    ],
)
def test_options_of_cross_validation(on_disk, kind, options):
    x, y, family = simulate(kind, 600, 5)
    if kind == "gaussian":
        x[:, 4] = np.arange(600) == 7  # constant in one fold
    assert_same(glmalo.cv_glmnet, on_disk(x), x, y, 1e-3, nfolds=3, seed=1, **family | options)


@pytest.mark.parametrize("kind", ["gaussian", "binomial", "multinomial", "cox"])
@pytest.mark.parametrize("method", ["exact", "proximal", "auto"])
def test_refits(on_disk, kind, method):
    x, y, options = simulate(kind, 30, 4)
    tolerance = 3e-3 if method == "auto" else 1e-4  # its refits stop early
    options |= {"method": method, "nlambda": 3}
    assert_same(glmalo.alo_glmnet, on_disk(x), x, y, tolerance, **options)


@pytest.mark.parametrize("kind", ["gaussian", "multinomial", "cox"])
@pytest.mark.parametrize(
    "options", [{"method": "newton"}, {"method": "exact"}, {}, {"relax": True}]
)
def test_clusters_and_relaxed_refits(on_disk, kind, options):
    x, y, family = simulate(kind, 90, 4)
    options = options | family | {"nlambda": 3, "clusters": np.arange(90) % 7}
    assert_same(glmalo.alo_glmnet, on_disk(x), x, y, 3e-3, **options)


@pytest.mark.parametrize("alpha", [0, 0.5, 1])
@pytest.mark.parametrize("kind", ["gaussian", "binomial"])
def test_wide_maps(on_disk, kind, alpha):
    x, y, options = simulate(kind, 40, 700)
    options |= {"alpha": alpha, "lambda_min_ratio": 0.2, "nlambda": 5, "method": "exact"}
    assert_same(glmalo.alo_glmnet, on_disk(np.asfortranarray(x)), x, y, 1e-3, **options)


@pytest.mark.parametrize(
    ("kind", "measure"),
    [("gaussian", "mse"), ("binomial", "class"), ("multinomial", "deviance"), ("poisson", "mae")],
)
def test_many_rows_are_summed_and_not_kept(on_disk, kind, measure):
    x, y, options = simulate(kind, 3000, 5)
    options |= {"type_measure": measure, "weights": np.arange(3000) > 700, "nlambda": 60}
    stored = on_disk(x, most_kept_bytes=0, cheap_point=100, most_store_bytes=2**13)
    held = in_memory(x, cheap_point=np.inf)
    ours, theirs = (glmalo.alo_glmnet(each, y, **options) for each in (stored, held))
    assert set(ours.method) == {"newton", "interpolated"}
    assert_allclose([ours.cvm, ours.cvsd], [theirs.cvm, theirs.cvsd], rtol=5e-3)
    computed = (ours.method == "newton") & (theirs.method == "newton")
    assert_allclose(ours.cvm[computed], theirs.cvm[computed], rtol=1e-4)
    assert_allclose(ours.error[computed][:8], theirs.error[computed][:8], rtol=0.02, atol=1e-6)
    assert ours.fit_preval is ours.loss is ours.leverage is None
    with pytest.raises(ValueError, match="keep=True"):
        ours.rows()


@pytest.mark.parametrize(
    ("function", "kind", "most"),
    [
        (glmalo.glmnet, "gaussian", 2),
        (glmalo.cv_glmnet, "gaussian", 4),
        (glmalo.alo_glmnet, "gaussian", 4),
        (glmalo.glmnet, "binomial", 12),
        (glmalo.glmnet, "cox", 30),
    ],
)
def test_a_whole_path_takes_few_passes(on_disk, function, kind, most):
    x, y, options = simulate(kind, 4000, 10)
    with counted_passes() as passes:
        fit = function(on_disk(x), y, **options)
    assert len(passes) <= most < len(fit.lambda_)


def test_too_many_active_columns_for_a_hessian(on_disk):
    x, y, options = simulate("binomial", 300, 12)
    assert_same(glmalo.glmnet, on_disk(x, most_sent_order=4), x, y, **options)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize(("value", "name"), [(np.nan, "missing"), (-np.inf, "infinite")])
def test_a_value_that_is_not_finite_is_placed(on_disk, order, value, name):
    x, y, _ = simulate("gaussian", 3000, 5)
    fit, x[2711, 3] = glmalo.glmnet(x, y), value
    for call in lambda stored: glmalo.glmnet(stored, y), fit.predict:
        with pytest.raises(ValueError, match=f"{name} value.* row 2711, column 3"):
            call(on_disk(np.array(x, order=order)))


def test_an_exclude_function_is_refused_before_any_pass(on_disk):
    x, y, _ = simulate("gaussian")
    with counted_passes() as passes, pytest.raises(TypeError, match="exclude cannot be a function"):
        glmalo.glmnet(on_disk(x), y, exclude=lambda *_: [0])
    assert not passes


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(call=penalised_calls())
def test_other_penalties_meet_the_kkt_conditions(on_disk, call):
    x, y, options = call
    x = x.toarray() if sp.issparse(x) else x
    fit = glmalo.glmnet(on_disk(x), y, **options | {"lambda_min_ratio": 0.3})
    assert Oracle(x, y, **options).relative_violations(fit).max(initial=0) <= 1.01e-5


@pytest.mark.parametrize("kind", ["gaussian", "poisson", "grouped", "cox"])
@pytest.mark.parametrize("function", [glmalo.cv_glmnet, glmalo.alo_glmnet])
@pytest.mark.parametrize("penalty", PENALTIES)
def test_other_penalties_are_tuned_as_in_memory(on_disk, function, kind, penalty):
    x, y, options = simulate(kind, 300, 6)
    options |= {"nfolds": 3, "seed": 1} if function is glmalo.cv_glmnet else {"method": "newton"}
    assert_same(function, on_disk(x), x, y, 1e-3, **options, **penalty)


@pytest.mark.parametrize("penalty", ["lasso", "mcp"])
def test_scattered_groups_among_many_columns(on_disk, penalty):
    x, y, options = simulate("poisson", 300, 1500)
    options |= {"group": np.arange(1500) % 100, "l1_share": 0.6, "penalty": penalty}
    fit = glmalo.glmnet(on_disk(x), y, **options, nlambda=10, lambda_min_ratio=0.2)
    assert len(fit.lambda_) == 10
    assert Oracle(x, y, **options).relative_violations(fit).max() <= 1.01e-5
