# SciPy's BLAS and LAPACK, called by value. Matrices are column-major.

from scipy.linalg.cython_blas cimport dgemm, dsyrk, dtrsm, sgemm
from scipy.linalg.cython_lapack cimport dpotrf


cdef inline void gemm(
    char* transposes, int m, int n, int k, double alpha, const double* a, int lda,
    const double* b, int ldb, double beta, double* c, int ldc,
) noexcept nogil:
    """c = alpha op(a) op(b) + beta c; `transposes` is "NN", "TN", "NT" or "TT"."""
    if m > 0 and n > 0:
        dgemm(transposes, transposes + 1, &m, &n, &k, &alpha, <double*>a, &lda, <double*>b, &ldb,
              &beta, c, &ldc)


cdef inline void add_float_products(
    int m, int n, int k, const float* a, const float* b, float* c
) noexcept nogil:
    """c += a' b, in single precision, for matrices without gaps."""
    cdef float one = 1
    if m > 0 and n > 0:
        sgemm("T", "N", &m, &n, &k, &one, <float*>a, &k, <float*>b, &k, &one, c, &m)


cdef inline void syrk(
    char* form, int n, int k, double alpha, const double* a, int lda, double beta, double* c,
    int ldc,
) noexcept nogil:
    """c = alpha op(a) op(a)' + beta c; `form` is the triangle, U or L, then N or T."""
    if n > 0:
        dsyrk(form, form + 1, &n, &k, &alpha, <double*>a, &lda, &beta, c, &ldc)


cdef inline void solve_transposed(
    char* side, int m, int n, const double* lower, int ld, double* b, int ldb
) noexcept nogil:
    """b = lower^-T b on the side "L", or b lower^-T on the side "R", for an m x n matrix."""
    cdef double one = 1
    if m > 0 and n > 0:
        dtrsm(side, "L", "T", "N", &m, &n, &one, <double*>lower, &ld, b, &ldb)


cdef inline bint factorise(int size, double* a, int ld) noexcept nogil:
    """Overwrite a's lower triangle by its Cholesky factor; false if it is not positive definite."""
    cdef int info = 0
    dpotrf("L", &size, a, &ld, &info)
    return info == 0
