# Records R glmnet's answers in glmnet.json, so that the tests need no R.
# usage, from the project's root: Rscript tests/reference/record.R

suppressMessages({
  library(glmnet)
  library(jsonlite)
  library(survival)
})

set.seed(20)
n <- 90
p <- 6
x <- round(sweep(matrix(rnorm(n * p), n) + 0.6 * rnorm(n), 2, c(1, 2, 0.5, 3, 1, 1), "*") + 1, 3)
x[sample(n * p, n * p / 3)] <- 0
signal <- x[, 1] - x[, 2] / 3 - 0.4
data <- list(
  x = x,
  wide = round(cbind(x, matrix(rnorm(n * 94), n)), 2),
  gaussian = round(5 + 3 * (signal + rnorm(n)), 3),
  binomial = rbinom(n, 1, plogis(signal)),
  multinomial = cut(signal + rnorm(n), c(-Inf, -0.6, 0.6, Inf), labels = FALSE),
  four_classes = cut(signal + rnorm(n), c(-Inf, -1, 0, 1, Inf), labels = FALSE),
  two_counts = cbind(rpois(n, 2), rpois(n, 2 * plogis(signal))) + 1,
  three_counts = cbind(rpois(n, 2) + 1, rpois(n, 2 * plogis(signal)), rpois(n, plogis(x[, 3]))),
  weights = round(runif(n, 0.2, 3), 2),
  offset = round(rnorm(n, 0, 0.3), 2),
  offsets = round(matrix(rnorm(3 * n, 0, 0.3), n), 2),
  folds = sample(rep(1:5, length.out = n)),
  poisson = rpois(n, exp(signal / 2)),
  mgaussian = round(cbind(signal + rnorm(n), 4 * (x[, 3] + rnorm(n))), 3),
  cox = cbind(time = ceiling(8 * rexp(n, exp(signal / 2))), status = rbinom(n, 1, 0.7))
)

# A case is a list of arguments, in which the name of an item of `data` stands for that item.
DATA_ARGUMENTS <- c("x", "y", "weights", "offset", "foldid")
case <- function(family, ...) {
  modifyList(list(x = "x", y = family, family = family, nlambda = 20), list(...))
}
run <- function(fun, arguments) {
  named <- intersect(names(arguments), DATA_ARGUMENTS)
  arguments[named] <- data[unlist(arguments[named])]
  suppressWarnings(do.call(fun, c(arguments, thresh = 1e-16, maxit = 1e7)))
}
for_each_family <- function(make) {
  unlist(recursive = FALSE, list(
    gaussian = make(function(...) case("gaussian", ...), "offset"),
    binomial = make(function(...) case("binomial", ...), "offset"),
    multinomial = make(function(...) case("multinomial", ...), "offsets"),
    grouped = make(function(...) case("multinomial", type.multinomial = "grouped", ...), "offsets")
  ))
}

paths <- c(
  for_each_family(function(call, offset) list(
    default = call(nlambda = 100),
    ridge = call(alpha = 0),
    weighted = call(alpha = 0.4, weights = "weights", offset = offset),
    raw = call(alpha = 0.7, standardize = FALSE, intercept = FALSE),
    factors = call(penalty.factor = c(0, 2, 1, 0.5, 1, 3), exclude = 5),
    given = call(lambda = c(0.01, 0.2, 0, 0.05)),
    dfmax = call(dfmax = 2, nlambda = 60),
    wide = call(x = "wide", nlambda = 5, lambda.min.ratio = 0.3)
  )),
  list(
    poisson = case("poisson", nlambda = 100),
    poisson.weighted = case("poisson", alpha = 0.4, weights = "weights", offset = "offset"),
    mgaussian = case("mgaussian", nlambda = 100, alpha = 0.6),
    mgaussian.scaled = case("mgaussian", standardize.response = TRUE, weights = "weights"),
    cox = case("cox", nlambda = 100),
    cox.weighted = case("cox", alpha = 0.4, weights = "weights", offset = "offset"),
    gaussian.limits = case("gaussian", lower.limits = -0.3, upper.limits = c(1, 1, 0, 1, 1, 1)),
    binomial.limits = case("binomial", lower.limits = -0.1, upper.limits = 0.5),
    multinomial.limits = case("multinomial", lower.limits = -0.2, upper.limits = 0.5),
    binomial.counts = case("binomial", y = "two_counts", weights = "weights"),
    multinomial.counts = case("multinomial", y = "three_counts"),
    multinomial.two = case("multinomial", y = "binomial"),
    multinomial.four = case("multinomial", y = "four_classes")
  )
)

cv_case <- function(family, ...) case(family, foldid = "folds", ...)
by_measure <- function(family, measures) {
  cases <- lapply(measures, function(m) cv_case(family, type.measure = m, weights = "weights"))
  setNames(cases, paste(family, measures, sep = "."))
}
cvs <- c(
  by_measure("gaussian", c("mse", "mae", "deviance")),
  by_measure("binomial", c("deviance", "class", "auc", "mse", "mae")),
  by_measure("multinomial", c("deviance", "class", "mse", "mae")),
  by_measure("poisson", c("deviance", "mse", "mae")),
  by_measure("mgaussian", c("mse", "mae")),
  by_measure("cox", "C"),
  list(
    cox = cv_case("cox", offset = "offset"),
    cox.ungrouped = cv_case("cox", grouped = FALSE),
    ungrouped = cv_case("gaussian", grouped = FALSE, weights = "weights", offset = "offset"),
    fraction = cv_case("binomial", alignment = "fraction"),
    given = cv_case("gaussian", lambda = c(1, 0.3, 0.1, 0)),
    ridge = cv_case("gaussian", alpha = 0),
    counts = cv_case("binomial", y = "two_counts")
  )
)

