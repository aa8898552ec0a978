# This file holds two of glmnet's internal helpers, which glmnet exports for other packages.

# Restore NA where a factor was missing, since sparse.model.matrix gives a missing level a row of zeros.
na_sparse_fix <- function(x, dfnames) {
  terms <- attr(x, "assign")
  for (term in match(names(attr(x, "contrasts")), dfnames, 0)) {
    columns <- which(terms == term & term > 0)
    lacking <- which(Matrix::rowSums(x[, columns, drop = FALSE]) == 0)
    if (length(columns) && length(lacking)) x[lacking, columns] <- NA
  }
  x
}

# Collect each row's held-out linear predictors from the folds' fits in `outlist`.
# The folds' paths are aligned by the value of lambda, or by position if `alignment` is "fraction".
buildPredmat <- function(outlist, lambda, x, offset, foldid, alignment, ...) {
  by_position <- choose_one(alignment, c("lambda", "fraction"), "alignment") == "fraction"
  predict_link <- function(fit, rows) {
    # A fold's path may end sooner than `lambda`.
    aligned <- if (by_position) fit$lambda[pmin(seq_along(lambda), length(fit$lambda))] else lambda
    s <- nearest_on_path(fit, aligned)
    newoffset <- if (NCOL(offset) > 1) offset[rows, , drop = FALSE] else offset[rows]
    if (!isTRUE(fit$offset)) newoffset <- NULL
    predict.glmalo(fit, x[rows, , drop = FALSE], s, newoffset = newoffset)
  }
  first_fit <- outlist[[1]]
  output_names <- if (is.list(first_fit$beta)) list(names(first_fit$beta))
  n_outputs <- max(lengths(output_names), 1)
  held_out <- matrix(NA_real_, nrow(x), n_outputs * length(lambda))
  for (fold in seq_along(outlist)) {
    in_fold <- foldid == fold
    held_out[in_fold, ] <- predict_link(outlist[[fold]], in_fold)
  }
  axis_names <- c(list(rownames(x)), output_names, list(point_names(length(lambda))))
  held_out <- array(held_out, c(nrow(x), lengths(axis_names[-1])), axis_names)
  attr(held_out, "classnames") <- first_fit[["classnames"]]
  if (inherits(first_fit, "coxnet")) {
    attr(held_out, "cvraw") <- fold_deviances(lapply(outlist, predict_link, TRUE), foldid, ...)
  }
  held_out
}

# Compute each fold's share of the Cox deviance, from its fit's linear predictors on all rows.
# If `grouped`, the share is the deviance of all rows less that of the fold's training rows.
fold_deviances <- function(etas, foldid, y = NULL, weights = NULL, grouped = TRUE, type.measure = "deviance", ...) {
  if (is.null(y) || type.measure != "deviance") return(NULL)
  deviances <- lapply(seq_along(etas), function(fold) {
    deviance_on <- function(rows) {
      coxnet.deviance(etas[[fold]][rows, , drop = FALSE], y[rows, ], weights = weights[rows], std.weights = FALSE)
    }
    if (grouped) deviance_on(foldid > 0) - deviance_on(foldid != fold) else deviance_on(foldid == fold)
  })
  do.call(rbind, deviances)
}
