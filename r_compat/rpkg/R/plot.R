# Plots, in base graphics.

# Call `draw` with the user's graphical parameters in place of our defaults.
with_defaults <- function(draw, defaults, ...) {
  given <- names(substitute(list(...))) # one such as panel.first must wait to be evaluated
  kept <- lapply(defaults[!names(defaults) %in% setdiff(given, "")], enquote)
  eval(as.call(c(draw, kept, quote(...))))
}

log_lambda <- function(lambda, sign = 1) {
  label <- if (sign < 0) expression(-Log(lambda)) else expression(Log(lambda))
  list(at = sign * log(replace(lambda, lambda == 0, NA)), label = label)
}

show_sizes <- function(at, sizes) {
  shown <- is.finite(at)
  axis(3, at[shown], sizes[shown], tick = FALSE, line = -0.5)
}

# Arguments after the dots cannot be taken for a graphical parameter, such as `col`.
plot_curves <- function(beta, x_axis, sizes, label, title, ..., names = seq_len(nrow(beta)), colours = NULL) {
  used <- which(rowSums(beta != 0) > 0)
  if (!length(used)) return(warning("there is nothing to plot: every coefficient is 0", call. = FALSE))
  curves <- t(beta[used, , drop = FALSE])
  defaults <- list(x_axis$at, curves, type = "l", lty = 1, xlab = x_axis$label, ylab = title)
  if (!is.null(colours)) defaults$col <- colours[used]
  with_defaults(function(x, y, ...) matplot(x, y, ...), defaults, ...)
  show_sizes(x_axis$at, sizes)
  if (label) {
    last <- max(which(is.finite(x_axis$at)))
    side <- if (x_axis$at[last] < x_axis$at[1]) 2 else 4
    text(x_axis$at[last], curves[last, ], names[used], cex = 0.6, pos = side, offset = 0.2)
  }
}

plot.glmalo <- function(x, xvar = c("norm", "lambda", "dev"), label = FALSE,
                        type.coef = c("coef", "2norm"), gamma = 1, sign.lambda = 1, ...) {
  if (missing(xvar) && (inherits(x, "relaxed") || mirrors_glmnet_5(x))) xvar <- "lambda"
  if (missing(sign.lambda) && mirrors_glmnet_5(x)) sign.lambda <- -1
  blocks <- if (gamma == 1) x$beta else coef(x, gamma = gamma)
  blocks <- lapply(if (is.list(blocks)) blocks else list(blocks), function(block) {
    as.matrix(block)[nrow(block) - x$dim[1] + seq_len(x$dim[1]), , drop = FALSE]
  })
  x_axis <- switch(choose_one(xvar, c("norm", "lambda", "dev"), "xvar"),
    norm = list(at = colSums(Reduce(`+`, lapply(blocks, abs))), label = "L1 Norm"),
    lambda = log_lambda(x$lambda, sign.lambda),
    dev = list(at = x$dev.ratio, label = "Fraction Deviance Explained")
  )
  titles <- if (is.list(x$beta)) paste("Coefficients: Response", names(x$beta)) else "Coefficients"
  norms <- choose_one(type.coef, c("coef", "2norm"), "type.coef") == "2norm"
  group <- x[["group"]]
  names <- seq_len(x$dim[1])
  if (norms && !is.null(group)) {
    if (gamma != 1) refuse("the groups' norms are those of gamma = 1; plot fit$relaxed for the refits")
    blocks <- list(x$group.norms)
    names <- levels(group)
    group <- seq_along(names)
    titles <- "Group 2Norms"
  } else if (norms && is.list(x$beta)) {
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

plot_frame <- function(tuned, x_axis, curves, ...) {
  limits <- range(lapply(curves, `[`, c("cvlo", "cvup")), finite = TRUE)
  defaults <- list(x_axis$at, tuned$cvm, type = "n", ylim = limits, xlab = x_axis$label, ylab = tuned$name)
  with_defaults(function(x, y, ...) plot(x, y, ...), defaults, ...)
  mark_ending(tuned[["glmnet.fit"]], x_axis$at)
  show_sizes(x_axis$at, tuned$nzero)
}

plot_risk <- function(tuned, sign.lambda, ..., col = "red", pch = 20) {
  x_axis <- log_lambda(tuned$lambda, sign.lambda)
  plot_frame(tuned, x_axis, list(tuned), ...)
  segments(x_axis$at, tuned$cvlo, y1 = tuned$cvup, col = "darkgrey")
  sound <- if (is.null(tuned[["reliable"]])) rep(TRUE, length(tuned$lambda)) else tuned$reliable
  points(x_axis$at, tuned$cvm, pch = ifelse(sound, pch, 4), col = ifelse(sound, col, "grey30"))
  if (!all(sound)) legend("top", "not reliable", pch = 4, col = "grey30", bty = "n")
  abline(v = x_axis$at[choice_points(tuned)], lty = 3)
}

plot_relaxed_risk <- function(tuned, sign.lambda, se.bands, ...) {
  x_axis <- log_lambda(tuned$lambda, sign.lambda)
  curves <- tuned$relaxed$statlist
  colours <- grDevices::hcl.colors(length(curves) + 1)[seq_along(curves)]
  plot_frame(tuned, x_axis, curves, ...)
  for (curve in curves[se.bands]) {
    polygon(c(x_axis$at, rev(x_axis$at)), c(curve$cvlo, rev(curve$cvup)), col = "grey93", border = NA)
  }
  for (k in seq_along(curves)) lines(x_axis$at, curves[[k]]$cvm, col = colours[k], lwd = 2)
  abline(v = x_axis$at[tuned$relaxed$index[, 1]], lty = 3)
  legend("top", legend = tuned$relaxed$gamma, col = colours, lwd = 2, title = expression(gamma), bty = "n")
}

plot.cv.glmalo <- function(x, sign.lambda = 1, se.bands = TRUE, ...) {
  if (missing(sign.lambda) && mirrors_glmnet_5(x$glmnet.fit)) sign.lambda <- -1
  if (is.null(x[["relaxed"]])) plot_risk(x, sign.lambda, ...) else plot_relaxed_risk(x, sign.lambda, se.bands, ...)
  invisible()
}
