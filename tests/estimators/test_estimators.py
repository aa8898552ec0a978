"""The estimators in scikit-learn's own checks and tools, and against the functions they wrap."""

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from out_of_core import counted_passes
from problems import simulate
from scipy.stats import multivariate_normal
from sklearn.ensemble import BaggingClassifier
from sklearn.feature_selection import SelectFromModel
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    PredefinedSplit,
    ShuffleSplit,
    TimeSeriesSplit,
    cross_val_score,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks
from sklearn.utils.estimator_checks import check_estimator

import glmalo
from glmalo.estimators import (
    GlmnetClassifier,
    GlmnetCox,
    GlmnetRegressor,
    GraphicalLasso,
    KernelLassoRegressor,
)

X, Y, _ = simulate("gaussian", 90, 5, seed=3)
GROUPS = np.arange(90) // 6
# It wants agreement to 1e-7, and the default `thresh` solves to 1e-5.
TOO_STRICT = "check_sample_weight_equivalence_on_sparse_data"


@pytest.mark.filterwarnings("ignore::glmalo.GlmaloWarning")  # the checks' data are tiny
@pytest.mark.parametrize(
    "estimator", [GlmnetRegressor(), GlmnetClassifier(), KernelLassoRegressor(), GraphicalLasso()]
)
def test_check_estimator(estimator):
    excepted = {TOO_STRICT: "solver tolerance"} if isinstance(estimator, GlmnetClassifier) else {}
    results = check_estimator(
        estimator, expected_failed_checks=excepted, on_skip=None, on_fail=None
    )
    failures = {r["check_name"]: r["exception"] for r in results if r["status"] == "failed"}
    assert not failures
    assert sum(result["status"] == "passed" for result in results) > 35


@pytest.mark.filterwarnings("ignore::glmalo.GlmaloWarning")
def test_the_excepted_check_passes_at_a_tight_tolerance():
    assert getattr(estimator_checks, TOO_STRICT)("tight", GlmnetClassifier(thresh=1e-20)) is None


@pytest.mark.parametrize("kind", ["gaussian", "poisson", "mgaussian"])
def test_the_regressor_is_alo_glmnet(kind):
    x, y, _ = simulate(kind)
    model = GlmnetRegressor(family=kind.lstrip("m"), alpha=[0.3, 1]).fit(x, y)
    expected = glmalo.alo_glmnet(x, y, kind, alpha=[0.3, 1])
    assert (model.lambda_, model.alpha_) == (expected.lambda_min, expected.alpha)
    assert_array_equal(model.predict(x), expected.predict(x, "lambda_min", "response"))
    assert_allclose(x @ model.coef_.T + model.intercept_, expected.predict(x, "lambda_min"))


@pytest.mark.parametrize("kind", ["binomial", "multinomial"])
def test_the_classifier_is_cv_glmnet(kind):
    x, y, _ = simulate(kind, 90)
    y = np.array(["u", "v", "w"])[y]
    model = GlmnetClassifier(cv=GroupKFold(3), s="lambda_min").fit(x, y, groups=GROUPS)
    folds = np.empty(90)
    for label, (_, test) in enumerate(GroupKFold(3).split(x, y, GROUPS)):
        folds[test] = label
    expected = glmalo.cv_glmnet(x, y, kind, foldid=folds, early_stop=True)
    assert_array_equal(model.result_.cvm, expected.cvm)
    assert_array_equal(model.predict(x), expected.predict(x, "lambda_min", "class"))
    probabilities = expected.predict(x, "lambda_min", "response").reshape(90, -1)
    assert_allclose(model.predict_proba(x)[:, -1], probabilities[:, -1])
    by_number = GlmnetClassifier(cv=3).fit(x, y, groups=GROUPS)
    assert_array_equal(by_number.result_.cvm, expected.cvm)


