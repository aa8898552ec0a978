# coef and predict, with glmnet's shapes and names.

PREDICTIONS <- c("link", "response", "coefficients", "nonzero", "class")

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

# `data` and `frame` supply the arguments of an exact refit.
predict_path <- function(fit, given, data, frame) {
  type <- choose_one(given[["type"]], PREDICTIONS, "type")
  s <- given[["s"]]
  if (is.character(s)) refuse("s must be numeric here; \"", s[1], "\" needs a result of cv.glmnet")
  wants_rows <- type %in% c("link", "response", "class")
  if (wants_rows) given <- with_new_rows(fit, c(given, data[names(data) == "newdata"]))
  if (isTRUE(given[["exact"]]) && !all(s %in% fit$lambda)) fit <- refit_at(fit, s, data, frame)
  gamma <- if (is.null(fit[["relaxed"]]) || is.null(given[["gamma"]])) 1 else given[["gamma"]]
  newx <- if (wants_rows) given[["newx"]]
  results <- ask("predict", list(
    model = model_for_python(fit), newx = newx, s = as_array(s), type = type,
    newoffset = as_rows(given[["newoffset"]]), gamma = as_array(gamma)
  ))
  results <- lapply(results, name_prediction, fit, type, rownames(newx), column_names(fit, s))
  if (length(gamma) == 1) results[[1]] else setNames(results, gamma)
}

refit_at <- function(fit, s, data, frame) {
  lambda <- unique(c(s, fit$lambda[fit$lambda >= min(s, fit$lambda[1])]))
  if (!is.null(attr(fit, "recipe"))) return(eval(`[[<-`(call_on(fit, data[["data"]]), "lambda", lambda), frame))
  data <- without_old_abbreviations(data[names(data) %in% c(names(formals(glmnet)), BEYOND_FORMALS)])
  data$lambda <- lambda
  request <- fit_request(arguments_again(fit, data, frame))
  as_fit(ask("glmnet", request$arguments), request, fit$call)
}

column_names <- function(fit, s) {
  if (is.null(s)) return(point_names(length(fit$lambda)))
  recent <- mirrors_glmnet_5(fit)
  if (inherits(fit, "coxnet") || (is.list(fit$beta) && !recent)) return(as.character(seq_along(s)))
  if (!is.null(names(s))) names(s) else if (recent) paste0("s=", format(s)) else paste0("s", seq_along(s))
}

name_prediction <- function(values, fit, type, rows, columns) {
  outputs <- if (is.list(fit$beta)) names(fit$beta)
  if (type == "nonzero") {
    by_class <- is.list(values[[1]])
    shaped <- function(indices) as_nonzero(indices, columns, as_frame = !mirrors_glmnet_5(fit))
    if (by_class) setNames(lapply(values, shaped), outputs) else shaped(values)
  } else if (type == "class") {
    array(fit$classnames[values], dim(values), list(if (is.null(outputs)) rows, columns))
  } else if (type != "coefficients") {
    `dimnames<-`(values, if (is.null(outputs)) list(rows, columns) else list(rows, outputs, columns))
  } else if (is.null(outputs)) {
    as_coefficients(values, fit, fit$beta, columns)
  } else {
    blocks <- lapply(seq_along(outputs), function(k) matrix(values[, k, ], nrow(values)))
    setNames(lapply(blocks, as_coefficients, fit, fit$beta[[1]], columns), outputs)
  }
}

# As in glmnet, an intercept is stored even where it is 0.
as_coefficients <- function(values, fit, beta, columns) {
  has_intercept <- !is.null(fit[["a0"]])
  stored <- values != 0
  stored[1, ] <- stored[1, ] | has_intercept
  at <- which(stored, arr.ind = TRUE)
  sparseMatrix(
    at[, 1], at[, 2], x = values[at], dims = dim(values),
    dimnames = list(c("(Intercept)"[has_intercept], rownames(beta)), columns)
  )
}

# Before 5.0, glmnet gives a data frame if every s has as many variables.
as_nonzero <- function(indices, columns, as_frame) {
  names(indices) <- columns
  sizes <- lengths(indices)
  indices[sizes == 0] <- list(NULL)
  if (as_frame && all(sizes == sizes[1]) && sizes[1] > 0) as.data.frame(indices) else indices
}

predict.cv.glmalo <- function(object, newx, s = c("lambda.1se", "lambda.min"), ...) {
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

# A named s brings its own gamma.
chosen_point <- function(tuned, s, gamma = NULL) {
  choices <- if (is.null(tuned[["relaxed"]])) tuned else tuned$relaxed
  rule <- "lambda.1se"
  if (is.character(s)) {
    rule <- choose_one(s, c("lambda.1se", "lambda.min"), "s")
    s <- setNames(choices[[rule]], rule)
  }
  if (is.null(tuned[["relaxed"]])) return(list(s = s, gamma = 1))
  if (is.null(gamma)) gamma <- sub("lambda", "gamma", rule)
  if (is.character(gamma)) gamma <- choices[[choose_one(gamma, c("gamma.1se", "gamma.min"), "gamma")]]
  list(s = s, gamma = gamma)
}
