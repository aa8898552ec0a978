"""Class labels of every type: fitted, matched, saved and tabulated."""

import datetime as dt
import enum
import uuid
from decimal import Decimal
from fractions import Fraction
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from problems import simulate

import glmalo
from glmalo.estimators import GlmnetClassifier

X, CODES, _ = simulate("multinomial", 60, 3)
SHORT = {"lambda_": [0.1, 0.01]}
EXPECTED = glmalo.glmnet(X, CODES, "multinomial", **SHORT)
DAYS = pd.date_range("2021-03-27", periods=3)


class Size(enum.IntEnum):
    SMALL, MEDIUM, LARGE = 1, 2, 3


LABELS = {
    "intervals": pd.interval_range(0.5, 2, 3),
    "intervals of dates": pd.interval_range(DAYS[0], periods=3, closed="left"),
    "timestamps": DAYS + pd.Timedelta(1, "ns"),
    "in a zone": DAYS.tz_localize("Europe/London"),
    "periods": pd.period_range("2020Q4", periods=3, freq="Q-MAR"),
    "durations": pd.to_timedelta([1, 2, 30], "h"),
    "dates": [day.date() for day in DAYS],
    "datetimes": [dt.datetime(2021, m, 1, tzinfo=ZoneInfo("Asia/Tokyo")) for m in (1, 2, 3)],
    "times": [dt.time(h, 30) for h in (1, 2, 3)],
    "timedeltas": [dt.timedelta(d, 5) for d in (1, 2, 3)],
    "tuples": [("a", 1), ("a", 2), ("b", dt.date(2020, 1, 1))],
    "sets": [frozenset(), frozenset("a"), frozenset("b")],
    "decimals": [Decimal("0.10"), Decimal("0.2"), Decimal(3)],
    "fractions": [Fraction(k, 3) for k in (1, 2, 4)],
    "bytes": [b"a", b"b", b"\xff"],
    "uuids": [uuid.UUID(int=k) for k in range(3)],
    "huge": [2**70, 2**70 + 1, 2**71],
    "mixed": [1, "1", "a"],
    "enums": list(Size),
}
FORMS = {
    "series": pd.Series,
    "objects": lambda labels: pd.Series(labels, dtype=object),
    "categorical": lambda labels: pd.Series(
        pd.Categorical.from_codes(range(3), pd.Index(pd.Series(labels)))
    ),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
@pytest.mark.parametrize("labels", LABELS.values(), ids=LABELS)
def test_any_label_is_fitted_and_saved(labels, form, tmp_path):
    y = form(labels).iloc[CODES].reset_index(drop=True)
    (fit := glmalo.glmnet(X, y, "multinomial", **SHORT)).save(tmp_path / "fit")
    loaded, expected = (
        glmalo.load(tmp_path / "fit"),
        y.to_numpy()[:3][EXPECTED.predict(X, 0.01, "class")],
    )
    assert list(map(format, loaded.classnames)) == list(map(format, fit.classnames))
    for model in fit, loaded:
        assert list(model.predict(X, 0.01, "class")) == list(expected)
        found, wanted = glmalo.assess_glmnet(model, X, y), glmalo.assess_glmnet(EXPECTED, X, CODES)
        assert_allclose(found["deviance"], wanted["deviance"], rtol=1e-4)
    for backend in "pandas", "polars", "pyarrow":
        assert len(loaded.coef_frame(0.01, zeros=True, backend=backend)) == 12


def test_a_class_of_the_users_own_is_saved_as_text(tmp_path):
    y = np.array(list(enum.Enum("Colour", "A B C")))[CODES]
    with pytest.warns(glmalo.GlmaloWarning, match="saved as text"):
        glmalo.glmnet(X, y, "multinomial", **SHORT).save(tmp_path / "fit")
    loaded = glmalo.load(tmp_path / "fit")
    assert loaded.classnames.tolist() == ["Colour.A", "Colour.B", "Colour.C"]
    assert_array_equal(
        glmalo.confusion_glmnet(loaded, X, y, s=0.1),
        glmalo.confusion_glmnet(EXPECTED, X, CODES, s=0.1),
    )


TEXT = np.array(["b", "a"])[CODES % 2]
FILTERED = [
    pd.Categorical(TEXT, ["c", "b", "a"]),
    pd.DataFrame({"y": pd.Categorical(TEXT, ["b", "c", "a"])}),
    pl.Series(TEXT, dtype=pl.Enum(["b", "a", "c"])),
    pa.chunked_array([pa.array(pd.Categorical(TEXT, ["c", "b", "a"], ordered=True))]),
]


@pytest.mark.parametrize("y", FILTERED)
@pytest.mark.parametrize("family", ["binomial", "multinomial", glmalo.families.binomial("probit")])
def test_a_category_without_rows_is_dropped(y, family):
    fit = glmalo.glmnet(X, y, family, **SHORT)
    assert fit.classnames.tolist() == ["b", "a"]
    assert_allclose(fit.coef(), glmalo.glmnet(X, CODES % 2, family, **SHORT).coef())


def test_predictions_may_have_a_class_that_the_test_rows_lack():
    link, y = EXPECTED.predict(X, 0.1)[CODES > 0], CODES[CODES > 0]
    found = glmalo.assess_glmnet(link, newy=pd.Categorical(y, range(3)), family="multinomial")
    assert found == pytest.approx(glmalo.assess_glmnet(EXPECTED, X[CODES > 0], y, s=0.1))


def test_a_stratum_without_rows_has_no_curve():
    x, y, _ = simulate("cox", 60, 3)
    strata = pd.Categorical(TEXT, ["b", "a", "c"])
    fit = glmalo.glmnet(x, y, "cox", strata=strata)
    assert glmalo.survfit(fit, 0.1, x, y, strata=strata).strata.tolist() == ["b", "a"]


@pytest.mark.parametrize(
    ("variant", "shown"),
    [
        ("Café", "'Café'"),
        ("café ", "'café '"),
        ("ca fé", "'ca fé'"),
        ("café.", "'café.'"),
        ("café\u200b", r"café\\u200b"),
        ("cafe\u0301", r"'cafe\\u0301' and 'caf\\xe9'"),
    ],
)
def test_lookalikes_are_named_and_kept_apart(variant, shown):
    labels, times = np.array(["café", "tea", variant])[CODES], simulate("cox", 60, 3)[1]
    frame, clean = {"drink": labels, "u": X[:, 0]}, {"drink": np.where(CODES, "tea", "café")}
    fit = glmalo.glmnet(clean | {"u": X[:, 0]}, X[:, 1])
    for call, apart in [
        (lambda: glmalo.glmnet(frame, X[:, 1]).dim[0], 4),
        (lambda: len(glmalo.make_x(frame).columns), 4),
        (lambda: len(glmalo.graphical_lasso_path(frame, 0.5).mean), 4),
        (lambda: len(glmalo.kernel_lasso(frame, X[:, 1], c=1, t=1).residuals), 60),
        (lambda: len(glmalo.glmnet(X, labels, "multinomial", **SHORT).classnames), 3),
        (lambda: len(GlmnetClassifier(s=0.1).fit(X, labels).classes_), 3),
        (lambda: glmalo.glmnet(X, times, "cox", strata=labels).nobs, 60),
    ]:
        with pytest.warns(glmalo.GlmaloWarning, match=f"differ only.*{shown}|{shown}.*differ only"):
            assert call() == apart
    with pytest.raises(ValueError, match=f"spelt like a known one.*{shown}"):
        fit.predict(frame)
    with pytest.raises(ValueError, match=f"{shown}.*differ only"):
        glmalo.assess_glmnet(glmalo.glmnet(X, clean["drink"], "binomial", **SHORT), X, labels)
