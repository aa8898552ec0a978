/* The loops behind one Simd table. The includer defines LANES, NAMED, LABEL and TARGET.
 *
 * INLINE functions take their tile sizes as constants, so that tiles live in registers. */

#define vec NAMED(vec)
#define load NAMED(load)
#define store NAMED(store)
#define held NAMED(held)
#define entry NAMED(entry)
#define total NAMED(total)

#if LANES > 1
typedef double vec __attribute__((vector_size(8 * LANES)));
#else
typedef double vec;
#endif

TARGET INLINE double entry(const void *x, ptrdiff_t i, int type) {
    if (type == BYTES) return ((const int8_t *)x)[i];
    if (type == HALVES) return from_half(((const Half *)x)[i]);
    return type == FLOATS ? ((const float *)x)[i] : ((const double *)x)[i];
}

TARGET INLINE vec load(const void *x, ptrdiff_t i, int type) {
    double lanes[LANES];
    vec v;
#if LANES > 2 /* compilers do not find these instructions by themselves */
    int64_t bytes = 0;
    if (type == BYTES) memcpy(&bytes, (const int8_t *)x + i, LANES);
    if (type == BYTES) return WIDEN(_mm_cvtsi64_si128(bytes));
    if (type == HALVES) return HALVES_TO_DOUBLES((const void *)((const Half *)x + i));
#endif
    for (int l = 0; l < LANES && type != DOUBLES; l++) lanes[l] = entry(x, i + l, type);
    memcpy(&v, type == DOUBLES ? (const double *)x + i : lanes, sizeof v);
    return v;
}

/* For a value with several uses. GCC would else read it from memory again for each. */
TARGET INLINE vec held(vec v) {
#if LANES > 2
    __asm__("" : "+v"(v));
#endif
    return v;
}

TARGET INLINE void store(double *x, ptrdiff_t i, vec v) { memcpy(x + i, &v, sizeof v); }

TARGET INLINE double total(vec v) {
    double lanes[LANES], sum = 0;
    store(lanes, 0, v);
    for (int l = 0; l < LANES; l++) sum += lanes[l];
    return sum;
}

TARGET static double NAMED(dot)(ptrdiff_t n, const double *x, const double *y) {
    vec sums[4] = {0};
    ptrdiff_t i = 0;
    for (; i + 4 * LANES <= n; i += 4 * LANES)
        for (int u = 0; u < 4; u++)
            sums[u] += load(x, i + u * LANES, 0) * load(y, i + u * LANES, 0);
    for (; i + LANES <= n; i += LANES) sums[0] += load(x, i, 0) * load(y, i, 0);
    double sum = total((sums[0] + sums[1]) + (sums[2] + sums[3]));
    for (; i < n; i++) sum += x[i] * y[i];
    return sum;
}

TARGET static double NAMED(sum)(ptrdiff_t n, const double *x) {
    vec sums[4] = {0};
    ptrdiff_t i = 0;
    for (; i + 4 * LANES <= n; i += 4 * LANES)
        for (int u = 0; u < 4; u++) sums[u] += load(x, i + u * LANES, 0);
    double sum = total((sums[0] + sums[1]) + (sums[2] + sums[3]));
    for (; i < n; i++) sum += x[i];
    return sum;
}

/* Magnitudes order as their bits do, and a maximum of integers vectorises. NaN is the largest. */
TARGET static double NAMED(largest)(ptrdiff_t n, const double *w, const double *x) {
    int64_t most = 0, bits;
    double value;
    for (ptrdiff_t i = 0; i < n; i++) {
        value = w[i] * x[i];
        memcpy(&bits, &value, sizeof bits);
        bits &= INT64_MAX;
        most = bits > most ? bits : most;
    }
    memcpy(&value, &most, sizeof value);
    return value;
}

TARGET static void NAMED(axpy)(ptrdiff_t n, double a, const double *x, double *y) {
    ptrdiff_t i = 0;
    for (; i + LANES <= n; i += LANES) store(y, i, load(y, i, 0) + a * load(x, i, 0));
    for (; i < n; i++) y[i] += a * x[i];
}

TARGET static void NAMED(rotate)(ptrdiff_t n, double c, double s, double *x, double *y) {
    for (ptrdiff_t i = 0; i < n; i++) {
        double u = x[i], v = y[i];
        x[i] = c * u + s * v;
        y[i] = c * v - s * u;
    }
}

TARGET static void NAMED(unrotate)(ptrdiff_t n, double c, double s, double *x, double *y) {
    double inverse = 1 / c;
    for (ptrdiff_t i = 0; i < n; i++) {
        double u = (x[i] - s * y[i]) * inverse;
        y[i] = c * y[i] - s * u;
        x[i] = u;
    }
}

