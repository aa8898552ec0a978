# Two of glmnet's inner helpers, which it exports for other packages.

# sparse.model.matrix gives a missing level a row of zeros.
na_sparse_fix <- function(x, dfnames) {
  terms <- attr(x, "assign")
  for (term in match(names(attr(x, "contrasts")), dfnames, 0)) {
    columns <- which(terms == term & term > 0)
    lacking <- which(Matrix::rowSums(x[, columns, drop = FALSE]) == 0)
    if (length(columns) && length(lacking)) x[lacking, columns] <- NA
  }
  x
}

buildPredmat <- function(outlist, lambda, x, offset, foldid, alignment, ...) {
  by_position <- choose_one(alignment, c("lambda", "fraction"), "alignment") == "fraction"
  aligned <- function(fit) if (by_position) fit$lambda[pmin(seq_along(lambda), length(fit$lambda))] else lambda
  link <- function(fit, rows) {
    s <- nearest_on_path(fit, aligned(fit)) # a fold's path may end sooner than `lambda`
    part <- if (NCOL(offset) > 1) offset[rows, , drop = FALSE] else offset[rows]
    if (!isTRUE(fit$offset)) part <- NULL
    predict.glmalo(fit, x[rows, , drop = FALSE], s, newoffset = part)
  }
  outputs <- if (is.list(outlist[[1]]$beta)) list(names(outlist[[1]]$beta))
  held_out <- matrix(NA_real_, nrow(x), max(lengths(outputs), 1) * length(lambda))
  for (fold in seq_along(outlist)) held_out[foldid == fold, ] <- link(outlist[[fold]], foldid == fold)
  names <- c(list(rownames(x)), outputs, list(point_names(length(lambda))))
  held_out <- array(held_out, c(nrow(x), lengths(names[-1])), names)
  attr(held_out, "classnames") <- outlist[[1]][["classnames"]]
  if (inherits(outlist[[1]], "coxnet")) {
    attr(held_out, "cvraw") <- fold_deviances(lapply(outlist, link, TRUE), foldid, ...)
  }
  held_out
}

# Each fold's share of the Cox deviance, from its fit's linear predictors on all rows.
fold_deviances <- function(etas, foldid, y = NULL, weights = NULL, grouped = TRUE, type.measure = "deviance", ...) {
  if (is.null(y) || type.measure != "deviance") return(NULL)
  do.call(rbind, lapply(seq_along(etas), function(fold) {
    on <- function(rows) {
      coxnet.deviance(etas[[fold]][rows, , drop = FALSE], y[rows, ], weights = weights[rows], std.weights = FALSE)
    }
    if (grouped) on(foldid > 0) - on(foldid != fold) else on(foldid == fold)
  }))
}
