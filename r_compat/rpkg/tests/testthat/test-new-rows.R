test_that("frames and shuffled matrices go by name, and other matrices by position", {
  frame <- as.data.frame(x)
  for (fit in list(glmnet(frame, y), cv.glmnet(x, y), kernel.lasso(x, y, t = 1))) {
    expected <- predict(fit, x)
    expect_equal(predict(fit, cbind(id = "text", frame[6:1])), expected)
    expect_equal(predict(fit, x[, 6:1]), expected)
    expect_equal(predict(fit, `colnames<-`(x, LETTERS[1:6])), expected)
    expect_error(predict(fit, frame[-2]), "lacks the fit's columns 'b'")
  }
  fit <- glmnet(x, y)
  expect_equal(predict(fit, Matrix(x[, 6:1], sparse = TRUE)), predict(fit, x))
  expect_equal(coef(fit, 0.0123, TRUE, x = frame[6:1], y = y), coef(fit, 0.0123, TRUE, x = x, y = y))
  twins <- `colnames<-`(x, c("a", "a", "", "d", "e", "f"))
  expect_equal(predict(glmnet(twins, y), twins), predict(fit, x))
  expect_error(predict(glmnet(twins, y), twins[, 6:1]), "several columns are called 'a'")
})

test_that("a missing value matters only where its coefficient is not 0", {
  new <- replace(x[1:3, ], cbind(1:2, c(1, 6)), NA)
  d <- data.frame(x, y, kind = rep(c("p", "q"), 60))
  for (form in list(new, Matrix(new, sparse = TRUE))) {
    expect_equal(c(is.na(predict(glmnet(x, y), form, c(0.3, 0)))), c(TRUE, FALSE, FALSE, TRUE, TRUE, FALSE))
  }
  fit <- glmnet(y ~ poly(a, 2) + b + kind, d)
  gaps <- transform(d[1:4, ], a = replace(a, 1, NA), kind = replace(kind, 2, NA))
  expect_equal(c(predict(fit, gaps, 0)), c(NA, NA, predict(fit, d[3:4, ], 0)))
  expect_true(is.na(predict(fit, gaps[1, ], 0)))
  expect_true(is.na(predict(glmnet(x, responses$multinomial, "multinomial"), new, 0, "class")[1]))
  expect_error(predict(glmnet(x, y), x, newoffset = w), "had no offset")
})

test_that("R's coefficients and predictions are Python's", {
  main <- reticulate::py_run_string(convert = FALSE, "
import glmalo, numpy
def from_python(x, y, family, offset, s, gamma):
    x, y, offset = (numpy.array(values) for values in (x, y, offset))
    family = glmalo.families.binomial('probit') if family == 'probit' else family
    fit = glmalo.glmnet(x, y, family, offset=offset, relax=True, nlambda=12)
    found = [fit.predict(x, s, kind, offset, gamma=gamma) for kind in ('link', 'response')]
    return numpy.concatenate([part.ravel('F') for part in found]).tolist()
")
  listed <- function(values) if (NCOL(values) == 1) as.list(unname(values)) else apply(unname(unclass(values)), 1, as.list)
  s <- c(0.07, 50, 0.011, 0)
  for (name in c(names(responses), "probit")) {
    y <- responses[[sub("probit", "binomial", name)]]
    if (is.factor(y)) y <- as.integer(y) - 1
    offset <- drop(x[, seq_len(switch(name, multinomial = 3, mgaussian = 2, 1))]) / 4
    fit <- glmnet(x, y, if (name == "probit") binomial("probit") else name, offset = offset, relax = TRUE, nlambda = 12)
    ours <- lapply(c("link", "response"), function(type) predict(fit, x, s, type, newoffset = offset, gamma = 0.3))
    theirs <- main$from_python(listed(x), listed(y), name, listed(offset), as.list(s), 0.3)
    expect_equal(unlist(ours), unlist(reticulate::py_to_r(theirs)), tolerance = 1e-7, label = name)
  }
})

test_that("saved fits, ours and glmnet's, predict and print without Python or glmnet", {
  d <- data.frame(x, y)
  fits <- list(
    glmnet(x, responses$poisson, MASS::negative.binomial(3)), cv.glmnet(y ~ ., d, relax = TRUE),
    alo.glmnet(x, y, alpha = 0:1), ic.glmnet(x, responses$binomial, "binomial"),
    glmnet::cv.glmnet(x, responses$multinomial, family = "multinomial"), glmnet::glmnet(x, responses$poisson, "poisson")
  )
  use <- function(fit, x) c(predict(fit, x, type = "response"), as.matrix(c(coef(fit))[[1]]))
  environment(use) <- globalenv()
  saveRDS(list(fits = fits, x = x, use = use, expected = lapply(fits, use, x)), file <- tempfile())
  printed <- in_new_r(
    env = "RETICULATE_PYTHON=/no/python", "suppressMessages(library(glmalo))", sprintf("saved <- readRDS('%s')", file),
    "shown <- capture.output(for (fit in saved$fits) print(fit))",
    "cat(all.equal(lapply(saved$fits, saved$use, saved$x), saved$expected), reticulate::py_available(), isNamespaceLoaded('glmnet'))",
    "invisible(loadNamespace('glmnet'))"
  )
  expect_equal(printed, "TRUE FALSE FALSE")
})

test_that("a saved fit holds no training rows", {
  make <- function(x, y) {
    d <- data.frame(name = paste0("PATIENT", seq_along(y)), x, y, up = y > 0, row.names = NULL)
    power <- 2
    raised <- function(v) v^power
    outside <- d$y
    list(
      glmnet(y ~ raised(a) + b, d), glmnet(outside ~ a + b, d, offset = (outside - d) / 2), cv.glmnet(y ~ a + b, d, alpha = 0:1),
      do.call(glmnet, list(y ~ a + b, d)), do.call(cv.glmnet, list(x, y, foldid = rep(1:4, 30))),
      do.call(alo.glmnet, list(x, y, exclude = function(...) power)), do.call(bigGlm, list(x, y)),
      glmnet(x, d$up, binomial(link = "probit")), glmnet(x, exp(y), quasi(link = "log", variance = "mu^2")),
      do.call(stability.selection, list(x, y)), do.call(ic.glmnet, list(x, y)), do.call(kernel.lasso, list(x, y, t = 1))
    )
  }
  environment(make) <- asNamespace("glmalo")
  fits <- make(x, y)
  for (fit in fits) for (secret in list(charToRaw("PATIENT7"), writeBin(unname(y[1:2]), raw(), endian = "big"))) {
    expect_length(grepRaw(secret, serialize(fit, NULL), fixed = TRUE), 0)
  }
  expect_equal(c(predict(fits[[1]], data.frame(x))), c(predict(fits[[1]], cbind(x[, 1]^2, x[, 2]))))
})
