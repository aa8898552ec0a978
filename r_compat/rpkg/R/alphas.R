# Results that chose alpha as well as lambda.

# `shape` makes the result for one alpha. With several, the best one holds them all.
over_alphas <- function(parts, shape) {
  if (is.null(parts[["alphas"]])) return(shape(parts))
  results <- Map(parts$each, parts$alphas, f = function(own, alpha) {
    result <- shape(c(own, alpha = alpha))
    result$alpha <- alpha
    result
  })
  best <- results[[parts$best]]
  best$by.alpha <- setNames(results, parts$alphas)
  structure(best, class = c("alphas.glmalo", class(best)))
}

# A relaxed result's curve is that of its best gamma.
best_curve <- function(tuned) {
  relaxed <- tuned[["relaxed"]]
  if (is.null(relaxed)) tuned else c(relaxed$statlist[[relaxed$index[1, 2]]], relaxed["index"])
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
  col <- rep_len(if (is.null(col)) grDevices::hcl.colors(length(curves) + 1) else col, length(curves))
  defaults <- list(
    unlist(lapply(axes, `[[`, "at")), unlist(lapply(curves, `[[`, "cvm")),
    type = "n", xlab = axes[[1]]$label, ylab = x$name
  )
  defaults$ylim <- with_headroom(range(defaults[[2]], finite = TRUE), TRUE)
  with_defaults(function(x, y, ...) plot(x, y, ...), defaults, ...)
  for (k in seq_along(curves)) {
    lines(axes[[k]]$at, curves[[k]]$cvm, col = col[k], lwd = lwd)
    best <- curves[[k]]$index[1, 1]
    points(axes[[k]]$at[best], curves[[k]]$cvm[best], col = col[k], pch = if (x$by.alpha[[k]]$alpha == x$alpha) 19 else 1)
  }
  top_legend(as_equations(quote(alpha), as.double(names(curves))), col = col, lwd = lwd)
  invisible()
}

# The columns are those that broom gives a result of cv.glmnet.
tidy.alphas.glmalo <- function(x, ...) {
  as_tidy(do.call(rbind, lapply(x$by.alpha, function(tuned) {
    if (inherits(tuned, "ic.glmalo")) return(cbind(alpha = tuned$alpha, tidy.ic.glmalo(tuned)))
    curve <- best_curve(tuned)
    data.frame(
      alpha = tuned$alpha, lambda = curve$lambda, estimate = curve$cvm, std.error = curve$cvsd,
      conf.low = curve$cvlo, conf.high = curve$cvup, nzero = curve$nzero
    )
  })))
}
