"""`cross_check` itself: its judge, what it sends to R, and how it fails."""

import importlib
import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from hypothesis import given
from live import assert_agrees, check, needs_r, r  # noqa: F401
from numpy.testing import assert_allclose, assert_array_equal
from problems import random_calls, simulate

import glmalo
import r_compat
from glmalo import families
from r_compat import _paths, _session
from r_compat._data import excluded_columns, read_data
from r_compat._objective import Objective

live = pytest.mark.usefixtures("needs_r")
X, Y, _ = simulate("gaussian")
N = len(Y)
LABELS = simulate("multinomial")[1]
TIMES = np.column_stack([np.ceil(np.exp(Y / 8)), np.arange(N) % 4 > 0])
COUNTS = np.random.default_rng(0).poisson(np.exp(X[:, :3] / 3)) + np.eye(3)[LABELS]


def objective_of(fit, x, y, options):
    data = read_data(x, y, fit.family, options, fit.classnames)
    return Objective(data, fit.family, options, excluded_columns(data, y, options.get("exclude")))


def assert_minimises(x, y, options):
    """The objective and its KKT conditions accept the fit, and reject its neighbours."""
    fit = glmalo.glmnet(x, y, **options, lambda_=0.02, thresh=1e-18)
    objective, coef = objective_of(fit, x, y, options), _paths.our_path(fit).coef[..., 0]
    assert objective.violation(coef, 0.02) < 1e-7
    neighbours = [0.99 * coef, 1.01 * coef] if coef.any() else []
    nudged = coef.copy()
    nudged[1, 0] += 0.01
    for other in [*neighbours, nudged]:
        assert objective.value(other, 0.02) > objective.value(coef, 0.02)
        assert objective.violation(other, 0.02) > 1e-6


@given(random_calls(wide=False))
def test_the_objective_is_the_one_that_is_minimised(call):
    assert_minimises(*call)


