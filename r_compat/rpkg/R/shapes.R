# This file deals with the shape of a column's effect: step functions, monotone constraints and term.plot.

# Every column that one of these functions returns is non-decreasing in the function's first argument.
RISING_CALLS <- c("(", "I", "log", "log1p", "log2", "log10", "sqrt", "exp", "steps")

# term.plot evaluates the effect of a numeric column at this many points.
SHAPE_POINTS <- 400

# Code `x` as a step function. The bands are the intervals between `edges`, or the levels of an ordered factor.
# Each band but the first has a column, which is 1 in that band and in all higher ones.
steps <- function(x, edges = NULL, right = FALSE) {
  if (is.null(edges)) {
    if (!is.ordered(x) || nlevels(x) < 2) refuse("without edges, steps needs an ordered factor of several levels")
    bands <- levels(x)
    codes <- as.integer(x) - 1L
  } else {
    if (!is.numeric(x)) refuse("with edges, steps needs numbers as its x")
    if (!is.numeric(edges) || !length(edges) || !all(is.finite(edges))) refuse("edges must be finite numbers")
    if (is.unsorted(edges, strictly = TRUE)) refuse("edges must be in rising order")
    ends <- sprintf("%.15g", c(-Inf, edges, Inf))
    template <- if (right) "(%s,%s]" else "[%s,%s)"
    bands <- sprintf(template, ends[-length(ends)], ends[-1])
    codes <- findInterval(x, edges, left.open = right)
  }
  columns <- outer(codes, seq_along(bands[-1]), ">=") + 0
  structure(columns, dimnames = list(NULL, bands[-1]), bands = bands)
}

# Check `monotone`, and return it as a named character vector.
read_directions <- function(monotone) {
  directions <- unlist(monotone)
  is_named_text <- is.character(directions) && !is.null(names(directions))
  if (!is_named_text || !all(directions %in% c("increasing", "decreasing"))) {
    refuse("monotone must name columns, as in c(age = \"increasing\", dose = \"decreasing\")")
  }
  directions
}

# List the positions of the monotone columns of `x`, counted from 0, and their directions.
monotone_for_python <- function(monotone, x) {
  if (!length(monotone)) return(NULL)
  directions <- read_directions(monotone)
  labels <- column_labels(x, "V")
  unknown <- setdiff(names(directions), labels)
  if (length(unknown)) refuse("monotone names ", quoted(unknown[1]), ", which is no column of x")
  columns <- which(labels %in% names(directions))
  list(as_array(columns - 1L), as_array(unname(directions[labels[columns]])))
}

# Give the name of the function that an expression calls, without its package, or "" if it is not a call.
called_name <- function(variable) {
  if (!is.call(variable)) return("")
  sub(".*::", "", deparse(variable[[1]])[1])
}

# Tell whether the expression `variable` is the column `name`, or a chain of non-decreasing functions of it.
# The outermost function must be in `rising_calls`, and any inner one in RISING_CALLS.
rises_with <- function(variable, name, rising_calls = RISING_CALLS) {
  if (is.name(variable)) return(as.character(variable) == name)
  called <- called_name(variable)
  if (!called %in% rising_calls || length(variable) < 2) return(FALSE)
  first_argument_name <- c(names(variable)[2], "")[1]
  if (!first_argument_name %in% c("", "x")) return(FALSE)
  has_options <- length(variable) > 2
  if (has_options) {
    # Only steps and bs may have further arguments, and those must not depend on the column.
    if (!called %in% c("steps", "bs") || name %in% all.vars(variable[-2])) return(FALSE)
  }
  rises_with(variable[[2]], name)
}

# Record in the recipe the direction of each term that uses a column named in `monotone`.
with_directions <- function(recipe, monotone, data) {
  if (!length(monotone)) return(recipe)
  directions <- read_directions(monotone)
  recipe$directions <- rep(NA_character_, length(recipe$terms))
  for (name in names(directions)) {
    if (name %in% all.vars(recipe$rows[["offset"]])) {
      refuse("monotone cannot hold ", quoted(name), ", since the offset uses it too")
    }
    uses_column <- vapply(recipe$variables, function(variable) name %in% all.vars(variable), TRUE)
    variables <- which(uses_column)
    if (!length(variables)) refuse("monotone names the column ", quoted(name), ", which no term uses")
    is_constrained <- vapply(recipe$terms, function(term) any(term %in% variables), TRUE)
    for (k in which(is_constrained)) {
      recipe <- with_term_direction(recipe, k, name, directions[[name]], data)
    }
  }
  recipe
}

