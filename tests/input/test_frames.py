"""Data frames of each library, against the same data encoded by hand."""

import datetime
import io
import pickle
import re
from decimal import Decimal
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from results import MAKERS

import glmalo
from glmalo._input.features import read_x
from glmalo.estimators import GlmnetRegressor

RNG = np.random.default_rng(0)
AGE, DOSE = RNG.standard_normal((2, 60))
TOWN, SMOKER = RNG.choice(["york", "bath", "ely"], 60), RNG.random(60) < 0.4
DATA = {
    "age": AGE.tolist(),
    "town": TOWN.tolist(),
    "smoker": SMOKER.tolist(),
    "dose": DOSE.tolist(),
}
NAMES = ("age", "townbath", "townely", "townyork", "smokerTRUE", "dose")
X = np.column_stack([AGE, TOWN[:, None] == ["bath", "ely", "york"], SMOKER, DOSE])
Y = X @ [2, 0, 3, 0, 2, 0] + 0.5 * RNG.standard_normal(60)
LIBRARIES = {
    "dict": dict,
    "pandas": pd.DataFrame,
    "nullable": lambda data: pd.DataFrame(data).convert_dtypes(),
    "objects": lambda data: pd.DataFrame(data, dtype=object),
    "pandas on arrow": lambda data: pa.table(data).to_pandas(types_mapper=pd.ArrowDtype),
    "polars": pl.DataFrame,
    "arrow": pa.table,
}
each_library = pytest.mark.parametrize("frame", LIBRARIES.values(), ids=LIBRARIES)


def changed(column, row, value):
    return DATA | {column: [*DATA[column][:row], value, *DATA[column][row + 1 :]]}


@each_library
def test_columns_are_encoded_and_matched_by_name(frame):
    fit, expected = glmalo.glmnet(frame(DATA), Y), glmalo.glmnet(X, Y)
    assert fit.variable_names == NAMES == tuple(glmalo.make_x(frame(DATA)).columns)
    assert_allclose(fit.coef(), expected.coef(), atol=1e-9)
    new = {"note": ["?", "!"]} | {name: values[:2] for name, values in reversed(DATA.items())}
    for rows in frame(new), X[:2], frame(dict(zip(NAMES[::-1], X[:2].T[::-1], strict=True))):
        assert_allclose(fit.predict(rows), expected.predict(X[:2]))
    with pytest.raises(ValueError, match=r"newx lacks the columns \['town', 'dose'\]"):
        fit.predict(frame({"age": [1], "smoker": [True]}))


@each_library
def test_the_other_models_take_frames(frame):
    options = {"c": 1, "lambda_": 0.01}
    kernel, expected = (glmalo.kernel_lasso(x, Y, **options) for x in (frame(DATA), X))
    assert_allclose(kernel.predict(frame(dict(reversed(DATA.items())))), expected.predict(X))
    graph, expected = (glmalo.graphical_lasso_path(x, 0.2).at(0.2) for x in (frame(DATA), X))
    assert_allclose(graph.precision, expected.precision)
    assert graph.edges[0].first.startswith("town")


@pytest.mark.parametrize(
    "town",
    [
        pd.Series(pd.Categorical(TOWN, ["york", "bath", "ely"])),
        pl.Series(TOWN, dtype=pl.Enum(["york", "bath", "ely"])),
        pa.chunked_array([pa.array(pd.Categorical(TOWN, ["york", "bath", "ely"], True))]),
    ],
)
def test_categoricals_keep_their_order(town):
    assert glmalo.glmnet({"t": town}, Y).variable_names == ("tyork", "tbath", "tely")
    assert glmalo.glmnet(X, town, "multinomial", nlambda=3).classnames[0] == "york"


def test_polars_categoricals_do_not_borrow_levels():
    frame = pl.DataFrame({"a": TOWN, "b": np.where(SMOKER, "y", "n")}).cast(pl.Categorical)
    assert glmalo.glmnet(frame, Y).variable_names == ("abath", "aely", "ayork", "bn", "by")
    assert glmalo.glmnet(X, frame["b"], "binomial", nlambda=3).classnames.tolist() == ["n", "y"]


def test_any_levels_survive_a_file(tmp_path):
    frame = pd.DataFrame({"age": pd.cut(AGE, 3), "code": pd.Categorical(SMOKER + 7)})
    (fit := glmalo.glmnet(frame, Y)).save(tmp_path / "fit")
    for other in glmalo.load(tmp_path / "fit"), pickle.loads(pickle.dumps(fit)):
        assert_array_equal(other.predict(frame.assign(code=SMOKER + 7.0)), fit.predict(frame))


