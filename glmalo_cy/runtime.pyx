"""Threads and interruption.

Work and costs throughout the kernels are counted in multiply-adds on data that streams from
the last-level cache, about 0.2 ns each.
"""

from cpython.exc cimport PyErr_CheckSignals


cdef extern from *:
    """
    typedef void (*glmalo_task)(void *, Py_ssize_t, Py_ssize_t);

    #ifdef _OPENMP
    #include <omp.h>
    #define GLMALO_OPENMP 1
    #define glmalo_clock omp_get_wtime
    #else
    #define GLMALO_OPENMP 0
    #define glmalo_clock() 0.0
    #endif

    /* Gives the seconds lost: those beyond what one thread would have needed for all parts. */
    static double glmalo_run(glmalo_task task, void *job, int parts) {
        double start = glmalo_clock(), first_part = 0;
        int part;
    #ifdef _OPENMP
    #pragma omp parallel for num_threads(parts) schedule(static, 1)
    #endif
        for (part = 0; part < parts; part++) {
            double begun = part ? 0 : glmalo_clock();
            task(job, part, parts);
            if (part == 0) first_part = glmalo_clock() - begun;
        }
        return glmalo_clock() - start - parts * first_part;
    }
    """
    bint GLMALO_OPENMP
    double glmalo_clock() noexcept nogil
    double glmalo_run(Task task, void* job, int parts) noexcept nogil


HAS_OPENMP = GLMALO_OPENMP

cdef double LEAST_WORK_PER_THREAD = 4e4
cdef double PATIENCE = 0.003  # seconds
cdef double WORK_BETWEEN_POLLS = 1e8


cdef class Runtime:
    """The threads of one fit, and its way out: `on_poll` is called now and then, and may raise."""

    def __init__(self, Py_ssize_t threads, on_poll=None):
        self.threads = threads if GLMALO_OPENMP else 1
        self.on_poll = on_poll

    cdef Py_ssize_t parts_for(self, double work) noexcept nogil:
        return <Py_ssize_t>max(1.0, min(<double>self.threads, work / LEAST_WORK_PER_THREAD))

    cdef void run(self, Task task, void* job, Py_ssize_t parts) noexcept nogil:
        cdef Py_ssize_t part
        if parts == 1 or glmalo_clock() < self.alone_until:  # OpenMP may hang in a forked process
            for part in range(parts):
                task(job, part, parts)
            return
        # On a busy machine a team waits whole time slices for its slowest member. Then the same
        # parts run on this thread for a while, which gives the same result.
        self.lost_time = max(self.lost_time + glmalo_run(task, job, <int>parts), -PATIENCE)
        if self.lost_time > PATIENCE:
            self.alone_until, self.lost_time = glmalo_clock() + 10 * self.lost_time, 0

    cdef int spend(self, double work) except -1 nogil:
        """Count work done, and give Ctrl-C its chance after every few tens of milliseconds."""
        self.unpolled_work += work
        if self.unpolled_work > WORK_BETWEEN_POLLS:
            self.unpolled_work = 0
            with gil:
                self.poll()
        return 0

    def poll(self):
        PyErr_CheckSignals()
        if self.on_poll is not None:
            self.on_poll()
