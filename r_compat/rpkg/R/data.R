# This file holds glmnet's helpers that build x from data frames, fill in missing values and draw classes.

makeX <- function(train, test = NULL, na.impute = FALSE, sparse = FALSE, ...) {
  train <- with_distinct_names(train)
  # The factors are made in R, from all rows, so that the levels are in this locale's order.
  pooled <- rbind(train, if (!is.null(test)) with_distinct_names(test))
  columns <- lapply(pooled, encodable)
  is_training <- seq_len(nrow(pooled)) <= nrow(train)
  columns_on <- function(rows) {
    lapply(columns, function(column) if (is.factor(column)) column[rows] else as_array(column[rows]))
  }
  is_logical <- vapply(columns, is.logical, TRUE)
  encoded <- ask("make_x", list(
    train = columns_on(is_training), test = if (!is.null(test)) columns_on(!is_training),
    na_impute = na.impute, sparse = sparse, flags = as_array(names(columns)[is_logical])
  ))
  as_r_matrix <- function(x, rows) {
    if (sparse) {
      x@x[is.nan(x@x)] <- NA
    } else {
      x[is.nan(x)] <- NA
    }
    dimnames(x) <- list(rownames(pooled)[rows], encoded$columns)
    x
  }
  x <- as_r_matrix(encoded$x, is_training)
  if (na.impute) attr(x, "means") <- setNames(encoded$means, encoded$columns)
  if (is.null(test)) x else list(x = x, xtest = as_r_matrix(encoded$xtest, !is_training))
}

# Complete blank and repeated column names as data.frame would, since Python finds a table's columns by name.
with_distinct_names <- function(frame) {
  frame <- with_flat_columns(as.data.frame(frame))
  frame[] <- lapply(frame, unclassed)
  blank <- is.na(names(frame)) | !nzchar(names(frame))
  names(frame)[blank] <- paste0("V", which(blank))
  names(frame) <- make.unique(as_text(names(frame)))
  frame
}

# Convert a column to a type that Python can encode: a factor, a logical or a double.
encodable <- function(column) {
  if (is.character(column)) return(as_labels(column))
  if (is.factor(column) || is.logical(column)) column else as.double(column)
}

prepareX <- function(df, sparse = FALSE, ...) makeX(df, sparse = sparse)

na.replace <- function(x, m = NULL) {
  means <- m[seq_len(min(length(m), ncol(x)))]
  filled <- ask("na_replace", list(x = x, m = as_array(means)))
  dimnames(filled) <- dimnames(x)
  filled
}

# Draw a class for each row of probabilities. R's generator is used, so set.seed gives the same draws as in glmnet.
rmult <- function(p) {
  draws <- apply(as.matrix(p), 1, function(row) stats::rmultinom(1, 1, row))
  drop(seq_len(ncol(p)) %*% draws)
}
