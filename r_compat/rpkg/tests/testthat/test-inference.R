trial <- data.frame(x, site = factor(rep(c("n", "s", "w"), 40), c("n", "none", "s", "w")), y, count = responses$poisson)
forced <- c(a = 0, b = 0, site = 0)

test_that("with every control forced in, the effects are those of lm and glm", {
  found <- infer.glmnet(y ~ a * site + b + c, trial, targets = c("a", "site", "a:site"), reference = c(site = "s"),
                        penalty.factor = c(forced, "a:site" = 0), exclude = "c")
  plain <- lm(y ~ a * site + b, transform(trial, site = relevel(droplevels(site), "s")))
  expect_equal(found$estimate, coef(plain)[c("a", "siten", "sitew", "a:siten", "a:sitew")], tolerance = 1e-6)
  scores <- model.matrix(plain) %*% summary(plain)$cov.unscaled * residuals(plain) / sqrt(1 - hatvalues(plain))
  expect_equal(found$std.error, sqrt(colSums(scores^2))[names(found$estimate)], tolerance = 1e-6)
  expect_equal(found$p.adjusted, p.adjust(found$p.value, "BH"))
  expect_equal(found$joint$term, c("site", "a:site"))

  rates <- infer.glmnet(count ~ a + b + c + offset(log(w)), trial, family = "poisson", targets = "a",
                        penalty.factor = c(b = 0), exclude = "c", adjust = "holm")
  expected <- exp(coef(glm(count ~ a + b + offset(log(w)), poisson, trial))[["a"]])
  expect_equal(generics::tidy(rates, exponentiate = TRUE)$estimate, expected, tolerance = 1e-6)
  expect_equal(rates$controls$a, "b")
})

test_that("a Cox fit has survival's robust standard errors, but for the leverages", {
  outcome <- responses$cox
  pairs <- rep(1:60, 2)
  found <- infer.glmnet(x, outcome, family = "cox", targets = "a", clusters = pairs, weights = w, strata = trial$site,
                        penalty.factor = c(1, 0, 0, 0, 0, 0))
  strata <- survival::strata
  plain <- survival::coxph(outcome ~ x + strata(trial$site), weights = w, cluster = pairs)
  expect_equal(found$estimate[["a"]], coef(plain)[[1]], tolerance = 1e-6)
  expect_equal(found$std.error[["a"]] / sqrt(vcov(plain)[1, 1]), 1.07, tolerance = 0.06)
})

test_that("it prints, plots and refuses", {
  found <- infer.glmnet(Matrix::Matrix(x, sparse = TRUE), responses$binomial, family = "binomial", targets = 2:1)
  expect_named(found$estimate, c("b", "a"))
  expect_lt(found$upper[["a"]], 0)
  expect_output(print(found), "The event is 'down'")
  pdf(NULL)
  on.exit(dev.off())
  expect_silent(plot(found, exponentiate = TRUE))
  expect_error(infer.glmnet(x, y, targets = "z"), "targets names 'z'")
  expect_error(infer.glmnet(x, y, targets = 7), "from 1 to 6")
  expect_error(infer.glmnet(x, y, alpha = 0.5), "alpha does not apply")
  expect_error(infer.glmnet(x, responses$multinomial, family = "multinomial"), "covers only")
  expect_warning(constant <- infer.glmnet(cbind(x, one = 1), y), "no estimate for 'one'")
  expect_identical(constant$p.value[["one"]], NA_real_)
})
