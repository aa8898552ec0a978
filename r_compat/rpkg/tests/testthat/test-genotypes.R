write_plink <- function(counts, names, alleles = "A G") {
  prefix <- tempfile()
  codes <- replace(c(3, 2, 0)[counts + 1], is.na(counts), 1)
  writeBin(as.raw(c(0x6c, 0x1b, 1, 4^(0:3) %*% matrix(codes, 4))), paste0(prefix, ".bed"))
  writeLines(paste(1, names, 0, seq_along(names), alleles), paste0(prefix, ".bim"))
  writeLines(paste("f", rownames(x), "0 0 0 -9"), paste0(prefix, ".fam"))
  read.plink(prefix)
}
counts <- matrix(sample(c(0:2, NA), n * 8, TRUE, c(4, 3, 2, 1)), n, dimnames = list(rownames(x), paste0("rs", 1:8)))
genotypes <- write_plink(counts, colnames(counts))
others <- data.frame(age = x[, 1], site = rep(c("n", "s", "w"), 40))
trait <- y + replace(counts[, 2], is.na(counts[, 2]), 1)

test_that("a fit is that of the mean-imputed matrix, with the covariates before it", {
  expect_equal(as.matrix(genotypes[c("r7", "r2"), -1]), counts[c(7, 2), -1])
  train <- 21:120
  filled <- na.replace(counts, colMeans(counts[train, ], na.rm = TRUE))
  whole <- cbind(model.matrix(~ 0 + age + site, others), filled)
  expected <- glmnet(whole[train, ], trait[train], penalty.factor = rep(0:1, c(4, 8)), lambda = lambdas)
  for (given in list(genotypes, filled)) {
    tuned <- cv.glmnet(given[train, ], trait[train], covariates = others[train, ], lambda = lambdas)
    expect_equal(rownames(coef(tuned))[-1], colnames(whole))
    found <- predict(tuned, given[1:20, ], s = lambdas, covariates = others[1:20, 2:1])
    expect_equal(found, predict(expected, whole[1:20, ], s = lambdas), tolerance = 1e-4)
    expect_error(predict(tuned, given[1:20, ]), "covariates is required")
  }
})

test_that("a saved score travels to a file with other variants and alleles", {
  path <- tempfile()
  saveRDS(glmnet(genotypes, trait, lambda = 0.01), path)
  fit <- readRDS(path)
  expect_equal(fit$effect.alleles[["rs2"]], "A")
  swapped <- write_plink(2 - counts[, 8:1], colnames(counts)[8:1], "G A")
  expect_equal(predict(fit, swapped), predict(fit, genotypes))
  expect_warning(predict(fit, swapped[, -7]), "lacks 1 of the model's")
  expect_error(read.plink(tempfile()), "No such file")
  expect_error(glmnet(genotypes, trait[-1]), "120")
})

test_that("a fit keeps none of its covariates", {
  fit <- do.call(glmnet, list(x = x[, -1], y = y, covariates = others))
  expect_identical(fit$call$covariates, as.name("<not kept>"))
})

test_that("covariates beside a formula are its leading, unpenalised terms", {
  data <- data.frame(x, y)
  both <- cbind(data, others)
  free <- c(age = 0, site = 0)
  fit <- glmnet(y ~ poly(b, 2) + c, data, covariates = others, lambda = lambdas)
  plain <- glmnet(y ~ age + site + poly(b, 2) + c, both, penalty.factor = free, lambda = lambdas)
  s <- min(lambdas)
  expect_equal(predict(fit, data, covariates = others), predict(plain, both), tolerance = 1e-4)
  expect_equal(tail(effect.frame(fit, s)[1:4], 3), tail(effect.frame(plain, s)[1:4], 3), tolerance = 1e-4, ignore_attr = TRUE)
  shape_of <- function(model) glmalo:::term_shape(model, "b", s, NULL, NULL)
  expect_equal(shape_of(fit), shape_of(plain), tolerance = 1e-4)
  exact <- coef(fit, 0.123, exact = TRUE, data = data, covariates = others)
  expect_equal(exact[-(1:5), ], coef(plain, 0.123, exact = TRUE, data = both)[-(1:5), ], tolerance = 1e-4)
  expect_error(coef(fit, 0.123, exact = TRUE, data = data), "covariates is required")
  expect_equal(validate(fit, data, s = s, covariates = others)$measures, validate(plain, both, s = s)$measures, tolerance = 1e-3)
  folds <- rep(1:4, 30)
  nested <- validate.glmnet(y ~ b + c, data, covariates = others, foldid = folds, lambda = lambdas)
  expected <- validate.glmnet(y ~ age + site + b + c, both, penalty.factor = free, foldid = folds, lambda = lambdas)
  expect_equal(nested$measures, expected$measures, tolerance = 1e-3)
  inferred <- infer.glmnet(y ~ b + c, data, covariates = others["age"], targets = c("age", "c"))
  expect_equal(inferred$estimate, infer.glmnet(y ~ age + b + c, both, penalty.factor = free[1], targets = c("age", "c"))$estimate)
})

test_that("survival curves take the covariates of the old and the new rows", {
  times <- survival::Surv(exp(-y / 5), rep(1, n))
  whole <- cbind(age = others$age, x[, -1])
  fit <- glmnet(x[, -1], times, "cox", covariates = others["age"], lambda = 0.05)
  plain <- glmnet(whole, times, "cox", penalty.factor = colnames(whole) != "age", lambda = 0.05)
  expect_equal(survival.at(fit, x[, -1], 1, covariates = others), survival.at(plain, whole, 1), tolerance = 1e-4)
  curves <- survival::survfit(fit, x = x[, -1], y = times, covariates = others, newx = x[1:2, -1], newcovariates = others[1:2, ])
  expect_equal(curves$surv, survival::survfit(plain, x = whole, y = times, newx = whole[1:2, ])$surv, tolerance = 1e-4)
})
