expect_shown <- function(result, text, columns) {
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  expect_output(print(result), text)
  expect_silent(plot(result, col = "blue", lwd = 2, main = quote(alpha), panel.first = graphics::grid()))
  expect_true(all(columns %in% names(broom::tidy(result))))
}

test_that("several alphas share their folds, and the best is chosen", {
  alphas <- c(1, 0.5, 0.1)
  set.seed(4)
  cv <- cv.glmnet(x, y, alpha = alphas, keep = TRUE, thresh = 1e-14)
  each <- lapply(alphas, function(alpha) without_notices(glmnet::cv.glmnet(x, y, alpha = alpha, foldid = cv$foldid, thresh = 1e-14)))
  best <- which.min(vapply(each, function(one) min(one$cvm), 1))
  expect_equal(cv$alpha, alphas[best])
  expect_equal(predict(cv, x), predict(each[[best]], x), tolerance = 1e-5)
  expect_equal(cv$by.alpha[["0.1"]]$lambda.min, each[[3]]$lambda.min)
  alo <- alo.glmnet(x, y, alpha = alphas)
  expect_equal(alo$by.alpha[["0.5"]]$cvm, alo.glmnet(x, y, alpha = 0.5)$cvm)
  for (result in list(cv, alo, cv.glmnet(x, y, alpha = 0:1, relax = TRUE), ic.glmnet(x, y, alpha = alphas))) {
    expect_shown(result, "best point of each alpha", c("alpha", "lambda"))
  }
  expect_shown(glmnet(x, y), "Df", "term")
  expect_shown(cv$by.alpha[[1]], "Measure", "estimate")
})

test_that("the criteria end at those of glm", {
  ic <- ic.glmnet(x, responses$binomial, "binomial", lambda = c(lambdas, 0), criterion = "aic")
  model <- glm(responses$binomial ~ x, binomial)
  expect_equal(c(ic$criteria$aic[4], ic$criteria$bic[4]), c(AIC(model), BIC(model)), tolerance = 1e-6)
  expect_equal(coef(ic, "bic")[, 1], coef(ic, ic$lambda[which.min(ic$criteria$bic)])[, 1])
  expect_shown(ic, "AICc", c("lambda", "df", "ebic"))
})

test_that("stability selection finds the columns and terms that matter", {
  set.seed(5)
  d <- data.frame(x, noise = matrix(rnorm(n * 20), n), kind = rep(c("p", "q", "r"), 40))
  d$y <- 2 * d$a + 4 * (d$kind == "q") + rnorm(n)
  expect_equal(stability.selection(d[1:26], d$y)$selected, "a")
  stable <- stability.selection(y ~ ., d)
  expect_equal(stable$selected, c("a", "kind"))
  expect_shown(stable, "2 of 27 reach", c("term", "frequency", "selected"))
})
