"""Bad input names its argument, and good input is left untouched."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from problems import simulate

import glmalo

X, Y, _ = simulate("gaussian", 40, 4)
LABELS = np.arange(40) % 2


def spoilt(array, index, value):
    array = np.array(array, dtype=float)
    array[index] = value
    return array


BAD_CALLS = [
    ({"x": X[:, :1]}, "x needs at least"),
    ({"x": X[:, 0]}, "x must be a matrix"),
    ({"x": X[:0], "y": []}, "x needs at least"),
    ({"x": X.astype(str)}, "x must hold real numbers"),
    ({"x": X + 1j}, "x must hold real numbers"),
    ({"x": [[1, 2], [3]]}, "x is not a rectangular"),
    ({"x": spoilt(X, (7, 2), np.nan)}, r"x has a missing value \(NaN\) at row 7, column 2"),
    ({"x": np.asfortranarray(spoilt(X, (0, 3), np.inf))}, "x has an infinite value at row 0"),
    ({"x": sp.csr_array(spoilt(X, (9, 1), -np.inf))}, "x has an infinite value at row 9, column 1"),
    ({"x": spoilt(X, (0, 1), np.nan), "weights": np.arange(40), "exclude": [1]}, "x has a missing"),
    ({"x": np.ma.masked_greater(X, 2)}, "x has a missing"),
    ({"x": pd.DataFrame(spoilt(X, (3, 0), np.nan), dtype="Float64")}, "row 3, column '0'"),
    ({"x": X * 1e200}, "x is too large"),
    ({"x": X * 1e-200}, "x is too small"),
    ({"x": np.ones((40, 3))}, "every column of x is constant"),
    ({"y": Y[1:]}, "y must have 40 rows"),
    ({"y": np.c_[Y, Y]}, "y must have 40 rows and one column"),
    ({"y": spoilt(Y, 5, np.nan)}, "y has a missing value .* index 5"),
    ({"y": np.full(40, 0.1)}, "y, less any offset, is constant"),
    ({"y": Y * 1e200}, "y is too large"),
    ({"family": "gausian"}, "family must be one of"),
    ({"family": "binomial", "y": ["a"] * 40}, "y has only one class, 'a'"),
    ({"family": "binomial", "y": np.arange(40) % 3}, "y has 3 classes"),
    ({"family": "binomial", "y": np.linspace(0, 1, 40)}, "y has 40 distinct values"),
    ({"family": "binomial", "y": np.arange(40) == 0}, "y has 1 row of class True.*merge"),
    ({"family": "binomial", "y": ["a", "b"] * 19 + ["a", None]}, "y has a missing value"),
    ({"family": "binomial", "y": ["a", "b"] * 19 + ["a", np.nan]}, "y has a missing value"),
    ({"family": "binomial", "y": LABELS, "weights": LABELS}, "no rows of class 0"),
    ({"family": "binomial", "y": np.c_[LABELS, -LABELS]}, "y has a negative count"),
    ({"family": "multinomial", "y": LABELS, "offset": Y}, r"offset must have shape \(40, 2\)"),
    ({"weights": Y[1:]}, "weights needs one value per row"),
    ({"weights": spoilt(np.ones(40), 3, -1)}, "weights must not be negative"),
    ({"weights": spoilt(np.ones(40), 3, np.inf)}, "weights has an infinite"),
    ({"weights": np.zeros(40)}, "weights must have a positive"),
    ({"offset": Y[1:]}, "offset must have 40 rows"),
    ({"offset": spoilt(Y, 0, np.nan)}, "offset has a missing"),
    ({"alpha": np.nan}, "alpha must be finite"),
    ({"alpha": "1"}, "alpha must be a number"),
    ({"lambda_": [0.1, -1]}, "lambda_ must not be negative"),
    ({"lambda_": [np.nan, 1]}, "lambda_ has a missing"),
    ({"lambda_": []}, "lambda_ is empty"),
    ({"nlambda": 0}, "nlambda must be at least 1"),
    ({"nlambda": 2.5}, "nlambda must be an integer"),
    ({"lambda_min_ratio": 1}, "lambda_min_ratio must be at least 0 and below 1"),
    ({"lambda_min_ratio": -0.1}, "lambda_min_ratio must be at least 0"),
    ({"alpha": 10}, r"alpha must lie in \[0, 1\], not 10"),
    ({"alpha": -0.1}, "alpha must lie in"),
    ({"penalty_factor": [1, -1, 1, 1]}, "penalty_factor must not be negative, but index 1"),
    ({"control": {"mirror": "4.1-6"}}, "must be one of '4.1', '5.0'"),
    ({"thresh": 0}, "thresh must be"),
    ({"standardize": "yes"}, "standardize must be True or False"),
    ({"penalty_factor": [1, 1]}, "penalty_factor needs one value per column"),
    ({"penalty_factor": [0, 0, 0, 0]}, "penalty_factor must have a positive"),
    ({"penalty_factor": [1, 1, -1, 1]}, "penalty_factor must not be negative"),
    ({"penalty_factor": [1, np.nan, 1, 1]}, "penalty_factor has a NaN"),
    ({"exclude": [4]}, "exclude must hold column indices from 0 to 3"),
    ({"exclude": [0, 1, 2, 3]}, "exclude"),
    ({"lower_limits": 0.1}, "lower_limits must be at most 0"),
    ({"upper_limits": np.nan}, "upper_limits must be at least 0"),
    ({"upper_limits": [1, 1]}, "upper_limits needs one value"),
    ({"type_multinomial": "group"}, "type_multinomial must be one of"),
    ({"control": {"fdevv": 0}}, "did you mean 'fdev'"),
    ({"n_jobs": 0}, "n_jobs"),
    ({"strata": LABELS}, "strata applies only"),
    ({"lamda": 1}, "lamda"),
]


@pytest.mark.parametrize("function", [glmalo.glmnet, glmalo.cv_glmnet, glmalo.alo_glmnet])
@pytest.mark.parametrize(("changes", "message"), BAD_CALLS, ids=[text for _, text in BAD_CALLS])
def test_bad_calls(function, changes, message):
    with pytest.raises((ValueError, TypeError), match=message):
        function(**{"x": X, "y": Y} | changes)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "newx is required"),
        ({"newx": X[:, :3]}, "newx must have 4 columns"),
        ({"newx": spoilt(X, (1, 1), np.nan)}, "newx has a missing value"),
        ({"newx": X, "s": -1}, "s must hold"),
        ({"newx": X, "s": np.nan}, "s must hold"),
        ({"newx": X, "s": "lambda_min"}, "s must be numeric"),
        ({"newx": X, "type": "prob"}, "type must be one of"),
        ({"newx": X, "type": "class"}, "binomial or multinomial"),
        ({"newx": X, "lambda_": 1}, "unexpected keyword argument 'lambda_'"),
    ],
)
def test_bad_predictions(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        glmalo.glmnet(X, Y).predict(**arguments)


def test_a_small_class_warns():
    with pytest.warns(glmalo.GlmaloWarning, match="only 5 rows of class True"):
        glmalo.glmnet(X, np.arange(40) < 5, "binomial")


def test_an_infinite_penalty_factor_excludes():
    found = glmalo.glmnet(X, Y, penalty_factor=[np.inf, 2, 1, 1])
    expected = glmalo.glmnet(X, Y, penalty_factor=[9, 2, 1, 1], exclude=[True, False, False, False])
    assert_array_equal(found.coef(), expected.coef())


@pytest.mark.parametrize("function", [glmalo.glmnet, glmalo.cv_glmnet, glmalo.alo_glmnet])
def test_arrays_are_only_read(function):
    arrays = {
        "x": X + 1e7,
        "y": Y.copy(),
        "weights": np.arange(40.0),
        "offset": np.ones(40),
        "lambda_": np.array([0.1, 1]),
        "penalty_factor": np.array([0, 1, np.inf, 2]),
    }
    originals = {name: array.copy() for name, array in arrays.items()}
    for array in arrays.values():
        array.flags.writeable = False
    function(**arrays)
    for name, array in arrays.items():
        assert_array_equal(array, originals[name])


def test_unsorted_and_repeated_sparse_entries_are_summed_in_a_copy():
    rows = np.tile(np.arange(40)[::-1], 8)
    x = sp.csc_array((np.repeat(X[::-1].T / 2, 2, axis=0).ravel(), rows, 80 * np.arange(5)))
    assert_allclose(glmalo.glmnet(x, Y).coef(), glmalo.glmnet(X, Y).coef(), atol=1e-4)
    assert_array_equal(x.indices, np.tile(np.arange(40)[::-1], 8))


def test_import_loads_no_extra():
    code = "import sys, glmalo; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"matplotlib", "sklearn", "rpy2", "dask", "pandas"} & set(loaded)


@pytest.mark.parametrize(
    ("x", "message"),
    [
        (np.broadcast_to(np.int8(1), (2**31, 2)), "2,147,483,648 rows in x"),
        (sp.coo_array((2**31, 2)), "2,147,483,648 rows in x"),
        (sp.coo_array((2, 2**31)), "2,147,483,648 columns in x"),
    ],
    ids=["dense", "sparse", "wide"],
)
@pytest.mark.parametrize("function", [glmalo.glmnet, glmalo.alo_glmnet, glmalo.kernel_lasso])
def test_sizes_beyond_32_bit_indices_are_refused_at_once(x, message, function):
    with pytest.raises(ValueError, match=f"{message}, but the limit is 2,147,483,647"):
        function(x, np.broadcast_to(1.0, x.shape[0]))
