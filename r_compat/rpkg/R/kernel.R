# The kernel lasso (Roth, 2004) with Huber's loss, on a centred kernel. The Python package fits it. This file prepares
# the arguments, and holds the methods that predict from, print and plot the results.

# Check the arguments of a kernel lasso, and give them their Python names. A vector `x` is one column.
kernel_request <- function(given, dots) {
  arguments <- without_nulls(c(given, dots))
  if (!is.function(arguments[["kernel"]])) {
    kernels <- c("rbf", "laplacian", "polynomial", "linear", "precomputed")
    arguments$kernel <- choose_one(arguments[["kernel"]], kernels, "kernel")
  }
  for (name in intersect(c("x", "y", "weights"), names(arguments))) {
    arguments[[name]] <- as_numbers(arguments[[name]], name)
  }
  if (is.null(dim(arguments[["x"]]))) arguments$x <- cbind(arguments[["x"]])
  python_names(arguments)
}

# Build a "kernel.lasso" object from the `parts` that Python returned.
as_kernel_fit <- function(parts, request, call) {
  fields <- list(kernel = portable_value(request$kernel), nvars = ncol(request$x), call = call)
  # The columns of a precomputed kernel are the training rows, whose names are not to be kept.
  variables <- if (!identical(request$kernel, "precomputed")) colnames(request$x)
  structure(c(parts, fields), variables = variables, class = "kernel.lasso")
}

# Build a "tuned.kernel.lasso" object from the `parts` that Python returned.
as_tuned_kernel <- function(parts, request, call) {
  parts[c("lambda.min", "lambda.1se", "index")] <- as_choice(parts)
  parts$kernel.fit <- as_kernel_fit(parts$kernel.fit, request, call)
  if (!is.null(parts$surface)) parts$surface <- as.data.frame(parts$surface)
  structure(c(parts, list(call = call)), class = "tuned.kernel.lasso")
}

kernel.lasso <- function(x, y, kernel = "rbf", gamma = NULL, c = NULL, lambda = NULL, t = NULL,
                         weights = NULL, ..., keep = FALSE) {
  given <- given_arguments()
  request <- kernel_request(given, list(...))
  parts <- ask("kernel_lasso", request)
  as_kernel_fit(parts, request, portable_call(match.call(), "kernel.lasso"))
}

alo.kernel.lasso <- function(x, y, kernel = "rbf", gamma = NULL, c = NULL, method = "auto",
                             weights = NULL, ..., keep = FALSE) {
  given <- given_arguments()
  request <- kernel_request(given, list(...))
  parts <- ask("alo_kernel_lasso", request)
  as_tuned_kernel(parts, request, portable_call(match.call(), "alo.kernel.lasso"))
}

tune.kernel.lasso <- function(x, y, kernel = "rbf", gamma = NULL, c = NULL, method = "auto",
                              weights = NULL, nfolds = 10, foldid = NULL, ..., keep = FALSE) {
  given <- given_arguments()
  request <- kernel_request(given, list(...))
  if (identical(method, "cv") && is.null(foldid)) foldid <- draw_folds(NROW(x), nfolds)
  request$foldid <- folds_for_python(foldid)
  parts <- ask("tune_kernel_lasso", request)
  as_tuned_kernel(parts, request, portable_call(match.call(), "tune.kernel.lasso"))
}

# Call the named method of the Python fit that `fit$state` describes.
kernel_method <- function(fit, method, ...) {
  ask("kernel_method", list(state = fit$state, kernel = fit$kernel, method = method, ...))
}

predict.kernel.lasso <- function(object, newx, s = NULL, t = NULL, se.fit = FALSE, ...,
                                 interval = "none", level = 0.95) {
  newx <- read_rows(newx, attr(object, "variables"), "newx", object$nvars)
  interval <- choose_one(interval, c("none", "confidence", "prediction"), "interval")
  result <- kernel_method(object, "predict", newx = newx, s = s, t = t, return_std = se.fit)
  if (se.fit) result <- setNames(result, c("fit", "se.fit"))
  if (interval == "none") return(result)
  ends <- kernel_method(object, "predict_interval", newx = newx, s = s, t = t, level = level, kind = interval)
  table <- cbind(fit = rowMeans(ends), lwr = ends[, 1], upr = ends[, 2])
  if (se.fit) list(fit = table, se.fit = result$se.fit) else table
}

