# These functions plot a path's coefficients and a tuned path's risk, in base graphics.

# Call `draw` with the user's graphical parameters in place of our defaults.
with_defaults <- function(draw, defaults, ...) {
  # Only the names are read here, since a parameter such as panel.first must not be evaluated yet.
  given <- names(substitute(list(...)))
  is_overridden <- names(defaults) %in% setdiff(given, "")
  kept <- lapply(defaults[!is_overridden], enquote)
  eval(as.call(c(draw, kept, quote(...))))
}

# Return the positions and the label of an axis of log(lambda), negated if `sign` is -1. A lambda of 0 is left out.
log_lambda <- function(lambda, sign = 1) {
  label <- if (sign < 0) expression(-Log(lambda)) else expression(Log(lambda))
  list(at = sign * log(replace(lambda, lambda == 0, NA)), label = label)
}

# Write the sizes of the models along the top axis.
show_sizes <- function(at, sizes) {
  shown <- is.finite(at)
  axis(3, at[shown], sizes[shown], tick = FALSE, line = -0.5)
}

# Draw a curve for each row of `beta` that is not all 0. With `label`, name the curves that end furthest from 0.
# `names` and `colours` follow the dots so that a graphical parameter such as `col` cannot partially match them.
plot_curves <- function(beta, x_axis, sizes, label, title, ..., names = seq_len(nrow(beta)), colours = NULL) {
  used <- which(rowSums(beta != 0) > 0)
  if (!length(used)) return(warning("there is nothing to plot: every coefficient is 0", call. = FALSE))
  curves <- t(beta[used, , drop = FALSE])
  defaults <- list(x_axis$at, curves, type = "l", lty = 1, xlab = x_axis$label, ylab = title)
  defaults$col <- if (is.null(colours)) rep_len(1:6, length(used)) else colours[used]
  last <- max(which(is.finite(x_axis$at)))
  side <- if (x_axis$at[last] < x_axis$at[1]) -1 else 1
  largest <- utils::head(order(-abs(curves[last, ])), MAX_LABELS)
  texts <- shortened(names[used][largest])
  if (label) defaults$xlim <- with_room_for_labels(range(x_axis$at, finite = TRUE), texts, side)
  with_defaults(function(x, y, ...) matplot(x, y, ...), defaults, ...)
  show_sizes(x_axis$at, sizes)
  if (label) label_ends(x_axis$at[last], curves[last, largest], texts, side, defaults$col[largest])
}

# Multiply each output's coefficients by the standard deviations of their columns.
standardised <- function(blocks, fit) {
  scales <- attr(fit, "scales")
  if (is.null(scales)) refuse("this fit was saved without its columns' scales; fit it again")
  sds <- replace(numeric(fit$dim[1]), scales$columns, scales$sds)
  lapply(blocks, `*`, sds)
}

# Tell whether `values` ever fall visibly below an earlier value, which makes them unfit for an axis.
doubles_back <- function(values) max(cummax(values) - values) > 0.002 * diff(range(values))

plot.glmalo <- function(x, xvar = c("norm", "lambda", "dev"), label = FALSE,
                        type.coef = c("coef", "2norm"), gamma = 1, sign.lambda = 1, ..., standardize = FALSE) {
  if (missing(sign.lambda) && mirrors_glmnet_5(x)) sign.lambda <- -1
  blocks <- if (gamma == 1) x$beta else coef(x, gamma = gamma)
  if (!is.list(blocks)) blocks <- list(blocks)
  blocks <- lapply(blocks, function(block) {
    rows_after_intercept <- nrow(block) - x$dim[1] + seq_len(x$dim[1])
    as.matrix(block)[rows_after_intercept, , drop = FALSE]
  })
  if (standardize) blocks <- standardised(blocks, x)
  l1_norms <- colSums(Reduce(`+`, lapply(blocks, abs)))
  if (missing(xvar) && (inherits(x, "relaxed") || mirrors_glmnet_5(x) || doubles_back(l1_norms))) {
    xvar <- "lambda"
  }
  x_axis <- switch(choose_one(xvar, c("norm", "lambda", "dev"), "xvar"),
    norm = list(at = l1_norms, label = "L1 Norm"),
    lambda = log_lambda(x$lambda, sign.lambda),
    dev = list(at = x$dev.ratio, label = "Fraction Deviance Explained")
  )
  titles <- if (standardize) "Standardized Coefficients" else "Coefficients"
  if (is.list(x$beta)) titles <- paste0(titles, ": Response ", names(x$beta))
  shows_norms <- choose_one(type.coef, c("coef", "2norm"), "type.coef") == "2norm"
  group <- x[["group"]]
  names <- if (is.null(mirror_of(x))) variables_of(x) else seq_len(x$dim[1])
  if (shows_norms && !is.null(group)) {
    if (gamma != 1) refuse("the groups' norms are those of gamma = 1; plot fit$relaxed for the refits")
    blocks <- list(x$group.norms)
    names <- levels(group)
    group <- seq_along(names)
    titles <- "Group 2Norms"
  } else if (shows_norms && is.list(x$beta)) {
    blocks <- list(sqrt(Reduce(`+`, lapply(blocks, `^`, 2))))
    titles <- "Coefficient 2Norms"
  }
  for (k in seq_along(blocks)) {
    used <- if (is.null(group)) blocks[[k]] else rowsum(abs(blocks[[k]]), group)
    colours <- if (!is.null(group)) as.integer(group)
    plot_curves(blocks[[k]], x_axis, colSums(used != 0), label, titles[k], ..., names = names, colours = colours)
    shade_beyond_convexity(x, x_axis$at)
  }
  invisible()
}

