# This file codes covariates, the unpenalised columns that come before those of x.

# Learn how to code the covariates: the names of their `variables`, each variable's `levels`,
# and the names of the `columns` that they become.
learn_covariates <- function(covariates) {
  if (is.null(covariates)) return(NULL)
  table <- covariate_table(covariates)
  levels <- lapply(table, levels_if_categorical)
  columns <- Map(paste0, names(table), levels)
  list(variables = names(table), levels = levels, columns = unlist(columns, use.names = FALSE))
}

# Convert covariates that are a data frame, a vector or a matrix to a data frame of plain columns.
covariate_table <- function(covariates) {
  if (is.data.frame(covariates)) return(with_flat_columns(as.data.frame(covariates)))
  if (is.null(dim(covariates))) return(data.frame(covariate1 = covariates))
  setNames(as.data.frame(as.matrix(covariates)), column_labels(covariates, "covariate"))
}

# Code the covariates as a matrix, by the `coding` from learn_covariates().
# Named columns are matched by name, and unnamed ones by position.
covariate_matrix <- function(covariates, coding, rows) {
  table <- covariate_table(covariates)
  if (is.null(colnames(covariates)) && ncol(table) == length(coding$variables)) {
    names(table) <- coding$variables
  }
  lacking <- setdiff(coding$variables, names(table))
  if (length(lacking)) refuse("covariates lacks the columns ", quoted(lacking))
  if (nrow(table) != rows) refuse("covariates has ", nrow(table), " rows, but there must be ", rows)
  table <- columns_named(table, coding$variables, "covariates")
  if (anyNA(table)) {
    refuse("covariates has a missing value at row ", which(!stats::complete.cases(table))[1])
  }
  is_number <- lengths(coding$levels) == 0
  table[is_number] <- as.data.frame(frame_as_numbers(table[is_number], "covariates"))
  widths <- pmax(lengths(coding$levels), 1)
  blocks <- Map(variable_columns, table, coding$levels, coding$variables, widths, sparse = FALSE)
  columns <- do.call(cbind, blocks)
  colnames(columns) <- coding$columns
  columns
}

# Code the covariates of new rows as in the fit. The result is NULL if the fit had none.
new_covariates <- function(fit, covariates, rows) {
  coding <- attr(fit, "covariates")
  if (is.null(coding) && !is.null(covariates)) refuse("covariates were given, but the fit had none")
  if (is.null(coding)) return(NULL)
  if (is.null(covariates)) refuse("covariates is required, since the fit had covariates")
  covariate_matrix(covariates, coding, rows)
}
