"""The cost model, and the thresholds of every choice between methods.

No constant changes an answer beyond the solver's tolerance, unless its comment says so.

Work is counted in multiply-adds on data that streams from the last-level cache, about 0.2 ns each.
Each heading names the benchmark that holds its constants: `python benchmarks/constants.py` times
it with each one halved and doubled, and reports any that another value beats.
"""

# path: binomial tall
LEAST_WORK_PER_THREAD = 4e4
ROW_LOSS = 20.0  # the work of a family's loss and gradient on one row
GRAM_PACKING = 4.0  # the work of centring one value of x for BLAS
GRAM_PRODUCT = 0.15  # the work of one multiply-add of a Gram matrix
HESSIAN_LIFE = 8.0  # the number of lambdas that a stored Hessian is expected to serve
# A Newton step aims to leave 0.08 of the violation. Leaving more than this shows an old Hessian.
SLOW_CONTRACTION = 0.15
# Below this cost of a new Hessian there is little to save, and plain steps keep a small weighted
# fit closer to the fit of its repeated rows, which scikit-learn checks to 1e-7.
LEAST_ACCELERATED_COST = 1e6

# path: square
CHOLESKY = 0.05  # the work of a factorisation, over the cube of its order
STORED_SOLVE = 6.0  # the work of one lambda with a stored Hessian, over the square of its order
EXACT_SOLVES = 3.0  # what a factor costs on each face, in triangular solves, with its upkeep
FACE_FORCING = 0.15  # without a factor, one descent cuts the face's violation only by this much
GRAM_COLUMNS_PER_POINT = 24.0  # all of Z'WZ costs p / 8 passes, and a point needs 3 without it

# path: wide
QUADRATIC_HESSIAN_LIFE = 30.0  # as HESSIAN_LIFE, for squared error
NEW_COLUMN_PRODUCT = 0.3  # the work of a Hessian's new column, over that of a product with x
NEARLY_ACTIVE = 0.85  # the score from which a column joins the violators in the working set
CANDIDATE_SCORE = 0.6  # the score from which it is checked at every lambda
LEAST_COST_TO_SCREEN = 1e5  # the work of a gradient, below which no column is set aside
MOST_DEFERRED = 12  # lambdas whose checks share one pass over x

# path: ridge
AGED_SOLVES = 8.0  # as EXACT_SOLVES, where the penalty's curvature moves

# path: mgaussian
SHARED_SOLVES = 24.0  # likewise, where outputs share a factor that has only a norm's mean curvature

# groups: square
AGED_RATIO = 3.0  # the factor by which a norm's curvature may change before it is updated
AGED_FLOOR = 0.1  # Such a change does not count below this share of the loss's curvature.
GROUP_PASS = 2.0  # as STORED_PASS, with groups
MOST_GROUP_PASSES = 40.0  # the most passes that a lambda is expected to take with a stored Hessian

# groups: sparse
SHARED_QUAD = 6.0  # the work of four packed values, in a product that threads could share

# mcp: one-hot
# A concave fit looks for further columns once this share of the new columns' violation is left.
ENTRY_FORCING = 0.2

# groups: binomial square
RADIAL_STEPS = 5.0  # the steps on one face from which a factor along the groups' directions helps
RADIAL_LIFE = 10.0  # That factor is renewed once such steps have cost this many times as much.

# path: sparse
NONZERO = 4.0  # the work of one stored value of a sparse column
SPARSE_COLUMN = 40.0  # the work of beginning a sparse column
OVER_RELAXATION = 0.5  # its largest value, reached as the free columns come to span the rows
PARTS_PER_THREAD = 4  # in a product with sparse columns, whose costs are only sampled
SWEEPS_PER_REVIEW = 12
FEW_MOVED = 0.3  # the share of a sweep's columns under which those that moved are swept alone
SLOWEST_PROGRESS = 0.3  # the progress between reviews that conjugate gradients would beat

# path: titles
STORED_PASS = 0.5  # as STORED_SOLVE, for one pass, where a lambda takes many
PACKED_PASS = 0.5  # the work of a packed sweep, over that of a gradient

# path: topics
LANE = 0.2  # the work of each of several vectors in a sparse product, over that of a lone one

# path: one-hot
MOST_DENSITY = 0.1  # A dense matrix with a smaller share of nonzeros is fitted from a sparse copy.
LEAST_COMPRESSED = 1e5  # the fewest values for which such a copy is considered
TRANSPOSITION = 30.0  # the work of moving one stored value from compressed columns to rows

