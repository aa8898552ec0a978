# Printed tables, laid out as glmnet's.

print_call <- function(call, ending = "\n\n") cat("\nCall: ", deparse(call), ending)

print_table <- function(table, digits) {
  class(table) <- c("anova", "data.frame")
  print(table, digits = digits)
}

print.glmalo <- function(x, digits = max(3, getOption("digits") - 3), ...) {
  percent <- function(fit) round(100 * fit$dev.ratio, 2)
  table <- data.frame(Df = x$df, `%Dev` = percent(x), row.names = paste(seq_along(x$df)), check.names = FALSE)
  if (!is.null(x[["group.df"]])) table <- cbind(table[1], Groups = x$group.df, table[2])
  if (is.null(x[["relaxed"]])) {
    print_call(x$call)
  } else {
    print_call(x$call, "\nRelaxed\n\n")
    table$`%Dev R` <- percent(x$relaxed)[match(x$lambda, x$relaxed$lambda)]
  }
  table$Lambda <- signif(x$lambda, digits)
  table <- print_table(table, max(getOption("digits") - 2, 3))
  print_event(x)
  print_convexity(x)
  invisible(table)
}

print_event <- function(fit) {
  classes <- fit[["classnames"]]
  if (!inherits(fit, "lognet") || !is.null(mirror_of(fit)) || length(classes) != 2) return(invisible())
  cat("\nThe event is ", quoted(classes[2]), ", against ", quoted(classes[1]), ".\n", sep = "")
}

print_milder_choice <- function(tuned) {
  choices <- if (is.null(tuned[["relaxed"]])) tuned else tuned$relaxed
  size_at <- function(lambda) tuned$glmnet.fit$df[match(lambda, tuned$lambda)]
  if (is.null(choices[["lambda.paired"]]) || size_at(choices$lambda.1se) > 0) return(invisible())
  cat("\nAt lambda.1se the model is empty. Nonzero at the milder s = \"lambda.paired\": ", size_at(choices$lambda.paired), "\n", sep = "")
}

# Results of glmnet before 4.1 have no index.
choice_points <- function(tuned) {
  if (is.null(tuned[["index"]])) match(c(tuned$lambda.min, tuned$lambda.1se), tuned$lambda) else tuned$index[, 1]
}

choice_table <- function(tuned) {
  at <- choice_points(tuned)
  data.frame(
    Lambda = tuned$lambda[at], Index = at, Measure = tuned$cvm[at], SE = tuned$cvsd[at],
    Nonzero = tuned$nzero[at], row.names = c("min", "1se")
  )
}

relaxed_choice_table <- function(relaxed) {
  rows <- lapply(1:2, function(k) {
    blend <- relaxed$index[k, 2]
    choices <- choice_table(c(relaxed$statlist[[blend]], relaxed["index"]))
    cbind(Gamma = relaxed$gamma[blend], Index = blend, choices[k, ])
  })
  do.call(rbind, rows)
}

print_trust <- function(tuned) {
  relaxed <- tuned[["relaxed"]]
  at <- (if (is.null(relaxed)) tuned else relaxed)$index[, 1]
  curves <- if (is.null(relaxed)) list(tuned, tuned) else relaxed$statlist[relaxed$index[, 2]]
  chosen <- function(field) mapply(function(curve, k) curve[[field]][k], curves, at)
  cat("\n", sprintf(
    "%s: %s, estimated error %.1f%%, %s\n", c("min", "1se"), chosen("method"), 100 * chosen("error"),
    ifelse(chosen("reliable"), "reliable", "NOT reliable")
  ), sum(curves[[1]]$reliable), " of ", length(tuned$reliable), " points are reliable.\n", sep = "")
}

print.cv.glmalo <- function(x, digits = max(3, getOption("digits") - 3), ...) {
  print_call(x$call)
  cat("Measure:", x$name, "\n\n")
  table <- if (is.null(x[["relaxed"]])) choice_table(x) else relaxed_choice_table(x$relaxed)
  at <- choice_points(if (is.null(x[["relaxed"]])) x else x$relaxed)
  table$Groups <- x$glmnet.fit[["group.df"]][at]
  # The usual count for several classes is their median, which is not what max.size limits.
  counts_classes_apart <- inherits(x$glmnet.fit, "multnet") && !isTRUE(x$glmnet.fit[["grouped"]])
  if (counts_classes_apart && is.null(table[["Groups"]]) && "max.size" %in% names(x$call)) table$Variables <- x$glmnet.fit$df[at]
  table <- print_table(table, digits)
  print_milder_choice(x)
  print_event(x$glmnet.fit)
  print_ending(x$glmnet.fit)
  print_convexity(x$glmnet.fit)
  if (inherits(x, "alo.glmalo")) print_trust(x)
  invisible(table)
}

print.cv.glmnet <- print.cv.glmalo

print.confusion.glmalo <- function(x, digits = max(3, getOption("digits") - 3), ...) {
  counts <- as.table(unclass(x))
  totals <- stats::addmargins(counts, FUN = list(Total = sum), quiet = TRUE)
  print(unclass(totals))
  right <- sum(counts[cbind(rownames(counts), rownames(counts))])
  cat("\n Percent Correct: ", format(right / sum(counts), digits = digits), "\n")
  invisible(x)
}

as_tidy <- function(table) {
  rownames(table) <- NULL
  if (requireNamespace("tibble", quietly = TRUE)) tibble::as_tibble(table) else table
}
