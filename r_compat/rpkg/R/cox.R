# This file holds the helpers of the Cox model: strata, concordance, deviance, gradient and survival curves.

stratifySurv <- function(y, strata = rep(1, length(y))) {
  if (!inherits(y, "Surv")) {
    columns <- cox_response(y)$y
    y <- do.call(survival::Surv, unname(split(columns, col(columns))))
  }
  if (length(strata) != nrow(y)) refuse("strata needs one value per row of y (", nrow(y), ")")
  structure(y, strata = strata, class = c("strata.glmalo", "stratifySurv", "Surv"))
}

# Attach strata that were given as an argument to y. The columns of a data frame are crossed.
with_strata <- function(y, strata) {
  if (!is.null(attr(y, "strata"))) refuse("strata are given both with y and as an argument")
  if (is.data.frame(strata)) strata <- interaction(strata)
  stratifySurv(y, strata)
}

`[.strata.glmalo` <- function(x, i, j, drop = FALSE) {
  if (missing(i)) i <- TRUE
  values <- unclass(x)
  if (!missing(j)) return(values[i, j])
  strata <- setNames(attr(x, "strata"), rownames(values))[i]
  structure(values[i, , drop = FALSE], type = attr(x, "type"), strata = strata, class = class(x))
}

Cindex <- function(pred, y, weights = rep(1, nrow(y))) {
  ask("cindex", c(cox_response(y), list(pred = pred, weights = weights)))
}

coxnet.deviance <- function(pred = NULL, y, x = NULL, offset = NULL, weights = NULL,
                            std.weights = TRUE, beta = NULL, cox.ties = c("breslow", "efron")) {
  if (!is.null(pred) || is.null(beta)) {
    x <- NULL
    beta <- NULL
  }
  ask("coxnet_deviance", c(cox_response(y), list(
    pred = pred, x = x, offset = offset, weights = weights, std_weights = std.weights,
    beta = if (!is.null(beta)) as.matrix(beta),
    cox_ties = choose_one(cox.ties, CHOICES$cox.ties, "cox.ties")
  )))
}

coxgrad <- function(eta, y, w, std.weights = TRUE, diag.hessian = FALSE, cox.ties = c("breslow", "efron")) {
  result <- ask("coxgrad", c(cox_response(y), list(
    eta = eta, w = if (!missing(w)) w, std_weights = std.weights, diag_hessian = diag.hessian,
    cox_ties = choose_one(cox.ties, CHOICES$cox.ties, "cox.ties")
  )))
  if (diag.hessian) structure(result[[1]], diag_hessian = result[[2]]) else result
}

survfit.glmalo <- function(formula, s = NULL, ...) {
  survival_curves(formula, list(s = s, gamma = 1), list(...), match.call(), parent.frame())
}

survfit.cv.glmalo <- function(formula, s = c("lambda.1se", "lambda.min"), ...) {
  point <- chosen_point(formula, s, list(...)[["gamma"]])
  survival_curves(formula$glmnet.fit, point, list(...), match.call(), parent.frame())
}

# Compute the survfit object of each s in `point`. `data` holds the arguments that the user gave to survfit,
# and `frame` is the environment from which survfit was called.
survival_curves <- function(fit, point, data, call, frame) {
  if (!is.null(attr(fit, "recipe"))) data <- survival_data(fit, data, frame)
  in_call <- names(without_nulls(as.list(fit$call)))
  needed <- c("x", "y", intersect(c("weights", "offset", "strata"), in_call))
  lacking <- setdiff(needed, names(data))
  if (length(lacking)) refuse("survfit needs these arguments of the fit again: ", toString(lacking))
  if (!is.null(data[["strata"]])) data$y <- with_strata(data$y, data$strata)
  data$x <- rows_for_fit(fit, data$x, "x", data[["covariates"]])
  if (!is.null(data[["newx"]])) {
    data$newx <- rows_for_fit(fit, data$newx, "newx", data[["newcovariates"]])
  }
  data$weights <- as_numbers(data[["weights"]], "weights")
  s <- read_s(point$s)
  response <- cox_response(data[["y"]])
  if (!is.null(data[["newstrata"]])) data$newstrata <- as_array(as.character(data$newstrata))
  data$newoffset <- as_rows(data[["newoffset"]])
  if (is.numeric(data[["gamma"]])) point$gamma <- data$gamma
  passed <- data[intersect(c("x", "weights", "offset", "newx", "newoffset", "newstrata"), names(data))]
  curves <- ask("survfit", c(passed, response, list(
    model = model_for_python(fit), s = if (!is.null(s)) as_array(clamped(fit, s)), gamma = point$gamma
  )))
  one_or_all(lapply(curves, as_survfit, response, data, call), NULL)
}

