# This file records what a formula's terms learn from the training rows, such as a spline's knots.
# A new row's value must never depend on the other rows that are predicted with it.

# The arguments of these calls are not ordinary values, so learned() does not look inside them.
OPAQUE_CALLS <- c("function", "~", "quote", "$", "@", "::", ":::")

# Evaluate an expression without warnings, and return NULL if it fails.
attempt <- function(expression, data, scope) {
  tryCatch(suppressWarnings(eval(expression, data, scope)), error = function(error) NULL)
}

# Rewrite an expression so that it keeps what it learned from `data`. Summaries such as max(a) become constants,
# and the knots, centres and units that its parts chose are fixed. With `keeps_levels`, so are its factors' levels.
learned <- function(expression, data, scope, keeps_levels = FALSE) {
  if (!is.call(expression)) return(expression)
  value <- attempt(expression, data, scope)
  is_summary <- length(value) && is.atomic(value) && NROW(value) != nrow(data)
  if (is_summary) return(value)
  if (deparse(expression[[1]])[1] %in% OPAQUE_CALLS) return(expression)
  for (k in seq_along(expression)[-1]) {
    if (is.call(expression[[k]])) expression[[k]] <- learned(expression[[k]], data, scope, keeps_levels)
  }
  callee <- expression[[1]]
  called <- if (is.name(callee)) get0(as.character(callee), scope, "function") else attempt(callee, NULL, scope)
  is_one_of <- function(...) any(vapply(list(...), identical, TRUE, called))
  if (is_one_of(scale, scale.default)) return(with_centre_and_scale(expression, value))
  if (keeps_levels && is_one_of(factor, as.factor, ordered)) return(with_levels(expression, value, data, scope))
  if (inherits(value, "difftime")) return(call("units<-", expression, units(value)))
  tryCatch(stats::makepredictcall(value, expression), error = function(error) expression)
}

# Write the chosen centre and scale into a call of scale(). makepredictcall does so only if the call has that very name.
with_centre_and_scale <- function(expression, value) {
  expression <- match.call(scale, expression)
  for (name in c("center", "scale")) {
    chosen <- attr(value, paste0("scaled:", name))
    if (!is.null(chosen)) expression[[name]] <- chosen
  }
  expression
}

# Write the training rows' levels into a call that makes a factor, unless the call already gives its levels.
with_levels <- function(expression, value, data, scope) {
  expression <- match.call(factor, expression)
  if (!is.null(expression[["levels"]]) || !is.factor(value)) return(expression)
  expression[[1]] <- quote(base::factor)
  unlabelled <- if (is.null(expression[["labels"]])) value else factor(attempt(expression$x, data, scope))
  expression$levels <- levels(unlabelled)
  expression$ordered <- is.ordered(value)
  expression
}

# Test on a few subsets of the rows whether an expression gives each row the `value` that it had among all rows.
# Unless `keeps_levels` is set, the factors of a subset have only the levels that occur in it, in reverse order.
is_rowwise <- function(expression, value, data, scope, keeps_levels = FALSE) {
  if (is.name(expression)) return(as.character(expression) %in% names(data))
  data <- data[intersect(all.vars(expression), names(data))]
  if (!length(data) || !is.atomic(value)) return(FALSE)
  comparable <- function(value) if (is.factor(value) || is.character(value)) as.character(value) else as.double(value)
  n_rows <- nrow(data)
  ranking <- if (is.character(value)) match(value, value) else as.double(value)[seq_len(n_rows)]
  # The subsets are single rows, each given twice, and then up to 500 alternate rows in reverse order.
  evenly_spaced <- round(seq(1, n_rows, length.out = 5))
  single_rows <- unique(c(evenly_spaced, which.min(ranking), which.max(ranking)))
  alternate_rows <- utils::head(seq(n_rows, 1, by = -2), 500)
  subsets <- c(lapply(single_rows, rep, 2), list(alternate_rows))
  for (rows in subsets) {
    part <- rows_of(data, rows)
    if (!keeps_levels) {
      for (k in which(vapply(part, is.factor, TRUE))) {
        present_levels <- levels(droplevels(part[[k]]))
        part[[k]] <- factor(part[[k]], rev(present_levels))
      }
    }
    actual <- attempt(expression, part, scope)
    if (!is.atomic(actual)) return(FALSE)
    expected <- rows_of(value, rows)
    if (!isTRUE(all.equal(comparable(expected), comparable(actual)))) return(FALSE)
  }
  TRUE
}

