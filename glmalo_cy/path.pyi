from typing import Any

from .arrays import Floats, Indices, Mask
from .loss import Loss
from .penalty import Penalty

class Path:
    @property
    def passes(self) -> int: ...
    def __init__(
        self, loss: Loss, penalty: Penalty, columns: Indices, terms: Floats, most_passes: int
    ) -> None: ...
    @property
    def length(self) -> int: ...
    def fit_null(
        self, intercept: Floats, unpenalised: int, tolerance: float
    ) -> tuple[float, Floats, float, Floats, bool]: ...
    def walk(
        self,
        lambdas: Floats,
        tolerances: Floats,
        wanted: Mask,
        null_lambda: float,
        rules: dict[str, Any],
    ) -> tuple[Indices, Floats, Floats, Floats, str]: ...

def ending_after(
    rules: dict[str, Any],
    losses: Floats,
    null_loss: float,
    active: int,
    ever_active: int,
    is_last: bool,
) -> str: ...
