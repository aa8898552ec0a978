"""The fit object: shapes, predictions, printing and plots."""

import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from problems import KINDS, simulate

import glmalo


@pytest.fixture(params=KINDS)
def fitted(request):
    x, y, options = simulate(request.param)
    return x, glmalo.glmnet(x, y, **options, nlambda=10)


def test_only_a_scalar_s_drops_an_axis(fitted):
    x, fit = fitted
    outputs = () if fit.dfmat is None else (3,)
    rows = 6 + (fit.a0 is not None)
    for s, points in (None, (len(fit.lambda_),)), ([0.1], (1,)), (0.1, ()):
        assert fit.coef(s).shape == (rows, *outputs, *points)
        assert fit.predict(x[:1], s).shape == fit.predict(x[0], s).shape == (1, *outputs, *points)


def test_fields_agree_with_coef_and_predict(fitted):
    x, fit = fitted
    matrices = [fit.beta] if sp.issparse(fit.beta) else fit.beta
    beta = np.stack([matrix.toarray() for matrix in matrices], axis=1)
    assert_array_equal(beta.ravel(), fit.coef()[-6:].ravel())
    assert_array_equal(fit.df, beta.any(axis=1).sum(axis=0))
    eta = np.tensordot(x, beta, 1) + (0 if fit.a0 is None else fit.a0)
    assert_allclose(fit.predict(x).ravel(), eta.ravel(), atol=1e-12)


def test_pickles(fitted):
    x, fit = fitted
    assert_array_equal(pickle.loads(pickle.dumps(fit)).predict(x), fit.predict(x))


def test_interpolation_is_linear_and_a_mirror_clips_it():
    x, y, _ = simulate("gaussian")
    fit = glmalo.glmnet(x, y, lambda_=[1, 0.2, 0.2, 0.1], control={"mirror": "4.1"})
    path = fit.coef()
    expected = [path[:, 3], 0.25 * path[:, 0] + 0.75 * path[:, 1], path[:, 0], path[:, 1]]
    assert_allclose(fit.coef([0, 0.4, 7, 0.2]).T, expected, atol=1e-4)


def test_exact_refits_with_the_same_options():
    x, y, _ = simulate("binomial")
    options = {"weights": np.linspace(1, 3, 80), "alpha": 0.5, "upper_limits": 0.4}
    fit = glmalo.glmnet(x, y, "binomial", **options, nlambda=4)
    found = fit.coef(0.03, exact=True, x=x, y=y, weights=options["weights"])
    expected = glmalo.glmnet(x, y, "binomial", **options, lambda_=0.03).coef(0.03)
    assert_allclose(found, expected, atol=1e-4)
    assert abs(fit.coef(0.03) - expected).max() > 0.01
    assert_array_equal(fit.coef(fit.lambda_[1], exact=True), fit.coef()[:, 1])
    with pytest.raises(TypeError, match="needs the fit's weights again"):
        fit.coef(0.03, exact=True, x=x, y=y)


@pytest.mark.parametrize(
    "labels",
    [["no", "yes"], [False, True], [-1, 1], [0.5, 2.5], np.array([1, "a"], dtype=object)],
)
def test_labels_come_back_as_given(labels):
    x, y, _ = simulate("binomial")
    plain, fit = (glmalo.glmnet(x, v, "binomial") for v in (y, np.asarray(labels)[y]))
    expected = np.asarray(labels)[(plain.predict(x, 0.01, "response") > 0.5).astype(int)]
    assert_array_equal(fit.predict(x, 0.01, "class"), expected)


def test_a_categorical_keeps_its_order():
    x, y, _ = simulate("binomial")
    fit = glmalo.glmnet(x, pd.Series(pd.Categorical.from_codes(y, ["z", "a"])), "binomial")
    assert fit.classnames.tolist() == ["z", "a"]
    assert_array_equal(fit.coef(), glmalo.glmnet(x, y, "binomial").coef())


def test_multinomial_probabilities_survive_extreme_rows():
    x, y, options = simulate("multinomial")
    fit = glmalo.glmnet(x, np.eye(3)[y], **options)
    probabilities = fit.predict(x * 1e4, 0.01, "response")
    assert_allclose(probabilities.sum(axis=1), 1)
    assert_array_equal(fit.predict(x * 1e4, 0.01, "class"), probabilities.argmax(axis=1))


