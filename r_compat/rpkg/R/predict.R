# This file holds the methods of coef and predict for paths and tuned paths. Their results have glmnet's shapes and
# names.

PREDICTIONS <- c("link", "response", "coefficients", "nonzero", "class")
NAMED_LAMBDAS <- c("lambda.1se", "lambda.min", "lambda.paired")

predict.glmalo <- function(object, newx, s = NULL,
                           type = c("link", "response", "coefficients", "nonzero", "class"),
                           exact = FALSE, newoffset, gamma = 1, ...) {
  given <- given_arguments()
  predict_path(object, given, list(...), parent.frame())
}

coef.glmalo <- function(object, s = NULL, exact = FALSE, gamma = 1, ...) {
  given <- list(s = s, type = "coefficients", exact = exact, gamma = gamma)
  predict_path(object, given, list(...), parent.frame())
}

predict.glmnet <- predict.glmalo
coef.glmnet <- coef.glmalo

predict.relaxed <- function(object, newx, s = NULL, gamma = 1,
                            type = c("link", "response", "coefficients", "nonzero", "class"),
                            exact = FALSE, newoffset, ...) {
  given <- given_arguments()
  predict_path(object, given, list(...), parent.frame())
}

coef.relaxed <- function(object, s = NULL, gamma = 1, ...) {
  predict_path(object, list(s = s, type = "coefficients", gamma = gamma), list(...), parent.frame())
}

# Do the work of every coef and predict method. `given` has the method's named arguments and `data` has its dots. An
# exact refit takes its arguments from `data` and from the caller's environment, `frame`.
predict_path <- function(fit, given, data, frame) {
  type <- choose_one(given[["type"]], PREDICTIONS, "type")
  s <- read_s(given[["s"]])
  has_gamma <- !is.null(fit[["relaxed"]]) && !is.null(given[["gamma"]])
  gamma <- if (has_gamma) read_gamma(given[["gamma"]]) else 1
  if (type == "class" && !inherits(fit, c("lognet", "multnet"))) {
    refuse("type=\"class\" needs a binomial or multinomial fit")
  }
  if (type %in% c("link", "response", "class")) {
    given <- with_new_rows(fit, c(given, data[names(data) == "newdata"]))
    newx <- given[["newx"]]
    if (!is_genotypes(newx)) newx <- rows_for_fit(fit, newx, "newx", data[["covariates"]])
    if (isTRUE(as.logical(given[["exact"]])) && !is.null(attr(fit, "covariates"))) {
      refuse("exact = TRUE cannot predict with covariates; put s in lambda")
    }
    offset <- read_new_offset(given[["newoffset"]], fit, nrow(newx))
  }
  if (isTRUE(as.logical(given[["exact"]])) && !all(s %in% fit$lambda)) {
    fit <- refit_at(fit, s, data, frame)
  }
  at <- neighbours(fit, s)
  columns <- column_names(fit, s)
  etas_of <- function(path) {
    if (!is_genotypes(newx)) return(linear_predictors(path, newx, offset))
    genotype_predictors(fit, path, newx, data[["covariates"]], offset)
  }
  results <- lapply(gamma, function(blend) {
    path <- coefficients_at(fit, at, blend)
    switch(type,
      coefficients = as_coefficients(path, fit, columns),
      nonzero = nonzero_of(path, fit, columns),
      as_prediction(etas_of(path), fit, type, rownames(newx), columns)
    )
  })
  if (length(gamma) == 1) results[[1]] else setNames(results, gamma)
}

# Fit the path again with the values `s` among its lambdas, for exact = TRUE.
refit_at <- function(fit, s, data, frame) {
  lambda <- unique(c(s, fit$lambda[fit$lambda >= min(s, fit$lambda[1])]))
  if (is.null(attr(fit, "recipe"))) {
    is_known <- names(data) %in% c(names(formals(glmnet)), BEYOND_FORMALS)
    data <- without_old_abbreviations(data[is_known])
    data$lambda <- lambda
    request <- fit_request(arguments_again(fit, data, frame))
    refit <- as_fit(ask("glmnet", request$arguments), request, fit$call)
  } else {
    call <- call_on(fit, data[["data"]], frame, data[["covariates"]])
    call$lambda <- lambda
    refit <- eval(call, frame)
  }
  if (min(refit$lambda) > min(s)) {
    refuse("exact=TRUE found no solution at s=", min(s), ": the path ended before it")
  }
  refit
}

