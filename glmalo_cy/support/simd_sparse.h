/* Part of simd_loops.h: the loops over sparse columns. */

TARGET INLINE void NAMED(gather_tile)(ptrdiff_t count, const double *values, const int *rows,
                                      const double *table, ptrdiff_t ld, double *out, int tile) {
    vec sums[4][3] = {0};
    int chains = tile == 1 ? 4 : 2;
    ptrdiff_t e = 0;
    for (; e + chains <= count; e += chains)
        for (int c = 0; c < chains; c++)
            for (int u = 0; u < tile; u++)
                sums[c][u] += values[e + c] * load(table, rows[e + c] * ld + u * LANES, 0);
    for (; e < count; e++)
        for (int u = 0; u < tile; u++)
            sums[0][u] += values[e] * load(table, rows[e] * ld + u * LANES, 0);
    for (int u = 0; u < tile; u++)
        store(out, u * LANES, (sums[0][u] + sums[1][u]) + (sums[2][u] + sums[3][u]));
}

TARGET static void NAMED(gather_rows)(ptrdiff_t count, const double *values, const int *rows,
                                      const double *table, ptrdiff_t width, double *out) {
    ptrdiff_t k = 0;
    for (; width - k > 2 * LANES; k += 3 * LANES)
        NAMED(gather_tile)(count, values, rows, table + k, width, out + k, 3);
    if (width - k > LANES) NAMED(gather_tile)(count, values, rows, table + k, width, out + k, 2);
    else if (width > k) NAMED(gather_tile)(count, values, rows, table + k, width, out + k, 1);
}

TARGET static void NAMED(scatter_rows)(ptrdiff_t count, const double *values, const int *rows,
                                       const double *coef, ptrdiff_t width, double *table) {
    for (ptrdiff_t k = 0; k < width; k += 8) {
        vec factors[8 / LANES];
        for (int u = 0; u < 8 / LANES; u++) factors[u] = load(coef, k + u * LANES, 0);
        for (ptrdiff_t e = 0; e < count; e++) {
            double *row = table + rows[e] * width + k, value = values[e];
            for (int u = 0; u < 8 / LANES; u++)
                store(row, u * LANES, load(row, u * LANES, 0) + value * factors[u]);
        }
    }
}

TARGET static double NAMED(packed_dot)(ptrdiff_t count, const float *x, const int *rows,
                                       const double *table) {
#if LANES > 1
    double __attribute__((vector_size(32))) sums = {0};
    for (ptrdiff_t e = 0; e < count; e += 4, x += 4, rows += 4) {
        __typeof__(sums) picked = {table[rows[0]], table[rows[1]], table[rows[2]], table[rows[3]]};
        __typeof__(sums) values = {x[0], x[1], x[2], x[3]};
        sums += picked * values;
    }
#else
    double sums[4] = {0};
    for (ptrdiff_t e = 0; e < count; e++) sums[e % 4] += x[e] * table[rows[e]];
#endif
    return (sums[0] + sums[2]) + (sums[1] + sums[3]);
}

TARGET static void NAMED(packed_axpy)(ptrdiff_t count, double a, const float *x, const int *rows,
                                      double *table) {
    for (ptrdiff_t e = 0; e < count; e += 4)
        for (int l = 0; l < 4; l++) table[rows[e + l]] += a * x[e + l];
}

TARGET static void NAMED(packed_weigh)(ptrdiff_t count, const float *x, const int *rows,
                                       const double *w, float *out, double *sums) {
#if LANES > 1
    double __attribute__((vector_size(32))) first = {0}, second = {0};
    for (ptrdiff_t e = 0; e < count; e += 4, x += 4, rows += 4, out += 4) {
        __typeof__(first) weighted = {w[rows[0]], w[rows[1]], w[rows[2]], w[rows[3]]};
        __typeof__(first) values = {x[0], x[1], x[2], x[3]};
        weighted *= values;
        first += weighted, second += weighted * values;
        for (int l = 0; l < 4; l++) out[l] = (float)weighted[l];
    }
#else
    double first[4] = {0}, second[4] = {0};
    for (ptrdiff_t e = 0; e < count; e++) {
        double weighted = w[rows[e]] * x[e];
        first[e % 4] += weighted, second[e % 4] += weighted * x[e];
        out[e] = (float)weighted;
    }
#endif
    sums[0] = (first[0] + first[2]) + (first[1] + first[3]);
    sums[1] = (second[0] + second[2]) + (second[1] + second[3]);
}

