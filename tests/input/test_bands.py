"""`cut`, `steps`, `monotone`, and the shapes that they give."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

import glmalo
from glmalo import families

EXACT = {"lambda_": 0, "thresh": 1e-16}


def policies(seed=0, rows=400):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"age": rng.integers(18, 80, rows), "z": rng.standard_normal(rows)})
    data["size"] = pd.Categorical(rng.choice(list("SML"), rows), list("SML"), ordered=True)
    data["years"] = rng.uniform(0.5, 1, rows)
    return data.assign(y=rng.gamma(9, np.exp(np.sin(data["age"] / 6) / 2 + data["z"] / 9) / 9))


@pytest.mark.parametrize(
    ("term", "right"),
    [
        ("steps(age, [30, 50])", False),
        ("steps(age, [30, 50], right=True)", True),
        ("cut(age, [0, 30, 50, np.inf])", True),
        ("cut(age, [0, 30, 50, 99], right=False)", False),
    ],
)
def test_without_a_penalty_each_band_has_its_own_rate(term, right, tmp_path):
    data = policies()
    formula = f"y ~ {term} + offset(log(years))"
    glmalo.glmnet(formula, data, "poisson", **EXACT).save(tmp_path / "fit")
    fit = glmalo.load(tmp_path / "fit")
    bands = pd.cut(data["age"], [0, 30, 50, 99], right=right, labels=False)
    sums = data.groupby(bands)[["y", "years"]].sum()
    rates = (sums["y"] / sums["years"]).to_numpy()
    table = fit.effect_frame(exponentiate=True)
    np.testing.assert_allclose(table["estimate"], [rates[0], *rates / rates[0]], rtol=1e-6)
    np.testing.assert_allclose(table["exposure"][1:], sums["years"])
    row = data.iloc[0].to_dict()
    expected = rates[bands[0]] * row["years"]
    np.testing.assert_allclose(fit.scorer().predict(row, "response"), expected, rtol=1e-6)


def test_steps_of_a_factor_keep_its_order_for_new_rows():
    data = policies()
    fit = glmalo.glmnet("y ~ steps(size)", data, **EXACT)
    means = data.groupby("size", observed=True)["y"].mean()
    np.testing.assert_allclose(fit.predict({"size": ["L", "S"]}, 0), means[["L", "S"]], rtol=1e-6)


@pytest.mark.parametrize(
    ("term", "cause"),
    [
        ("steps(age, [50, 30])", "rising order"),
        ("cut(age, [0, 30, 30, 99])", "rising order"),
        ("cut(age, [30, 50])", "none of the bands"),
        ("cut(age, 3)", "list of numbers"),
        ("steps(C(age))", "ordered"),
        ("steps(size, [1, 2])", "must be numbers"),
    ],
)
def test_bad_bands_are_refused(term, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        glmalo.glmnet(f"y ~ {term} + z", policies())


@settings(max_examples=30)
@given(
    st.integers(0, 99),
    st.sampled_from(["age", "age + log(age)", "steps(age, [25, 40, 55, 70])", "bs(age, 7)"]),
    st.sampled_from(["gaussian", "poisson", families.Gamma("log"), families.Gamma("inverse")]),
    st.sampled_from([("increasing", 1), ("decreasing", -1)]),
)
def test_the_mean_moves_one_way_also_beyond_the_training_rows(seed, term, family, direction):
    word, sign = direction
    fit = glmalo.glmnet(f"y ~ {term} + z", policies(seed), family, monotone={"age": word})
    ages = np.arange(10.0, 95)
    means = fit.predict({"age": ages, "z": 0 * ages}, type="response")
    assert (sign * np.diff(means, axis=0) > -1e-12).all()


def test_a_monotone_spline_that_does_not_bind_is_the_plain_one(tmp_path):
    data = policies().assign(y=lambda d: np.log(d["age"]))
    plain = glmalo.glmnet("y ~ bs(age, 5)", data, **EXACT)
    held = glmalo.glmnet("y ~ bs(age, 5)", data, monotone={"age": "increasing"}, **EXACT)
    held.save(tmp_path / "fit")
    found = glmalo.load(tmp_path / "fit").predict(data)
    np.testing.assert_allclose(found, plain.predict(data), rtol=1e-6)


@pytest.mark.parametrize(
    ("terms", "name", "cause"),
    [
        ("age * z", "age", "another column"),
        ("age + I(age / years)", "age", "another column"),
        ("poly(age, 2)", "age", "could turn"),
        ("I(-age) + z", "age", "could turn"),
        ("size + z", "size", "steps"),
        ("age + z", "agee", "did you mean 'age'"),
    ],
)
def test_a_direction_that_cannot_be_kept_is_refused(terms, name, cause):
    with pytest.raises(ValueError, match=cause):
        glmalo.glmnet(f"y ~ {terms}", policies(), monotone={name: "increasing"})


def test_a_terms_shape_is_its_change_in_the_prediction():
    fit = glmalo.glmnet("y ~ bs(age, 5) + steps(age, [40]) + size * z", policies())
    ages, effect = fit.plot_term("age", 0.001, ax=Figure().subplots()).lines[-1].get_data()
    eta = fit.predict({"age": ages, "z": 0 * ages, "size": ["S"] * len(ages)}, 0.001)
    assert (ages[0], ages[-1]) == (18, 79)
    np.testing.assert_allclose(effect - effect[0], eta - eta[0], atol=1e-12)
    assert len(fit.plot_term("size:z", 0.001, ax=Figure().subplots()).lines) == 1 + 3
