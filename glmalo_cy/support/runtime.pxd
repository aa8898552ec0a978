from .simd cimport Matrix, Vectors

# Part `part` of `parts` of a parallel job. Its first argument may also be an extension type.
ctypedef void (*Task)(void* job, Py_ssize_t part, Py_ssize_t parts) noexcept nogil

# The kernels' share of costs.py
cdef struct Costs:
    double LEAST_WORK_PER_THREAD, ROW_LOSS, GRAM_PACKING, GRAM_PRODUCT, NONZERO, SPARSE_COLUMN
    double HESSIAN_LIFE, QUADRATIC_HESSIAN_LIFE, SLOW_CONTRACTION, NEW_COLUMN_PRODUCT
    double CHOLESKY, STORED_SOLVE, EXACT_SOLVES, AGED_SOLVES, SHARED_SOLVES, FACE_FORCING
    double NEARLY_ACTIVE, CANDIDATE_SCORE, REFIT_SCORE, GRAPH_SCORE, LEAST_COST_TO_SCREEN, DOWNDATES
    double OVER_RELAXATION, SLOWEST_PROGRESS, FEW_MOVED, LEAST_ACCELERATED_COST
    double STORED_PASS, PACKED_PASS, LANE, FOLD_PRODUCT, FOLD_PACKED_PRODUCT, FOLD_FACTOR
    double AGED_RATIO, AGED_FLOOR, GROUP_PASS, MOST_GROUP_PASSES, RADIAL_STEPS, RADIAL_LIFE
    double ENTRY_FORCING, SHARED_QUAD, TRANSPOSITION, ROUGH_SCREENING, CODE, SCATTERED_VALUE, GENOTYPE
    Py_ssize_t MOST_DEFERRED, SWEEPS_PER_REVIEW, MOST_STORED_ORDER, PARTS_PER_THREAD


cdef Costs costs


cdef class Runtime:
    cdef readonly Py_ssize_t threads
    cdef public Py_ssize_t lent  # threads that are busy elsewhere; the split into parts stays the same
    cdef object on_poll
    cdef void* team
    cdef double unpolled_work

    cdef Py_ssize_t parts_for(self, double work) noexcept nogil
    cdef void run(self, Task task, void* job, Py_ssize_t parts) noexcept nogil
    cdef void run_on(self, Py_ssize_t threads, Task task, void* job, Py_ssize_t parts) noexcept nogil
    cdef int combine(self, Vectors x, Matrix coef, Py_ssize_t width, Matrix out) except -1 nogil
    cdef int dots(self, Vectors x, Matrix other, Py_ssize_t width, Matrix out) except -1 nogil
    cdef int spend(self, double work) except -1 nogil


cdef inline Py_ssize_t share(Py_ssize_t count, Py_ssize_t part, Py_ssize_t parts) noexcept nogil:
    """Give the first of `count` items that belongs to a part; a multiple of 8, to keep vectors
    whole.
    """
    return count if part == parts else (count * part // parts) & ~7


cdef inline Py_ssize_t stretch(Py_ssize_t width) noexcept nogil:
    """Give the length of each vector to take at once, so that `width` others stay in the cache."""
    return 4096 if width == 1 else 512