# Name the columns of a result, one for each value of `s`, as glmnet does.
column_names <- function(fit, s) {
  if (is.null(s)) return(point_names(length(fit$lambda)))
  as_glmnet_5 <- mirrors_glmnet_5(fit)
  if (inherits(fit, "coxnet") || (is.list(fit$beta) && !as_glmnet_5)) return(as.character(seq_along(s)))
  if (!is.null(names(s))) return(names(s))
  if (as_glmnet_5) paste0("s=", format(s)) else paste0("s", seq_along(s))
}

# Return a matrix of linear predictors for each output. A missing value in `x` gives NA only where its coefficient is
# not 0.
linear_predictors <- function(path, x, offset) {
  if (length(path$support) < ncol(x)) x <- x[, path$support, drop = FALSE]
  stored <- if (isS4(x)) x@x else x
  gaps <- NULL
  if (!is.finite(sum(stored, 0))) {
    if (any(is.infinite(stored))) {
      refuse("newx has an infinite value at row ", which(Matrix::rowSums(is.infinite(x)) > 0)[1])
    }
    gaps <- is.na(x) + 0
    if (isS4(x)) {
      x@x[is.na(stored)] <- 0
    } else {
      x[is.na(stored)] <- 0
    }
  }
  lapply(seq_along(path$values), function(output) {
    intercepts <- path$values[[output]][1, ]
    beta <- path$values[[output]][-1, , drop = FALSE]
    eta <- as.matrix(x %*% beta) + rep(intercepts, each = nrow(x))
    if (!is.null(gaps)) eta[as.matrix(gaps %*% abs(sign(beta))) > 0] <- NA
    if (is.null(offset)) eta else eta + offset[, output]
  })
}

# Convert the linear predictors, a matrix for each output, to the scale of the response.
inverse_link <- function(etas, fit) {
  if (inherits(fit, "multnet")) {
    largest <- do.call(pmax, etas)
    odds <- lapply(etas, function(eta) exp(eta - largest))
    return(lapply(odds, `/`, Reduce(`+`, odds)))
  }
  if (inherits(fit, "lognet")) return(lapply(etas, stats::plogis))
  if (inherits(fit, c("fishnet", "coxnet"))) return(lapply(etas, exp))
  if (!inherits(fit, "glmnetfit")) return(etas)
  known <- !is.na(etas[[1]])
  if (any(known)) etas[[1]][known] <- fit$family$linkinv(etas[[1]][known])
  etas
}

# Convert the linear predictors to predictions of this `type`, with the dimnames `rows` and `columns`. Links and
# responses of several outputs form an array of rows by outputs by lambdas.
as_prediction <- function(etas, fit, type, rows, columns) {
  shape <- dim(etas[[1]])
  has_outputs <- is.list(fit$beta)
  if (type == "class") {
    if (has_outputs) {
      codes <- max.col(do.call(cbind, lapply(etas, c)), "first")
    } else {
      codes <- 1 + (etas[[1]] > 0)
    }
    classes <- fit[["classnames"]]
    if (is.null(classes)) classes <- as.character(seq_len(max(length(etas), 2)))
    row_names <- if (!has_outputs) rows
    return(array(classes[c(codes)], shape, list(row_names, columns)))
  }
  if (type == "response") etas <- inverse_link(etas, fit)
  if (!has_outputs) return(array(etas[[1]], shape, list(rows, columns)))
  stacked <- array(unlist(etas), c(shape, length(etas)), list(rows, columns, names(fit$beta)))
  aperm(stacked, c(1, 3, 2))
}

