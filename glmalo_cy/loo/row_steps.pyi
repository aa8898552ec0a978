from ..loss.base import RowLoss
from ..support.arrays import Floats

LEAST_SLACK: float

class RowSteps:
    def __init__(self, loss: RowLoss) -> None: ...
    def write_to(self, shifts: Floats, leverage: Floats) -> None: ...
