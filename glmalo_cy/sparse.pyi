import numpy as np
from numpy.typing import NDArray

from .arrays import Floats
from .design import Design
from .runtime import Runtime

class SparseDesign(Design):
    def __init__(
        self,
        values: Floats,
        rows: NDArray[np.intc],
        starts: NDArray[np.int64],
        n: int,
        runtime: Runtime,
    ) -> None: ...