@pytest.mark.parametrize("cv", [TimeSeriesSplit(3), ShuffleSplit(1, test_size=20, random_state=0)])
@pytest.mark.filterwarnings("ignore:a single split")
def test_splits_that_are_not_folds(cv):
    lambdas, splits = [1, 0.3, 0.1], list(cv.split(X))
    errors = [
        (glmalo.glmnet(X[train], Y[train], lambda_=lambdas).predict(X[test]).T - Y[test]) ** 2
        for train, test in splits
    ]
    model = GlmnetRegressor(cv=cv, lambdas=lambdas).fit(X, Y)
    assert_allclose(model.result_.cvm, np.hstack(errors).mean(axis=1), 1e-4)
    graph = GraphicalLasso(cv=cv, rho=[0.5, 0], standardize=False).fit(X)
    logs = [
        multivariate_normal(X[train].mean(axis=0), np.cov(X[train].T, bias=True)).logpdf(X[test])
        for train, test in splits
    ]
    assert_allclose(graph.result_.score[1], -2 * np.mean(logs), 1e-4)


@pytest.mark.filterwarnings("ignore:the best")
def test_the_kernel_regressor_scores_only_the_rows_of_its_splits():
    x = np.random.default_rng(0).uniform(-3, 3, (90, 1))
    y, splits = np.sin(2 * x[:, 0]) + 0.02 * Y, [(np.arange(50), np.arange(50, 80))]
    model = KernelLassoRegressor(cv=splits, gamma=2, c=np.inf).fit(x, y)
    assert_allclose(model.result_.cvm[0], np.mean((y[50:80] - y[:50].mean()) ** 2), 0.3)
    assert model.result_.fit_preval is None and model.score(x, y) > 0.9


def test_pipelines_searches_and_selection():
    frame = pd.DataFrame(X, columns=list("abcde"))
    selector = SelectFromModel(GlmnetRegressor()).fit(frame, Y)
    assert_array_equal(selector.get_support(), selector.estimator_.coef_ != 0)
    assert 0 < len(selector.get_feature_names_out()) < 5
    for model, y, grid in [
        (GlmnetRegressor(), Y, {"s": [0.1, 100]}),
        (GlmnetClassifier(nlambda=10), Y > 4, {"s": ["lambda_min", 100]}),
        (KernelLassoRegressor(c=3), Y, {"gamma": [0.05, 1000]}),
        (GraphicalLasso(), None, {"rho": [0.01, 100]}),
    ]:
        steps = make_pipeline(StandardScaler().set_output(transform="pandas"), model)
        ((name, values),) = grid.items()
        search = GridSearchCV(steps, {f"{steps.steps[1][0]}__{name}": values}, cv=2)
        assert search.fit(frame, y).best_index_ == 0


def test_frames_keep_their_names_and_levels():
    frame = pd.DataFrame({"a": X[:, 0], "g": np.where(Y > 4, "high", "low")})
    model = GlmnetRegressor(exclude=["a"]).fit(frame, Y)
    assert model.feature_names_in_.tolist() == ["a", "g"] and model.coef_[0] == 0
    assert_array_equal(model.predict(frame[["g", "a"]]), model.predict(frame))
    assert_array_equal(model.coef_.copy(), model.fit(frame.to_dict("list"), Y).coef_)
    with pytest.raises(ValueError, match="y has a different index"):
        model.fit(frame, pd.Series(Y)[::-1])


def test_the_graph_scores_by_likelihood():
    model = GraphicalLasso(tol=1e-12).fit(X)
    normal = multivariate_normal(X.mean(axis=0), model.covariance_)
    assert_allclose(model.score(X[:9]), normal.logpdf(X[:9]).mean(), 1e-5)
    assert_allclose(
        model.mahalanobis(X[:9]), 2 * (normal.logpdf(normal.mean) - normal.logpdf(X[:9])), 1e-4
    )


def test_bad_splits_are_refused():
    with pytest.raises(ValueError, match="groups needs cv"):
        KernelLassoRegressor().fit(X, Y, groups=GROUPS)
    with pytest.raises(ValueError, match="no row twice"):
        GlmnetRegressor(cv=[(np.arange(50), np.arange(40, 90))]).fit(X, Y)


