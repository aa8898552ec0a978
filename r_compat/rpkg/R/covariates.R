# Covariates: unpenalised columns that come before those of x.

# The names of their variables and of the matrix's columns, and each variable's levels.
learn_covariates <- function(covariates) {
  if (is.null(covariates)) return(NULL)
  table <- covariate_table(covariates)
  levels <- lapply(table, function(column) if (is.factor(column) || is.character(column)) levels(as_labels(column)))
  columns <- Map(function(name, own) paste0(name, own), names(table), levels)
  list(variables = names(table), levels = levels, columns = unlist(columns, use.names = FALSE))
}

covariate_table <- function(covariates) {
  if (is.data.frame(covariates)) return(with_flat_columns(as.data.frame(covariates)))
  if (is.null(dim(covariates))) return(data.frame(covariate1 = covariates))
  setNames(as.data.frame(as.matrix(covariates)), column_labels(covariates, "covariate"))
}

# Those with names are matched by name.
covariate_matrix <- function(covariates, coding, rows) {
  table <- covariate_table(covariates)
  if (is.null(colnames(covariates)) && ncol(table) == length(coding$variables)) names(table) <- coding$variables
  lacking <- setdiff(coding$variables, names(table))
  if (length(lacking)) refuse("covariates lacks the columns ", quoted(lacking))
  if (nrow(table) != rows) refuse("covariates has ", nrow(table), " rows, but there must be ", rows)
  table <- columns_named(table, coding$variables, "covariates")
  if (anyNA(table)) refuse("covariates has a missing value at row ", which(!stats::complete.cases(table))[1])
  is_number <- lengths(coding$levels) == 0
  table[is_number] <- as.data.frame(frame_as_numbers(table[is_number], "covariates"))
  blocks <- Map(variable_columns, table, coding$levels, coding$variables, pmax(lengths(coding$levels), 1), FALSE)
  `colnames<-`(do.call(cbind, blocks), coding$columns)
}

# The matrix of new rows' covariates; NULL if the fit had none.
new_covariates <- function(fit, covariates, rows) {
  coding <- attr(fit, "covariates")
  if (is.null(coding) && !is.null(covariates)) refuse("covariates were given, but the fit had none")
  if (is.null(coding)) return(NULL)
  if (is.null(covariates)) refuse("covariates is required, since the fit had covariates")
  covariate_matrix(covariates, coding, rows)
}
