"""The Cox estimator, formulas in estimators, and how groups reach their folds."""

import pickle

import numpy as np
import pandas as pd
import pytest
import sklearn
from live import needs_r, r  # noqa: F401
from numpy.testing import assert_allclose, assert_array_equal
from problems import simulate
from sklearn.base import clone
from sklearn.feature_selection import SelectFromModel
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_val_score, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import glmalo
from glmalo.estimators import (
    GlmnetClassifier,
    GlmnetCox,
    GlmnetRegressor,
    GraphicalLasso,
    KernelLassoRegressor,
)

X, TIMES, _ = simulate("cox", 120, 4)
RECORDS = np.rec.fromarrays(
    [TIMES[:, 1] > 0, TIMES[:, 0]], names="e.tdm,t.tdm"
)  # scikit-survival's
GROUPS = np.arange(120) // 6
DATA = pd.DataFrame(X, columns=list("abcd")).assign(
    time=TIMES[:, 0], died=TIMES[:, 1] > 0, site=np.where(GROUPS % 2, "n", "s"), patient=GROUPS
)
pytestmark = pytest.mark.filterwarnings("ignore:the leave-one-out", "ignore:the best")


def test_it_tunes_itself_and_scores_by_concordance():
    model, expected = GlmnetCox(s="lambda_min").fit(X, RECORDS), glmalo.alo_glmnet(X, TIMES, "cox")
    assert model.lambda_ == expected.lambda_min
    assert_allclose(risk := model.predict(X), X @ model.coef_)
    comparable = (TIMES[:, :1] < TIMES[:, 0]) & (TIMES[:, 1:] > 0)
    assert model.score(X, RECORDS) == pytest.approx((risk[:, None] > risk)[comparable].mean(), 0.01)
    assert_array_equal(pickle.loads(pickle.dumps(model)).predict(X), risk)
    with pytest.raises(ValueError, match="no comparable pair"):
        model.score(X, TIMES * [1, 0])


@pytest.mark.usefixtures("needs_r")
def test_curves_and_concordance_are_those_of_coxph():
    model = GlmnetCox(formula="Surv(time, died) ~ a + b + strata(site)", s=0, thresh=1e-20)
    model.set_params(options={"cox_ties": "efron"}).fit(DATA)
    times = np.quantile(TIMES[:, 0], [0.2, 0.5])
    curves, concordance = r(
        """d <- data.frame(d); strata <- survival::strata; Surv <- survival::Surv
        m <- survival::coxph(Surv(time, died) ~ a + b + strata(site), d)
        risk <- cbind(d$a, d$b) %*% coef(m)
        list(summary(survival::survfit(m, d[c(1, 7), ]), times)$surv,
             survival::concordance(Surv(time, died) ~ risk + strata(site), d,
                                   reverse = TRUE)$concordance)""",
        d={k: DATA[k].to_numpy(float) for k in ("time", "died", "a", "b")} | {"site": GROUPS % 2.0},
        times=times,
    )
    found = model.predict_survival_function(DATA.loc[[0, 6], ["a", "b", "site"]])
    assert_allclose(np.concatenate([curve(times) for curve in found]), curves, 1e-6)
    assert_allclose(model.score(DATA), concordance)


def test_curves_as_functions_and_as_arrays():
    weights = 1 + GROUPS % 3
    model = GlmnetCox(cv=4).fit(X, RECORDS, weights)
    expected = glmalo.survfit(model.result_, "lambda_min", X, TIMES, X[:3], weights=weights)
    assert_array_equal(model.unique_times_, expected.time)
    assert_allclose(model.predict_survival_function(X[:3], return_array=True), expected.surv.T)
    curve = model.predict_cumulative_hazard_function(X[:3])[2]
    assert_allclose(curve(expected.time), expected.cumhaz[:, 2])
    assert curve(0) == 0 and model.predict_survival_function(X[:1])[0](0) == 1


