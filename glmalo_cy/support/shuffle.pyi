from typing import Any

import numpy as np
from numpy.typing import NDArray

def r_shuffle(items: NDArray[Any], generator: np.random.BitGenerator) -> NDArray[Any]: ...