TARGET static void NAMED(packed_dots)(Quads x, const double *table, double *out) {
    double sum = 0;
    for (ptrdiff_t q = 0; q < x.count; q++, x.values += 4, x.rows += 4) {
        double quad = (x.values[0] * table[x.rows[0]] + x.values[1] * table[x.rows[1]]) +
                      (x.values[2] * table[x.rows[2]] + x.values[3] * table[x.rows[3]]);
        out[x.owners[q]] = sum = sum * continues(x, q) + quad;
    }
}

TARGET static void NAMED(packed_axpys)(Quads x, const double *coef, double *table) {
    for (ptrdiff_t q = 0; q < x.count; q++, x.values += 4, x.rows += 4) {
        double factor = coef[x.owners[q]];
        for (int l = 0; l < 4; l++) table[x.rows[l]] += factor * x.values[l];
    }
}

TARGET static void NAMED(gather_lanes)(Quads x, const float *table, ptrdiff_t width, float *out) {
    for (ptrdiff_t k = 0; k < width; k += FLOAT_LANES) {
        floats sum = {0};
        for (ptrdiff_t q = 0; q < x.count; q++) {
            floats terms[4];
            for (int l = 0; l < 4; l++)
                terms[l] = x.values[4 * q + l] * FLOATS_AT(table + x.rows[4 * q + l] * width + k);
            sum = sum * continues(x, q) + ((terms[0] + terms[1]) + (terms[2] + terms[3]));
            FLOATS_AT(out + x.owners[q] * width + k) = sum;
        }
    }
}

TARGET static void NAMED(scatter_lanes)(Quads x, const float *coef, ptrdiff_t width, float *table) {
    for (ptrdiff_t k = 0; k < width; k += FLOAT_LANES)
        for (ptrdiff_t q = 0; q < x.count; q++) {
            floats factors = FLOATS_AT(coef + x.owners[q] * width + k);
            for (int l = 0; l < 4; l++)
                FLOATS_AT(table + x.rows[4 * q + l] * width + k) += x.values[4 * q + l] * factors;
        }
}

TARGET INLINE double NAMED(weigh_lanes_of)(ptrdiff_t n, ptrdiff_t width, const double *p,
                                           const double *w, const double *__restrict shift,
                                           float *table, double *__restrict sums) {
    vec form = {0};
    for (ptrdiff_t i = 0; i < n; i++, p += width, table += width) {
        vec terms = {0};
        for (ptrdiff_t k = 0; k < width; k += LANES)
            terms += load(p, k, 0) * (load(table, k, FLOATS) + load(shift, k, 0));
        double mean = total(terms), lanes[LANES];
        for (ptrdiff_t k = 0; k < width; k += LANES) {
            vec excess = load(table, k, FLOATS) + load(shift, k, 0) - mean;
            vec weighed = w[i] * load(p, k, 0) * excess;
            form += weighed * excess;
            store(sums, k, load(sums, k, 0) + weighed);
            store(lanes, 0, weighed);
            for (int l = 0; l < LANES; l++) table[k + l] = (float)lanes[l];
        }
    }
    return total(form);
}

TARGET static double NAMED(weigh_lanes)(ptrdiff_t n, ptrdiff_t width, const double *p,
                                        const double *w, const double *shift, float *table,
                                        double *sums) {
    if (width == 8) return NAMED(weigh_lanes_of)(n, 8, p, w, shift, table, sums);
    return NAMED(weigh_lanes_of)(n, width, p, w, shift, table, sums);
}