/* exp(x) = 2^k exp(r), with k the integer nearest x / log 2 and a Taylor series in r. */
TARGET static void NAMED(exp)(ptrdiff_t n, double *x) {
    const double rounder = 6755399441055744.0; /* 1.5 * 2^52: adding it leaves k in the low bits */
    for (ptrdiff_t i = 0; i < n; i++) {
        double v = x[i] < -708 ? -708 : x[i], power;
        v = v > 709 ? 709 : v;
        double shifted = v * 1.4426950408889634 + rounder, k = shifted - rounder;
        double r = (v - k * 0.693145751953125) - k * 1.4286068203094173e-06;
        double r2 = r * r, r4 = r2 * r2;
        double low = (1. / 2 + r * (1. / 6)) + r2 * (1. / 24 + r * (1. / 120));
        double middle = (1. / 720 + r * (1. / 5040)) + r2 * (1. / 40320 + r * (1. / 362880));
        double high = (1. / 3628800 + r * (1. / 39916800)) +
                      r2 * (1. / 479001600 + r * (1. / 6227020800));
        uint64_t bits;
        memcpy(&bits, &shifted, sizeof bits);
        bits = (bits + 1023) << 52;
        memcpy(&power, &bits, sizeof bits);
        x[i] = (1 + (r + r2 * (low + r4 * (middle + r4 * high)))) * power;
    }
}

/* log(2^k m) = k log 2 + 2 atanh(s), with m in [sqrt(1/2), sqrt(2)) and s = (m - 1) / (m + 1). */
TARGET static void NAMED(log)(ptrdiff_t n, double *x) {
    const uint64_t one = 0x3ff0000000000000, root_half = 0x3fe6a09e667f3bcd;
    for (ptrdiff_t i = 0; i < n; i++) {
        uint64_t bits;
        double k, m;
        memcpy(&bits, x + i, sizeof bits);
        uint64_t exponent = (bits + (one - root_half)) >> 52;
        bits += one - (exponent << 52);
        memcpy(&m, &bits, sizeof bits);
        exponent |= 0x4330000000000000; /* reads as 2^52 + exponent */
        memcpy(&k, &exponent, sizeof k);
        k -= 4503599627370496.0 + 1023;
        double s = (m - 1) / (m + 1), t = s * s, t2 = t * t, t4 = t2 * t2;
        double low = (1. / 3 + t * (1. / 5)) + t2 * (1. / 7 + t * (1. / 9));
        double middle = (1. / 11 + t * (1. / 13)) + t2 * (1. / 15 + t * (1. / 17));
        double series = low + t4 * (middle + t4 * (1. / 19 + t * (1. / 21)));
        x[i] = k * 0.6931471805599453 + 2 * (s + s * t * series);
    }
}

TARGET INLINE void NAMED(dots_tile)(const void *const *x, ptrdiff_t start, ptrdiff_t end,
                                    const double *other, ptrdiff_t ld, Matrix out, int count,
                                    int width, int type, const char *ahead) {
    vec sums[8][3] = {0};
    ptrdiff_t i = start;
    for (; i + LANES <= end; i += LANES) {
        if (width > 1) PREFETCH(ahead + i * (type == BYTES ? 1 : type == FLOATS ? 4 : 8));
        for (int v = 0; v < count; v++) {
            vec value = held(load(x[v], i, type));
            for (int k = 0; k < width; k++) sums[v][k] += value * load(other + k * ld, i, 0);
        }
    }
    double totals[8][3];
    for (int v = 0; v < count; v++)
        for (int k = 0; k < width; k++) totals[v][k] = total(sums[v][k]);
    for (; i < end; i++)
        for (int v = 0; v < count; v++)
            for (int k = 0; k < width; k++) totals[v][k] += entry(x[v], i, type) * other[k * ld + i];
    for (int v = 0; v < count; v++)
        for (int k = 0; k < width; k++)
            out.data[v * out.row_step + k * out.column_step] += totals[v][k];
}

TARGET INLINE void NAMED(dots_strip)(Vectors x, ptrdiff_t v, const double *other, ptrdiff_t ld,
                                     ptrdiff_t width, Matrix out, int count, int type) {
    ptrdiff_t end = x.start + x.length;
    out.data += v * out.row_step;
    /* Only the first tile would wait on memory, so each fetches a vector of the next strip. */
    ptrdiff_t next = v + count < x.count ? v + count : v;
    for (; width >= 3; width -= 3, other += 3 * ld, out.data += 3 * out.column_step) {
        NAMED(dots_tile)(x.data + v, x.start, end, other, ld, out, count, 3, type, x.data[next]);
        next += next + 1 < x.count && next + 1 < v + 2 * count;
    }
    if (width == 2)
        NAMED(dots_tile)(x.data + v, x.start, end, other, ld, out, count, 2, type, x.data[next]);
    if (width == 1) NAMED(dots_tile)(x.data + v, x.start, end, other, ld, out, count, 1, type, NULL);
}

