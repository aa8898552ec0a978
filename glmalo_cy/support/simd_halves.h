/* Part of simd_loops.h: the loops over columns in half precision. Their products are summed in
 * single precision, which has twice the lanes. */

#define fvec NAMED(fvec)
#if LANES > 1
#define FLANES (2 * LANES)
typedef float fvec __attribute__((vector_size(4 * FLANES), aligned(4), may_alias));
#else
#define FLANES 1
typedef float fvec;
#endif

TARGET INLINE fvec NAMED(load_halves)(const Half *x) {
#if LANES > 2
    return HALVES_TO_FLOATS((const void *)x);
#else
    float lanes[FLANES];
    for (int l = 0; l < FLANES; l++) lanes[l] = from_half(x[l]);
    return *(fvec *)lanes;
#endif
}

TARGET static void NAMED(to_halves)(ptrdiff_t n, const double *x, Half *out) {
    for (ptrdiff_t i = 0; i < n; i++) out[i] = to_half((float)x[i]);
}

TARGET static void NAMED(half_axpy)(ptrdiff_t n, double a, const double *w, const Half *x, double *y) {
    ptrdiff_t i = 0;
    for (; i + LANES <= n; i += LANES)
        store(y, i, load(y, i, 0) + a * load(w, i, 0) * load(x, i, HALVES));
    for (; i < n; i++) y[i] += a * w[i] * from_half(x[i]);
}

TARGET INLINE void NAMED(half_dots_strip)(const Half **x, int count, ptrdiff_t n, const float *other,
                                          ptrdiff_t width, double *out) {
    for (ptrdiff_t k = 0; k < width; k++, other += n) {
        fvec sums[8] = {0};
        for (ptrdiff_t i = 0; i < n; i += FLANES)
            for (int v = 0; v < count; v++)
                sums[v] += NAMED(load_halves)(x[v] + i) * *(const fvec *)(other + i);
        for (int v = 0; v < count; v++) {
            float lanes[FLANES];
            *(fvec *)lanes = sums[v];
#if LANES > 1
            out[v * width + k] = total(load(lanes, 0, FLOATS) + load(lanes, LANES, FLOATS));
#else
            out[v * width + k] = lanes[0];
#endif
        }
    }
}

TARGET static void NAMED(half_dots)(const Half **x, ptrdiff_t count, ptrdiff_t n, const float *other,
                                    ptrdiff_t width, double *out) {
    ptrdiff_t v = 0;
    for (; v + 8 <= count; v += 8) NAMED(half_dots_strip)(x + v, 8, n, other, width, out + v * width);
    for (; v < count; v++) NAMED(half_dots_strip)(x + v, 1, n, other, width, out + v * width);
}

TARGET INLINE void NAMED(half_combine_strip)(const Half **x, int count, ptrdiff_t n,
                                             const double *coef, ptrdiff_t width, float *out) {
    const Half *data[8]; /* a local copy cannot alias `out`, so it stays in registers */
    float c[8];
    for (ptrdiff_t k = 0; k < width; k++, out += n) {
        for (int v = 0; v < count; v++) data[v] = x[v], c[v] = (float)coef[v * width + k];
        for (ptrdiff_t i = 0; i < n; i += FLANES) {
            fvec sum = *(fvec *)(out + i);
            for (int v = 0; v < count; v++) sum += c[v] * NAMED(load_halves)(data[v] + i);
            *(fvec *)(out + i) = sum;
        }
    }
}

TARGET static void NAMED(half_combine)(const Half **x, ptrdiff_t count, ptrdiff_t n,
                                       const double *coef, ptrdiff_t width, float *out) {
    ptrdiff_t v = 0;
    for (; v + 8 <= count; v += 8) NAMED(half_combine_strip)(x + v, 8, n, coef + v * width, width, out);
    for (; v < count; v++) NAMED(half_combine_strip)(x + v, 1, n, coef + v * width, width, out);
}

#undef fvec
#undef FLANES
