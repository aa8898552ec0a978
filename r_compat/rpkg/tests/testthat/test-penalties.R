x <- model.matrix(~ wt + factor(cyl) + factor(gear) + qsec, mtcars)
y <- mtcars$mpg

test_that("terms enter together, and meet the group lasso's conditions", {
  fit <- glmalo::glmnet(x, y, group = "terms", thresh = 1e-14)
  expect_equal(levels(fit$group), c("(Intercept)", "wt", "factor(cyl)", "factor(gear)", "qsec"))
  expect_true(all(colSums(as.matrix(fit$beta[3:4, ]) != 0) %in% c(0, 2)))
  expect_equal(fit$group.df, unname(colSums(fit$group.norms > 0)))
  z <- scale(x[, 3:4]) * sqrt(32 / 31)
  pull <- crossprod(z, y - predict(fit, x)[, 40]) / 32
  expect_equal(sqrt(sum(pull^2)), sqrt(2) * fit$lambda[40], tolerance = 1e-6)
  labelled <- glmalo::glmnet(x, y, group = c(9, 3, 1, 1, 2, 2, 0), thresh = 1e-14)
  expect_equal(unname(labelled$group.norms), unname(fit$group.norms))
  expect_output(print(fit), "Df Groups +%Dev")
  exact <- coef(fit, s = 0.123, exact = TRUE, x = x, y = y)
  expect_equal(exact[, 1], coef(glmalo::glmnet(x, y, group = "terms", lambda = 0.123))[, 1], tolerance = 1e-3)
})

test_that("each penalty is tuned, printed and drawn", {
  pdf(NULL)
  on.exit(dev.off())
  cv <- glmalo::cv.glmnet(x, y, penalty = "scad", group = "terms", l1.share = 0.3, nfolds = 4)
  expect_output(print(cv), "Groups.*not locally convex")
  expect_silent(plot(cv$glmnet.fit, type.coef = "2norm", label = TRUE))
  expect_silent(plot(cv$glmnet.fit, xvar = "lambda"))
  alo <- glmalo::alo.glmnet(x, y, penalty = "adaptive", nlambda = 10)
  folds <- glmalo::cv.glmnet(x, y, penalty = "adaptive", lambda = alo$lambda, foldid = 1:32, grouped = FALSE)
  expect_equal(alo$cvm, folds$cvm, tolerance = 1e-6)
  expect_named(alo$glmnet.fit$adaptive.weights, colnames(x))
  expect_equal(glmalo::glmnet(x, y, penalty = "mcp", concavity = 1e12, nlambda = 5)$beta,
               glmalo::glmnet(x, y, nlambda = 5)$beta, tolerance = 1e-4)
})

test_that("glmnet's abbreviations keep their meaning", {
  fit <- glmalo::glmnet(x, y, penalty = 1:7)
  expect_equal(fit$beta, glmalo::glmnet(x, y, penalty.factor = 1:7)$beta)
  expect_equal(coef(fit, s = 0.1, exact = TRUE, x = x, y = y, penalty = 1:7),
               coef(fit, s = 0.1, exact = TRUE, x = x, y = y, penalty.factor = 1:7))
  folds <- rep(1:4, 8)
  expect_equal(glmalo::cv.glmnet(x, y, foldid = folds, group = FALSE)$cvsd,
               glmalo::cv.glmnet(x, y, foldid = folds, grouped = FALSE)$cvsd)
})

test_that("bad groups are named", {
  expect_error(glmalo::glmnet(x[, -1], y, group = "terms"), "model.matrix")
  expect_error(glmalo::glmnet(x, y, group = 1:3), "group needs 7 labels")
  expect_error(glmalo::glmnet(x, y, group = c(1:6, NA)), "group has a missing value at index 7")
  expect_error(glmalo::glmnet(x, y, l1.share = 2), "l1.share must lie")
})
