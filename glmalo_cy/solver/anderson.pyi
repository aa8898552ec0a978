from ..support.arrays import Floats

class Anderson:
    def extrapolate(self, x: Floats, image: Floats) -> Floats: ...