def test_one_row_is_matched_by_name():
    fit, row = glmalo.glmnet(DATA, Y), pd.DataFrame(DATA).iloc[3, ::-1]
    for one in row, row.to_dict():
        assert_allclose(fit.predict(one), fit.predict(X[3]))


@each_library
def test_an_unseen_level_warns(frame):
    fit = glmalo.glmnet(frame(DATA), Y)
    with pytest.warns(glmalo.GlmaloWarning, match="'town' has levels .*'hull'"):
        predictions = fit.predict(frame(changed("town", 0, "hull")))
    assert_allclose(predictions[:1], fit.predict(X[0] * [1, 0, 0, 0, 1, 1]))


def test_a_declared_level_without_rows_is_unseen_too():
    levels = ["bath", "ely", "york", "hull"]
    fit = glmalo.glmnet({"town": pd.Categorical(TOWN, levels)}, Y)
    with pytest.warns(glmalo.GlmaloWarning, match="'hull'"):
        fit.predict({"town": pd.Categorical(["hull"], levels)})


@each_library
@pytest.mark.parametrize(
    ("column", "message"),
    [
        (["1,5", "2,25", "3"] * 20, "numbers as text"),
        ([" 3", "4 "] * 30, "numbers as text"),
        (["N/A", *map(str, range(59))], "numbers as text.*'N/A'"),
        ([datetime.date(2020, 1, 1 + k % 3) for k in range(60)], "dates or times"),
        ([datetime.datetime(2020, 1, 1, k % 3) for k in range(60)], "dates or times"),
        (["2020-01-05", "2021-11-30"] * 30, "dates as text"),
        ([f"patient {k}" for k in range(60)], "different on every row"),
    ],
)
def test_columns_that_are_no_levels_are_named(frame, column, message):
    with pytest.raises((ValueError, TypeError), match=f"column 'odd' .*{message}"):
        glmalo.glmnet(frame(DATA | {"odd": column}), Y)


def test_many_levels_warn_and_stay_sparse():
    frame = {"shop": [f"s{k % 1500}" for k in range(3000)], "size": np.arange(3000)}
    with pytest.warns(glmalo.GlmaloWarning, match="'shop' has 1500 levels"):
        assert sp.issparse(read_x(frame).matrix)
    with pytest.raises(ValueError, match="numbers as text"):
        glmalo.make_x({"zip": ["01", "02"]})
    assert glmalo.make_x({"zip": pd.Categorical(["01", "02"])}).columns == ["zip01", "zip02"]


@each_library
@pytest.mark.parametrize("column", DATA)
def test_a_missing_value_is_named_with_its_cure(frame, column):
    spoilt, fit = frame(changed(column, 17, None)), glmalo.glmnet(frame(DATA), Y)
    for call in lambda: glmalo.glmnet(spoilt, Y), lambda: fit.predict(spoilt):
        cure = "a level such as 'missing'$" if column == "town" else "na_impute=True"
        with pytest.raises(ValueError, match=f"row 17, column '{column}'.*{cure}"):
            call()
    assert np.isfinite(fit.predict(glmalo.make_x(spoilt, na_impute=True).x)).all()


