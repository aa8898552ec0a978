# A model definition for caret::train, whose own "glmnet" calls the glmnet package by name.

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
        as.data.frame(class_shares(predict(modelFit, newdata, s, "response"), modelFit))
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
  if (!is.factor(y)) "gaussian" else if (nlevels(y) == 2) "binomial" else "multinomial"
}

# These are the candidates of caret's own model, so that a seed gives the same search.
caret_grid <- function(x, y, len = 3, search = "grid") {
  if (search != "grid") return(data.frame(alpha = stats::runif(len), lambda = 2^stats::runif(len, -10, 3)))
  lambda <- unique(glmnet(x, y, caret_family(y), alpha = 0.5, nlambda = len + 2)$lambda)
  expand.grid(alpha = seq(0.1, 1, length.out = len), lambda = lambda[-c(1, length(lambda))])
}

# One path serves every lambda of an alpha.
caret_loop <- function(grid) {
  alphas <- unique(grid$alpha)
  lambdas <- lapply(alphas, function(alpha) sort(grid$lambda[grid$alpha == alpha], TRUE))
  list(
    loop = data.frame(alpha = alphas, lambda = vapply(lambdas, `[`, 0, 1)),
    submodels = lapply(lambdas, function(values) data.frame(lambda = values[-1]))
  )
}

caret_fit <- function(x, y, wts, param, lev, last, classProbs, ..., family = caret_family(y)) {
  model <- callers_model(utils::getS3method("train", "formula", TRUE, asNamespace("caret")), "form")
  if (!is.null(stats::model.offset(model$frame))) {
    refuse("caret drops a formula's offset; use cv.glmnet, or the parsnip engine")
  }
  engine_path(x, y, param$lambda, list(family = family, weights = wts, alpha = param$alpha, ...))
}

caret_predictions <- function(fit, submodels, at) {
  if (is.null(submodels)) at(fit$lambdaOpt) else lapply(c(fit$lambdaOpt, submodels$lambda), at)
}

caret_sizes <- function(fit) {
  blocks <- coef(fit, fit$lambdaOpt)
  if (!is.list(blocks)) blocks <- list(Overall = blocks)
  sizes <- lapply(blocks, function(block) abs(block[-1, 1]))
  data.frame(sizes, check.names = FALSE)
}
