# This file measures how well a model predicts rows that it was not fitted to: on another cohort (validate),
# or by nested cross-validation, which repeats the tuning without each outer fold (validate.glmnet).

# Within each outer fold, cv.glmnet tunes with this many folds.
INNER_FOLDS <- 10

# These are the labels under which the measures are printed.
MEASURE_NAMES <- c(
  auc = "AUC", C = "C-index", brier = "Brier score", deviance = "Deviance", mse = "Mean-squared error",
  calibration.slope = "Calibration slope", calibration.intercept = "Calibration intercept"
)

validate <- function(object, newx, newy = NULL, s = NULL, times = NULL, gamma = NULL, weights = NULL,
                     newoffset = NULL, newstrata = NULL, clusters = NULL, covariates = NULL) {
  cohort <- cohort_for_python(object, s, gamma, newx, newy, weights, newoffset, newstrata, covariates)
  as_validation(list(cohort), units_of(clusters, nrow(cohort$newx)), times)
}

# Gather what Python needs to validate a model on one set of rows: the chosen point of the path, and the rows' values.
cohort_for_python <- function(object, s, gamma, newx, newy, weights, newoffset, newstrata, covariates) {
  fit <- path_of(object)
  recipe <- attr(fit, "recipe")
  if (is.null(newy) && !is.null(recipe) && is.data.frame(newx)) newy <- new_response(newx, recipe)
  if (is.null(newy)) refuse("newy is required")
  outputs <- length(beta_blocks(fit))
  response <- read_response(newy, family.glmalo(fit), weights, fit[["classnames"]], outputs)
  if (is.null(newstrata)) newstrata <- response$strata
  rows <- new_rows_for_python(fit, newx, newoffset, newstrata, covariates)
  list(
    point = point_for_python(object, s, gamma),
    newx = rows$newx,
    newy = if (is.factor(response$y)) response$y else as_rows(response$y),
    weights = response$weights,
    newoffset = rows$newoffset,
    strata = rows$newstrata
  )
}

# Number the independent units: give each row the number of its cluster, or its own if there are no clusters.
units_of <- function(clusters, rows) {
  if (is.null(clusters)) return(seq_len(rows))
  clusters <- clusters_for_python(clusters)
  if (!is.factor(clusters) || length(clusters) != rows || anyNA(clusters)) {
    refuse("clusters needs one label for each of the ", rows, " rows")
  }
  as.integer(clusters)
}

# Have Python validate the cohorts together, and shape its report as an R object.
as_validation <- function(cohorts, units, times) {
  if (!is.null(times)) times <- as_array(as_numbers(times, "times"))
  report <- ask("validate", list(cohorts = cohorts, units = as_array(units), times = times))
  for (field in c("measures", "std.errors")) {
    names(report[[field]]) <- chartr("_", ".", names(report[[field]]))
  }
  labels <- vapply(report$calibration, `[[`, "", "label")
  curves <- lapply(report$calibration, function(curve) as.data.frame(curve[-1]))
  report$calibration <- setNames(curves, labels)
  structure(report, class = "validation.glmalo")
}

