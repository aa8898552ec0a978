# Validation on another cohort, and by nested folds.

INNER_FOLDS <- 10
MEASURE_NAMES <- c(
  auc = "AUC", C = "C-index", brier = "Brier score", deviance = "Deviance", mse = "Mean-squared error",
  calibration.slope = "Calibration slope", calibration.intercept = "Calibration intercept"
)

validate <- function(object, newx, newy = NULL, s = NULL, times = NULL, gamma = NULL, weights = NULL,
                     newoffset = NULL, newstrata = NULL, clusters = NULL, covariates = NULL) {
  cohort <- cohort_for_python(object, s, gamma, newx, newy, weights, newoffset, newstrata, covariates)
  as_validation(list(cohort), units_of(clusters, nrow(cohort$newx)), times)
}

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
    point = point_for_python(object, s, gamma), newx = rows$newx,
    newy = if (is.factor(response$y)) response$y else as_rows(response$y),
    weights = response$weights, newoffset = rows$newoffset, strata = rows$newstrata
  )
}

# Each row's cluster, or else its own number.
units_of <- function(clusters, rows) {
  if (is.null(clusters)) return(seq_len(rows))
  clusters <- clusters_for_python(clusters)
  if (!is.factor(clusters) || length(clusters) != rows || anyNA(clusters)) {
    refuse("clusters needs one label for each of the ", rows, " rows")
  }
  as.integer(clusters)
}

as_validation <- function(cohorts, units, times) {
  if (!is.null(times)) times <- as_array(as_numbers(times, "times"))
  report <- ask("validate", list(cohorts = cohorts, units = as_array(units), times = times))
  for (field in c("measures", "std.errors")) names(report[[field]]) <- chartr("_", ".", names(report[[field]]))
  labels <- vapply(report$calibration, `[[`, "", "label")
  report$calibration <- setNames(lapply(report$calibration, function(curve) as.data.frame(curve[-1])), labels)
  structure(report, class = "validation.glmalo")
}

validate.glmnet <- function(x, y, ..., s = c("lambda.1se", "lambda.min", "lambda.paired"), tune = c("cv", "alo"),
                            times = NULL, nfolds = 10, foldid = NULL, clusters = NULL) {
  s <- choose_one(s, NAMED_LAMBDAS, "s")
  tune <- choose_one(tune, c("cv", "alo"), "tune")
  call <- match.call()
  call <- call[!names(call) %in% c("s", "tune", "times", "nfolds")]
  frame <- parent.frame()
  # A shortened name would keep all the rows' values in each fold.
  completed <- pmatch(names(call), c("weights", "offset"))
  names(call)[!is.na(completed)] <- c("weights", "offset")[completed[!is.na(completed)]]
  rows <- by_row_arguments(x, call, frame)
  folds <- outer_folds(rows$whole, nfolds)
  tested <- split(seq_along(folds), folds)
  cohorts <- Map(tested, names(tested), f = function(test, label) {
    in_fold(label, {
      tuned <- tune_on(call, rows, -test, tune, frame)
      held <- lapply(rows$whole, take_rows, test)
      newx <- if (is_formula(x)) take_rows(rows$passed$data, test) else held$x
      # Only all the rows can tell whether a status of 1 is an event.
      finds_y <- is_formula(x) && !inherits(held$y, "Surv") && !isTRUE(attr(tuned$glmnet.fit, "recipe")[["needs_newy"]])
      cohort_for_python(tuned, s, NULL, newx, if (!finds_y) held$y, held$weights, held$offset, held$strata, held$covariates)
    })
  })
  as_validation(unname(cohorts), units_of(rows$whole$clusters, length(folds))[unlist(tested)], times)
}

in_fold <- function(label, code) {
  tryCatch(code, glmalo_error = function(error) refuse("without fold ", label, ", ", conditionMessage(error)))
}

# `whole` has the values for all rows. Those that are `passed` take their arguments' place in each fold's call;
# the others are expressions in the data.
by_row_arguments <- function(x, call, frame) {
  given <- as.list(call)[intersect(ROW_ARGUMENTS, names(call))]
  if (!is_formula(x)) {
    whole <- without_nulls(lapply(given, eval, frame))
    for (name in names(whole)[vapply(whole, NROW, 1) != NROW(x)]) refuse(name, " needs a value for each of the ", NROW(x), " rows")
    return(list(whole = whole, passed = whole))
  }
  whole <- read_model(x, call, frame)$arguments
  whole <- whole[intersect(ROW_ARGUMENTS, names(whole))]
  whole$covariates <- eval(given[["covariates"]], frame)
  data <- with_outside_columns(as.data.frame(eval(given[[if (is.null(given[["y"]])) "data" else "y"]], frame)), x)
  is_in_data <- function(expression) {
    is.character(eval(expression, data, frame)) && length(eval(expression, data, frame)) == 1 ||
      length(all.vars(expression)) && all(all.vars(expression) %in% names(data))
  }
  outside <- names(Filter(Negate(is_in_data), given[!names(given) %in% c("x", "y", "data", "covariates")]))
  outside <- c(outside, "covariates")
  list(whole = whole, passed = c(list(data = data), whole[intersect(outside, names(whole))]))
}

