"""Reading x and newx from any container into a matrix, with the preprocessor that encodes it."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeGuard

from .._support import Matrix, Names, warn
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

if TYPE_CHECKING:
    import dask.dataframe as dd


class _HasShape(Protocol):
    @property
    def shape(self) -> tuple[int, ...]: ...


# A function that puts the encoded matrix in its final form. It also takes the argument's name.
# Any such function but `as_features` must accept a SplitMatrix.
Convert = Callable[[Any, str], _HasShape]


class Predictors(NamedTuple):
    """The model matrix of some rows, and the preprocessor that encoded them."""

    matrix: Any  # in whatever form the caller's `convert` returns; a Matrix by default
    preprocessor: Preprocessor

    @property
    def names(self) -> Names:
        return self.preprocessor.names


def read_x(
    x: object,
    convert: Convert = as_features,
    missing: str = "error",
    weights: object = None,
    name: str = "x",
) -> Predictors:
    """Learn how to encode the training rows, and encode them.

    The check that the numbers are finite is left to the caller, who may have to read them anyway.
    The `weights` serve only for the means with which missing values are imputed.
    """
    _require_indexable(x, name)
    preprocessor = None
    allow_split = convert is not as_features
    if isinstance(x, Predictors):
        x, preprocessor = x
    elif isinstance(x, Genotypes):
        x, preprocessor = _learn_from_genotypes(x, weights, missing)
    elif missing != "error":
        x, preprocessor = _learn_to_impute(x, weights, missing == "indicate", name, allow_split)
    elif (table := Table.of(x, name)) is not None:
        x, preprocessor = _learn_from_table(table, allow_split)
    elif _is_dask_frame(x):
        x, preprocessor = learn_from_partitions(x, name)
    matrix = convert(x, name)
    return Predictors(matrix, preprocessor or Preprocessor(matrix.shape[1]))


def _is_dask_frame(x: object) -> "TypeGuard[dd.DataFrame]":
    return is_dask(x) and column_names(x) is not None


def _learn_from_genotypes(genotypes: Genotypes, weights: object, missing: str) -> Predictors:
    if missing == "indicate":
        raise ValueError('missing="indicate" does not apply to genotypes, which get their means')
    if not all(genotypes.shape):
        raise ValueError(f"x has no genotypes: its shape is {genotypes.shape}")
    variants = Variants.learn(genotypes, as_weights(weights, len(genotypes)))
    names = tuple(genotypes.variants)
    preprocessor = Preprocessor(len(names), names, variants=variants)
    return Predictors(variants.found_in(genotypes, names), preprocessor)


def _learn_to_impute(
    x: object, weights: object, indicate: bool, name: str, allow_split: bool
) -> Predictors:
    """Learn the means of a matrix or a frame, and encode it with its missing values filled in."""
    _require_in_memory(x, name)
    table = Table.of(x, name)
    if table is None:
        matrix = as_features(x, name)
        imputation = Imputation.of_matrix(matrix, as_weights(weights, matrix.shape[0]), indicate)
        matrix = imputation.filled_matrix(matrix)
        return Predictors(matrix, Preprocessor(matrix.shape[1], imputation=imputation))
    imputation = Imputation.of_table(table, table.names, as_weights(weights, table.rows), indicate)
    return _learn_from_table(imputation.filled_table(table), allow_split, imputation)


def _require_in_memory(x: object, name: str) -> None:
    if is_dask(x):
        raise TypeError(f"to impute missing values, {name} must be in memory, and not on Dask")


def _learn_from_table(
    table: Table, allow_split: bool, imputation: Imputation | None = None
) -> Predictors:
    numbers = table.pandas_matrix(table.names)
    if numbers is not None:  # The columns need no encoding.
        if hint := separator_hint(table.names):
            warn(f"{table.name} may have been misread{hint}")
        preprocessor = Preprocessor(numbers.shape[1], table.names, flags=table.boolean_names)
        return Predictors(numbers, preprocessor)
    if not table.names:
        raise ValueError(f"{table.name} has no columns")
    indicators = imputation.indicators if imputation else ()
    columns = table.predictors([*table.names, *indicators])
    check_levels(columns, table.name, lambda: require_present(columns, table.name))
    preprocessor = Preprocessor.learn(columns, imputation=imputation)
    matrix = preprocessor.matrix(columns, table.rows, allow_split=allow_split)
    return Predictors(matrix, preprocessor)


def read_new_rows(
    newx: object, preprocessor: Preprocessor, convert: Convert = as_features, name: str = "newx"
) -> Predictors:
    """Encode new rows as the training rows were encoded.

    A vector is one row. The columns of a frame are matched by name, and a matrix must already have
    the columns of the model matrix. The preprocessor that is returned names the columns as they
    were read, for use in messages.
    """
    if isinstance(newx, Genotypes):
        if preprocessor.variants is None:
            raise TypeError(f"{name} holds genotypes, but the fit was not made from read_plink's")
        genotypes = preprocessor.variants.found_in(newx, preprocessor.variables or ())
        return Predictors(convert(genotypes, name), preprocessor)
    _require_indexable(newx, name)
    newx = as_rows(newx, by_name=preprocessor.variables is not None)
    newx = _impute_by_position(newx, preprocessor, name)
    given_names = column_names(newx)
    if given_names is None:
        reader = Preprocessor(preprocessor.width)
    else:
        reader = _preprocessor_for_frame(preprocessor, given_names)
        if _is_dask_frame(newx) and reader.formula is None:
            newx = lazy_matrix(newx, name, reader)
        else:
            allow_split = convert is not as_features
            newx = reader.transform(Table.required(newx, name, "a formula"), allow_split)
    x = convert(newx, name)
    if x.shape[1] != preprocessor.width:
        encoded = "" if preprocessor.keeps_columns else " once encoded"
        raise ValueError(
            f"{name} must have {preprocessor.width} columns, like x{encoded}, but has {x.shape[1]}"
        )
    return Predictors(x, reader)


def _impute_by_position(newx: object, preprocessor: Preprocessor, name: str) -> object:
    """Fill in the missing values of new rows whose columns are matched by position.

    A frame that is matched by name is returned unchanged, since it is filled in as it is encoded.
    """
    imputation = preprocessor.imputation
    if imputation is None:
        return newx
    _require_in_memory(newx, name)
    is_by_name = preprocessor.variables is not None and column_names(newx) is not None
    if is_by_name or preprocessor.levels or preprocessor.formula is not None:
        return newx
    x = as_features(newx, name)
    return imputation.filled_matrix(x) if x.shape[1] == len(imputation.means) else x


def _preprocessor_for_frame(fitted: Preprocessor, given_names: tuple[str, ...]) -> Preprocessor:
    """Choose the preprocessor that reads a new frame with these column names.

    Usually that is the fit's own. But the frame may hold the model matrix itself, either under the
    names of the encoded columns, or by position if the fit has no names.
    """
    if fitted.variables is None:
        return Preprocessor(len(given_names), given_names)
    present = set(given_names)
    if fitted.formula is not None or present.issuperset(fitted.variables):
        return fitted
    is_encoded = present.issuperset(fitted.names or ())
    return Preprocessor(fitted.width, fitted.names) if is_encoded else fitted


def finite_rows(newx: object, preprocessor: Preprocessor) -> Matrix:
    """Encode new rows as a matrix in memory, and check that its values are finite."""
    rows = read_new_rows(newx, preprocessor)
    require_finite(rows.matrix, "newx", rows.names)
    return rows.matrix


def _require_indexable(x: object, name: str) -> None:
    if is_dask(x):  # Its chunks are read one by one, so the whole may be larger.
        return
    for count, axis in zip(getattr(x, "shape", ()), ["rows", "columns"], strict=False):
        require_indexable(count, f"{axis} in {name}")