# Validate the whole procedure of fitting and tuning by nested cross-validation.
validate.glmnet <- function(x, y, ..., s = c("lambda.1se", "lambda.min", "lambda.paired"), tune = c("cv", "alo"),
                            times = NULL, nfolds = 10, foldid = NULL, clusters = NULL) {
  s <- choose_one(s, NAMED_LAMBDAS, "s")
  tune <- choose_one(tune, c("cv", "alo"), "tune")
  call <- match.call()
  call <- call[!names(call) %in% c("s", "tune", "times", "nfolds")]
  frame <- parent.frame()
  # An argument under a shortened name would not be cut down to the rows of each fold.
  call <- with_full_names(call, c("weights", "offset"))
  rows <- by_row_arguments(x, call, frame)
  folds <- outer_folds(rows$whole, nfolds)
  test_rows <- split(seq_along(folds), folds)
  held_out_cohort <- function(test) {
    tuned <- tune_on(call, rows, -test, tune, frame)
    held_out <- lapply(rows$whole, take_rows, test)
    newx <- if (is_formula(x)) take_rows(rows$passed$data, test) else held_out$x
    # A survival response is not read again from the fold's data: only all the rows together can tell whether a
    # status of 1 is an event.
    reads_y_from_data <- is_formula(x) &&
      !inherits(held_out$y, "Surv") &&
      !isTRUE(attr(tuned$glmnet.fit, "recipe")[["needs_newy"]])
    newy <- if (!reads_y_from_data) held_out$y
    cohort_for_python(
      tuned, s, gamma = NULL, newx = newx, newy = newy, weights = held_out$weights,
      newoffset = held_out$offset, newstrata = held_out$strata, covariates = held_out$covariates
    )
  }
  cohorts <- Map(function(test, label) in_fold(label, held_out_cohort(test)), test_rows, names(test_rows))
  units <- units_of(rows$whole$clusters, length(folds))
  as_validation(unname(cohorts), units[unlist(test_rows)], times)
}

# Evaluate `code`, and name the outer fold in any error that glmalo raises.
in_fold <- function(label, code) {
  tryCatch(code, glmalo_error = function(error) refuse("without fold ", label, ", ", conditionMessage(error)))
}

# Evaluate the arguments of `call` that have a value for each row, and return two lists. `whole` has their values
# for all rows. `passed` has the values that take their arguments' place in each fold's call. With a formula, the
# other arguments refer to columns of the data, and so follow the data's rows by themselves.
by_row_arguments <- function(x, call, frame) {
  given <- as.list(call)[intersect(ROW_ARGUMENTS, names(call))]
  if (!is_formula(x)) {
    whole <- without_nulls(lapply(given, eval, frame))
    wrong_length <- names(whole)[vapply(whole, NROW, 1) != NROW(x)]
    if (length(wrong_length)) refuse(wrong_length[1], " needs a value for each of the ", NROW(x), " rows")
    return(list(whole = whole, passed = whole))
  }
  whole <- read_model(x, call, frame)$arguments
  whole <- whole[intersect(ROW_ARGUMENTS, names(whole))]
  whole$covariates <- eval(given[["covariates"]], frame)
  # After a formula, the data frame may be given in the place of y.
  data_argument <- if (is.null(given[["y"]])) "data" else "y"
  data <- as.data.frame(eval(given[[data_argument]], frame))
  data <- with_outside_columns(data, x)
  # An argument refers to the data if it is one string, which names a column, or if it uses only the data's columns.
  is_in_data <- function(expression) {
    is_one_string <- is.character(eval(expression, data, frame)) && length(eval(expression, data, frame)) == 1
    if (is_one_string) return(TRUE)
    variables <- all.vars(expression)
    length(variables) > 0 && all(variables %in% names(data))
  }
  others <- given[!names(given) %in% c("x", "y", "data", "covariates")]
  outside_data <- c(names(Filter(Negate(is_in_data), others)), "covariates")
  passed <- c(list(data = data), whole[intersect(outside_data, names(whole))])
  list(whole = whole, passed = passed)
}

# Take some rows of a value, and keep the attributes that a survival response needs.
take_rows <- function(value, rows) {
  part <- rows_of(value, rows)
  attr(part, "event.first") <- attr(value, "event.first")
  strata <- attr(value, "strata")
  if (is.null(strata)) part else stratifySurv(part, strata[rows])
}

# Give each row its outer fold. Unless `foldid` or `clusters` sets the folds, they are stratified by class,
# or by event status for a survival response.
outer_folds <- function(whole, nfolds) {
  count <- NROW(whole$x)
  if (!is.null(whole[["foldid"]])) {
    if (!is.null(whole[["clusters"]])) refuse("clusters sets the folds, so it cannot go with foldid")
    if (is.list(whole$foldid) || anyNA(whole$foldid)) refuse("foldid must give each row's fold")
    return(whole$foldid)
  }
  if (!is.null(whole[["clusters"]])) {
    return(draw_cluster_folds(clusters_for_python(whole$clusters), count, nfolds))
  }
  folds <- draw_folds(count, nfolds)
  classes <- classes_to_balance(whole$y)
  if (!is.null(classes)) {
    # The rows are sorted by class, at random within a class, and are then assigned to the folds in turn.
    by_class <- order(as_labels(classes), sample.int(count))
    folds[by_class] <- rep_len(seq_len(max(folds)), count)
  }
  folds
}

