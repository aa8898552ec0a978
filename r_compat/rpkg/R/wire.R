# Values as they cross to Python and back. The format is in r_compat/_bridge/wire.py.

KINDS <- c(double = "dbl", integer = "int", logical = "lgl", raw = "raw")

# Python takes a plain vector of length 1 for a scalar, but never an array.
as_array <- function(values) if (!is.null(values)) array(values, length(values))
is_matrix_object <- function(value) isS4(value) && is(value, "Matrix")
as_rows <- function(values) if (is.null(dim(values))) as_array(values) else values

# `held` keeps the vectors whose addresses were given out, and the functions that Python may call.
new_holder <- function() list2env(list(vectors = list(), functions = list()))

write_value <- function(value, held) {
  if (is.null(value)) {
    "null"
  } else if (is.atomic(value) && !is.object(value)) {
    write_vector(value, held)
  } else if (is.function(value)) {
    held$functions <- c(held$functions, value)
    c("function", length(held$functions))
  } else if (is.factor(value)) {
    codes <- replace(as.integer(value), is.na(value), 0L)
    c("factor", write_value(list(as_array(codes), as_array(levels(value))), held))
  } else if (isS4(value) && is(value, "sparseMatrix")) {
    m <- as(as(as(value, "CsparseMatrix"), "generalMatrix"), "dMatrix")
    c("sparse", write_value(lapply(list(m@x, m@i, m@p, m@Dim), as_array), held))
  } else if (is_matrix_object(value) || is.data.frame(value)) {
    write_vector(as.matrix(value), held)
  } else if (is.list(value)) {
    items <- lapply(value, write_value, held)
    if (!is.null(names(value))) items <- rbind(as.list(enc2utf8(names(value))), items)
    c(if (is.null(names(value))) "list" else "dict", length(value), unlist(items, use.names = FALSE))
  } else {
    write_vector(value, held)
  }
}

write_vector <- function(value, held) {
  shape <- if (!is.null(dim(value))) dim(value) else if (length(value) != 1) length(value)
  header <- c(length(shape), sprintf("%.0f", as.double(shape)))
  if (is.character(value)) return(c("chr", header, enc2utf8(replace(value, is.na(value), "NA"))))
  if (is.na(KINDS[typeof(value)])) stop("cannot use a value of type ", typeof(value), call. = FALSE)
  if (!is.double(value) && anyNA(value)) storage.mode(value) <- "double"
  held$vectors[[length(held$vectors) + 1]] <- value
  c(KINDS[[typeof(value)]], header, .Call(C_address_of, value))
}

read_tokens <- function(tokens) .Call(C_read_tokens, tokens)