# Return the coefficients as a sparse matrix, or as a list with one for each output. As in glmnet, an intercept is
# stored even where it is 0.
as_coefficients <- function(path, fit, columns) {
  has_intercept <- !is.null(fit[["a0"]])
  rows <- c(0, path$support) + has_intercept
  row_names <- c("(Intercept)"[has_intercept], variables_of(fit))
  names <- list(row_names, columns)
  blocks <- lapply(path$values, function(values) {
    stored <- values != 0
    stored[1, ] <- has_intercept
    at <- which(stored, arr.ind = TRUE)
    sparseMatrix(rows[at[, 1]], at[, 2], x = values[at], dims = lengths(names), dimnames = names)
  })
  if (is.list(fit$beta)) setNames(blocks, names(fit$beta)) else blocks[[1]]
}

# List the variables whose coefficients are not 0. Only the ungrouped multinomial has a result for each class.
nonzero_of <- function(path, fit, columns) {
  shaped <- function(used) {
    indices <- lapply(seq_along(columns), function(k) path$support[used[-1, k]])
    as_nonzero(indices, columns, as_frame = !mirrors_glmnet_5(fit))
  }
  used <- lapply(path$values, `!=`, 0)
  if (!inherits(fit, "multnet") || isTRUE(fit[["grouped"]])) return(shaped(Reduce(`|`, used)))
  setNames(lapply(used, shaped), names(fit$beta))
}

# Give lists of variables the shape that glmnet gives them. Before 5.0, that is a data frame if every s has the same
# number of variables.
as_nonzero <- function(indices, columns, as_frame) {
  names(indices) <- columns
  sizes <- lengths(indices)
  indices[sizes == 0] <- list(NULL)
  if (as_frame && all(sizes == sizes[1]) && sizes[1] > 0) as.data.frame(indices) else indices
}

predict.cv.glmalo <- function(object, newx, s = c("lambda.1se", "lambda.min"), ...) {
  # The dots are matched as predict.glmalo would match them, whether by position or by a partial name.
  call <- as.call(list(quote(predict), object = NULL, newx = NULL, s = NULL, ...))
  arguments <- as.list(match.call(predict.glmalo, call))[-1]
  arguments$newx <- if (!missing(newx)) newx
  arguments[c("s", "gamma")] <- chosen_point(object, s, arguments[["gamma"]])
  predict_path(object$glmnet.fit, arguments, arguments, parent.frame())
}

coef.cv.glmalo <- function(object, s = c("lambda.1se", "lambda.min"), ...) {
  arguments <- list(type = "coefficients", ...)
  arguments[c("s", "gamma")] <- chosen_point(object, s, arguments[["gamma"]])
  keeps_name <- mirrors_glmnet_5(object$glmnet.fit) && is.null(object[["relaxed"]])
  if (is.character(s) && !keeps_name) names(arguments$s) <- NULL
  predict_path(object$glmnet.fit, arguments, arguments, parent.frame())
}

# Return the `s` and `gamma` at which to read a tuned path. An `s` such as "lambda.min" is looked up, and in a relaxed
# fit it also selects the matching gamma, unless `gamma` is given.
chosen_point <- function(tuned, s, gamma = NULL) {
  choices <- if (is.null(tuned[["relaxed"]])) tuned else tuned$relaxed
  rule <- "lambda.1se"
  if (is.character(s) && isTRUE(s %in% names(tuned[["criteria"]]))) {
    s <- setNames(tuned$lambda[which.min(tuned$criteria[[s]])], s)
  }
  if (is.character(s)) {
    is_default <- identical(s, NAMED_LAMBDAS[1:2])
    rule <- choose_one(if (is_default) NULL else s, NAMED_LAMBDAS, "s")
    if (is.null(choices[[rule]])) refuse("this result has no ", rule, "; tune it again, without a mirror")
    s <- setNames(choices[[rule]], rule)
  }
  if (is.null(tuned[["relaxed"]])) return(list(s = s, gamma = 1))
  if (is.null(gamma)) gamma <- sub("lambda", "gamma", rule)
  if (is.character(gamma)) {
    gamma_rule <- choose_one(gamma[1], sub("lambda", "gamma", NAMED_LAMBDAS), "gamma")
    gamma <- choices[[gamma_rule]]
  }
  list(s = s, gamma = gamma)
}
