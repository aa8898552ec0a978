"""Values as they cross between R and Python: a vector of strings, with arrays by address.

reticulate's own conversions are not used. Old releases cannot read NumPy 2, and all of them copy.
A value is its kind, and then:

    null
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

from glmalo._input.containers import Categories

_TYPES = {"dbl": np.float64, "int": np.int32, "lgl": np.int32, "raw": np.uint8}
_KINDS = {"f": "dbl", "i": "int", "b": "lgl", "u": "raw", "U": "chr"}


@dataclass
class SparseColumns:
    """The slots of a dgCMatrix, for where SciPy's own checks would take too long."""

    values: Any
    rows: Any
    starts: Any
    shape: tuple[int, ...]


class CallbackFailed(BaseException):
    """An R function signalled a condition, which R holds and will signal again."""


class Factor:
    """R's factor, whose `dtype` tells glmalo the levels and their order."""

    def __init__(self, codes: Any, levels: Any) -> None:
        self.dtype = Categories(levels.tolist(), codes.astype(np.intp) - 1, True, False)
        self.shape = codes.shape
        # Code 0 is NA.
        self.labels = (
            levels[codes - 1] if codes.all() else np.array([None, *levels.tolist()])[codes]
        )

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        return np.array(self.labels, dtype=dtype)

    def __len__(self) -> int:
        return len(self.labels)

    def __iter__(self) -> Iterator[Any]:
        return iter(self.labels.tolist())


class Reader:
    """Arrays are read-only views of R's memory, valid until the request returns."""

    def __init__(self, tokens: list[str], call_back: Callable[[list[str]], list[str]]) -> None:
        self.tokens = iter(tokens)
        self.call_back = call_back

    def number(self) -> int:
        return int(next(self.tokens))

    def read(self) -> Any:
        kind = next(self.tokens)
        if kind == "null":
            return None
        if kind == "list":
            return [self.read() for _ in range(self.number())]
        if kind == "dict":
            return {next(self.tokens): self.read() for _ in range(self.number())}
        if kind == "factor":
            return Factor(*self.read())
        if kind == "sparse":
            values, rows, starts, shape = self.read()
            return sp.csc_array((values, rows, starts), shape=tuple(shape))
        if kind == "function":
            return partial(self.call, self.number())
        shape = [self.number() for _ in range(self.number())]
        array = self.values(kind, math.prod(shape)).reshape(shape, order="F")
        return array if shape else array.item()

    def values(self, kind: str, count: int) -> Any:
        if kind == "chr":
            return np.array([next(self.tokens) for _ in range(count)], dtype=str)
        dtype = np.dtype(_TYPES[kind])
        address = self.number()
        memory = (ctypes.c_char * (count * dtype.itemsize)).from_address(address)
        array = np.frombuffer(memoryview(memory), dtype)
        array.flags.writeable = False
        return array != 0 if kind == "lgl" else array

    def call(self, number: int, *arguments: Any) -> Any:
        if threading.current_thread() is not threading.main_thread():
            raise RuntimeError("an R function was called from another thread than R's")
        request = Writer([number, list(arguments)])
        succeeded, value = Reader(self.call_back(request.tokens), self.call_back).read()
        if not succeeded:
            raise CallbackFailed
        return np.array(value, ndmin=1)


class Writer:
    """`tokens` are valid for as long as this object lives."""

    def __init__(self, value: Any) -> None:
        self.tokens: list[str] = []
        self.arrays: list[Any] = []
        self.size = 0  # of those, in bytes
        self.write(value)

    def write(self, value: Any) -> None:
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
        else:
            self.write_array(np.frombuffer(value, np.uint8) if isinstance(value, bytes) else value)

    def write_array(self, value: Any) -> None:
        array = np.asarray(value)
        self.tokens += [kind := _KINDS[array.dtype.kind], str(array.ndim), *map(str, array.shape)]
        if kind == "chr":
            self.tokens += array.ravel("F").tolist()
        else:
            self.arrays.append(array := np.asfortranarray(array, _TYPES[kind]))
            self.tokens.append(str(array.ctypes.data))
            self.size += array.nbytes