# Find a form of a variable that can be evaluated row by row. The result has the `expression` for new rows and the
# `factors` whose levels it needs, or is NULL if there is no such form.
rowwise_form <- function(variable, value, data, scope) {
  for (keeps_levels in c(FALSE, TRUE)) {
    expression <- learned(variable, data, scope, keeps_levels)
    if (is_rowwise(expression, value, data, scope, keeps_levels)) {
      used <- if (keeps_levels) intersect(all.vars(expression), names(data))
      factors <- Filter(function(name) is.factor(data[[name]]), used)
      return(list(expression = expression, factors = factors))
    }
  }
  NULL
}

refuse_row_dependence <- function(variable, remedy) {
  term <- paste0("the term '", label_of(variable), "'")
  refuse(term, " depends on other rows than its own, so new rows could not be predicted; ", remedy)
}

# Finish the recipe that a fit keeps: with what its terms learned, and without the training rows.
# `values` has the values of the variables, and `by_row` has those of the offset and the strata.
for_new_rows <- function(recipe, data, values, by_row) {
  scope <- term_scope(recipe)
  forms <- Map(rowwise_form, recipe$variables, values, list(data), list(scope))
  failed <- which(lengths(forms) == 0)
  if (length(failed)) refuse_row_dependence(recipe$variables[[failed[1]]], "make it a column of the data")
  row_arguments <- intersect(c("offset", "strata"), names(recipe$rows))
  row_forms <- lapply(setNames(row_arguments, row_arguments), function(name) {
    rowwise_form(recipe$rows[[name]], by_row[[name]], data, scope)
  })
  row_forms <- without_nulls(row_forms)

  recipe$variables <- lapply(forms, `[[`, "expression")
  recipe$rows <- lapply(row_forms, `[[`, "expression")
  recipe$has_offset_column <- "offset" %in% names(row_forms)
  recipe$response <- learned(recipe$formula[[2]], data, scope)
  lacks_strata_form <- "strata" %in% setdiff(row_arguments, names(row_forms))
  recipe$needs_newy <- "$" %in% all.names(recipe$response) || lacks_strata_form
  needed <- unlist(lapply(c(recipe$variables, recipe$rows), all.names), use.names = FALSE)
  recipe$columns <- intersect(names(data), c(needed, all.vars(recipe$response)))

  # A prototype is a column without rows, which keeps the unit of time or the levels.
  durations <- names(Filter(function(column) inherits(column, "difftime"), data[recipe$columns]))
  factors <- unlist(lapply(c(forms, row_forms), `[[`, "factors"))
  recipe$prototypes <- lapply(data[unique(c(durations, factors))], rows_of, 0)
  environment(recipe$formula) <- scope_without_rows(recipe$formula, needed, data)
  recipe
}

# Copy a formula's environment without the training rows. The copy has the names that are `needed` for new rows,
# and the functions and constants that a refit needs.
scope_without_rows <- function(formula, needed, data) {
  scope <- environment(formula)
  is_kept <- function(name) {
    value <- get0(name, scope)
    if (is.function(value)) return(TRUE)
    if (name %in% needed && !name %in% names(data)) return(TRUE)
    is.atomic(value) && NROW(value) < nrow(data)
  }
  candidates <- local_names(union(needed, all.names(formula)), scope)
  portable_scope(Filter(is_kept, candidates), scope)
}
