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
      type <- if (is.null(modelFit$classnames)) "response" else "class"
      caret_predictions(modelFit, submodels, function(s) drop(predict(modelFit, newdata, s, type)))
    },
    prob = function(modelFit, newdata, submodels = NULL, ...) {
      caret_predictions(modelFit, submodels, function(s) {
        shares <- matrix(predict(modelFit, newdata, s, "response"), nrow(newdata))
        if (ncol(shares) == 1) shares <- cbind(1 - shares, shares)
        setNames(as.data.frame(shares), modelFit$classnames)
      })
    },
    predictors = function(x, ...) {
      sizes <- caret_sizes(x)
      rownames(sizes)[rowSums(sizes) > 0]
    },
    varImp = function(object, ...) caret_sizes(object),
    levels = function(x) x$classnames,
    sort = function(x) x[order(-x$lambda, x$alpha), ]
  )
}

caret_family <- function(y) {
  if (!is.factor(y)) "gaussian" else if (nlevels(y) == 2) "binomial" else "multinomial"
}

caret_grid <- function(x, y, len = 3, search = "grid") {
  top <- glmnet(x, y, caret_family(y), alpha = 0.5, nlambda = 1)$lambda
  if (search == "grid") {
    expand.grid(alpha = seq(1, 0.1, length.out = len), lambda = top * 1e-3^(seq_len(len) / len))
  } else {
    data.frame(alpha = stats::runif(len), lambda = top * 1e-3^stats::runif(len))
  }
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
  fit <- glmnet(x, y, family, weights = wts, alpha = param$alpha, ...)
  fit$lambdaOpt <- param$lambda
  fit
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
