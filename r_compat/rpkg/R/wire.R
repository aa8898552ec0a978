# Values as they cross to Python and back. The format is in r_compat/_bridge/wire.py.

KINDS <- c(double = "dbl", integer = "int", logical = "lgl", raw = "raw")

# Python takes a plain vector of length 1 for a scalar, but never an array.
as_array <- function(values) if (!is.null(values)) array(unclassed(values), length(values))
is_matrix_object <- function(value) isS4(value) && is(value, "Matrix")
as_general_sparse <- function(value) as(as(as(value, "CsparseMatrix"), "generalMatrix"), "dMatrix")
as_rows <- function(values) if (is.null(dim(values))) as_array(values) else values

# `held` keeps the vectors whose addresses were given out, and the functions that Python may call.
new_holder <- function() list2env(list(vectors = list(), functions = list()))

# Every value that Python gets comes through here.
write_value <- function(value, held) as_text(tokens_of(value, held))

tokens_of <- function(value, held) {
  if (is.null(value)) {
    "null"
  } else if (is.character(value) && anyNA(value)) {
    tokens_of(factor(value), held) # only a factor can say that a label is missing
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
    m <- as_general_sparse(value)
    c("sparse", tokens_of(lapply(list(m@x, m@i, m@p, m@Dim), as_array), held))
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

write_list <- function(value, held) {
  items <- lapply(value, tokens_of, held)
  keys <- names(value)
  if (is.null(keys)) return(c("list", length(value), unlist(items)))
  if (anyNA(keys) || anyDuplicated(keys)) {
    refuse("names must not be missing or repeated: ", quoted(keys[duplicated(keys)]))
  }
  c("dict", length(value), unlist(rbind(as.list(keys), items), use.names = FALSE))
}

write_vector <- function(value, held) {
  shape <- if (!is.null(dim(value))) dim(value) else if (length(value) != 1) length(value)
  header <- c(length(shape), sprintf("%.0f", as.double(shape)))
  if (is.character(value)) return(c("chr", header, value))
  if (is.na(KINDS[typeof(value)])) refuse("cannot use a value of type ", typeof(value))
  if (!is.double(value) && anyNA(value)) storage.mode(value) <- "double"
  held$vectors[[length(held$vectors) + 1]] <- value
  c(KINDS[[typeof(value)]], header, .Call(C_address_of, value))
}

read_tokens <- function(tokens) .Call(C_read_tokens, tokens)