# Record the direction of term `k`, which uses the column `name`, or refuse a term that cannot be kept monotone.
# A B-spline is marked to get a rising basis. Its argument is clamped to the boundary knots, since beyond them
# the polynomial could turn.
with_term_direction <- function(recipe, k, name, direction, data) {
  refuse_term <- function(...) {
    refuse("monotone cannot hold ", quoted(name), " to one direction, since ", quoted(names(recipe$terms)[k]), ...)
  }
  position <- recipe$terms[[k]]
  if (length(position) > 1) refuse_term(" lets its effect depend on another column")
  variable <- recipe$variables[[position]]
  value <- evaluate_term(variable, data, recipe)
  if (is.factor(value) || is.character(value)) refuse_term(" is a factor; write steps(...) of it")
  is_rising <- rises_with(variable, name, c(RISING_CALLS, "bs")) && (is.numeric(value) || recipe$intercept)
  if (!is_rising) refuse_term(" could turn; use the column itself, its log, steps or bs")
  recipe$directions[k] <- direction
  if (called_name(variable) == "bs") {
    boundary_knots <- attr(value, "Boundary.knots")
    clamped_below <- call("pmax", variable[[2]], boundary_knots[1])
    recipe$variables[[position]][[2]] <- call("pmin", clamped_below, boundary_knots[2])
    recipe$rising <- c(recipe[["rising"]], position)
  }
  recipe
}

# Turn B-splines into a monotone basis. Column j is the sum of the B-splines from j on, and so rises from 0 to 1.
rising_basis <- function(splines) {
  sums <- lower.tri(diag(ncol(splines)), diag = TRUE) + 0
  if (isS4(splines)) sums <- as(sums, "CsparseMatrix")
  splines %*% sums
}

# List the values over which term.plot draws each column that the formula uses: its range, or its levels.
column_extents <- function(data, recipe) {
  extent <- function(column) {
    if (is.numeric(column) && !is.object(column) && NCOL(column) == 1) return(range(column))
    if (is.factor(column) || is.character(column) || is.logical(column)) sort(unique(unname(column)))
  }
  used_names <- unlist(lapply(recipe$variables, all.vars))
  used_columns <- intersect(names(data), used_names)
  without_nulls(lapply(data[used_columns], extent))
}

# Tabulate the effect of `column` on the linear predictor, relative to its effect at the first value.
# Only the terms that use no other column count.
term_shape <- function(object, column, s, gamma, output) {
  recipe <- attr(path_of(object), "recipe")
  if (is.null(recipe[["extents"]])) refuse("term.plot needs a formula fit that holds its columns' ranges; fit it again")
  uses_only_column <- function(variable) identical(intersect(all.vars(variable), recipe$columns), column)
  is_of_column <- vapply(recipe$variables, uses_only_column, TRUE)
  terms <- which(vapply(recipe$terms, function(term) all(is_of_column[term]), TRUE))
  values <- if (length(terms)) recipe$extents[[column]]
  if (is.null(values)) refuse("column must name a column of numbers or levels that has a term of its own")

  # A numeric column is evaluated on an even grid, or at its levels if the formula makes a factor of it.
  levels <- NULL
  if (is.numeric(values)) {
    levels <- recipe$levels[[paste0("factor(", column, ")")]]
    values <- if (is.null(levels)) seq(values[1], values[2], length.out = SHAPE_POINTS) else as.double(levels)
  }
  grid <- as_trained(setNames(data.frame(values), column), recipe)
  variables <- which(is_of_column)
  variable_values <- lapply(recipe$variables, function(variable) rep(NA, length(values)))
  variable_values[variables] <- lapply(recipe$variables[variables], evaluate_new, grid, recipe)
  term_of_column <- rep(seq_along(recipe$terms), lengths(term_columns(recipe)))
  in_terms <- term_of_column %in% terms

  point <- one_point(object, s, gamma)
  beta <- coef.glmalo(path_of(object), point$s, gamma = point$gamma)
  if (is.list(beta)) {
    if (!isTRUE(output %in% names(beta))) refuse("output must be one of ", quoted(names(beta)))
    beta <- beta[[as.character(output)]]
  }
  basis <- formula_matrix(variable_values, recipe, NULL)[, in_terms, drop = FALSE]
  # The formula's coefficients come last, after those of any intercept and covariates.
  coefficients <- utils::tail(beta[, 1], length(in_terms))[in_terms]
  effect <- as.vector(basis %*% coefficients)
  if (!is.null(levels)) values <- factor(levels, levels)
  data.frame(value = values, effect = effect - effect[1])
}

# Plot the effect of one column of a formula fit, and return the plotted values.
term.plot <- function(object, column, s = NULL, gamma = NULL, output = NULL, exponentiate = FALSE, ...) {
  shape <- term_shape(object, column, s, gamma, output)
  if (exponentiate) shape$effect <- exp(shape$effect)
  has_levels <- !is.numeric(shape$value)
  at <- if (has_levels) seq_along(shape$value) else shape$value
  defaults <- list(
    at, shape$effect,
    type = if (has_levels) "p" else "l", pch = 19, xaxt = if (has_levels) "n" else "s",
    xlab = column, ylab = if (exponentiate) "Ratio" else "Effect"
  )
  with_defaults(function(x, y, ...) plot(x, y, ...), defaults, ...)
  # The line marks no effect: a ratio of 1, or a difference of 0.
  abline(h = as.double(exponentiate), col = "grey80")
  if (has_levels) axis(1, at, shortened(shape$value))
  invisible(shape)
}
