"""What a memory map and a Dask collection have in common: passes over the rows."""

import copy
import logging
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np

from glmalo_cy.runtime import Runtime

from .._types import Array, Floats
from .band import Band, spans

if TYPE_CHECKING:
    from .held import HeldColumns

Part = TypeVar("Part")
_BAND = 2**21  # values that a task holds for the rows of one band


def log_pass(purpose: str) -> None:
    logging.getLogger("glmalo").debug("pass over x for %s", purpose)


def add(first: Any, second: Any) -> Any:
    """Sum two results, which are arrays or lists of them."""
    if isinstance(first, list):
        return [add(*pair) for pair in zip(first, second, strict=True)]
    return first + second


def join(first: list[Any], second: list[Any]) -> list[Any]:
    return first + second


@dataclass(frozen=True)
class Pass(Generic[Part]):
    """One read of x. It is sent to Dask's workers, so it should hold nothing of length n."""

    purpose: str
    task: Callable[[Band], Part]
    combine: Callable[[Part, Part], Part] = add  # earlier rows first; it changes neither
    width: int = 1  # the values that the task holds for each row

    def over(
        self, values: Array, first: int, data: Any, shift: Floats | None, runtime: Runtime
    ) -> Part:
        total = None
        for rows in spans(len(values), min(max(_BAND // self.width, 256), 2**16)):
            own = None if data is None else data[rows]
            with np.errstate(all="ignore"):
                part = self.task(Band(values[rows], first + rows.start, own, shift, runtime))
                total = part if total is None else self.combine(total, part)
            runtime.poll()
        assert total is not None
        return total


class Blocks(ABC):
    shape: tuple[int, int]
    shift: Floats | None = None  # taken from the columns as they are read
    held: "HeldColumns | None" = None
    is_local: bool  # whether any part of it is as easy to reach as any other

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    @property
    def allowance(self) -> int:
        """The bytes that any one store of Hessians or gradients may take."""
        return min(max(2 * self.size, 2**25), 2**27)

    def shifted(self, shift: Floats) -> "Blocks":
        other = copy.copy(self)
        other.shift, other.held = shift, None
        return other

    def spread(self, data: Any) -> Any:
        """Put `data`, which slices by rows, beside x for later passes."""
        return data

    def run(self, job: Pass[Part], runtime: Runtime, spread: Any = None) -> Part:
        log_pass(job.purpose)
        return self._run(job, runtime, spread)

    @abstractmethod
    def _run(self, job: Pass[Part], runtime: Runtime, spread: Any) -> Part: ...