TARGET INLINE void NAMED(dots_typed)(Vectors x, const double *other, ptrdiff_t ld,
                                     ptrdiff_t width, Matrix out, int type) {
    ptrdiff_t v = 0;
    if (width == 1)
        for (; v + 8 <= x.count; v += 8) NAMED(dots_strip)(x, v, other, ld, 1, out, 8, type);
    for (; v + 4 <= x.count; v += 4) NAMED(dots_strip)(x, v, other, ld, width, out, 4, type);
    for (; v < x.count; v++) NAMED(dots_strip)(x, v, other, ld, width, out, 1, type);
}

TARGET static void NAMED(dots)(Vectors x, const double *other, ptrdiff_t ld, ptrdiff_t width,
                               Matrix out) {
    if (x.type == BYTES) NAMED(dots_typed)(x, other, ld, width, out, BYTES);
    else if (x.type == FLOATS) NAMED(dots_typed)(x, other, ld, width, out, FLOATS);
    else NAMED(dots_typed)(x, other, ld, width, out, DOUBLES);
}

/* One column of `out`, which is read and written once for `count` vectors. */
TARGET INLINE void NAMED(combine_strip)(Vectors x, ptrdiff_t v, Matrix coef, double *out, int count,
                                        int type) {
    const void *data[8]; /* a local copy cannot alias `out`, so it stays in registers */
    double c[8];
    for (int u = 0; u < count; u++)
        data[u] = x.data[v + u], c[u] = coef.data[(v + u) * coef.row_step];
    ptrdiff_t i = x.start, end = x.start + x.length;
    for (; i + 2 * LANES <= end; i += 2 * LANES) {
        vec sums[2] = {load(out, i, 0), load(out, i + LANES, 0)};
        for (int u = 0; u < count; u++)
            for (int h = 0; h < 2; h++) sums[h] += c[u] * load(data[u], i + h * LANES, type);
        store(out, i, sums[0]);
        store(out, i + LANES, sums[1]);
    }
    for (; i < end; i++) {
        double sum = out[i];
        for (int u = 0; u < count; u++) sum += c[u] * entry(data[u], i, type);
        out[i] = sum;
    }
}

/* `height` vectors of rows from i on, and `width` columns of `out`, stay in registers. */
TARGET INLINE void NAMED(combine_tile)(Vectors x, ptrdiff_t i, Matrix coef, double *out,
                                       ptrdiff_t ld, int height, int width, int type) {
    vec sums[3][4];
    for (int k = 0; k < width; k++)
        for (int h = 0; h < height; h++) sums[k][h] = load(out + k * ld, i + h * LANES, 0);
    for (ptrdiff_t v = 0; v < x.count; v++, coef.data += coef.row_step)
        for (int h = 0; h < height; h++) {
            vec value = held(load(x.data[v], i + h * LANES, type));
            for (int k = 0; k < width; k++) sums[k][h] += coef.data[k * coef.column_step] * value;
        }
    for (int k = 0; k < width; k++)
        for (int h = 0; h < height; h++) store(out + k * ld, i + h * LANES, sums[k][h]);
}

TARGET INLINE void NAMED(combine_panel)(Vectors x, Matrix coef, double *out, ptrdiff_t ld,
                                        int width, int type) {
    ptrdiff_t i = x.start, end = x.start + x.length;
    for (; i + 4 * LANES <= end; i += 4 * LANES)
        NAMED(combine_tile)(x, i, coef, out, ld, 4, width, type);
    for (; i + LANES <= end; i += LANES) NAMED(combine_tile)(x, i, coef, out, ld, 1, width, type);
    for (; i < end; i++) {
        double sums[3];
        for (int k = 0; k < width; k++) sums[k] = out[k * ld + i];
        for (ptrdiff_t v = 0; v < x.count; v++)
            for (int k = 0; k < width; k++)
                sums[k] += coef.data[v * coef.row_step + k * coef.column_step] *
                           entry(x.data[v], i, type);
        for (int k = 0; k < width; k++) out[k * ld + i] = sums[k];
    }
}

