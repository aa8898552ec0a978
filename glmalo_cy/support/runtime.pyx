"""Threads, interruption, and the kernels' copy of the cost model."""

from cpython.exc cimport PyErr_CheckSignals

from .simd cimport simd

from . import costs as table


cdef extern from "team.h" nogil:
    ctypedef struct Team
    Team* team_new(long workers)
    void team_run(Team* team, Task task, void* job, long parts, long threads)
    void team_close(Team* team)
    void team_release(Team* team)


cdef double WORK_BETWEEN_POLLS = 1e8


def load_costs():
    """Take up the values that costs.py now has. No fit may be running."""
    global costs
    costs = vars(table)


load_costs()


cdef struct Product:
    Vectors x
    Matrix other, out
    Py_ssize_t width


cdef void combine_part(Product* job, Py_ssize_t part, Py_ssize_t parts) noexcept nogil:
    cdef Vectors x = job.x
    cdef Py_ssize_t last = job.x.start + share(job.x.length, part + 1, parts)
    x.start += share(job.x.length, part, parts)
    while x.start < last:
        x.length = min(stretch(job.width), last - x.start)
        simd.combine(x, job.other, job.width, job.out.data, job.out.column_step)
        x.start += x.length


cdef void dots_part(Product* job, Py_ssize_t part, Py_ssize_t parts) noexcept nogil:
    cdef Vectors x = job.x
    cdef Matrix out = job.out
    cdef Py_ssize_t first = share(x.count, part, parts)
    cdef Py_ssize_t last = x.start + x.length
    x.data = x.data + first
    x.count = share(x.count, part + 1, parts) - first
    out.data += first * out.row_step
    while x.start < last:
        x.length = min(stretch(job.width), last - x.start)
        simd.dots(x, job.other.data, job.other.column_step, job.width, out)
        x.start += x.length


cdef class Runtime:
    """The threads of one fit. `on_poll` is called now and then, and may raise to end the fit."""

    def __cinit__(self, Py_ssize_t threads, on_poll=None):
        self.threads = threads
        self.on_poll = on_poll
        if threads > 1:
            self.team = team_new(threads - 1)

    def __dealloc__(self):
        if self.team != NULL:
            team_close(<Team*>self.team)
            team_release(<Team*>self.team)

    def close(self):
        """End the threads. Any further work runs on the caller's."""
        team_close(<Team*>self.team)

    cdef Py_ssize_t parts_for(self, double work) noexcept nogil:
        """Give the number of parts into which this much work should be split."""
        return <Py_ssize_t>max(1.0, min(<double>self.threads, work / costs.LEAST_WORK_PER_THREAD))

    cdef void run(self, Task task, void* job, Py_ssize_t parts) noexcept nogil:
        """Run a task in parts. The result depends on `parts`, and not on which thread takes which."""
        self.run_on(parts, task, job, parts)

    cdef void run_on(self, Py_ssize_t threads, Task task, void* job, Py_ssize_t parts) noexcept nogil:
        """Run a task on fewer threads than parts, which evens out parts of uncertain cost."""
        team_run(<Team*>self.team, task, job, parts, max(min(threads, self.threads - self.lent), 1))

    cdef int combine(self, Vectors x, Matrix coef, Py_ssize_t width, Matrix out) except -1 nogil:
        """Add x coef to `out`, which is column-major."""
        cdef Product job = Product(x, coef, out, width)
        cdef double work = <double>x.length * x.count * width
        self.run(<Task>combine_part, &job, self.parts_for(work))
        return self.spend(work)

    cdef int dots(self, Vectors x, Matrix other, Py_ssize_t width, Matrix out) except -1 nogil:
        """Add x' other to `out`, where `other` is column-major."""
        cdef Product job = Product(x, other, out, width)
        cdef double work = <double>x.length * x.count * width
        self.run(<Task>dots_part, &job, self.parts_for(work))
        return self.spend(work)

    cdef int spend(self, double work) except -1 nogil:
        """Count the work done, and check for Ctrl-C every few tens of milliseconds."""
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
