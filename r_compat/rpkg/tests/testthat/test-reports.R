Surv <- survival::Surv
strata <- survival::strata
d <- data.frame(x, g = factor(rep(c("u", "v", "w"), 40)), site = rep(1:2, each = 60), w = w, y = y)
d[c("time", "died")] <- unclass(responses$cox)[, 1:2]

test_that("effects are those of glm against any reference", {
  d$count <- responses$poisson
  fit <- glmnet(count ~ a * g + offset(log(w)), d, family = "poisson", lambda = 0, thresh = 1e-16)
  table <- effect.frame(fit, reference = c(g = "v"), exponentiate = TRUE)
  right <- exp(coef(glm(count ~ a * g + offset(log(w)), poisson, transform(d, g = relevel(g, "v")))))
  expect_equal(table$estimate[match(names(right), table$term)], unname(right), tolerance = 1e-6)
  expect_equal(table$exposure[!is.na(table$level)], as.vector(tapply(d$w, d$g, sum)))
  expect_error(effect.frame(fit, reference = c(g = "z")), "no training row had")
  expect_equal(effect.frame(glmnet(x, y, lambda = 0))$estimate, unname(coef(lm(y ~ x))), tolerance = 1e-4)
})

test_that("a saved Cox fit gives survival and is validated as by the survival package", {
  formula <- Surv(time, died) ~ a + b + g + strata(site)
  training <- d[c(TRUE, FALSE), ]
  cohort <- d[c(FALSE, TRUE), ]
  fit <- unserialize(serialize(glmnet(formula, training, family = "cox", lambda = 0, thresh = 1e-16), NULL))
  peer <- survival::coxph(formula, training, model = TRUE)
  right <- summary(survival::survfit(peer, cohort[c(1, 60), ]), times = c(0.3, 1))$surv
  expect_equal(c(t(survival.at(fit, cohort[c(1, 60), ], c(0.3, 1)))), right, tolerance = 1e-4)
  expect_error(survival.at(fit, cohort, 1e4), "beyond the training rows' follow-up")
  report <- validate(fit, cohort, times = c(0.3, 1))
  ranks <- survival::concordance(peer, newdata = cohort)
  expect_equal(c(report$measures$C, report$std.errors$C), c(ranks$concordance, sqrt(ranks$var)), ignore_attr = TRUE, tolerance = 1e-6)
  expect_output(print(report), "Brier score at 0.3")
  pdf(NULL)
  on.exit(dev.off())
  expect_silent(plot(report))
  expect_error(validate(fit, transform(cohort, died = 0)), "no events")
})

test_that("missing values are learned from the training rows", {
  gaps <- d
  gaps$a[c(3, 50, 111)] <- NA
  gaps$g[c(4, 112)] <- NA
  filled <- transform(gaps, gap = is.na(a) + 0, g = ifelse(is.na(g), "(missing)", as.character(g)))
  filled$a[is.na(filled$a)] <- weighted.mean(gaps$a[1:100], w[1:100], na.rm = TRUE)
  tight <- function(x, y, ...) do.call(glmnet, list(x, y, weights = w[1:100], lambda = 0.02, alpha = 0.5, thresh = 1e-16, ...))
  fit <- tight(y ~ exp(a) + g, gaps[1:100, ], missing = "indicate")
  expect_equal(predict(fit, gaps[101:120, ]), predict(tight(y ~ exp(a) + g + gap, filled[1:100, ]), filled[101:120, ]), tolerance = 1e-6)
  right <- predict(tight(as.matrix(filled[1:100, c("a", "b", "gap")]), y[1:100]), as.matrix(filled[c("a", "b", "gap")]))
  for (store in list(identity, function(m) Matrix::Matrix(m, sparse = TRUE))) {
    held <- store(as.matrix(gaps[c("a", "b")]))
    expect_equal(predict(tight(held[1:100, ], y[1:100], missing = "indicate"), held), right, tolerance = 1e-6)
  }
  expect_error(glmnet(a ~ b + g, gaps, missing = "impute"), "missing value")
})

test_that("nested folds repeat the tuning, with a matrix or a formula", {
  folds <- rep(1:4, 30)
  errors <- unlist(lapply(1:4, function(k) {
    tuned <- cv.glmnet(x[folds != k, ], y[folds != k], weights = w[folds != k], foldid = folds[folds != k], early.stop = TRUE)
    w[folds == k] * (y[folds == k] - predict(tuned, x[folds == k, ], s = "lambda.min"))^2
  }))
  expect_equal(validate.glmnet(x, y, weights = w, foldid = folds, s = "lambda.min")$measures$mse, sum(errors) / sum(w))
  frame <- data.frame(x, y, w, fold = folds)
  expect_equal(validate.glmnet(y ~ ., frame, weights = w, foldid = fold, s = "lambda.min")$measures$mse, sum(errors) / sum(w))
  set.seed(1)
  report <- validate.glmnet(x, stratifySurv(responses$cox, d$site), family = "cox", nfolds = 3, s = "lambda.min")
  expect_gt(report$measures$C, 0.6)
})

test_that("lambda.paired follows the folds' differences, and printouts name the event", {
  under_mirror(NULL, {
    cv <- cv.glmnet(x, y, foldid = rep(1:10, 12), keep = TRUE)
    losses <- rowsum((y - cv$fit.preval)^2, cv$foldid) / 12
    gaps <- losses - losses[, cv$index[1]]
    expect_equal(cv$lambda.paired, cv$lambda[which(colMeans(gaps) <= apply(gaps, 2, sd) / sqrt(10))[1]])
    expect_equal(c(predict(cv, x, s = "lambda.paired")), c(predict(cv$glmnet.fit, x, s = cv$lambda.paired)))
    expect_output(print(glmnet(x, responses$binomial, "binomial")), "The event is .down., against .up.")
  })
})
