from ..design.base import Design
from ..family.base import Family
from ..support.arrays import Floats, Indices
from ..support.runtime import Runtime

class Loss: ...

class AbsentLoss(Loss):
    def __init__(self, p: int, outputs: int, runtime: Runtime) -> None: ...

class RowLoss(Loss):
    def __init__(self, design: Design, family: Family, offset: Floats | None) -> None: ...
    def hessian_at(self, columns: Indices, eta: Floats) -> Floats: ...

class GramLoss(Loss):
    def __init__(
        self, gram: Floats, products: Floats, squares: float, runtime: Runtime
    ) -> None: ...
