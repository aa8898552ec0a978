from .arrays import Floats
from .loss import Loss
from .penalty import Penalty

class Referee:
    def __init__(self, penalty: Penalty, terms: Floats) -> None: ...
    def unit_penalty(self, theta: Floats) -> float: ...
    def violation(self, theta: Floats, gradient: Floats, lambda_: float) -> float: ...
    def scores(self, gradient: Floats, lambda_: float) -> Floats: ...
    def settle(self, theta: Floats) -> None: ...

def solve_point(
    loss: Loss,
    penalty: Penalty,
    terms: Floats,
    start: Floats,
    lambda_: float,
    tolerance: float,
    most_passes: int,
) -> tuple[Floats, int]: ...
