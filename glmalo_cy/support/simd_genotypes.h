/* Part of simd_loops.h: the loops over genotypes. Each byte is looked up as four doubles at once. */

#if LANES > 4
#define FOUR_LANES 4
typedef double NAMED(four) __attribute__((vector_size(32)));
#else
#define FOUR_LANES LANES
typedef vec NAMED(four);
#endif
#define four NAMED(four)

TARGET INLINE four NAMED(load_four)(const double *x) {
    four v;
    memcpy(&v, x, sizeof v);
    return v;
}

TARGET INLINE double NAMED(total_four)(four v) {
    double lanes[FOUR_LANES], sum = 0;
    memcpy(lanes, &v, sizeof v);
    for (int l = 0; l < FOUR_LANES; l++) sum += lanes[l];
    return sum;
}

/* With one vector, the missing values get a sum of their own, which saves a multiplication. */
TARGET INLINE void NAMED(genotype_tile)(Genotypes x, ptrdiff_t v, const double *other, ptrdiff_t ld,
                                        Matrix out, int count, int width) {
    four sums[4][4] = {0};
    for (ptrdiff_t b = x.start; b < x.start + x.length; b++)
        for (int l = 0; l < 4; l += FOUR_LANES)
            for (int u = 0; u < count; u++) {
                const Decoded *decoded = DECODED + x.data[v + u][b];
                four copies = NAMED(load_four)(decoded->copies + l);
                four missing = NAMED(load_four)(decoded->missing + l);
                if (width == 1) sums[u][1] += missing * NAMED(load_four)(other + 4 * b + l);
                else copies += x.fills[v + u] * missing;
                for (int k = 0; k < width; k++)
                    sums[u][k] += copies * NAMED(load_four)(other + k * ld + 4 * b + l);
            }
    for (int u = 0; u < count; u++) {
        if (width == 1) sums[u][0] += x.fills[v + u] * sums[u][1];
        for (int k = 0; k < width; k++)
            out.data[(v + u) * out.row_step + k * out.column_step] += NAMED(total_four)(sums[u][k]);
    }
}

TARGET INLINE void NAMED(genotype_panel)(Genotypes x, const double *other, ptrdiff_t ld, Matrix out,
                                         int count, int width) {
    ptrdiff_t v = 0;
    for (; v + count <= x.count; v += count) NAMED(genotype_tile)(x, v, other, ld, out, count, width);
    for (; v < x.count; v++) NAMED(genotype_tile)(x, v, other, ld, out, 1, width);
}

TARGET static void NAMED(genotype_dots)(Genotypes x, const double *other, ptrdiff_t ld,
                                        ptrdiff_t width, Matrix out) {
    for (; width >= 4; width -= 4, other += 4 * ld, out.data += 4 * out.column_step)
        NAMED(genotype_panel)(x, other, ld, out, 2, 4);
    if (width == 3) NAMED(genotype_panel)(x, other, ld, out, 3, 3);
    if (width == 2) NAMED(genotype_panel)(x, other, ld, out, 4, 2);
    if (width == 1) NAMED(genotype_panel)(x, other, ld, out, 4, 1);
}

TARGET INLINE void NAMED(genotype_strip)(Genotypes x, ptrdiff_t v, const double *coef,
                                         ptrdiff_t step, double *out, int count) {
    const uint8_t *data[4]; /* a local copy cannot alias `out`, so it stays in registers */
    double per_copy[4], if_missing[4];
    for (int u = 0; u < count; u++) {
        data[u] = x.data[v + u];
        per_copy[u] = coef[(v + u) * step];
        if_missing[u] = per_copy[u] * x.fills[v + u];
    }
    for (ptrdiff_t b = x.start; b < x.start + x.length; b++)
        for (int l = 0; l < 4; l += FOUR_LANES) {
            four sum = NAMED(load_four)(out + 4 * b + l);
            for (int u = 0; u < count; u++) {
                const Decoded *decoded = DECODED + data[u][b];
                sum += per_copy[u] * NAMED(load_four)(decoded->copies + l);
                sum += if_missing[u] * NAMED(load_four)(decoded->missing + l);
            }
            memcpy(out + 4 * b + l, &sum, sizeof sum);
        }
}

TARGET static void NAMED(genotype_combine)(Genotypes x, const double *coef, ptrdiff_t step,
                                           double *out) {
    ptrdiff_t v = 0;
    for (; v + 4 <= x.count; v += 4) NAMED(genotype_strip)(x, v, coef, step, out, 4);
    for (; v < x.count; v++) NAMED(genotype_strip)(x, v, coef, step, out, 1);
}

TARGET static void NAMED(genotype_tallies)(const uint8_t *x, ptrdiff_t length, const double *w,
                                           double *out) {
    four sums[2][4] = {0};
    for (ptrdiff_t b = 0; b < length; b += 2)
        for (int h = 0; h < 2 && b + h < length; h++)
            for (int l = 0; l < 4; l += FOUR_LANES)
                for (int code = 0; code < 4; code++)
                    sums[h][code] += NAMED(load_four)(HAS_CODE[x[b + h]][code] + l) *
                                     NAMED(load_four)(w + 4 * (b + h) + l);
    for (int code = 0; code < 4; code++) out[code] = NAMED(total_four)(sums[0][code] + sums[1][code]);
}

#undef four
#undef FOUR_LANES
