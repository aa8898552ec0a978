# This file writes R values as tokens for Python, and reads Python's tokens back. A vector of numbers crosses as
# its address in memory. The format is described in r_compat/_bridge/wire.py.

# These are the tokens for the types of vector that cross by address.
KINDS <- c(double = "dbl", integer = "int", logical = "lgl", raw = "raw")

# Make a vector a one-dimensional array. Python takes a plain vector of length 1 for a scalar, but never an array.
as_array <- function(values) {
  if (!is.null(values)) array(unclassed(values), length(values))
}

# Tell whether a value is a matrix of the package Matrix.
is_matrix_object <- function(value) isS4(value) && is(value, "Matrix")

# Convert a matrix to a dgCMatrix: compressed columns of doubles, with no symmetric or triangular storage.
as_general_sparse <- function(value) {
  value <- as(value, "CsparseMatrix")
  value <- as(value, "generalMatrix")
  as(value, "dMatrix")
}

# Make sure that values given by row reach Python as an array, even if there is only one row.
as_rows <- function(values) if (is.null(dim(values))) as_array(values) else values

# Make the environment, called `held` elsewhere, that keeps alive the vectors whose addresses were given to
# Python, and the functions that Python may call.
new_holder <- function() list2env(list(vectors = list(), functions = list()))

# Write a value as tokens of valid UTF-8. Every value that Python gets comes through here.
write_value <- function(value, held) as_text(tokens_of(value, held))

# Write a value as tokens, of which the first names its kind.
tokens_of <- function(value, held) {
  if (is.null(value)) {
    "null"
  } else if (is.character(value) && anyNA(value)) {
    # Only a factor can say that a label is missing.
    tokens_of(factor(value), held)
  } else if (is.atomic(value) && !is.object(value)) {
    write_vector(value, held)
  } else if (is.function(value)) {
    held$functions <- c(held$functions, value)
    c("function", length(held$functions))
  } else if (is.factor(value)) {
    codes <- replace(as.integer(value), is.na(value), 0L)
    labels <- make.unique(as_text(paste(levels(value))))
    c("factor", tokens_of(list(as_array(codes), as_array(labels)), held))
  } else if (isS4(value) && is(value, "sparseMatrix")) {
    sparse <- as_general_sparse(value)
    slots <- lapply(list(sparse@x, sparse@i, sparse@p, sparse@Dim), as_array)
    c("sparse", tokens_of(slots, held))
  } else if (is_matrix_object(value)) {
    write_vector(as.matrix(value), held)
  } else if (is_genotypes(value)) {
    write_list(genotypes_for_python(value), held)
  } else if (is.data.frame(value)) {
    write_vector(as_numbers(value, "a data frame"), held)
  } else if (is.list(value)) {
    write_list(value, held)
  } else {
    write_vector(unclassed(value), held)
  }
}

# Write an unnamed list as a Python list, and a named one as a dict, with each key before its value.
write_list <- function(value, held) {
  items <- lapply(value, tokens_of, held)
  keys <- names(value)
  if (is.null(keys)) return(c("list", length(value), unlist(items)))
  if (anyNA(keys) || anyDuplicated(keys)) {
    refuse("names must not be missing or repeated: ", quoted(keys[duplicated(keys)]))
  }
  keys_and_items <- rbind(as.list(keys), items)
  c("dict", length(value), unlist(keys_and_items, use.names = FALSE))
}

# Write an atomic vector or array as its type, its shape, and then its strings or its address.
# A plain vector of length 1 has no shape, and so becomes a scalar.
write_vector <- function(value, held) {
  shape <- dim(value)
  if (is.null(shape) && length(value) != 1) shape <- length(value)
  header <- c(length(shape), sprintf("%.0f", as.double(shape)))
  if (is.character(value)) return(c("chr", header, value))
  if (is.na(KINDS[typeof(value)])) refuse("cannot use a value of type ", typeof(value))
  # NumPy's integers and booleans have no missing value, so a vector that has one crosses as doubles.
  if (!is.double(value) && anyNA(value)) storage.mode(value) <- "double"
  held$vectors[[length(held$vectors) + 1]] <- value
  c(KINDS[[typeof(value)]], header, .Call(C_address_of, value))
}

# Build the R value that Python's tokens describe.
read_tokens <- function(tokens) .Call(C_read_tokens, tokens)
