"""Type aliases: for the arrays that the package makes, and for the data that users give."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias, Union

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    import dask.array
    import dask.dataframe
    import pandas as pd
    import polars as pl
    import pyarrow as pa

    from .._input.plink import Genotypes

Array: TypeAlias = NDArray[Any]  # an array with any type of element
Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
# The penalty on each column, as records with the fields of the kernels' TERM
Terms: TypeAlias = NDArray[np.void]
Names: TypeAlias = tuple[str, ...] | None  # the column names of x, or None if it has none
Matrix: TypeAlias = Array | sp.csc_array  # a matrix of checked numbers, in memory

# The names in quotes are those of optional packages, or of a higher layer.
Sparse: TypeAlias = Union["sp.sparray", sp.spmatrix]  # in any of SciPy's formats
DataFrame: TypeAlias = Union["pd.DataFrame", "pl.DataFrame", "pa.Table"]
DaskCollection: TypeAlias = Union[
    "dask.array.Array", "dask.dataframe.DataFrame", "dask.dataframe.Series"
]
# Columns with names: a frame, a dict of columns, or a list of records
NamedColumns: TypeAlias = DataFrame | Mapping[str, object] | Sequence[Mapping[str, object]]
# x or newx, as a user may give it
Features: TypeAlias = Union[ArrayLike, Sparse, NamedColumns, DaskCollection, "Genotypes"]
# y, the weights, an offset or labels, as a user may give them. With a formula, text names a column.
RowValues: TypeAlias = ArrayLike | NamedColumns | DaskCollection
