# From the values of a formula's variables to the columns of x.

suffixes_of <- function(value, levels) {
  if (!is.null(levels)) return(levels)
  if (NCOL(value) == 1) return(if (is.logical(value)) "TRUE" else "")
  if (is.null(colnames(value))) seq_len(ncol(value)) else colnames(value)
}

# For each term, the booleans that get a FALSE column too. As in model.matrix, those are the ones
# without which the rest of the term is no term.
booleans_with_false <- function(recipe, values) {
  is_boolean <- vapply(values, function(value) is.logical(value) && NCOL(value) == 1, TRUE)
  if (!any(is_boolean)) return(NULL)
  key <- function(own) paste(own, collapse = ":")
  alone <- unlist(recipe$terms[lengths(recipe$terms) == 1])
  has_constant <- recipe$intercept || any(lengths(recipe$levels[alone]) > 0)
  spanned <- c(vapply(recipe$terms, key, ""), if (has_constant) "")
  found <- vector("list", length(recipe$terms))
  for (k in seq_along(found)) {
    own <- recipe$terms[[k]]
    rests <- vapply(own, function(variable) key(setdiff(own, variable)), "")
    needs_both <- is_boolean[own] & !rests %in% spanned
    found[[k]] <- own[needs_both]
    spanned <- c(spanned, rests[needs_both])
  }
  found
}

# For each term, the names of its columns. As in model.matrix, the first variable's vary fastest.
term_columns <- function(recipe) {
  lapply(seq_along(recipe$terms), function(k) {
    own <- recipe$terms[[k]]
    suffixes <- recipe$suffixes[own]
    suffixes[own %in% recipe[["with_false"]][[k]]] <- list(c("FALSE", "TRUE"))
    Reduce(function(a, b) c(outer(a, b, paste, sep = ":")), Map(paste0, names(suffixes), suffixes))
  })
}

formula_matrix <- function(values, recipe, rows) {
  widths <- lengths(recipe$suffixes)
  stored <- ifelse(lengths(recipe$levels) > 0, 1, widths)
  total <- function(sizes) sum(vapply(recipe$terms, function(own) prod(sizes[own]), 1))
  sparse <- total(widths) > 5 * total(stored)
  blocks <- Map(variable_columns, values, recipe$levels, names(values), widths, sparse)
  blocks[recipe[["rising"]]] <- lapply(blocks[recipe[["rising"]]], rising_basis)
  times <- function(a, b) {
    if (sparse) return(Matrix::t(Matrix::KhatriRao(Matrix::t(b), Matrix::t(a))))
    a[, rep(seq_len(ncol(a)), ncol(b)), drop = FALSE] * b[, rep(seq_len(ncol(b)), each = ncol(a)), drop = FALSE]
  }
  gaps <- lapply(values, missing_rows)
  of_term <- function(k) {
    own <- recipe$terms[[k]]
    parts <- blocks[own]
    for (j in which(own %in% recipe[["with_false"]][[k]])) {
      parts[[j]] <- cbind(as.vector(1 - parts[[j]]), parts[[j]])
    }
    columns <- Reduce(times, parts)
    unknown <- Reduce(`|`, gaps[own])
    if (any(unknown)) columns[unknown, ] <- NA
    columns
  }
  x <- do.call(cbind, lapply(seq_along(recipe$terms), of_term))
  `dimnames<-`(x, list(rows, unlist(term_columns(recipe), use.names = FALSE)))
}

# A missing value gives 0 here, since a sparse product would lose it.
variable_columns <- function(value, levels, label, width, sparse) {
  if (is.null(levels)) {
    if (all(is.na(value))) value <- matrix(0, NROW(value), width)
    if (is.character(value) || is.factor(value) || NCOL(value) != width) {
      refuse("the term '", label, "' must give numbers, in as many columns as in the fit")
    }
    columns <- matrix(as.double(value), ncol = width)
    if (anyNA(columns)) columns[is.na(columns)] <- 0
    if (!sparse) return(columns)
    at <- which(columns != 0, arr.ind = TRUE)
    return(sparseMatrix(at[, 1], at[, 2], x = columns[at], dims = dim(columns)))
  }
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

# A misspelt level would be predicted as no level at all.
refuse_lookalikes <- function(unseen, levels, label) {
  essence <- function(labels) sub("\\.$", "", gsub("(*UCP)[\\s\\p{Cf}]", "", tolower(as_text(labels)), perl = TRUE))
  like <- match(essence(unseen), essence(levels))
  first <- which(!is.na(like))[1]
  if (is.na(first)) return(invisible())
  refuse(
    "the term '", label, "' has a new level that is spelt like a known one (", quoted(unseen[first]), " and ",
    quoted(levels[like[first]]), " differ only by case, spaces or a full stop)"
  )
}
