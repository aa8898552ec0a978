from .arrays import Floats, Indices
from .design import Design
from .family import Family
from .penalty import Penalty

class Refitter:
    def __init__(
        self,
        design: Design,
        family: Family,
        offset: Floats | None,
        weights: Floats,
        penalty: Penalty,
        columns: Indices,
        terms: Floats,
        proximal: bool,
    ) -> None: ...
    def start(
        self, theta: Floats, eta: Floats, lambda_: float, tolerance: float, slack: float
    ) -> None: ...
    def refit(self, rows: Indices) -> Floats: ...