# Add a formula fit's training arguments and new rows to the arguments `given` to survfit.
# The training data frame is given as `data` or `x`, and the new one as `newx` or `newdata`.
survival_data <- function(fit, given, frame) {
  recipe <- attr(fit, "recipe")
  new_data <- if (is.null(given[["newx"]])) given[["newdata"]] else given[["newx"]]
  if (is.data.frame(new_data) && !is.null(recipe$rows[["strata"]])) {
    given$newstrata <- evaluate_term(recipe$rows$strata, as_trained(new_data, recipe), recipe)
  }
  training_data <- if (is.null(given[["data"]])) given[["x"]] else given$data
  call <- call_on(fit, training_data, frame, given[["covariates"]])
  training <- read_model(call$x, call, frame)$arguments
  training <- training[intersect(c("x", "y", "weights", "offset", "strata"), names(training))]
  given <- with_new_rows(fit, given)
  given[names(training)] <- training
  given
}

# Shape Python's curves as a survfit object. Without strata, the curves are the columns of a matrix.
# With strata, they are joined end to end, each on the times of its own stratum.
as_survfit <- function(curves, response, data, call) {
  stop_times <- response$y[, ncol(response$y) - 1]
  # Python merges times that differ only by rounding into the smallest of them.
  time <- curves$time[findInterval(stop_times, curves$time)]
  weights <- if (is.null(data[["weights"]])) rep(1, length(time)) else data[["weights"]]
  stratified <- !is.null(response$strata)
  labels <- if (is.null(data[["newx"]])) levels(response$strata) else data$newstrata
  groups <- if (stratified) lapply(labels, function(label) response$strata == label) else list(TRUE)
  pieces <- lapply(seq_along(groups), function(k) {
    rows <- rep_len(groups[[k]], length(time))
    at <- curves$time %in% time[rows]
    columns <- if (stratified) k else TRUE
    events <- curves$event[at, k]
    exits <- as.vector(rowsum(weights[rows], time[rows]))
    list(
      n = sum(rows), time = curves$time[at], n.risk = curves$risk[at, k], n.event = events,
      n.censor = pmax(exits - events, 0), surv = curves$surv[at, columns], cumhaz = curves$cumhaz[at, columns]
    )
  })
  curve_names <- rownames(data[["newx"]])
  if (stratified) {
    fit <- do.call(Map, c(list(c), pieces)) # This concatenates each field over the pieces.
    if (is.null(data[["newx"]])) {
      prefix <- if (is.numeric(attr(data$y, "strata"))) "strata=" else ""
      curve_names <- paste0(prefix, labels)
    }
    if (is.null(curve_names)) curve_names <- seq_along(labels)
    time_counts <- vapply(pieces, function(piece) length(piece$time), 1L)
    fit$strata <- setNames(time_counts, curve_names)
  } else {
    fit <- pieces[[1]]
    if (is.matrix(fit$surv)) {
      colnames(fit$surv) <- if (is.null(curve_names)) seq_len(ncol(fit$surv)) else curve_names
    }
  }
  structure(c(fit, list(call = call)), class = c("survfitcox", "survfit"))
}
