from libc.stdint cimport uint8_t


cdef extern from "simd_table.h" nogil:
    enum:
        DOUBLES, FLOATS, BYTES, HALVES, HALF_ROWS

    ctypedef short Half

    ctypedef struct Vectors:
        const void** data
        Py_ssize_t count, start, length
        int type

    ctypedef struct Matrix:
        double* data
        Py_ssize_t row_step, column_step

    ctypedef struct Quads:
        Py_ssize_t count
        int* owners
        int* rows
        float* values

    ctypedef struct Genotypes:
        const uint8_t** data
        const double* fills
        Py_ssize_t count, start, length

    ctypedef struct Simd:
        const char* name
        double (*dot)(Py_ssize_t, const double*, const double*) noexcept nogil
        double (*sum)(Py_ssize_t, const double*) noexcept nogil
        double (*largest)(Py_ssize_t, const double*, const double*) noexcept nogil
        void (*axpy)(Py_ssize_t, double, const double*, double*) noexcept nogil
        void (*rotate)(Py_ssize_t, double, double, double*, double*) noexcept nogil
        void (*unrotate)(Py_ssize_t, double, double, double*, double*) noexcept nogil
        void (*exp)(Py_ssize_t, double*) noexcept nogil
        void (*log)(Py_ssize_t, double*) noexcept nogil
        void (*dots)(Vectors, const double*, Py_ssize_t, Py_ssize_t, Matrix) noexcept nogil
        void (*combine)(Vectors, Matrix, Py_ssize_t, double*, Py_ssize_t) noexcept nogil
        void (*row_dots)(
            Py_ssize_t, Py_ssize_t, double, const double*, const double*, double*) noexcept nogil
        void (*gather_rows)(
            Py_ssize_t, const double*, const int*, const double*, Py_ssize_t, double*) noexcept nogil
        void (*scatter_rows)(
            Py_ssize_t, const double*, const int*, const double*, Py_ssize_t, double*) noexcept nogil
        double (*packed_dot)(Py_ssize_t, const float*, const int*, const double*) noexcept nogil
        void (*packed_axpy)(Py_ssize_t, double, const float*, const int*, double*) noexcept nogil
        void (*packed_weigh)(
            Py_ssize_t, const float*, const int*, const double*, float*, double*) noexcept nogil
        void (*packed_dots)(Quads, const double*, double*) noexcept nogil
        void (*packed_axpys)(Quads, const double*, double*) noexcept nogil
        void (*gather_lanes)(Quads, const float*, Py_ssize_t, float*) noexcept nogil
        void (*scatter_lanes)(Quads, const float*, Py_ssize_t, float*) noexcept nogil
        double (*weigh_lanes)(
            Py_ssize_t, Py_ssize_t, const double*, const double*, const double*, float*, double*
        ) noexcept nogil
        void (*column_moments)(
            Py_ssize_t, const void*, int, double, const double*, double*) noexcept nogil
        void (*row_moments)(
            Py_ssize_t, const void*, int, const double*, double, double*, double*) noexcept nogil
        void (*to_halves)(Py_ssize_t, const double*, Half*) noexcept nogil
        void (*half_axpy)(Py_ssize_t, double, const double*, const Half*, double*) noexcept nogil
        void (*half_dots)(
            const Half**, Py_ssize_t, Py_ssize_t, const float*, Py_ssize_t, double*) noexcept nogil
        void (*half_combine)(
            const Half**, Py_ssize_t, Py_ssize_t, const double*, Py_ssize_t, float*) noexcept nogil

        void (*genotype_dots)(Genotypes, const double*, Py_ssize_t, Py_ssize_t, Matrix) noexcept nogil
        void (*genotype_combine)(Genotypes, const double*, Py_ssize_t, double*) noexcept nogil
        void (*genotype_tallies)(const uint8_t*, Py_ssize_t, const double*, double*) noexcept nogil


cdef Simd simd


cdef inline Matrix matrix(const double* data, Py_ssize_t down, Py_ssize_t across) noexcept nogil:
    """View `data` as a matrix whose entry (i, k) is data[i * down + k * across]."""
    return Matrix(<double*>data, down, across)


cdef inline Py_ssize_t padded(Py_ssize_t width) noexcept nogil:
    """Round a number of doubles up to whole cache lines."""
    return (width + 7) & ~7


cdef inline double* aligned(double* data) noexcept nogil:
    """Give the first address from `data` on that starts a cache line."""
    return <double*>((<size_t>data + 63) & ~<size_t>63)
