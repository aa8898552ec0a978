from collections.abc import Callable

from ..support.arrays import Floats

class Family:
    couples_outputs: bool
    magnitude: float
    def __init__(self, y: Floats, weights: Floats) -> None: ...
    def losses(self, eta: Floats, gradients: Floats | None = None) -> Floats: ...
    def derivatives(self, eta: Floats) -> tuple[float, Floats, Floats]: ...
    def row_losses(self, eta: Floats) -> Floats: ...

class RowwiseFamily(Family):
    def __init__(self, y: Floats, weights: Floats, **parameters: float) -> None: ...
    @classmethod
    def deviances(cls, y: Floats, eta: Floats, **parameters: float) -> Floats: ...

class Callback(Family):
    def __init__(
        self,
        y: Floats,
        weights: Floats,
        first: Callable[[Floats], tuple[float, Floats]],
        second: Callable[[Floats], Floats],
    ) -> None: ...
