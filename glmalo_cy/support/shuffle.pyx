"""The permutation that R's `sample` makes of a stream of Mersenne Twister outputs."""

from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from .workspace cimport address


def r_shuffle(items, generator):
    """Give `items[sample(n)]`, as a view of the vector `items`, which is shuffled in place."""
    cdef Py_ssize_t n = items.size
    cdef Py_ssize_t size = items.itemsize
    cdef Py_ssize_t bits = 62
    cdef Py_ssize_t remaining, _word
    cdef Py_ssize_t batch = min(2 * n, 2 ** 16)
    cdef Py_ssize_t used = batch
    cdef char* pool = <char*>address(items, items.dtype, n)
    cdef const uint64_t* stream = NULL
    cdef uint64_t draw, drawn
    if <size_t>size > sizeof(drawn):
        raise TypeError("items must have at most 8 bytes each")
    for remaining in range(n, 0, -1):
        while bits > 0 and (<Py_ssize_t>1 << (bits - 1)) >= remaining:
            bits -= 1
        draw = remaining
        while draw >= <uint64_t>remaining:  # This is rejection sampling, on 16 bits of each output.
            draw = 0
            for _word in range(bits // 16 + 1):
                if used == batch:
                    outputs = generator.random_raw(batch)
                    used = 0
                    stream = <uint64_t*>address(outputs, "uint64", batch)
                draw = (draw << 16) | (stream[used] >> 16)
                used += 1
            draw &= (<uint64_t>1 << bits) - 1
        if draw != <uint64_t>(remaining - 1):
            memcpy(&drawn, pool + draw * size, size)
            memcpy(pool + draw * size, pool + (remaining - 1) * size, size)
            memcpy(pool + (remaining - 1) * size, &drawn, size)
    return items[::-1]
