# The loops over blocks, compiled anew round each penalty's inline functions. In those, `terms`,
# b, g and h start at a block of `width` columns with K outputs each.
#
#     block_columns(terms, most)                          the width
#     block_value(self, terms, width, K, b)
#     block_score(self, terms, width, K, g, lambda_)      as Penalty.score defines it
#     block_excess(self, terms, width, K, g, lambda_)     the violation at 0
#     block_violation(self, terms, width, K, b, g)
#     block_step(self, terms, width, K, b, g, h, leeway)  b += d, to lower g.d + d' diag(h) d / 2 + P
#     block_follow(self, terms, width, K, b, guess)
#     block_face(self, j, width, K)                       the face's arrays, from column j

from libc.math cimport INFINITY

from glmalo_cy.hessian.base cimport PACKED, STORED, Hessian
from glmalo_cy.hessian.explicit cimport ExplicitHessian
from glmalo_cy.hessian.packed cimport PackedHessian, packed_add, packed_read
from glmalo_cy.penalty.base cimport Face, Penalty, Sweep, Term
from glmalo_cy.support.simd cimport simd
from glmalo_cy.support.workspace cimport is_zero

ctypedef fused AnyHessian:
    ExplicitHessian
    PackedHessian
    Hessian


cdef int coordinate_descent(Penalty self, AnyHessian hessian, Sweep* result) except -1 nogil:
    cdef Sweep sweep = result[0]
    cdef Face face = self.face
    cdef Py_ssize_t K = self.outputs if AnyHessian is Hessian else 1, i = 0, j, c, width, size
    cdef double violation, leeway, lift, shrinkage = 1 / sweep.stride
    cdef double lone[3]  # for a block of one coefficient, which then stays in registers
    cdef double* g
    cdef double* b
    cdef double* h
    cdef double* change
    while i < sweep.count:
        j = sweep.columns[i]
        width = block_columns(face.terms + j, face.size - j)
        i, size, b = i + width, width * K, face.beta + j * K
        g = &lone[0] if size == 1 else self.scratch
        leeway = sweep.leeway_at_zero if is_zero(b, size) else sweep.leeway
        if sweep.earlier != NULL:
            for c in range(size):
                g[c] = sweep.earlier[j * K + c] + sweep.centre_gradient[j * K + c]
            if block_violation(self, face.terms + j, width, K, b, g) <= leeway:
                continue
        for c in range(width):
            if AnyHessian is ExplicitHessian:
                g[c] = sweep.image[j + c]
            elif AnyHessian is PackedHessian:
                g[c] = packed_read(hessian, j + c, sweep.image)
            else:
                hessian.read(j + c, sweep.image, g + c * K)
        for c in range(size):
            g[c] += sweep.centre_gradient[j * K + c]
        violation = block_violation(self, face.terms + j, width, K, b, g)
        sweep.worst = max(sweep.worst, violation)
        if violation <= leeway:
            continue
        h, change = g + size, g + 2 * size
        for c in range(size):  # a block of H is at most its width times its diagonal
            if AnyHessian is PackedHessian:
                h[c] = width * hessian.packed[j + c].pivot
            else:
                h[c] = hessian.spread * width * hessian.diagonal[j * K + c]
            h[c] = h[c] * shrinkage + face.ridge[j * K + c] * (shrinkage - 1)
            change[c] = b[c]
        block_step(self, face.terms + j, width, K, b, g, h, leeway)
        for c in range(size):
            change[c] = b[c] - change[c]
        if is_zero(change, size):
            continue
        for c in range(width):
            sweep.columns[sweep.moved] = j + c
            sweep.moved += 1
            if AnyHessian is ExplicitHessian:
                simd.axpy(hessian.order, change[c], hessian.entries + (j + c) * hessian.ld, sweep.image)
            elif AnyHessian is PackedHessian:
                lift = -change[c] * hessian.packed[j + c].mean
                face.beta[0] += lift
                packed_add(hessian, j + c, change[c], lift, sweep.image)
            else:
                hessian.add(j + c, change + c * K, sweep.image)
    result[0] = sweep
    return 0


cdef inline double score_blocks(
    Penalty self, const Term* terms, Py_ssize_t K, const double* gradient, Py_ssize_t count,
    double lambda_, double* out,
) noexcept nogil:
    cdef Py_ssize_t j = 0, c, width
    cdef double worst = 0, score
    while j < count:
        width = block_columns(terms + j, count - j)
        score = block_score(self, terms + j, width, K, gradient + j * K, lambda_)
        if score > 1:
            worst = max(worst, block_excess(self, terms + j, width, K, gradient + j * K, lambda_))
        for c in range(width):
            out[j + c] = score
        j += width
    return worst


cdef class Blockwise(Penalty):
    cdef int sweep(self, Hessian hessian, Sweep* sweep) except -1 nogil:
        sweep.worst, sweep.moved = 0, 0
        if hessian.form == STORED:
            return coordinate_descent[ExplicitHessian](self, <ExplicitHessian>hessian, sweep)
        if hessian.form == PACKED and sweep.earlier == NULL:
            return coordinate_descent[PackedHessian](self, <PackedHessian>hessian, sweep)
        return coordinate_descent[Hessian](self, hessian, sweep)

    cdef double value(self, const Term* terms, const double* beta, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t K = self.outputs, j = 0, width
        cdef double total = 0
        while j < count:
            width = block_columns(terms + j, count - j)
            total += block_value(self, terms + j, width, K, beta + j * K)
            j += width
        return total

    cdef double score(
        self, const Term* terms, const double* gradient, Py_ssize_t count, double lambda_, double* out
    ) noexcept nogil:
        if self.outputs == 1:  # compiled apart, without the loops over outputs
            return score_blocks(self, terms, 1, gradient, count, lambda_, out)
        return score_blocks(self, terms, self.outputs, gradient, count, lambda_, out)

    cdef double violation(
        self, const Term* terms, const double* beta, const double* gradient, Py_ssize_t count
    ) noexcept nogil:
        cdef Py_ssize_t K = self.outputs, j = 0, width
        cdef double worst = 0
        while j < count:
            width = block_columns(terms + j, count - j)
            worst = max(worst, block_violation(
                self, terms + j, width, K, beta + j * K, gradient + j * K))
            j += width
        return worst

    cdef void follow(
        self, const Term* terms, const double* beta, double* guess, Py_ssize_t count
    ) noexcept nogil:
        cdef Py_ssize_t K = self.outputs, j = 0, width
        while j < count:
            width = block_columns(terms + j, count - j)
            block_follow(self, terms + j, width, K, beta + j * K, guess + j * K)
            j += width

    cdef void step(
        self, const Term* terms, double* beta, double* gradient, const double* h, Py_ssize_t count
    ) noexcept nogil:
        cdef Py_ssize_t K = self.outputs, j = 0, width
        while j < count:
            width = block_columns(terms + j, count - j)
            block_step(self, terms + j, width, K, beta + j * K, gradient + j * K, h + j * K, 0)
            j += width

    cdef void find_face(self) noexcept nogil:
        cdef Face* face = &self.face
        cdef Py_ssize_t K = self.outputs, j = 0, c, width, free
        face.norm_count, face.has_moved = 0, False
        while j < face.size:
            width = block_columns(face.terms + j, face.size - j)
            block_face(self, j, width, K)
            j += width
        face.count = face.free_count = 0
        for j in range(face.size):
            free = 0
            for c in range(j * K, (j + 1) * K):
                free += face.weight[c] > 0
            face.columns[face.count] = j
            face.count += free > 0
            face.free_count += free