def test_y_as_one_column_gives_the_same_model():
    flat, column = (GlmnetRegressor(alpha=0, s=1).fit(X, y) for y in (Y, Y[:, None]))
    assert_allclose(column.coef_, flat.coef_[None])
    assert_allclose(column.predict(X), flat.predict(X)[:, None])


def test_the_support_has_small_coefficients_and_whole_terms():
    frame = pd.DataFrame({"town": np.where(Y > 4, "u", "v"), "noise": X[:, 4], "price": 1e7 * Y})
    for formula in None, "~ bs(price, 4) + noise + town":
        model = GlmnetRegressor(formula=formula, s=0.1).fit(frame, Y + 3 * (Y > 4))
        assert model.get_support(indices=True).tolist() == [0, 2]
    with pytest.raises(TypeError, match="get_support"):
        selector = SelectFromModel(GlmnetRegressor(formula="~ price + noise"), threshold=1e-12)
        selector.fit(frame.iloc[:, 1:], Y).get_support()


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_a_scoring_and_a_constant_on_joblibs_workers(backend):
    frame = pd.DataFrame(X, columns=list("abcde")).assign(y=Y)
    model = GlmnetRegressor(formula="y ~ a + I(b > limit)", s=0.1)
    for limit in 0, 1:
        x = np.column_stack([X[:, 0], X[:, 1] > limit])
        expected = cross_val_score(GlmnetRegressor(s=0.1), x, Y, cv=6, scoring="r2")
        with joblib.parallel_config(backend):
            found = cross_val_score(model, frame, Y, cv=6, scoring="r2", n_jobs=2)
        assert_allclose(found, expected)
    with pytest.raises(TypeError, match="they differ"):
        model.fit(frame, -Y)


def test_joblibs_read_only_maps_are_fitted_in_memory(tmp_path):
    x, y, _ = simulate("cox", 2**14, 2**7)
    (folder := tmp_path / "joblib_memmapping_folder_1").mkdir()
    joblib.dump((x, y), folder / "data")
    mapped = joblib.load(folder / "data", mmap_mode="r")
    with counted_passes() as passes:
        found = GlmnetCox(s=0.05).fit(*mapped)
    assert not passes
    assert_allclose(found.coef_, GlmnetCox(s=0.05).fit(x, y).coef_)


@pytest.mark.filterwarnings("ignore::glmalo.GlmaloWarning")
def test_bagging_with_a_rare_class():
    labels = np.digitize(Y, np.quantile(Y, [0.3, 0.7]))
    labels[:2] = 3
    for model in GlmnetClassifier(s=0.02), GlmnetClassifier(nlambda=10):
        bag = BaggingClassifier(model, 12, random_state=0).fit(X, labels)
        assert_allclose(bag.predict_proba(X).sum(axis=1), 1)
    without = GlmnetClassifier(s=0.02).fit(X, labels, labels < 3).predict_proba(X)
    expected = GlmnetClassifier(s=0.02).fit(X[2:], labels[2:]).predict_proba(X)
    assert_allclose(without, np.column_stack([expected, 0 * Y]), atol=1e-4)


def test_a_splitter_sees_x():
    class Bands(TimeSeriesSplit):
        def split(self, x, y=None, groups=None):
            return PredefinedSplit(np.digitize(x[:, 1], [-0.4, 0.4])).split()

    expected = glmalo.cv_glmnet(X, Y, foldid=np.digitize(X[:, 1], [-0.4, 0.4]))
    assert GlmnetRegressor(cv=Bands()).fit(X, Y).lambda_ == expected.lambda_min


def test_a_masked_value_is_missing():
    model = GlmnetRegressor(s=0.1).fit(X, Y)
    holes = np.ma.masked_greater(X, 2)
    for call in [
        lambda: model.predict(holes),
        lambda: model.fit(holes, Y),
        lambda: model.fit(X, holes.sum(axis=1) + holes[:, 0]),
    ]:
        with pytest.raises(ValueError, match="NaN"):
            call()
