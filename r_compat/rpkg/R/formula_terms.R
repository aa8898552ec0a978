# This file evaluates a formula's variables, on the training rows and on new ones.

missing_rows <- function(value) if (is.null(dim(value))) is.na(value) else rowSums(is.na(value)) > 0
rows_of <- function(value, rows) if (is.null(dim(value))) value[rows] else value[rows, , drop = FALSE]

# Return the environment in which terms are evaluated: the formula's, with Surv() and steps() if it lacks them.
term_scope <- function(recipe) {
  scope <- environment(recipe$formula)
  unattached <- list(Surv = function(...) survival::Surv(...), steps = steps)
  lacking <- Filter(function(name) !exists(name, scope, mode = "function"), names(unattached))
  if (length(lacking)) list2env(unattached[lacking], parent = scope) else scope
}

# Select the columns of `data` that a variable uses. A training column that is absent is refused,
# so that R does not find another object of the same name.
columns_used <- function(variable, data, recipe) {
  term <- paste0("the term '", label_of(variable), "'")
  mentioned <- all.vars(variable)
  lacking <- setdiff(intersect(mentioned, recipe[["columns"]]), names(data))
  if (length(lacking)) refuse(term, " needs the column ", quoted(lacking[1]), ", which the data lack")
  used <- names(data)[names(data) %in% mentioned]
  if (anyDuplicated(used)) {
    refuse(term, " is ambiguous: several columns are called ", quoted(used[duplicated(used)]))
  }
  data[used]
}

# Evaluate a variable on `data`, and refuse missing inputs and results that are missing or not finite.
# The message about a result refers to the rows by `row_numbers`.
evaluate_term <- function(variable, data, recipe, row_numbers = seq_len(nrow(data))) {
  term <- paste0("the term '", label_of(variable), "'")
  data <- columns_used(variable, data, recipe)
  for (column in names(data)) {
    row <- which(missing_rows(data[[column]]))
    if (length(row)) {
      refuse(term, " needs the column '", column, "', which has a missing value at row ", row[1])
    }
  }
  fail <- function(error) refuse(term, " fails: ", conditionMessage(error))
  value <- tryCatch(eval(variable, data, term_scope(recipe)), error = fail)
  if (!is.atomic(value) || NROW(value) != nrow(data)) {
    refuse(term, " must be a column of the data, or give a value for each of its ", nrow(data), " rows")
  }
  numbers <- unclass(unclassed(value))
  is_faulty <- if (is.double(numbers)) !is.finite(numbers) else is.na(numbers)
  if (any(is_faulty)) {
    row <- (which(is_faulty)[1] - 1) %% nrow(data) + 1
    refuse(term, " is NaN, infinite or missing at row ", row_numbers[row])
  }
  value
}

# Evaluate a variable on new rows. A row that lacks one of the variable's inputs gets NA.
evaluate_new <- function(variable, data, recipe) {
  data <- columns_used(variable, data, recipe)
  all_rows <- seq_len(nrow(data))
  is_incomplete <- Reduce(`|`, lapply(data, missing_rows), logical(nrow(data)))
  complete <- which(!is_incomplete)
  if (!length(complete)) return(rep(NA, nrow(data)))
  # poly would mistake a second variable with one value for its degree, so a single row is evaluated twice.
  evaluated <- if (length(complete) == 1) rep(complete, 2) else complete
  part <- if (identical(evaluated, all_rows)) data else rows_of(data, evaluated)
  value <- evaluate_term(variable, part, recipe, evaluated)
  rows_of(unclassed(value), match(all_rows, evaluated))
}

# Give new rows the training rows' levels and units of time, in the columns where a term depends on them.
as_trained <- function(data, recipe) {
  data <- as.data.frame(data)
  for (name in intersect(names(recipe[["prototypes"]]), names(data))) {
    prototype <- recipe$prototypes[[name]]
    column <- data[[name]]
    if (is.factor(prototype)) {
      data[[name]] <- factor(as.character(column), levels(prototype), ordered = is.ordered(prototype))
      unseen <- unique(column[is.na(data[[name]]) & !is.na(column)])
      if (length(unseen)) {
        refuse("the column '", name, "' has new levels, ", quoted(unseen), ", which a term cannot code")
      }
    } else if (inherits(column, "difftime")) {
      units(data[[name]]) <- units(prototype)
    }
  }
  data
}

# For a formula fit, turn a data frame that is `given` as `newx` or `newdata` into the matrix `newx`.
# The data frame also supplies `newoffset`, unless that is given.
with_new_rows <- function(fit, given) {
  recipe <- attr(fit, "recipe")
  data <- if (is.null(given[["newx"]])) given[["newdata"]] else given[["newx"]]
  if (is.null(recipe) || !is.data.frame(data)) return(given)
  filled <- as_trained(fill_frame(data, recipe[["imputation"]]), recipe)
  data <- as_trained(data, recipe)
  values <- lapply(recipe$variables, evaluate_new, filled, recipe)
  given$newx <- formula_matrix(values, recipe, rownames(data))
  if (is.null(given[["newoffset"]]) && recipe$has_offset_column) {
    given$newoffset <- evaluate_new(recipe$rows$offset, data, recipe)
  }
  given
}

# Evaluate a formula's response, with any strata, on new rows.
new_response <- function(data, recipe) {
  if (isTRUE(recipe[["needs_newy"]])) {
    refuse("newy is required, since the fit's response or strata were not columns of its data")
  }
  data <- as_trained(data, recipe)
  response <- if (is.null(recipe[["response"]])) recipe$formula[[2]] else recipe$response
  y <- response_in(response, data, recipe)
  if (is.null(recipe$rows[["strata"]])) return(y)
  stratifySurv(y, evaluate_term(recipe$rows$strata, data, recipe))
}
