"""Threads and interruption.

Work and costs throughout the kernels are counted in multiply-adds on data that streams from
the last-level cache, about 0.2 ns each.
"""

from cpython.exc cimport PyErr_CheckSignals


cdef extern from *:
    """
    #ifdef _OPENMP
    #define GLMALO_OPENMP 1
    #else
    #define GLMALO_OPENMP 0
    #endif

    static void glmalo_run(void (*task)(void *, Py_ssize_t, Py_ssize_t), void *job, int parts) {
        int part;
    #ifdef _OPENMP
    #pragma omp parallel for num_threads(parts) schedule(static, 1)
    #endif
        for (part = 0; part < parts; part++) task(job, part, parts);
    }
    """
    bint GLMALO_OPENMP
    void glmalo_run(Task task, void* job, int parts) noexcept nogil


HAS_OPENMP = GLMALO_OPENMP

cdef double LEAST_WORK_PER_THREAD = 4e4
cdef double WORK_BETWEEN_POLLS = 1e8


cdef class Runtime:
    """The threads of one fit, and its way out: `on_poll` is called now and then, and may raise."""

    def __init__(self, Py_ssize_t threads, on_poll=None):
        self.threads = threads if GLMALO_OPENMP else 1
        self.on_poll = on_poll

    cdef Py_ssize_t parts_for(self, double work) noexcept nogil:
        return <Py_ssize_t>max(1.0, min(<double>self.threads, work / LEAST_WORK_PER_THREAD))

    cdef void run(self, Task task, void* job, Py_ssize_t parts) noexcept nogil:
        if parts == 1:  # never enters OpenMP, which may hang in a forked process
            task(job, 0, 1)
        else:
            glmalo_run(task, job, <int>parts)

    cdef int spend(self, double work) except -1 nogil:
        """Count work done, and give Ctrl-C its chance after every few tens of milliseconds."""
        self.unpolled_work += work
        if self.unpolled_work > WORK_BETWEEN_POLLS:
            self.unpolled_work = 0
            with gil:
                PyErr_CheckSignals()
                if self.on_poll is not None:
                    self.on_poll()
        return 0
