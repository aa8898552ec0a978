# What a formula's terms learn from the training rows. A row's value must never depend on the rows
# that are predicted with it.

OPAQUE_CALLS <- c("function", "~", "quote", "$", "@", "::", ":::")

attempt <- function(expression, data, scope) {
  tryCatch(suppressWarnings(eval(expression, data, scope)), error = function(error) NULL)
}

# The expression with its summaries, such as max(a), as constants, and with the knots, centres and
# units that its parts chose. With `keeps_levels`, its factors keep their levels too.
learned <- function(expression, data, scope, keeps_levels = FALSE) {
  if (!is.call(expression)) return(expression)
  value <- attempt(expression, data, scope)
  if (length(value) && is.atomic(value) && NROW(value) != nrow(data)) return(value)
  if (deparse(expression[[1]])[1] %in% OPAQUE_CALLS) return(expression)
  for (k in seq_along(expression)[-1]) {
    if (is.call(expression[[k]])) expression[[k]] <- learned(expression[[k]], data, scope, keeps_levels)
  }
  head <- expression[[1]]
  called <- if (is.name(head)) get0(as.character(head), scope, "function") else attempt(head, NULL, scope)
  is_one_of <- function(...) any(vapply(list(...), identical, TRUE, called))
  if (is_one_of(scale, scale.default)) return(with_centre_and_scale(expression, value))
  if (keeps_levels && is_one_of(factor, as.factor, ordered)) return(with_levels(expression, value, data, scope))
  if (inherits(value, "difftime")) return(call("units<-", expression, units(value)))
  tryCatch(stats::makepredictcall(value, expression), error = function(error) expression)
}

# makepredictcall knows scale only by that very name.
with_centre_and_scale <- function(expression, value) {
  expression <- match.call(scale, expression)
  for (name in c("center", "scale")) {
    chosen <- attr(value, paste0("scaled:", name))
    if (!is.null(chosen)) expression[[name]] <- chosen
  }
  expression
}

with_levels <- function(expression, value, data, scope) {
  expression <- match.call(factor, expression)
  if (!is.null(expression[["levels"]]) || !is.factor(value)) return(expression)
  expression[[1]] <- quote(base::factor)
  expression$levels <- levels(if (is.null(expression[["labels"]])) value else factor(attempt(expression$x, data, scope)))
  expression$ordered <- is.ordered(value)
  expression
}

# Whether some rows alone give what they gave among all the rows. Unless it `keeps_levels`, their
# factors have only their own levels, in another order.
is_rowwise <- function(expression, value, data, scope, keeps_levels = FALSE) {
  if (is.name(expression)) return(as.character(expression) %in% names(data))
  data <- data[intersect(all.vars(expression), names(data))]
  if (!length(data) || !is.atomic(value)) return(FALSE)
  comparable <- function(value) if (is.factor(value) || is.character(value)) as.character(value) else as.double(value)
  count <- nrow(data)
  ranking <- if (is.character(value)) match(value, value) else as.double(value)[seq_len(count)]
  singles <- unique(c(round(seq(1, count, length.out = 5)), which.min(ranking), which.max(ranking)))
  for (rows in c(lapply(singles, rep, 2), list(utils::head(seq(count, 1, by = -2), 500)))) {
    part <- rows_of(data, rows)
    for (k in which(vapply(part, is.factor, TRUE) & !keeps_levels)) {
      part[[k]] <- factor(part[[k]], rev(levels(droplevels(part[[k]]))))
    }
    found <- attempt(expression, part, scope)
    if (!is.atomic(found) || !isTRUE(all.equal(comparable(rows_of(value, rows)), comparable(found)))) return(FALSE)
  }
  TRUE
}

# Gives the `expression` for new rows and the `factors` whose levels it needs, or NULL if there is none.
rowwise_form <- function(variable, value, data, scope) {
  for (keeps_levels in c(FALSE, TRUE)) {
    expression <- learned(variable, data, scope, keeps_levels)
    if (is_rowwise(expression, value, data, scope, keeps_levels)) {
      used <- if (keeps_levels) intersect(all.vars(expression), names(data))
      return(list(expression = expression, factors = Filter(function(name) is.factor(data[[name]]), used)))
    }
  }
  NULL
}

refuse_row_dependence <- function(variable, cure) {
  term <- paste0("the term '", label_of(variable), "'")
  refuse(term, " depends on other rows than its own, so new rows could not be predicted; ", cure)
}

# The recipe as a fit keeps it: with what its terms learned, and without the training rows.
# `by_row` has the values of the offset and the strata.
for_new_rows <- function(recipe, data, values, by_row) {
  scope <- term_scope(recipe)
  forms <- Map(rowwise_form, recipe$variables, values, list(data), list(scope))
  for (k in which(lengths(forms) == 0)) refuse_row_dependence(recipe$variables[[k]], "make it a column of the data")
  own <- intersect(c("offset", "strata"), names(recipe$rows))
  row_forms <- without_nulls(lapply(setNames(own, own), function(name) {
    rowwise_form(recipe$rows[[name]], by_row[[name]], data, scope)
  }))
  recipe$variables <- lapply(forms, `[[`, "expression")
  recipe$rows <- lapply(row_forms, `[[`, "expression")
  recipe$has_offset_column <- "offset" %in% names(row_forms)
  recipe$response <- learned(recipe$formula[[2]], data, scope)
  recipe$needs_newy <- "$" %in% all.names(recipe$response) || "strata" %in% setdiff(own, names(row_forms))
  needed <- unlist(lapply(c(recipe$variables, recipe$rows), all.names), use.names = FALSE)
  recipe$columns <- intersect(names(data), c(needed, all.vars(recipe$response)))
  durations <- names(Filter(function(column) inherits(column, "difftime"), data[recipe$columns]))
  coded <- unique(c(durations, unlist(lapply(c(forms, row_forms), `[[`, "factors"))))
  recipe$prototypes <- lapply(data[coded], rows_of, 0)
  environment(recipe$formula) <- scope_without_rows(recipe$formula, needed, data)
  recipe
}

# It has what is `needed` for new rows, and the functions and constants that a refit needs.
scope_without_rows <- function(formula, needed, data) {
  scope <- environment(formula)
  holds_no_rows <- function(name) {
    value <- get0(name, scope)
    is.function(value) || (!name %in% names(data) && name %in% needed) || (is.atomic(value) && NROW(value) < nrow(data))
  }
  portable_scope(Filter(holds_no_rows, local_names(union(needed, all.names(formula)), scope)), scope)
}
