# This file defines the parsnip engine "glmalo". Like the engine "glmnet", it fits a whole path and predicts at
# `penalty`.

PARSNIP_FAMILIES <- c(
  linear_reg = "gaussian", poisson_reg = "poisson", logistic_reg = "binomial", multinom_reg = "multinomial"
)

# Register the engine for each of parsnip's models that does not have it yet.
register_engines <- function(...) {
  for (model in names(PARSNIP_FAMILIES)) {
    if (!"glmalo" %in% parsnip::get_from_env(model)$engine) {
      register_engine(model, PARSNIP_FAMILIES[[model]])
    }
  }
}

# Tell parsnip how the engine fits one of its models, and how it predicts.
register_engine <- function(model, family) {
  has_classes <- family %in% c("binomial", "multinomial")
  mode <- if (has_classes) "classification" else "regression"
  parsnip::set_model_engine(model, mode, "glmalo")
  parsnip::set_dependency(model, "glmalo", "glmalo", mode)
  parsnip::set_model_arg(model, "glmalo", "penalty", "lambda", list(pkg = "dials", fun = "penalty"), TRUE)
  mixture <- list(pkg = "dials", fun = "mixture", range = c(0.05, 1)) # The glmnet engine has this range.
  parsnip::set_model_arg(model, "glmalo", "mixture", "alpha", mixture, FALSE)
  parsnip::set_fit(model, mode, "glmalo", list(
    interface = "matrix", protect = c("x", "y", "weights"), func = c(pkg = "glmalo", fun = "parsnip_path"),
    defaults = list(family = family)
  ))
  parsnip::set_encoding(model, mode, "glmalo", list(
    predictor_indicators = "traditional", compute_intercept = TRUE, remove_intercept = TRUE, allow_sparse_x = TRUE
  ))
  raw_arguments <- list(object = quote(object$fit), newx = quote(new_data))
  tidy_arguments <- c(raw_arguments, list(s = quote(object$fit$lambdaOpt), type = "response"))
  tidy_types <- if (has_classes) c("class", "prob") else "numeric"
  for (type in tidy_types) {
    parsnip::set_pred(model, mode, "glmalo", type, list(
      pre = NULL, post = tidy_predictions(type), func = c(fun = "predict"), args = tidy_arguments
    ))
  }
  parsnip::set_pred(model, mode, "glmalo", "raw", list(
    pre = NULL, post = NULL, func = c(fun = "predict"), args = raw_arguments
  ))
}

# Fit the path for parsnip. An offset in the formula is looked up in the calling parsnip function, and its recipe is
# kept so that predictions can compute it for new rows.
parsnip_path <- function(x, y, lambda = NULL, path_values = NULL, ...) {
  if (length(lambda) != 1) refuse("the glmalo engine needs one penalty, or tune(); multi_predict takes several")
  arguments <- list(lambda = path_values, ...)
  model <- NULL
  if (isNamespaceLoaded("parsnip")) {
    model <- callers_model(parsnip::fit.model_spec, "formula", parsnip::fit_xy.model_spec)
  }
  offset <- stats::model.offset(model$frame)
  if (is.null(offset)) return(engine_path(x, y, lambda, arguments))
  if (!is.null(arguments[["offset"]])) refuse("offset is given both in the formula and as an argument")
  if (length(offset) != NROW(x)) refuse("the formula's offset has other rows than its predictors")
  arguments$offset <- offset
  structure(engine_path(x, y, lambda, arguments), offset.recipe = offset_recipe(model))
}

# Make a function that converts the responses at one penalty to parsnip's predictions of this `type`.
tidy_predictions <- function(type) {
  force(type)
  function(responses, object) {
    if (type == "numeric") {
      values <- matrix(responses, NROW(responses))
      if (ncol(values) == 1) return(c(values))
      return(setNames(as.data.frame(values), names(object$fit$beta)))
    }
    shares <- class_shares(responses, object$fit, object$lvl)
    if (type == "prob") return(as.data.frame(shares))
    likeliest <- max.col(shares, "first")
    factor(object$lvl[likeliest], object$lvl)
  }
}

