"""`effect_frame`, against least squares in treatment contrasts and R's `glm`."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from live import needs_r, r  # noqa: F401
from numpy.testing import assert_allclose
from problems import simulate
from tables import mixed_table

import glmalo

FRAME = mixed_table(np.random.default_rng(0), 300)
Y = (
    FRAME["a"] * (FRAME["town"] == "Ely")
    + FRAME["flag"]
    + np.random.default_rng(1).normal(size=300)
)
TERMS = "a b flag town grade a:town town:grade flag:b flag:other grade:a:flag grade:flag"


def by_term(table, column="estimate"):
    return table.set_index("term")[column]


def column_of(name):
    """From the name alone."""
    product = np.ones(len(FRAME))
    for part in name.replace(":(", "smile").split(":") if name != "(Intercept)" else ():
        variable = max((key for key in FRAME if part.startswith(key)), key=len)
        level = part.removeprefix(variable).replace("smile", ":(")
        is_number = level in ("", "TRUE")
        product = product * (FRAME[variable] if is_number else FRAME[variable] == level)
    return product.astype(float)


@given(
    st.lists(st.sampled_from(TERMS.split()), min_size=2, max_size=5, unique=True),
    st.sampled_from(["Bath", "Ely", ":("]),
    st.sampled_from(["lo", "mid", "hi"]),
    st.sampled_from([0.001, 0.05]),
)
def test_effects_give_the_same_predictions_and_none_to_a_reference(terms, town, grade, s):
    formula = "~ " + " + ".join(terms)
    fit = glmalo.glmnet(formula, Y, data=FRAME, lambda_=s)
    reference = {k: v for k, v in {"town": town, "grade": grade}.items() if k in formula}
    effects = by_term(fit.effect_frame(reference=reference))
    eta = sum(estimate * column_of(name) for name, estimate in effects.items())
    assert_allclose(eta, fit.predict(FRAME, s), atol=1e-10)
    for name, estimate in effects.items():
        assert not (estimate and any(key + level in name for key, level in reference.items()))


@pytest.mark.usefixtures("needs_r")
def test_rate_ratios_and_exposures_are_those_of_glm():
    rng = np.random.default_rng(2)
    data = FRAME.assign(years=rng.uniform(0.2, 3, 300), w=rng.integers(1, 4, 300))
    data["claims"] = rng.poisson(data["years"] * np.exp(0.3 * data["a"]))
    formula = "claims ~ a * grade + offset(log(years))"
    fit = glmalo.glmnet(formula, data, "poisson", weights="w", lambda_=0, thresh=1e-18)
    table = fit.effect_frame(reference={"grade": "mid"}, exponentiate=True)
    columns = {name: data[name].to_numpy() for name in ("claims", "a", "years", "w")}
    right = r(
        f"""grade <- relevel(factor(number), "1")
        exp(coef(glm({formula}, poisson, weights = w)))""",
        number=data["grade"].cat.codes.to_numpy(int),
        **columns,
    )
    names = ["(Intercept)", "a", "gradelo", "gradehi", "a:gradelo", "a:gradehi"]
    assert_allclose(by_term(table)[names], right, rtol=1e-6)
    levels = table.dropna(subset="level").set_index("level")
    sums = data.assign(years=data["years"] * data["w"]).groupby("grade", observed=True)
    assert levels["count"].to_dict() == sums["w"].sum().to_dict()
    assert_allclose(levels["exposure"], sums["years"].sum())


def test_cox_has_times_at_risk_and_no_intercept():
    data = FRAME.assign(start=FRAME["b"] / 4, stop=np.exp(Y) + 1, died=FRAME["k"] > 0)
    table = glmalo.glmnet("Surv(start, stop, died) ~ a + town", data, "cox").effect_frame(0.001)
    assert table["variable"].tolist() == ["a", "town", "town", "town"]
    assert_allclose(table["exposure"][1:], (data.stop - data.start).groupby(data.town).sum())


def test_classes_are_against_a_reference_class():
    x, y, _ = simulate("multinomial", 200, 3)
    fit = glmalo.cv_glmnet(x, np.array(list("abc"))[y], "multinomial", seed=1)
    table = fit.effect_frame("lambda_min", reference_class="b", zeros=True)
    chances = fit.predict(x, "lambda_min", "response")
    for k, name in (0, "a"), (2, "c"):
        intercept, *slopes = table[table["output"] == name]["estimate"]
        assert_allclose(intercept + x @ slopes, np.log(chances[:, k] / chances[:, 1]), atol=1e-10)


def test_a_level_without_rows_is_neither_listed_nor_a_reference():
    x = FRAME[["a", "grade"]].assign(
        grade=FRAME["grade"].cat.set_categories(["x", "hi", "lo", "mid"])
    )
    fit = glmalo.glmnet(x, Y, lambda_=0.001)
    assert fit.effect_frame()["reference"].dropna().tolist() == ["hi"] * 3
    with pytest.raises(ValueError, match=r"the level 'x', which no training row had.*'hi', 'lo'"):
        fit.effect_frame(reference={"grade": "x"})


def test_repeated_names_stay_apart():
    x = pd.DataFrame(FRAME[["a", "b"]].to_numpy(), columns=["v", "v"])
    fit = glmalo.glmnet(x, Y, lambda_=0)
    assert_allclose(fit.effect_frame()["estimate"], fit.coef(0))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"s": None}, "s is required"),
        ({"s": [0.1, 0.2]}, "s must be one value"),
        ({"reference": {"twon": "Ely"}}, "no factor of the fit; did you mean 'town'"),
        ({"reference": {"a": 1}}, "no factor of the fit"),
        ({"reference": "Ely"}, "reference must be a dict"),
        ({"reference_class": 1}, "applies only to"),
        ({"gamma": 0}, "relax=True"),
    ],
)
def test_refusals(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        glmalo.glmnet(FRAME, Y).effect_frame(**{"s": 0.1} | options)


def test_printouts_name_the_event():
    x, y, _ = simulate("binomial")
    tuned = glmalo.cv_glmnet(x, np.where(y, "ill", "well"), "binomial", seed=1)
    for result in tuned, tuned.glmnet_fit, tuned.scorer():
        assert "The event is 'well', against 'ill'." in str(result)
