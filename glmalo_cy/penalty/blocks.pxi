# Block coordinate descent (Friedman, Hastie and Tibshirani, 2010), and the other loops over blocks.
#
# A sweep visits the blocks in turn. With g the gradient of the quadratic model in a block's
# coefficients b, and diag(h) an upper bound on the model's Hessian in them, it moves b by the d that
#
#     minimises  g.d + d' diag(h) d / 2 + penalty(b + d).
#
# These loops are compiled anew for each penalty, so that its functions are inlined. The file that
# includes this one defines the functions below. Their `terms`, b, g and h point to the start of a
# block of `width` columns, each with K outputs.
#
#     block_columns(terms, remaining)
#         Return the block's width.
#     block_value(self, terms, width, K, b)
#         Return the block's penalty.
#     block_score(self, terms, width, K, g, lambda_)
#         Return the block's score, as `Penalty.score` defines it.
#     block_violation_at_zero(self, terms, width, K, g, lambda_)
#         Return the relative KKT violation at b = 0. It is called only if the score is above 1.
#     block_violation(self, terms, width, K, b, g)
#         Return the relative KKT violation at b.
#     block_step(self, terms, width, K, b, g, h, tolerance)
#         Move b by the step above. Outputs that meet the tolerance may stay, and g may be used up.
#     block_clip_to_face(self, terms, width, K, b, guess)
#         Bring `guess` back to the face of b.
#     block_face(self, j, width, K)
#         Fill in the face's arrays for the block that starts at column j.

from libc.math cimport INFINITY

from glmalo_cy.hessian.base cimport PACKED, STORED, Hessian
from glmalo_cy.hessian.explicit cimport ExplicitHessian
from glmalo_cy.hessian.packed cimport PackedHessian, packed_add, packed_read
from glmalo_cy.penalty.base cimport Face, Penalty, Sweep, Term
from glmalo_cy.support.simd cimport simd
from glmalo_cy.support.workspace cimport is_zero

# The sweep is compiled for each of these types. The first two serve only for one output, and their
# entries are read directly.
ctypedef fused AnyHessian:
    ExplicitHessian
    PackedHessian
    Hessian


cdef int coordinate_descent(Penalty self, AnyHessian hessian, Sweep* result) except -1 nogil:
    """Run the pass that `result` describes, and write its outcome there."""
    cdef Sweep sweep = result[0]
    cdef Face face = self.face
    cdef Py_ssize_t K = self.outputs if AnyHessian is Hessian else 1
    cdef Py_ssize_t i = 0
    cdef Py_ssize_t j, c, width, size
    cdef double curvature_scale = 1 / sweep.over_relaxation
    cdef double violation, tolerance, intercept_change
    cdef double scalars[3]  # g, h and the change of a lone coefficient, which can stay in registers
    cdef double* g
    cdef double* b
    cdef double* h
    cdef double* change
    while i < sweep.count:
        j = sweep.columns[i]
        width = block_columns(face.terms + j, face.size - j)
        i += width
        size = width * K
        b = face.beta + j * K
        g = &scalars[0] if size == 1 else self.scratch
        tolerance = sweep.tolerance_at_zero if is_zero(b, size) else sweep.tolerance
        if sweep.earlier_product != NULL:
            for c in range(size):
                g[c] = sweep.earlier_product[j * K + c] + sweep.centre_gradient[j * K + c]
            if block_violation(self, face.terms + j, width, K, b, g) <= tolerance:
                continue

        # Read the model's gradient, and test the KKT conditions.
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
        sweep.worst_violation = max(sweep.worst_violation, violation)
        if violation <= tolerance:
            continue

        # Take the step. A block of H is at most its width times its diagonal.
        h = g + size
        change = g + 2 * size
        for c in range(size):
            if AnyHessian is PackedHessian:
                h[c] = width * hessian.packed[j + c].pivot
            else:
                h[c] = hessian.spread * width * hessian.diagonal[j * K + c]
            # Over-relaxation scales the whole curvature, h + ridge.
            h[c] = h[c] * curvature_scale + face.ridge[j * K + c] * (curvature_scale - 1)
            change[c] = b[c]
        block_step(self, face.terms + j, width, K, b, g, h, tolerance)
        for c in range(size):
            change[c] = b[c] - change[c]
        if is_zero(change, size):
            continue

        # Add the change to the image.
        for c in range(width):
            sweep.columns[sweep.moved_count] = j + c
            sweep.moved_count += 1
            if AnyHessian is ExplicitHessian:
                simd.axpy(hessian.order, change[c], hessian.entries + (j + c) * hessian.ld, sweep.image)
            elif AnyHessian is PackedHessian:  # The intercept moves too, and so stays at its minimum.
                intercept_change = -change[c] * hessian.packed[j + c].mean
                face.beta[0] += intercept_change
                packed_add(hessian, j + c, change[c], intercept_change, sweep.image)
            else:
                hessian.add(j + c, change + c * K, sweep.image)
    result[0] = sweep
    return 0


