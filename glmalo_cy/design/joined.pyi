from ..support.arrays import Indices
from ..support.runtime import Runtime
from .base import Design

class JoinedDesign(Design):
    def __init__(self, first: Design, second: Design, order: Indices, runtime: Runtime) -> None: ...
