# This file fills in missing predictors. A number gets the weighted mean of its column on the training rows,
# and a factor gets a level of its own.

MISSING_WAYS <- c("error", "impute", "indicate")

# This is the level of a factor's missing values, and the end of an indicator's name.
MISSING <- "(missing)"

# Compute the weighted mean of the finite values, or NA if none has a positive weight.
present_mean <- function(values, weights) {
  values <- as.double(unclassed(values))
  known <- is.finite(values) & weights > 0
  if (any(known)) stats::weighted.mean(values[known], weights[known]) else NA_real_
}

# Check the weights of `rows` rows. The default is 1 for each row.
row_weights <- function(weights, rows) {
  if (is.null(weights)) return(rep(1, rows))
  weights <- as.vector(as_numbers(weights, "weights"))
  if (length(weights) != rows || !isTRUE(all(weights >= 0))) {
    refuse("weights needs a number of at least 0 for each of the ", rows, " rows")
  }
  weights
}

# Learn the `means` of a matrix's columns, and which columns are `indicated`, that is, get an indicator of their
# missing values. `way` is the user's argument `missing`; for "error", the result is NULL.
learn_matrix_imputation <- function(x, weights, way) {
  way <- choose_one(way, MISSING_WAYS, "missing")
  if (way == "error") return(NULL)
  if (length(dim(x)) != 2) refuse("x must be a matrix")
  weights <- row_weights(weights, nrow(x))
  is_missing <- is.na(x)
  missing_weights <- as.vector(weights %*% is_missing)
  present_sums <- as.vector(weights %*% fill_gaps(x, numeric(ncol(x))))
  means <- present_sums / (sum(weights) - missing_weights)
  has_weight <- weights > 0
  missing_counts <- as.vector(has_weight %*% is_missing)
  empty <- which(missing_counts == sum(has_weight))
  if (length(empty)) refuse("column ", empty[1], " of x is missing on every row; drop it")
  indicated <- if (way == "indicate") which(Matrix::colSums(is_missing) > 0)
  list(means = setNames(means, column_labels(x, "V")), indicated = unname(indicated))
}

# Replace each missing value of a dense or sparse matrix by its column's entry in `means`.
fill_gaps <- function(x, means) {
  if (!anyNA(x)) return(x)
  if (is(x, "sparseMatrix")) {
    x <- as_general_sparse(x)
    gaps <- which(is.na(x@x))
    columns <- findInterval(gaps - 1, x@p)
    x@x[gaps] <- means[columns]
  } else {
    x <- as.matrix(x)
    gaps <- which(is.na(x))
    columns <- (gaps - 1) %/% nrow(x) + 1
    x[gaps] <- means[columns]
  }
  x
}

# Fill in a matrix's missing values, and append any indicators after its columns.
fill_matrix <- function(x, imputation) {
  if (is.null(imputation)) return(x)
  filled <- fill_gaps(x, imputation$means)
  if (!length(imputation$indicated)) return(filled)
  indicators <- is.na(x[, imputation$indicated, drop = FALSE]) + 0
  filled <- cbind(filled, indicators)
  variables <- names(imputation$means)
  colnames(filled) <- c(variables, paste0(variables[imputation$indicated], MISSING))
  filled
}

# Name the columns that the user gives as x: those of the fit, without any covariates and indicators.
given_variables <- function(fit) {
  means <- attr(fit, "imputation")$means
  if (!is.null(means)) return(names(means))
  variables <- variables_of(fit)
  variables[seq_along(variables) > length(attr(fit, "covariates")$columns)]
}

# Build the model's matrix for the user's rows: the columns of any covariates, and then those of x, filled in.
# Messages call x by `name`.
rows_for_fit <- function(fit, x, name, covariates = NULL) {
  x <- read_rows(x, given_variables(fit), name)
  x <- fill_matrix(x, attr(fit, "imputation"))
  covariate_columns <- new_covariates(fit, covariates, nrow(x))
  if (is.null(covariate_columns)) return(x)
  combined <- cbind(covariate_columns, x)
  rownames(combined) <- rownames(x)
  combined
}

# Add to a recipe the imputation of the columns that its terms use. A factor is recorded with a mean of NA.
# Each indicator becomes a term.
with_imputation <- function(recipe, data, weights, way) {
  way <- choose_one(way, MISSING_WAYS, "missing")
  if (way == "error") return(recipe)
  used <- unlist(lapply(recipe$variables, all.vars))
  columns <- data[intersect(used, names(data))]
  is_factor <- vapply(columns, function(column) is.factor(column) || is.character(column), TRUE)
  holds_numbers <- function(column) is.null(dim(column)) && (is.numeric(column) || is.logical(column))
  is_number <- vapply(columns, holds_numbers, TRUE)
  means <- vapply(columns[is_number], present_mean, 1, row_weights(weights, nrow(data)))
  means <- means[!is.na(means)]
  incomplete <- names(Filter(anyNA, columns[names(means)]))
  for (variable in Filter(is.call, recipe$variables)) {
    makes_factor <- deparse(variable[[1]])[1] %in% c("factor", "as.factor", "ordered")
    if (!makes_factor) next
    used_as_levels <- intersect(all.vars(variable), incomplete)
    if (length(used_as_levels)) {
      refuse(
        "the term '", label_of(variable), "' takes the numbers in '", used_as_levels[1],
        "' as levels, so their mean cannot stand in for a missing one; make that column a factor"
      )
    }
  }
  indicated <- if (way == "indicate") incomplete
  factor_means <- vapply(columns[is_factor], function(column) NA_real_, 1)
  recipe$imputation <- list(means = c(means, factor_means), indicated = indicated)
  for (name in sprintf("%s%s", indicated, MISSING)) {
    if (name %in% names(data)) refuse("data has a column '", name, "', like an indicator; rename it")
    recipe$variables[[name]] <- as.name(name)
    recipe$terms[[name]] <- length(recipe$variables)
  }
  recipe
}

# Add any indicators to a data frame, and fill in its missing values, by a recipe's `imputation`.
fill_frame <- function(data, imputation) {
  data <- as.data.frame(data)
  for (name in intersect(imputation$indicated, names(data))) {
    data[[paste0(name, MISSING)]] <- is.na(data[[name]]) + 0
  }
  for (name in intersect(names(imputation$means), names(data))) {
    column <- data[[name]]
    if (!anyNA(column)) next
    filler <- imputation$means[[name]]
    if (is.na(filler)) {
      filler <- MISSING
      column <- factor(as.character(column), union(levels(as_labels(column)), MISSING))
    } else if (is.numeric(column) || is.logical(column)) {
      column <- as.double(unclassed(column))
    } else {
      next # The fit had numbers here, so this column is refused later.
    }
    data[[name]] <- replace(column, is.na(column), filler)
  }
  data
}
