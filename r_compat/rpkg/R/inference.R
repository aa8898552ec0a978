# This file requests, prints and plots confidence intervals and p-values after selection.

MOST_EFFECTS_SHOWN <- 30
RATIO_NAMES <- c(binomial = "Odds ratio", poisson = "Rate ratio", cox = "Hazard ratio", gaussian = "Ratio")

infer.glmnet <- function(x, y, ..., targets = NULL, clusters = NULL, reference = NULL,
                         method = c("undersmoothed", "double.selection"), level = 0.95, adjust = c("fdr", "holm")) {
  if (is_formula(x)) return(fit_formula(x, match.call(), parent.frame(), "infer.glmnet"))
  recipe <- attr(x, "recipe")
  request <- fit_request(glmnet_arguments(list(x = x, y = y), list(...)))
  result <- ask("infer", c(request$arguments, list(
    terms = terms_for_python(recipe, request$variables),
    asked = list(
      targets = targets_for_python(targets, request$variables), clusters = clusters_for_python(clusters),
      reference = reference_for_python(reference), level = level, adjust = match.arg(adjust),
      method = chartr(".", "_", match.arg(method))
    )
  )))
  effects <- result$effects
  for (name in setdiff(names(effects), "term")) {
    result[[name]] <- setNames(effects[[name]], effects$term)
  }
  for (name in c("estimate", "std.error", "lower", "upper", "df", "p.value", "p.adjusted")) {
    result[[name]][is.nan(result[[name]])] <- NA
  }
  result$effects <- NULL
  result$controls <- setNames(lapply(result$controls, as.character), effects$term)
  result$joint <- as.data.frame(result$joint)
  if (result$family == "binomial") result$classnames <- request$labels
  result$call <- portable_call(match.call(), "infer.glmnet")
  structure(result, class = "inference.glmalo")
}

# Convert the targets' names or numbers to column positions that count from 0.
targets_for_python <- function(targets, variables) {
  if (is.null(targets)) return(NULL)
  if (is.factor(targets)) targets <- as.character(targets)
  if (is.character(targets)) {
    unknown <- setdiff(targets, variables)
    if (length(unknown)) refuse("targets names '", unknown[1], "', which is no column of x")
    targets <- unlist(lapply(targets, function(name) which(variables == name)))
  }
  if (!is.numeric(targets) || !all(targets %in% seq_along(variables))) {
    refuse("targets must hold names of columns, or their numbers from 1 to ", length(variables))
  }
  as_array(as.double(targets) - 1)
}

# Tabulate the effects. With `exponentiate`, the estimates and the ends of the intervals are ratios.
effect_table <- function(x, exponentiate = FALSE) {
  fields <- c(
    "reference", "estimate", "std.error", "lower", "upper", "df", "p.value", "p.adjusted", "n.controls", "doubt"
  )
  table <- data.frame(term = names(x$estimate), lapply(x[fields], unname))
  if (exponentiate) {
    ratios <- c("estimate", "lower", "upper")
    table[ratios] <- lapply(table[ratios], exp)
  }
  table
}

# Choose the rows to show: all of them, in their order, if they are few, and otherwise those with the least p-values.
leading_rows <- function(table) {
  if (nrow(table) <= MOST_EFFECTS_SHOWN) return(table)
  by_p_value <- order(table$p.value)
  table[by_p_value[seq_len(MOST_EFFECTS_SHOWN)], ]
}

effect_labels <- function(table) {
  ifelse(nzchar(table$reference), paste(table$term, "vs", table$reference), table$term)
}

print.inference.glmalo <- function(x, digits = max(3, getOption("digits") - 4), ...) {
  print_call(x$call)
  table <- leading_rows(effect_table(x))
  table$term <- effect_labels(table)
  hidden <- c("reference", "df", if (!any(nzchar(table$doubt))) "doubt")
  print(table[!names(table) %in% hidden], digits = digits, row.names = FALSE)
  if (nrow(table) < length(x$estimate)) {
    cat(sprintf("\nOf %d effects, these have the least p-values.\n", length(x$estimate)))
  }
  if (nrow(x$joint)) {
    cat("\nJoint tests\n")
    print(leading_rows(x$joint), digits = digits, row.names = FALSE)
  }
  controlled <- if (x$adjust == "holm") "the family-wise error rate, by Holm" else "the false discovery rate"
  cat(sprintf("\nThe intervals are of %g%%. The adjusted p-values control %s.\n", 100 * x$level, controlled))
  if (length(x[["classnames"]]) == 2) {
    cat(sprintf("The event is '%s', against '%s'.\n", x$classnames[2], x$classnames[1]))
  }
  invisible(x)
}

plot.inference.glmalo <- function(x, exponentiate = FALSE, ...) {
  table <- leading_rows(effect_table(x, exponentiate))
  is_doubtful <- nzchar(table$doubt)
  labels <- effect_labels(table)
  labels <- ifelse(is_doubtful, sprintf("%s (%s)", labels, table$doubt), labels)
  # The left margin fits the labels, but takes at most half of the figure.
  margins <- par("mai")
  label_width <- max(graphics::strwidth(labels, "inches"))
  margins[2] <- min(label_width + 0.4, par("fin")[1] / 2)
  old_par <- par(mai = margins)
  on.exit(par(old_par))
  heights <- rev(seq_len(nrow(table)))
  no_effect <- if (exponentiate) 1 else 0
  ends <- c(table$lower, table$upper, no_effect)
  is_drawable <- is.finite(ends) & (ends > 0 | !exponentiate)
  colours <- ifelse(is_doubtful, "grey60", "black")
  quantity <- if (exponentiate) RATIO_NAMES[[x$family]] else "Coefficient"
  defaults <- list(
    table$estimate, heights, pch = 19, col = colours, log = if (exponentiate) "x" else "", yaxt = "n", ylab = "",
    xlim = range(ends[is_drawable]), ylim = c(0.5, nrow(table) + 0.5),
    xlab = sprintf("%s, with %g%% interval", quantity, 100 * x$level)
  )
  with_defaults(function(x, y, ...) plot(x, y, ...), defaults, ...)
  segments(table$lower, heights, table$upper, heights, col = colours)
  abline(v = no_effect, lty = 2)
  axis(2, heights, labels, las = 1, gap.axis = -1)
  invisible()
}

tidy.inference.glmalo <- function(x, exponentiate = FALSE, ...) {
  table <- effect_table(x, exponentiate)
  names(table)[match(c("lower", "upper"), names(table))] <- c("conf.low", "conf.high")
  as_tidy(table)
}
