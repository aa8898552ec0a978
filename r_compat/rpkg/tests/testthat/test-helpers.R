test_that("assessments are glmnet's", {
  for (name in names(responses)) {
    y <- responses[[name]]
    expect_as_glmnet(ignore_attr = "names", {
      fit <- glmnet(x, y, name, lambda = lambdas, thresh = 1e-16)
      list(assess.glmnet(fit, x, y, w), assess.glmnet(predict(fit, x, 0.1), newy = y, family = name))
    })
  }
  expect_as_glmnet({
    fit <- glmnet(x, responses$binomial, "binomial", lambda = lambdas, thresh = 1e-16)
    many <- glmnet(x, responses$multinomial, "multinomial", lambda = lambdas, thresh = 1e-16)
    table <- confusion.glmnet(many, x, responses$multinomial, s = 0.03)
    list(roc.glmnet(fit, x, responses$binomial), table, capture.output(print(table)), glmnet.measures())
  })
})

test_that("the Cox helpers are glmnet's", {
  times <- responses$cox
  groups <- rep(c("p", "q", "r"), 40)
  expect_as_glmnet({
    grouped <- stratifySurv(times, groups)
    list(
      Cindex(signal, times, w), coxnet.deviance(signal, grouped, weights = w), unclass(grouped[1:4, ])[, ],
      coxnet.deviance(y = times, x = x, beta = cbind(1:6 / 10)), unname(attr(grouped[2:3], "strata")),
      coxgrad(unname(signal), times, w)
    )
  })
  # glmnet 5.0 gives the diagonal for the deviance, beside the gradient of the likelihood.
  diagonals <- lapply(with_both(quote(coxgrad(unname(signal), times, w, diag.hessian = TRUE)), environment()), attr, "diag_hessian")
  expect_equal(diagonals$ours, diagonals$theirs / if (RECENT) -2 else 1)
  glmnet::glmnet.control(epsnr = 1e-14, mxitnr = 500)
  on.exit(glmnet::glmnet.control(factory = TRUE))
  expect_as_glmnet(tolerance = 1e-4, ignore_attr = "dimnames", {
    grouped <- stratifySurv(times, groups)
    fit <- glmnet(x, times, "cox", weights = w, lambda = lambdas, thresh = 1e-16)
    stratified <- glmnet(x, grouped, "cox", lambda = lambdas, thresh = 1e-16)
    list(
      survival::survfit(fit, s = 0.1, x = x, y = times, weights = w),
      survival::survfit(fit, s = lambdas, x = x, y = times, weights = w, newx = x[1:2, ]),
      survival::survfit(stratified, s = 0.1, x = x, y = grouped),
      survival::survfit(stratified, s = 0.1, x = x, y = grouped, newx = x[1:2, ], newstrata = c("r", "p"))
    )
  })
})

test_that("makeX, na.replace and rmult are glmnet's", {
  train <- data.frame(a = c(1, NA, 3, 4), f = factor(c("z", "q", NA, "z"), c("z", "q")), l = c(TRUE, FALSE, NA, TRUE))
  test <- data.frame(a = c(NA, 2), f = c("new", "q"), l = TRUE)
  expect_as_glmnet(list(makeX(train), makeX(train, test, na.impute = TRUE), makeX(train[-1])))
  expect_as_glmnet(makeX(cbind(train[1:2], b = 4:1), sparse = TRUE))
  expect_as_glmnet(na.replace(replace(x, 3:4, NA), 1:6))
  expect_as_glmnet(rmult(abs(x)))
})

test_that("plots draw on glmnet's axes", {
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  limits <- function(...) {
    plot(...)
    par("usr")
  }
  for (xvar in c("norm", "lambda", "dev")) {
    expect_as_glmnet(limits(glmnet(x, y, lambda = lambdas, thresh = 1e-16), xvar))
    expect_silent(plot(glmnet(x, y), xvar, label = TRUE, standardize = TRUE))
  }
  expect_as_glmnet(limits(cv.glmnet(x, y, lambda = lambdas, thresh = 1e-16), sign.lambda = -1, main = "a"))
  expect_as_glmnet(limits(glmnet(x, responses$mgaussian, "mgaussian", thresh = 1e-16), type.coef = "2norm")[1:2], 1e-3)
  expect_silent(plot(cv.glmnet(x, y, relax = TRUE)))
  expect_silent(plot(glmnet(x, y, relax = TRUE), gamma = 0, xlab = "mine"))
  expect_warning(plot(glmnet(x, y, lambda = 99)), "nothing to plot")
})

