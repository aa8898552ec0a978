import numpy as np
from numpy.typing import NDArray

from .design import Design
from .runtime import Runtime

def is_readable(x: NDArray[np.generic]) -> bool: ...

class DenseDesign(Design):
    def __init__(self, x: NDArray[np.floating], runtime: Runtime, cache_bytes: int) -> None: ...
