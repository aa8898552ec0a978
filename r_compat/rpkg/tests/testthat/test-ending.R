# These tests are of the defaults. The last line sets the mirror again for the other files.
glmnet.control(mirror = NULL)

# One dominant column ends glmnet's path long before the others have entered.
dominated <- 1000 * x[, 1] + x[, 2] + x[, 3] + 0.1 * (y - signal)
folds <- rep_len(1:5, n)
below <- "below the path's end.*exact = TRUE.*lambda"

# The strings that a plot draws.
drawn_text <- function(tuned) {
  file <- tempfile(fileext = ".pdf")
  grDevices::pdf(file, compress = FALSE, useKerning = FALSE)
  plot(tuned)
  grDevices::dev.off()
  grep("Tj$", readLines(file, warn = FALSE), value = TRUE, useBytes = TRUE)
}

test_that("the mirror can be unset, and stand.in puts that back", {
  glmnet.control(mirror = "4.1")
  expect_equal(glmnet.control(factory = TRUE)$mirror, "4.1")
  expect_null(glmnet.control(mirror = NULL)$mirror)
  stand.in()
  theirs <- glmnet::cv.glmnet(x, dominated, foldid = folds)
  stand.in(FALSE)
  expect_null(glmnet.control()$mirror)
  expect_equal(attr(theirs$glmnet.fit, "mirror"), MIRROR)
  expect_equal(theirs$lambda, glmnet::glmnet(x, dominated)$lambda)
})

test_that("tuning goes past glmnet's end, and says so", {
  on_path <- length(glmnet(x, dominated)$lambda)
  results <- list(
    cv.glmnet(x, dominated, foldid = folds), alo.glmnet(x, dominated), ic.glmnet(x, dominated),
    cv.glmnet(x, dominated, foldid = folds, relax = TRUE)
  )
  for (tuned in results) {
    expect_equal(coef(tuned, s = "lambda.min")[3:4], c(1, 1), tolerance = 0.05)
    expect_true(tuned$glmnet.fit$stop.reason %in% c("risk_turned", "nothing_left"))
    added <- length(tuned$glmnet.fit$lambda) - on_path
    expect_output(print(tuned), paste("The path went", added, "points past glmnet's end, until"))
    expect_match(drawn_text(tuned), "past glmnet", all = FALSE)
  }
  expect_warning(cv.glmnet(x, dominated, lambda = c(100, 10), foldid = folds), "add smaller values to lambda$")
})

test_that("a stopping rule that is set back no longer holds tuning", {
  glmnet.control(fdev = 1e-3)
  expect_warning(cv.glmnet(x, dominated, foldid = folds), "relax control")
  glmnet.control(fdev = 1e-5)
  expect_lt(min(cv.glmnet(x, dominated, foldid = folds)$cvm), 0.1)
})

test_that("early.stop makes the same choices from a shorter path", {
  set.seed(4)
  wide <- cbind(x, matrix(rnorm(n * 150), n))
  y <- 2 * signal + rnorm(n)
  calls <- list(quote(cv.glmnet(wide, y, foldid = folds)), quote(alo.glmnet(wide, y)))
  for (call in calls) {
    whole <- eval(call)
    call$early.stop <- TRUE
    early <- eval(call)
    expect_lt(length(early$lambda), length(whole$lambda))
    expect_equal(early[c("lambda.min", "lambda.1se")], whole[c("lambda.min", "lambda.1se")])
    expect_null(early$glmnet.fit$call$early.stop)
    expect_output(print(early), "The path stopped early, once the risk had turned.")
    expect_match(drawn_text(early), "stopped early", all = FALSE)
    expect_error(coef(early, s = min(whole$lambda)), below)
  }
  expect_error(cv.glmnet(x, y, early.stop = "yes"), "early.stop")
})

test_that("an s beyond the path is refused, unless the end is as good", {
  short <- glmnet(x, dominated)
  end <- min(short$lambda)
  expect_error(coef(short, s = 0.01), below, class = "glmalo_error")
  expect_error(assess.glmnet(short, x, dominated, s = 0.01), below)
  expect_error(predict(glmnet(x, dominated, relax = TRUE), x, s = 0.01, gamma = 0), below)
  expect_equal(coef(short, s = 0.9995 * end), coef(short, s = end))
  expect_equal(coef(short, s = 0.01, exact = TRUE, x = x, y = dominated)[3], 1, tolerance = 0.05)
  expect_equal(coef(short, s = 1e9)[-1], rep(0, 6))
  expect_equal(coef(glmnet(x, y), s = 0)[, 1], coef(lm(y ~ x)), tolerance = 0.02, ignore_attr = TRUE)
  expect_error(coef(glmnet(x, y, lambda = lambdas), s = 1), "above the path's end")
  expect_equal(coef(glmnet(x, y, lambda = c(10, 0.1)), s = 20)[-1], rep(0, 6))
  expect_error(coef(kernel.lasso(x[1:40, ], y[1:40], lambda = c(0.2, 0.1)), s = 0.01), "below the path's end")
  cox <- glmnet(x, responses$cox, "cox", lambda = lambdas[1:2])
  expect_error(survival::survfit(cox, s = 0.01, x = x, y = responses$cox), below)
})

test_that("a mirrored fit, and one of glmnet's own, give the nearest end", {
  for (fit in list(glmnet(x, dominated, control = list(mirror = "4.1")), glmnet::glmnet(x, dominated))) {
    expect_equal(coef.glmnet(fit, s = 0), coef.glmnet(fit, s = min(fit$lambda)))
  }
})

test_that("a saved fit that does not say whether its end is final is judged by its last step", {
  as_saved <- function(fit) structure(fit, is.final = NULL)
  full <- y + rowSums(x)
  expect_silent(coef(as_saved(glmnet(x, full)), s = 0))
  expect_error(coef(as_saved(glmnet(x, dominated)), s = 0), below)
  expect_error(coef(as_saved(glmnet(x, full, alpha = 0)), s = 0), below)
})

test_that("the engines go as deep as a given grid or a limit on size allows", {
  for (fit in list(parsnip_path(x, dominated, 1), parsnip_path(x, dominated, 1, dfmax = 6))) {
    expect_equal(coef(fit, s = 0)[, 1], coef(lm(dominated ~ x)), tolerance = 1e-3, ignore_attr = TRUE)
  }
  expect_error(coef(parsnip_path(x, dominated, 1, dfmax = 2), s = 0), below)
  expect_error(coef(parsnip_path(x, dominated, 1, path_values = c(100, 10)), s = 0.1), below)
})

glmnet.control(mirror = MIRROR)
