test_that("a level without rows is dropped", {
  unused <- factor(responses$binomial, c("up", "level", "down"))
  fit <- glmnet(x, unused, "binomial")
  expect_equal(fit$classnames, c("up", "down"))
  expect_equal(coef(fit), coef(glmnet(x, responses$binomial, "binomial")))
  expect_equal(coef(glmnet(x, unused, binomial("probit"))), coef(glmnet(x, responses$binomial, binomial("probit"))))
  classes <- factor(responses$multinomial)
  fit <- glmnet(x, classes, "multinomial", lambda = lambdas)
  rows <- classes != "b"
  expect_equal(
    assess.glmnet(predict(fit, x[rows, ]), newy = classes[rows], family = "multinomial"),
    assess.glmnet(fit, x[rows, ], classes[rows])
  )
})

test_that("survival columns are told apart by name and type", {
  time <- responses$cox[, 1]
  event <- responses$cox[, 2]
  for (y in list(
    data.frame(seen = event == 1, t = as.difftime(24 * time, units = "hours")),
    data.frame(event = event, time = time), cbind(status = event, futime = time)
  )) {
    expect_equal(coef(glmnet(x, y, "cox")), coef(glmnet(x, responses$cox, "cox")))
    expect_equal(Cindex(x[, 1], y), Cindex(x[, 1], responses$cox))
  }
  expect_error(glmnet(x, cbind(event, time, deparse.level = 0), "cox"), "in the order")
})

test_that("folds can be stratified, or given as pairs", {
  rare <- seq_len(n) <= 10
  draw <- function() {
    set.seed(1)
    cv.glmnet(x, rare, family = "binomial", stratify = TRUE, keep = TRUE, lambda = lambdas)$foldid
  }
  expect_equal(sort(draw()[rare]), 1:10)
  expect_equal(draw(), draw())
  folds <- rep(1:4, 30)
  pairs <- lapply(1:4, function(k) list(which(folds != k), which(folds == k)))
  expect_equal(cv.glmnet(x, y, foldid = pairs)$cvm, cv.glmnet(x, y, foldid = folds)$cvm)
  expect_error(cv.glmnet(x, folds == 1, family = "binomial", foldid = folds), "stratify=TRUE")
})

test_that("doubtful input warns, with the evidence", {
  expect_silent(coef(glmnet(x, y, lambda = NULL, lambda.min.ratio = 0.1), s = 0))
  expect_warning(glmnet(x, rep(c("yes", "no", "Yes "), 40), "multinomial", lambda = 1), "'Yes '")
  expect_warning(makeX(data.frame(town = c("York", "york.", "Ely", "Ely"))), "'york.'")
  expect_error(glmnet(x, replace(y, 8, "n/a")), "'n/a' at row 8")
})