# Set up an empty plot of risk against lambda, tall enough for the error bars of all the `curves`.
plot_frame <- function(tuned, x_axis, curves, has_legend, ...) {
  limits <- range(lapply(curves, `[`, c("cvlo", "cvup")), finite = TRUE)
  limits <- with_headroom(limits, has_legend)
  defaults <- list(x_axis$at, tuned$cvm, type = "n", ylim = limits, xlab = x_axis$label, ylab = tuned$name)
  with_defaults(function(x, y, ...) plot(x, y, ...), defaults, ...)
  mark_ending(tuned[["glmnet.fit"]], x_axis$at)
  show_sizes(x_axis$at, tuned$nzero)
}

# Plot the risk with its error bars, and mark the chosen lambdas. Unreliable points are drawn as crosses.
plot_risk <- function(tuned, sign.lambda, ..., col = "red", pch = 20) {
  x_axis <- log_lambda(tuned$lambda, sign.lambda)
  reliable <- if (is.null(tuned[["reliable"]])) rep(TRUE, length(tuned$lambda)) else tuned$reliable
  plot_frame(tuned, x_axis, list(tuned), !all(reliable), ...)
  segments(x_axis$at, tuned$cvlo, y1 = tuned$cvup, col = "darkgrey")
  points(x_axis$at, tuned$cvm, pch = ifelse(reliable, pch, 4), col = ifelse(reliable, col, "grey30"))
  abline(v = x_axis$at[choice_points(tuned)], lty = 3)
  if (!all(reliable)) top_legend("not reliable", pch = 4, col = "grey30")
}

# Plot a curve of risk for each gamma of a relaxed fit, and mark the chosen lambdas.
plot_relaxed_risk <- function(tuned, sign.lambda, se.bands, ...) {
  x_axis <- log_lambda(tuned$lambda, sign.lambda)
  curves <- tuned$relaxed$statlist
  colours <- grDevices::hcl.colors(length(curves) + 1)[seq_along(curves)]
  plot_frame(tuned, x_axis, curves, TRUE, ...)
  for (curve in curves[se.bands]) {
    polygon(c(x_axis$at, rev(x_axis$at)), c(curve$cvlo, rev(curve$cvup)), col = "grey93", border = NA)
  }
  for (k in seq_along(curves)) lines(x_axis$at, curves[[k]]$cvm, col = colours[k], lwd = 2)
  abline(v = x_axis$at[tuned$relaxed$index[, 1]], lty = 3)
  top_legend(as_equations(quote(gamma), tuned$relaxed$gamma), col = colours, lwd = 2)
}

plot.cv.glmalo <- function(x, sign.lambda = 1, se.bands = TRUE, ...) {
  if (missing(sign.lambda) && mirrors_glmnet_5(x$glmnet.fit)) sign.lambda <- -1
  if (is.null(x[["relaxed"]])) {
    plot_risk(x, sign.lambda, ...)
  } else {
    plot_relaxed_risk(x, sign.lambda, se.bands, ...)
  }
  invisible()
}
