standing_in <- function(code) {
  stand.in()
  on.exit(stand.in(FALSE))
  code
}

test_that("stand.in takes glmnet's place with its conventions, and gives it back", {
  original <- glmnet::glmnet
  under_mirror(setdiff(c("4.1", "5.0"), MIRROR), standing_in({
    expect_equal(glmalo:::mirrors_glmnet_5(), RECENT)
    fit <- expect_silent(glmnet::glmnet(x, y, unknown = 1))
    expect_equal(class(fit), c("elnet", "glmnet", "glmalo"))
    expect_s3_class(update(fit, alpha = 0.5), "glmalo")
    expect_s3_class(glmnet::cv.glmnet(x, y)$glmnet.fit, "glmalo")
    expect_s3_class(glmnet::relax.glmnet(fit, x = x, y = y)$relaxed, "glmalo")
    glmnet::glmnet.control(fdev = 0)
    expect_length(glmnet::glmnet(x, y)$lambda, 100)
    glmnet::glmnet.control(factory = TRUE)
  }))
  expect_identical(glmnet::glmnet, original)
})

test_that("mice and caret give the same results on glmalo", {
  gaps <- data.frame(x, y = replace(y, 1:9, NA))
  clients <- function() {
    set.seed(1)
    imputed <- mice::mice(gaps, m = 1, maxit = 1, method = "lasso.select.norm", printFlag = FALSE)
    trained <- suppressPackageStartupMessages(caret::train(x, y, "glmnet", trControl = caret::trainControl("cv", 3)))
    list(imputed$imp$y[[1]], trained$results$RMSE, inherits(trained$finalModel, "glmalo"))
  }
  theirs <- clients()
  requests <- 0
  suppressMessages(trace("ask", function() requests <<- requests + 1, print = FALSE, where = asNamespace("glmalo")))
  on.exit(suppressMessages(untrace("ask", where = asNamespace("glmalo"))))
  ours <- standing_in(clients())
  expect_equal(ours[1:2], theirs[1:2], tolerance = 1e-3)
  expect_true(ours[[3]])
  expect_equal(requests, 1 + 1 + 3 * 3 + 1) # mice; then caret's grid, its folds and its last fit
})
