"""x and newx, from whatever holds them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from .._support import Features, Names, warn
from .._support.memory import require_indexable
from .arrays import as_features, column_names, require_finite
from .columns import is_frame, read_columns
from .convert import in_memory, is_dask, numpy_kinds
from .dask_frames import encode_frame, has_categories
from .doubts import check_levels
from .encoding import Encoding, require_present
from .formula.formula import Formula
from .spelling import lookalike_hint, separator_hint

Convert = Callable[[Any, str], Features]  # from a matrix and its argument's name
Recipe = Encoding | Formula  # for the matrix of a frame


class Predictors(NamedTuple):
    matrix: Features
    names: Names
    encoding: Recipe | None  # unless the columns are the numbers that were given


def read_x(x: Any, convert: Convert = as_features, earlier: Recipe | None = None) -> Predictors:
    """Whether its numbers are finite is left to the caller, who may read them anyway.

    `earlier` is the encoding of a fit that is being refitted.
    """
    if not is_dask(x):  # whose chunks are fitted one by one
        for count, axis in zip(getattr(x, "shape", ()), ["rows", "columns"], strict=False):
            require_indexable(count, f"{axis} in x")
    if isinstance(x, Predictors):
        return x._replace(matrix=convert(x.matrix, "x"))
    if isinstance(earlier, Formula):
        return Predictors(convert(earlier.apply(x, "x"), "x"), earlier.names, earlier)
    names, kinds = column_names(x), numpy_kinds(x) if is_frame(x) else set()
    like_r = earlier is not None and earlier.has_false_column
    if has_categories(x):
        matrix, encoding = encode_frame(x, "x")
        return Predictors(
            convert(matrix, "x"), encoding.names, encoding if encoding.levels else None
        )
    if not is_frame(x) or (kinds and "b" not in kinds):
        if hint := separator_hint(names):
            warn(f"x may have been misread{hint}")
        return Predictors(convert(x, "x"), names, None)
    assert names is not None
    if kinds and len(set(names)) == len(names) and not like_r:
        flags = tuple(name for name, kind in zip(names, x.dtypes, strict=True) if kind.kind == "b")
        encoding = Encoding.of_flags(names, flags)
        return Predictors(convert(x, "x"), encoding.names, encoding)
    columns = read_columns(x, "x")
    check_levels(columns, "x", lambda: require_present(columns, "x"))
    encoding = Encoding.of(columns, like_r)
    dtype = np.int8 if len(encoding.levels) == len(columns) else float
    matrix = convert(encoding.apply(columns, dtype=dtype), "x")
    return Predictors(matrix, encoding.names, encoding if encoding.levels else None)


def read_new_rows(
    newx: Any, p: int, names: Names, encoding: Recipe | None, convert: Convert = as_features
) -> Predictors:
    """Rows to predict. A vector is one row; a data frame's columns are matched by name."""
    newx = with_two_axes(newx if is_dask(newx) else in_memory(newx, "newx"), names)
    given = column_names(newx)
    if isinstance(encoding, Formula):  # a matrix is taken to be the model's
        newx = newx if given is None else encoding.apply(newx, "newx")
    elif given is not None and (names is not None or not is_dask(newx)):
        if encoding and (set(encoding.sources) <= set(given) or not set(names or ()) <= set(given)):
            newx = _encoded_frame(newx, encoding, given)
            names = encoding.sources if encoding.keeps_columns else names
        else:
            newx = _numeric_frame(newx, names or given, given)
    x = convert(newx, "newx")
    if x.shape[1] != p:
        encoded = " once encoded" if encoding else ""
        raise ValueError(f"newx must have {p} columns, like x{encoded}, but has {x.shape[1]}")
    return Predictors(x, given and names, encoding)


def finite_rows(newx: Any, p: int, names: Names, encoding: Recipe | None) -> Features:
    x, names, _ = read_new_rows(newx, p, names, encoding)
    require_finite(x, "newx", names)
    return x


def _encoded_frame(newx: Any, encoding: Encoding, given: tuple[str, ...]) -> Features:
    if encoding.keeps_columns and (is_dask(newx) or numpy_kinds(newx)):
        return _numeric_frame(newx, encoding.sources, given)
    _require_columns(encoding.sources, given)
    if is_dask(newx):
        return encode_frame(newx, "newx", encoding)[0]
    columns = read_columns(newx, "newx", encoding.sources)
    require_present(columns, "newx", encoding)
    return encoding.apply(columns)


def with_two_axes(newx: Any, names: Names) -> Any:
    """A single row keeps its labels if the fit has `names`."""
    if isinstance(newx, dict) and is_frame(newx) and not any(map(np.ndim, newx.values())):
        return {name: [value] for name, value in newx.items()}
    if getattr(newx, "ndim", None) == 1:
        labelled = hasattr(newx, "iloc") and not newx.index.equals(
            newx.reset_index(drop=True).index
        )
        if names and labelled:  # a row of a pandas frame
            return {name: [value] for name, value in newx.items()}
        return newx.reshape(1, -1) if sp.issparse(newx) else np.asanyarray(newx)[None]
    is_flat = isinstance(newx, list | tuple) and np.ndim(newx[:1]) == 1
    return np.asanyarray(newx)[None] if is_flat else newx


def _numeric_frame(newx: Any, names: tuple[str, ...], given: tuple[str, ...]) -> Features:
    _require_columns(names, given)
    if given != names and len(set(names)) < len(names):
        raise ValueError("newx cannot be matched to x by name, since names are repeated")
    if is_dask(newx):
        labels = dict(zip(given, newx.columns, strict=True))
        return newx[[labels[name] for name in names]]
    if given == names and numpy_kinds(newx):
        return newx
    return Encoding(names, {}, (), {}).apply(read_columns(newx, "newx", names))


def _require_columns(wanted: tuple[str, ...], given: tuple[str, ...]) -> None:
    present = set(given)
    if missing := [column for column in wanted if column not in present]:
        more = f" and {len(missing) - 10} more" * (len(missing) > 10)
        hint = separator_hint(given) or lookalike_hint(missing, given)
        raise ValueError(f"newx lacks the columns {missing[:10]}{more}{hint}")