# Check the user's arguments for the path's predict method, and add the offset that the formula gives the new rows.
path_options <- function(object, new_data, options) {
  known <- c(names(formals(predict.glmalo)), names(formals(glmnet)))
  given <- if (is.null(names(options))) rep("", length(options)) else names(options)
  unknown <- setdiff(given, known)
  if (length(unknown)) refuse("the glmalo engine's predictions have no argument ", quoted(unknown))
  recipe <- attr(object$fit, "offset.recipe")
  if (!is.null(recipe) && is.null(options[["newoffset"]])) {
    options$newoffset <- evaluate_new(recipe$rows$offset, as_trained(new_data, recipe), recipe)
  }
  options
}

# Predict from the path, and return the result in the shape that predict.glmalo gives it.
predict_raw_rows <- function(object, new_data, options) {
  variables <- variables_of(object$fit)
  # Without a formula, parsnip turns a frame into a matrix, whose columns would be matched by position.
  if (is.null(object$preproc$terms) && (is.data.frame(new_data) || all(variables %in% colnames(new_data)))) {
    rows <- in_fitted_order(new_data, variables, "new_data")
    if (ncol(rows) > length(variables) && !is.data.frame(rows)) {
      rows <- columns_named(rows, variables, "new_data")
    }
    arguments <- c(list(object$fit, rows), path_options(object, new_data, options))
    return(do.call(predict.glmalo, arguments))
  }
  parsnip::predict.model_fit(object, new_data, "raw", path_options(object, new_data, options))
}

# Return a table of predictions with a row for each row of `new_data` at the first penalty, then at the second, and so
# on.
prediction_table <- function(object, new_data, type, penalty, options) {
  has_classes <- object$spec$mode == "classification"
  type <- choose_one(type, if (has_classes) c("class", "prob") else "numeric", "type")
  if (any(c("s", "type") %in% names(options))) {
    refuse("s and the path's own type need type = \"raw\"; use penalty")
  }
  responses <- predict_raw_rows(object, new_data, c(list(s = penalty, type = "response"), options))
  has_outputs <- length(dim(responses)) == 3
  stacked <- if (has_outputs) matrix(aperm(responses, c(1, 3, 2)), ncol = ncol(responses)) else c(responses)
  values <- tidy_predictions(type)(stacked, object)
  if (is.data.frame(values)) {
    columns <- setNames(values, paste0(".pred_", names(values)))
  } else {
    columns <- setNames(list(values), if (has_classes) ".pred_class" else ".pred")
  }
  tibble::as_tibble(columns)
}

# Predict at one penalty. As in the glmnet engine, `penalty` here takes precedence over the model's own.
predict._glmalo <- function(object, new_data, type = NULL, opts = list(), penalty = NULL, ...) {
  if (length(penalty) > 1) refuse("penalty must be one number; multi_predict takes several")
  if (is.null(penalty)) penalty <- object$fit$lambdaOpt
  options <- c(opts, list(...))
  if (!identical(type, "raw")) return(prediction_table(object, new_data, type, penalty, options))
  if (is.null(options[["s"]])) options$s <- penalty
  predict_raw_rows(object, new_data, options)
}

# Predict at several penalties. Each row of `new_data` gets a nested table with a row for each penalty.
multi_predict._glmalo <- function(object, new_data, type = NULL, penalty = NULL, ...) {
  if (is.null(penalty)) penalty <- object$fit$lambdaOpt
  penalty <- sort(unique(penalty))
  options <- list(...)
  options <- c(options[["opts"]], options[names(options) != "opts"])
  columns <- prediction_table(object, new_data, type, penalty, options)
  rows <- nrow(columns) / length(penalty)
  table <- tibble::as_tibble(c(list(penalty = rep(penalty, each = rows)), columns))
  row_numbers <- rep(seq_len(rows), length(penalty))
  tibble::tibble(.pred = unname(split(table, row_numbers)))
}

tidy._glmalo <- function(x, penalty = NULL, ...) {
  if (length(penalty) > 1) refuse("penalty must be one number")
  if (is.null(penalty)) penalty <- x$fit$lambdaOpt
  blocks <- coef(x$fit, s = penalty, ...)
  table_of <- function(block) data.frame(term = rownames(block), estimate = as.vector(block), penalty = penalty)
  if (!is.list(blocks)) return(as_tidy(table_of(blocks)))
  tables <- Map(function(class, block) cbind(class, table_of(block)), names(blocks), blocks)
  as_tidy(do.call(rbind, tables))
}
