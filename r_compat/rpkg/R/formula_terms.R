# Evaluating a formula's variables, on the training rows and on new ones.

missing_rows <- function(value) if (is.null(dim(value))) is.na(value) else rowSums(is.na(value)) > 0
rows_of <- function(value, rows) if (is.null(dim(value))) value[rows] else value[rows, , drop = FALSE]

term_scope <- function(recipe) {
  scope <- environment(recipe$formula)
  unattached <- list(Surv = function(...) survival::Surv(...), steps = steps)
  lacking <- Filter(function(name) !exists(name, scope, mode = "function"), names(unattached))
  if (length(lacking)) list2env(unattached[lacking], parent = scope) else scope
}

# The columns of `data` that a variable uses. One that is absent must not be found elsewhere.
columns_used <- function(variable, data, recipe) {
  term <- paste0("the term '", label_of(variable), "'")
  names <- all.vars(variable)
  lacking <- setdiff(intersect(names, recipe[["columns"]]), names(data))
  if (length(lacking)) refuse(term, " needs the column ", quoted(lacking[1]), ", which the data lack")
  used <- names(data)[names(data) %in% names]
  if (anyDuplicated(used)) refuse(term, " is ambiguous: several columns are called ", quoted(used[duplicated(used)]))
  data[used]
}

evaluate_term <- function(variable, data, recipe, row_numbers = seq_len(nrow(data))) {
  term <- paste0("the term '", label_of(variable), "'")
  data <- columns_used(variable, data, recipe)
  for (column in names(data)) {
    row <- which(missing_rows(data[[column]]))
    if (length(row)) refuse(term, " needs the column '", column, "', which has a missing value at row ", row[1])
  }
  fail <- function(error) refuse(term, " fails: ", conditionMessage(error))
  value <- tryCatch(eval(variable, data, term_scope(recipe)), error = fail)
  if (!is.atomic(value) || NROW(value) != nrow(data)) {
    refuse(term, " must be a column of the data, or give a value for each of its ", nrow(data), " rows")
  }
  numbers <- unclass(unclassed(value))
  faulty <- which(if (is.double(numbers)) !is.finite(numbers) else is.na(numbers))
  if (length(faulty)) refuse(term, " is NaN, infinite or missing at row ", row_numbers[(faulty[1] - 1) %% nrow(data) + 1])
  value
}

# A new row that lacks a value gets NA.
evaluate_new <- function(variable, data, recipe) {
  data <- columns_used(variable, data, recipe)
  known <- which(!Reduce(`|`, lapply(data, missing_rows), logical(nrow(data))))
  if (!length(known)) return(rep(NA, nrow(data)))
  # poly takes a second variable with one value for its degree, so a single row goes in twice.
  tried <- if (length(known) == 1) rep(known, 2) else known
  part <- if (identical(tried, seq_len(nrow(data)))) data else rows_of(data, tried)
  value <- evaluate_term(variable, part, recipe, tried)
  rows_of(unclassed(value), match(seq_len(nrow(data)), tried))
}

# New rows with the training rows' levels and units of time, where a term depends on those.
as_trained <- function(data, recipe) {
  data <- as.data.frame(data)
  for (name in intersect(names(recipe[["prototypes"]]), names(data))) {
    prototype <- recipe$prototypes[[name]]
    column <- data[[name]]
    if (is.factor(prototype)) {
      data[[name]] <- factor(as.character(column), levels(prototype), ordered = is.ordered(prototype))
      unseen <- unique(column[is.na(data[[name]]) & !is.na(column)])
      if (length(unseen)) refuse("the column '", name, "' has new levels, ", quoted(unseen), ", which a term cannot code")
    } else if (inherits(column, "difftime")) {
      units(data[[name]]) <- units(prototype)
    }
  }
  data
}

# For a formula fit, `newx` or `newdata` may be a data frame, which also supplies its offset.
with_new_rows <- function(fit, given) {
  recipe <- attr(fit, "recipe")
  data <- if (is.null(given[["newx"]])) given[["newdata"]] else given[["newx"]]
  if (is.null(recipe) || !is.data.frame(data)) return(given)
  filled <- as_trained(fill_frame(data, recipe[["imputation"]]), recipe)
  data <- as_trained(data, recipe)
  given$newx <- formula_matrix(lapply(recipe$variables, evaluate_new, filled, recipe), recipe, rownames(data))
  if (is.null(given[["newoffset"]]) && recipe$has_offset_column) {
    given$newoffset <- evaluate_new(recipe$rows$offset, data, recipe)
  }
  given
}

new_response <- function(data, recipe) {
  if (isTRUE(recipe[["needs_newy"]])) {
    refuse("newy is required, since the fit's response or strata were not columns of its data")
  }
  data <- as_trained(data, recipe)
  y <- response_in(if (is.null(recipe[["response"]])) recipe$formula[[2]] else recipe$response, data, recipe)
  if (is.null(recipe$rows[["strata"]])) y else stratifySurv(y, evaluate_term(recipe$rows$strata, data, recipe))
}
