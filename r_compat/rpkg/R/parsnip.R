# The parsnip engine "glmalo". Like "glmnet", it fits a whole path and predicts at `penalty`.

PARSNIP_FAMILIES <- c(
  linear_reg = "gaussian", poisson_reg = "poisson", logistic_reg = "binomial", multinom_reg = "multinomial"
)

register_engines <- function(...) {
  for (model in names(PARSNIP_FAMILIES)) {
    if (!"glmalo" %in% parsnip::get_from_env(model)$engine) register_engine(model, PARSNIP_FAMILIES[[model]])
  }
}

register_engine <- function(model, family) {
  has_classes <- family %in% c("binomial", "multinomial")
  mode <- if (has_classes) "classification" else "regression"
  parsnip::set_model_engine(model, mode, "glmalo")
  parsnip::set_dependency(model, "glmalo", "glmalo", mode)
  parsnip::set_model_arg(model, "glmalo", "penalty", "lambda", list(pkg = "dials", fun = "penalty"), TRUE)
  mixture <- list(pkg = "dials", fun = "mixture", range = c(0.05, 1)) # the glmnet engine's range
  parsnip::set_model_arg(model, "glmalo", "mixture", "alpha", mixture, FALSE)
  parsnip::set_fit(model, mode, "glmalo", list(
    interface = "matrix", protect = c("x", "y", "weights"), func = c(pkg = "glmalo", fun = "parsnip_path"),
    defaults = list(family = family)
  ))
  parsnip::set_encoding(model, mode, "glmalo", list(
    predictor_indicators = "traditional", compute_intercept = TRUE, remove_intercept = TRUE, allow_sparse_x = TRUE
  ))
  for (type in c(if (has_classes) c("class", "prob") else "numeric", "raw")) {
    parsnip::set_pred(model, mode, "glmalo", type, list(
      pre = NULL, post = if (type != "raw") tidy_predictions(type), func = c(fun = "predict"),
      args = c(
        list(object = quote(object$fit), newx = quote(new_data)),
        if (type != "raw") list(s = quote(object$fit$lambdaOpt), type = "response")
      )
    ))
  }
}

parsnip_path <- function(x, y, lambda = NULL, path_values = NULL, ...) {
  if (length(lambda) != 1) refuse("the glmalo engine needs one penalty, or tune(); multi_predict takes several")
  arguments <- list(lambda = path_values, ...)
  model <- if (isNamespaceLoaded("parsnip")) callers_model(parsnip::fit.model_spec, "formula", parsnip::fit_xy.model_spec)
  offset <- stats::model.offset(model$frame)
  if (is.null(offset)) return(engine_path(x, y, lambda, arguments))
  if (!is.null(arguments[["offset"]])) refuse("offset is given both in the formula and as an argument")
  if (length(offset) != NROW(x)) refuse("the formula's offset has other rows than its predictors")
  arguments$offset <- offset
  structure(engine_path(x, y, lambda, arguments), offset.recipe = offset_recipe(model))
}

# From the responses at one penalty to what parsnip wants of this type.
tidy_predictions <- function(type) {
  force(type)
  function(responses, object) {
    if (type == "numeric") {
      values <- matrix(responses, NROW(responses))
      return(if (ncol(values) == 1) c(values) else setNames(as.data.frame(values), names(object$fit$beta)))
    }
    shares <- class_shares(responses, object$fit, object$lvl)
    if (type == "prob") as.data.frame(shares) else factor(object$lvl[max.col(shares, "first")], object$lvl)
  }
}

# The arguments of the path's predict: the user's, and the offset that the formula finds in the new rows.
path_options <- function(object, new_data, options) {
  known <- c(names(formals(predict.glmalo)), names(formals(glmnet)))
  unknown <- setdiff(if (is.null(names(options))) rep("", length(options)) else names(options), known)
  if (length(unknown)) refuse("the glmalo engine's predictions have no argument ", quoted(unknown))
  recipe <- attr(object$fit, "offset.recipe")
  if (!is.null(recipe) && is.null(options[["newoffset"]])) {
    options$newoffset <- evaluate_new(recipe$rows$offset, as_trained(new_data, recipe), recipe)
  }
  options
}

predict_raw_rows <- function(object, new_data, options) {
  variables <- variables_of(object$fit)
  # Without a formula, parsnip turns a frame into a matrix, which would go by position.
  if (is.null(object$preproc$terms) && (is.data.frame(new_data) || all(variables %in% colnames(new_data)))) {
    rows <- in_fitted_order(new_data, variables, "new_data")
    if (ncol(rows) > length(variables) && !is.data.frame(rows)) rows <- columns_named(rows, variables, "new_data")
    return(do.call(predict.glmalo, c(list(object$fit, rows), path_options(object, new_data, options))))
  }
  parsnip::predict.model_fit(object, new_data, "raw", path_options(object, new_data, options))
}

# A table with a row for each row of `new_data` at the first penalty, then at the second, and so on.
prediction_table <- function(object, new_data, type, penalty, options) {
  has_classes <- object$spec$mode == "classification"
  type <- choose_one(type, if (has_classes) c("class", "prob") else "numeric", "type")
  if (any(c("s", "type") %in% names(options))) refuse("s and the path's own type need type = \"raw\"; use penalty")
  responses <- predict_raw_rows(object, new_data, c(list(s = penalty, type = "response"), options))
  has_outputs <- length(dim(responses)) == 3
  stacked <- if (has_outputs) matrix(aperm(responses, c(1, 3, 2)), ncol = ncol(responses)) else c(responses)
  values <- tidy_predictions(type)(stacked, object)
  if (is.data.frame(values)) return(tibble::as_tibble(setNames(values, paste0(".pred_", names(values)))))
  tibble::as_tibble(setNames(list(values), if (has_classes) ".pred_class" else ".pred"))
}

# As for the glmnet engine, `penalty` here outweighs the model's own.
predict._glmalo <- function(object, new_data, type = NULL, opts = list(), penalty = NULL, ...) {
  if (length(penalty) > 1) refuse("penalty must be one number; multi_predict takes several")
  if (is.null(penalty)) penalty <- object$fit$lambdaOpt
  options <- c(opts, list(...))
  if (!identical(type, "raw")) return(prediction_table(object, new_data, type, penalty, options))
  if (is.null(options[["s"]])) options$s <- penalty
  predict_raw_rows(object, new_data, options)
}

multi_predict._glmalo <- function(object, new_data, type = NULL, penalty = NULL, ...) {
  penalty <- sort(unique(if (is.null(penalty)) object$fit$lambdaOpt else penalty))
  options <- list(...)
  options <- c(options[["opts"]], options[names(options) != "opts"])
  columns <- prediction_table(object, new_data, type, penalty, options)
  rows <- nrow(columns) / length(penalty)
  table <- tibble::as_tibble(c(list(penalty = rep(penalty, each = rows)), columns))
  tibble::tibble(.pred = unname(split(table, rep(seq_len(rows), length(penalty)))))
}

tidy._glmalo <- function(x, penalty = NULL, ...) {
  if (length(penalty) > 1) refuse("penalty must be one number")
  if (is.null(penalty)) penalty <- x$fit$lambdaOpt
  blocks <- coef(x$fit, s = penalty, ...)
  table_of <- function(block) data.frame(term = rownames(block), estimate = as.vector(block), penalty = penalty)
  if (!is.list(blocks)) return(as_tidy(table_of(blocks)))
  as_tidy(do.call(rbind, Map(function(class, block) cbind(class, table_of(block)), names(blocks), blocks)))
}