def test_other_messages_name_columns():
    frame = pd.DataFrame({"a": AGE, "b": DOSE})
    for call, message in [
        (lambda: glmalo.glmnet(frame * [1, 1e200], Y), "column 'b' of x is too large"),
        (lambda: glmalo.graphical_lasso_path(frame * [0, 1]), "column 'a' of x is constant"),
        (lambda: glmalo.glmnet(DATA, Y, exclude=["twon"]), "did you mean 'town'"),
        (lambda: glmalo.glmnet(X, Y, penalty_factor={"age": 0}), "x has no column names"),
        (lambda: glmalo.glmnet(DATA, Y).predict(changed("town", 0, "x") | {"age": TOWN}), "'age'"),
        (lambda: glmalo.relax_glmnet(glmalo.glmnet(frame, Y), frame[["b"]], Y), "x lacks .*'a'"),
        (lambda: glmalo.glmnet(pl.LazyFrame(DATA), Y), "collect"),
        (
            lambda: glmalo.graphical_lasso(frame.cov(), frame.cov().iloc[::-1, ::-1]),
            "another order",
        ),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            call()


@pytest.mark.parametrize("wrap", [dict, pd.Series])
def test_arguments_by_name(wrap, tmp_path):
    by_name = {
        "penalty_factor": wrap({"townely": 3, "town": 0.5, "age": 0}),
        "upper_limits": wrap({"smoker": 1}),
        "exclude": ["dose", 1],
    }
    by_position = {
        "penalty_factor": [0, 0.5, 3, 0.5, 1, 1],
        "upper_limits": [np.inf] * 4 + [1, np.inf],
        "exclude": [5, 1],
    }
    glmalo.glmnet(DATA, Y, **by_name).save(tmp_path / "fit")
    fit, expected = glmalo.load(tmp_path / "fit"), glmalo.glmnet(X, Y, **by_position)
    assert_allclose(fit.coef(), expected.coef(), atol=1e-9)
    exact = fit.coef(0.123, exact=True, x=DATA, y=Y)
    assert_allclose(exact, expected.coef(0.123, exact=True, x=X, y=Y), atol=1e-9)


def test_pandas_rows_are_not_paired_against_their_index():
    frame, y = pd.DataFrame(DATA), pd.Series(Y)
    other, fit = abs(y)[::-1], glmalo.glmnet(frame, y, offset=y / 2)
    for call, name in [
        (lambda: glmalo.glmnet(frame, other), "y"),
        (lambda: glmalo.alo_glmnet(frame, Y, weights=other), "weights"),
        (lambda: glmalo.glmnet(X, y, offset=other), "offset"),
        (lambda: glmalo.cv_glmnet(frame, y, foldid=other), "foldid"),
        (lambda: glmalo.kernel_lasso(frame, other), "y"),
        (lambda: fit.predict(frame, newoffset=other), "newoffset"),
        (lambda: glmalo.assess_glmnet(fit, frame, other, newoffset=Y), "newy"),
    ]:
        with pytest.raises(ValueError, match=f"^{name} has a different index"):
            call()


@pytest.mark.parametrize("backend", ["pandas", "polars", "pyarrow"])
def test_tidy_frames(backend):
    cv = glmalo.cv_glmnet(
        DATA, np.where(Y > 2, "b", np.where(Y > 0, "a", "c")), "multinomial", seed=1
    )
    table = cv.coef_frame(zeros=True, backend=backend)
    assert type(table).__module__.startswith(backend)
    assert_array_equal(table["estimate"], cv.coef().T.ravel())
    assert np.asarray(table["term"]).tolist() == ["(Intercept)", *NAMES] * 3
    assert np.asarray(table["output"]).tolist() == list("a" * 7 + "b" * 7 + "c" * 7)
    assert len(cv.coef_frame(None, backend=backend)) == np.count_nonzero(cv.coef(None))
    assert_array_equal(cv.risk_frame(backend)["cvup"], cv.cvup)


def test_the_tidy_frames_of_other_results():
    relaxed, alo, cox, graph = (MAKERS[name]() for name in ("relaxed", "alo", "cox", "graph"))
    curve = relaxed.risk_frame().query("gamma == 0.5")
    assert_array_equal(curve["cvm"], relaxed.relaxed.statlist[2].cvm)
    assert_array_equal(alo.risk_frame()["reliable"], alo.reliable)
    assert_array_equal(cox.coef_frame(zeros=True)["estimate"], cox.coef().T.ravel())
    assert list(graph.edge_frame().itertuples(index=False)) == graph.edges


@pytest.mark.parametrize("name", MAKERS)
def test_notebooks_get_well_formed_tables(name):
    html, tags = MAKERS[name]()._repr_html_(), []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, _: tags.append(tag)
    parser.feed(html)
    assert {"table"} < set(tags) <= {"div", "p", "br", "table", "thead", "tbody", "tr", "th", "td"}
    assert all(html.count(f"</{tag}>") == tags.count(tag) for tag in set(tags) - {"br"})


def test_names_reach_notebooks_and_plots_as_plain_text():
    cv = glmalo.cv_glmnet({"<script>": AGE, "$a^$": DOSE + Y}, Y, seed=1)
    assert re.search("<th>&lt;script&gt;</th>", cv._repr_html_())
    ax = cv.glmnet_fit.plot(label=True)
    ax.figure.canvas.draw()
    assert {text.get_text() for text in ax.texts} == {"<script>", "$a^$"}


FLAGS = {"smoker": SMOKER.tolist(), "age": AGE.tolist(), "ely": (TOWN == "ely").tolist()}
FLAGS_X = np.column_stack(list(FLAGS.values()))


@each_library
def test_a_boolean_is_one_column_but_in_make_x(frame):
    flags, made = frame(FLAGS), glmalo.make_x(frame(FLAGS))
    fit, expected = (glmalo.glmnet(x, Y, alpha=0) for x in (flags, FLAGS_X))
    assert fit.variable_names == ("smokerTRUE", "age", "elyTRUE") == tuple(made.columns[1:])
    assert made.columns[0] == "smokerFALSE"
    assert_allclose(fit.coef(), expected.coef(), atol=1e-9)
    for rows in flags, frame(dict(reversed(FLAGS.items()))), FLAGS_X:
        assert_allclose(fit.predict(rows), expected.predict(FLAGS_X))
    assert GlmnetRegressor(s=0.1).fit(flags, Y).coef_.shape == (3,)
    assert len(glmalo.graphical_lasso_path(flags, 0.1).mean) == 3
    kernels = [glmalo.kernel_lasso(x, Y, c=1, lambda_=0.01).predict(x) for x in (flags, FLAGS_X)]
    assert_allclose(*kernels)


COUNTS = RNG.integers(0, 4, 60)
NUMERIC = [
    *(
        pl.Series(COUNTS).cast(kind)
        for kind in (pl.Int128, pl.UInt64, pl.Float32, pl.Decimal(9, 2))
    ),
    *(
        pa.array(COUNTS, pa.int8()).cast(kind)
        for kind in (pa.uint8(), pa.float16(), pa.decimal128(9, 2), pa.decimal256(40, 2))
    ),
    *(
        pd.Series(COUNTS).astype(kind)
        for kind in ("float16", np.longdouble, "UInt8", "Float32", "Sparse[int]", "int8[pyarrow]")
    ),
    pd.Series(map(Decimal, COUNTS.tolist()), dtype=pd.ArrowDtype(pa.decimal128(5, 2))),
]


@pytest.mark.parametrize("column", NUMERIC, ids=lambda c: str(getattr(c, "dtype", None) or c.type))
def test_every_numeric_type_in_every_place(column):
    frame = {"pandas": pd.DataFrame, "polars": pl.DataFrame, "pyarrow": pa.table}[
        type(column).__module__.partition(".")[0]
    ]
    for call in [
        lambda v, hold: glmalo.glmnet(hold({"v": v, "age": AGE}), Y).predict(
            hold({"age": Y, "v": v})
        ),
        lambda v, _: glmalo.glmnet({"v": v, "age": AGE}, Y).coef(),
        lambda v, _: glmalo.glmnet(X, v, "poisson", weights=v).coef(),
        lambda v, _: glmalo.glmnet(X, Y, offset=v).predict(X, newoffset=v),
        lambda v, _: glmalo.glmnet(X, v, "multinomial", lambda_=0.1).coef(),
        lambda v, _: glmalo.cv_glmnet(X, Y, foldid=v).cvm,
        lambda v, hold: glmalo.glmnet(X, hold({"v": v, "y": Y}), "mgaussian").coef(),
        lambda v, _: glmalo.kernel_lasso(X, v, c=1, lambda_=0.01).fitted,
        lambda v, hold: GlmnetRegressor(s=0.1).fit(hold({"v": v, "age": AGE}), v).coef_,
        lambda v, hold: glmalo.na_replace(hold({"v": v, "age": AGE})),
    ]:
        assert_allclose(call(column, frame), call(COUNTS, pd.DataFrame), atol=1e-9)


@pytest.mark.parametrize("hold", [list, np.array, pd.Series, lambda v: pl.Series(map(str, v))])
def test_text_among_numbers_is_shown_with_its_row(hold):
    y = [*Y[:7], "n/a", *Y[8:]]
    for function in glmalo.glmnet, glmalo.kernel_lasso:
        with pytest.raises(TypeError, match=r"y must .* holds text: 'n/a' at row 7$"):
            function(X, hold(y))
    with pytest.raises(TypeError, match=r"column 'age' .* but has 'n/a' at row 7$"):
        glmalo.glmnet(DATA | {"age": y}, Y)


@pytest.mark.parametrize("separator", [";", "\t"])
def test_a_file_read_with_the_wrong_separator(separator):
    text = pd.DataFrame({"town": TOWN, "smoker": SMOKER}).to_csv(sep=separator, index=False)
    frame, fit = pd.read_csv(io.StringIO(text)), glmalo.glmnet(DATA, Y)
    for call in [
        lambda: glmalo.glmnet(frame, Y),
        lambda: glmalo.kernel_lasso(frame, Y),
        lambda: glmalo.tune_graphical_lasso(frame),
        lambda: GlmnetRegressor().fit(frame, Y),
        lambda: fit.predict(frame),
        lambda: glmalo.glmnet(frame.to_numpy(), Y),
    ]:
        with pytest.raises((ValueError, TypeError), match=re.escape(f"sep={separator!r}")):
            call()
