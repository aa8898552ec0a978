"""The cost model, and the thresholds of every choice between methods. None changes an answer
beyond the solver's tolerance, but where it says so.

Work is counted in multiply-adds on data that streams from the last-level cache, about 0.2 ns each.
Each heading names the benchmark that holds its constants: `python benchmarks/constants.py` times
it with each one halved and doubled, and reports any that another value beats.
"""

# path: binomial tall
LEAST_WORK_PER_THREAD = 4e4
ROW_LOSS = 20.0  # a family's loss and gradient on one row
GRAM_PACKING = 4.0  # to centre one value of x for BLAS
GRAM_PRODUCT = 0.15  # one multiply-add of a Gram matrix
HESSIAN_LIFE = 8.0  # lambdas that a stored Hessian serves
SLOW_CONTRACTION = 0.15  # of a Newton step that aims at 0.08; the excess is the Hessian's age
# Below this cost of a new Hessian there is little to save, and plain steps keep a small weighted
# fit closer to the fit of its repeated rows, which scikit-learn checks to 1e-7.
LEAST_ACCELERATED_COST = 1e6

# path: square
CHOLESKY = 0.05  # times the cube of the order
STORED_SOLVE = 6.0  # times the square of the order, for one lambda with a stored Hessian
EXACT_SOLVES = 3.0  # what a factor costs on each face, in triangular solves, with its upkeep
FACE_FORCING = 0.15  # without a factor, one descent cuts the face's violation only by this much
GRAM_COLUMNS_PER_POINT = 24.0  # all of Z'WZ costs p / 8 passes, and a point needs 3 without it

# path: wide
QUADRATIC_HESSIAN_LIFE = 30.0
NEW_COLUMN_PRODUCT = 0.3  # of a product with x, for each column that a Hessian gains
NEARLY_ACTIVE = 0.85  # the score from which a column joins the violators in the working set
CANDIDATE_SCORE = 0.6  # the score from which it is checked at every lambda
LEAST_COST_TO_SCREEN = 1e5
MOST_DEFERRED = 12  # lambdas whose checks share one pass over x

# path: ridge
AGED_SOLVES = 8.0  # as EXACT_SOLVES, where the penalty's curvature moves

# path: mgaussian
SHARED_SOLVES = 24.0  # likewise, where outputs share a factor that has only a norm's mean curvature

# groups: square
AGED_RATIO = 3.0  # by which a norm's curvature may change before a preconditioner follows it
AGED_FLOOR = 0.1  # of the loss's curvature: below this, such a change does not count
GROUP_PASS = 2.0  # as STORED_PASS, with groups
MOST_GROUP_PASSES = 40.0  # that a lambda is expected to take with a stored Hessian

# groups: sparse
SHARED_QUAD = 6.0  # four packed values, in a product that threads could share

# mcp: one-hot
ENTRY_FORCING = 0.2  # of the entrants' violation, at which a concave fit looks for further ones

# groups: binomial square
RADIAL_STEPS = 5.0  # on one face, from which a factor along the groups' directions would save some
RADIAL_LIFE = 10.0  # times its cost, that such steps may take before it is built again

# path: sparse
NONZERO = 4.0  # one stored value of a sparse column
SPARSE_COLUMN = 40.0  # to begin one
OVER_RELAXATION = 0.5  # at most, as the free columns come to span the rows
PARTS_PER_THREAD = 4  # of a product with sparse columns, whose costs are only sampled
SWEEPS_PER_REVIEW = 12
FEW_MOVED = 0.3  # the share of a sweep's columns under which those that moved are swept alone
SLOWEST_PROGRESS = 0.3  # between reviews; conjugate gradients do better than that

# path: titles
STORED_PASS = 0.5  # as STORED_SOLVE, for one pass, where a lambda takes many
PACKED_PASS = 0.5  # of a gradient's cost

# path: topics
LANE = 0.2  # of a sparse product with one vector, for each of several that share its reads

# path: one-hot
MOST_DENSITY = 0.1  # of a dense matrix that is fitted from a sparse copy
LEAST_COMPRESSED = 1e5  # values
TRANSPOSITION = 30.0  # of one stored value, from compressed columns to compressed rows

