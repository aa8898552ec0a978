"""Small types and mostly-zero matrices give the fit of their dense doubles."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from oracle import Oracle

import glmalo
from glmalo._model.storage import Dense, as_storage

TIGHT = {"thresh": 1e-18, "nlambda": 6, "lambda_min_ratio": 0.05}


def responses(x, rng):
    eta = x[:, :3].astype(float) @ [1, -1, 0.5]
    eta = eta / eta.std() + rng.standard_normal(len(x))
    return {
        "gaussian": eta,
        "binomial": eta > np.median(eta),
        "multinomial": eta.argsort().argsort() % 3,
    }


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("shape", [(203, 9), (61, 517)])
@pytest.mark.parametrize(
    ("dtype", "low", "high"),
    [(np.int8, -128, 128), (np.uint8, 0, 3), (np.uint8, 0, 256), (bool, 0, 2)],
)
def test_bytes_give_the_fit_of_doubles(dtype, low, high, shape, order):
    rng = np.random.default_rng(0)
    x = np.array(rng.integers(low, high, shape), dtype, order=order)
    assert np.shares_memory(as_storage(x, "x").values, x) == (high < 256)
    for family, y in responses(x, rng).items():
        for tune, options in (
            (glmalo.cv_glmnet, {"seed": 1}),
            (glmalo.alo_glmnet, {"method": "exact"}),
        ):
            small, wide = (tune(v, y, family, **TIGHT, **options) for v in (x, x.astype(float)))
            assert_allclose(small.cvm, wide.cvm, rtol=1e-6)
            assert_allclose(small.predict(x), wide.predict(x.astype(float)), atol=1e-6)


def test_an_exclude_function_still_sees_doubles():
    x, seen = np.random.default_rng(0).integers(100, 127, (30, 3), dtype=np.int8), []
    glmalo.glmnet(x, x[:, 0], exclude=lambda x, y, weights: seen.append(x.dtype))
    assert seen == [float]


def test_a_frame_of_categories_gives_the_fit_of_its_indicators():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"a": rng.choice(list("uvw"), 90), "b": rng.random(90) < 0.5})
    y, x = rng.standard_normal(90) + (frame["a"] == "u"), glmalo.make_x(frame).x
    assert_allclose(glmalo.glmnet(frame, y).coef(), glmalo.glmnet(x, y).coef(), atol=1e-9)


class KeptDense(Dense):
    def for_fitting(self):
        return self


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("family", ["gaussian", "binomial", "multinomial"])
def test_a_matrix_of_mostly_zeros_gives_the_dense_fit(family, order):
    rng = np.random.default_rng(0)
    x = np.array(rng.random((2000, 60)) * (rng.random((2000, 60)) < 0.03), order=order)
    x[:, 2] = 1e4 + rng.standard_normal(2000)  # a sparse Gram matrix would lose its digits
    y = responses(x - x.mean(axis=0), rng)[family]
    assert (as_storage(x, "x").for_fitting().values.toarray() == x).all()
    fit = glmalo.glmnet(x, y, family, **TIGHT)
    dense = glmalo.glmnet(KeptDense(x), y, family, **TIGHT)
    assert_allclose(fit.predict(x), dense.predict(x), atol=1e-6)


def test_an_exclude_function_sees_mostly_zeros_as_they_were_given():
    x, seen = np.eye(400), []
    glmalo.glmnet(x, np.arange(400), nlambda=3, exclude=lambda x, y, weights: seen.append(type(x)))
    assert seen == [np.ndarray]


def test_a_missing_value_among_zeros_is_found():
    x = np.eye(400)
    x[7, 300] = np.nan
    with pytest.raises(ValueError, match="row 7, column 300"):
        glmalo.glmnet(x, np.arange(400))


@pytest.mark.parametrize("n_jobs", [1, 2])
@pytest.mark.parametrize("grouping", ["ungrouped", "grouped"])
def test_many_classes_meet_the_kkt_conditions_and_brute_force(grouping, n_jobs):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((1003, 5))
    y = (x @ rng.standard_normal((5, 14)) + rng.gumbel(size=(1003, 14))).argmax(axis=1)
    options = {"type_multinomial": grouping, "alpha": 0.5}
    lambdas = {"lambda_": [0.02, 0.002], "thresh": 1e-16, "n_jobs": n_jobs}
    alo = glmalo.alo_glmnet(x, y, "multinomial", method="newton", **lambdas, **options)
    null = glmalo.glmnet(x, y, "multinomial", lambda_=9).coef(9)
    assert (
        Oracle(x, y, "multinomial", **options).relative_violations(alo.glmnet_fit, null).max()
        < 1e-8
    )
    exact = glmalo.alo_glmnet(x, y, "multinomial", method="exact", **lambdas, **options)
    assert_allclose(alo.cvm, exact.cvm, rtol=2e-3)
