# This file reports on one model of a path: its table of effects, and its survival at given times.

# Return the path of a tuned result, or the object itself if it is a path.
path_of <- function(object) {
  if (inherits(object, "cv.glmnet")) return(object$glmnet.fit)
  if (!inherits(object, "glmnet")) refuse("object must be a fit of glmnet, or a tuned result")
  object
}

# Resolve `s` and `gamma` to one point of the path. For a tuned result, the default is lambda.1se.
one_point <- function(object, s, gamma) {
  if (inherits(object, "cv.glmnet")) {
    if (is.null(s)) s <- "lambda.1se"
    point <- chosen_point(object, s, gamma)
  } else {
    if (is.null(s)) s <- path_of(object)$lambda
    if (is.null(gamma)) gamma <- 1
    point <- list(s = s, gamma = gamma)
  }
  if (length(point$s) != 1) refuse("s must be one value of lambda")
  point
}

# Collect what Python needs to rebuild the model at one point of the path.
point_for_python <- function(object, s, gamma) {
  fit <- path_of(object)
  point <- one_point(object, s, gamma)
  baseline <- attr(fit, "baseline")
  list(
    model = model_for_python(fit), s = clamped(fit, read_s(point$s)), gamma = point$gamma,
    classes = as_array(if (is.list(fit$beta)) names(fit$beta) else fit[["classnames"]]),
    baseline = if (is.list(baseline)) lapply(baseline, as_rows) else baseline
  )
}

# Compute weighted sums over the rows of each level, for the terms that are a single factor, boolean or steps().
# The sums are of `rows` and, where they apply, of `trials`, follow-up `time` and exp(`offset`).
# Each vector ends with the sum over all rows, which has no name.
level_tallies <- function(recipe, arguments) {
  column_terms <- rep(recipe$terms, lengths(term_columns(recipe)))
  is_boolean <- vapply(recipe$suffixes, identical, TRUE, "TRUE")
  has_levels <- lengths(recipe$levels) > 0 | lengths(recipe$bands) > 0 | is_boolean
  is_tallied <- vapply(column_terms, function(members) length(members) == 1 && has_levels[[members]], TRUE)
  x <- arguments$x[, is_tallied, drop = FALSE]
  if (!ncol(x)) return(NULL)
  y <- arguments$y
  weights <- row_weights(arguments[["weights"]], nrow(x))
  weighted_sums <- function(values) {
    weighted <- weights * values
    setNames(c(as.vector(weighted %*% x), sum(weighted)), c(colnames(x), ""))
  }
  tallies <- list(rows = weighted_sums(1))
  if (inherits(y, "Surv")) {
    start_times <- if (ncol(y) == 3) y[, 1] else 0
    tallies$time <- weighted_sums(y[, ncol(y) - 1] - start_times)
  } else if (is.matrix(y) && is.numeric(y)) {
    tallies$trials <- weighted_sums(rowSums(y))
  }
  offset <- arguments[["offset"]]
  if (is.numeric(offset) && length(offset) == nrow(x)) {
    tallies$offset <- weighted_sums(exp(as.vector(offset)))
  }
  tallies
}

# Choose the sums from level_tallies() that are the `count` and the `exposure` for the fit's family.
tallies_of <- function(fit) {
  sums <- attr(fit, "recipe")[["tallies"]]
  counts_trials <- inherits(fit, c("lognet", "multnet")) && !is.null(sums[["trials"]])
  has_log_link <- inherits(fit, "fishnet") || identical(fit[["family"]]$link, "log")
  without_nulls(list(
    count = sums[[if (counts_trials) "trials" else "rows"]],
    exposure = sums[[if (has_log_link) "offset" else "time"]]
  ))
}

