from .design import Design
from .runtime import Runtime

class CallbackDesign(Design):
    def __init__(self, n: int, p: int, runtime: Runtime) -> None: ...
