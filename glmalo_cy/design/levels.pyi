from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..support.arrays import Floats, Indices
from ..support.runtime import Runtime
from .base import Design

class LevelsDesign(Design):
    def __init__(
        self,
        codes: NDArray[np.uint16],
        counts: Indices,
        members: Callable[[], tuple[NDArray[np.intc], Indices, Floats]],
        runtime: Runtime,
    ) -> None: ...
