# This file builds, prints and plots tuned results that chose alpha as well as lambda.

# Build a tuned result from Python's reply. The function `shape` builds the result for one alpha.
# With several alphas, the best alpha's result is returned, and holds all the results in `by.alpha`.
over_alphas <- function(parts, shape) {
  if (is.null(parts[["alphas"]])) return(shape(parts))
  result_for <- function(alpha_parts, alpha) {
    result <- shape(c(alpha_parts, alpha = alpha))
    result$alpha <- alpha
    result
  }
  results <- Map(result_for, parts$each, parts$alphas)
  best <- results[[parts$best]]
  best$by.alpha <- setNames(results, parts$alphas)
  structure(best, class = c("alphas.glmalo", class(best)))
}

# Return a tuned result's risk curve. For a relaxed result, this is the curve of the best gamma.
best_curve <- function(tuned) {
  relaxed <- tuned[["relaxed"]]
  if (is.null(relaxed)) return(tuned)
  best_gamma <- relaxed$index[1, 2]
  c(relaxed$statlist[[best_gamma]], relaxed["index"])
}

print.alphas.glmalo <- function(x, digits = max(3, getOption("digits") - 3), ...) {
  NextMethod()
  cat("\nThose are for alpha = ", x$alpha, ". The best point of each alpha:\n\n", sep = "")
  rows <- lapply(x$by.alpha, function(tuned) cbind(Alpha = tuned$alpha, choice_table(best_curve(tuned))[1, ]))
  print(do.call(rbind, rows), digits = digits, row.names = FALSE)
  invisible(x)
}

plot.alphas.glmalo <- function(x, sign.lambda = 1, ..., col = NULL, lwd = 2) {
  if (missing(sign.lambda) && mirrors_glmnet_5(x$glmnet.fit)) sign.lambda <- -1
  curves <- lapply(x$by.alpha, best_curve)
  axes <- lapply(curves, function(curve) log_lambda(curve$lambda, sign.lambda))
  if (is.null(col)) col <- grDevices::hcl.colors(length(curves) + 1)
  col <- rep_len(col, length(curves))
  positions <- unlist(lapply(axes, `[[`, "at"))
  risks <- unlist(lapply(curves, `[[`, "cvm"))
  defaults <- list(positions, risks, type = "n", xlab = axes[[1]]$label, ylab = x$name)
  defaults$ylim <- with_headroom(range(risks, finite = TRUE), TRUE)
  with_defaults(function(x, y, ...) plot(x, y, ...), defaults, ...)
  for (k in seq_along(curves)) {
    lines(axes[[k]]$at, curves[[k]]$cvm, col = col[k], lwd = lwd)
    best <- curves[[k]]$index[1, 1]
    is_best_alpha <- x$by.alpha[[k]]$alpha == x$alpha
    points(axes[[k]]$at[best], curves[[k]]$cvm[best], col = col[k], pch = if (is_best_alpha) 19 else 1)
  }
  top_legend(as_equations(quote(alpha), as.double(names(curves))), col = col, lwd = lwd)
  invisible()
}

# Tabulate the curves of all alphas, in the columns that broom gives a result of cv.glmnet.
# A result of ic.glmnet keeps the columns of its own method.
tidy.alphas.glmalo <- function(x, ...) {
  tables <- lapply(x$by.alpha, function(tuned) {
    if (inherits(tuned, "ic.glmalo")) return(cbind(alpha = tuned$alpha, tidy.ic.glmalo(tuned)))
    curve <- best_curve(tuned)
    data.frame(
      alpha = tuned$alpha, lambda = curve$lambda, estimate = curve$cvm, std.error = curve$cvsd,
      conf.low = curve$cvlo, conf.high = curve$cvup, nzero = curve$nzero
    )
  })
  as_tidy(do.call(rbind, tables))
}