stack <- function(coefficients) {
  if (!is.list(coefficients)) return(as.matrix(coefficients))
  aperm(simplify2array(lapply(coefficients, as.matrix)), c(1, 3, 2))
}
record_path <- function(arguments) {
  fit <- run(glmnet, arguments)
  points <- unique(round(seq(1, length(fit$lambda), length.out = 6)))
  list(
    arguments = arguments, lambda = I(fit$lambda), dev_ratio = I(fit$dev.ratio), df = I(fit$df),
    nulldev = fit$nulldev, points = I(points - 1), coef = stack(coef(fit, s = fit$lambda[points])),
    between = stack(coef(fit, s = c(0.033, 100)))
  )
}
# R counts mgaussian's intercept in nzero, and leaves Cox's offset out of fit.preval.
record_cv <- function(arguments) {
  cv <- run(cv.glmnet, c(arguments, keep = TRUE))
  list(
    arguments = arguments, lambda = cv$lambda, cvm = cv$cvm, cvsd = cv$cvsd, name = unname(cv$name),
    nzero = unname(cv$nzero) - (arguments$family == "mgaussian") * (cv$nzero > 0),
    index = c(cv$index) - 1,
    first_row = c(asplit(cv$fit.preval, 1)[[1]]) +
      if (arguments$family == "cox" && !is.null(arguments$offset)) data$offset[1] else 0
  )
}
folds <- function(seed, n) {
  set.seed(seed)
  list(seed = seed, n = n, head = head(sample(rep(1:10, length.out = n)), 40))
}
printed_table <- function(object, header) {
  lines <- capture.output(print(object))
  lines[grep(header, lines):length(lines)]
}

record_relaxed <- function(arguments) {
  cv <- run(cv.glmnet, c(arguments, relax = TRUE))
  list(
    arguments = arguments, cvm = t(sapply(cv$relaxed$statlist, `[[`, "cvm")),
    index = cv$relaxed$index - 1, best = stack(coef(cv, s = "lambda.min")),
    blend = stack(coef(cv$glmnet.fit, s = 0.04, gamma = 0.3)),
    dev_ratio = cv$glmnet.fit$relaxed$dev.ratio, printed = printed_table(cv, "Gamma +Index")
  )
}
record_assessment <- function(family) {
  fit <- run(glmnet, case(family))
  lapply(FUN = unname, assess.glmnet(
    fit, x[1:50, ], head(data[[family]], 50), weights = data$weights[1:50], s = c(0.1, 0.01)
  ))
}
record_helpers <- function() {
  y <- Surv(data$cox[, 1], data$cox[, 2])
  counting <- Surv(floor(data$cox[, 1] * data$weights / 6), data$cox[, 1], data$cox[, 2])
  strata <- data$folds %% 2
  w <- data$weights
  eta <- round(x[, 1] / 2, 1)
  gradient <- coxgrad(eta, y, w, diag.hessian = TRUE)
  fit <- glmnet(x, y, "cox", weights = w, lambda = 0.05, thresh = 1e-16)
  curve <- function(...) survfit(fit, s = 0.05, x = x, y = y, weights = w, ...)
  roc <- roc.glmnet(matrix(eta), newy = data$binomial)
  list(
    eta = eta, start = counting[, 1], gradient = c(gradient), hessian = attr(gradient, "diag_hessian"),
    deviance = coxnet.deviance(eta, y, weights = w),
    stratified_deviance = coxnet.deviance(eta, stratifySurv(counting, strata), weights = w, std.weights = FALSE),
    cindex = c(Cindex(eta, y, w), Cindex(eta, counting, w)),
    survival = unname(curve(newx = x[1:3, ])$surv), mean_survival = c(curve()$surv),
    at_risk = curve()$n.risk, roc = unname(t(roc)), measures = glmnet.measures()
  )
}

recorded <- list(
  versions = paste0(R.version.string, ", glmnet ", packageVersion("glmnet")),
  data = data,
  paths = lapply(paths, record_path),
  cvs = lapply(cvs, record_cv),
  relaxed = lapply(list(gaussian = cv_case("gaussian"), binomial = cv_case("binomial", alpha = 0.5)), record_relaxed),
  assessments = sapply(c("gaussian", "binomial", "multinomial", "poisson", "mgaussian", "cox"), record_assessment, simplify = FALSE),
  helpers = record_helpers(),
  folds = Map(folds, c(1, 42, -7, 2026), c(10, 90, 1024, 70000)),
  printed_path = printed_table(run(glmnet, paths$gaussian.default), "Df +%Dev"),
  printed_cv = printed_table(run(cv.glmnet, cvs$gaussian.mse), "Lambda Index")
)
write_json(recorded, "tests/reference/glmnet.json", digits = I(10), auto_unbox = TRUE)

# The data on which R glmnet 4.1-6 shows its faults; the draws must stay in this order.
set.seed(1)
faults <- within(list(), {
  x <- matrix(rnorm(500), 100)
  signal <- x[, 1] - x[, 2] / 2
  gaussian <- 5 + 3 * (signal + rnorm(100))
  binomial <- rbinom(100, 1, plogis(signal))
  poisson <- rpois(100, exp(signal / 2))
  multinomial <- findInterval(signal + rnorm(100), c(-0.5, 0.5))
  second <- x[, 3] + rnorm(100)
  time <- rexp(100, exp(signal))
  status <- rbinom(100, 1, 0.7)
  weights <- runif(100, 0.2, 3)
})
write_json(faults, "tests/reference/faults.json", digits = I(10))