coef.kernel.lasso <- function(object, s = NULL, t = NULL, ...) {
  kernel_method(object, "coef", s = s, t = t)
}

predict.tuned.kernel.lasso <- function(object, newx, s = "lambda.min", se.fit = FALSE, ...) {
  predict(object$kernel.fit, newx, chosen_point(object, s)$s, se.fit = se.fit, ...)
}

coef.tuned.kernel.lasso <- function(object, s = "lambda.min", ...) {
  coef(object$kernel.fit, chosen_point(object, s)$s)
}

# Print a fit's call, the parameters of its kernel and loss, and its number of candidate centres.
print_kernel <- function(fit, digits) {
  print_call(fit$call)
  if (!is.null(fit$gamma)) cat("gamma:", format(fit$gamma, digits = digits), " ")
  if (!is.null(fit$length.scales)) cat("with a length scale for each column  ")
  candidate_rows <- if (fit$centres.drawn) "rows drawn at random" else "distinct rows"
  cat("c:", format(fit$c, digits = digits), " Candidate centres:", length(fit$candidates), candidate_rows, "\n\n")
}

print.kernel.lasso <- function(x, digits = max(3, getOption("digits") - 3), ...) {
  print_kernel(x, digits)
  print(data.frame(Centres = x$df, Sigma = x$sigma, t = x$t, Lambda = x$lambda), digits = digits)
  invisible(x)
}

print.tuned.kernel.lasso <- function(x, digits = max(3, getOption("digits") - 3), ...) {
  print_kernel(x$kernel.fit, digits)
  cat("Measure:", x$name, "\n\n")
  print(choice_table(x), digits = digits)
  if (x$method[1] != "cv") print_trust(x)
  invisible(x)
}

# Plot the coefficients along a path. For a single lambda, plot the residuals if the fit kept them, with the rows that
# Huber's loss gives less weight in red, and otherwise the coefficients.
plot.kernel.lasso <- function(x, ...) {
  if (length(x$lambda) > 1) {
    plot_curves(x$beta, log_lambda(x$lambda), x$df, FALSE, "Coefficients", ...)
  } else if (is.null(x$residuals)) {
    defaults <- list(coef(x)[-1], type = "h", xlab = "Training row", ylab = "Coefficient")
    with_defaults(function(x, ...) plot(x, ...), defaults, ...)
  } else {
    shades <- ifelse(x$huber.weights < 1, "red", "grey40")
    defaults <- list(x$fitted, x$residuals, pch = 20, col = shades, xlab = "Fitted value", ylab = "Residual")
    with_defaults(function(x, y, ...) plot(x, y, ...), defaults, ...)
    abline(h = c(-1, 1) * x$c, lty = 3)
  }
  invisible()
}

# Plot the risk against lambda or, with `surface`, against both gamma and lambda.
plot.tuned.kernel.lasso <- function(x, surface = FALSE, ...) {
  if (!surface) return(invisible(plot_risk(x, 1, ...)))
  if (is.null(x$surface)) refuse("there is no surface, since gamma was not searched")
  # The shades follow the risk's excess over the least risk, on a log scale from 1% to 100%.
  excess_percent <- 100 * (x$surface$risk / min(x$surface$risk) - 1)
  lightness <- pmin(log10(pmax(excess_percent, 1)) / 2, 1)
  shades <- grDevices::hcl.colors(21)[1 + round(20 * lightness)]
  defaults <- list(
    x$surface$gamma, x$surface$lambda, log = "xy", pch = 15, cex = 2, col = shades,
    xlab = expression(gamma), ylab = expression(lambda)
  )
  with_defaults(function(x, y, ...) plot(x, y, ...), defaults, ...)
  points(x$gamma, x$lambda.min, pch = 8, col = "red", lwd = 2)
  mtext("Dark: within 1% of the least risk. Light: twice that risk.", cex = 0.8)
  invisible()
}
