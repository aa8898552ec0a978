"""Checks that refuse a request that is too large, before the system kills the process for it."""

import functools
import math
import os
from contextlib import suppress
from pathlib import Path

_LARGEST_INDEX = 2**31 - 1
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


class TooLargeError(ValueError, MemoryError):
    """A request needs more memory than the machine has, or indices beyond 32 bits."""


@functools.cache
def machine_bytes() -> float:
    """Return the machine's physical memory in bytes, or a container's limit if that is lower.

    On Windows the result is infinite. Windows does not overcommit memory, so NumPy itself refuses
    an allocation that is too large.
    """
    limits = [math.inf]
    with suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limit for limit in limits if limit > 0)


def require_indexable(count: float, what: str) -> None:
    """Refuse a count that exceeds the 32-bit indices of SciPy's BLAS and of sparse columns."""
    if count > _LARGEST_INDEX:
        raise TooLargeError(f"there are {count:,} {what}, but the limit is {_LARGEST_INDEX:,}")


def require_memory(shape: tuple[int, ...], what: str, advice: str, copies: float = 1) -> None:
    """Raise an error if `copies` arrays of doubles with this shape would not fit in memory.

    The message calls the array `what`, and ends with the `advice`.
    """
    needed = 8 * copies * math.prod(map(float, shape))
    if needed > machine_bytes():
        dimensions = " × ".join(f"{size:,}" for size in shape)
        raise TooLargeError(
            f"{what} ({dimensions}) would need "
            f"{needed / 2**30:,.1f} GiB, but this machine has {machine_bytes() / 2**30:,.1f}; "
            f"{advice}"
        )
