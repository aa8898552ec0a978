# This file chooses lambda by cross-validation (cv.glmnet) or by approximate leave-one-out (alo.glmnet).
# R draws the folds and shapes the result as glmnet does. Python does the fits.

cv.glmnet <- function(x, y, weights = NULL, offset = NULL, lambda = NULL,
                      type.measure = c("default", "mse", "deviance", "class", "auc", "mae", "C"),
                      nfolds = 10, foldid = NULL, alignment = c("lambda", "fraction"), grouped = TRUE,
                      keep = FALSE, parallel = FALSE, gamma = c(0, 0.25, 0.5, 0.75, 1), relax = FALSE,
                      trace.it = 0, ..., stratify = FALSE, group = NULL, control = list(),
                      clusters = NULL, early.stop = FALSE) {
  if (is_formula(x)) return(fit_formula(x, match.call(), parent.frame(), "cv.glmnet"))
  # In glmnet, `group = TRUE` or `group = FALSE` is an abbreviation of `grouped`.
  if (is_flag(group)) grouped <- group
  given <- list(
    x = x, y = y, weights = weights, offset = offset, lambda = lambda, relax = relax, group = group,
    trace.it = if (!missing(trace.it)) trace.it, control = if (!missing(control)) control
  )
  request <- fit_request(glmnet_arguments(given, list(...)), tunes_alpha = TRUE)
  clusters <- clusters_for_python(clusters)
  if (!is.null(clusters) && !is.null(foldid)) refuse("clusters sets the folds, so it cannot go with foldid")
  if (is.null(foldid) && isFALSE(stratify)) {
    foldid <- if (is.null(clusters)) draw_folds(NROW(x), nfolds) else draw_cluster_folds(clusters, NROW(x), nfolds)
  }
  # Python draws stratified folds itself, since it knows the classes. R's generator gives it the seed.
  seed <- if (is.null(foldid)) sample.int(.Machine$integer.max, 1)
  parts <- ask("cv", c(request$arguments, list(
    type_measure = measure_for_python(type.measure),
    foldid = folds_for_python(foldid),
    nfolds = nfolds,
    stratify = stratify,
    seed = seed,
    clusters = if (is.null(foldid)) clusters,
    alignment = choose_one(alignment, c("lambda", "fraction"), "alignment"),
    grouped = grouped,
    keep = keep,
    gamma = gamma,
    early_stop = early.stop
  )))
  call <- portable_call(match.call(), "cv.glmnet")
  over_alphas(parts, function(parts) {
    tuned <- as_tuned(parts, request, call, names(formals(cv.glmnet)))
    if (keep) tuned$foldid <- if (is.null(foldid) || is.list(foldid)) parts$foldid else foldid
    with_relaxed_choice(tuned, parts$relaxed)
  })
}

alo.glmnet <- function(x, y, weights = NULL, offset = NULL, lambda = NULL,
                       type.measure = c("default", "mse", "deviance", "class", "auc", "mae", "C"),
                       method = c("auto", "newton", "proximal", "exact"), seed = 0, ...,
                       clusters = NULL, gamma = c(0, 0.25, 0.5, 0.75, 1), keep = FALSE,
                       early.stop = FALSE) {
  if (is_formula(x)) return(fit_formula(x, match.call(), parent.frame(), "alo.glmnet"))
  given <- list(x = x, y = y, weights = weights, offset = offset, lambda = lambda)
  request <- fit_request(glmnet_arguments(given, list(...)), tunes_alpha = TRUE)
  parts <- ask("alo", c(request$arguments, list(
    type_measure = measure_for_python(type.measure),
    seed = seed,
    method = choose_one(method, c("auto", "newton", "proximal", "exact"), "method"),
    clusters = clusters_for_python(clusters),
    gamma = gamma,
    keep = keep,
    early_stop = early.stop
  )))
  call <- portable_call(match.call(), "alo.glmnet")
  over_alphas(parts, function(parts) {
    tuned <- as_tuned(parts, request, call, names(formals(alo.glmnet)))
    extras <- without_nulls(parts[c("method", "error", "reliable", "loss", "leverage")])
    tuned[names(extras)] <- extras
    tuned <- with_relaxed_choice(tuned, parts$relaxed)
    structure(tuned, class = c("alo.glmalo", class(tuned)))
  })
}

# Assign each of `rows` rows to a fold at random. It draws one permutation from R's generator, as glmnet does,
# so that the same set.seed gives the same folds.
draw_folds <- function(rows, nfolds) {
  if (!is.numeric(nfolds) || length(nfolds) != 1 || !isTRUE(nfolds >= 3)) {
    refuse("nfolds must be a number, at least 3")
  }
  permutation <- sample.int(rows)
  fold_count <- as.integer(min(nfolds, rows))
  (permutation - 1L) %% fold_count + 1L
}

# Assign whole clusters to folds at random, and return each row's fold.
draw_cluster_folds <- function(clusters, rows, nfolds) {
  if (!is.factor(clusters) || length(clusters) != rows) {
    refuse("clusters needs one label for each of the ", rows, " rows")
  }
  if (anyNA(clusters)) refuse("clusters has a missing value at index ", which(is.na(clusters))[1])
  if (nlevels(clusters) < 3) refuse("clusters needs at least 3 labels, since each fold holds whole clusters")
  draw_folds(nlevels(clusters), nfolds)[clusters]
}

