# This file turns the values of a formula's variables into the columns of x.

# Return what follows a variable's label in the name of each of its columns.
suffixes_of <- function(value, levels) {
  if (!is.null(levels)) return(levels)
  if (NCOL(value) == 1) return(if (is.logical(value)) "TRUE" else "")
  if (is.null(colnames(value))) seq_len(ncol(value)) else colnames(value)
}

# List for each term the booleans that get a FALSE column as well as a TRUE one. As in model.matrix, a boolean needs
# both if the rest of its term is not already in the model.
booleans_with_false <- function(recipe, values) {
  is_boolean <- vapply(values, function(value) is.logical(value) && NCOL(value) == 1, TRUE)
  if (!any(is_boolean)) return(NULL)
  term_key <- function(members) paste(members, collapse = ":")
  main_effects <- unlist(recipe$terms[lengths(recipe$terms) == 1])
  has_constant <- recipe$intercept || any(lengths(recipe$levels[main_effects]) > 0)
  spanned <- c(vapply(recipe$terms, term_key, ""), if (has_constant) "")
  with_false <- vector("list", length(recipe$terms))
  for (k in seq_along(with_false)) {
    members <- recipe$terms[[k]]
    remainders <- vapply(members, function(variable) term_key(setdiff(members, variable)), "")
    needs_both <- is_boolean[members] & !remainders %in% spanned
    with_false[[k]] <- members[needs_both]
    spanned <- c(spanned, remainders[needs_both])
  }
  with_false
}

# List the names of each term's columns. As in model.matrix, the suffixes of the first variable vary fastest.
term_columns <- function(recipe) {
  cross_names <- function(a, b) c(outer(a, b, paste, sep = ":"))
  lapply(seq_along(recipe$terms), function(k) {
    members <- recipe$terms[[k]]
    suffixes <- recipe$suffixes[members]
    suffixes[members %in% recipe[["with_false"]][[k]]] <- list(c("FALSE", "TRUE"))
    Reduce(cross_names, Map(paste0, names(suffixes), suffixes))
  })
}

# Build x, with the row names `rows`, from the variables' values. It is sparse if the factors leave fewer than
# a fifth of its entries to be stored. A term's columns are NA on any row where one of its variables is missing.
formula_matrix <- function(values, recipe, rows) {
  widths <- lengths(recipe$suffixes)
  stored_per_row <- ifelse(lengths(recipe$levels) > 0, 1, widths)
  total_over_terms <- function(sizes) sum(vapply(recipe$terms, function(members) prod(sizes[members]), 1))
  sparse <- total_over_terms(widths) > 5 * total_over_terms(stored_per_row)
  blocks <- Map(variable_columns, values, recipe$levels, names(values), widths, sparse)
  blocks[recipe[["rising"]]] <- lapply(blocks[recipe[["rising"]]], rising_basis)
  interact <- function(a, b) {
    if (sparse) return(Matrix::t(Matrix::KhatriRao(Matrix::t(b), Matrix::t(a))))
    a_columns <- rep(seq_len(ncol(a)), ncol(b))
    b_columns <- rep(seq_len(ncol(b)), each = ncol(a))
    a[, a_columns, drop = FALSE] * b[, b_columns, drop = FALSE]
  }
  is_missing <- lapply(values, missing_rows)
  term_block <- function(k) {
    members <- recipe$terms[[k]]
    parts <- blocks[members]
    for (j in which(members %in% recipe[["with_false"]][[k]])) {
      parts[[j]] <- cbind(as.vector(1 - parts[[j]]), parts[[j]])
    }
    columns <- Reduce(interact, parts)
    unknown <- Reduce(`|`, is_missing[members])
    if (any(unknown)) columns[unknown, ] <- NA
    columns
  }
  x <- do.call(cbind, lapply(seq_along(recipe$terms), term_block))
  dimnames(x) <- list(rows, unlist(term_columns(recipe), use.names = FALSE))
  x
}

# Code one variable as `width` columns. A missing value gives 0 here, since a sparse product would lose an NA.
variable_columns <- function(value, levels, label, width, sparse) {
  if (is.null(levels)) {
    numeric_columns(value, label, width, sparse)
  } else {
    indicator_columns(value, levels, label, width, sparse)
  }
}

numeric_columns <- function(value, label, width, sparse) {
  if (all(is.na(value))) value <- matrix(0, NROW(value), width)
  if (is.character(value) || is.factor(value) || NCOL(value) != width) {
    refuse("the term '", label, "' must give numbers, in as many columns as in the fit")
  }
  columns <- matrix(as.double(value), ncol = width)
  if (anyNA(columns)) columns[is.na(columns)] <- 0
  if (!sparse) return(columns)
  nonzero <- which(columns != 0, arr.ind = TRUE)
  sparseMatrix(nonzero[, 1], nonzero[, 2], x = columns[nonzero], dims = dim(columns))
}

# Make a column of 0 and 1 for each level. A new level gives a warning, and a row of zeros.
indicator_columns <- function(value, levels, label, width, sparse) {
  codes <- match(as.character(value), levels)
  unseen <- unique(as.character(value[is.na(codes) & !is.na(value)]))
  if (length(unseen)) {
    refuse_lookalikes(unseen, levels, label)
    shown <- toString(as_text(utils::head(unseen, 10)))
    caution("the term '", label, "' has new levels, ", shown, "; those rows count as having none")
  }
  known <- which(!is.na(codes))
  columns <- sparseMatrix(known, codes[known], x = rep(1, length(known)), dims = c(length(codes), width))
  if (sparse) columns else as.matrix(columns)
}

# Refuse a new level that looks like a misspelling of a known one, since it would be predicted as no level at all.
refuse_lookalikes <- function(unseen, levels, label) {
  normalise <- function(labels) {
    lower_case <- tolower(as_text(labels))
    without_spaces <- gsub("(*UCP)[\\s\\p{Cf}]", "", lower_case, perl = TRUE) # Cf has the invisible format characters.
    sub("\\.$", "", without_spaces)
  }
  lookalikes <- match(normalise(unseen), normalise(levels))
  first <- which(!is.na(lookalikes))[1]
  if (is.na(first)) return(invisible())
  refuse(
    "the term '", label, "' has a new level that is spelt like a known one (", quoted(unseen[first]), " and ",
    quoted(levels[lookalikes[first]]), " differ only by case, spaces or a full stop)"
  )
}
