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
  defaults$col <- if (is.null(colours)) rep_len(1:6, length(used)) else colours[used]
  last <- max(which(is.finite(x_axis$at)))
  side <- if (x_axis$at[last] < x_axis$at[1]) -1 else 1
  largest <- utils::head(order(-abs(curves[last, ])), MOST_LABELS)
  texts <- shortened(names[used][largest])
  if (label) defaults$xlim <- with_room(range(x_axis$at, finite = TRUE), texts, side)
  with_defaults(function(x, y, ...) matplot(x, y, ...), defaults, ...)
  show_sizes(x_axis$at, sizes)
  if (label) label_ends(x_axis$at[last], curves[last, largest], texts, side, defaults$col[largest])
}

# For each output, the coefficients times their columns' standard deviations.
standardised <- function(blocks, fit) {
  scales <- attr(fit, "scales")
  if (is.null(scales)) refuse("this fit was saved without its columns' scales; fit it again")
  lapply(blocks, `*`, replace(numeric(fit$dim[1]), scales$columns, scales$sds))
}

doubles_back <- function(values) max(cummax(values) - values) > 0.002 * diff(range(values))

plot.glmalo <- function(x, xvar = c("norm", "lambda", "dev"), label = FALSE,
                        type.coef = c("coef", "2norm"), gamma = 1, sign.lambda = 1, ..., standardize = FALSE) {
  if (missing(sign.lambda) && mirrors_glmnet_5(x)) sign.lambda <- -1
  blocks <- if (gamma == 1) x$beta else coef(x, gamma = gamma)
  blocks <- lapply(if (is.list(blocks)) blocks else list(blocks), function(block) {
    as.matrix(block)[nrow(block) - x$dim[1] + seq_len(x$dim[1]), , drop = FALSE]
  })
  if (standardize) blocks <- standardised(blocks, x)
  total <- colSums(Reduce(`+`, lapply(blocks, abs)))
  if (missing(xvar) && (inherits(x, "relaxed") || mirrors_glmnet_5(x) || doubles_back(total))) xvar <- "lambda"
  x_axis <- switch(choose_one(xvar, c("norm", "lambda", "dev"), "xvar"),
    norm = list(at = total, label = "L1 Norm"),
    lambda = log_lambda(x$lambda, sign.lambda),
    dev = list(at = x$dev.ratio, label = "Fraction Deviance Explained")
  )
  titles <- paste0("Standardized "[standardize], "Coefficients", if (is.list(x$beta)) paste(": Response", names(x$beta)))
  norms <- choose_one(type.coef, c("coef", "2norm"), "type.coef") == "2norm"
  group <- x[["group"]]
  names <- if (is.null(mirror_of(x))) variables_of(x) else seq_len(x$dim[1])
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

plot_frame <- function(tuned, x_axis, curves, has_legend, ...) {
  limits <- range(lapply(curves, `[`, c("cvlo", "cvup")), finite = TRUE)
  limits <- with_headroom(limits, has_legend)
  defaults <- list(x_axis$at, tuned$cvm, type = "n", ylim = limits, xlab = x_axis$label, ylab = tuned$name)
  with_defaults(function(x, y, ...) plot(x, y, ...), defaults, ...)
  mark_ending(tuned[["glmnet.fit"]], x_axis$at)
  show_sizes(x_axis$at, tuned$nzero)
}

plot_risk <- function(tuned, sign.lambda, ..., col = "red", pch = 20) {
  x_axis <- log_lambda(tuned$lambda, sign.lambda)
  sound <- if (is.null(tuned[["reliable"]])) rep(TRUE, length(tuned$lambda)) else tuned$reliable
  plot_frame(tuned, x_axis, list(tuned), !all(sound), ...)
  segments(x_axis$at, tuned$cvlo, y1 = tuned$cvup, col = "darkgrey")
  points(x_axis$at, tuned$cvm, pch = ifelse(sound, pch, 4), col = ifelse(sound, col, "grey30"))
  abline(v = x_axis$at[choice_points(tuned)], lty = 3)
  if (!all(sound)) top_legend("not reliable", pch = 4, col = "grey30")
}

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
  if (is.null(x[["relaxed"]])) plot_risk(x, sign.lambda, ...) else plot_relaxed_risk(x, sign.lambda, se.bands, ...)
  invisible()
}