def test_nonzero():
    x, y, options = simulate("multinomial")
    fit = glmalo.glmnet(x, y, **options)
    for k, indices in enumerate(fit.predict(type="nonzero", s=0.05)):
        assert_array_equal(indices, np.flatnonzero(fit.coef(0.05)[1:, k]))
    grouped = glmalo.glmnet(x, y, **options, type_multinomial="grouped")
    assert [len(found) for found in grouped.predict(type="nonzero")] == grouped.df.tolist()


def test_newoffset():
    x, y, _ = simulate("binomial")
    offset = np.linspace(-1, 1, 80)
    both = np.column_stack([offset, -offset])
    fit = glmalo.glmnet(x, y, "binomial", offset=both)
    shift = fit.predict(x, 0.1, newoffset=both) - fit.predict(x, 0.1, newoffset=np.zeros(80))
    assert_allclose(shift, offset, atol=1e-12)
    with pytest.raises(TypeError, match="newoffset"):
        fit.predict(x)


def test_data_frames_are_matched_by_name():
    x, y, _ = simulate("gaussian")
    frame = pd.DataFrame(x, columns=list("abcdef"))
    fit = glmalo.glmnet(frame, y)
    assert_allclose(fit.predict(frame[list("fedcba")]), fit.predict(x))
    with pytest.raises(ValueError, match=r"newx lacks the columns \['c'\]"):
        fit.predict(frame.drop(columns="c"))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("grid", [{"lambda_": 0.02}, {"lambda_": [0.1, 0]}, {"nlambda": 2}])
def test_short_paths_print_predict_and_plot(kind, grid):
    x, y, options = simulate(kind)
    fit = glmalo.glmnet(x, y, **options, **grid)
    assert (
        len(str(fit).split("\n\n")[1].splitlines()) == 1 + len(fit.lambda_) and fit.lambda_[0] < 10
    )
    assert np.isfinite(fit.predict(x, s=0.02)).all()
    assert np.ravel(fit.plot(xvar="lambda", label=True))[0].lines


@pytest.mark.parametrize("xvar", ["norm", "lambda", "dev"])
def test_plot_draws_each_variable(xvar):
    x, y, _ = simulate("gaussian")
    fit = glmalo.glmnet(x, y)
    beta = fit.coef()[1:]
    positions = {"norm": abs(beta).sum(axis=0), "lambda": np.log(fit.lambda_), "dev": fit.dev_ratio}
    lines = fit.plot(xvar).lines[1:]
    assert_allclose([line.get_ydata() for line in lines], beta)
    assert_allclose(lines[0].get_xdata(), positions[xvar])


def test_an_empty_path_prints_but_does_not_plot():
    x, y, options = simulate("multinomial")
    fit = glmalo.glmnet(x, y, **options, lambda_=10)
    assert str(fit).splitlines()[-1].split() == ["0", "0", "0.00", "10"]
    with pytest.warns(glmalo.GlmaloWarning, match="nothing to plot"):
        assert fit.plot() is None


def test_an_s_beyond_a_given_path_is_refused():
    x, y, _ = simulate("gaussian")
    given = {"lambda_": [0.5, 0.2]}
    fit, alo = glmalo.glmnet(x, y, **given), glmalo.alo_glmnet(x, y, keep=True, **given)
    kernel = glmalo.kernel_lasso(x, y, c=9, lambda_=[0.05, 0.01])
    for call in fit.coef, fit.coef_frame, alo.coef, alo.rows, kernel.coef, kernel.at(0.02).coef:
        with pytest.raises(ValueError, match=r"s=0\.001 is below the path"):
            call(0.001)
        with pytest.raises(ValueError, match="s=9 is above"):
            call(9)
    with pytest.raises(ValueError, match="t=999 is above"):
        kernel.at(t=999)
    exact = fit.coef(0, exact=True, x=x, y=y)
    assert_allclose(glmalo.glmnet(x, y).coef(0), exact, atol=0.05)
    assert not glmalo.glmnet(x, y, lambda_=[50, 1]).coef(99)[1:].any()
