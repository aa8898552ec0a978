for (name in names(responses)) {
  test_that(paste("a", name, "fit has glmnet's fields, predictions and table"), {
    y <- responses[[name]]
    fits <- with_both(quote(glmnet(x, y, name, lambda = lambdas, thresh = 1e-16)), environment())
    same <- function(f, ...) {
      expect_equal(comparable(f(fits$ours, ...)), comparable(f(fits$theirs, ...)), tolerance = 1e-5)
    }
    same(identity)
    same(deviance)
    same(family)
    same(coef, s = c(0.15, 0.05))
    same(function(fit) capture.output(print(fit)))
    for (type in c("link", "response", "class"[is.factor(y) || is.character(y)])) {
      same(predict, x[1:3, ], type = type)
      same(predict, x[1:3, ], s = c(mine = 0.15), type = type)
    }
    if (name != "mgaussian") same(predict, type = "nonzero", s = c(0.2, 0.03))
  })

  test_that(paste("set.seed gives the", name, "cross-validation of glmnet"), {
    y <- responses[[name]]
    expect_as_glmnet(ignore_attr = c("names", "classnames", "cvraw"), tolerance = 1e-4, {
      cv <- cv.glmnet(x, y, family = name, nfolds = 4, nlambda = 8, keep = TRUE, thresh = 1e-16)
      if (name == "mgaussian") cv$nzero <- NULL # glmnet counts the intercept
      if (name == "cox") cv$fit.preval <- apply(cv$fit.preval, 2, function(eta) eta - ave(eta, cv$foldid)) # its level is free
      list(cv, coef(cv), predict(cv, x[1:2, ], s = "lambda.min"), runif(1))
    })
  })
}

test_that("arguments go by position, by partial name and through dots", {
  expect_as_glmnet(glmnet(x, y, "gauss", w, signal, 0.5, 6, lambda.min = 0.1, thresh = 1e-16))
  expect_as_glmnet(glmnet(x, y, exclude = c(2, 6), penalty = 0:5, upper = 0.5, lambda = 0.1, thresh = 1e-16))
  expect_as_glmnet(cv.glmnet(x, responses$binomial, fam = "binomial", type.m = "auc", nfolds = 3)$name)
  expect_as_glmnet(coef(bigGlm(x, y, thresh = 1e-16))[, 1])
  expect_warning(glmnet(x, y, alfa = 0), "unknown arguments: alfa")
})

test_that("a single row can be predicted and assessed", {
  expect_as_glmnet({
    fit <- glmnet(x, y, offset = w, lambda = lambdas, thresh = 1e-16)
    row <- x[1, , drop = FALSE]
    list(predict(fit, row, newoffset = 2), c(assess.glmnet(fit, row, 1, newoffset = 2)$mse))
  })
})

test_that("every storage of x gives the same fit", {
  whole <- round(x)
  expected <- coef(glmnet(whole, y, thresh = 1e-16))
  sparse <- Matrix(whole, sparse = TRUE)
  forms <- list(sparse, as(sparse, "TsparseMatrix"), Matrix(whole, sparse = FALSE), as.data.frame(whole))
  for (form in c(forms, list(`storage.mode<-`(whole, "integer")))) {
    expect_equal(coef(glmnet(form, cbind(y), thresh = 1e-16)), expected, tolerance = 1e-7)
  }
  expect_equal(coef(glmnet(Matrix(x > 0), y)), coef(glmnet(1 * (x > 0), y)), tolerance = 1e-5)
})

test_that("family objects work, R's own and others", {
  glmnet::glmnet.control(epsnr = 1e-14, mxitnr = 200)
  on.exit(glmnet::glmnet.control(factory = TRUE))
  counts <- cbind(responses$poisson, 3)
  cases <- list(
    list(binomial("probit"), responses$binomial), list(binomial(), counts), list(poisson, responses$poisson),
    list(Gamma("log"), exp(y / 3)), list(MASS::negative.binomial(3), responses$poisson),
    list(quasi(power(1 / 3), "mu"), responses$poisson + 1)
  )
  for (case in cases) {
    expect_as_glmnet(tolerance = 1e-3, {
      fit <- glmnet(x, case[[2]], case[[1]], lambda = lambdas / 3, thresh = 1e-16)
      list(class(fit)[2 + inherits(fit, "glmalo")], fit$nulldev, coef(fit), predict(fit, x, type = "response"))
    })
  }
  broken <- poisson()
  broken$variance <- function(mu) stop("my own words")
  expect_error(glmnet(x, responses$poisson, broken), "my own words")
})

test_that("an exclude function sees each fold's own rows", {
  expect_as_glmnet({
    seen <- list()
    rule <- function(x, y, weights) {
      seen[[paste(rownames(x), collapse = "")]] <<- c(sum(y), sum(weights))
      which(abs(cor(x, y)) < 0.05)
    }
    list(cv.glmnet(x, y, w, nfolds = 3, exclude = rule, lambda = lambdas, thresh = 1e-16)$cvm, seen)
  })
})

