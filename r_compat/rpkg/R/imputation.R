# Missing values of x, filled in with what the training rows have taught.

MISSING_WAYS <- c("error", "impute", "indicate")
MISSING <- "(missing)" # a factor's level, and the end of an indicator's name

present_mean <- function(values, weights) {
  values <- as.double(unclassed(values))
  known <- is.finite(values) & weights > 0
  if (any(known)) stats::weighted.mean(values[known], weights[known]) else NA_real_
}

row_weights <- function(weights, rows) {
  if (is.null(weights)) return(rep(1, rows))
  weights <- as.vector(as_numbers(weights, "weights"))
  if (length(weights) != rows || !isTRUE(all(weights >= 0))) {
    refuse("weights needs a number of at least 0 for each of the ", rows, " rows")
  }
  weights
}

# Gives the `means` of a matrix's columns, and those that are `indicated`; or NULL for "error".
learn_matrix_imputation <- function(x, weights, way) {
  way <- choose_one(way, MISSING_WAYS, "missing")
  if (way == "error") return(NULL)
  if (length(dim(x)) != 2) refuse("x must be a matrix")
  weights <- row_weights(weights, nrow(x))
  gaps <- is.na(x)
  lost <- as.vector(weights %*% gaps)
  means <- as.vector(weights %*% fill_gaps(x, numeric(ncol(x)))) / (sum(weights) - lost)
  empty <- which(as.vector((weights > 0) %*% gaps) == sum(weights > 0))
  if (length(empty)) refuse("column ", empty[1], " of x is missing on every row; drop it")
  indicated <- if (way == "indicate") which(Matrix::colSums(gaps) > 0)
  list(means = setNames(means, column_labels(x, "V")), indicated = unname(indicated))
}

fill_gaps <- function(x, means) {
  if (!anyNA(x)) return(x)
  if (is(x, "sparseMatrix")) {
    x <- as_general_sparse(x)
    gaps <- which(is.na(x@x))
    x@x[gaps] <- means[findInterval(gaps - 1, x@p)]
  } else {
    x <- as.matrix(x)
    gaps <- which(is.na(x))
    x[gaps] <- means[(gaps - 1) %/% nrow(x) + 1]
  }
  x
}

# With the indicators after its columns.
fill_matrix <- function(x, imputation) {
  if (is.null(imputation)) return(x)
  filled <- fill_gaps(x, imputation$means)
  if (!length(imputation$indicated)) return(filled)
  filled <- cbind(filled, is.na(x[, imputation$indicated, drop = FALSE]) + 0)
  names <- names(imputation$means)
  `colnames<-`(filled, c(names, paste0(names[imputation$indicated], MISSING)))
}

# The columns that the user gives: those of the fit, but for any covariates and indicators.
given_variables <- function(fit) {
  means <- attr(fit, "imputation")$means
  if (!is.null(means)) return(names(means))
  variables <- variables_of(fit)
  variables[seq_along(variables) > length(attr(fit, "covariates")$columns)]
}

# The matrix of the model's columns: those of any covariates, and then those of x.
rows_for_fit <- function(fit, x, name, covariates = NULL) {
  x <- fill_matrix(read_rows(x, given_variables(fit), name), attr(fit, "imputation"))
  before <- new_covariates(fit, covariates, nrow(x))
  if (is.null(before)) x else `rownames<-`(cbind(before, x), rownames(x))
}

# For the columns of a formula's terms. A factor's mean is NA. Each indicator becomes a term.
with_imputation <- function(recipe, data, weights, way) {
  way <- choose_one(way, MISSING_WAYS, "missing")
  if (way == "error") return(recipe)
  columns <- data[intersect(unlist(lapply(recipe$variables, all.vars)), names(data))]
  is_factor <- vapply(columns, function(column) is.factor(column) || is.character(column), TRUE)
  is_number <- vapply(columns, function(column) is.null(dim(column)) && (is.numeric(column) || is.logical(column)), TRUE)
  means <- vapply(columns[is_number], present_mean, 1, row_weights(weights, nrow(data)))
  means <- means[!is.na(means)]
  with_gaps <- names(Filter(anyNA, columns[names(means)]))
  for (variable in Filter(is.call, recipe$variables)) {
    coded <- if (deparse(variable[[1]])[1] %in% c("factor", "as.factor", "ordered")) intersect(all.vars(variable), with_gaps)
    if (length(coded)) {
      refuse(
        "the term '", label_of(variable), "' takes the numbers in '", coded[1],
        "' as levels, so their mean cannot stand in for a missing one; make that column a factor"
      )
    }
  }
  indicated <- if (way == "indicate") with_gaps
  recipe$imputation <- list(means = c(means, vapply(columns[is_factor], function(column) NA_real_, 1)), indicated = indicated)
  for (name in sprintf("%s%s", indicated, MISSING)) {
    if (name %in% names(data)) refuse("data has a column '", name, "', like an indicator; rename it")
    recipe$variables[[name]] <- as.name(name)
    recipe$terms[[name]] <- length(recipe$variables)
  }
  recipe
}

fill_frame <- function(data, imputation) {
  data <- as.data.frame(data)
  for (name in intersect(imputation$indicated, names(data))) data[[paste0(name, MISSING)]] <- is.na(data[[name]]) + 0
  for (name in intersect(names(imputation$means), names(data))) {
    column <- data[[name]]
    if (!anyNA(column)) next
    mean <- imputation$means[[name]]
    if (is.na(mean)) {
      column <- factor(as.character(column), union(levels(as_labels(column)), MISSING))
    } else if (is.numeric(column) || is.logical(column)) {
      column <- as.double(unclassed(column))
    } else {
      next # The fit had numbers, and will say so.
    }
    data[[name]] <- replace(column, is.na(column), if (is.na(mean)) MISSING else mean)
  }
  data
}