take_rows <- function(value, rows) {
  part <- rows_of(value, rows)
  attr(part, "event.first") <- attr(value, "event.first")
  strata <- attr(value, "strata")
  if (is.null(strata)) part else stratifySurv(part, strata[rows])
}

# Without clusters they share out the classes or the events.
outer_folds <- function(whole, nfolds) {
  count <- NROW(whole$x)
  if (!is.null(whole[["foldid"]])) {
    if (!is.null(whole[["clusters"]])) refuse("clusters sets the folds, so it cannot go with foldid")
    if (is.list(whole$foldid) || anyNA(whole$foldid)) refuse("foldid must give each row's fold")
    return(whole$foldid)
  }
  if (!is.null(whole[["clusters"]])) return(draw_cluster_folds(clusters_for_python(whole$clusters), count, nfolds))
  folds <- draw_folds(count, nfolds)
  y <- whole$y
  classes <- if (inherits(y, "Surv")) y[, ncol(y)] else if (is.null(dim(y)) && (!is.numeric(y) || length(unique(y)) == 2)) y
  if (!is.null(classes)) folds[order(as_labels(classes), sample.int(count))] <- rep_len(seq_len(max(folds)), count)
  folds
}

tune_on <- function(call, rows, training, tune, frame) {
  passed <- lapply(rows$passed, take_rows, training)
  call[[1]] <- if (tune == "cv") quote(glmalo::cv.glmnet) else quote(glmalo::alo.glmnet)
  if (!is.null(passed[["data"]])) call$y <- NULL
  call[names(passed)] <- lapply(paste0(".", names(passed)), as.name)
  if (tune == "alo") names(call)[names(call) == "foldid"] <- "clusters"
  if (tune == "cv") call$nfolds <- INNER_FOLDS
  if (is.null(call[["early.stop"]])) call$early.stop <- TRUE
  eval(call, setNames(passed, paste0(".", names(passed))), frame)
}

print.validation.glmalo <- function(x, digits = max(3, getOption("digits") - 3), ...) {
  labels <- lapply(names(x$measures), function(key) {
    if (key == "brier" && length(x[["times"]])) paste(MEASURE_NAMES[[key]], "at", x$times) else MEASURE_NAMES[[key]]
  })
  lambda <- signif(range(x$lambda), digits)
  if (length(x$lambda) == 1) {
    cat("Validation on ", x$nobs, " rows, at lambda = ", lambda[1], "\n\n", sep = "")
  } else {
    cat("Nested validation on", x$nobs, "rows, in", length(x$lambda), "folds that chose lambda from", lambda[1], "to", lambda[2], "\n\n")
  }
  print(data.frame(Estimate = unlist(x$measures), SE = unlist(x$std.errors), row.names = unlist(labels)), digits = digits)
  invisible(x)
}

plot.validation.glmalo <- function(x, ..., col = NULL) {
  curves <- x$calibration
  if (!length(curves)) {
    refuse("there is no calibration curve: it needs the fit's baseline hazard, and rows that are followed from time 0")
  }
  col <- rep_len(if (is.null(col)) grDevices::hcl.colors(length(curves), "Dark 3") else col, length(curves))
  limits <- range(lapply(curves, `[`, c("predicted", "lower", "upper")))
  is_chance <- !is.null(x$measures[["brier"]])
  what <- if (length(curves) > 1) c("mean", "chance")[1 + is_chance] else paste0("chance of "[is_chance], names(curves))
  defaults <- list(
    limits, with_headroom(limits, length(curves) > 1),
    type = "n", xlab = paste("Predicted", what), ylab = paste("Observed", what)
  )
  with_defaults(function(x, y, ...) plot(x, y, ...), defaults, ...)
  lines(limits, limits, lty = 2, col = "grey60")
  for (k in seq_along(curves)) {
    segments(curves[[k]]$predicted, curves[[k]]$lower, y1 = curves[[k]]$upper, col = col[k])
    lines(curves[[k]]$predicted, curves[[k]]$observed, type = "o", pch = 20, col = col[k])
  }
  if (length(curves) > 1) top_legend(names(curves), col = col, lwd = 1)
  invisible()
}
