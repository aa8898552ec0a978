test_that("results survive saveRDS into a process without glmnet", {
  fits <- list(cv.glmnet(x, responses$multinomial, family = "multinomial"), kernel.lasso(x, y, t = 1))
  saveRDS(list(fits = fits, x = x, expected = lapply(fits, predict, x)), file <- tempfile())
  printed <- in_new_r(
    "suppressMessages(library(glmalo))", sprintf("saved <- readRDS('%s')", file),
    "cat(identical(lapply(saved$fits, predict, saved$x), saved$expected), isNamespaceLoaded('glmnet'))",
    "suppressMessages(library(glmnet))",
    "cat('', identical(predict(saved$fits[[1]], saved$x), saved$expected[[1]]))"
  )
  expect_equal(printed, "TRUE FALSE TRUE")
})

test_that("Ctrl-C and a fork leave a session that works", {
  printed <- in_new_r(
    "suppressMessages({library(glmnet); library(glmalo)})",
    "x <- matrix(rnorm(2e6), 2000); y <- rnorm(2000); first <- glmnet(x, y, lambda = 0.05)",
    "forked <- parallel::mclapply(1:2, function(i) glmnet(x, y, lambda = 0.05)$df, mc.cores = 2)",
    "system(sprintf('(sleep 1; kill -INT %d) &', Sys.getpid()))",
    "cat(tryCatch(cv.glmnet(x, y, nfolds = 500), interrupt = function(i) 'stopped'), '')",
    "cat(all(c(unlist(forked), glmnet(x, y, lambda = 0.05)$df) == first$df), '')",
    "system(sprintf('(sleep 0.2; kill -INT %d) &', Sys.getpid()))",
    "cat(tryCatch(repeat sum(1), interrupt = function(i) 'stopped'))"
  )
  expect_equal(printed, "stopped TRUE stopped")
})

test_that("a Python without glmalo, or with another, says what to run", {
  dir.create(package <- file.path(folder <- tempfile(), "r_compat"), recursive = TRUE)
  file.create(file.path(package, "__init__.py"))
  attempt <- function() paste(collapse = "\n", in_new_r(
    "glmalo::glmnet.measures()", env = paste0("PYTHONPATH=", folder)
  ))
  writeLines("raise ImportError('absent')", file.path(package, "_bridge.py"))
  expect_match(attempt(), "cannot load glmalo.*absent.*install_glmalo")
  writeLines("PROTOCOL = 0  # of another release", file.path(package, "_bridge.py"))
  expect_match(attempt(), "protocol 0.*install_glmalo")
  expect_error(install_glmalo("no/such/checkout"), "source must be")
})

test_that("broom reads the results", {
  expect_as_glmnet({
    fit <- glmnet(x, y, lambda = lambdas, thresh = 1e-16)
    cv <- cv.glmnet(x, y, lambda = lambdas, thresh = 1e-16)
    lapply(list(broom::tidy(fit), broom::glance(fit)[-2], broom::tidy(cv), broom::glance(cv)), as.data.frame)
  })
})

test_that("caret tunes as it does with its own glmnet model", {
  grid <- expand.grid(alpha = c(0.5, 1), lambda = lambdas)
  for (y in responses[c("gaussian", "binomial", "multinomial")]) {
    if (is.character(y)) y <- factor(y)
    fits <- lapply(list(caret_model(), "glmnet"), function(method) {
      set.seed(1)
      control <- caret::trainControl("cv", 3, classProbs = is.factor(y))
      suppressPackageStartupMessages(
        caret::train(x, y, method, trControl = control, tuneGrid = grid, thresh = 1e-14)
      )
    })
    expect_equal(fits[[1]]$results, fits[[2]]$results, tolerance = 1e-4)
    type <- if (is.factor(y)) "prob" else "raw"
    expect_equal(predict(fits[[1]], x, type), predict(fits[[2]], x, type), tolerance = 1e-4, ignore_attr = TRUE)
    expect_true("a" %in% caret::predictors(fits[[1]]))
  }
})

test_that("caret gets its own candidates, and loses no penalty, link or offset", {
  for (search in c("grid", "random")) {
    grids <- lapply(list(caret_model(), caret::getModelInfo("^glmnet$")[[1]]), function(model) {
      set.seed(1)
      model$grid(x, responses$binomial, 4, search)
    })
    expect_equal(grids[[1]], grids[[2]], tolerance = 1e-6)
  }
  d <- data.frame(x, y, w, class = responses$binomial)
  train <- function(formula, ...) {
    grid <- data.frame(alpha = 0, lambda = 1e-7)
    caret::train(formula, d, method = caret_model(), trControl = caret::trainControl("none"), tuneGrid = grid, ...)
  }
  found <- predict(train(class ~ a + b, family = binomial("probit")), d, "prob")$down
  expect_equal(found, unname(fitted(glm(class ~ a + b, binomial("probit"), d))), tolerance = 1e-4)
  expect_error(utils::capture.output(train(y ~ a + b + offset(w))), "offset")
})

test_that("fits are made and used in other processes", {
  printed <- in_new_r(
    "cluster <- parallel::makeCluster(1); suppressMessages(library(glmalo))",
    "x <- as.matrix(mtcars[-1]); y <- mtcars$mpg; fit <- glmnet(x, y)",
    "again <- parallel::clusterCall(cluster, function(x, y) predict(glmalo::glmnet(x, y), x), x, y)[[1]]",
    "future::plan(future::cluster, workers = cluster)",
    "sent <- future::value(future::future(predict(fit, x), packages = 'glmalo'))",
    "cat(identical(again, predict(fit, x)), identical(sent, again)); parallel::stopCluster(cluster)"
  )
  expect_equal(printed, "TRUE TRUE")
})

test_that("the Python package is sought where this one came from", {
  from <- function(...) glmalo:::pip_url(glmalo:::known_source(list(...)))
  expect_equal(
    from(RemoteType = "github", RemoteHost = "api.example.org", RemoteUsername = "a", RemoteRepo = "b", RemoteSha = "c"),
    "git+https://example.org/a/b@c"
  )
  expect_equal(from(RemoteType = "xgit", RemoteUrl = "ssh://example.org/b.git", RemoteSha = "c"), "git+ssh://example.org/b.git@c")
  old <- options(glmalo.source = "/my wheels/glmalo.whl")
  on.exit(options(old))
  expect_equal(from(), "file:///my%20wheels/glmalo.whl")
})
