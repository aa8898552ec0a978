# This file defines a model for caret::train, whose own "glmnet" model calls the glmnet package by name.

caret_model <- function() {
  list(
    label = "glmalo",
    library = "glmalo",
    type = c("Regression", "Classification"),
    parameters = data.frame(
      parameter = c("alpha", "lambda"), class = "numeric", label = c("Mixing Percentage", "Penalty")
    ),
    grid = caret_grid,
    loop = caret_loop,
    fit = caret_fit,
    predict = function(modelFit, newdata, submodels = NULL, ...) {
      caret_predictions(modelFit, submodels, function(s) {
        responses <- predict(modelFit, newdata, s, "response")
        if (is.null(classes_of(modelFit))) return(drop(responses))
        shares <- class_shares(responses, modelFit)
        colnames(shares)[max.col(shares, "first")]
      })
    },
    prob = function(modelFit, newdata, submodels = NULL, ...) {
      caret_predictions(modelFit, submodels, function(s) {
        responses <- predict(modelFit, newdata, s, "response")
        as.data.frame(class_shares(responses, modelFit))
      })
    },
    predictors = function(x, ...) {
      sizes <- caret_sizes(x)
      rownames(sizes)[rowSums(sizes) > 0]
    },
    varImp = function(object, ...) caret_sizes(object),
    levels = classes_of,
    sort = function(x) x[order(-x$lambda, x$alpha), ]
  )
}

caret_family <- function(y) {
  if (!is.factor(y)) return("gaussian")
  if (nlevels(y) == 2) "binomial" else "multinomial"
}

# Propose values of alpha and lambda as caret's own model does, so that a seed gives the same search.
caret_grid <- function(x, y, len = 3, search = "grid") {
  if (search != "grid") {
    return(data.frame(alpha = stats::runif(len), lambda = 2^stats::runif(len, -10, 3)))
  }
  fit <- glmnet(x, y, caret_family(y), alpha = 0.5, nlambda = len + 2)
  lambda <- unique(fit$lambda)
  expand.grid(alpha = seq(0.1, 1, length.out = len), lambda = lambda[-c(1, length(lambda))])
}

# Tell caret to fit one path for each alpha, at its largest lambda. The other lambdas are submodels of that path.
caret_loop <- function(grid) {
  alphas <- unique(grid$alpha)
  lambdas <- lapply(alphas, function(alpha) sort(grid$lambda[grid$alpha == alpha], decreasing = TRUE))
  list(
    loop = data.frame(alpha = alphas, lambda = vapply(lambdas, `[`, 0, 1)),
    submodels = lapply(lambdas, function(values) data.frame(lambda = values[-1]))
  )
}

caret_fit <- function(x, y, wts, param, lev, last, classProbs, ..., family = caret_family(y)) {
  train_formula <- utils::getS3method("train", "formula", optional = TRUE, envir = asNamespace("caret"))
  model <- callers_model(train_formula, "form")
  if (!is.null(stats::model.offset(model$frame))) {
    refuse("caret drops a formula's offset; use cv.glmnet, or the parsnip engine")
  }
  engine_path(x, y, param$lambda, list(family = family, weights = wts, alpha = param$alpha, ...))
}

# Call `predict_at` with the fit's lambda. With submodels, return a list that adds a result for each of theirs.
caret_predictions <- function(fit, submodels, predict_at) {
  if (is.null(submodels)) return(predict_at(fit$lambdaOpt))
  lapply(c(fit$lambdaOpt, submodels$lambda), predict_at)
}

# Tabulate the absolute coefficients at the fit's lambda, without the intercept and with a column for each output.
caret_sizes <- function(fit) {
  blocks <- coef(fit, fit$lambdaOpt)
  if (!is.list(blocks)) blocks <- list(Overall = blocks)
  sizes <- lapply(blocks, function(block) abs(block[-1, 1]))
  data.frame(sizes, check.names = FALSE)
}
