"""What inference refuses, what it warns of, and how it shows itself."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from out_of_core import stored

import glmalo

RNG = np.random.default_rng(0)
X = RNG.standard_normal((300, 12))
Y = X[:, 0] + RNG.standard_normal(300)
ROWS = np.arange(300)
FRAME = pd.DataFrame({"a": X[:, 0], "b": X[:, 1], "g": np.array(list("pqr"))[ROWS % 3]})
RARE = ROWS < 12
EVENTS = (Y > 0) & ~RARE


def with_column(column):
    return np.column_stack([column, X])


@pytest.mark.parametrize(
    ("doubt", "x", "y", "options"),
    [
        ("determined", with_column(X[:, :9].sum(axis=1)), Y, {}),
        ("determined", with_column(ROWS[:, None] % 30 == np.arange(30)), Y, {}),
        (
            "determined",
            with_column(ROWS % 2),
            np.column_stack([np.exp(Y), ROWS >= 0]),
            {"family": "cox", "strata": ROWS % 4},
        ),
        ("one unit", with_column(ROWS == 5), Y, {}),
        ("one unit", with_column(ROWS < 10), Y, {"clusters": ROWS // 10}),
        ("no maximum", with_column(RARE), EVENTS, {"family": "binomial"}),
        ("no maximum", with_column(~RARE), EVENTS * 2, {"family": "poisson"}),
        ("no maximum", with_column(RARE), np.column_stack([np.exp(Y), EVENTS]), {"family": "cox"}),
        ("no maximum", X, X[:, 0] + X[:, 1] > 0, {"family": "binomial"}),
        ("no noise", X, X[:, 1] - X[:, 2], {}),
    ],
)
@pytest.mark.parametrize("method", ["undersmoothed", "double_selection"])
def test_an_effect_that_the_data_cannot_give_has_no_number(doubt, x, y, options, method):
    with pytest.warns(glmalo.GlmaloWarning, match="there is no estimate for '0'"):
        fit = glmalo.infer_glmnet(x, y, targets=0, method=method, **options)
    assert fit.doubt.tolist() == [doubt]
    assert np.isnan([fit.estimate, fit.std_error, fit.lower, fit.p_value, fit.p_adjusted]).all()
    assert doubt in str(fit)


def test_a_control_that_separates_y_only_removes_its_rows():
    forced = {"penalty_factor": [0, 1, 0], "targets": 1}
    x = with_column(RARE)[:, :3]
    found = glmalo.infer_glmnet(x, EVENTS, "binomial", **forced)
    expected = glmalo.infer_glmnet(x[~RARE], EVENTS[~RARE], "binomial", **forced)
    assert_allclose(
        [found.estimate, found.std_error], [expected.estimate, expected.std_error], 1e-4
    )


def test_one_level_without_events_leaves_the_others_their_effects():
    frame = FRAME.assign(g=FRAME.g.where(~RARE, "z"))
    with pytest.warns(glmalo.GlmaloWarning) as caught:
        fit = glmalo.infer_glmnet(frame, EVENTS, "binomial", targets="g")
    assert fit.doubt.tolist() == ["", "", "no maximum"]
    assert "no joint test of 'g'" in str(caught[-1].message)


@pytest.mark.parametrize(
    ("message", "x", "y", "options"),
    [
        ("all but determine", with_column(X[:, 1] + 0.01 * X[::-1, 2]), Y, {}),
        ("20 rows", X[:20], Y[:20], {}),
        ("12 events", X, RARE, {"family": "binomial"}),
        ("10 clusters", X, Y, {"clusters": ROWS // 30}),
    ],
)
def test_a_doubtful_effect_is_given_with_a_warning(message, x, y, options):
    forced = np.arange(x.shape[1]) > 8
    with pytest.warns(glmalo.GlmaloWarning, match=f"do not trust '0': .*{message}"):
        fit = glmalo.infer_glmnet(x, y, targets=0, penalty_factor=forced, **options)
    assert np.isfinite(fit.p_value).all() and fit.doubt[0]


def test_a_constant_column_keeps_its_place_among_all():
    with pytest.warns(glmalo.GlmaloWarning, match="'0': it is constant"):
        fit = glmalo.infer_glmnet(with_column(np.ones(300)), Y)
    assert_allclose(fit.p_adjusted[1:], glmalo.infer_glmnet(X, Y).p_adjusted, atol=1e-9)


@pytest.mark.parametrize(
    ("message", "options"),
    [
        ("did you mean 'gq'", {"targets": "gqq"}),
        ("x has 6 columns", {"targets": 6}),
        ("'c' is constant", {"targets": "c"}),
        ("'a' is excluded", {"targets": "a", "exclude": ["a"]}),
        ("reference level", {"targets": "gp"}),
        ("'gq' twice", {"targets": ["g", "gq"]}),
        ("targets is empty", {"targets": []}),
        ("position in targets", {"targets": [True, False]}),
        ("covers only", {"family": "multinomial"}),
        ("covers only", {"family": glmalo.families.Gamma()}),
        ("alpha does not apply", {"alpha": 0.5}),
        ("only 0", {"penalty_factor": {"a": 0.5}}),
        ("cannot be a function", {"exclude": lambda x, y, weights: [0]}),
        ("two or more labels", {"clusters": ROWS * 0}),
        ("level must", {"level": 95}),
    ],
)
def test_bad_input_is_refused(message, options):
    with pytest.raises((TypeError, ValueError), match=message):
        glmalo.infer_glmnet(FRAME.assign(c=2.0), Y, **options)


def test_x_must_be_in_memory_and_finite():
    with stored(X, "dask") as held, pytest.raises(TypeError, match="in memory"):
        glmalo.infer_glmnet(held, Y)
    with pytest.raises(ValueError, match="NaN"):
        glmalo.infer_glmnet(np.where(X > 3, np.nan, X), Y)


def test_the_forest_plot_shows_the_frames_ratios():
    frame = FRAME.rename(columns={"b": "$b^$"})
    fit = glmalo.infer_glmnet(frame, Y > 0, "binomial", level=0.9)
    table = fit.effect_frame(exponentiate=True)
    assert_allclose(np.log(table[["lower", "upper"]].T), [fit.lower, fit.upper])
    panel = fit.plot(exponentiate=True)
    panel.figure.canvas.draw()
    plt.close(panel.figure)
    labels = [label.get_text() for label in panel.get_yticklabels()]
    assert labels == ["a", "$b^$", "gq vs p", "gr vs p"]
    assert_allclose(
        np.array(panel.collections[0].get_segments())[..., 0], table[["lower", "upper"]]
    )
    assert panel.get_xlabel() == "Odds ratio, with 90% interval"