cdef inline double score_blocks(
    Penalty self, const Term* terms, Py_ssize_t K, const double* gradient, Py_ssize_t count,
    double lambda_, double* out,
) noexcept nogil:
    """Implement `Penalty.score` for K outputs."""
    cdef Py_ssize_t j = 0
    cdef Py_ssize_t c, width
    cdef double worst = 0
    cdef double score, violation
    while j < count:
        width = block_columns(terms + j, count - j)
        score = block_score(self, terms + j, width, K, gradient + j * K, lambda_)
        if score > 1:
            violation = block_violation_at_zero(self, terms + j, width, K, gradient + j * K, lambda_)
            worst = max(worst, violation)
        for c in range(width):
            out[j + c] = score
        j += width
    return worst


cdef class Blockwise(Penalty):
    """A penalty that is a sum over blocks. `Penalty` documents the methods."""

    cdef int sweep(self, Hessian hessian, Sweep* sweep) except -1 nogil:
        sweep.worst_violation = 0
        sweep.moved_count = 0
        if hessian.form == STORED:
            return coordinate_descent[ExplicitHessian](self, <ExplicitHessian>hessian, sweep)
        if hessian.form == PACKED and sweep.earlier_product == NULL:
            return coordinate_descent[PackedHessian](self, <PackedHessian>hessian, sweep)
        return coordinate_descent[Hessian](self, hessian, sweep)

    cdef double value(self, const Term* terms, const double* beta, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t K = self.outputs
        cdef Py_ssize_t j = 0
        cdef Py_ssize_t width
        cdef double total = 0
        while j < count:
            width = block_columns(terms + j, count - j)
            total += block_value(self, terms + j, width, K, beta + j * K)
            j += width
        return total

    cdef double score(
        self, const Term* terms, const double* gradient, Py_ssize_t count, double lambda_, double* out
    ) noexcept nogil:
        if self.outputs == 1:  # With a constant K, the compiler drops the loops over outputs.
            return score_blocks(self, terms, 1, gradient, count, lambda_, out)
        return score_blocks(self, terms, self.outputs, gradient, count, lambda_, out)

    cdef double violation(
        self, const Term* terms, const double* beta, const double* gradient, Py_ssize_t count
    ) noexcept nogil:
        cdef Py_ssize_t K = self.outputs
        cdef Py_ssize_t j = 0
        cdef Py_ssize_t width
        cdef double worst = 0
        cdef double violation
        while j < count:
            width = block_columns(terms + j, count - j)
            violation = block_violation(self, terms + j, width, K, beta + j * K, gradient + j * K)
            worst = max(worst, violation)
            j += width
        return worst

    cdef void clip_to_face(
        self, const Term* terms, const double* beta, double* guess, Py_ssize_t count
    ) noexcept nogil:
        cdef Py_ssize_t K = self.outputs
        cdef Py_ssize_t j = 0
        cdef Py_ssize_t width
        while j < count:
            width = block_columns(terms + j, count - j)
            block_clip_to_face(self, terms + j, width, K, beta + j * K, guess + j * K)
            j += width

    cdef void proximal_step(
        self, const Term* terms, double* beta, double* gradient, const double* h, Py_ssize_t count
    ) noexcept nogil:
        cdef Py_ssize_t K = self.outputs
        cdef Py_ssize_t j = 0
        cdef Py_ssize_t width
        while j < count:
            width = block_columns(terms + j, count - j)
            block_step(self, terms + j, width, K, beta + j * K, gradient + j * K, h + j * K, 0)
            j += width

    cdef void find_face(self) noexcept nogil:
        cdef Face* face = &self.face
        cdef Py_ssize_t K = self.outputs
        cdef Py_ssize_t j = 0
        cdef Py_ssize_t c, width, free_outputs
        face.norm_count = 0
        face.curvature_is_stale = False
        while j < face.size:
            width = block_columns(face.terms + j, face.size - j)
            block_face(self, j, width, K)
            j += width
        face.free_column_count = 0
        face.free_count = 0
        for j in range(face.size):
            free_outputs = 0
            for c in range(j * K, (j + 1) * K):
                free_outputs += face.weight[c] > 0
            # Every column is written, and only the free ones are counted, to avoid a branch.
            face.free_columns[face.free_column_count] = j
            face.free_column_count += free_outputs > 0
            face.free_count += free_outputs
