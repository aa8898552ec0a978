bs <- splines::bs
d <- local({
  set.seed(1)
  age <- runif(600, 18, 80)
  size <- factor(sample(c("S", "M", "L"), 600, TRUE), c("S", "M", "L"), ordered = TRUE)
  data.frame(age, size, z = rnorm(600), y = sin(age / 8) - age / 30 + as.integer(size) + rnorm(600), w = runif(600))
})

test_that("without a penalty, steps are the bands of lm", {
  fit <- glmnet(y ~ steps(age, c(30, 50)) + steps(size), d, weights = w, lambda = 0, thresh = 1e-16)
  bands <- cut(d$age, c(-Inf, 30, 50, Inf), right = FALSE)
  right <- lm(y ~ bands + factor(size, ordered = FALSE), d, weights = w)
  table <- effect.frame(fit)
  expect_equal(table$estimate[table$estimate != 0], unname(coef(right)), tolerance = 1e-6)
  expect_equal(table$count[-1], unname(c(tapply(d$w, bands, sum), tapply(d$w, d$size, sum))))
  row <- data.frame(age = d$age[1], size = as.character(d$size[1]))
  expect_equal(c(predict(unserialize(serialize(fit, NULL)), row)), unname(fitted(right)[1]), tolerance = 1e-6)
  pdf(NULL)
  expect_equal(term.plot(fit, "size")$effect, unname(c(0, coef(right)[4:5])), tolerance = 1e-6)
  dev.off()
  expect_error(glmnet(y ~ steps(age, c(50, 30)), d), "rising order")
  expect_error(glmnet(y ~ steps(factor(size, ordered = FALSE)), d), "ordered factor")
})

test_that("a monotone column keeps its direction, also beyond the training rows", {
  grid <- data.frame(age = seq(1, 120, 0.5), z = 0)
  for (formula in list(y ~ bs(age, df = 8) + z, y ~ steps(age, seq(20, 75, 5)) + log(age) + z)) {
    tuned <- cv.glmnet(formula, d, monotone = c(age = "decreasing"))
    changes <- diff(c(predict(tuned, grid, s = "lambda.min")))
    expect_true(all(changes < 1e-10) && any(changes < 0))
  }
  x <- as.matrix(d[c("z", "age")])
  expect_equal(glmnet(x, d$y, monotone = list(age = "increasing"))$beta, glmnet(x, d$y, lower.limits = c(-Inf, 0))$beta)
  expect_error(glmnet(y ~ age * z, d, monotone = c(age = "decreasing")), "another column")
  expect_error(glmnet(y ~ poly(age, 2), d, monotone = c(age = "decreasing")), "could turn")
  expect_error(glmnet(x, d$y, monotone = c(agee = "decreasing")), "no column of x")
})

test_that("max.size ends at that size", {
  expect_equal(utils::tail(cv.glmnet(x, y, max.size = 3)$glmnet.fit$df, 1), 3)
  expect_output(print(cv.glmnet(Species ~ ., iris, family = "multinomial", max.size = 2)), "Variables")
  expect_error(glmnet(x, y, max.size = 2.5), "max.size")
})

test_that("stratified folds hold whole clusters", {
  patient <- rep(1:40, each = 3)
  ill <- as.integer(patient <= 10)
  folds <- cv.glmnet(x, ill, family = "binomial", clusters = patient, stratify = TRUE, nfolds = 5, keep = TRUE)$foldid
  expect_equal(as.vector(tapply(ill, folds, sum)), rep(6, 5))
  expect_true(all(tapply(folds, patient, var) == 0))
})

test_that("intervals have the width of the held-out errors", under_mirror(NULL, {
  for (tune in list(cv.glmnet, alo.glmnet)) {
    tuned <- unserialize(serialize(tune(y ~ age + size, d, keep = TRUE), NULL))
    ends <- prediction.interval(tuned, d[1:2, ], "lambda.min", level = 0.8)
    errors <- abs(d$y - tuned$fit.preval[, tuned$index[1]])
    expect_equal(unname(ends[, 2] - ends[, 1]) / 2, rep(quantile(errors, 0.8, names = FALSE), 2), tolerance = 0.04)
  }
  expect_equal(dim(prediction.interval(cv.glmnet(cbind(y, z) ~ age + w, d, family = "mgaussian"), d[1, ])), c(1, 2, 2))
  ends <- prediction.interval(cv.glmnet(exp(y / 3) ~ age + size, d, family = Gamma("log"), relax = TRUE), d)
  expect_equal(mean(ends[, 1] < exp(d$y / 3) & exp(d$y / 3) < ends[, 2]), 0.9, tolerance = 0.04)
  expect_error(prediction.interval(cv.glmnet(y > 0 ~ age + z, d, family = "binomial"), d), "gaussian or Gamma")
}))
