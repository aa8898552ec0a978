test_that("brier and pr.auc are those of the held-out predictions", {
  events <- as.numeric(responses$binomial) - 1
  foldid <- rep(1:3, 40)
  tuned <- function(measure) {
    cv.glmnet(x, responses$binomial, family = "binomial", lambda = c(0.05, 0.02, 1e-3, 0), foldid = foldid,
              type.measure = measure, keep = TRUE)
  }
  brier <- tuned("brier")
  p <- plogis(brier$fit.preval)
  expect_equal(brier$cvm, unname(colMeans((events - p)^2)))
  precision <- function(rows) {
    hits <- events[rows][order(-p[rows, 2])]
    mean((cumsum(hits) / seq_along(hits))[hits == 1])
  }
  for (spelling in c("pr.auc", "pr_auc")) {
    found <- tuned(spelling)
    expect_equal(found$cvm[2], mean(vapply(split(1:n, foldid), precision, 0)))
    expect_equal(found$name, c(pr.auc = "Precision-Recall AUC"))
    expect_equal(found$index[1], which.max(found$cvm))
  }
  expect_named(alo.glmnet(x, responses$multinomial, family = "multinomial", type.measure = "brier")$name, "brier")
})

test_that("they are listed, unless glmnet is mirrored", {
  expect_equal(tail(under_mirror(NULL, glmnet.measures("binomial")), 2), c("brier", "pr.auc"))
  scores <- under_mirror(NULL, assess.glmnet(signal, newy = responses$binomial, family = "binomial"))
  expect_named(scores, c(glmnet::glmnet.measures("binomial"), "brier", "pr.auc"))
  expect_equal(c(scores$brier), c(scores$mse) / 2)
})

test_that("a function, or a measure of another family, is refused", {
  expect_error(cv.glmnet(x, y, type.measure = function(y, p, w) 0), "cannot be a function in R")
  expect_error(alo.glmnet(x, y, type.measure = mean), "cannot be a function in R")
  expect_error(cv.glmnet(x, y, type.measure = "brier"), "does not apply to gaussian")
})
