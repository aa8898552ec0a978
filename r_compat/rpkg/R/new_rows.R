# These functions check the new rows from which a fit predicts, put their columns in the fit's order, and read their
# offset.

# Put the columns of `x` in the order of the fit's `variables`. A data frame is matched by name, and so is a matrix
# that has the fit's names in another order. Any other matrix is matched by position, as in glmnet. Errors call the
# argument `name`.
in_fitted_order <- function(x, variables, name) {
  given <- colnames(x)
  if (is.null(given) || is.null(variables) || identical(given, variables)) return(x)
  if (!is.data.frame(x)) {
    is_shuffled <- length(given) == length(variables) && setequal(given, variables)
    return(if (is_shuffled) columns_named(x, variables, name) else x)
  }
  if (any(vapply(x, NCOL, 1) > 1)) x <- with_flat_columns(x)
  numbered <- paste0("V", seq_along(variables))
  # as.data.frame and data.frame respell a matrix's names in these ways.
  without_blanks <- ifelse(nzchar(variables), variables, numbered)
  spellings <- list(variables, without_blanks, make.names(without_blanks, unique = TRUE))
  for (spelling in spellings) {
    if (identical(names(x), spelling)) return(x)
    if (all(spelling %in% names(x))) return(columns_named(x, spelling, name))
  }
  if (identical(variables, numbered)) return(x) # The fit's x had no names.
  absent <- setdiff(variables, names(x))
  refuse(name, " lacks the fit's columns ", quoted(absent), "; a data frame is matched by name")
}

# Select the columns `variables` from `x`, and refuse names that are ambiguous.
columns_named <- function(x, variables, name) {
  given <- colnames(x)
  repeated <- intersect(c(variables[duplicated(variables)], given[duplicated(given)]), variables)
  if (length(repeated)) {
    refuse(name, " cannot be matched by name, since several columns are called ", quoted(repeated))
  }
  if (is.data.frame(x)) x <- as.data.frame(x) # A data.table would read the positions as a column.
  x[, match(variables, given), drop = FALSE]
}

# Split each column of a data frame that is itself a matrix into several, named as as.matrix would name them.
with_flat_columns <- function(frame) {
  parts <- lapply(seq_along(frame), function(k) {
    column <- frame[[k]]
    if (is.null(dim(column))) return(setNames(list(column), names(frame)[k]))
    suffixes <- if (ncol(column) > 1) paste0(".", column_labels(column, ""))
    vectors <- lapply(seq_len(ncol(column)), function(j) column[, j, drop = TRUE])
    setNames(vectors, paste0(names(frame)[k], suffixes))
  })
  structure(do.call(c, parts), row.names = .row_names_info(frame, 0L), class = "data.frame")
}

# Return `x` as a numeric matrix, dense or sparse, with the columns `variables`. A vector is one row, unless the fit
# has only one column.
read_rows <- function(x, variables, name, width = length(variables)) {
  if (is.null(x)) refuse(name, " is required for this type of prediction")
  if (is(x, "sparseVector") || (is.atomic(x) && length(dim(x)) < 2)) {
    x <- if (isS4(x)) as.vector(x) else as_numbers(x, name)
    x <- if (width == 1) cbind(x, deparse.level = 0) else rbind(x, deparse.level = 0)
  }
  x <- as_numbers(in_fitted_order(x, variables, name), name)
  if (is_matrix_object(x)) {
    x <- if (is(x, "sparseMatrix")) as_general_sparse(x) else as.matrix(x)
  } else if (!is.matrix(x) || !(is.numeric(x) || is.logical(x))) {
    refuse(name, " must be a numeric matrix or a data frame")
  }
  if (ncol(x) != width) refuse(name, " has ", ncol(x), " columns, but the fit has ", width)
  x
}

# Check `newoffset`, and return it as a matrix with a column for each output, or NULL if the fit had no offset.
read_new_offset <- function(offset, fit, rows) {
  offset <- as_numbers(offset, "newoffset")
  if (!isTRUE(fit$offset)) {
    if (!isTRUE(all(offset == 0))) refuse("newoffset was given, but the fit had no offset")
    return(NULL)
  }
  if (is.null(offset)) refuse("newoffset is required, since the fit had an offset")
  outputs <- length(beta_blocks(fit))
  offset <- if (is.null(dim(offset)) && rows == 1) rbind(offset) else as.matrix(offset)
  if (inherits(fit, "lognet") && ncol(offset) == 2) offset <- offset[, 1, drop = FALSE]
  holds_numbers <- is.numeric(offset) || is.logical(offset)
  if (!holds_numbers || nrow(offset) != rows || ncol(offset) != outputs) {
    refuse("newoffset needs ", outputs, " number", if (outputs > 1) "s", " for each of the ", rows, " rows of newx")
  }
  if (any(is.infinite(offset))) refuse("newoffset has an infinite value")
  offset
}
