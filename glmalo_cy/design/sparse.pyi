from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..support.arrays import Floats
from ..support.runtime import Runtime
from .base import Design

class SparseDesign(Design):
    def __init__(
        self,
        values: Floats,
        rows: NDArray[np.intc],
        starts: NDArray[np.int64],
        n: int,
        by_rows: Callable[[], tuple[Floats, NDArray[np.intc], NDArray[np.int64]]],
        runtime: Runtime,
    ) -> None: ...