# Describe each term to Python as a list of its variables. A variable is a list of its label, its columns' suffixes,
# whether it is a factor, its unused levels, and whether its levels are the bands of steps().
terms_for_python <- function(recipe, variables) {
  counts <- recipe[["tallies"]][["rows"]]
  describe <- function(label, suffixes, is_factor) {
    is_unused <- is_factor & paste0(label, suffixes) %in% names(counts)[counts == 0]
    list(label, as_array(as.character(suffixes)), is_factor, as_array(as.character(suffixes[is_unused])), FALSE)
  }
  describe_member <- function(position, term) {
    label <- names(recipe$suffixes)[position]
    bands <- recipe[["bands"]][[position]]
    if (!is.null(bands)) return(list(label, as_array(bands), TRUE, as_array(character()), TRUE))
    has_false_column <- position %in% recipe[["with_false"]][[term]]
    suffixes <- if (has_false_column) c("FALSE", "TRUE") else recipe$suffixes[[position]]
    describe(label, suffixes, length(recipe$levels[[position]]) > 0)
  }
  # Any covariates come before the formula's columns.
  n_formula_columns <- if (is.null(recipe)) 0 else sum(lengths(term_columns(recipe)))
  plain_columns <- variables[seq_len(length(variables) - n_formula_columns)]
  plain_terms <- lapply(plain_columns, function(name) list(describe(name, "", FALSE)))
  formula_terms <- lapply(seq_along(recipe$terms), function(term) {
    lapply(unname(recipe$terms[[term]]), describe_member, term)
  })
  c(plain_terms, formula_terms)
}

reference_for_python <- function(reference) {
  if (!length(reference)) return(NULL)
  if (is.null(names(reference))) refuse("reference must name its factors, as in c(stage = \"I\")")
  lapply(reference, as.character)
}

effect.frame <- function(object, s = NULL, reference = NULL, exponentiate = FALSE, gamma = NULL,
                         reference.class = NULL, zeros = FALSE) {
  fit <- path_of(object)
  tallies <- tallies_of(fit)
  names_and_values <- function(sums) list(as_array(names(sums)), as_array(sums))
  columns <- ask("effect_frame", list(
    point = point_for_python(object, s, gamma),
    terms = terms_for_python(attr(fit, "recipe"), variables_of(fit)),
    tallies = if (length(tallies)) lapply(tallies, names_and_values),
    reference = reference_for_python(reference),
    reference_class = if (!is.null(reference.class)) as.character(reference.class),
    exponentiate = exponentiate, zeros = zeros
  ))
  table <- as.data.frame(columns[names(columns) != "has_level"])
  table[!columns$has_level, c("level", "reference")] <- NA
  for (name in names(tallies)) table[[name]][is.nan(table[[name]])] <- NA
  table
}

# Collect the matrix, offset and strata of new rows. A formula fit can find all three in the data frame `newx`.
new_rows_for_python <- function(fit, newx, newoffset, newstrata, covariates) {
  recipe <- attr(fit, "recipe")
  if (is.null(newstrata) && is.data.frame(newx) && !is.null(recipe$rows[["strata"]])) {
    newstrata <- evaluate_term(recipe$rows$strata, as_trained(newx, recipe), recipe)
  }
  given <- with_new_rows(fit, list(newx = newx, newoffset = newoffset))
  x <- rows_for_fit(fit, given$newx, "newx", covariates)
  list(
    newx = x, newoffset = read_new_offset(given[["newoffset"]], fit, nrow(x)),
    newstrata = if (!is.null(newstrata)) as_array(as.character(newstrata))
  )
}

survival.at <- function(object, newx, times, s = NULL, gamma = NULL, newoffset = NULL, newstrata = NULL,
                        covariates = NULL) {
  rows <- new_rows_for_python(path_of(object), newx, newoffset, newstrata, covariates)
  point <- point_for_python(object, s, gamma)
  numeric_times <- as_array(as_numbers(times, "times"))
  probabilities <- ask("predict_survival", c(rows, list(point = point, times = numeric_times)))
  dimnames(probabilities) <- list(rownames(rows$newx), format(times, trim = TRUE))
  probabilities
}
