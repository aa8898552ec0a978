"""Where the labels and the legends of drawn figures lie."""

import itertools

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from numpy.testing import assert_allclose
from problems import simulate

import glmalo

X, Y, _ = simulate("gaussian", 120, 40)
NAMED = pd.DataFrame(X * np.geomspace(1e3, 1, 40)).add_prefix("_a rather long name of column $")


@pytest.mark.parametrize("xvar", ["norm", "lambda", "dev"])
@pytest.mark.parametrize("standardize", [False, True])
def test_the_largest_few_are_labelled_apart_and_inside(xvar, standardize):
    fit = glmalo.glmnet(NAMED, Y)
    ax = fit.plot(xvar, label=True, standardize=standardize)
    ax.figure.canvas.draw()
    ends = fit.coef()[1:, -1] * (NAMED.std(ddof=0).to_numpy() if standardize else 1)
    assert_allclose([line.get_ydata()[-1] for line in ax.lines[1:]], ends[ends != 0])
    numbers = {int(text.get_text().rpartition("$")[2]) for text in ax.texts}
    assert numbers == set(np.argsort(-abs(ends))[:10])
    boxes = [Text.get_window_extent(text) for text in ax.texts]
    assert not any(first.overlaps(second) for first, second in itertools.combinations(boxes, 2))
    assert all(ax.bbox.contains(*box.min) and ax.bbox.contains(*box.max) for box in boxes)


@pytest.mark.parametrize("relax", [False, True])
def test_every_alpha_is_drawn_and_the_legend_is_clear_of_them(relax):
    tuned = glmalo.cv_glmnet(X, Y, alpha=[0.1, 0.4, 0.7, 1], seed=1, nlambda=15, relax=relax)
    ax = tuned.plot()
    ax.figure.canvas.draw()
    lines = [line for line in ax.lines if line.get_label().startswith("α")]
    assert [min(line.get_ydata()) for line in lines] == [
        r._best_risk() for r in tuned.by_alpha.values()
    ]
    box = ax.get_legend().get_window_extent()
    assert not box.overlaps(ax.bbox) and not box.overlaps(ax.xaxis.label.get_window_extent())
    assert ax.figure.bbox.contains(*box.min) and ax.figure.bbox.contains(*box.max)


def test_the_default_axis_does_not_double_back():
    proxy = 0.05 * (X[:, 0] + X[:, 2])
    fit = glmalo.glmnet(np.c_[proxy, X[:, :2]], X[:, 0] + Y / 50, penalty_factor=[0, 1, 1])
    assert (np.diff(fit.plot("norm").lines[1].get_xdata()) < 0).any()
    assert (np.diff(fit.plot().lines[1].get_xdata()) < 0).all()
    assert glmalo.glmnet(X, Y).plot().get_xlabel() == "L1 norm"
