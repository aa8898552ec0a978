from ..design.base import Design
from ..family.base import Family
from ..penalty.base import Penalty
from ..support.arrays import Floats, Indices, Mask, Terms

class Refitter:
    def __init__(
        self,
        design: Design,
        family: Family,
        offset: Floats | None,
        weights: Floats,
        penalty: Penalty,
        columns: Indices,
        terms: Terms,
        proximal: bool,
    ) -> None: ...
    def relax(self, gammas: Floats, tolerance: float) -> None: ...
    def start(
        self, theta: Floats, eta: Floats, lambda_: float, tolerance: float, far: bool
    ) -> None: ...
    def refit(self, rows: Indices, starts: Indices) -> tuple[Floats, Mask]: ...
