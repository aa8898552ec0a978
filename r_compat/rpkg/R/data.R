# Preparing x, and drawing classes.

makeX <- function(train, test = NULL, na.impute = FALSE, sparse = FALSE, ...) {
  train <- with_distinct_names(train)
  # R's own factors fix the levels, and their order in this locale.
  pooled <- rbind(train, if (!is.null(test)) with_distinct_names(test))
  columns <- lapply(pooled, encodable)
  rows <- seq_len(nrow(pooled)) <= nrow(train)
  part <- function(rows) lapply(columns, function(column) {
    if (is.factor(column)) column[rows] else as_array(column[rows])
  })
  made <- ask("make_x", list(
    train = part(rows), test = if (!is.null(test)) part(!rows), na_impute = na.impute, sparse = sparse,
    flags = as_array(names(columns)[vapply(columns, is.logical, TRUE)])
  ))
  finish <- function(x, rows) {
    if (sparse) x@x[is.nan(x@x)] <- NA else x[is.nan(x)] <- NA
    `dimnames<-`(x, list(rownames(pooled)[rows], made$columns))
  }
  x <- finish(made$x, rows)
  if (na.impute) attr(x, "means") <- setNames(made$means, made$columns)
  if (is.null(test)) x else list(x = x, xtest = finish(made$xtest, !rows))
}

# Python's tables go by name, so blank and repeated names are completed as data.frame would.
with_distinct_names <- function(frame) {
  frame <- with_flat_columns(as.data.frame(frame))
  frame[] <- lapply(frame, unclassed)
  blank <- is.na(names(frame)) | !nzchar(names(frame))
  names(frame)[blank] <- paste0("V", which(blank))
  names(frame) <- make.unique(as_text(names(frame)))
  frame
}

encodable <- function(column) {
  if (is.character(column)) return(as_labels(column))
  if (is.factor(column) || is.logical(column)) column else as.double(column)
}

prepareX <- function(df, sparse = FALSE, ...) makeX(df, sparse = sparse)

na.replace <- function(x, m = NULL) {
  filled <- ask("na_replace", list(x = x, m = as_array(m[seq_len(min(length(m), ncol(x)))])))
  `dimnames<-`(filled, dimnames(x))
}

# The draws come from R's generator, so set.seed gives those of glmnet.
rmult <- function(p) {
  draws <- apply(as.matrix(p), 1, function(row) stats::rmultinom(1, 1, row))
  drop(seq_len(ncol(p)) %*% draws)
}
