# Stability selection fits the path to many random halves of the rows, and keeps the columns or groups whose
# frequency of selection reaches a threshold. See Meinshausen and Buhlmann (2010), and Shah and Samworth (2013)
# for the complementary pairs of halves. Python does the fits; this file labels, prints and plots the result.

# The printed table shows at most this many candidates that fell short of the threshold.
RUNNERS_UP <- 5

stability.selection <- function(x, y, ..., threshold = 0.75, false.picks = 1, most.selected = NULL,
                                subsamples = 100, clusters = NULL, seed = 0) {
  if (is_formula(x)) return(fit_formula(x, match.call(), parent.frame(), "stability.selection"))
  request <- fit_request(glmnet_arguments(list(x = x, y = y), list(...)))
  result <- ask("stability", c(request$arguments, list(
    threshold = threshold,
    false_picks = false.picks,
    most_selected = most.selected,
    subsamples = subsamples,
    clusters = clusters_for_python(clusters),
    seed = seed
  )))
  candidates <- if (is.null(request$group)) request$variables else levels(request$group)
  names(result$frequency) <- candidates
  rownames(result$path) <- candidates
  result$selected <- candidates[result$frequency >= result$threshold]
  result$call <- portable_call(match.call(), "stability.selection")
  structure(result, class = "stability.glmalo")
}

# Tabulate the candidates, from the most often selected to the least.
frequency_table <- function(result) {
  sorted <- result$frequency[order(-result$frequency)]
  frequency <- unname(sorted)
  data.frame(term = names(sorted), frequency = frequency, selected = frequency >= result$threshold)
}

print.stability.glmalo <- function(x, digits = max(3, getOption("digits") - 3), ...) {
  print_call(x$call)
  table <- frequency_table(x)
  ever_selected_count <- sum(table$frequency > 0)
  shown <- seq_len(min(length(x$selected) + RUNNERS_UP, ever_selected_count))
  if (length(shown)) print(table[shown, ], digits = digits, row.names = FALSE)
  cat(sprintf(
    "\n%d of %d reach the threshold of %g. The expected number of false picks is at most %.2g.\n",
    length(x$selected), nrow(table), x$threshold, x$false.picks
  ))
  cat(sprintf(
    "Each of %d halves had %d places, and selected %.1f on average.\n", x$subsamples, x$most.selected, x$mean.selected
  ))
  invisible(x)
}

# Plot each candidate's frequency of selection along the path. Those that reach the threshold are coloured.
plot.stability.glmalo <- function(x, sign.lambda = 1, ...) {
  ever_selected <- which(Matrix::rowSums(x$path) > 0)
  x_axis <- log_lambda(x$lambda, sign.lambda)
  if (!length(ever_selected) || !any(is.finite(x_axis$at))) {
    return(caution("there is nothing to plot: no half selected anything"))
  }
  curves <- t(as.matrix(x$path[ever_selected, , drop = FALSE]))
  chosen <- x$frequency[ever_selected] >= x$threshold
  colours <- ifelse(chosen, 1 + cumsum(chosen), "grey75")
  defaults <- list(
    x_axis$at, curves, type = "l", lty = 1, col = colours, ylim = 0:1,
    xlab = x_axis$label, ylab = "Selection frequency"
  )
  with_defaults(function(x, y, ...) matplot(x, y, ...), defaults, ...)
  abline(h = x$threshold, lty = 2)
  if (any(chosen)) {
    corner <- if (sign.lambda < 0) "topleft" else "topright"
    legend(corner, colnames(curves)[chosen], text.col = 1 + seq_len(sum(chosen)), bty = "n", cex = 0.8)
  }
  invisible()
}

tidy.stability.glmalo <- function(x, ...) as_tidy(frequency_table(x))