def test_curves_print_their_medians():
    x, y = [[0, 1], [1, 0], [0, 0], [1, 1]], [[1, 1], [2, 1], [3, 0], [4, 1]]
    curves = glmalo.survfit(glmalo.glmnet(x, y, "cox"), 9, x, y)  # H is 1/4, 7/12, 7/12, 19/12
    assert repr(curves).split()[-2:] == ["4", f"{np.exp(-19 / 12):.3f}"]
    assert "<th>Median</th>" in curves._repr_html_()


def test_it_works_in_scikit_learns_tools():
    steps = make_pipeline(StandardScaler(), GlmnetCox(s="lambda_min"))
    search = GridSearchCV(steps, {"glmnetcox__alpha": [0.5, 1]}, cv=3).fit(X, RECORDS)
    assert search.best_score_ > 0.6
    picker = SelectFromModel(GlmnetCox()).fit(X, RECORDS)
    assert_array_equal(picker.get_support(), picker.estimator_.coef_ != 0)


@pytest.mark.parametrize(
    ("kind", "left", "y"),
    [
        (GlmnetRegressor, "log(time)", np.log(DATA["time"])),
        (GlmnetRegressor, "time + d", DATA[["time", "d"]]),
        (GlmnetClassifier, "died", DATA["died"]),
        (GlmnetCox, "Surv(time, died)", RECORDS),
    ],
)
def test_a_formula_gives_the_estimator_of_its_matrix(kind, left, y):
    x = DATA[["a", "b"]].assign(c=DATA["a"] * DATA["b"]).to_numpy()
    settings = {"cv": 3, "s": "lambda_min"}
    expected = kind(**settings).fit(x, y, DATA["patient"] + 1, GROUPS)
    whole = kind(formula=f"{left} ~ a * b + cluster(patient)", **settings)
    right = kind(formula="~ a * b", **settings)
    for model in (
        whole.fit(DATA, sample_weight="patient + 1"),
        right.fit(DATA, y, GROUPS + 1, "patient"),
    ):
        assert_allclose(model.coef_, expected.coef_, atol=1e-8)
        assert_allclose(model.predict(DATA[["b", "a"]]), expected.predict(x), atol=1e-8)
        assert model.score(DATA, y) == pytest.approx(expected.score(x, y))
        assert model.feature_names_in_.tolist() == list(DATA)
    assert whole.score(DATA) == pytest.approx(whole.score(DATA, y))
    folds = list(GroupKFold(3).split(DATA, groups=GROUPS))
    by_matrix = cross_validate(clone(expected), x, y, cv=folds, params={"groups": GROUPS})
    assert_allclose(cross_val_score(clone(whole), DATA, cv=folds), by_matrix["test_score"])
    with pytest.raises(ValueError, match="y is required"):
        right.score(DATA)


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize(
    ("model", "y"),
    [
        (GlmnetRegressor(), X[:, 0] + TIMES[:, 1]),
        (GlmnetClassifier(), TIMES[:, 1]),
        (GlmnetCox(), RECORDS),
        (KernelLassoRegressor(gamma=0.1, c=2, dfmax=10), X[:, 0] + TIMES[:, 1]),
        (GraphicalLasso(nrho=3), None),
    ],
    ids=lambda value: type(value).__name__,
)
def test_groups_reach_the_folds(model, y, routing):
    seen = []

    class Watched(GroupKFold):
        def split(self, X, y=None, groups=None):
            seen.append(groups)
            return super().split(X, y, groups)

    steps = make_pipeline(StandardScaler(), clone(model).set_params(cv=Watched(3)))
    name, outer = steps.steps[-1][0], list(GroupKFold(2).split(X, groups=GROUPS))
    with sklearn.config_context(enable_metadata_routing=routing):
        given = {"groups" if routing else f"{name}__groups": GROUPS}
        GridSearchCV(steps, {}, scoring=lambda *_: 0, cv=outer, error_score="raise").fit(
            X, y, **given
        )
    for found, rows in zip(seen, [outer[0][0], outer[1][0], slice(None)], strict=True):
        assert_array_equal(found, GROUPS[rows])
