# How a path ended: whether its end stands for smaller penalties, and what tuning did to it.

ENDINGS <- c(
  risk_turned = "the risk had turned",
  nothing_left = "nothing was left to gain",
  deepest = "it reached its bound: y has next to no noise"
)

# Whether the last point is as good as that of any smaller lambda. Fits saved by 0.2 do not say.
is_final <- function(fit) if (is.null(attr(fit, "is.final"))) looks_final(fit) else attr(fit, "is.final")

# Without the data, that is known only of a lasso that had all its columns for a whole step.
looks_final <- function(fit) {
  if (length(fit$lambda) < 2) return(FALSE)
  ends <- length(fit$lambda) - 1:0
  sizes <- Reduce(`+`, lapply(beta_blocks(fit), function(beta) abs(beta[, ends, drop = FALSE])))
  alpha <- match.call(glmnet, fit$call)[["alpha"]]
  is_lasso <- is.null(alpha) || (is.numeric(alpha) && alpha > 0)
  # Once no more columns enter, the deviance that is left falls in step with lambda^2.
  left <- 1 - fit$dev.ratio[ends]
  share <- (fit$lambda[ends[2]] / fit$lambda[ends[1]])^2
  promises_little <- (left[1] - left[2]) * share <= 0.01 * left[2] * (1 - share)
  isTRUE(all(sizes > 0) && is_lasso && promises_little)
}

# The number of points that tuning added to glmnet's path, or NULL if it kept to glmnet's ends.
added_points <- function(fit) {
  usual <- attr(fit, "usual.length")
  if (!is.null(usual)) length(fit$lambda) - usual
}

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

# Shade the points that tuning added to glmnet's path, or say that it stopped early.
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