# Give each row's class or event status, or NULL if the response has neither.
classes_to_balance <- function(y) {
  if (inherits(y, "Surv")) return(y[, ncol(y)])
  if (!is.null(dim(y))) return(NULL)
  if (!is.numeric(y) || length(unique(y)) == 2) y else NULL
}

# Run the user's call as cv.glmnet or alo.glmnet on the `training` rows. The call refers to their values by names
# such as `.x`, so that it does not hold the data itself.
tune_on <- function(call, rows, training, tune, frame) {
  passed <- lapply(rows$passed, take_rows, training)
  call[[1]] <- if (tune == "cv") quote(glmalo::cv.glmnet) else quote(glmalo::alo.glmnet)
  if (!is.null(passed[["data"]])) call$y <- NULL
  placeholders <- paste0(".", names(passed))
  call[names(passed)] <- lapply(placeholders, as.name)
  if (tune == "cv") {
    call$nfolds <- INNER_FOLDS
  } else {
    # alo.glmnet has no folds, so it leaves out the rows of each given fold together, as a cluster.
    names(call)[names(call) == "foldid"] <- "clusters"
  }
  if (is.null(call[["early.stop"]])) call$early.stop <- TRUE
  eval(call, setNames(passed, placeholders), frame)
}

print.validation.glmalo <- function(x, digits = max(3, getOption("digits") - 3), ...) {
  labels <- lapply(names(x$measures), function(key) {
    if (key == "brier" && length(x[["times"]])) paste(MEASURE_NAMES[[key]], "at", x$times) else MEASURE_NAMES[[key]]
  })
  lambda <- signif(range(x$lambda), digits)
  if (length(x$lambda) == 1) {
    cat("Validation on ", x$nobs, " rows, at lambda = ", lambda[1], "\n\n", sep = "")
  } else {
    cat(
      "Nested validation on", x$nobs, "rows, in", length(x$lambda), "folds that chose lambda from",
      lambda[1], "to", lambda[2], "\n\n"
    )
  }
  table <- data.frame(Estimate = unlist(x$measures), SE = unlist(x$std.errors), row.names = unlist(labels))
  print(table, digits = digits)
  invisible(x)
}

# Plot the calibration curves: observed against predicted values, with intervals, and the line on which they agree.
plot.validation.glmalo <- function(x, ..., col = NULL) {
  curves <- x$calibration
  if (!length(curves)) {
    refuse("there is no calibration curve: it needs the fit's baseline hazard, and rows that are followed from time 0")
  }
  if (is.null(col)) col <- grDevices::hcl.colors(length(curves), "Dark 3")
  col <- rep_len(col, length(curves))
  limits <- range(lapply(curves, `[`, c("predicted", "lower", "upper")))
  is_chance <- !is.null(x$measures[["brier"]])
  quantity <- if (length(curves) > 1) {
    if (is_chance) "chance" else "mean"
  } else {
    paste0(if (is_chance) "chance of ", names(curves))
  }
  defaults <- list(
    limits, with_headroom(limits, length(curves) > 1),
    type = "n", xlab = paste("Predicted", quantity), ylab = paste("Observed", quantity)
  )
  with_defaults(function(x, y, ...) plot(x, y, ...), defaults, ...)
  lines(limits, limits, lty = 2, col = "grey60")
  for (k in seq_along(curves)) {
    curve <- curves[[k]]
    segments(curve$predicted, curve$lower, y1 = curve$upper, col = col[k])
    lines(curve$predicted, curve$observed, type = "o", pch = 20, col = col[k])
  }
  if (length(curves) > 1) top_legend(names(curves), col = col, lwd = 1)
  invisible()
}
