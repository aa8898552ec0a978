# These functions print paths, tuned paths and confusion tables, laid out as glmnet prints them.

print_call <- function(call, ending = "\n\n") cat("\nCall: ", deparse(call), ending)

# Print a data frame in the layout of an anova table, as glmnet does.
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

# Say which class of a binomial fit is the event. A fit that mirrors glmnet prints nothing here.
print_event <- function(fit) {
  classes <- fit[["classnames"]]
  if (!inherits(fit, "lognet") || !is.null(mirror_of(fit)) || length(classes) != 2) return(invisible())
  cat("\nThe event is ", quoted(classes[2]), ", against ", quoted(classes[1]), ".\n", sep = "")
}

# Suggest lambda.paired if the model at lambda.1se is empty.
print_milder_choice <- function(tuned) {
  choices <- if (is.null(tuned[["relaxed"]])) tuned else tuned$relaxed
  size_at <- function(lambda) tuned$glmnet.fit$df[match(lambda, tuned$lambda)]
  if (is.null(choices[["lambda.paired"]]) || size_at(choices$lambda.1se) > 0) return(invisible())
  size <- size_at(choices$lambda.paired)
  cat("\nAt lambda.1se the model is empty. Nonzero at the milder s = \"lambda.paired\": ", size, "\n", sep = "")
}

# Return the positions of lambda.min and lambda.1se on the path. Results of glmnet before 4.1 have no `index`.
choice_points <- function(tuned) {
  if (!is.null(tuned[["index"]])) return(tuned$index[, 1])
  match(c(tuned$lambda.min, tuned$lambda.1se), tuned$lambda)
}

# Tabulate the risk and the size of the model at lambda.min and at lambda.1se.
choice_table <- function(tuned) {
  at <- choice_points(tuned)
  data.frame(
    Lambda = tuned$lambda[at], Index = at, Measure = tuned$cvm[at], SE = tuned$cvsd[at],
    Nonzero = tuned$nzero[at], row.names = c("min", "1se")
  )
}

# Tabulate the two choices of a relaxed fit, each at its own gamma.
relaxed_choice_table <- function(relaxed) {
  rows <- lapply(1:2, function(k) {
    blend <- relaxed$index[k, 2]
    choices <- choice_table(c(relaxed$statlist[[blend]], relaxed["index"]))
    cbind(Gamma = relaxed$gamma[blend], Index = blend, choices[k, ])
  })
  do.call(rbind, rows)
}

# Print ALO's method, estimated error and reliability at the two chosen points, and count the reliable points.
print_trust <- function(tuned) {
  relaxed <- tuned[["relaxed"]]
  if (is.null(relaxed)) {
    at <- tuned$index[, 1]
    curves <- list(tuned, tuned)
  } else {
    at <- relaxed$index[, 1]
    curves <- relaxed$statlist[relaxed$index[, 2]]
  }
  chosen <- function(field) mapply(function(curve, k) curve[[field]][k], curves, at)
  verdicts <- ifelse(chosen("reliable"), "reliable", "NOT reliable")
  lines <- sprintf(
    "%s: %s, estimated error %.1f%%, %s\n", c("min", "1se"), chosen("method"), 100 * chosen("error"), verdicts
  )
  reliable_count <- sum(curves[[1]]$reliable)
  cat("\n", lines, reliable_count, " of ", length(tuned$reliable), " points are reliable.\n", sep = "")
}

print.cv.glmalo <- function(x, digits = max(3, getOption("digits") - 3), ...) {
  print_call(x$call)
  cat("Measure:", x$name, "\n\n")
  if (is.null(x[["relaxed"]])) {
    table <- choice_table(x)
    at <- choice_points(x)
  } else {
    table <- relaxed_choice_table(x$relaxed)
    at <- choice_points(x$relaxed)
  }
  table$Groups <- x$glmnet.fit[["group.df"]][at]
  # The usual count for several classes is their median, which is not what max.size limits.
  counts_classes_apart <- inherits(x$glmnet.fit, "multnet") && !isTRUE(x$glmnet.fit[["grouped"]])
  if (counts_classes_apart && is.null(table[["Groups"]]) && "max.size" %in% names(x$call)) {
    table$Variables <- x$glmnet.fit$df[at]
  }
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
  correct <- sum(counts[cbind(rownames(counts), rownames(counts))])
  cat("\n Percent Correct: ", format(correct / sum(counts), digits = digits), "\n")
  invisible(x)
}

# Drop a table's row names, and make it a tibble if that package is installed.
as_tidy <- function(table) {
  rownames(table) <- NULL
  if (requireNamespace("tibble", quietly = TRUE)) tibble::as_tibble(table) else table
}
