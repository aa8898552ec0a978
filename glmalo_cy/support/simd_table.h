/* The vector loops, compiled once per instruction set and chosen at run time. */
#ifndef GLMALO_SIMD_TABLE_H
#define GLMALO_SIMD_TABLE_H

#include <stddef.h>
#include <stdint.h>

enum { DOUBLES, FLOATS, BYTES, HALVES }; /* bytes are signed */
enum { HALF_ROWS = 16 };
typedef int16_t Half; /* the bits of IEEE's binary16 */

/* `count` vectors of one of the first three types, read over [start, start + length). */
typedef struct {
    const void **data;
    ptrdiff_t count, start, length;
    int type;
} Vectors;

/* Entry (i, k) lies at data[i * row_step + k * column_step]. */
typedef struct {
    double *data;
    ptrdiff_t row_step, column_step;
} Matrix;

/* Sparse columns, as `count` groups of four values. Group q is of the column owners[q]. */
typedef struct {
    ptrdiff_t count;
    int *owners, *rows;
    float *values;
} Quads;

/* `count` variants of a PLINK file, read over the bytes [start, start + length), each of four rows.
 * A missing genotype of variant v counts as fills[v]. */
typedef struct {
    const uint8_t **data;
    const double *fills;
    ptrdiff_t count, start, length;
} Genotypes;

typedef struct {
    const char *name;
    double (*dot)(ptrdiff_t n, const double *x, const double *y);
    double (*sum)(ptrdiff_t n, const double *x);
    /* max |w_i x_i| */
    double (*largest)(ptrdiff_t n, const double *w, const double *x);
    /* y += a x */
    void (*axpy)(ptrdiff_t n, double a, const double *x, double *y);
    /* (x, y) = (c x + s y, c y - s x) */
    void (*rotate)(ptrdiff_t n, double c, double s, double *x, double *y);
    /* The hyperbolic form, in its stable order: x = (x - s y) / c, then y = c y - s x. */
    void (*unrotate)(ptrdiff_t n, double c, double s, double *x, double *y);
    /* In place. exp clamps its argument to [-708, 709]; log takes positive normal numbers. */
    void (*exp)(ptrdiff_t n, double *x);
    void (*log)(ptrdiff_t n, double *x);
    /* out(v, k) += vectors[v] . other[:, k], for k < width; `other` is column-major. */
    void (*dots)(Vectors vectors, const double *other, ptrdiff_t ld, ptrdiff_t width, Matrix out);
    /* out[:, k] += sum_v coef(v, k) vectors[v], for k < width; `out` is column-major. */
    void (*combine)(Vectors vectors, Matrix coef, ptrdiff_t width, double *out, ptrdiff_t ld);
    /* out[i] += a u[i, :] . v[i, :], for column-major n x width matrices. */
    void (*row_dots)(ptrdiff_t n, ptrdiff_t width, double a, const double *u, const double *v,
                     double *out);
    /* out = sum_e values[e] table[rows[e], :], for a row-major table; `width` is a multiple of 8. */
    void (*gather_rows)(ptrdiff_t count, const double *values, const int *rows,
                        const double *table, ptrdiff_t width, double *out);
    /* table[rows[e], :] += values[e] coef, likewise. */
    void (*scatter_rows)(ptrdiff_t count, const double *values, const int *rows,
                         const double *coef, ptrdiff_t width, double *table);
    /* x . table[rows], and table[rows] += a x; `count` is a multiple of 4. */
    double (*packed_dot)(ptrdiff_t count, const float *x, const int *rows, const double *table);
    void (*packed_axpy)(ptrdiff_t count, double a, const float *x, const int *rows, double *table);
    /* out = x w[rows], and sums = (sum out, sum out x), likewise. */
    void (*packed_weigh)(ptrdiff_t count, const float *x, const int *rows, const double *w,
                         float *out, double *sums);
    /* out = x' table, and table += x coef. `out` and `coef` are indexed by owner. */
    void (*packed_dots)(Quads x, const double *table, double *out);
    void (*packed_axpys)(Quads x, const double *coef, double *table);
    /* The same for row-major matrices; `width` is a multiple of 8. */
    void (*gather_lanes)(Quads x, const float *table, ptrdiff_t width, float *out);
    void (*scatter_lanes)(Quads x, const float *coef, ptrdiff_t width, float *table);
    /* With u a row of the table plus `shift`, and A = w (diag(p) - p p'): the row becomes A u, and
     * is added to `sums`. Gives the total of u' A u. */
    double (*weigh_lanes)(ptrdiff_t n, ptrdiff_t width, const double *p, const double *w,
                          const double *shift, float *table, double *sums);
    /* sums = (sum w d, sum w d^2) with d = x - origin, down one column. */
    void (*column_moments)(ptrdiff_t n, const void *x, int type, double origin,
                           const double *w, double *sums);
    /* The same for every column, adding one row of weight w. */
    void (*row_moments)(ptrdiff_t p, const void *x, int type, const double *origin, double w,
                        double *first, double *second);
    /* Rounds to halves. What is too small to be a normal one becomes 0, and too large, the largest. */
    void (*to_halves)(ptrdiff_t n, const double *x, Half *out);
    /* y += a w x */
    void (*half_axpy)(ptrdiff_t n, double a, const double *w, const Half *x, double *y);
    /* out = x' other, and out += x coef, for `count` columns of n rows, a multiple of HALF_ROWS.
     * Matrices of floats are column-major, and those of doubles row-major. */
    void (*half_dots)(const Half **x, ptrdiff_t count, ptrdiff_t n, const float *other,
                      ptrdiff_t width, double *out);
    void (*half_combine)(const Half **x, ptrdiff_t count, ptrdiff_t n, const double *coef,
                         ptrdiff_t width, float *out);
    /* As `dots`; and out += sum_v coef[v * step] x[v]. */
    void (*genotype_dots)(Genotypes x, const double *other, ptrdiff_t ld, ptrdiff_t width, Matrix out);
    void (*genotype_combine)(Genotypes x, const double *coef, ptrdiff_t step, double *out);
    /* out[code] = the sum of w over the rows that have that code, in `length` bytes. */
    void (*genotype_tallies)(const uint8_t *x, ptrdiff_t length, const double *w, double *out);
} Simd;

/* The index-th table that this processor can run, slowest first; NULL past the last. */
const Simd *glmalo_simd_table(int index);

#endif
