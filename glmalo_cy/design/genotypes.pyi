import numpy as np
from numpy.typing import NDArray

from ..support.arrays import Floats, Indices
from ..support.runtime import Runtime
from .base import Design

class GenotypeDesign(Design):
    def __init__(
        self,
        bed: NDArray[np.uint8],
        rows: Indices,
        columns: Indices,
        fills: Floats,
        runtime: Runtime,
    ) -> None: ...
    def tallies(self, weights: Floats) -> Floats: ...