test_that("relaxed fits, exact refits and update", {
  expect_as_glmnet({
    fit <- glmnet(x, y, lambda = lambdas, relax = TRUE, thresh = 1e-16)
    later <- relax.glmnet(glmnet(x, y, lambda = lambdas, thresh = 1e-16), x = x, y = y, thresh = 1e-16)
    list(fit, coef(fit, 0.15, gamma = 0.5), coef(later, gamma = 0), capture.output(print(fit)))
  })
  expect_as_glmnet(ignore_attr = "names", {
    cv <- cv.glmnet(x, y, lambda = lambdas, relax = TRUE, keep = TRUE, thresh = 1e-16)
    list(cv$relaxed, names(cv$fit.preval), coef(cv), predict(cv, x, gamma = 0), capture.output(print(cv)))
  })
  share <- 0.5
  fit <- glmnet(x, y, weights = w, alpha = share, thresh = 1e-16)
  direct <- update(fit, lambda = 0.123)
  expect_s3_class(direct, "glmalo")
  exact <- coef(fit, s = 0.123, exact = TRUE, x = x, y = y, weights = w)
  expect_equal(exact[, 1], coef(direct)[, 1], tolerance = 1e-7)
  expect_error(coef(fit, s = 0.123, exact = TRUE, x = x, y = y), "again: weights")
})

test_that("glmnet.control lasts until it is reset", {
  expect_as_glmnet({
    glmnet.control(fdev = 0)
    seen <- list(glmnet.control(), length(glmnet(x, y)$lambda))
    glmnet.control(factory = TRUE)
    seen[[1]]$mirror <- NULL
    settings <- glmnet.control()
    list(seen, settings[names(settings) != "mirror"], length(glmnet(x, y)$lambda) < 100)
  })
})

test_that("errors and warnings use R's names and indices", {
  expect_error(
    glmnet(replace(x, cbind(5, 2), NA), y),
    "^x has a missing value \\(NA\\) at row 5, column 2; .* with na.replace\\(x\\)$"
  )
  expect_error(glmnet(x, y, penalty.factor = 1:2), "^penalty.factor needs", class = "glmalo_error")
  expect_error(glmnet(x, y, lambda = -1), "^lambda must not be negative")
  expect_error(glmnet(x, replace(responses$binomial, 3, NA), "binomial"), "missing value at index 3")
  expect_error(glmnet(x, y, exclude = 7), "from 1 to 6")
  expect_error(glmnet(x, y, "gamma"), "family must be one of")
  expect_error(glmnet(data.frame(x, g = "a"), y), "x must")
  expect_error(predict(glmnet(x, y, offset = w), x), "newoffset is required")
  expect_warning(glmnet(x, y, maxit = 20), "maxit=20", class = "glmalo_convergence_warning")
})

test_that("alo.glmnet gives leave-one-out", {
  alo <- alo.glmnet(x, y, lambda = lambdas, standardize = FALSE, method = "exact")
  refits <- t(sapply(1:n, function(i) {
    fit <- glmnet::glmnet(x[-i, ], y[-i], lambda = lambdas * n / (n - 1), standardize = FALSE, thresh = 1e-14)
    predict(fit, x[i, , drop = FALSE])
  }))
  expect_equal(alo$cvm, colMeans((y - refits)^2), tolerance = 1e-5)
  expect_equal(predict(alo, x, "lambda.min"), predict(alo$glmnet.fit, x, c(lambda.min = alo$lambda.min)))
  expect_output(print(alo), "3 of 3 points are reliable")
})

test_that("alo.glmnet leaves out clusters, and tunes relaxed fits", {
  site <- rep_len(1:8, n)
  alo <- alo.glmnet(x, y, lambda = lambdas, clusters = letters[site], relax = TRUE, gamma = c(0, 1))
  cv <- glmnet::cv.glmnet(x, y, lambda = lambdas, foldid = site, relax = TRUE, gamma = c(0, 1), thresh = 1e-12)
  expect_equal(alo$relaxed$index, cv$relaxed$index)
  expect_equal(alo$relaxed$statlist[["g:0"]]$cvm, cv$relaxed$statlist[["g:0"]]$cvm, tolerance = 0.01, ignore_attr = TRUE)
  expect_equal(alo$cvsd, cv$cvsd, tolerance = 0.02, ignore_attr = TRUE)
  expect_equal(predict(alo, x), predict(cv, x), tolerance = 1e-4, ignore_attr = TRUE)
  expect_output(print(alo), "min: exact")
  expect_equal(alo.glmnet(x, y, clusters = factor(site))$cvm, alo.glmnet(x, y, clusters = site)$cvm)
  expect_error(alo.glmnet(x, y, clusters = replace(letters[site], 2, NA)), "clusters has a missing value")
  expect_error(alo.glmnet(x, y, clusters = replace(site, 2, NA)), "clusters has")
})

test_that("a dense x is not copied in R", {
  big <- matrix(rnorm(4e6), ncol = 40)
  before <- gc(reset = TRUE)["Vcells", "used"]
  glmnet(big, big[, 1], nlambda = 3)
  expect_lt(gc()["Vcells", "max used"] - before, length(big) / 4)
})
