"""Leaving out whole clusters, against cross-validation with a fold for each and against refits."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from oracle import ratio_error
from problems import KINDS, OBJECTS, simulate
from refits import refit_without
from storages import in_memory

from glmalo import alo_glmnet, coxnet_deviance, cv_glmnet
from glmalo.estimators import GlmnetClassifier, GlmnetRegressor
from glmalo_cy.support import costs

pytestmark = pytest.mark.filterwarnings("ignore:the leave-one-out error", "ignore:folds have under")
# One cluster has a third of the rows, and many have one.
UNEQUAL = np.random.default_rng(0).permutation(
    np.repeat(np.arange(24), [40, 20, 10, *[4] * 9, *[1] * 11, 3])
)


@pytest.mark.parametrize("kind", KINDS + OBJECTS)
@pytest.mark.parametrize("p", [6, 300])
def test_exact_refits_without_each_cluster(kind, p):
    x, y, options = simulate(kind, 120, p)
    options |= {"nlambda": 2, "lambda_min_ratio": 0.2, "alpha": 0.8}
    alo = alo_glmnet(x, y, keep=True, **options, clusters=UNEQUAL, method="exact", thresh=1e-14)
    for label in 0, 3, 20:
        rows = np.flatnonzero(label == UNEQUAL)
        eta, found = (
            refit_without(rows, x, y, options, alo.lambda_[1]),
            alo.fit_preval[rows, ..., 1],
        )
        if kind == "cox":
            others = np.arange(120) != rows[0]
            whole, rest = (
                coxnet_deviance(eta, y, weights=w, std_weights=False) for w in (None, others)
            )
            assert_allclose(alo.loss[rows[0], 1] * y[:, 1].mean(), whole - rest, atol=1e-3)
            continue
        gaps = found - eta[rows]
        assert_allclose(
            gaps,
            gaps.mean(axis=-1, keepdims=True)
            * np.ones_like(gaps)
            * (kind in ("multinomial", "grouped")),
            atol=1e-4,
        )


def total_loss(cv, y, options, rows):
    family, eta = cv.glmnet_fit._family, cv.fit_preval[rows]
    names = cv.glmnet_fit.classnames
    response = family.read(y[rows], 1.0 * options["weights"][rows], names=names)
    losses = family.measures()[cv.type_measure].row_loss(
        response.y, eta.reshape(len(eta), -1, eta.shape[-1])
    )
    return response.weights @ losses


@pytest.mark.parametrize("kind", [kind for kind in KINDS + OBJECTS if kind != "cox"])
@pytest.mark.parametrize("store", [np.asarray, sp.csc_array])
def test_auto_is_cross_validation_by_clusters(kind, store):
    x, y, options = simulate(kind, 120, 15, density=0.6)
    options["weights"] = 1 + np.arange(120) % 3
    alo = alo_glmnet(store(x), y, **options, clusters=UNEQUAL, nlambda=25, lambda_min_ratio=0.01)
    cv = cv_glmnet(x, y, **options, foldid=UNEQUAL, lambda_=alo.lambda_, keep=True)
    chosen = list(alo.index)
    assert_allclose(alo.cvm[chosen], cv.cvm[chosen], rtol=0.01)
    totals, sizes = [], []
    for rows in (label == UNEQUAL for label in np.unique(UNEQUAL)):
        totals.append(total_loss(cv, y, options, rows))
        sizes.append(options["weights"][rows].sum())
    assert_allclose(alo.cvsd[chosen], ratio_error(totals, sizes)[chosen], rtol=0.05)
    assert cv.cvm[chosen[0]] <= 1.005 * cv.cvm.min() and alo.reliable[chosen].all()
    assert_allclose(alo.cvm[alo.reliable], cv.cvm[alo.reliable], rtol=0.04)


@pytest.mark.parametrize("kind", ["gaussian", "mgaussian"])
@pytest.mark.parametrize("p", [8, 200, 300])
def test_newton_is_exact_for_ridge(kind, p):
    x, y, options = simulate(kind, 120, p)
    options |= {"alpha": 0, "lambda_": [3, 0.3], "clusters": UNEQUAL, "thresh": 1e-14}
    in_blocks = in_memory(x, most_cluster_block=300)
    newton = alo_glmnet(in_blocks, y, keep=True, **options, method="newton")
    exact = alo_glmnet(x, y, keep=True, **options, method="exact")
    assert_allclose(newton.fit_preval, exact.fit_preval, atol=1e-3)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("method", ["newton", "proximal"])
def test_steps_are_near_refits(kind, method):
    x, y, options = simulate(kind, 600, 8)
    options |= {"lambda_": [0.02, 0.002], "clusters": np.arange(600) // 5}
    step, exact = (
        alo_glmnet(x, y, keep=True, **options, method=name) for name in (method, "exact")
    )
    fitted = step.glmnet_fit.predict(x)
    assert_allclose(step.cvm, exact.cvm, rtol=0.003)
    if kind != "cox":
        shifts = (fit.fit_preval - fitted for fit in (step, exact))
        shifts = (s - s.mean(axis=1, keepdims=True) if s.ndim == 3 else s for s in shifts)
        assert np.corrcoef(*(s.ravel() for s in shifts))[0, 1] > 0.9


def repeated_measures(patients=150):
    rng = np.random.default_rng(1)
    patient = np.arange(patients).repeat(4)
    x = rng.standard_normal((patients, 100))[patient] + 0.1 * rng.standard_normal(
        (len(patient), 100)
    )
    return x, x[:, 0] + rng.standard_normal(patients)[patient] + rng.normal(0, 0.2, len(x)), patient


def test_repeated_measures_mislead_only_without_clusters():
    x, y, patient = repeated_measures()
    costly = in_memory(x, cheap_refits=0)
    by_row, alo = (alo_glmnet(costly, y, clusters=labels, nlambda=40) for labels in (None, patient))
    cv, best = cv_glmnet(x, y, foldid=patient, lambda_=alo.lambda_), alo.index[0]
    assert by_row.cvm.min() < 0.7 * cv.cvm.min()
    assert abs(alo.cvm[best] / cv.cvm[best] - 1) <= alo.error[best] <= 0.03
    assert cv.cvm[best] <= 1.01 * cv.cvm.min()


@pytest.mark.parametrize(
    ("kind", "measure"), [("binomial", "auc"), ("binomial", "class"), ("cox", "C")]
)
def test_copies_of_a_row_do_not_shrink_the_standard_error(kind, measure):
    x, y, options = simulate(kind, 200, 4)
    options |= {"type_measure": measure, "lambda_": [0.05, 0.02]}
    rows, once = np.arange(200).repeat(9), alo_glmnet(x, y, **options)
    alo = alo_glmnet(x[rows], y[rows], **options, clusters=rows)
    assert_allclose(alo.cvm, once.cvm, atol=0.011)
    assert_allclose(alo.cvsd, once.cvsd, rtol=0.6)


def test_labels_of_any_kind_and_clusters_without_weight():
    x, y, _ = simulate("gaussian", 120)
    weights, names = 1.0 * (UNEQUAL != 1), pd.Categorical([f"site {k}" for k in UNEQUAL])
    alo = alo_glmnet(x, y, weights=weights, clusters=names, method="exact", nlambda=5)
    kept = weights > 0
    same = alo_glmnet(x[kept], y[kept], clusters=UNEQUAL[kept], method="exact", nlambda=5)
    assert_allclose([alo.cvm, alo.cvsd], [same.cvm, same.cvsd], rtol=1e-5)


@pytest.mark.parametrize("estimator", [GlmnetRegressor, GlmnetClassifier])
def test_estimators_leave_out_their_groups(estimator):
    x, y, patient = repeated_measures(40)
    family, y = ("gaussian", y) if estimator is GlmnetRegressor else ("binomial", y > 0)
    fitted = estimator(nlambda=10).fit(x, y, groups=patient)
    alo = alo_glmnet(x, y, family, nlambda=10, clusters=patient, early_stop=True)
    assert_allclose(fitted.result_.cvm, alo.cvm)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"clusters": ["a"] * 80}, "clusters has only one cluster, so"),
        (
            {"clusters": np.arange(80) < 9, "weights": np.arange(80) < 9},
            "one cluster with positive",
        ),
        ({"clusters": [*range(79), np.nan]}, "clusters has .* index 79"),
        ({"clusters": ["a", None, "b", "c"] * 20}, "clusters has a missing value at index 1"),
        ({"clusters": [1, 2]}, "clusters must have 80 rows"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        alo_glmnet(*simulate("gaussian")[:2], **options)


@pytest.mark.parametrize("method", ["auto", "newton", "exact"])
def test_a_class_within_one_cluster_is_refused(method):
    x, y, _ = simulate("binomial")
    with pytest.raises(ValueError, match="without the cluster 'ill'"):
        alo_glmnet(x, y, "binomial", clusters=np.where(y, "ill", np.arange(80) % 3), method=method)


def test_labels_must_have_the_index_of_x():
    x, y, _ = simulate("gaussian")
    with pytest.raises(ValueError, match="clusters has a different index"):
        alo_glmnet(pd.DataFrame(x), y, clusters=pd.Series(np.arange(80) % 5)[::-1])


@pytest.mark.filterwarnings("ignore::glmalo.GlmaloWarning")
def test_probes_are_not_trusted_where_a_cluster_repeats_one_row(monkeypatch):
    """Each row alone has next to no leverage, but a whole cluster has much."""
    rng = np.random.default_rng(0)
    clusters = np.arange(30).repeat(100)
    x = rng.standard_normal((30, 8))[clusters]
    y = x.sum(axis=1) + rng.standard_normal(30)[clusters]
    shared = {"clusters": clusters, "lambda_": [0.1, 0.03, 0.01]}
    truth = alo_glmnet(x, y, method="exact", **shared)
    monkeypatch.setattr(costs, "MOST_FACTORISED", 3)
    probed = alo_glmnet(x, y, method="newton", **shared)
    assert (probed.cvm < 0.8 * truth.cvm).all()
    assert not probed.reliable.any()