@pytest.mark.parametrize("ties", ["breslow", "efron"])
def test_the_cox_objective(ties):
    y = np.column_stack([TIMES[:, 0] // 2, TIMES])
    options = {"cox_ties": ties, "strata": LABELS, "weights": np.arange(N) % 5, "alpha": 0.5}
    assert_minimises(X, y, {"family": "cox", **options})


@pytest.mark.parametrize("options", [{"intercept": False}, {"upper_limits": 0.2}], ids="+".join)
def test_the_objective_with_standardised_responses(options):
    options = {"family": "mgaussian", "standardize_response": True, "alpha": 0.5, **options}
    assert_minimises(X, COUNTS * [1, 5, 2], options)


def test_the_verdict_can_go_to_either_side():
    fit = glmalo.glmnet(X, Y, nlambda=5, upper_limits=0.5, thresh=1e-18)
    good = _paths.our_path(fit)
    judge = _paths.Judge(objective_of(fit, X, Y, {"upper_limits": 0.5}), good.coef[..., 0], fit)
    rough, illegal = replace(good, coef=good.coef * 0.99), replace(good, coef=good.coef * 1.01)
    assert judge.compare(good, good).nearer == "neither"
    assert judge.compare(good, rough).nearer == "glmalo"
    assert judge.compare(rough, good).verdict.startswith("R is nearer the optimum: its objective")
    assert judge.compare(good, rough).coef_difference > 1e-3
    assert "R has coefficients that the problem does not allow" in str(judge.compare(good, illegal))
    shifted = glmalo.glmnet(X, Y, lambda_=0.9 * fit.lambda_[:3], upper_limits=0.5, thresh=1e-18)
    comparison = judge.compare(good, _paths.our_path(shifted))
    assert (comparison.nearer, comparison.lambda_difference) == ("neither", pytest.approx(0.1))
    assert "The lambdas differ" in comparison.verdict
    assert "the 3 shared points" in comparison.verdict


def test_importing_loads_no_extra():
    code = "import sys, r_compat; sys.exit('rpy2' in sys.modules or 'sklearn' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_without_rpy2(monkeypatch):
    monkeypatch.setitem(sys.modules, "rpy2", None)
    with pytest.raises(r_compat.RUnavailableError, match=r"pip install 'glmalo\[r\]'"):
        r_compat.cross_check(X, Y)


@pytest.mark.parametrize(
    ("name", "value"),
    {
        "penalty": "mcp",
        "group": [0] * X.shape[1],
        "max_size": 1,
        "monotone": {0: "decreasing"},
        "covariates": X[:, 0],
        "missing": "impute",
        "early_stop": True,
    }.items(),
)
def test_options_that_r_lacks_are_refused(name, value):
    with pytest.raises(ValueError, match=f"R's glmnet has no {name}"):
        r_compat.cross_check(X, Y, **{name: value})


def test_options_by_name_are_refused():
    with pytest.raises(TypeError, match="penalty_factor must be an array"):
        r_compat.cross_check(X, Y, penalty_factor={0: 2})


def test_without_r(monkeypatch):
    def import_module(name):
        if name != "rpy2":
            raise ValueError("r_home is None")

    monkeypatch.setattr(importlib, "import_module", import_module)
    with pytest.raises(r_compat.RUnavailableError, match=r"r_home is None.*Install R from"):
        r_compat.cross_check(X, Y)


def test_without_glmnet(monkeypatch):
    monkeypatch.setattr(_session, "call_r", lambda function: None)
    with pytest.raises(r_compat.RUnavailableError, match=r'install.packages\("glmnet"\)'):
        r_compat.cross_check(X, Y)


@pytest.mark.parametrize(
    "family",
    [
        families.huber(),
        families.GlmFamily("mine", families.make_link("log"), np.ones_like, np.subtract),
        families.GlmFamily("poisson", families.make_link("log"), np.ones_like, np.subtract),
        families.poisson(families.Link("log", np.log2, np.exp2, np.exp2)),
    ],
)
def test_families_that_r_cannot_build(family):
    with pytest.raises(ValueError, match="family must be a name or a stock family object"):
        r_compat.cross_check(X, Y, family)


def test_cv_is_a_flag():
    with pytest.raises(TypeError, match="cv must be True or False"):
        r_compat.cross_check(X, Y, cv=5)


@live
def test_bad_input_gets_glmalos_message():
    with pytest.raises(ValueError, match="weights needs one value per row"):
        r_compat.cross_check(X, Y, weights=[1, 2])
    with pytest.raises(TypeError, match="nfolds"):
        r_compat.cross_check(X, Y, nfolds=5)


@live
def test_the_report_prints():
    text = str(check(X, Y, cv=True, relax=True, nfolds=3))
    assert text.startswith(f"glmalo against {r_compat.r_version()}")
    for part in "Relaxed refits", "Relaxed cross-validation", "gamma_1se", "worst KKT", "Neither":
        assert part in text
    assert max(map(len, text.splitlines())) <= 100


@live
@pytest.mark.parametrize(
    ("y", "family"),
    [
        (np.array(["b", "A", "c"])[LABELS].tolist(), "multinomial"),
        (pd.Series(pd.Categorical.from_codes(LABELS, ["z", "y", "x"])), "multinomial"),
        (LABELS > 0, "binomial"),
        (np.where(LABELS > 0, "no", "yes"), families.binomial()),
        (COUNTS, "multinomial"),
        (pd.DataFrame(COUNTS[:, :2] + 0.5, columns=["b", "a"]), "binomial"),
        (Y[:, None], "gaussian"),
        (pd.DataFrame({"status": TIMES[:, 1] + 1, "time": TIMES[:, 0]}), "cox"),
    ],
    ids=["strings", "categories", "flags", "object", "counts", "frame", "column", "times"],
)
def test_forms_of_y(y, family):
    report = check(pd.DataFrame(X), y, family, lambda_min_ratio=0.05)
    assert_agrees(report)
    assert_array_equal(report.path.ours.coef, report.fit.coef())
    assert_allclose(report.path.r.coef, report.fit.coef(), atol=1e-5)


@live
def test_counts_for_a_family_object():
    assert_agrees(check(X, COUNTS[:, :2] + 1, families.binomial("probit"), lambda_min_ratio=0.05))


@live
def test_sparse_x_with_duplicates_is_left_alone():
    parts = sp.csc_array(X * (X > 0))
    rows, starts = np.repeat(parts.indices, 2), 2 * parts.indptr
    x = sp.csc_array((np.repeat(parts.data, 2), rows, starts), shape=X.shape)
    assert_agrees(check(x, Y))
    assert x.nnz == 2 * parts.nnz


@live
@pytest.mark.parametrize("exclude", [0, [0], {0}, np.arange(6) == 0, lambda x, y, weights: [0]])
def test_exclude_counts_from_zero(exclude):
    report = check(X, Y, exclude=exclude)
    assert_agrees(report)
    assert report.path.r.coef[1:].any(axis=1).tolist() == [False] + [True] * 5


@live
@pytest.mark.parametrize("storage", [np.array, sp.csc_array])
def test_an_exclude_rule_is_applied_in_each_fold(storage):
    def rule(x, y, weights):
        return [] if len(y) == N else [int(y.sum()) % 6]

    assert_agrees(check(storage(X), Y, cv=True, exclude=rule, nfolds=5, seed=4))


@live
@pytest.mark.parametrize(
    "options",
    [{}, {"seed": -7}, {"seed": 2**32 - 1}, {"foldid": np.arange(N) % 3 + 1, "grouped": False}],
)
def test_both_sides_get_the_same_folds(options):
    assert_agrees(check(X, Y, cv=True, alignment="fraction", n_jobs=1, **options))


@live
@pytest.mark.parametrize("seeded", [True, False])
def test_r_is_left_as_it_was(seeded):
    state = "list(unlist(glmnet::glmnet.control()), RNGkind(), globalenv()$.Random.seed)"
    r("glmnet::glmnet.control(mnlam = 90); set.seed(5, 'Wichmann-Hill')")
    r("" if seeded else "rm('.Random.seed', envir = globalenv())")
    try:
        before = r(state)
        report = check(X, Y, cv=True, seed=1, nlambda=100, control={"fdev": 0.02, "thresh": 1e-18})
        assert_agrees(report)
        assert len(report.path.r.lambda_) < 30
        with pytest.raises(r_compat.RError):
            check(X, Y, cv=True, seed=2**31, control={"fdev": 0.02})
        np.testing.assert_equal(r(state), before)
    finally:
        r("glmnet::glmnet.control(factory = TRUE); RNGkind('default')")


@live
def test_starting_r_keeps_the_library_path():
    code = "import os, r_compat; r_compat.r_version(); print(os.environ.get('LD_LIBRARY_PATH'))"
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert result.stdout.strip() == str(os.environ.get("LD_LIBRARY_PATH"))


@live
def test_rs_error_is_passed_on():
    with pytest.raises(r_compat.RError, match=r"R stopped: .*not a valid integer"):
        check(X, Y, cv=True, seed=2**31)  # R's NA


@live
def test_maxp_that_leaves_no_refit():
    relaxed = check(X, Y, lambda_=[0.1, 0.01], relax=True, maxp=1).relaxed
    assert len(relaxed.ours.lambda_) == len(relaxed.r.lambda_) == 0
    assert "no points" in str(relaxed)


@live
def test_efron_is_never_silently_ignored():
    if r("'cox.ties' %in% names(formals(glmnet::glmnet))")[0]:
        assert_agrees(check(X, TIMES, "cox", cox_ties="efron", lambda_=0.1))
    else:
        with pytest.raises(r_compat.RError, match=r"needs glmnet 5\.0"):
            check(X, TIMES, "cox", cox_ties="efron", lambda_=0.1)


@live
def test_a_path_that_r_cuts_short():
    x = X + 10 * Y[:, None] * np.random.default_rng(0).standard_normal((N, 1))
    report = check(x, Y, maxit=2000, nlambda=30)
    assert 0 < len(report.path.r.lambda_) < len(report.path.ours.lambda_)
    assert "differ in length" in report.path.verdict
    assert "R warned" in str(report) and "onvergence" in report.r_warnings[0]


@live
def test_a_fault_of_r_is_laid_at_its_door():
    z = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
    limits = {"lower_limits": 0, "upper_limits": 0.1}
    path = check(z, np.outer(z[:, 0], [4, -3]), "mgaussian", lambda_=4, **limits).path
    assert abs(path.ours.coef).max() < 1e-9
    assert path.nearer == ("glmalo" if abs(path.r.coef).max() > 1e-6 else "neither")
