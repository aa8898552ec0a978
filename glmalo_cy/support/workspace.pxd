cdef enum:
    MOST_BUFFERS = 32


cdef class Workspace:
    cdef void** buffers[MOST_BUFFERS]
    cdef char* blocks[MOST_BUFFERS]  # as allocated
    cdef Py_ssize_t capacities[MOST_BUFFERS]
    cdef int buffer_count
    cdef list borrowed

    cdef int reserve(self, void* field, Py_ssize_t size) except -1 nogil
    cdef void release(self, void* field) noexcept nogil
    cdef int doubles(self, double** field, Py_ssize_t count) except -1 nogil
    cdef int indices(self, Py_ssize_t** field, Py_ssize_t count) except -1 nogil
    cdef void* borrow(self, array, dtype, Py_ssize_t count) except? NULL
    cdef double* borrow_doubles(self, array, Py_ssize_t count) except? NULL


cdef void* address(array, dtype, Py_ssize_t count) except? NULL
cdef object copied(const void* data, dtype, shape)


cdef inline void fill(double* x, Py_ssize_t count, double value) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        x[i] = value


cdef inline void copy(const double* source, Py_ssize_t count, double* target) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        target[i] = source[i]


cdef inline bint is_zero(const double* x, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        if x[i] != 0:
            return False
    return True
