# This file tells how a path ended: whether its last point also serves for smaller penalties,
# and whether tuning lengthened or shortened the path.

ENDINGS <- c(
  risk_turned = "the risk had turned",
  nothing_left = "nothing was left to gain",
  deepest = "it reached its bound: y has next to no noise"
)

# Tell whether the last point is as good as that of any smaller lambda. Fits saved by version 0.2 do not record this.
is_final <- function(fit) {
  recorded <- attr(fit, "is.final")
  if (is.null(recorded)) looks_final(fit) else recorded
}

# Judge without the data whether the last point is final. This can be known only of a lasso or elastic net
# that has all its columns at its last two points.
looks_final <- function(fit) {
  if (length(fit$lambda) < 2) return(FALSE)
  ends <- length(fit$lambda) - 1:0
  sizes <- Reduce(`+`, lapply(beta_blocks(fit), function(beta) abs(beta[, ends, drop = FALSE])))
  alpha <- match.call(glmnet, fit$call)[["alpha"]]
  is_lasso <- is.null(alpha) || (is.numeric(alpha) && alpha > 0)
  # Once no more columns enter, the deviance that can still be explained falls in proportion to lambda^2.
  unexplained <- 1 - fit$dev.ratio[ends]
  squared_ratio <- (fit$lambda[ends[2]] / fit$lambda[ends[1]])^2
  last_gain <- unexplained[1] - unexplained[2]
  little_to_gain <- last_gain * squared_ratio <= 0.01 * unexplained[2] * (1 - squared_ratio)
  isTRUE(all(sizes > 0) && is_lasso && little_to_gain)
}

# Count the points that tuning added to glmnet's path. The result is NULL if tuning kept to glmnet's ends.
added_points <- function(fit) {
  usual <- attr(fit, "usual.length")
  if (!is.null(usual)) length(fit$lambda) - usual
}

# Print a sentence on how tuning changed the path's end, if it did.
print_ending <- function(fit) {
  ending <- fit[["stop.reason"]]
  added <- added_points(fit)
  is_by_tuning <- isTRUE(ending %in% names(ENDINGS))
  if (!is_by_tuning && is.null(added)) return(invisible())
  reason <- if (is_by_tuning) ENDINGS[[ending]] else paste("it ended as", quoted(ending))
  event <- if (is.null(added)) {
    "The path stopped early, once"
  } else if (added == 0) {
    "The folds went past glmnet's ends, until"
  } else {
    paste("The path went", added, "points past glmnet's end, until")
  }
  cat("\n", event, " ", reason, ".\n", sep = "")
}

# On a plot, shade the points that tuning added to glmnet's path, or note that the path stopped early.
# `at` holds the points' horizontal positions.
mark_ending <- function(fit, at) {
  added <- added_points(fit)
  last <- at[length(at)]
  heights <- graphics::grconvertY(c(0, 0.6, 1), "npc")
  if (isTRUE(added > 0)) {
    usual_end <- at[min(length(fit$lambda) - added, length(at))]
    graphics::rect(usual_end, heights[1], last, heights[3], col = "grey96", border = NA)
    graphics::box()
    note <- "past glmnet's end"
  } else if (is.null(added) && identical(fit[["stop.reason"]], "risk_turned")) {
    note <- "stopped early"
  } else {
    return(invisible())
  }
  side <- if (isTRUE(last < at[1])) 4 else 2
  text(last, heights[2], note, pos = side, offset = 0.2, cex = 0.8, col = "grey40")
}
