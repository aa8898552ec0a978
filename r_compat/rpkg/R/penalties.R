# Groups, and concave and adaptive penalties.

is_flag <- function(value) is.logical(value) && length(value) == 1

# As in glmnet, `penalty` with numbers is short for `penalty.factor`, and `group` with TRUE or FALSE
# for cv.glmnet's `grouped`.
without_old_abbreviations <- function(arguments) {
  if (is_flag(arguments[["group"]])) arguments[["group"]] <- NULL
  if (!is.null(arguments[["penalty"]]) && !is.character(arguments[["penalty"]])) {
    if (!is.null(arguments[["penalty.factor"]])) refuse("penalty must be a name, such as \"mcp\"")
    names(arguments)[names(arguments) == "penalty"] <- "penalty.factor"
  }
  arguments
}

# A factor, with its levels in the order in which x has them.
read_group <- function(group, x) {
  if (is.null(group)) return(NULL)
  if (identical(group, "terms")) group <- term_labels(x)
  if (!is.atomic(group) || NCOL(group) > 1) refuse("group must have a label for each column of x")
  labels <- as.vector(unclassed(group))
  factor(labels, unique(labels))
}

# A term is named by what its columns' names start with.
term_labels <- function(x) {
  terms <- attr(x, "assign")
  if (is.null(terms)) {
    refuse("group = \"terms\" needs x as model.matrix or sparse.model.matrix gives it, with all its columns")
  }
  labels <- vapply(split(column_labels(x, "V"), terms), function(names) {
    ends <- seq_len(min(nchar(names)))
    substr(names[1], 1, sum(vapply(ends, function(end) length(unique(substr(names, 1, end))) == 1, TRUE)))
  }, "")
  labels[!nzchar(labels)] <- "term"
  make.unique(labels)[as.integer(factor(terms))]
}

with_penalty_names <- function(parts, request, points) {
  if (!is.null(parts[["group.norms"]])) {
    parts$group <- setNames(request$group, request$variables)
    dimnames(parts$group.norms) <- list(levels(request$group), points)
  }
  if (!is.null(parts[["adaptive.weights"]])) names(parts$adaptive.weights) <- request$variables
  parts
}

print_convexity <- function(fit) {
  convex <- fit[["locally.convex"]]
  if (is.null(convex)) return(invisible())
  cat("\nThe objective is", if (all(convex)) "locally convex along the whole path.\n" else sprintf(
    "not locally convex from index %d (lambda = %.4g) on,\nso the fit there may be one of several local minima.\n",
    sum(convex) + 1, fit$lambda[sum(convex) + 1]
  ))
}

shade_beyond_convexity <- function(fit, at) {
  beyond <- at[if (is.null(fit[["locally.convex"]])) FALSE else !fit$locally.convex & is.finite(at)]
  if (!length(beyond)) return(invisible())
  heights <- graphics::par("usr")[3:4]
  graphics::rect(min(beyond), heights[1], max(beyond), heights[2], density = 8, col = "grey75", border = NA)
}
