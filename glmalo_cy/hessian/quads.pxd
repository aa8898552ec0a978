cimport cython

from ..design.base cimport Design
from ..support.simd cimport Quads
from ..support.workspace cimport Workspace


@cython.final
cdef class QuadColumns(Workspace):
    cdef Quads all
    cdef Py_ssize_t* starts  # each column's first quad, and one more
    cdef Py_ssize_t room  # the number of quads that fit in `all`
    cdef bint keeps_all_rows
    cdef Py_ssize_t* index  # each column's number in x
    cdef Py_ssize_t reusable  # leading columns that were put with all their rows
    cdef int spare_row  # the last row that was used for padding

    cdef int put(
        self, Py_ssize_t position, Design design, Py_ssize_t j, const double* weights
    ) except -1 nogil
    cdef int make_room(self, Py_ssize_t columns, Py_ssize_t quads) except -1 nogil


cdef inline Quads quads_of(QuadColumns self, Py_ssize_t position) noexcept nogil:
    cdef Py_ssize_t first = self.starts[position]
    return Quads(self.starts[position + 1] - first, self.all.owners + first, self.all.rows + 4 * first,
                 self.all.values + 4 * first)
