# Bands of a number, the direction of a column's effect, and its shape.

# Each of their columns rises with their first argument.
RISING_CALLS <- c("(", "I", "log", "log1p", "log2", "log10", "sqrt", "exp", "steps")
SHAPE_POINTS <- 400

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
    bands <- sprintf(if (right) "(%s,%s]" else "[%s,%s)", ends[-length(ends)], ends[-1])
    codes <- findInterval(x, edges, left.open = right)
  }
  columns <- outer(codes, seq_along(bands[-1]), ">=") + 0
  structure(columns, dimnames = list(NULL, bands[-1]), bands = bands)
}

read_directions <- function(monotone) {
  directions <- unlist(monotone)
  if (!is.character(directions) || is.null(names(directions)) || !all(directions %in% c("increasing", "decreasing"))) {
    refuse("monotone must name columns, as in c(age = \"increasing\", dose = \"decreasing\")")
  }
  directions
}

# The positions of the columns, from 0, and their directions.
monotone_for_python <- function(monotone, x) {
  if (!length(monotone)) return(NULL)
  directions <- read_directions(monotone)
  labels <- column_labels(x, "V")
  unknown <- setdiff(names(directions), labels)
  if (length(unknown)) refuse("monotone names ", quoted(unknown[1]), ", which is no column of x")
  columns <- which(labels %in% names(directions))
  list(as_array(columns - 1L), as_array(unname(directions[labels[columns]])))
}

called_name <- function(variable) if (is.call(variable)) sub(".*::", "", deparse(variable[[1]])[1]) else ""

# Whether it is the column, or a chain of rising functions of it.
rises_with <- function(variable, name, known = RISING_CALLS) {
  if (is.name(variable)) return(as.character(variable) == name)
  called <- called_name(variable)
  if (!called %in% known || length(variable) < 2 || !isTRUE(c(names(variable)[2], "")[1] %in% c("", "x"))) return(FALSE)
  has_options <- length(variable) > 2
  if (has_options && (!called %in% c("steps", "bs") || name %in% all.vars(variable[-2]))) return(FALSE)
  rises_with(variable[[2]], name)
}

# Adds each term's direction, and the B-splines that get a rising basis. Those stay level beyond
# their boundary knots, since a polynomial would turn there.
with_directions <- function(recipe, monotone, data) {
  if (!length(monotone)) return(recipe)
  directions <- read_directions(monotone)
  recipe$directions <- rep(NA_character_, length(recipe$terms))
  for (name in names(directions)) {
    if (name %in% all.vars(recipe$rows[["offset"]])) refuse("monotone cannot hold ", quoted(name), ", since the offset uses it too")
    uses <- which(vapply(recipe$variables, function(variable) name %in% all.vars(variable), TRUE))
    if (!length(uses)) refuse("monotone names the column ", quoted(name), ", which no term uses")
    for (k in which(vapply(recipe$terms, function(own) any(own %in% uses), TRUE))) {
      place <- recipe$terms[[k]]
      cannot <- function(...) {
        refuse("monotone cannot hold ", quoted(name), " to one direction, since ", quoted(names(recipe$terms)[k]), ...)
      }
      if (length(place) > 1) cannot(" lets its effect depend on another column")
      variable <- recipe$variables[[place]]
      value <- evaluate_term(variable, data, recipe)
      if (is.factor(value) || is.character(value)) cannot(" is a factor; write steps(...) of it")
      is_rising <- rises_with(variable, name, c(RISING_CALLS, "bs")) && (is.numeric(value) || recipe$intercept)
      if (!is_rising) cannot(" could turn; use the column itself, its log, steps or bs")
      recipe$directions[k] <- directions[[name]]
      if (called_name(variable) != "bs") next
      ends <- attr(value, "Boundary.knots")
      recipe$variables[[place]][[2]] <- call("pmin", call("pmax", variable[[2]], ends[1]), ends[2])
      recipe$rising <- c(recipe[["rising"]], place)
    }
  }
  recipe
}

# Each column is the sum of the B-splines from its own on, and so rises from 0 to 1.
rising_basis <- function(splines) {
  sums <- lower.tri(diag(ncol(splines)), diag = TRUE) + 0
  splines %*% if (isS4(splines)) as(sums, "CsparseMatrix") else sums
}

# The values over which each column is plotted: its ends, or its levels.
column_extents <- function(data, recipe) {
  extent <- function(column) {
    if (is.numeric(column) && !is.object(column) && NCOL(column) == 1) return(range(column))
    if (is.factor(column) || is.character(column) || is.logical(column)) sort(unique(unname(column)))
  }
  without_nulls(lapply(data[intersect(names(data), unlist(lapply(recipe$variables, all.vars)))], extent))
}

term_shape <- function(object, column, s, gamma, output) {
  recipe <- attr(path_of(object), "recipe")
  if (is.null(recipe[["extents"]])) refuse("term.plot needs a formula fit that holds its columns' ranges; fit it again")
  uses_only_it <- vapply(recipe$variables, function(own) identical(intersect(all.vars(own), recipe$columns), column), TRUE)
  terms <- which(vapply(recipe$terms, function(own) all(uses_only_it[own]), TRUE))
  values <- if (length(terms)) recipe$extents[[column]]
  if (is.null(values)) refuse("column must name a column of numbers or levels that has a term of its own")
  variables <- which(uses_only_it)
  levels <- if (is.numeric(values)) recipe$levels[[paste0("factor(", column, ")")]]
  if (is.numeric(values)) values <- if (is.null(levels)) seq(values[1], values[2], length.out = SHAPE_POINTS) else as.double(levels)
  grid <- as_trained(setNames(data.frame(values), column), recipe)
  parts <- lapply(recipe$variables, function(variable) rep(NA, length(values)))
  parts[variables] <- lapply(recipe$variables[variables], evaluate_new, grid, recipe)
  columns <- rep(seq_along(recipe$terms), lengths(term_columns(recipe))) %in% terms
  point <- one_point(object, s, gamma)
  beta <- coef.glmalo(path_of(object), point$s, gamma = point$gamma)
  if (is.list(beta)) {
    if (!isTRUE(output %in% names(beta))) refuse("output must be one of ", quoted(names(beta)))
    beta <- beta[[as.character(output)]]
  }
  effect <- as.vector(formula_matrix(parts, recipe, NULL)[, columns, drop = FALSE] %*% utils::tail(beta[, 1], length(columns))[columns])
  data.frame(value = if (is.null(levels)) values else factor(levels, levels), effect = effect - effect[1])
}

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
  abline(h = as.double(exponentiate), col = "grey80")
  if (has_levels) axis(1, at, shortened(shape$value))
  invisible(shape)
}