# path: mixed table
CODE = 3.0  # the work of one row of a factor, in a product with all its levels
SCATTERED_VALUE = 12.0  # the work of one value of a row that is picked out

# path: genotypes
GENOTYPE = 0.5  # the work of one genotype, of two bits

# cv: wide
# A rough fold sets columns aside only if they cost this many gradients of the working set.
ROUGH_SCREENING = 15.0
# Folds with fewer rows x columns x outputs are solved in full, which is more precise.
LEAST_ROUGH = 1e5

# alo: wide
REFIT_SCORE = 0.93  # NEARLY_ACTIVE, for a fit that only loses one row
FOLD_PRODUCT = 0.3  # of a gradient: a product with a stored Hessian that still pays for clusters
FOLD_PACKED_PRODUCT = 0.1  # likewise, against packed sweeps
FOLD_FACTOR = 20.0  # gradients that the cube of a factor's order may reach
DOWNDATES = 1.0  # gradients that may be spent on taking a set's rows out of the Hessian
CHEAP_REFITS = 1.6e8  # the work that may be spent on sharpening a choice that is already reliable
CHEAP_PATHS = 1e10  # the work that a small problem may spend on folds, to make its choice reliable
PRODUCTS_PER_POINT = 10.0  # the products with each active column, in a fold's path
PATH_SET_UP = 1e7  # the least work of such a path
CHEAP_POINT = 3e6  # leverages that cost less are not worth interpolating
LEAST_WORK_TO_SHARE = 1e6  # the work of a point's leverages, from which points run side by side

# alo: one-hot
ROW_PAIR = 3.0  # half of what a pair of one row's values costs, in its leverage
ROW_FORM_ENTRY = 60.0  # the work of preparing one entry of the inverse Hessian, or one value of x

# alo: sparse
PROBING = 300.0  # products with x that random leverages take; they are rougher than exact ones

# graph: 300
GRAPH_SCORE = 0.98  # NEARLY_ACTIVE, for a column of the graphical lasso
ALM_STEPS = 100  # the steps that alternating linearisation usually needs

# memory map: binomial tall
TILE = 2**19  # values of x that are copied at once
BAND = 2**21  # values that a task holds for the rows of one band
# A Hessian serves the points at which its quadratic form is under this share of the loss.
HESSIAN_REACH = 0.15
SLOW_STEP = 0.35  # a step that leaves more of the violation than this had a poor Hessian
LOOKAHEAD = 4  # points kept open beyond the one at which the path seems to end

# Dask: titles
MOST_SPARSE_ORDER = 1000  # the largest order of a Hessian that is sent from sparse chunks
OPEN_POINTS = 16  # the points that are solved at once, on a path without a Hessian
STAGGER = 1  # steps that a point takes before the next one starts from it
SECANTS = 10  # the secant pairs that each such point remembers
WORKING_SCORE = 0.8  # the score from which a column joins its working set

# Limits on memory, which no timing sets
MOST_STORED_ORDER = 8000  # the order of a Hessian that takes a gibibyte with its factor
MOST_GRAM_COLUMNS = 6000
MOST_ROTATED_ROWS = 4000  # of a wide ridge problem that is solved in the span of its rows
MOST_FACTORISED = 5000  # coefficients, for exact leverages and degrees of freedom
MOST_ORTHOGONALISED = 2500  # unpenalised columns, for which a better basis is sought
MOST_SENT_ORDER = 5000  # of a Hessian that is summed over the chunks of x
MOST_PAUSED_BYTES = 2**28  # of the folds that wait to go on, unless x is larger
MOST_TRANSPOSED_BYTES = 2**30  # of a tall, row-major x that is copied for its folds
MOST_FOLDS_AT_ONCE = 32  # the folds that share passes on Dask
LEAST_STREAMED = 2**21  # values; a smaller memory map is simply copied
LEAST_HELD_BYTES, MOST_HELD_BYTES = 2**25, 2**29  # of a memory map's working columns

MOST_KEPT_BYTES = 2**28  # of leave-one-out's results for each row, if x is not in memory
MOST_STORE_BYTES = 2**27  # of any one store of Hessians or gradients, if x is not in memory
MOST_CLUSTER_BLOCK = 2**20  # values, in a block of rows of Z whose clusters are left out