test_that("the kernel lasso follows its definition", {
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  u <- x[, 1]
  curved <- sin(2 * u) + x[, 6] / 10 + 9 * (seq_len(n) == 7)
  tuned <- tune.kernel.lasso(u, curved, keep = TRUE)
  expect_equal(which.min(tuned$huber.weights), 7)
  expect_lt(median(abs(predict(tuned, u) - sin(2 * u))), 0.05)
  expect_output(print(tuned), "reliable")
  expect_silent(plot(tuned, surface = TRUE))
  rbf <- function(a, b) exp(-outer(a[, 1], b[, 1], "-")^2)
  fit <- kernel.lasso(u, curved, rbf, c = 0.2, t = 2, standardize = FALSE)
  centring <- diag(n) - 1 / n
  columns <- centring %*% rbf(cbind(u), cbind(u)) %*% centring
  expect_equal(predict(fit, u, se.fit = TRUE)$fit, drop(cbind(1, columns) %*% coef(fit)))
  expect_equal(coef(fit)[1 + fit$support], fit$beta)
  expect_equal(sum(abs(fit$beta)), 2)
  expect_silent(plot(fit))
  expect_silent(plot(kernel.lasso(u, curved, c = 0.2, t = 2, keep = TRUE)))
  expect_silent(plot(alo.kernel.lasso(u, curved, gamma = 1)$kernel.fit))
})

test_that("a kernel fit holds y only on request", {
  curved <- sin(2 * x[, 1]) + x[, 6] / 10
  holds_y <- function(fit) length(grepRaw(writeBin(curved[1:3], raw()), serialize(fit, NULL), fixed = TRUE)) > 0
  tuned <- alo.kernel.lasso(x[, 1], curved, gamma = 1)
  expect_false(holds_y(tuned))
  expect_null(c(tuned$fit.preval, tuned$leverage, tuned$huber.weights))
  expect_null(c(tuned$kernel.fit$fitted, tuned$kernel.fit$residuals, tuned$kernel.fit$huber.weights))
  expect_output(print(tuned), "reliable")
  kept <- alo.kernel.lasso(x[, 1], curved, gamma = 1, keep = TRUE)
  expect_true(holds_y(kept))
  expect_equal(kept$kernel.fit$fitted[, 5] + kept$kernel.fit$residuals[, 5], unname(curved))
  expect_equal(predict(tuned, x[, 1], se.fit = TRUE), predict(kept, x[, 1], se.fit = TRUE))
})

test_that("the kernel lasso finds the column that matters, and covers the curve", {
  curved <- sin(2 * x[, 1]) + x[, 6] / 10
  tuned <- tune.kernel.lasso(x[, 1:3], curved)
  expect_equal(which.min(tuned$length.scales), 1)
  again <- kernel.lasso(x[, 1:3], curved, gamma = tuned$gamma, c = tuned$c, lambda = tuned$lambda.min,
                        length.scales = tuned$length.scales, centred = tuned$centred)
  band <- predict(tuned, x[, 1:3], interval = "confidence")
  expect_equal(band[, "fit"], predict(again, x[, 1:3]), tolerance = 1e-2)
  expect_gt(mean(band[, "lwr"] < sin(2 * x[, 1]) & sin(2 * x[, 1]) < band[, "upr"]), 0.8)
})

test_that("the helpers for other packages are glmnet's", {
  folds <- rep(1:3, 40)
  for (name in names(responses)) for (alignment in c("lambda", "fraction"[name != "cox" | RECENT])) {
    y <- responses[[name]]
    expect_as_glmnet(tolerance = 1e-4, {
      fits <- lapply(1:3, function(k) {
        part <- if (NCOL(y) > 1) y[folds != k, ] else y[folds != k]
        glmnet(x[folds != k, ], part, name, lambda = c(0.3, 0.05), thresh = 1e-16)
      })
      class(fits) <- paste0(setdiff(class(fits[[1]]), "glmalo")[1], "list")
      buildPredmat(fits, lambdas, x, NULL, folds, alignment, y = y, weights = rep(1, n), grouped = TRUE)
    })
  }
  frame <- data.frame(a = c(1, NA, 3), f = factor(c("u", "v", NA)))
  levels <- list(f = contrasts(frame$f, FALSE))
  sparse <- sparse.model.matrix(~ . - 1, model.frame(~ . - 1, frame, na.action = na.pass), levels)
  expect_as_glmnet(na_sparse_fix(sparse, names(frame)))
})

test_that("Cindex compares rows of one stratum, as the survival package does", {
  site <- rep(1:3, 40)
  strata <- survival::strata
  expected <- survival::concordance(responses$cox ~ signal + strata(site), reverse = TRUE)$concordance
  expect_equal(Cindex(signal, stratifySurv(responses$cox, site)), expected)
})

test_that("curves by stratum keep the times that differ only by rounding", {
  site <- rep(1:2, 60)
  curves <- lapply(list(0 * site, 40 + site / 3), function(age) {
    y <- stratifySurv(survival::Surv((age + ceiling(3 * responses$cox[, 1]) / 10) - age, responses$cox[, 2]), site)
    unclass(survival::survfit(glmnet(x, y, "cox", lambda = 0.1), x = x, y = y))[c("time", "surv", "n.censor")]
  })
  expect_equal(curves[[2]], curves[[1]])
})

test_that("alo.glmnet keeps the rows' results only on request", {
  by_row <- c("fit.preval", "loss", "leverage")
  expect_false(any(by_row %in% names(alo.glmnet(x, y, nlambda = 4))))
  expect_true(all(by_row %in% names(alo.glmnet(x, y, nlambda = 4, keep = TRUE))))
})
