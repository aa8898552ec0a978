from .arrays import Floats
from .penalty import Penalty

class GroupPenalty(Penalty):
    def __init__(self, limit_scale: Floats) -> None: ...