TARGET INLINE void NAMED(combine_typed)(Vectors x, Matrix coef, ptrdiff_t width, double *out,
                                        ptrdiff_t ld, int type) {
    enum { PANEL = 16 }; /* vectors, which stay in the cache while the columns take turns */
    ptrdiff_t v = 0;
    if (width == 1) {
        for (; v + 8 <= x.count; v += 8) NAMED(combine_strip)(x, v, coef, out, 8, type);
        for (; v + 2 <= x.count; v += 2) NAMED(combine_strip)(x, v, coef, out, 2, type);
        if (v < x.count) NAMED(combine_strip)(x, v, coef, out, 1, type);
        return;
    }
    for (; v < x.count; v += PANEL) {
        Vectors panel = {x.data + v, x.count - v < PANEL ? x.count - v : PANEL, x.start, x.length};
        Matrix c = {coef.data + v * coef.row_step, coef.row_step, coef.column_step};
        ptrdiff_t k = 0;
        for (; width - k == 3 || width - k > 4; k += 3, c.data += 3 * c.column_step)
            NAMED(combine_panel)(panel, c, out + k * ld, ld, 3, type);
        for (; k < width; k += 2, c.data += 2 * c.column_step)
            NAMED(combine_panel)(panel, c, out + k * ld, ld, 2, type);
    }
}

TARGET static void NAMED(combine)(Vectors x, Matrix coef, ptrdiff_t width, double *out,
                                  ptrdiff_t ld) {
    if (x.type == BYTES) NAMED(combine_typed)(x, coef, width, out, ld, BYTES);
    else if (x.type == FLOATS) NAMED(combine_typed)(x, coef, width, out, ld, FLOATS);
    else NAMED(combine_typed)(x, coef, width, out, ld, DOUBLES);
}

TARGET INLINE void NAMED(row_dots_strip)(ptrdiff_t n, int width, double a, const double *u,
                                         const double *v, double *out) {
    ptrdiff_t i = 0;
    for (; i + LANES <= n; i += LANES) {
        vec sum = {0};
        for (int k = 0; k < width; k++) sum += load(u + k * n, i, 0) * load(v + k * n, i, 0);
        store(out, i, load(out, i, 0) + a * sum);
    }
    for (; i < n; i++)
        for (int k = 0; k < width; k++) out[i] += a * u[k * n + i] * v[k * n + i];
}

TARGET static void NAMED(row_dots)(ptrdiff_t n, ptrdiff_t width, double a, const double *u,
                                   const double *v, double *out) {
    ptrdiff_t k = 0;
    for (; k + 4 <= width; k += 4) NAMED(row_dots_strip)(n, 4, a, u + k * n, v + k * n, out);
    for (; k < width; k++) NAMED(row_dots_strip)(n, 1, a, u + k * n, v + k * n, out);
}

TARGET static void NAMED(column_moments)(ptrdiff_t n, const void *x, int type, double origin,
                                         const double *w, double *sums) {
    vec first[4] = {0}, second[4] = {0};
    ptrdiff_t i = 0;
    for (; i + 4 * LANES <= n; i += 4 * LANES)
        for (int u = 0; u < 4; u++) {
            vec d = load(x, i + u * LANES, type) - origin, wd = load(w, i + u * LANES, 0) * d;
            first[u] += wd;
            second[u] += wd * d;
        }
    sums[0] = total((first[0] + first[1]) + (first[2] + first[3]));
    sums[1] = total((second[0] + second[1]) + (second[2] + second[3]));
    for (; i < n; i++) {
        double d = entry(x, i, type) - origin;
        sums[0] += w[i] * d;
        sums[1] += w[i] * d * d;
    }
}

TARGET static void NAMED(row_moments)(ptrdiff_t p, const void *x, int type,
                                      const double *origin, double w, double *first,
                                      double *second) {
    for (ptrdiff_t j = 0; j < p; j++) {
        double d = entry(x, j, type) - origin[j];
        first[j] += w * d;
        second[j] += w * d * d;
    }
}

#include "simd_genotypes.h"
#include "simd_halves.h"
#include "simd_sparse.h"

static const Simd NAMED(table) = {
    LABEL, NAMED(dot), NAMED(sum), NAMED(largest), NAMED(axpy), NAMED(rotate), NAMED(unrotate),
    NAMED(exp), NAMED(log), NAMED(dots), NAMED(combine), NAMED(row_dots), NAMED(gather_rows),
    NAMED(scatter_rows), NAMED(packed_dot), NAMED(packed_axpy), NAMED(packed_weigh),
    NAMED(packed_dots), NAMED(packed_axpys), NAMED(gather_lanes), NAMED(scatter_lanes),
    NAMED(weigh_lanes), NAMED(column_moments), NAMED(row_moments), NAMED(to_halves),
    NAMED(half_axpy), NAMED(half_dots), NAMED(half_combine), NAMED(genotype_dots),
    NAMED(genotype_combine), NAMED(genotype_tallies),
};

#undef vec
#undef load
#undef store
#undef held
#undef entry
#undef total
#undef LANES
#undef NAMED
#undef LABEL
#undef TARGET
#undef WIDEN
#undef HALVES_TO_DOUBLES
#undef HALVES_TO_FLOATS
