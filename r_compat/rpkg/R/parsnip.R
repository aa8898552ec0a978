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
  parsnip::set_model_arg(model, "glmalo", "mixture", "alpha", list(pkg = "dials", fun = "mixture"), FALSE)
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
  fit <- glmnet(x, y, lambda = path_values, ...)
  fit$lambdaOpt <- lambda
  fit
}

# From the responses at one penalty to what parsnip wants of this type.
tidy_predictions <- function(type) {
  force(type)
  function(responses, object) {
    if (type == "numeric") return(as.vector(responses))
    shares <- matrix(responses, NROW(responses))
    if (ncol(shares) == 1) shares <- cbind(1 - shares, shares)
    all <- matrix(0, nrow(shares), length(object$lvl), dimnames = list(NULL, object$lvl))
    all[, object$fit$classnames] <- shares # a level without rows has no share
    if (type == "prob") as.data.frame(all) else factor(object$lvl[max.col(all, "first")], object$lvl)
  }
}

# As for the glmnet engine, `penalty` here outweighs the model's own.
predict._glmalo <- function(object, new_data, type = NULL, opts = list(), penalty = NULL, ...) {
  if (length(penalty) > 1) refuse("penalty must be one number; multi_predict takes several")
  if (!is.null(penalty)) object$fit$lambdaOpt <- penalty
  if (identical(type, "raw") && is.null(opts[["s"]])) opts$s <- object$fit$lambdaOpt
  parsnip::predict.model_fit(object, in_fitted_order(object, new_data), type, opts, ...)
}

in_fitted_order <- function(object, new_data) {
  names <- rownames(if (is.list(object$fit$beta)) object$fit$beta[[1]] else object$fit$beta)
  is_encoded <- is.null(object$preproc$terms) && all(names %in% colnames(new_data))
  if (is_encoded) new_data[, names, drop = FALSE] else new_data
}

multi_predict._glmalo <- function(object, new_data, type = NULL, penalty = NULL, ...) {
  has_classes <- object$spec$mode == "classification"
  type <- choose_one(type, if (has_classes) c("class", "prob") else "numeric", "type")
  penalty <- sort(unique(if (is.null(penalty)) object$fit$lambdaOpt else penalty))
  responses <- predict(object, new_data, "raw", list(s = penalty, type = "response"))
  rows <- NROW(responses)
  stacked <- if (length(dim(responses)) == 3) matrix(aperm(responses, c(1, 3, 2)), ncol = ncol(responses)) else c(responses)
  values <- tidy_predictions(type)(stacked, object)
  columns <- if (type == "prob") setNames(values, paste0(".pred_", names(values))) else list(values)
  if (type != "prob") names(columns) <- if (has_classes) ".pred_class" else ".pred"
  table <- tibble::as_tibble(c(list(penalty = rep(penalty, each = rows)), columns))
  tibble::tibble(.pred = unname(split(table, rep(seq_len(rows), length(penalty)))))
}