# Translate `foldid` for Python. It gives either each row's fold, or a list of pairs of training and test rows,
# which Python counts from 0.
folds_for_python <- function(foldid) {
  if (is.null(foldid)) return(NULL)
  if (is.data.frame(foldid) && ncol(foldid) == 1) foldid <- foldid[[1]]
  if (is.character(foldid)) foldid <- as_labels(foldid)
  if (!is.list(foldid) || is.data.frame(foldid)) return(as.double(as_numbers(foldid, "foldid")))
  from_zero <- function(rows) {
    if (is.logical(rows)) rows <- which(rows)
    if (!is.numeric(rows) || !isTRUE(all(rows >= 1))) refuse("foldid must hold row numbers, from 1")
    as_array(as.integer(rows) - 1L)
  }
  lapply(unname(foldid), function(pair) {
    if (!is.list(pair) || length(pair) != 2) refuse("foldid must hold pairs: list(training, test)")
    if (setequal(names(pair), c("train", "test"))) pair <- pair[c("train", "test")]
    lapply(unname(pair), from_zero)
  })
}

# Convert the labels of clusters to a factor, which keeps its missing values on the way to Python.
# A value of several columns is returned as it is, to be refused later.
clusters_for_python <- function(clusters) {
  if (is.data.frame(clusters) && ncol(clusters) == 1) clusters <- clusters[[1]]
  if (is.null(clusters) || NCOL(clusters) > 1) return(clusters)
  # As doubles, distinct 64-bit keys could become equal.
  if (inherits(clusters, "integer64")) clusters <- as.character(clusters)
  droplevels(as_labels(clusters))
}

# Pick from Python's reply the fields of a cv.glmnet result that describe the risk along the path.
as_curve <- function(parts) {
  names(parts$nzero) <- point_names(length(parts$lambda))
  parts[c("lambda", "cvm", "cvsd", "cvup", "cvlo", "nzero")]
}

# Pick from Python's reply the chosen values of lambda and their positions on the path.
as_choice <- function(parts) {
  index <- matrix(parts$index, dimnames = list(c("min", "1se"), "Lambda"))
  c(parts[c("lambda.min", "lambda.1se")], list(index = index))
}

# Shape Python's reply as a cv.glmnet result. `own_arguments` names the formal arguments of the tuning function.
as_tuned <- function(parts, request, call, own_arguments) {
  name_held_out <- function(values) {
    if (is.list(values)) return(lapply(values, name_held_out))
    outputs <- if (length(dim(values)) == 3) list(request$labels)
    points <- point_names(length(parts$lambda))
    dimnames(values) <- c(list(request$rows), outputs, list(points))
    values
  }
  path_call <- call_of_tuned_path(call, own_arguments, parts[["alpha"]])
  fields <- without_nulls(list(
    call = call,
    name = setNames(parts$name, measure_from_python(parts$type.measure)),
    glmnet.fit = as_fit(parts$glmnet.fit, request, path_call),
    fit.preval = if (!is.null(parts$fit.preval)) name_held_out(parts$fit.preval)
  ))
  # A result that mirrors a release of glmnet has neither the paired choice nor the intervals.
  paired <- NULL
  intervals <- NULL
  if (is.null(request$mirror)) {
    paired <- list(lambda.paired = parts$lambda[parts$paired[1]])
    if (!is.null(parts$relaxed)) paired$gamma.paired <- parts$relaxed$gamma[parts$paired[2]]
    intervals <- parts[["intervals"]]
  }
  tuned <- c(as_curve(parts), fields, as_choice(parts), paired)
  structure(tuned, intervals = intervals, class = c("cv.glmalo", "cv.glmnet"))
}

# Turn the call of a tuning function into the call of glmnet that fits its path. The arguments that only tune are
# dropped, and `alpha`, unless it is NULL, replaces the values that the call gave.
call_of_tuned_path <- function(call, own_arguments, alpha) {
  tuning_arguments <- setdiff(own_arguments, names(formals(glmnet)))
  path_call <- call[!names(call) %in% tuning_arguments]
  is_qualified <- is.call(call[[1]])
  path_call[[1]] <- if (is_qualified) quote(glmalo::glmnet) else quote(glmnet)
  if (!is.null(alpha)) {
    path_call <- path_call[is.na(pmatch(names(path_call), "alpha"))]
    path_call$alpha <- alpha
  }
  path_call
}

# Add to a tuned result the risk curve of each gamma and the joint choice of lambda and gamma.
# `parts` is that part of Python's reply, and is NULL unless the fit is relaxed.
with_relaxed_choice <- function(tuned, parts) {
  if (is.null(parts)) return(tuned)
  curve_with_diagnostics <- function(curve) {
    diagnostics <- intersect(c("method", "error", "reliable"), names(curve))
    c(as_curve(curve), curve[diagnostics])
  }
  gamma_labels <- paste0("g:", round(parts$gamma, 2))
  parts$statlist <- setNames(lapply(parts$statlist, curve_with_diagnostics), gamma_labels)
  dimnames(parts$index) <- list(c("min", "1se"), c("Lambda", "Gamma"))
  # The paired choice moves from the top level into `relaxed`.
  paired_fields <- c("lambda.paired", "gamma.paired")
  paired <- unclass(tuned)[intersect(paired_fields, names(tuned))]
  tuned$relaxed <- c(parts, paired)
  tuned[paired_fields] <- NULL
  for (field in intersect(c("fit.preval", "loss"), names(tuned))) {
    names(tuned[[field]]) <- names(parts$statlist)
  }
  structure(tuned, class = c("cv.glmalo", "cv.relaxed", "cv.glmnet"))
}
