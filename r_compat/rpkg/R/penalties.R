# These functions read the arguments of grouped, concave and adaptive penalties, and name, print and plot their
# results.

is_flag <- function(value) is.logical(value) && length(value) == 1

# Resolve two abbreviations that glmnet accepts. `penalty` with numbers is short for `penalty.factor`, and is renamed.
# `group` with TRUE or FALSE is short for cv.glmnet's `grouped`, and is dropped.
without_old_abbreviations <- function(arguments) {
  if (is_flag(arguments[["group"]])) arguments[["group"]] <- NULL
  if (!is.null(arguments[["penalty"]]) && !is.character(arguments[["penalty"]])) {
    if (!is.null(arguments[["penalty.factor"]])) refuse("penalty must be a name, such as \"mcp\"")
    names(arguments)[names(arguments) == "penalty"] <- "penalty.factor"
  }
  arguments
}

# Return the group of each column of `x` as a factor, whose levels are in the order of their first columns.
read_group <- function(group, x) {
  if (is.null(group)) return(NULL)
  if (identical(group, "terms")) group <- term_labels(x)
  if (!is.atomic(group) || NCOL(group) > 1) refuse("group must have a label for each column of x")
  labels <- as.vector(unclassed(group))
  factor(labels, unique(labels))
}

# Label each column of a model matrix with its term. A term is named by the prefix that its columns' names share.
term_labels <- function(x) {
  terms <- attr(x, "assign")
  if (is.null(terms)) {
    refuse("group = \"terms\" needs x as model.matrix or sparse.model.matrix gives it, with all its columns")
  }
  labels <- vapply(split(column_labels(x, "V"), terms), shared_prefix, "")
  labels[!nzchar(labels)] <- "term"
  make.unique(labels)[as.integer(factor(terms))]
}

shared_prefix <- function(names) {
  agree_up_to <- function(end) length(unique(substr(names, 1, end))) == 1
  ends <- seq_len(min(nchar(names)))
  prefix_length <- sum(vapply(ends, agree_up_to, TRUE))
  substr(names[1], 1, prefix_length)
}

# Add the groups to a fit's `parts`, and name the groups' norms and the adaptive weights, if the fit has them.
with_penalty_names <- function(parts, request, points) {
  if (!is.null(parts[["group.norms"]])) {
    parts$group <- setNames(request$group, request$variables)
    dimnames(parts$group.norms) <- list(levels(request$group), points)
  }
  if (!is.null(parts[["adaptive.weights"]])) names(parts$adaptive.weights) <- request$variables
  parts
}

# Say how far along the path the objective is locally convex, if the fit records that.
print_convexity <- function(fit) {
  convex <- fit[["locally.convex"]]
  if (is.null(convex)) return(invisible())
  if (all(convex)) {
    verdict <- "locally convex along the whole path.\n"
  } else {
    first_nonconvex <- sum(convex) + 1
    verdict <- sprintf(
      "not locally convex from index %d (lambda = %.4g) on,\nso the fit there may be one of several local minima.\n",
      first_nonconvex, fit$lambda[first_nonconvex]
    )
  }
  cat("\nThe objective is", verdict)
}

# Hatch the part of a plot where the objective is not locally convex. `at` has each point's position on the x axis.
shade_beyond_convexity <- function(fit, at) {
  convex <- fit[["locally.convex"]]
  if (is.null(convex)) return(invisible())
  beyond <- at[!convex & is.finite(at)]
  if (!length(beyond)) return(invisible())
  heights <- graphics::par("usr")[3:4]
  graphics::rect(min(beyond), heights[1], max(beyond), heights[2], density = 8, col = "grey75", border = NA)
}
