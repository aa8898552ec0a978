"""The format in which values cross between R and Python: strings, with arrays by their address.

reticulate's own conversions are not used, since old releases cannot read NumPy 2, and all of them
copy. A value is a list of tokens. The first is its kind, and the others are:

    null                    none
    dbl, int, lgl, raw      the rank, the dimensions, and the address of the column-major values
    chr                     the rank, the dimensions, and the strings
    list, dict              the length, and the values, each after its name in a dict
    factor, sparse          a list of the parts
    function                its number among the request's R functions
"""

import ctypes
import math
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import DTypeLike

from glmalo._input.containers import Categories
from glmalo._support import Array

# A named list from R. Its entries differ in type, as the R code that sends it decides.
RList = dict[str, Any]

_TYPES = {"dbl": np.float64, "int": np.int32, "lgl": np.int32, "raw": np.uint8}
_KINDS = {"f": "dbl", "i": "int", "b": "lgl", "u": "raw", "U": "chr"}


@dataclass
class SparseColumns:
    """The slots of R's dgCMatrix. They are sent as they are, without SciPy's slow checks."""

    values: Array
    rows: Array
    starts: Array  # where each column begins in `values`, and where the last ends
    shape: tuple[int, ...]


class CallbackFailed(BaseException):
    """An R function signalled a condition, which R holds and will signal again."""


class Factor:
    """R's factor, whose `dtype` tells glmalo the levels and their order."""

    def __init__(self, codes: Array, levels: Array) -> None:
        self.dtype = Categories(levels.tolist(), codes.astype(np.intp) - 1, True, False)
        self.shape = codes.shape
        if codes.all():
            self.labels = levels[codes - 1]
        else:  # Code 0 is NA.
            self.labels = np.array([None, *levels.tolist()])[codes]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.array(self.labels, dtype=dtype)

    def __len__(self) -> int:
        return len(self.labels)

    def __iter__(self) -> Iterator[str | None]:
        return iter(self.labels.tolist())


class Reader:
    """A reader of values from R's tokens.

    Its numeric arrays are read-only views of R's memory, which are valid until the request returns.
    """

    def __init__(self, tokens: list[str], call_back: Callable[[list[str]], list[str]]) -> None:
        self.tokens = iter(tokens)
        self.call_back = call_back

    def read_integer(self) -> int:
        return int(next(self.tokens))

    def read(self) -> Any:
        """Read the next value. An array of rank 0 becomes a Python scalar."""
        kind = next(self.tokens)
        if kind == "null":
            return None
        if kind == "list":
            return [self.read() for _ in range(self.read_integer())]
        if kind == "dict":
            return {next(self.tokens): self.read() for _ in range(self.read_integer())}
        if kind == "factor":
            return Factor(*self.read())
        if kind == "sparse":
            values, rows, starts, shape = self.read()
            return sp.csc_array((values, rows, starts), shape=tuple(shape))
        if kind == "function":
            return partial(self.call_r_function, self.read_integer())
        shape = [self.read_integer() for _ in range(self.read_integer())]
        array = self.read_values(kind, math.prod(shape)).reshape(shape, order="F")
        return array if shape else array.item()

    def read_values(self, kind: str, count: int) -> Array:
        """Read the `count` elements of an array, as a vector."""
        if kind == "chr":
            return np.array([next(self.tokens) for _ in range(count)], dtype=str)
        dtype = np.dtype(_TYPES[kind])
        address = self.read_integer()
        memory = (ctypes.c_char * (count * dtype.itemsize)).from_address(address)
        array = np.frombuffer(memoryview(memory), dtype)
        array.flags.writeable = False
        return array != 0 if kind == "lgl" else array

    def call_r_function(self, number: int, *arguments: object) -> Array:
        """Call one of the request's R functions, and copy its result."""
        if threading.current_thread() is not threading.main_thread():
            raise RuntimeError("an R function was called from another thread than R's")
        request = Writer([number, list(arguments)])
        succeeded, value = Reader(self.call_back(request.tokens), self.call_back).read()
        if not succeeded:
            raise CallbackFailed
        return np.array(value, ndmin=1)


class Writer:
    """A value written as `tokens`. The addresses in them are valid as long as this object lives."""

    def __init__(self, value: object) -> None:
        self.tokens: list[str] = []
        self.arrays: list[Array] = []
        self.size = 0  # the bytes in `arrays`
        self.write(value)

    def write(self, value: object) -> None:
        if value is None:
            self.tokens.append("null")
        elif isinstance(value, dict):
            self.tokens += ["dict", str(len(value))]
            for name, item in value.items():
                self.tokens.append(name)
                self.write(item)
        elif isinstance(value, list | tuple):
            self.tokens += ["list", str(len(value))]
            for item in value:
                self.write(item)
        elif isinstance(value, SparseColumns):
            self.tokens.append("sparse")
            self.write([value.values, value.rows, value.starts, np.array(value.shape)])
        elif not isinstance(value, np.ndarray) and sp.issparse(value):
            matrix = sp.csc_array(value).sorted_indices()
            self.write(SparseColumns(matrix.data, matrix.indices, matrix.indptr, matrix.shape))
        elif isinstance(value, bytes):
            self.write_array(np.frombuffer(value, np.uint8))
        else:
            self.write_array(value)

    def write_array(self, value: object) -> None:
        array = np.asarray(value)
        kind = _KINDS[array.dtype.kind]
        self.tokens += [kind, str(array.ndim), *map(str, array.shape)]
        if kind == "chr":
            self.tokens += array.ravel("F").tolist()
        else:
            array = np.asfortranarray(array, _TYPES[kind])
            self.arrays.append(array)
            self.tokens.append(str(array.ctypes.data))
            self.size += array.nbytes
