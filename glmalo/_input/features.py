"""x and newx, from whatever holds them, as a matrix and the preprocessor that made it."""

from collections.abc import Callable
from typing import Any, NamedTuple

from .._support import Features, Names, warn
from .._support.memory import require_indexable
from .arrays import as_features, as_weights, require_finite
from .containers import as_rows, column_names
from .doubts import check_levels
from .imputation import Imputation
from .lazy import is_dask
from .partitions import lazy_matrix, learn_from_partitions
from .plink import Genotypes
from .preprocessor import Preprocessor
from .spelling import separator_hint
from .table import Table, require_present
from .variants import Variants

Convert = Callable[[Any, str], Features]  # from a matrix and its argument's name


class Predictors(NamedTuple):
    matrix: Features
    preprocessor: Preprocessor

    @property
    def names(self) -> Names:
        return self.preprocessor.names


def read_x(
    x: Any,
    convert: Convert = as_features,
    missing: str = "error",
    weights: Any = None,
    name: str = "x",
) -> Predictors:
    """Whether its numbers are finite is left to the caller, who may read them anyway.

    The `weights` are for the means that stand in for `missing` values.
    """
    _require_indexable(x, name)
    preprocessor = None
    by_blocks = convert is not as_features
    if isinstance(x, Predictors):
        x, preprocessor = x
    elif isinstance(x, Genotypes):
        x, preprocessor = _learn_variants(x, weights, missing)
    elif missing != "error":
        x, preprocessor = _learn_to_impute(x, weights, missing == "indicate", name, by_blocks)
    elif (table := Table.of(x, name)) is not None:
        x, preprocessor = _learn(table, by_blocks)
    elif is_dask(x) and column_names(x) is not None:
        x, preprocessor = learn_from_partitions(x, name)
    matrix = convert(x, name)
    return Predictors(matrix, preprocessor or Preprocessor(matrix.shape[1]))


def _learn_variants(genotypes: Genotypes, weights: Any, missing: str) -> Predictors:
    if missing == "indicate":
        raise ValueError('missing="indicate" does not apply to genotypes, which get their means')
    if not all(genotypes.shape):
        raise ValueError(f"x has no genotypes: its shape is {genotypes.shape}")
    variants = Variants.learn(genotypes, as_weights(weights, len(genotypes)))
    names = tuple(genotypes.variants)
    preprocessor = Preprocessor(len(names), names, variants=variants)
    return Predictors(variants.found_in(genotypes, names), preprocessor)


def _learn_to_impute(
    x: Any, weights: Any, indicate: bool, name: str, by_blocks: bool
) -> Predictors:
    _require_in_memory(x, name)
    if (table := Table.of(x, name)) is None:
        x = as_features(x, name)
        imputation = Imputation.of_matrix(x, as_weights(weights, x.shape[0]), indicate)
        x = imputation.filled_matrix(x)
        return Predictors(x, Preprocessor(x.shape[1], imputation=imputation))
    imputation = Imputation.of_table(table, table.names, as_weights(weights, table.rows), indicate)
    return _learn(imputation.filled_table(table), by_blocks, imputation)


def _require_in_memory(x: Any, name: str) -> None:
    if is_dask(x):
        raise TypeError(f"to impute missing values, {name} must be in memory, and not on Dask")


def _learn(table: Table, by_blocks: bool, imputation: Imputation | None = None) -> Predictors:
    if (block := table.block(table.names)) is not None:
        if hint := separator_hint(table.names):
            warn(f"{table.name} may have been misread{hint}")
        return Predictors(block, Preprocessor(block.shape[1], table.names, flags=table.block_flags))
    if not table.names:
        raise ValueError(f"{table.name} has no columns")
    columns = table.predictors([*table.names, *(imputation.indicators if imputation else ())])
    check_levels(columns, table.name, lambda: require_present(columns, table.name))
    preprocessor = Preprocessor.learn(columns, imputation=imputation)
    return Predictors(preprocessor.matrix(columns, table.rows, by_blocks=by_blocks), preprocessor)


def read_new_rows(
    newx: Any, preprocessor: Preprocessor, convert: Convert = as_features, name: str = "newx"
) -> Predictors:
    """A vector is one row. A frame's columns are matched by name, and a matrix is the model's."""
    if isinstance(newx, Genotypes):
        if preprocessor.variants is None:
            raise TypeError(f"{name} holds genotypes, but the fit was not made from read_plink's")
        found = preprocessor.variants.found_in(newx, preprocessor.variables or ())
        return Predictors(convert(found, name), preprocessor)
    _require_indexable(newx, name)
    newx = as_rows(newx, by_name=preprocessor.variables is not None)
    newx = _filled_by_position(newx, preprocessor, name)
    given = column_names(newx)
    own = Preprocessor(preprocessor.width) if given is None else _matching(preprocessor, given)
    if given is not None and is_dask(newx) and own.formula is None:
        newx = lazy_matrix(newx, name, own)
    elif given is not None:
        newx = own.transform(Table.required(newx, name, "a formula"), convert is not as_features)
    x = convert(newx, name)
    if x.shape[1] != preprocessor.width:
        encoded = "" if preprocessor.keeps_columns else " once encoded"
        raise ValueError(
            f"{name} must have {preprocessor.width} columns, like x{encoded}, but has {x.shape[1]}"
        )
    return Predictors(x, own)


def _filled_by_position(newx: Any, preprocessor: Preprocessor, name: str) -> Any:
    """A frame that is matched by name is filled in as it is read."""
    if (imputation := preprocessor.imputation) is None:
        return newx
    _require_in_memory(newx, name)
    is_by_name = preprocessor.variables is not None and column_names(newx) is not None
    if is_by_name or preprocessor.levels or preprocessor.formula is not None:
        return newx
    x = as_features(newx, name)
    return imputation.filled_matrix(x) if x.shape[1] == len(imputation.means) else x


def _matching(preprocessor: Preprocessor, given: tuple[str, ...]) -> Preprocessor:
    """A frame may also hold the matrix itself: by position if the fit has no names, or else under
    the names of its columns."""
    if preprocessor.variables is None:
        return Preprocessor(len(given), given)
    present = set(given)
    if preprocessor.formula is not None or present.issuperset(preprocessor.variables):
        return preprocessor
    is_encoded = present.issuperset(preprocessor.names or ())
    return Preprocessor(preprocessor.width, preprocessor.names) if is_encoded else preprocessor


def finite_rows(newx: Any, preprocessor: Preprocessor) -> Features:
    rows = read_new_rows(newx, preprocessor)
    require_finite(rows.matrix, "newx", rows.names)
    return rows.matrix


def _require_indexable(x: Any, name: str) -> None:
    if not is_dask(x):  # Its chunks are read one by one.
        for count, axis in zip(getattr(x, "shape", ()), ["rows", "columns"], strict=False):
            require_indexable(count, f"{axis} in {name}")
