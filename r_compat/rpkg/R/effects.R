# One model of a fit: its effects, and its survival at given times.

path_of <- function(object) {
  if (inherits(object, "cv.glmnet")) return(object$glmnet.fit)
  if (!inherits(object, "glmnet")) refuse("object must be a fit of glmnet, or a tuned result")
  object
}

one_point <- function(object, s, gamma) {
  if (inherits(object, "cv.glmnet")) {
    point <- chosen_point(object, if (is.null(s)) "lambda.1se" else s, gamma)
  } else {
    point <- list(s = if (is.null(s)) path_of(object)$lambda else s, gamma = if (is.null(gamma)) 1 else gamma)
  }
  if (length(point$s) != 1) refuse("s must be one value of lambda")
  point
}

# What Python needs to make that model again.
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

# For each term that is one factor, boolean or steps, its columns' weighted counts and exposures.
# Those of all rows come last, without a name.
level_tallies <- function(recipe, arguments) {
  terms <- rep(recipe$terms, lengths(term_columns(recipe)))
  is_coded <- lengths(recipe$levels) > 0 | lengths(recipe$bands) > 0 | vapply(recipe$suffixes, identical, TRUE, "TRUE")
  x <- arguments$x[, vapply(terms, function(own) length(own) == 1 && is_coded[[own]], TRUE), drop = FALSE]
  if (!ncol(x)) return(NULL)
  y <- arguments$y
  weights <- row_weights(arguments[["weights"]], nrow(x))
  sums <- function(values) setNames(c(as.vector((weights * values) %*% x), sum(weights * values)), c(colnames(x), ""))
  offset <- arguments[["offset"]]
  without_nulls(list(
    rows = sums(1),
    trials = if (is.matrix(y) && is.numeric(y) && !inherits(y, "Surv")) sums(rowSums(y)),
    time = if (inherits(y, "Surv")) sums(y[, ncol(y) - 1] - if (ncol(y) == 3) y[, 1] else 0),
    offset = if (is.numeric(offset) && length(offset) == nrow(x)) sums(exp(as.vector(offset)))
  ))
}

tallies_of <- function(fit) {
  sums <- attr(fit, "recipe")[["tallies"]]
  counts_trials <- inherits(fit, c("lognet", "multnet")) && !is.null(sums[["trials"]])
  has_log_link <- inherits(fit, "fishnet") || identical(fit[["family"]]$link, "log")
  without_nulls(list(
    count = sums[[if (counts_trials) "trials" else "rows"]],
    exposure = sums[[if (has_log_link) "offset" else "time"]]
  ))
}

# Each variable of each term: its label, its columns' suffixes, whether it is a factor, its unused levels,
# and whether those levels are the bands of steps.
terms_for_python <- function(recipe, variables) {
  counts <- recipe[["tallies"]][["rows"]]
  axis <- function(label, suffixes, is_factor) {
    is_absent <- is_factor & paste0(label, suffixes) %in% names(counts)[counts == 0]
    list(label, as_array(as.character(suffixes)), is_factor, as_array(as.character(suffixes[is_absent])), FALSE)
  }
  # Any covariates come before the formula's columns.
  in_formula <- if (is.null(recipe)) 0 else sum(lengths(term_columns(recipe)))
  plain <- lapply(variables[seq_len(length(variables) - in_formula)], function(name) list(axis(name, "", FALSE)))
  c(plain, lapply(seq_along(recipe$terms), function(k) {
    lapply(unname(recipe$terms[[k]]), function(place) {
      bands <- recipe[["bands"]][[place]]
      if (!is.null(bands)) return(list(names(recipe$suffixes)[place], as_array(bands), TRUE, as_array(character()), TRUE))
      suffixes <- if (place %in% recipe[["with_false"]][[k]]) c("FALSE", "TRUE") else recipe$suffixes[[place]]
      axis(names(recipe$suffixes)[place], suffixes, length(recipe$levels[[place]]) > 0)
    })
  }))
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
  columns <- ask("effect_frame", list(
    point = point_for_python(object, s, gamma), terms = terms_for_python(attr(fit, "recipe"), variables_of(fit)),
    tallies = if (length(tallies)) lapply(tallies, function(sums) list(as_array(names(sums)), as_array(sums))),
    reference = reference_for_python(reference),
    reference_class = if (!is.null(reference.class)) as.character(reference.class),
    exponentiate = exponentiate, zeros = zeros
  ))
  table <- as.data.frame(columns[names(columns) != "has_level"])
  table[!columns$has_level, c("level", "reference")] <- NA
  for (name in names(tallies)) table[[name]][is.nan(table[[name]])] <- NA
  table
}

# The matrix, offset and strata of new rows. A formula finds them in its data frame.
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
  chances <- ask("predict_survival", c(rows, list(point = point, times = as_array(as_numbers(times, "times")))))
  `dimnames<-`(chances, list(rownames(rows$newx), format(times, trim = TRUE)))
}
