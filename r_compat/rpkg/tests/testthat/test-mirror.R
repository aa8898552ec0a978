test_that("the mirror sets names, shapes and axes, and a fit keeps it", {
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  old <- under_mirror("4.1", glmnet(x, y, lambda = lambdas, control = list(mirror = "4.1")))
  new <- under_mirror("5.0", glmnet(x, y, lambda = lambdas))
  for (mirror in c("4.1", "5.0")) under_mirror(mirror, {
    expect_equal(colnames(coef(old, s = c(0.2, 0.05))), c("s1", "s2"))
    expect_equal(colnames(coef(new, s = c(0.2, 0.05))), c("s=0.20", "s=0.05"))
    expect_s3_class(predict(old, type = "nonzero", s = 0.2), "data.frame")
    expect_equal(predict(new, type = "nonzero", s = 0.2), list(`s=0.2` = unname(which(new$beta[, 1] != 0))))
    plot(new)
    expect_equal(mean(par("usr")[1:2]), -mean(log(range(lambdas))))
  })
  expect_error(glmnet.control(mirror = 6), "mirror must be")
  expect_error(glmnet(x, y, control = list(mirror = "6")), "mirror")
})

test_that("every form of s is named as the installed glmnet names it", {
  for (name in names(responses)) expect_as_glmnet({
    cv <- cv.glmnet(x, responses[[name]], family = name, lambda = lambdas, nfolds = 3)
    relaxed <- cv.glmnet(x, responses[[name]], family = name, lambda = lambdas, nfolds = 3, relax = TRUE)
    results <- list(
      coef(cv), coef(cv, s = "lambda.min"), coef(cv, s = 0.1), predict(cv, x), predict(relaxed, x),
      coef(cv$glmnet.fit, s = c(0.2, 0.123456789)), predict(cv$glmnet.fit, x, s = c(a = 0.1))
    )
    lapply(results, function(value) utils::tail(dimnames(if (is.list(value)) value[[1]] else value), 1))
  })
})

test_that("a call's control and its arguments outweigh the session", {
  on.exit(glmnet.control(factory = TRUE))
  last <- function(...) max(utils::head(glmnet(x, y, ...)$df, -1))
  glmnet.control(dfmax = 2)
  expect_equal(c(last(), last(dfmax = 4), last(dfmax = 4, control = list(dfmax = 3))), c(2, 4, 3 + RECENT))
  do.call(glmnet.control, glmnet.control())
  expect_equal(glmnet.control()$dfmax, 2)
  glmnet.control(dfmax = NULL)
  expect_equal(last(), 6)
  expect_equal(last(contr = list(dfmax = 3, pmax = NULL, mxitnr = 5)), 3)
  expect_error(glmnet(x, y, control = list(tresh = 1)), "did you mean 'thresh'")
  expect_error(glmnet(x, y, control = list(1)), "named list")
})

test_that("trace.it shows progress", {
  on.exit(glmnet.control(factory = TRUE))
  expect_output(glmnet(x, y, trace.it = 1), "^Path\n.*100%")
  expect_output(cv.glmnet(x, y, trace.it = 1), "Folds.*100%")
  expect_output(alo.glmnet(x, y, control = list(trace.it = 2)), "Leave-one-out")
  glmnet.control(trace.it = 1)
  expect_equal(glmnet.control()$itrace, 1)
  expect_output(glmnet(x, y), "100%")
  expect_silent(glmnet(x, y, trace.it = 0))
})

test_that("Efron's rule gives the likelihood and the score of coxph", {
  tied <- survival::Surv(ceiling(3 * responses$cox[, 1]), responses$cox[, 2])
  model <- survival::coxph(tied ~ x, ties = "efron")
  eta <- unname(drop(x %*% coef(model)))
  gain <- coxnet.deviance(y = tied, cox.ties = "efron") - coxnet.deviance(eta, tied, cox.ties = "efron")
  expect_equal(gain, 2 * diff(model$loglik))
  expect_equal(coxgrad(eta, tied, std.weights = FALSE, cox.ties = "efron"), residuals(model), ignore_attr = TRUE)
  if (RECENT) expect_as_glmnet(list(
    glmnet(x, tied, "cox", lambda = lambdas, cox.ties = "efron", control = list(thresh = 1e-16)),
    coxnet.deviance(eta, tied, weights = w, cox.ties = "efron"), coxgrad(eta, tied, w, cox.ties = "efron")
  ))
})

test_that("everything that glmnet exports or ships has its namesake, with an example", {
  exports <- getNamespaceExports("glmalo")
  expect_equal(setdiff(getNamespaceExports("glmnet"), exports), character())
  for (name in getNamespaceExports("glmnet")) {
    theirs <- names(formals(getExportedValue("glmnet", name)))
    expect_equal(setdiff(theirs, names(formals(getExportedValue("glmalo", name)))), character(), label = name)
  }
  examples <- unlist(lapply(tools::Rd_db("glmalo"), function(page) utils::capture.output(tools::Rd2ex(page))))
  is_shown <- vapply(paste0(exports, "("), function(call) any(grepl(call, examples, fixed = TRUE)), TRUE)
  expect_equal(exports[!is_shown], character())
  for (name in utils::data(package = "glmalo")$results[, "Item"]) {
    shapes <- lapply(c("glmalo", "glmnet"), function(package) {
      utils::data(list = name, package = package, envir = environment())
      lapply(get(name), function(part) c(NROW(part), NCOL(part), is(part, "sparseMatrix")))
    })
    expect_equal(shapes[[1]], shapes[[2]], label = name)
  }
})
