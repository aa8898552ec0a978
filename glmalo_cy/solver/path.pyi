from collections.abc import Callable, Mapping

from ..loss.base import Loss
from ..penalty.base import Penalty
from ..support.arrays import Floats, Indices, Mask, Terms

class Path:
    passes: int
    length: int
    null_loss: float
    def __init__(
        self, loss: Loss, penalty: Penalty, columns: Indices, terms: Terms, most_passes: int
    ) -> None: ...
    def fit_null(
        self, intercept: Floats, unpenalised: int, tolerance: float
    ) -> tuple[float, Floats, float, float, Floats, Floats, bool]: ...
    def plan(
        self,
        lambdas: Floats,
        tolerances: Floats,
        wanted: Mask,
        null_lambda: float,
        rules: Mapping[str, float],
        resume: bool,
    ) -> None: ...
    def advance(
        self, length: int, solver: Callable[[int], tuple[str, Floats, float, float]] | None = None
    ) -> str: ...
    def shed(self, most_bytes: float) -> None: ...
    def export(self) -> tuple[Indices, Floats, Floats, Floats]: ...
    def would_end(self, losses: list[float], active: int) -> bool: ...

def solve_point(
    loss: Loss,
    penalty: Penalty,
    terms: Terms,
    start: Floats,
    lambda_: float,
    tolerance: float,
    most_passes: int,
) -> tuple[Floats, int]: ...