# path: mixed table
CODE = 3.0  # one row of a factor, in a product with all its levels
SCATTERED_VALUE = 12.0  # one value of a row that is picked out

# path: genotypes
GENOTYPE = 0.5  # one value, of two bits

# cv: wide
ROUGH_SCREENING = 15.0  # gradients of the working set, that the columns set aside must cost
LEAST_ROUGH = (
    1e5  # rows x columns x outputs. Smaller folds are solved in full, which is more precise.
)

# alo: wide
REFIT_SCORE = 0.93  # NEARLY_ACTIVE, for a fit that only loses one row
FOLD_PRODUCT = 0.3  # of a gradient: a product with a stored Hessian that still pays for clusters
FOLD_PACKED_PRODUCT = 0.1  # likewise, against packed sweeps
FOLD_FACTOR = 20.0  # gradients that the cube of a factor's order may reach
DOWNDATES = 1.0  # gradients that may be spent on taking a set's rows out of the Hessian
CHEAP_REFITS = 1.6e8  # that may be spent on a choice that is already reliable, to sharpen it
CHEAP_PATHS = 1e10  # that a small problem may spend on folds, to make its choice reliable
PRODUCTS_PER_POINT = 10.0  # with each active column, in a fold's path
PATH_SET_UP = 1e7  # of such a path, however small
CHEAP_POINT = 3e6  # leverages that cost less are not worth interpolating
LEAST_WORK_TO_SHARE = 1e6  # of a point's leverages, for points to go side by side

# alo: one-hot
ROW_PAIR = 3.0  # half of what a pair of one row's values costs, in its leverage
ROW_FORM_ENTRY = 60.0  # to prepare one entry of the inverse Hessian for that, or one value of x

# alo: sparse
PROBING = 300.0  # products with x that random leverages take; they are rougher than exact ones

# graph: 300
GRAPH_SCORE = 0.98  # NEARLY_ACTIVE, for a column of the graphical lasso
ALM_STEPS = 100  # that alternating linearisation usually needs

# memory map: binomial tall
TILE = 2**19  # values of x that are copied at once
BAND = 2**21  # values that a task holds for the rows of one band
HESSIAN_REACH = 0.15  # it serves points at which its quadratic form is under this share of the loss
SLOW_STEP = 0.35  # a step that leaves more of the violation than this had a poor Hessian
LOOKAHEAD = 4  # points kept open beyond the one at which the path seems to end

# Dask: titles
MOST_SPARSE_ORDER = 1000  # of a Hessian that is worth sending from sparse chunks
OPEN_POINTS = 16  # of a path that does without a Hessian
STAGGER = 1  # steps that a point takes before the next one starts from it
SECANTS = 10  # that each such point remembers
WORKING_SCORE = 0.8  # the score from which a column joins its working set

# Limits on memory, which no timing sets
MOST_STORED_ORDER = 8000  # of a Hessian: a gibibyte with its factor
MOST_GRAM_COLUMNS = 6000
MOST_ROTATED_ROWS = 4000  # of a wide ridge problem that is solved in the span of its rows
MOST_FACTORISED = 5000  # coefficients, for exact leverages and degrees of freedom
MOST_ORTHOGONALISED = 2500  # unpenalised columns, for which a better basis is sought
MOST_SENT_ORDER = 5000  # of a Hessian that is summed over the chunks of x
MOST_PAUSED_BYTES = 2**28  # of the folds that wait to go on, unless x is larger
MOST_TRANSPOSED_BYTES = 2**30  # of a tall, row-major x that is copied for its folds
MOST_FOLDS_AT_ONCE = 32  # that share passes on Dask
LEAST_STREAMED = 2**21  # values; a smaller memory map is simply copied
LEAST_HELD_BYTES, MOST_HELD_BYTES = 2**25, 2**29  # of a memory map's working columns

MOST_KEPT_BYTES = 2**28  # of leave-one-out's results for each row, if x is not in memory
MOST_STORE_BYTES = 2**27  # of any one store of Hessians or gradients, if x is not in memory
MOST_CLUSTER_BLOCK = 2**20  # values, in a block of rows of Z whose clusters are left out
