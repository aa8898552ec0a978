from collections.abc import Callable

HAS_OPENMP: bool

class Runtime:
    @property
    def threads(self) -> int: ...
    def __init__(self, threads: int, on_poll: Callable[[], None] | None = None) -> None: ...
