"""Random formulas on random tables span the columns of R's model.matrix with full contrasts."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from live import needs_r, r  # noqa: F401
from numpy.testing import assert_allclose
from tables import mixed_table

from glmalo._input.features import read_new_rows
from glmalo._input.row_arguments import read_data

OLD, NEW = 150, 30
SAME_IN_R = [
    *[
        "a",
        "b",
        "k",
        "town",
        "grade",
        "flag",
        "other",
        "log(b)",
        "factor(k)",
        "scale(a)",
        "poly(b,2)",
        "bs(a,4)",
        ".",
    ],
    *["I(a^2)", "I(-a^2 / k^0)", "I(flag + other)", "I(-flag)", "I(k^9 / 1e6)", "sqrt(flag * 2)"],
    *['I(town == ":(")', 'I(grade > "lo")', "I((a > 0) & flag)", "bs(b, degree=1, df=3)"],
]
# Ours, and R's
SPELT_OTHERWISE = {
    "bs(b, knots=[2.2, 1.8])": "bs(b, knots=c(2.2, 1.8))",
    "maximum(a, k)": "pmax(a, k)",
    "where(flag, a, b)": "ifelse(flag, a, b)",
    "isin(k, [1, 5])": "I(k %in% c(1, 5))",
    "I(k % 2)": "I(k %% 2)",
}
MATRIX = """
    bs <- splines::bs
    d <- data.frame(d)
    d$grade <- ordered(d$grade, 0:2, c("lo", "mid", "hi"))
    d$town <- factor(d$town, 0:2, c(":(", "Bath", "Ely"))
    d$flag <- d$flag > 0; d$other <- d$other > 0
    frame <- model.frame(as.formula(text), d[seq_len(old), ])
    all <- suppressWarnings(model.frame(terms(frame), d))
    used <- rownames(attr(terms(frame), "factors"))[rowSums(attr(terms(frame), "factors")) > 0]
    factors <- Filter(function(v) is.factor(v) || is.logical(v), all[used])
    full <- lapply(factors, function(v) contrasts(as.factor(v), contrasts = FALSE))
    all[names(factors)] <- lapply(factors, as.factor)
    x <- model.matrix(terms(frame), all, if (length(full)) full)
    list(unname(x[, , drop = FALSE]), attr(terms(frame), "intercept"),
         length(attr(terms(frame), "term.labels")))
"""


def random_terms(rng, depth):
    if depth == 0 or rng.random() < 0.2:
        return rng.choice([*SAME_IN_R, *SPELT_OTHERWISE, "a", "flag", "town", "1", "0"])
    left, right = (random_terms(rng, depth - 1) for _ in range(2))
    operator = rng.choice([" + ", " + ", " + ", " - ", ":", " * ", " / ", " %in% "])
    shape = rng.choice(["{}", "{}", "({})", "({})", "({})^2", "({} - 1)"])
    return shape.format(left + operator + right)


def assert_same_span(first, second):
    """Each is a linear map of the other, on the old rows and the new alike."""
    for a, b in (first, second), (second, first):
        a, b = (m / np.maximum(abs(m).max(axis=0), 1e-300) for m in (a, b))
        assert_allclose(a @ np.linalg.lstsq(a, b, rcond=1e-12)[0], b, atol=1e-6)


@pytest.mark.usefixtures("needs_r")
@given(st.integers(0, 2**32))
def test_random_formulas_against_model_matrix(seed):
    rng = np.random.default_rng(seed)
    table = mixed_table(rng, OLD + NEW).assign(y=0.0)
    text = "y ~ " + random_terms(rng, rng.integers(1, 4))
    try:
        (x, coding), _, options = read_data(text, table[:OLD], "gaussian", {})
    except ValueError as error:  # R has quirks of its own where an operand has no terms.
        assert "needs terms on both sides" in str(error) or "no predictors" in str(error), text
        return
    if coding.width > 600:
        return
    in_r = text
    for ours, theirs in SPELT_OTHERWISE.items():
        in_r = in_r.replace(ours, theirs)
    codes = {name: table[name].astype("category").cat.codes for name in ("town", "grade")}
    columns = {name: values.to_numpy(float) for name, values in table.assign(**codes).items()}
    expected, intercept, terms = r(MATRIX, d=columns, text=in_r, old=OLD)
    assert (options.get("intercept", True), len(coding.terms)) == (intercept[0], terms[0]), text
    parts = x, read_new_rows(table[OLD:], coding).matrix
    found = np.vstack([sp.csr_array(part).toarray() for part in parts])
    found = np.column_stack([np.ones((OLD + NEW, int(intercept[0]))), found])
    assert_same_span(found, np.reshape(expected, (OLD + NEW, -1)))


@pytest.mark.usefixtures("needs_r")
@pytest.mark.parametrize("text", ["(a + b + k)^3", "b:a + a + k %in% town", "(a + b) / k * town"])
def test_columns_are_named_and_ordered_as_in_r(text):
    table = mixed_table(np.random.default_rng(0), 20)[["a", "b", "k", "town"]]
    names = r(
        """levels <- c(":(", "Bath", "Ely")
        d <- data.frame(a = 1:3, b = 1:3, k = 1:3, town = factor(levels, levels))
        full <- if (grepl("town", text)) list(town = contrasts(d$town, contrasts = FALSE))
        colnames(model.matrix(as.formula(text), d, full))[-1]""",
        text=f"~ {text}",
    )
    assert read_data(f"~ {text}", 0, "gaussian", {"data": table})[0].names == tuple(names)
