"""Standard errors and infinite losses: against closed forms, and against repeated sampling."""

import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from oracle import ratio_error
from problems import simulate
from sklearn.model_selection import KFold

from glmalo import GlmaloWarning, alo_glmnet, cv_glmnet, families
from glmalo._tuning.risk import risk_curve
from glmalo._tuning.tally import Tally

pytestmark = pytest.mark.filterwarnings("ignore:the leave-one-out error")
GRID = {"lambda_": [0.3, 0.1, 0.03]}


def on_dask(x):
    return da.from_array(x, (len(x) // 3, -1))


@given(st.integers(0, 10**6), st.sampled_from([1e-100, 1, 1e100]), st.integers(1, 5))
def test_tallies_of_parts_add_up_to_the_closed_form(seed, unit, parts):
    rng = np.random.default_rng(seed)
    losses = rng.lognormal(size=(30, 2))
    weights = rng.lognormal(0, 2, 30) * (rng.random(30) < 0.8)
    first, *others = np.split(np.arange(30), np.sort(rng.integers(0, 31, parts)))
    tally = Tally.of_rows(unit * losses[first], unit * weights[first])
    for rows in others:
        tally = tally.merged(Tally.of_rows(unit * losses[rows], unit * weights[rows]))
    cvm, cvsd = risk_curve([tally], by_rows=True)
    live = weights > 0
    assert_allclose(cvm / unit, np.average(losses, axis=0, weights=weights))
    assert_allclose(cvsd / unit, ratio_error((weights[:, None] * losses)[live], weights[live]))


@pytest.mark.parametrize("kind", ["gaussian", "binomial", "cox"])
@pytest.mark.parametrize("weight", [0, 1e-9])
def test_rows_without_weight_leave_leave_one_out_as_it_was(kind, weight):
    x, y, options = simulate(kind, 400)
    weights = np.where(np.arange(400) < 80, 1, weight)
    options |= GRID | {"method": "newton"}
    padded = alo_glmnet(x, y, weights=weights, **options)
    assert_allclose(padded.cvsd, alo_glmnet(x[:80], y[:80], **options).cvsd, 0.01, 1e-8)


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("gaussian", {}),
        ("gaussian", {"grouped": False}),
        ("binomial", {"type_measure": "auc"}),
        ("cox", {}),
    ],
)
@pytest.mark.parametrize("store", [np.asarray, on_dask])
def test_folds_without_weight_do_not_count(kind, options, store):
    x, y, family = simulate(kind, 300)
    options = options | family | GRID | {"thresh": 1e-12}
    folds = np.arange(300) % 10
    live = folds < 4
    strata = {"strata": np.arange(300) // 100} if kind == "cox" else {}
    padded = cv_glmnet(store(x), y, weights=1.0 * live, foldid=folds, **options, **strata)
    strata = {name: values[live] for name, values in strata.items()}
    plain = cv_glmnet(x[live], y[live], foldid=folds[live], **options, **strata)
    assert_allclose([padded.cvm, padded.cvsd], [plain.cvm, plain.cvsd], rtol=1e-4)


@pytest.mark.parametrize("grouped", [True, False])
@pytest.mark.parametrize("store", [np.asarray, on_dask])
def test_the_same_folds_again_add_nothing(grouped, store):
    x, y, _ = simulate("gaussian")
    folds = list(KFold(5, shuffle=True, random_state=0).split(x))
    once = cv_glmnet(x, y, foldid=folds, grouped=grouped, **GRID)
    often = cv_glmnet(store(x), y, foldid=folds * 4, grouped=grouped, **GRID)
    assert_allclose([often.cvm, often.cvsd], [once.cvm, once.cvsd], rtol=1e-4)


@pytest.mark.parametrize("kind", ["cox", "weighted"])
def test_the_standard_error_is_the_spread_of_the_risk_over_samples(kind):
    risks, errors = [], []
    for seed in range(60):
        rng = np.random.default_rng(seed)
        x = rng.standard_normal((300, 3))
        if kind == "cox":
            time, end = rng.exponential(np.exp(-x[:, 0])), rng.exponential(size=300)
            data = {"y": np.c_[np.minimum(time, end), time < end], "family": "cox"}
        else:
            data = {"y": x[:, 0] + rng.standard_normal(300), "weights": rng.lognormal(size=300)}
        alo = alo_glmnet(x, **data, lambda_=[0.1, 0.02], method="newton")
        risks.append(alo.cvm[-1])
        errors.append(alo.cvsd[-1])
    assert 0.7 < np.mean(errors) / np.std(risks) < 1.4


def test_auc_is_given_for_small_folds_too():
    x, y, _ = simulate("binomial")
    cv = cv_glmnet(x, y, "binomial", type_measure="auc", stratify=True, seed=1, keep=True, **GRID)
    shares = []
    for rows in (cv.foldid == label for label in range(1, 11)):
        eta, events = cv.fit_preval[rows, -1], y[rows] == 1
        shares.append((eta[events, None] > eta[~events]).mean())
    assert (cv.name, cv.cvm[-1]) == ("AUC", pytest.approx(np.mean(shares)))


@pytest.mark.parametrize("store", [np.asarray, on_dask])
def test_an_impossible_prediction_counts_against_its_lambda(store):
    rng = np.random.default_rng(0)
    x = rng.uniform(size=(90, 2))
    y = rng.gamma(9, (1 + 3 * x[:, 0]) / 9)
    x[70, 0], y[70] = -3, 0.5  # The line through the other rows is negative there.
    options = {"lambda_": [9, 1e-3], "foldid": np.arange(90) % 3, "keep": True}
    with pytest.warns(GlmaloWarning, match="row 70 has an infinite loss .* at 1 values"):
        cv = cv_glmnet(store(x), y, families.Gamma("identity"), **options)
    assert cv.fit_preval[70, 1] < 0 and cv.cvm[1] == np.inf and cv.index == (0, 0)


@pytest.mark.parametrize("store", [np.asarray, on_dask])
@pytest.mark.parametrize("tune", [cv_glmnet, alo_glmnet])
def test_a_risk_that_is_infinite_everywhere_is_refused(tune, store):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((90, 3))
    y = rng.poisson(np.exp(x[:, 1]))
    x[61, 1] = 99999  # a code for a missing value
    with pytest.raises(ValueError, match="row 61 has an infinite loss"):
        tune(store(x), y, "poisson", lambda_=[0.1, 0.05], seed=1)
