"""Refusing a request that cannot fit, before the system kills the process for it."""

import functools
import math
import os
from contextlib import suppress
from pathlib import Path

_LARGEST_INDEX = 2**31 - 1
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


class TooLargeError(ValueError, MemoryError):
    """A request needs more memory than the machine has, or larger indices than the kernels."""


@functools.cache
def machine_bytes() -> float:
    """Infinite on Windows, which does not overcommit, so that NumPy itself refuses at once."""
    limits = [math.inf]
    with suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limit for limit in limits if limit > 0)


def require_indexable(count: float, what: str) -> None:
    """SciPy's BLAS, and the rows of a sparse column, have 32-bit indices."""
    if count > _LARGEST_INDEX:
        raise TooLargeError(f"there are {count:,} {what}, but the limit is {_LARGEST_INDEX:,}")


def require_memory(shape: tuple[int, ...], what: str, advice: str, copies: float = 1) -> None:
    """`what` takes this many `copies` of an array of doubles."""
    needed = 8 * copies * math.prod(map(float, shape))
    if needed > machine_bytes():
        raise TooLargeError(
            f"{what} ({' × '.join(f'{size:,}' for size in shape)}) would need "
            f"{needed / 2**30:,.1f} GiB, but this machine has {machine_bytes() / 2**30:,.1f}; "
            f"{advice}"
        )
